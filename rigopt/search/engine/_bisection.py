"""Where boxes are split."""

from __future__ import annotations

from dataclasses import dataclass
from sys import float_info

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats

from . import _kernels
from ._batch import Batch, Flags, any_side
from ._kernels import VAST


def can_split(boxes: Interval) -> Flags:
    """For each side, whether a double lies strictly inside."""
    lo, hi = boxes.lo, boxes.hi
    middle = 0.5 * np.maximum(lo, -float_info.max) + 0.5 * np.minimum(hi, float_info.max)
    return (lo < middle) & (middle < hi)


def relative_widths(boxes: Interval, whole: Interval) -> Floats:
    """Widths on a scale from 0 to about 1, on which unbounded sides get their turn and no more."""
    lo, hi = boxes.lo, boxes.hi
    full = whole.hi - whole.lo
    if (full < VAST).all():
        return (hi - lo) / np.where(full > 0, full, 1.0)
    scale = np.where((full > 0) & (full < VAST), full, 1 + boxes.mag)
    tails = 1 / (1 + np.log10(np.maximum(boxes.mig, 1.0)))
    return np.where(np.isinf(hi - lo), tails, (hi - lo) / scale)


def smear(boxes: Interval, steepness: Floats) -> Floats:
    """How much a function with slopes up to `steepness` may change along each side."""
    widths = boxes.hi - boxes.lo
    return np.where((steepness == 0) | (widths == 0), 0.0, steepness * widths)


def side_weights(boxes: Interval, steepness: Floats, whole: Interval) -> Floats:
    """The smear. Where that is unbounded it is no guide, and the sides that matter take turns."""
    weights = smear(boxes, steepness)
    if (wild := any_side(np.isinf(weights))).any():
        weights = np.where(wild[:, None], relative_widths(boxes, whole) * (steepness > 0), weights)
    return weights * can_split(boxes)


@dataclass(frozen=True)
class Bisection:
    """Splits the side of greatest weight, a little off its middle.

    Solutions often lie at round coordinates. One on a split plane would belong to both halves,
    and in n variables to 2ⁿ boxes.
    """

    offset: float = 0.0163
    wide: float = VAST  # a side that spans this ratio of magnitudes is split at their mean

    def points(self, lo: Floats, hi: Floats) -> Floats:
        """A finite point of each side, strictly inside if there is one."""
        out = np.empty(lo.size)
        _kernels.points(self.offset, self.wide, lo.ravel(), hi.ravel(), out)
        return out.reshape(lo.shape)

    def split(self, batch: Batch, is_integer: Flags, enough: int, most: float) -> Batch:
        """Split each box once, and again until there are `enough` boxes, but not past `most`.

        A box whose `branchings` name a point is split there, and only once.
        """
        count, n = batch.boxes.shape
        room = max(count, int(min(most, 2 * max(count, enough))))
        boxes, origin = np.zeros((4, room, n)), np.arange(room)
        boxes[0, :count], boxes[1, :count] = batch.boxes.lo, batch.boxes.hi
        boxes[2, :count] = batch.weights
        rule = self.offset, self.wide, is_integer, batch.branchings[:, 1].copy()
        count = _kernels.split(*rule, batch.rough, count, enough, boxes, origin)
        order = np.argsort(origin[:count], kind="stable")  # neighbours stay together
        lo, hi, weights, splits = boxes.take(order, axis=1)
        parents = origin[order]
        lower, rough = batch.lower[parents], batch.rough[parents]
        recent_splits = batch.recent_splits[parents] + splits[:, : batch.recent_splits.shape[1]]
        hints = batch.tickets[parents], batch.branchings[parents]
        return Batch(from_bounds(lo, hi), lower, weights, rough, lower, recent_splits, *hints)


# On a wide box most of a side is far from any solution, and contraction can cut it off.
BY_MAGNITUDES = Bisection(wide=1e3)
