"""Constraint propagation (HC4), which every search applies to every box."""

from __future__ import annotations

import numpy as np

from rigopt.search.engine import Cells, Goal, Step, any_side

# A box is done again while it shrinks much, since one constraint then helps the next. The cut-off
# alone seldom gains from a second pass.
_PASSES = 40


class Propagation(Step[Goal]):
    """It keeps each point at which all rows are defined and in their targets, the cut-off too."""

    allows_integers = True

    def apply(self, cells: Cells) -> Cells:
        goal, lower = self.goal, cells.lower
        passes = _PASSES if goal.has_constraints else 1
        boxes, values, grades, *_ = goal.contract(cells.boxes, goal.targets, passes)
        if goal.has_objective:  # the natural bound
            lower = np.maximum(lower, values.lo[:, -1])
        if goal.has_constraints:  # the targets are closed, but an inequality may be strict
            lower = np.where(any_side(goal.system.fails(values)), np.inf, lower)
        return cells.but(boxes=boxes, lower=lower, values=values, grades=grades)
