"""Coefficient tightening: a binary's "big M" need not exceed what its inequality can be off by."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from fractions import Fraction

from rigopt.expr._linear import Form

from ._sums import add_term

_LEAST_GAIN = Fraction(1, 100)  # of a coefficient


def tightened(
    row: Form, one: int, binaries: Collection[int], ranges: Mapping[int, tuple[float, float]]
) -> Form:
    """A row that is at most 0 wherever this one is, with whole binaries and its terms in range.

    Let the row be at most e > 0, and a binary have the coefficient a with |a| > e. At one value of
    the binary the row is then at most e − |a|, and can be raised by |a| − e. At the other it stays.
    It is still at most e, so the next binary can follow.
    """
    if not any(term in binaries for term in row):
        return row
    ends = [(x, 1.0 * (x > 0) if t in binaries else ranges[t][x > 0]) for t, x in row.items()]
    if not all(math.isfinite(end) for _, end in ends):
        return row
    excess, tight = sum(x * Fraction(end) for x, end in ends), dict(row)
    for term, a in row.items():
        if term in binaries and 0 < excess < (1 - _LEAST_GAIN) * abs(a):
            tight[term] = Fraction(excess if a > 0 else -excess)
            if a > 0:
                add_term(tight, one, a - excess)
    return tight
