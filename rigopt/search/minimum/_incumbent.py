"""The best point known, and the local search that improves it."""

from __future__ import annotations

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.interval import Interval
from rigopt.interval._interval import choose, point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import Flags
from rigopt.verify._approximate import descend


class Incumbent:
    """`bound` is at least the infimum: it is at least f's value at a feasible point."""

    REPAIRED = 8  # points at a time, which fill the lanes of one vector

    def __init__(self, objective: Objective, box: Box, plain_cost: int) -> None:
        self._objective, self._box = objective, box
        # An evaluation counts eight times what it takes, since the centres of boxes soon find a
        # good point anyway.
        self._evaluation_cost = 160_000 + 4 * plain_cost
        self.bound = np.inf
        self.x: Floats | None = None
        self.value = Interval.entire()  # at x
        self.evaluations = 0  # spent on local search
        self.local_optimum = np.inf  # the bound after the last one
        self._random = np.random.default_rng(0)

    @property
    def work(self) -> int:
        return self.evaluations * self._evaluation_cost

    def judge(self, boxes: Interval) -> tuple[Interval, Flags]:
        """f's range, and whether f is proved defined and any constraints met on all of each box."""
        values, grades = self._objective.value(boxes)
        return values, grades >= Grade.DEFINED

    def _offer(self, x: Floats, value: Interval) -> None:
        if value.hi < self.value.hi or self.x is None:
            self.x, self.value, self.bound = x, value, min(self.bound, value.hi)

    def learn(self, bound: float, x: Floats | None, value: Interval) -> None:
        """Take in what another search of the same problem has proved."""
        if x is not None:
            self._offer(x, value)
        self.bound = min(self.bound, bound)

    def evaluate(self, points: Floats) -> tuple[Interval, Interval]:
        """Offer points (k, n). Gives thin boxes around them, and f's range on those.

        Each thin box holds a point of the search box too, so f's range on it bounds the infimum if
        `judge` passes it. Where it does not, the range comes back as the whole line.
        """
        if self._box.integers and (abs((whole := self._box.rounded(points)) - points) > 0).any():
            self.evaluate(whole)  # the boxes below reach from each point to its integers
        feasible = self._box.feasible(points)
        thin = feasible | point(points)
        values, valid = self.judge(thin)
        valid &= np.isfinite(points).all(axis=1)  # a local solver may have diverged
        if valid.any():
            best = np.flatnonzero(valid)[values.hi[valid].argmin()]
            self._offer(feasible[best].mid, values[best])
        return thin, values if valid.all() else choose(valid, values, Interval.entire())

    def try_edges(self, boxes: Interval, centres: Floats) -> None:
        """Offer points on the boxes' edges: at a jump, the lowest value may be nowhere else."""
        choices = self._random.integers(3, size=boxes.shape)
        self.evaluate(np.nan_to_num(np.choose(choices, [boxes.lo, boxes.hi, centres])))

    def descend_from(self, x: Floats) -> Floats:
        box = self._box.with_integers_at(x) if self._box.integers else self._box
        x, count = descend(self._objective, box, x, evaluations=100 + 10 * len(x))
        self.evaluations += count
        self.evaluate(x[None])
        return x

    def repair(self, points: Floats) -> None:
        """Offer feasible points near these. Without constraints, they are feasible as they are."""
        self.evaluate(points)

    def adopt(self, enclosure: Interval, value: Interval) -> None:
        """Take in a proved minimiser."""
        self.evaluate(enclosure.mid[None])
