"""The goal of a minimum with integer variables, which examines boxes in two stages.

Most boxes need only propagation and one linear program, and are then split at a variable whose
value in its solution is fractional. Only the others go on to the steps of a continuous search,
whose dense derivatives cost far more. All that is decided here only steers.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.search.engine import Batch, Cells, Flags, _work, any_side, can_split
from rigopt.search.engine._scheduler import Scheduler

from ._goal import MinimumGoal
from ._pseudocosts import PseudoCosts, fractions_of

# A box counts as at least this costly, so that batches stay small and have nearly the best boxes.
_LEAST_COST = 8000
_WIDE = 16  # integers
_REPEATED = 0.45  # a side's count of recent splits, once it has been split twice running
_ESTIMATE_SHARE = 0.05  # of the gain that pseudo-costs expect, in a box's priority
# Without constraints the second stage is the cheaper one. The first is used only if there are more
# points than this, where a continuous variable counts as having a few values,
_MANY_POINTS, _FEW_VALUES = 2.0**24, 4
# and only until it leaves more than this share of the gaps that the second stage would.
_TOO_LITTLE_GAIN, _SAMPLE = 0.9, 12


class IntegerGoal(MinimumGoal):
    _has_two_stages = False
    _staged_batches, _next_review = 0, 8

    @cached_property
    def pseudocosts(self) -> PseudoCosts:
        return PseudoCosts(self.box.dimension)

    @cached_property
    def _first_stage(self) -> Scheduler:
        return self.scheduler_of(self.options.integer_steps)

    def examine(self, batch: Batch) -> Batch:
        if self._has_two_stages:
            left = self._in_two_stages(batch)
            self._staged_batches += 1
            if not self.has_constraints and self._staged_batches >= self._next_review:
                self._next_review *= 2
                self._has_two_stages = self._relaxation_pays(left.where(left.lower < self.enough))
            return left
        # What the costly steps gain on the first boxes serves all others.
        left = super().examine(batch)
        sizes = np.where(self.box.is_integer, self.box.outer.width + 1, _FEW_VALUES)
        is_large = sizes[self.system.depends_on].prod() > _MANY_POINTS
        if self._staged_batches or not (self.has_constraints or is_large):
            return left
        self._has_two_stages, self.cost = True, _LEAST_COST
        return replace(left, weights=np.zeros_like(left.weights))

    def _relaxation_pays(self, batch: Batch) -> bool:
        """Whether the second stage alone would give some of these boxes much lower bounds."""
        if not len(batch) or self.cutoff == np.inf:
            return True
        sample = batch[:: -(-len(batch) // _SAMPLE)]
        cells = self.cells_of(sample).but(lower=np.full(len(sample), -np.inf))
        others = self.scheduler.run(cells, len(sample) * self.plain_cost)
        own, other = ((self.cutoff - x.lower).clip(min=0).sum() for x in (sample, others))
        return bool(own < _TOO_LITTLE_GAIN * other)

    def _in_two_stages(self, batch: Batch) -> Batch:
        start, cost = self.work, self.cost
        self.batch_length, left = len(batch), batch[:0]
        if len(cells := self._first_stage.run(self.cells_of(batch), _work.PYTHON)):
            left, is_done = self._branch_on_fractions(cells)
            if not is_done.all():
                left = Batch.join([left.where(is_done), super().examine(left.where(~is_done))])
        self.cost = max(self.revised_cost(cost, (self.work - start) / len(batch)), _LEAST_COST)
        self.work += _work.PYTHON
        return left

    def _branch_on_fractions(self, cells: Cells) -> tuple[Batch, Flags]:
        """The boxes for the frontier, and which of them need no second stage."""
        costs, fractions = self.pseudocosts, fractions_of(cells, self.box)
        down, up = costs.gains(fractions)
        scores = costs.scores(fractions, down, up)
        if cells.hints is not None:  # from strong branching
            has_hints = any_side(cells.hints > 0)[:, None]
            scores = np.where(has_hints, cells.hints * (fractions > 0), scores)
        rows, sides, stale = np.arange(len(cells)), scores.argmax(axis=1), self._stale_sides(cells)
        is_stale = any_side(stale)
        is_split = any_side(fractions > 0) & ~is_stale
        # A stale box is solved again whole, unless rounding would only nibble at a wide side.
        weights = 1.0 * (stale & (cells.boxes.hi - cells.boxes.lo > _WIDE) & can_split(cells.boxes))
        weights[rows, sides] += is_split
        branchings = np.column_stack([sides, cells.point[rows, sides], cells.relaxed])
        # A solution that creeps along a wide side would take a split for each integer.
        branchings[~is_split | (cells.recent_splits[rows, sides] > _REPEATED)] = np.nan
        priority = self._integer_priority(cells, np.minimum(down, up).sum(axis=1))
        rough, hints = np.zeros(len(cells), bool), (cells.recent_splits, cells.tickets, branchings)
        batch = Batch(cells.boxes, cells.lower, weights, rough, priority, *hints)
        return batch, is_split | is_stale | (cells.lower >= self.enough)

    def _stale_sides(self, cells: Cells) -> Flags:
        """The integer sides that have shrunk away from the relaxation's solution."""
        outside = np.maximum(cells.boxes.lo - cells.point, cells.point - cells.boxes.hi)
        return (outside > 1e-3) & self.box.is_integer & np.isfinite(cells.relaxed)[:, None]

    def _integer_priority(self, cells: Cells, expected: Floats) -> Floats:
        """The lowest bound first. Among ties, the box with the fewest open integers."""
        if self.locating:
            return self._priority(cells.boxes, cells.lower, cells.lower)
        lower, integers = np.maximum(cells.lower, -1e300), self.box.is_integer
        unfixed = (cells.boxes.lo < cells.boxes.hi) @ (integers / integers.sum())
        return lower + _ESTIMATE_SHARE * expected + self.tolerance.gap(lower) * unfixed
