"""A function of one affine form is convex if its second derivative is nowhere negative."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.expr.curvature import Atoms, as_graph
from rigopt.expr.curvature._forms import ONE, UNIT, Form
from rigopt.interval._interval import from_bounds
from rigopt.rules._span import Grade

_SLICES, _ROUNDS, _MAX_DOUBTFUL = 16, 4, 64


def _lines_in(atoms: Atoms, column: int) -> set[int]:
    """The variables and lines that an atom is a function of."""
    pending, seen = [column], {column}
    while pending:
        if not atoms.is_linear(column := pending.pop()):
            pending += (new := set().union(*atoms[column].arguments) - seen)
            seen |= new
    return set(filter(atoms.is_linear, seen)) - {UNIT}


def _bends_upward(curve: Objective, lo: float, hi: float) -> bool:
    """On slices that cover the range, which are cut again where they leave a doubt."""
    if curve.hessian is None or not np.isfinite(hi - lo):
        return False
    left, right = np.array([lo]), np.array([hi])
    for _ in range(_ROUNDS):
        cuts = np.sort(np.linspace(left, right, _SLICES + 1).clip(left, right), axis=0)
        slices = from_bounds(cuts[:-1].reshape(-1, 1), cuts[1:].reshape(-1, 1))
        bends, grades = curve.hessian(slices)[:, 0, 0], curve.value(slices)[1]
        is_doubtful = (grades < Grade.SMOOTH) | (bends.lo < 0)
        left, right = slices.lo[is_doubtful, 0], slices.hi[is_doubtful, 0]
        if not 0 < len(left) <= _MAX_DOUBTFUL or (bends.hi < 0).any():
            break
    return not len(left)


def is_sum_of_convex_curves(atoms: Atoms, form: Form, watch: Callable[[], None]) -> bool:
    """True proves that it is smooth and convex on the box, as its part along each line is."""
    parts: dict[int, Form] = defaultdict(dict)
    for column, x in form.items():
        if len(lines := _lines_in(atoms, column)) != 1:
            return False
        parts[lines.pop()][column] = x
    for line, part in parts.items():
        watch()
        if not _bends_upward(Objective(*as_graph(atoms, part, [line])), *atoms.range({line: ONE})):
            return False
    return True
