"""Notices early that a search cannot succeed.

One box that no split can improve ends the narrowing, since the lower bound cannot rise above its
own. But among very many boxes with the same bound, it takes long to split any of them that far.
"""

from __future__ import annotations

import numpy as np

from rigopt.ad._system import System
from rigopt.rules._span import Grade
from rigopt.search.engine import Batch, Driver, _work, any_side

from ._goal import MinimumGoal

# The first look comes after so many boxes and so much work. A finite bound gets more patience, as
# a better point may yet meet it.
_FIRST_BOXES, _FIRST_WORK, _LOOKS_IF_FINITE = 10_000, 25_000_000, 4
_DEPTH, _WIDTH = 200, 4  # of a dive: in batches, and in the boxes that it keeps from each
_FAR = 1e15


class Stall:
    """Compares the bounds each time that the effort has doubled. It only steers the search."""

    def __init__(self) -> None:
        self.reset(0)

    def reset(self, boxes: int) -> None:
        self._boxes, self._work = boxes + _FIRST_BOXES, _FIRST_WORK
        self._looks, self._bounds = 0, (np.nan, np.inf)

    def is_due(self, goal: MinimumGoal, driver: Driver) -> bool:
        return driver.boxes >= self._boxes and goal.work >= self._work

    def look(self, goal: MinimumGoal, driver: Driver, lower: float, *, may_scale: bool) -> None:
        """Dive if neither bound has moved by the tolerance, and the lowest boxes are suspect.

        An incumbent that runs off after a bound of −inf is no progress. Overflow needs no patience
        if the search can go on in scaled form. Otherwise, a first feasible point is worth the wait.
        """
        (level, cutoff), self._bounds = self._bounds, (_just_above(goal, lower), goal.cutoff)
        self._boxes, self._work, self._looks = 2 * driver.boxes, 2 * goal.work, self._looks + 1
        runs_off = lower == -np.inf and cutoff < -_FAR
        if not lower <= level or (goal.has_improved(cutoff) and not runs_off):
            return
        batch = _lowest(min(driver.frontier.batches(), key=lambda each: each.lower.min()), level)
        is_hopeless = lower == -np.inf and cutoff < np.inf
        if not is_hopeless:
            if may_scale and _sticks_in_overflow(goal, driver, batch, level):
                return
            is_singular = any_side(goal.system.tape.evaluate(batch.boxes)[1] < Grade.DEFINED)
            has_waited = self._looks >= _LOOKS_IF_FINITE and cutoff < np.inf
            batch = batch.where((is_singular | any_side(batch.boxes.mag > _FAR)) & has_waited)
        _dive(goal, driver, batch, level)


def scaled_system(goal: MinimumGoal) -> System | None:
    """With scaled exponentials, if the lowest stuck boxes call for that."""
    return goal.system.without_overflow(goal.stuck.below(goal.stuck.lower).boxes)


def _sticks_in_overflow(goal: MinimumGoal, driver: Driver, batch: Batch, level: float) -> bool:
    """A dive that sticks for another reason is taken back: it would end the search too soon."""
    if goal.system.without_overflow(batch.boxes) is None:
        return False
    before = goal.stuck.below(np.inf)
    _dive(goal, driver, batch, level)
    if goal.stuck.lower <= level and scaled_system(goal) is not None:
        return True
    with driver.moving():
        goal.stuck.clear()
        goal.stuck.put(before, goal.cutoff)
    return False


def _just_above(goal: MinimumGoal, lower: float) -> float:
    return lower + float(goal.tolerance.gap(np.array(lower))) if np.isfinite(lower) else lower


def _lowest(batch: Batch, level: float) -> Batch:
    batch = batch.where(batch.lower <= level)
    return batch[np.argsort(batch.lower, kind="stable")[:_WIDTH]]


def _dive(goal: MinimumGoal, driver: Driver, batch: Batch, level: float) -> None:
    """Follow the lowest bound depth first, until it rises or the goal finds a box to be stuck.

    It works on copies, so no box can get lost.
    """
    last = goal.work + max(goal.work // 4, _DEPTH * _work.BATCH)
    while len(batch) and goal.stuck.lower > level and goal.work < last:
        batch = _lowest(driver.explore(batch), level)
