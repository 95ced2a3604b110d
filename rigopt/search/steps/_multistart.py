"""Descents from many points, and dives on the problem with its integers relaxed."""

from __future__ import annotations

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Cells, Step, nonempty
from rigopt.search.minimum._feasible_incumbent import FeasibleIncumbent
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.verify._suggest import limits, local, scales

from ._heuristics import may_improve

# Of the work of all else, local searches may take the first share until a point is known.
_FIRST_SHARE, _LATER_SHARE = 1 / 2, 1 / 8
_SETUP = 50_000_000  # short searches do without
_REACH = 4  # of a random start, relative to the size of the relaxation's point
_WHOLE = 1e-3  # a value so near to an integer is taken for it
_ROUNDS = 6  # of one dive; each fixes a share of the fractional variables


class Multistart(Step[MinimumGoal]):
    """Under constraints few points are good by luck, so descents get a steady share of the work.

    Every other one keeps to one of the best boxes. Those may all be infeasible, so the rest start
    at random and have the whole search box.
    """

    allows_integers = True
    constrained = True
    _turn = 0

    @property
    def setup(self) -> float:
        return _SETUP

    @property
    def _incumbent(self) -> FeasibleIncumbent:
        assert isinstance(self.goal.incumbent, FeasibleIncumbent)
        return self.goal.incumbent

    def is_ready(self) -> bool:
        goal = self.goal
        if goal.box.integers and goal.batches == 1:
            return False  # dives on the linear relaxation come next, and cost far less
        share = _FIRST_SHARE if goal.incumbent.x is None else _LATER_SHARE
        return goal.incumbent.work <= share * goal.work and goal.has_derivatives

    def apply(self, cells: Cells) -> Cells:
        if may_improve(self.goal, cells):
            self._turn += 1
            rank = self._turn // 2 % min(len(cells), self._incumbent.REPAIRED)
            row = np.argsort(cells.lower)[rank]
            x, region = cells.point[row], cells.boxes[row]
            if self._turn % 2 == 0:
                x, region = self._shaken(x), self.goal.box.outer
            if (start := self._dive(x, region)) is not None:
                self._incumbent.descend_from(start, region)
        return cells

    def _shaken(self, x: Floats) -> Floats:
        """A random point of the search box, whose entries are not of much larger size than x's."""
        lo, hi = limits(self.goal.box)
        reach = np.minimum(_REACH * (1 + np.abs(x)), 1e150)
        shares = np.random.default_rng(self._turn).random(len(x))
        ends = np.clip([x - reach, x + reach], lo, hi)
        return np.nan_to_num(ends[0] * shares + ends[1] * (1 - shares))

    def _dive(self, x: Floats, box: Interval) -> Floats | None:
        """Whole values for the integer variables, or None if the dive comes to a dead end.

        A linear relaxation may be far from the nonlinear constraints, and then its integers fit
        no feasible point. So this solves the problem itself between roundings.
        """
        is_integer = self.goal.box.is_integer
        for left in range(_ROUNDS, 0, -1):
            if not (is_open := is_integer & (box.lo < box.hi)).any():
                break
            x, is_hopeless = self._incumbent.descend_within(x, box.lo, box.hi)
            if is_hopeless:
                return None
            sides = np.flatnonzero(is_open & (np.abs(x - np.rint(x)) > _WHOLE))
            if not len(sides):
                break
            values, harms = self._roundings(x, sides)
            # All that can be rounded without harm are, and at least this round's share.
            count = max(np.count_nonzero(harms == 0), -(-len(sides) // left))
            for i in np.argsort(harms, kind="stable")[:count]:
                if (fixed := self._fixed(box, sides[i], values[:, i])) is None:
                    return None
                box = fixed
        return np.clip(x, box.lo, box.hi)

    def _roundings(self, x: Floats, sides: np.ndarray) -> tuple[Floats, Floats]:
        """Each variable's two roundings, the less harmful first, and how much that one violates."""
        system, count = self.goal.system, len(sides)
        values = np.array([np.floor(x[sides]), np.ceil(x[sides])])
        trials = np.tile(x, (2 * count, 1))
        trials[np.arange(2 * count), np.tile(sides, 2)] = values.ravel()
        rows, targets = system.tape.evaluate(point(trials))[0], system.targets
        unit = scales(self.goal.box, x) + self.goal.box.is_integer
        norms = np.abs(local(system, x[None]).jacobians[0]) @ unit + 1e-300
        misses = np.maximum(rows.lo - targets.hi, targets.lo - rows.hi) / norms
        harms = np.where(misses > 1e-7, misses, 0.0).sum(axis=1).reshape(2, count)
        is_up = np.where(harms[0] == harms[1], x[sides] - values[0] > 0.5, harms[1] < harms[0])
        return np.where(is_up, values[::-1], values), harms.min(axis=0)

    def _fixed(self, box: Interval, side: int, values: Floats) -> Interval | None:
        """The box with that side at the first of two values that propagation lets stand."""
        lo, hi = np.tile(box.lo, (2, 1)), np.tile(box.hi, (2, 1))
        lo[:, side] = hi[:, side] = np.clip(values, box.lo[side], box.hi[side])
        goal = self.goal
        left = goal.box.rounded_inward(goal.contract(from_bounds(lo, hi), goal.targets, 2).boxes)
        return next(iter(left[nonempty(left)]), None)
