"""The AMPL solver protocol: `rigopt STUB -AMPL` reads STUB.nl, and answers in STUB.sol."""

from __future__ import annotations

import math
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import Any

from rigopt._version import __version__
from rigopt.api._results import MaximizeResult, MinimizeResult, Status
from rigopt.formats import nl
from rigopt.formats._source import read_bytes
from rigopt.model._names import printable, printable_lines

from ._solve import optimize

FLAG = "-AMPL"
_VARIABLE = "rigopt_options"
_SETTING = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+)(?:"([^"]*)"|'([^']*)'|([^\s=]+)(?!\S))""")
_TRUTHS = {"0": False, "1": True, "false": False, "true": True, "no": False, "yes": True}
_AS_GOOD_AS_INFINITE = 1e20  # to AMPL's solvers


class _Code(IntEnum):
    """Callers go by the hundreds. All below 200 mean optimal to them, so that takes a proof."""

    SOLVED = 0
    INFEASIBLE = 200
    APPEARS_UNBOUNDED = 300
    LIMIT = 400
    INTERRUPTED = 401
    UNRESOLVED = 410
    LIMIT_WITHOUT_POINT = 470
    INTERRUPTED_WITHOUT_POINT = 471
    UNRESOLVED_WITHOUT_POINT = 500
    BAD_INPUT = 510
    CRASH = 520


def _flag(text: str) -> bool:
    return _TRUTHS[text.lower()]


def _whole(text: str) -> int:
    """JuMP and Pyomo may pass a count as 1e6 or 4.0."""
    if not (number := float(text)).is_integer():
        raise ValueError
    return int(number)


_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(["atol", "rtol", "equality_tolerance", "time_limit"], float),
    **dict.fromkeys(["max_boxes", "workers", "objno", "outlev"], _whole),
    **dict.fromkeys(["locate", "bernstein", "progress"], _flag),
    "checkpoint": str,
}
_SYNONYMS = {"timelimit": "time_limit", "timelim": "time_limit", "threads": "workers"}
_KINDS = {float: "a number", _whole: "a whole number", _flag: "0 or 1"}


def _settings(text: str) -> Iterator[tuple[str, str]]:
    """Each is NAME=VALUE or NAME VALUE, and a value may be in quotes."""
    while text.strip():
        if (match := _SETTING.match(text)) is None:
            raise ValueError(f"cannot read the option {text.strip()!r:.60}: write NAME=VALUE")
        yield match[1], next(value for value in match.groups()[1:] if value is not None)
        text = text[match.end() :]


def _read_options(arguments: Sequence[str]) -> dict[str, Any]:
    """The arguments come after the environment's settings, and so override them."""
    words = (re.sub(r"^(\w+)=([^\"']*[\s=][^\"']*)$", r'\1="\2"', word) for word in arguments)
    options = {}
    for given, value in [*_settings(os.environ.get(_VARIABLE, "")), *_settings(" ".join(words))]:
        name = _SYNONYMS.get(given.lower(), given.lower())
        if (read := _OPTIONS.get(name)) is None:
            raise ValueError(f"unknown option {given!r:.60}; rigopt has {', '.join(_OPTIONS)}")
        try:
            options[name] = read(value)
        except (KeyError, ValueError):
            raise ValueError(
                f"the option {given} takes {_KINDS[read]}, not {value!r:.60}"
            ) from None
    return options


def _code(result: MinimizeResult | MaximizeResult, bound: float) -> _Code:
    status = result.status
    if status in (Status.SOLVED, Status.INFEASIBLE):
        return _Code[status.name]
    if result.fun is None:
        return _Code[f"{status.name}_WITHOUT_POINT"]
    is_running_off = (
        math.isinf(bound) and math.copysign(1, bound) * result.fun > _AS_GOOD_AS_INFINITE
    )
    if status is Status.UNRESOLVED and is_running_off:
        return _Code.APPEARS_UNBOUNDED
    return _Code[status.name]


def _answer(path: str, data: bytes, header: nl.Header, options: dict[str, Any]) -> nl.Solution:
    """As every AMPL solver does, it takes the first objective unless told otherwise."""
    objno, outlev = options.pop("objno", min(1, header.objectives)), options.pop("outlev", 1)
    result = optimize(nl.read_problem(data, path, objno), **options)
    if outlev:
        with suppress(OSError):  # the answer is in the file, whether or not anyone listens
            print(result, flush=True)
    if isinstance(result, MinimizeResult):
        name, value, bound = "minimum", result.minimum, result.minimum.lo
    else:
        name, value, bound = "maximum", result.maximum, result.maximum.hi
    lines = [f"{result.status}. {result.message}"]
    if objno and not value.is_empty:
        which = f" of objective {objno}" * (header.objectives > 1)
        lines.append(f"The {name}{which} is in {value:.17g}.")
    return nl.Solution(
        _code(result, bound),
        "\n".join(lines),
        () if result.x is None else result.x.tolist(),
        objno - 1,
        float(bound) if objno and math.isfinite(bound) else None,
    )


def _failure(code: _Code, cause: object) -> nl.Solution:
    print(f"rigopt: error: {printable_lines(cause)}", file=sys.stderr)
    return nl.Solution(code, f"error: {cause}")


def _solve(path: str, arguments: Sequence[str]) -> tuple[nl.Solution, nl.Header | None]:
    header = None
    try:
        data = read_bytes(path)
        header = nl.open_records(path, data)[0]
        return _answer(path, data, header, _read_options(arguments)), header
    except (ValueError, TypeError, FloatingPointError, OSError) as error:
        return _failure(_Code.BAD_INPUT, error), header
    except KeyboardInterrupt:
        return _failure(_Code.INTERRUPTED_WITHOUT_POINT, "interrupted"), header
    except Exception as error:  # the caller waits for a file
        traceback.print_exc()
        return _failure(_Code.CRASH, repr(error)), header


def main(argv: Sequence[str]) -> int:
    """The exit status is 0 whenever there is a .sol file, or AMPL would not read that."""
    stub, *arguments = [word for word in argv if word != FLAG] or [""]
    stub = stub.removesuffix(".nl")
    if not os.path.isfile(path := f"{stub}.nl"):
        print(printable(f"rigopt: error: there is no file {path}"), file=sys.stderr)
        return 2
    solution, header = _solve(path, arguments)
    solution = solution._replace(message=f"rigopt {__version__}: {solution.message}")
    try:
        with open(f"{stub}.sol", "w", encoding="ascii", errors="replace") as file:
            file.write(nl.solution_text(solution, header))
    except OSError as error:
        print(printable(f"rigopt: error: {stub}.sol: {error.strerror}"), file=sys.stderr)
        return 2
    return 0
