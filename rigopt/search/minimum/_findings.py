"""From the state of a minimisation, finished or not, to what is reported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import concatenate
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Flags, Rows, Tolerance, in_order, merged

from ._goal import MinimumGoal


@dataclass(frozen=True)
class Findings:
    minimum: Interval  # empty if f is defined nowhere
    minimizers: Interval
    candidates: Interval
    trouble: Interval | None  # the box with the least lower bound, among the candidates
    x: Floats | None
    fun: float | None


def gather(goal: MinimumGoal, open_boxes: list[Rows]) -> Findings:
    """`open_boxes` are all that may hold a global minimiser besides the proved ones."""
    lowest = min(open_boxes, key=lambda rows: rows.lower.min(initial=np.inf))
    minimum = goal.minimum(lowest.lower.min(initial=np.inf))
    minimizers = goal.proved.below(goal.incumbent.bound).boxes
    # Without a narrow minimum, nearby candidates are the fringe of one undecided region.
    is_narrow = minimum.is_empty or goal.tolerance.is_met(minimum)
    near = None if is_narrow else np.zeros(goal.box.dimension)
    candidates = merged(open_boxes, goal.box.outer, near).boxes
    alone = _isolated(goal, candidates, minimum, is_last=len(candidates) + len(minimizers) == 1)
    minimizers, candidates = concatenate([minimizers, candidates[alone]]), candidates[~alone]
    x = fun = None
    if goal.incumbent.x is not None:
        x, value = _best_point(goal, goal.incumbent.x, minimizers, minimum)
        minimum, fun = holding(minimum, value, goal.tolerance)
    trouble = lowest.boxes[lowest.lower.argmin()] if len(lowest) else None
    return Findings(minimum, in_order(minimizers), in_order(candidates), trouble, x, fun)


def holding(minimum: Interval, value: Interval, tolerance: Tolerance) -> tuple[Interval, float]:
    """The minimum, widened to hold the best point's value if the tolerance allows; and `fun`."""
    wider = Interval(minimum.lo, max(minimum.hi, value.hi))
    if tolerance.is_met(wider) or not tolerance.is_met(minimum):
        minimum = wider
    return minimum, max(value.mid, minimum.lo)


def _isolated(
    goal: MinimumGoal, candidates: Interval, minimum: Interval, *, is_last: bool
) -> Flags:
    """Which candidates are strict minimisers by exclusion, whatever their smoothness.

    Take one that has shrunk to a feasible point. It is a global minimiser if its value is the
    minimum, or if nothing else is left. All others are in boxes that keep away from it.
    """
    box, lo, hi = goal.box, candidates.lo, candidates.hi
    exact = box.is_fixed | ((lo == hi) & (box.inner_lo <= lo) & (hi <= box.inner_hi))
    values, valid = goal.incumbent.judge(candidates)
    return exact.all(axis=1) & valid & (is_last | (values.hi <= minimum.lo))


def _best_point(
    goal: MinimumGoal, x: Floats, minimizers: Interval, minimum: Interval
) -> tuple[Floats, Interval]:
    """The incumbent and its value; or a proved minimiser, if only rounding made that lose."""
    value = goal.incumbent.value
    if len(minimizers):
        points = goal.box.feasible(minimizers.mid)
        values, valid = goal.incumbent.judge(points)
        best = np.where(valid, values.hi, np.inf).argmin()
        is_tie = valid[best] and values.hi[best] <= value.hi + 2 * value.width
        if is_tie and goal.tolerance.is_met(minimum | values[best]):
            x, value = points.mid[best], values[best]
    x = x + 0.0  # a copy, without −0
    for position, fixed in goal.box.fixed.items():
        x[position] = fixed.mid if isinstance(fixed, Interval) else float(fixed)
    return x, value
