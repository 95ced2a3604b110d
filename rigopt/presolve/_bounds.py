"""A linear row in one variable is a bound, and a row in none is true or false."""

from __future__ import annotations

import math
from fractions import Fraction
from sys import float_info

from ._draft import Draft, InfeasibleError, Limit, Row
from ._postsolve import Definition

_LARGEST = int(float_info.max)


def rows_to_bounds(draft: Draft) -> bool:
    """A variable that is left with one value is replaced by it."""
    bounds: dict[int, tuple[Limit, Limit]] = {}
    others = [row for row in draft.rows if not _absorb(draft, row, bounds)]
    if len(others) == len(draft.rows):
        return False
    draft.rows = others
    draft.set_bounds(bounds)
    constant = draft.graph.constant
    if fixed := [Definition(v, constant(lo)) for v, (lo, hi) in bounds.items() if lo == hi]:
        draft.eliminate(fixed)
    return True


def _absorb(draft: Draft, row: Row, bounds: dict[int, tuple[Limit, Limit]]) -> bool:
    """Whether the bounds, as this updates them, say all that the row does."""
    if not row.terms:
        if row.lo > 0 or row.hi < 0 or (row.hi == 0 and row.is_strict):
            raise InfeasibleError
        return True
    if len(row.terms) > 1 or not draft.is_variable(variable := next(iter(row.terms))):
        return False
    is_integer = draft.box.is_integer[variable]
    before = bounds.get(variable) or draft.bounds(variable)
    if before is None or (row.is_strict and not is_integer):  # a box is closed
        return False
    lo, hi = row.limits_over(row.terms[variable])
    if is_integer:
        lo, hi = -_whole_below(-lo, row.is_strict), _whole_below(hi, row.is_strict)
    lo, hi = max(lo, before[0]), min(hi, before[1])
    if lo > hi:
        raise InfeasibleError
    if lo > _LARGEST or hi < -_LARGEST:  # a side must hold a double
        return False
    bounds[variable] = lo, hi
    return True


def _whole_below(limit: Limit, is_strict: bool) -> Limit:
    if isinstance(limit, float):
        return limit
    return Fraction(math.ceil(limit) - 1 if is_strict else math.floor(limit))
