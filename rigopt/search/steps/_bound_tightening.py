"""Bound tightening: the least and the greatest value of each variable on the linear relaxation."""

from __future__ import annotations

import numpy as np

from rigopt.search.engine import COSTLY, Cells, Flags, Goal, Step

from ._relaxation import Relaxation, tightest

_LITTLE_SHRUNK = 0.6  # a box has not shrunk much if, in the mean, this share of each side is left
_SETUP_WORK = 2_000_000  # of the linear programs on one batch, with their Python


class BoundTightening(Step[Goal]):
    allows_integers = True
    ration = COSTLY
    constrained = True

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        self._relaxation = goal.shared(Relaxation)

    def apply(self, cells: Cells) -> Cells:
        relaxation = tightest(self.goal)
        polytope = relaxation.polytope
        if (
            polytope is None
            or not polytope.is_dense
            or not (count := len(polytope.lifting.variables))
        ):
            return cells
        objectives = [(form, sign) for sign in (1, -1) for form in range(count)]
        boxes, _, found = relaxation.solve(cells.boxes, objectives)
        self._relaxation.tightening_cost = found.work // len(cells)
        return cells.but(boxes=boxes)


class DelayedTightening(BoundTightening):
    """For roots. A box that has just shrunk much will soon be back, and so may do without.

    That holds only until the other steps have cost as much as the programs would. Their gains are
    worth more where those steps leave most boxes, as the search then doubles at each split.
    """

    _last_used = 0  # the goal's counted work at that time

    def wants(self, cells: Cells) -> Flags | bool:
        goal = self.goal
        self.worth = 0.5 + 2.5 * (len(cells) / goal.batch_length) ** 4
        price = _SETUP_WORK + len(cells) * self._relaxation.tightening_cost
        if goal.counted_work - self._last_used > price:
            return True
        widths, before = (x.hi - x.lo for x in (cells.boxes, cells.evaluated))
        return np.fmin(widths / before, 1).sum(axis=1) > _LITTLE_SHRUNK * widths.shape[1]

    def apply(self, cells: Cells) -> Cells:
        cells = super().apply(cells)
        self._last_used = self.goal.counted_work
        return cells
