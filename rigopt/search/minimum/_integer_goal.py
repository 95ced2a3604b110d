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
from rigopt.search.engine import Batch, Cells, Flags, _work, any_side, has_fixed_integers
from rigopt.search.engine._scheduler import Scheduler

from ._goal import MinimumGoal
from ._pseudocosts import PseudoCosts, fractions_of

# A box counts as at least this costly, so that batches stay small and have nearly the best boxes.
_LEAST_COST = 8000
_REPEATED = 0.45  # a side's count of recent splits, once it has been split twice running
_ESTIMATE_SHARE = 0.05  # of the gain that pseudo-costs expect, in a box's priority
# Without constraints the second stage is the cheaper one. The first is used only if there are more
# integer points than this, and once it has closed this share of the gaps of a few boxes.
_MANY_POINTS, _WORTH_RELAXING, _SAMPLE = 2.0**24, 0.5, 8


class IntegerGoal(MinimumGoal):
    _has_two_stages = False
    _next_trial = 3  # the batch after which a search without constraints tries the relaxation

    @cached_property
    def pseudocosts(self) -> PseudoCosts:
        return PseudoCosts(self.box.dimension)

    @cached_property
    def _first_stage(self) -> Scheduler:
        return self.scheduler_of(self.options.integer_steps)

    def examine(self, batch: Batch) -> Batch:
        if self._has_two_stages:
            return self._in_two_stages(batch)
        # What the costly steps gain on the first boxes serves all others.
        left = super().examine(batch)
        if not (self.has_constraints or self._relaxation_pays(left)):
            return left
        self._has_two_stages, self.least_cost = True, _LEAST_COST
        self.cost = _LEAST_COST
        return replace(left, weights=np.zeros_like(left.weights))

    def _relaxation_pays(self, batch: Batch) -> bool:
        """It is tried ever more rarely."""
        if self.batches < self._next_trial or not len(
            rows := np.flatnonzero(batch.lower < self.enough)
        ):
            return False
        self._next_trial *= 4
        sizes = (self.box.outer.width + 1)[self.box.is_integer & self.system.depends_on]
        if sizes.prod() <= _MANY_POINTS or self.cutoff == np.inf:
            return False
        before = self.cells_of(batch[rows[:: -(-len(rows) // _SAMPLE)]])
        after = self.options.integer_steps[0](self).apply(before)
        left = (self.cutoff - after.lower).clip(min=0) / (self.cutoff - before.lower)
        return bool(1 - np.nan_to_num(left, nan=1.0).mean() >= _WORTH_RELAXING)

    def _in_two_stages(self, batch: Batch) -> Batch:
        start, cost = self.work, self.cost
        is_fixed = has_fixed_integers(batch.boxes, self.box)
        done, others = [batch[:0]], [batch.where(is_fixed)]
        if not is_fixed.all():
            self.batch_length = len(batch)
            cells = self._first_stage.run(self.cells_of(batch.where(~is_fixed)), _work.PYTHON)
            if len(cells):
                split, is_done = self._branch_on_fractions(cells)
                done.append(split.where(is_done))
                others.append(split.where(~is_done))
        if len(rest := Batch.join(others)):
            done.append(super().examine(rest))
        self.cost = self.revised_cost(cost, (self.work - start) / len(batch))
        self.work += _work.PYTHON
        return Batch.join(done)

    def _branch_on_fractions(self, cells: Cells) -> tuple[Batch, Flags]:
        """The boxes for the frontier, and which of them need no second stage."""
        costs, fractions = self.pseudocosts, fractions_of(cells, self.box)
        down, up = costs.gains(fractions)
        scores = costs.scores(fractions, down, up)
        if cells.hints is not None:  # from strong branching
            has_hints = any_side(cells.hints > 0)[:, None]
            scores = np.where(has_hints, cells.hints * (fractions > 0), scores)
        rows, sides, is_stale = np.arange(len(cells)), scores.argmax(axis=1), self._is_stale(cells)
        is_split = any_side(fractions > 0) & ~is_stale
        weights = np.zeros_like(scores)
        weights[rows, sides] = is_split
        branchings = np.column_stack([sides, cells.point[rows, sides], cells.relaxed])
        # A solution that creeps along a wide side would take a split for each integer.
        branchings[~is_split | (cells.recent_splits[rows, sides] > _REPEATED)] = np.nan
        priority = self._integer_priority(cells, np.minimum(down, up).sum(axis=1))
        rough, hints = np.zeros(len(cells), bool), (cells.recent_splits, cells.tickets, branchings)
        batch = Batch(cells.boxes, cells.lower, weights, rough, priority, *hints)
        return batch, is_split | is_stale | (cells.lower >= self.enough)

    def _is_stale(self, cells: Cells) -> Flags:
        """Whether the box has shrunk away from its solution, so that a new one is due."""
        outside = np.maximum(cells.boxes.lo - cells.point, cells.point - cells.boxes.hi)
        return any_side((outside > 1e-3) & self.box.is_integer) & np.isfinite(cells.relaxed)

    def _integer_priority(self, cells: Cells, expected: Floats) -> Floats:
        """The lowest bound first. Among ties, the box with the fewest open integers."""
        if self.locating:
            return self._priority(cells.boxes, cells.lower, cells.lower)
        lower, integers = np.maximum(cells.lower, -1e300), self.box.is_integer
        unfixed = (cells.boxes.lo < cells.boxes.hi) @ (integers / integers.sum())
        return lower + _ESTIMATE_SHARE * expected + self.tolerance.gap(lower) * unfixed
