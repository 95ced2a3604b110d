"""The local search from a point that the caller suggests."""

from __future__ import annotations

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.search.minimum._goal import MinimumGoal

from ._least_squares import GaussNewtonSearch, squares_of

_STEPS = 1000  # of Gauss-Newton, which may have to follow a long, curved valley


def descend_from_hint(goal: MinimumGoal, x: Floats) -> None:
    """By Gauss-Newton if the objective is a sum of squares, and by the usual method otherwise."""
    box, incumbent = goal.box, goal.incumbent
    sums = squares_of(goal) if GaussNewtonSearch.serves(goal) else []
    is_alone = sums and sums[0].outer.is_in_objective and not sums[0].outer.has_other_terms
    if is_alone and (method := sums[0].gauss_newton) is not None:
        start = box.rounded(x[None])
        lo, hi = (np.where(box.is_integer, start, end) for end in (box.outer.lo, box.outer.hi))
        points = method.descend(start, lo, hi, _STEPS).points
        before, after = incumbent.evaluate(np.vstack([start, points]))[1]
        if after.lo <= before.hi and not (goal.has_constraints or box.integers):
            return
    incumbent.descend_from(x)
