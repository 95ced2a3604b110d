"""Branch and bound for the largest error that the rounding model allows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.expr._graph import carry_on
from rigopt.interval import Interval
from rigopt.interval._interval import choose, concatenate, point
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade
from rigopt.search.engine import (
    BY_MAGNITUDES,
    Batch,
    Budget,
    Driver,
    Rows,
    can_split,
    nonempty,
    relative_widths,
    smear,
)

from ._forward import SOUND, Forward
from ._inputs import Inputs
from ._relative import relative_to
from ._sensitivity import Sensitivity

_FIRST_POINTS, _LEADERS, _POINTS_PER_LEADER = 256, 16, 3
# Work is counted in steps on one box. The Python around a batch costs as much as this many boxes.
_OVERHEAD = 700
_LEAST_COST, _FULL_STEPS, _PATIENCE = 150, 2000, 0.25


def _centred(exact: Objective, boxes: Interval) -> Interval:
    """The mean-value form, which keeps away from zero much sooner than the natural one."""
    centres, (_, slopes, grades) = point(boxes.mid), exact.first_order(boxes)
    values = exact.value(centres)[0] + (slopes * (boxes - centres)).sum(axis=1)
    return choose(grades >= Grade.CONTINUOUS, values, Interval.entire())


class Search:
    """The goal of a driver. As that minimises, a box's `lower` is its bound negated.

    A box is set aside once its bound is within `rtol` of that of some point. Points only steer:
    the result is the largest bound of the boxes, which cover the inputs. Given the `exact` result,
    it bounds the relative error.
    """

    def __init__(
        self,
        forward: Forward,
        sensitivity: Sensitivity,
        inputs: Inputs,
        budget: Budget,
        rtol: float,
        exact: Objective | None = None,
    ) -> None:
        self._forward, self._sensitivity, self._inputs = forward, sensitivity, inputs
        self._budget, self._rtol, self._exact = budget, rtol, exact
        self._random = np.random.default_rng(0)
        program = forward.program
        read = [a for step in program.steps for a in program.operands(step)]
        # Only full batches pay for their overhead, but each step keeps its values in memory.
        self.cost = max(_LEAST_COST, len(program.steps))
        self._share = min(1.0, _FULL_STEPS / len(program.steps))  # of the points
        self._matters = np.isin(np.arange(program.dimension), read)
        if inputs.system is not None:
            self._matters |= inputs.system.depends_on
        self._set_aside = -math.inf  # the largest bound of those boxes
        self._worst_box = inputs.box
        self.best = -math.inf  # the largest bound of a point
        self.peak: Floats | None = None  # that point
        self.work = 0
        self._signs: set[float] = set()
        self._points = inputs.sample(
            inputs.box[None], math.ceil(_FIRST_POINTS * self._share), self._random
        )
        self._driver = Driver(self, len(inputs.box), budget, BY_MAGNITUDES)
        self._driver.start(Batch.of(Rows(inputs.box[None], np.array([-np.inf]))))

    def examine(self, batch: Batch) -> Batch:
        batch.boxes = self._inputs.contract(batch.boxes)
        batch = batch.where(nonempty(batch.boxes))
        if not (count := len(batch)):
            return batch
        # The points that the last batch suggested go along, which saves a pass.
        points = self._inputs.contract(point(self._points))
        boxes = concatenate([batch.boxes, points[nonempty(points)]])
        values = self._forward(boxes, self._budget.check)
        upper, steepness, peaks = self._sensitivity(boxes, values)
        is_rough = upper[:count] == np.inf
        upper = np.minimum(upper, values[-1].error)
        if self._exact is not None:
            upper = relative_to(upper, values[-1].range & _centred(self._exact, boxes))
        self.work += len(values) * (len(boxes) + _OVERHEAD)
        self._learn(boxes[count:], upper[count:], values[-1].range[count:])

        lower = np.maximum(batch.lower, -upper[:count])
        leaders = np.argsort(lower, kind="stable")[: math.ceil(_LEADERS * self._share)]
        nearby = self._inputs.sample(batch.boxes[leaders], _POINTS_PER_LEADER, self._random)
        self._points = np.vstack([self._inputs.near(peaks[leaders]), nearby])
        weights = self._weights(batch.boxes, steepness[:count])
        return replace(batch, lower=lower, weights=weights, rough=is_rough, priority=lower)

    def _learn(self, points: Interval, upper: Floats, results: Interval) -> None:
        if len(points) and upper.max() > self.best:
            self.best, self.peak = upper.max(), points.lo[upper.argmax()]
        self._signs.update(np.sign(results.hi).tolist())
        if self._exact is not None and self.meets_zero:
            self.best = math.inf

    @property
    def meets_zero(self) -> bool:
        """Whether the result has had different signs at points, and so most likely has a zero."""
        return len(self._signs) > 1

    def _weights(self, boxes: Interval, steepness: Floats) -> Floats:
        """The slopes do not show where an ulp changes, so every wide side gets some weight."""

        def shares(weights: Floats) -> Floats:
            return np.nan_to_num(weights / weights.sum(axis=1, keepdims=True))

        is_open = can_split(boxes) & self._matters
        widths = relative_widths(boxes, self._inputs.box) * is_open
        return (shares(smear(boxes, steepness)) + shares(widths) + 1e-300) * is_open

    def triage(self, batch: Batch) -> Batch:
        upper = -batch.lower
        is_new = self.work == 0
        is_done = (upper <= self.best * (1 + self._rtol)) | ~(batch.weights.any(axis=1) | is_new)
        if is_done.any() and (worst := upper[is_done].max()) > self._set_aside:
            self._set_aside, self._worst_box = worst, batch.boxes[is_done][upper[is_done].argmax()]
        return batch.where(~is_done)

    def run(self, effort: float) -> None:
        """Until the tolerance is met, so much work is done, or a share of it has gained nothing.

        It may raise `Stop`.
        """
        mark, since = math.inf, self.work
        while not self.is_done and self.work < min(effort, since + effort * _PATIENCE):
            self._driver.run(1)
            if (bound := self.bound) == math.inf or bound < mark * (1 - self._rtol):
                mark, since = bound, self.work

    @property
    def is_done(self) -> bool:
        return self.bound <= max(self._set_aside, self.best * (1 + self._rtol))

    @property
    def bound(self) -> float:
        """−inf if there is no input."""
        waiting = [-batch.lower.min() for batch in self._driver.frontier.batches()]
        return float(max([self._set_aside, *waiting]))

    def suspects(self) -> Floats:
        """Points where the error may be large. At a jump only a box shows that, and no point."""
        ends = self._inputs.near(np.array([self._worst_box.lo, self._worst_box.hi]))
        return ends if self.peak is None else np.vstack([self.peak, self.peak, ends])

    def fault(self) -> tuple[int, Interval] | None:
        """A fault that keeps the bound infinite, and the smallest box that is known to have it."""
        boxes = [self._worst_box[None], self._inputs.box[None]]
        boxes += [
            batch.boxes[batch.lower == -np.inf][:8] for batch in self._driver.frontier.batches()
        ]
        if self.peak is not None:
            boxes.append(point(self.peak[None]))
        suspects = concatenate(boxes)
        suspects = suspects[
            np.argsort(relative_widths(suspects, self._inputs.box).sum(axis=1))[:512]
        ]
        faults = np.broadcast_to(self._forward(suspects, carry_on)[-1].faults, len(suspects))
        found = np.flatnonzero(faults != SOUND)
        return (int(faults[found[0]]), suspects[found[0]]) if len(found) else None
