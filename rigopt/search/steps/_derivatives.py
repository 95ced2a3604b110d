"""Enclosing first derivatives on each box, for the steps that follow."""

from __future__ import annotations

import numpy as np

from rigopt.rules._span import Grade
from rigopt.search.engine import BY_MAGNITUDES, Cells, Goal, Step
from rigopt.search.minimum._goal import MinimumGoal


class Gradient(Step[MinimumGoal]):
    """Without constraints, one reverse sweep gives the gradient, and a fresh bound with it."""

    allows_integers = True
    constrained = False

    def apply(self, cells: Cells) -> Cells:
        value, gradient, grade = self.goal.objective.first_order(cells.boxes)
        return cells.but(
            lower=np.maximum(cells.lower, value.lo),
            evaluated=cells.boxes,
            grades=grade[:, None],
            jacobians=gradient[:, None],
        )


class Jacobian(Step[Goal]):
    """With an objective, it also finds the slack constraints, and makes the first guesses."""

    allows_integers = True
    constrained = True

    def apply(self, cells: Cells) -> Cells:
        system, boxes, values = self.goal.system, cells.boxes, cells.values
        cells = cells.but(evaluated=boxes)
        if system.jacobian is not None:
            cells.jacobians = system.jacobian(boxes)
        if self.goal.has_objective:
            # A row that is continuous around the box, and strictly inside its target on it.
            is_inside = (values.lo > system.targets.lo) & (values.hi < system.targets.hi)
            cells.slack = is_inside & (cells.grades >= Grade.LIPSCHITZ)
            cells.multipliers = np.zeros(values.shape)
            cells.slack[:, -1], cells.multipliers[:, -1] = False, 1
            cells.point = BY_MAGNITUDES.points(boxes.lo, boxes.hi)
        return cells
