"""Constraint propagation (HC4), which every search applies to every box."""

from __future__ import annotations

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import replaced
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Cells, Goal, Step, any_side, nonempty

# A box is done again while it shrinks much, since one constraint then helps the next. The cut-off
# alone seldom gains from a second pass.
_PASSES = 40
_ROUNDINGS = 8  # likewise, it is done again while rounding takes much off an integer variable


def propagate(goal: Goal, boxes: Interval) -> tuple[Interval, Interval, Floats]:
    """The narrowed boxes, and the rows' values and grades on those or on larger ones."""
    passes, targets = _PASSES if goal.has_constraints else 1, goal.targets
    boxes, values, grades, *_ = goal.contract(boxes, targets, passes)
    for _ in range(_ROUNDINGS if goal.box.integers else 0):
        before, boxes = boxes, goal.box.rounded_inward(boxes)
        has_shrunk = any_side(boxes.hi - boxes.lo < 0.8 * (before.hi - before.lo))
        if not len(rows := np.flatnonzero(has_shrunk & nonempty(boxes))):
            break
        again = goal.contract(boxes[rows], targets, passes)
        boxes, values = replaced(boxes, rows, again.boxes), replaced(values, rows, again.values)
        grades[rows] = again.grades
    return goal.box.rounded_inward(boxes), values, grades


class Propagation(Step[Goal]):
    """It keeps each point at which all rows are defined and in their targets, the cut-off too."""

    allows_integers = True

    def apply(self, cells: Cells) -> Cells:
        goal, lower = self.goal, cells.lower
        boxes, values, grades = propagate(goal, cells.boxes)
        if goal.has_objective:  # the natural bound
            lower = np.maximum(lower, values.lo[:, -1])
        if goal.has_constraints:  # the targets are closed, but an inequality may be strict
            lower = np.where(any_side(goal.system.fails(values)), np.inf, lower)
        return cells.but(boxes=boxes, lower=lower, values=values, grades=grades)
