"""Which variables are integers. A file says so only by their order, and the header's counts."""

from __future__ import annotations

from ._header import Header
from ._segments import Segments

_MISFIT = "the header's counts of nonlinear and integer variables do not fit"


def integer_variables(header: Header, segments: Segments) -> tuple[list[int], range]:
    """The indices of all integer variables, and of those that are declared binary."""
    in_rows, _, in_both = header.nonlinear
    ends = [in_both, in_rows, _end_of_nonlinear(header, segments), header.variables]
    counts = [*header.nonlinear_integers, header.binaries + header.linear_integers]
    integers: list[int] = []
    for start, end, count in zip([0, *ends], ends, counts, strict=False):
        if end - start < count and any(counts):
            raise ValueError(_MISFIT)
        integers += range(end - count, end)
    last = header.variables - header.linear_integers
    return integers, range(last - header.binaries, last)


def _end_of_nonlinear(header: Header, segments: Segments) -> int:
    """Where the variables end that are nonlinear in objectives only.

    The header gives that place. But older releases of JuMP wrote how many variables a nonlinear
    objective has, which would make other variables the integers. The objective shows which it is.
    """
    (in_rows, in_objectives, in_both), count = header.nonlinear, header.nonlinear_integers[2]
    as_place, as_count = max(in_rows, in_objectives), in_rows + in_objectives - in_both
    if not count or as_place == as_count:
        return as_place
    items = (item for _, expression in segments.objectives.values() for item in expression)
    nonlinear = {item for item in items if isinstance(item, int) and item < header.variables}
    used = nonlinear.union(*segments.objective_terms.values())
    is_place = as_place - in_rows >= count and max(nonlinear, default=0) < as_place
    is_count = not header.has_comments and {v for v in used if v >= in_rows} == set(
        range(in_rows, min(as_count, header.variables + 1))
    )
    if is_place == is_count:
        raise ValueError(
            "the header leaves open which variables are integers; if JuMP wrote it, upgrade JuMP"
            if is_place
            else _MISFIT
        )
    return as_place if is_place else as_count
