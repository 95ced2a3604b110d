"""Where boxes are split. Any point will do for soundness: the two halves share it."""

from __future__ import annotations

from dataclasses import dataclass
from sys import float_info

import numpy as np

from ..interval import Interval
from ..interval._interval import from_bounds
from ..interval._numbers import Floats
from ._batch import Batch, Flags, any_side

_VAST = 1e12


def can_split(boxes: Interval) -> Flags:
    """For each side, whether a double lies strictly inside."""
    lo, hi = boxes.lo, boxes.hi
    middle = 0.5 * np.maximum(lo, -float_info.max) + 0.5 * np.minimum(hi, float_info.max)
    return (lo < middle) & (middle < hi)


def relative_widths(boxes: Interval, whole: Interval) -> Floats:
    """Widths on a scale from 0 to about 1, on which unbounded sides get their turn and no more."""
    lo, hi = boxes.lo, boxes.hi
    full = whole.hi - whole.lo
    if (full < _VAST).all():
        return (hi - lo) / np.where(full > 0, full, 1.0)
    scale = np.where((full > 0) & (full < _VAST), full, 1 + boxes.mag)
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
    wide: float = _VAST  # a side that spans this ratio of magnitudes is split at their mean

    def points(self, lo: Floats, hi: Floats, rough: Flags | bool = False) -> Floats:
        """A finite point of each side, strictly inside if there is one."""
        points = (0.5 + self.offset) * lo + (0.5 - self.offset) * hi
        far, near = np.maximum(-lo, hi), np.maximum(np.maximum(lo, -hi), 0.0)
        outward = np.where(hi >= -lo, 1.0, -1.0)
        if self.wide < _VAST and (wide := far > self.wide * np.maximum(near, 1.0)).any():
            wide &= np.minimum(-lo, hi) < far / 16  # else the middle is near zero as it is
            points = np.where(wide, outward * np.sqrt(far * np.maximum(near, 1.0)), points)
        # Halving would take a thousand steps to reach infinity, or zero. Go by magnitudes there.
        if (vast := far > _VAST * np.maximum(near, 1.0)).any():
            leap = np.minimum(4.1 * np.maximum(near, 1.0) * np.maximum(near / 1e3, 1.0), far / 2)
            leap = np.where((lo < -1) & (hi > 1), -self.offset, leap)
            points = np.where(vast, outward * np.minimum(leap, float_info.max), points)
        points = np.where((far < 1e-20) & (near < far / _VAST), outward * far * 2.0**-32, points)
        # Poles, jumps and the edges of domains are most often at zero.
        points = np.where(rough & (lo < 0) & (hi > 0), 0.0, points)
        if not (inside := (lo < points) & (points < hi)).all():
            middle = 0.5 * np.maximum(lo, -float_info.max) + 0.5 * np.minimum(hi, float_info.max)
            points = np.where(inside, points, np.clip(middle, lo, hi))
        return points

    def split(self, batch: Batch, enough: int, most: float) -> Batch:
        """Split each box once, and again until there are `enough` boxes, but not past `most`."""
        lo, hi, weights = batch.boxes.lo.copy(), batch.boxes.hi.copy(), batch.weights.copy()
        origin = np.arange(len(batch))
        while True:
            sides = weights.argmax(axis=1)
            rows = np.flatnonzero(weights[np.arange(len(lo)), sides] > 0)
            rows = rows[: int(min(len(rows), most - len(lo)))]
            if not len(rows):
                break
            sides = sides[rows]
            points = self.points(lo[rows, sides], hi[rows, sides], batch.rough[origin[rows]])
            weights[rows, sides] /= 2
            twins = np.arange(len(lo), len(lo) + len(rows))
            lo, hi, weights = (np.concatenate([x, x.take(rows, axis=0)]) for x in (lo, hi, weights))
            origin = np.concatenate([origin, origin[rows]])
            hi[rows, sides] = lo[twins, sides] = points
            if len(lo) >= enough:
                break
        order = np.argsort(origin, kind="stable")  # neighbours stay together
        children = batch[origin[order]]
        if children.fatigue.size:
            halvings = np.log2(children.weights / weights[order])
            children.fatigue += np.where(halvings > 0, halvings, 0.0)
        children.boxes = from_bounds(lo[order], hi[order])
        return children
