"""Bound tightening: the least and the greatest value of each variable on the linear relaxation."""

from __future__ import annotations

import numpy as np

from rigopt.relaxation._polytope import MAX_DENSE
from rigopt.search.engine import COSTLY, Cells, Flags, Goal, Step, bounded

from ._relaxation import Relaxation, tightest

_LITTLE_SHRUNK = 0.6  # a box has not shrunk much if, in the mean, this share of each side is left
_MAX_LARGE_GOALS = 8  # on a large program, as the limits are not watched between them
_SETUP_WORK = 2_000_000  # of the linear programs on one batch, with their Python


class BoundTightening(Step[Goal]):
    allows_integers = True
    ration = COSTLY
    constrained = True

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        self._relaxation, self._turn = goal.shared(Relaxation), 0

    def wants(self, cells: Cells) -> Flags | bool:
        """With more variables than the dense method takes, only infinite ends are tightened."""
        return len(self.goal.system.tape.variables) <= MAX_DENSE or ~bounded(cells.boxes)

    def apply(self, cells: Cells) -> Cells:
        relaxation, boxes = tightest(self.goal), cells.boxes
        if (polytope := relaxation.polytope) is None:
            return cells
        variables = polytope.lifting.variables
        is_infinite = np.isinf([boxes.lo[:, variables], boxes.hi[:, variables]])
        # Free columns need the revised method, which is slower. It takes only the infinite ends.
        is_free = self.goal.has_objective and is_infinite.all(axis=0).any()
        is_revised, wanted = bool(is_free) or not polytope.is_dense, np.asarray(is_infinite.any(1))
        if not is_revised:  # for a minimum, only the sides that shape the cuts are worth it
            wanted[:, relaxation.blame.variables if self.goal.has_objective else slice(None)] = True
        ends = [(form, 1 - 2 * side) for side, form in np.argwhere(wanted).tolist()]
        if not ends:
            return cells
        if not polytope.is_dense:  # a few at a time, and others on the next call
            self._turn += _MAX_LARGE_GOALS
            ends = (2 * ends)[self._turn % len(ends) :][: min(len(ends), _MAX_LARGE_GOALS)]
        boxes, _, found = relaxation.solve(boxes, ends, is_revised=is_revised)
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
