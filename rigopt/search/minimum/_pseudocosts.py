"""Pseudo-costs: how much the relaxation's value has risen when each integer variable was split.

They only steer. A *branching* is a side, its value in the relaxation's solution, and that
solution's value, as in `Batch.branchings`.
"""

from __future__ import annotations

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.search.engine import Cells, Flags

_WHOLE = 1e-6  # a value so near to an integer counts as one
_LEAST_GAIN = 1e-3  # of the mean: in a product, a part that gains nothing must not hide the other
_FAILURE = 2.0  # without an incumbent, an infeasible part counts as so many times the mean gain


def fractions(points: Floats, boxes: Interval, box: Box) -> Floats:
    """How far each integer variable is above an integer; 0 if it is whole, or outside its side."""
    above = points - np.floor(points)
    is_inside = box.is_integer & (boxes.lo < points) & (points < boxes.hi)
    return np.where(is_inside & (above > _WHOLE) & (above < 1 - _WHOLE), above, 0.0)


def fractions_of(cells: Cells, box: Box) -> Floats:
    """The same for the solutions of the boxes' relaxations, where they have one."""
    return fractions(cells.point, cells.boxes, box) * np.isfinite(cells.relaxed)[:, None]


class PseudoCosts:
    """The gains for each unit of distance, down and up, by side."""

    def __init__(self, dimension: int) -> None:
        self._sums, self.counts = np.zeros((2, dimension)), np.zeros((2, dimension))

    @property
    def _mean(self) -> float:
        return self._sums.sum() / max(self.counts.sum(), 1)

    def learn(self, branchings: Floats, parts: Interval, values: Floats, cutoff: float) -> None:
        """From parts of boxes and their relaxations' values, which are inf where there is none."""
        rows = np.flatnonzero(np.isfinite(branchings[:, 2]) & ~np.isnan(values))
        sides, at, before = branchings[rows].T
        sides = sides.astype(np.intp)
        is_up = parts.lo[rows, sides] > at
        distances = np.where(is_up, np.ceil(at) - at, at - np.floor(at)).clip(min=0.01)
        gains = (np.minimum(values[rows], cutoff) - before).clip(min=0) / distances
        places = is_up.astype(np.intp), sides
        np.add.at(self._sums, places, np.where(gains < np.inf, gains, _FAILURE * self._mean))
        np.add.at(self.counts, places, 1)

    def gains(self, fractions: Floats) -> tuple[Floats, Floats]:
        """What is expected of the lower and of the upper part, for each box and side."""
        costs = np.where(self.counts > 0, self._sums / self.counts.clip(min=1), self._mean)
        return costs[0] * fractions, costs[1] * (1 - fractions) * (fractions > 0)

    def scores(self, fractions: Floats, down: Floats, up: Floats) -> Floats:
        """The product rule. Where nothing is gained, the most fractional variable wins."""
        least = _LEAST_GAIN * self._mean + 1e-100
        return (down + least * fractions) * (up + least * (1 - fractions)) * (fractions > 0)

    def is_reliable(self, observations: int) -> Flags:
        return self.counts.min(axis=0) >= observations


def parts_at(boxes: Interval, sides: Ints, at: Floats) -> Interval:
    """The lower parts of the boxes and then the upper ones, which hold all their integer points."""
    count, rows = len(boxes), np.arange(len(boxes))
    lo, hi = np.tile(boxes.lo, (2, 1)), np.tile(boxes.hi, (2, 1))
    hi[rows, sides], lo[count + rows, sides] = np.floor(at), np.ceil(at)
    return from_bounds(lo, hi)
