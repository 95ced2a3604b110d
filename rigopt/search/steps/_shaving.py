"""Shaving: slice a side, propagate on the slices, and join what is left."""

from __future__ import annotations

import numpy as np

from rigopt.interval._interval import from_bounds
from rigopt.search.engine import BY_MAGNITUDES, COSTLY, Cells, Goal, Step, _kernels

from ._relaxation import Relaxation

_PASSES = 8  # of propagation on a slice
_GAIN = 0.3  # a turn pays if the shares that the sides lose add up to this
_TURNS = 8  # any box may have these, whatever they cost
_FREE_WORK, _TURN_WORK = 150_000, 1500  # what is small beside a batch's Python; that of one turn


class Shaving(Step[Goal]):
    """The weightiest side comes first, and a box goes on to its next side while that gains.

    It gets more turns, and patience, if boxes are few or the linear programs that may follow are
    costly. Every point of a box is in one of its slices, so the hull of what is left loses none.
    """

    allows_integers = True
    ration = COSTLY
    constrained = True

    def apply(self, cells: Cells) -> Cells:
        goal, system, targets = self.goal, self.goal.system, self.goal.targets
        (count, n), rule = cells.boxes.shape, (BY_MAGNITUDES.offset, BY_MAGNITUDES.wide)
        order = np.argsort(-goal.weights(cells), axis=1)
        turns, rows = np.zeros((count, 2), np.int64), np.arange(count)
        bounds = np.array([cells.boxes.lo, cells.boxes.hi], order="C")
        spare = _FREE_WORK + count * goal.shared(Relaxation).tightening_cost // 10
        turn = count * _kernels.SLICES * (len(system.tape) + n) + _TURN_WORK
        patience, last = min(n, max(1, spare // (10 * turn))), goal.work + 4 * spare
        for turns_done in range(4 * n):
            if not len(rows) or (turns_done >= _TURNS and goal.work > last):
                break
            slices = np.empty((2, len(rows) * _kernels.SLICES, n))
            _kernels.cut(*rule, goal.box.is_integer, order, turns, rows, bounds, slices)
            system.graph.watch()
            goal.work += 3 * system.tape.narrow(slices, targets, _PASSES)
            rows = rows[: _kernels.join(_GAIN, patience, order, turns, rows, bounds, slices)]
        return cells.but(boxes=from_bounds(*bounds))
