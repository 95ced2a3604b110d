"""Steps and branches: a second search, in which integer variables name the cases.

No split of a box gets rid of a jump, since both parts are closed. A split of an integer does.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.interval._interval import point
from rigopt.model._model import Model
from rigopt.presolve import with_integer_cases
from rigopt.rules._span import Grade
from rigopt.search.engine import Cells, Step, Tolerance
from rigopt.search.minimum._goal import MinimumGoal

_SETUP_WORK = 10_000_000  # a jump that is far from the minimum is dealt with sooner than this
# The cases may take so many times the work of this search while their bound is the better one, or
# the lowest box has a jump; and so many otherwise.
_SHARE, _IDLE_SHARE = 3, 1 / 8
_LAST_SHARE = 12  # once this search is stuck, and so about to end
_RETREATS = 2.0 ** -np.arange(20, 56, 2)[:, None]


class Cases(Step[MinimumGoal]):
    """Both problems have the same infimum, so a bound on the one is a bound on the other."""

    allows_integers = True
    _is_open = True
    _allowed, _counted = 0.0, 0  # the work that the cases may do, and that which has earned it

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return goal.options.nest is not None

    @property
    def setup(self) -> float:
        return _SETUP_WORK

    @cached_property
    def _search(self) -> Any:
        goal, system = self.goal, self.goal.system
        model = Model(system.graph, goal.box, system.nodes[-1], tuple(system.constraints))
        cases = with_integer_cases(model, relaxes_equations=bool(system.tolerance))
        if cases is None:
            return None
        assert goal.options.nest is not None and cases.objective is not None
        return goal.options.nest(
            Objective(cases.graph, cases.objective),
            cases.box,
            Tolerance(goal.tolerance.atol / 2, goal.tolerance.rtol / 2),
            system=System(cases.graph, cases.constraints, cases.objective, system.tolerance),
        )

    def is_ready(self) -> bool:
        goal = self.goal
        is_wanted = not goal.locating or self._is_stuck
        if not (self._is_open and is_wanted) or self._search is None:
            return False
        # An interrupt may have cost that search the boxes it had in hand, and so its bound.
        return bool(self._search.driver.is_intact)

    @property
    def _is_stuck(self) -> bool:
        """Whether only the cases can still narrow the minimum."""
        goal = self.goal
        return max(goal.stuck.lower, goal.floor) < goal.tolerance.threshold(goal.cutoff)

    def apply(self, cells: Cells) -> Cells:
        goal, search = self.goal, self._search
        lowest = cells.lower.argmin()
        is_rough = cells.grades[lowest].min() < Grade.CONTINUOUS
        is_needed = is_rough or not self._counted or goal.floor >= cells.lower[lowest]
        self._allowed += (goal.work - self._counted) * (_SHARE if is_needed else _IDLE_SHARE)
        self._counted = goal.work
        if self._is_stuck:
            self._allowed = max(self._allowed, _LAST_SHARE * goal.work)
        while self._is_open and search.goal.work <= self._allowed:
            before = search.goal.work
            self._is_open = search.advance(0)
            if search.goal.work == before:  # it has no budget just now
                break
        goal.floor = max(goal.floor, search.minimum().lo)
        self._take_point()
        return cells

    def _take_point(self) -> None:
        incumbent, theirs = self.goal.incumbent, self._search.goal.incumbent
        if theirs.x is None or theirs.value.hi >= incumbent.bound:
            return
        x = theirs.x[: self.goal.box.dimension].copy()
        incumbent.evaluate(x[None])
        if incumbent.x is not None:  # rounding may have put x just outside the domain
            incumbent.evaluate(x + _RETREATS * (incumbent.x - x))
        if self.goal.system.equations:
            # Their value holds that of a feasible point, which is within rounding errors of x.
            value = theirs.value | incumbent.judge(point(x[None]))[0][0]
            incumbent.learn(value.hi, x, value)
