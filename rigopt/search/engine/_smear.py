"""Which sides of a box matter most to a system of functions. This only steers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats

from ._batch import Flags
from ._bisection import relative_widths

# The share of a side's count of recent splits that is left after an examination.
SPLIT_DECAY = 0.35
_HUGE = 1e100
# A function whose slopes vary by this share of their size has its full say.
_NONLINEAR = 1 / 30
_REACH = 2  # an objective has half its say if the gap is so many times its variation


class Slopes(NamedTuple):
    """The magnitudes and the widths of Jacobians (k, m, n), all finite."""

    steepness: Floats
    spread: Floats

    @classmethod
    def of(cls, jacobians: Interval | None, rough: Flags, system: System) -> Slopes:
        if jacobians is None:
            unknown = np.tile(system.depends_on * 1.0, (len(rough), 1, 1))
            return cls(unknown, unknown)
        steepness = np.minimum(np.maximum(-jacobians.lo, jacobians.hi), _HUGE)
        spread = np.minimum(jacobians.hi - jacobians.lo, _HUGE)
        # Across a jump or a gap, a function may change by any amount along its sides.
        if rough.any():
            steepness[rough] = spread[rough] = _HUGE * system.pattern[np.nonzero(rough)[1]]
        return cls(steepness, spread)


def shares(
    boxes: Interval, slopes: Slopes, voters: Flags | None = None, gaps: Floats | float = 0.0
) -> Floats:
    """Each function divides a vote among the sides, by how much it may change along them.

    One that is nearly linear on the box has less to give: splitting would not help it, and its
    variables may be settled already. So has an objective that varies far less than the `gaps` by
    which the boxes' bounds must still rise.
    """
    widths = np.clip(boxes.hi - boxes.lo, 0, _HUGE)[:, :, None]
    totals = slopes.steepness @ widths + 1e-200
    votes = np.minimum(slopes.spread @ widths / totals / _NONLINEAR, 1.0)
    if voters is not None and voters.shape[1] == votes.shape[1]:
        votes *= voters[:, :, None]
        votes[:, -1, 0] = totals[:, -1, 0] / (totals[:, -1, 0] + gaps / _REACH)  # the objective
    weights = ((votes / totals).swapaxes(1, 2) @ slopes.steepness)[:, 0] * widths[:, :, 0]
    return weights / (weights.max(axis=1, keepdims=True) + 1e-300)


def tie_breakers(boxes: Interval, outer: Interval, matters: Flags) -> Floats:
    """Small weights by relative width, so that the widest side wins where the slopes are silent."""
    sizes = relative_widths(boxes, outer) * matters
    return 1e-3 * sizes / (sizes.max(axis=1, keepdims=True) + 1e-300)


def has_shrunk(boxes: Interval, before: Interval, weights: Floats) -> Flags:
    """Whether the sides that matter are so much narrower that fresh bounds beat a split."""
    left = np.fmin((boxes.hi - boxes.lo) / (before.hi - before.lo), 1.0)
    return (left * weights).sum(axis=1) < weights.sum(axis=1) / 4
