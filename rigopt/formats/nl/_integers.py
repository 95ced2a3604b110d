"""Which variables are integers. A file says so only by their order, and the header's counts."""

from __future__ import annotations

from ._header import Header


def integer_variables(header: Header) -> tuple[list[int], range]:
    """The indices of all integer variables, and of those that are declared binary."""
    in_rows, in_objectives, in_both = header.nonlinear
    ends = [in_both, in_rows, max(in_rows, in_objectives), header.variables]
    counts = [*header.nonlinear_integers, header.binaries + header.linear_integers]
    integers: list[int] = []
    for start, end, count in zip([0, *ends], ends, counts, strict=False):
        if end - start < count:
            raise ValueError("the header's counts of nonlinear and integer variables do not fit")
        integers += range(end - count, end)
    last = header.variables - header.linear_integers
    return integers, range(last - header.binaries, last)
