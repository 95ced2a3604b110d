"""The goal of a minimum under constraints with integer variables, which has two stages.

Most boxes need only propagation and one linear program, and are then split at a variable whose
value in its solution is fractional. Only the others go on to the steps of a continuous search,
whose dense derivatives cost far more.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.search.engine import Batch, Cells, Flags, any_side, has_fixed_integers
from rigopt.search.engine._scheduler import Scheduler

from ._goal import MinimumGoal
from ._pseudocosts import PseudoCosts, fractions_of

_LEAST_COST = 8000  # of a box, so that batches stay small and their boxes are nearly the best
_PYTHON = 500_000  # the work around the first stage on one batch
_REPEATED = 0.45  # a side's count of recent splits, once it has been split twice running
_ESTIMATE_SHARE = 0.05  # of the gain that pseudo-costs expect, in a box's priority


class IntegerGoal(MinimumGoal):
    @cached_property
    def pseudocosts(self) -> PseudoCosts:
        return PseudoCosts(self.box.dimension)

    @cached_property
    def _first_stage(self) -> Scheduler:
        return self.scheduler_of(self.options.integer_steps)

    def examine(self, batch: Batch) -> Batch:
        if not self.batches:  # what the costly steps gain on the first boxes serves all others
            left = super().examine(batch)
            self.cost = self.least_cost = _LEAST_COST
            return replace(left, weights=np.zeros_like(left.weights))
        is_fixed = has_fixed_integers(batch.boxes, self.box)
        done, others = [batch[:0]], [batch.where(is_fixed)]
        if not is_fixed.all():
            self.work += _PYTHON
            cells = self._first_stage.run(self.cells_of(batch.where(~is_fixed)), _PYTHON)
            if len(cells):
                split, is_done = self._branch_on_fractions(cells)
                done.append(split.where(is_done))
                others.append(split.where(~is_done))
        if len(rest := Batch.join(others)):
            done.append(super().examine(rest))
        self.cost = _LEAST_COST
        return Batch.join(done)

    def _branch_on_fractions(self, cells: Cells) -> tuple[Batch, Flags]:
        """The boxes for the frontier, and which of them need no second stage."""
        costs, fractions, rows = (
            self.pseudocosts,
            fractions_of(cells, self.box),
            np.arange(len(cells)),
        )
        down, up = costs.gains(fractions)
        scores = costs.scores(fractions, down, up)
        if cells.hints is not None:  # from strong branching
            scores = np.where(
                any_side(cells.hints > 0)[:, None], cells.hints * (fractions > 0), scores
            )
        sides, is_fractional = scores.argmax(axis=1), any_side(fractions > 0)
        weights = np.zeros_like(scores)
        weights[rows, sides] = is_fractional
        branchings = np.column_stack([sides, cells.point[rows, sides], cells.relaxed])
        # A solution that creeps along a wide side would take a split for each integer.
        branchings[~is_fractional | (cells.recent_splits[rows, sides] > _REPEATED)] = np.nan
        # Strong branching may have cut the solution off. Then a new one is due before any split.
        is_stale = any_side((cells.point < cells.boxes.lo - 1e-3) & self.box.is_integer)
        is_stale |= any_side((cells.point > cells.boxes.hi + 1e-3) & self.box.is_integer)
        is_stale &= np.isfinite(cells.relaxed)
        weights[is_stale], branchings[is_stale] = 0, np.nan
        priority = self._integer_priority(cells, np.minimum(down, up).sum(axis=1), fractions)
        hints = cells.recent_splits, cells.tickets, branchings
        batch = Batch(
            cells.boxes, cells.lower, weights, np.zeros(len(cells), bool), priority, *hints
        )
        return batch, is_fractional | is_stale | (cells.lower >= self.enough)

    def _integer_priority(self, cells: Cells, expected: Floats, fractions: Floats) -> Floats:
        """The lowest bound first. Among ties, the box that is nearest to an integer solution."""
        if self.locating:
            return self._priority(cells.boxes, cells.lower, cells.lower)
        lower = np.maximum(cells.lower, -1e300)
        unfixed = ((cells.boxes.lo < cells.boxes.hi) @ self.box.is_integer.astype(float)) / len(
            self.box.integers
        )
        return lower + _ESTIMATE_SHARE * expected + self.tolerance.gap(lower) * unfixed
