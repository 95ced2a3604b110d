"""The mean-value form: a bound on each box, and a contraction against the cut-off."""

from __future__ import annotations

from sys import float_info

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, point, reverse
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade
from rigopt.search.engine import Cells, Step
from rigopt.search.minimum._goal import MinimumGoal


def by_slopes(
    boxes: Interval, centre: Interval, base: Interval, slopes: Interval, cutoff: float
) -> tuple[Interval, Floats]:
    """If f(x) lies in base + Σ Gᵢ·(xᵢ − cᵢ): the boxes where f ≤ cutoff, and lower bounds."""
    offsets = boxes - centre
    terms = slopes * offsets
    lower = (base + terms.sum(axis=1)).lo
    # `lower` is at most the base plus the terms' lower bounds. So where f(x) ≤ the cut-off, no
    # term exceeds its own lower bound by more than their difference.
    slack = from_bounds(-np.inf, cutoff) - from_bounds(lower, np.full_like(lower, np.inf))
    ceilings = slack[:, None] + from_bounds(terms.lo, np.maximum(terms.lo, -float_info.max))
    return boxes & (centre + reverse(ops.MUL, 0, offsets, ceilings, slopes)), lower


class Centres(Step[MinimumGoal]):
    """The objective at Baumann's centres, which give the mean-value form its best lower bound."""

    allows_integers = True
    constrained = False

    def apply(self, cells: Cells) -> Cells:
        lo, hi = cells.boxes.lo, cells.boxes.hi
        least, most = cells.jacobians.lo[:, 0], cells.jacobians.hi[:, 0]
        share = np.clip(most / (most - least), 0, 1)
        centres = share * lo + (1 - share) * hi
        if (poor := ~np.isfinite(centres + least + most) | (cells.grades < Grade.CONTINUOUS)).any():
            centres[poor] = self.goal.bisection.points(lo[poor], hi[poor])
        centres = np.minimum(np.maximum(self.goal.box.rounded(centres), lo), hi)
        return cells.but(point=centres, at_point=self.goal.incumbent.evaluate(centres)[1])


class MeanValue(Step[MinimumGoal]):
    """f(x) lies in f(c) + G·(x − c), since c is in the box on which G holds the slopes."""

    allows_integers = True
    needs = Grade.CONTINUOUS
    constrained = False

    def apply(self, cells: Cells) -> Cells:
        boxes, lower = by_slopes(
            cells.boxes, point(cells.point), cells.at_point, cells.jacobians[:, 0], self.goal.cutoff
        )
        return cells.but(boxes=boxes, lower=np.maximum(cells.lower, lower))
