"""The goal of a minimum with integer variables, which examines boxes in two stages.

Most boxes need only propagation and one linear program, and are then split at a variable whose
value in its solution is fractional. Only the others go on to the steps of a continuous search,
whose dense derivatives cost far more. The choice of a stage or of a split only steers.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.search.engine import Batch, Cells, Flags, _work, any_side, can_split, has_fixed_integers
from rigopt.search.engine._scheduler import Scheduler
from rigopt.verify._minimizer import Minimizer

from ._goal import MinimumGoal
from ._pseudocosts import PseudoCosts, fractions_of
from ._restriction import exact_bound, prove_with_integers

# A box counts as at least this costly, so that batches stay small and have nearly the best boxes.
_LEAST_COST = 8000
_WIDE = 16  # integers
_MOST_TIES = 1000  # values of an integer variable that makes no difference, to list one by one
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

    def _open_integers(self, cells: Cells) -> Flags:
        return can_split(cells.boxes) & self.box.is_integer

    def _is_urgent(self, cells: Cells) -> Flags:
        """A point between the integers shows nothing about a box."""
        return super()._is_urgent(cells) & ~any_side(self._open_integers(cells))

    def _choose(self, cells: Cells) -> tuple[Floats, Flags, Floats]:
        weights, stuck, estimates = super()._choose(cells)
        if stuck.any():  # integers that tie are each a minimiser of their own
            ties = self._open_integers(cells) & (cells.boxes.hi - cells.boxes.lo < _MOST_TIES)
            ties &= (stuck & (cells.lower >= self.tolerance.threshold(self.cutoff)))[:, None]
            weights, stuck = weights + ties, stuck & ~any_side(ties)
        return weights, stuck, estimates

    def _set_aside(self, cells: Cells) -> None:
        """More may be known of stuck boxes once their integers are put in as rationals.

        Floating point cannot tell whether 0.1·n = 0.3, nor what ⌊0.1·n⌋ is for n = 10.
        """
        lower = cells.lower.copy()
        for row in np.flatnonzero(has_fixed_integers(cells.boxes, self.box)).tolist():
            if lower[row] < self.tolerance.threshold(self.cutoff) or self.locating:
                lower[row] = max(lower[row], exact_bound(self.system, self.box, cells.boxes[row]))
            if lower[row] < self.tolerance.threshold(self.cutoff):
                self.proved.attempt(cells.boxes[row].mid)
        super()._set_aside(cells.but(lower=lower).where(lower < np.inf))

    def _prove(self, x: Floats) -> Minimizer:
        if self.has_constraints and not self.box.is_integer.all():
            x = self.incumbent.descend_from(x)
        found = prove_with_integers(self.system, self.box, x)
        self.incumbent.adopt(found.enclosure, found.value)
        if found.value.hi < self.tolerance.threshold(self.cutoff):
            # At a jump, floating point knows the value less well than the proof does.
            self.incumbent.learn(found.value.hi, found.enclosure.mid, found.value)
        return found
