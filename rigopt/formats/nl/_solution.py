"""The .sol file, in which a solver answers an .nl file. Its text form serves binary files too."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from rigopt.model._names import printable

from ._header import Header

_USUAL_OPTIONS = ("3", "1", "1", "0")
_REAL_SUFFIX_OF_OBJECTIVES = 6


class Solution(NamedTuple):
    code: int  # AMPL's solve_result_num
    message: str
    x: Sequence[float] = ()
    objective: int = 0  # its index, or −1 if none was used
    bound: float | None = None  # no feasible point has a better value


def solution_text(solution: Solution, header: Header | None) -> str:
    """Without a header, only the message and the code are of use. There are no multipliers."""
    rows, variables = (0, 0) if header is None else (header.rows, header.variables)
    options, tolerance = _options(() if header is None else header.options)
    x = solution.x[:variables]
    lines = [
        *(printable(line) for line in solution.message.split("\n") if line.strip()),
        "",  # ends the message
        "Options",
        *options,
        *map(str, (rows, 0, variables, len(x))),
        *tolerance,
        *map(repr, x),
        f"objno {solution.objective} {solution.code}",
    ]
    if solution.bound is not None:
        name = "bestbound"
        lines.append(f"suffix {_REAL_SUFFIX_OF_OBJECTIVES} 1 {len(name) + 1} 0 0")
        lines += name, f"{solution.objective} {solution.bound!r}"
    return "\n".join(lines) + "\n"


def _options(words: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The header's options go back with their count. If the second is 3, a tolerance follows."""
    count = int(words[0]) if words and words[0] in "3456789" and len(words[0]) == 1 else 0
    if not count or len(words) <= count:
        return _USUAL_OPTIONS, ()
    options, rest = words[1 : count + 1], words[count + 1 :]
    if options[1] == "3":
        return (str(count + 2), *options), rest[:1] or ("0",)
    return (str(count), *options), ()
