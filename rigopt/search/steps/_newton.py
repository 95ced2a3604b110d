"""Newton's and Krawczyk's steps, which narrow the boxes around roots and prove the roots."""

from __future__ import annotations

import numpy as np

from rigopt.search.engine import (
    Cells,
    Flags,
    Step,
    any_side,
    has_fixed_integers,
    has_shrunk,
    nonempty,
)
from rigopt.search.roots._goal import RootsGoal

_ISOLATES = 0.25  # below this rate of Newton's method, a proof is near


class WholeBoxes(Step[RootsGoal]):
    """Sets aside the boxes in which every point is a root."""

    allows_integers = True

    def wants(self, cells: Cells) -> Flags:
        """Roots with different integers are listed one by one."""
        holds = ~any_side(~self.goal.system.holds(cells.values, cells.grades))
        return holds & has_fixed_integers(cells.boxes, self.goal.box)

    def apply(self, cells: Cells) -> Cells:
        goal, boxes = self.goal, cells.boxes
        if goal.equations.can_isolate:
            proved, enclosures = goal.equations.isolate(boxes)
            goal.isolated.add(enclosures[proved])
            boxes = boxes[~proved]
        goal.set_aside(boxes)
        return cells.but(lower=np.full(len(cells), np.inf))


class Newton(Step[RootsGoal]):
    """Hansen and Sengupta's step. It leaves out each equation that may not be continuous."""

    allows_integers = True

    def apply(self, cells: Cells) -> Cells:
        if not self.goal.equations.can_isolate:
            return cells.but(rates=np.full(len(cells), np.inf))
        boxes, rates = self.goal.equations.step(cells.boxes, cells.jacobians, cells.grades)
        return cells.but(boxes=boxes, rates=rates)


class Isolation(Step[RootsGoal]):
    """A box is done with once it lies in a larger one with at most one root, or is resolved."""

    allows_integers = True

    def apply(self, cells: Cells) -> Cells:
        goal, boxes, is_done = self.goal, cells.boxes, np.zeros(len(cells), bool)
        is_fine = goal.resolution.is_fine(cells.evaluated)
        # Krawczyk's test would show a root for each value of an integer variable that has several.
        is_near = ((cells.rates < _ISOLATES) | is_fine) & has_fixed_integers(boxes, goal.box)
        if goal.equations.can_isolate and len(rows := np.flatnonzero(is_near)):
            proved, enclosures = goal.equations.isolate(boxes[rows])
            goal.isolated.add(enclosures[proved & nonempty(enclosures & boxes[rows])])
            is_done[rows[proved]] = True
        # Where Newton's method converges it needs no splitting, however coarse the resolution.
        if (stuck := ~is_done & goal.resolution.is_resolved(cells.evaluated)).any():
            converges = is_near & has_shrunk(boxes, cells.evaluated, goal.weights(cells))
            stuck &= is_fine | ~converges
            goal.set_aside(boxes[stuck])
            is_done |= stuck
        if not is_done.any():
            return cells
        return cells.but(lower=np.where(is_done, np.inf, cells.lower))
