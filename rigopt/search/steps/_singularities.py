"""Steps for boxes at a singular place, where intervals meet 0/0, 0·inf or inf − inf."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, point
from rigopt.rules._span import Grade
from rigopt.search.engine import Cells, Goal, Step, any_side, relative_widths
from rigopt.search.minimum._goal import MinimumGoal

if TYPE_CHECKING:
    from rigopt.singular._atlas import Atlas, Enclosure

G = TypeVar("G", bound=Goal)

_LONGEST_TAPE = 2000  # an expansion runs in Python, and would take seconds beyond this
_NARROW = 2.0**-7  # until a singular box has a side this narrow, the step is not even loaded
# The step may always do this much work, and this share of the search's. It earns more by each
# box that it settles.
_ALLOWANCE, _SHARE, _REWARD = 150_000_000, 0.1, 1_000_000


class SingularExclusion(Step[G]):
    """It drops a box if the expansions show that none of its points meets all targets."""

    allows_integers = True
    _is_awake = False
    _settled = 0

    @classmethod
    def serves(cls, goal: G) -> bool:
        system = goal.system
        is_short = len(system.tape) <= _LONGEST_TAPE and not system.graph.columns
        return is_short and not goal.options.is_nested

    @cached_property
    def _atlas(self) -> Atlas:
        from rigopt.singular._atlas import Atlas

        return Atlas(self.goal.system, self.goal.box, has_objective=self.goal.has_objective)

    def wants(self, cells: Cells) -> bool:
        if not self._is_awake:
            if cells.grades.min(initial=Grade.DEFINED) >= Grade.DEFINED:
                return False
            widths = relative_widths(_singular(cells), self.goal.box.outer)
            self._is_awake = bool((widths[:, self.goal.system.depends_on] <= _NARROW).any())
        allowed = _ALLOWANCE + _SHARE * self.goal.work + _REWARD * self._settled
        return self._is_awake and bool(self._atlas.work <= allowed)

    def apply(self, cells: Cells) -> Cells:
        if len(boxes := _singular(cells)):
            self._atlas.explore(boxes)
        if not self._atlas.places:
            return cells
        found = self._atlas.enclose(cells.boxes)
        lower = np.where(any_side(found.values.is_empty), np.inf, cells.lower)
        bounded = self._bounded(cells.but(lower=lower), found)
        enough = min(self.goal.enough, self.goal.cutoff)
        self._settled += int(((bounded.lower >= enough) & (cells.lower < enough)).sum())
        return bounded

    def _bounded(self, cells: Cells, found: Enclosure) -> Cells:
        return cells


class SingularBound(SingularExclusion[MinimumGoal]):
    """It also bounds the objective, on the boxes and at a point of each."""

    def _bounded(self, cells: Cells, found: Enclosure) -> Cells:
        lower = found.values.lo[:, -1]
        is_best = np.isfinite(lower) & (lower >= cells.lower)
        if not is_best.any():
            return cells
        cells = cells.hinted(found.hints * is_best[:, None], is_best)
        cells = cells.but(lower=np.maximum(cells.lower, lower))
        x = np.nan_to_num(cells.boxes.mid) if cells.at_point is None else cells.point
        # As in `Incumbent.evaluate`, each thin box holds x and a point of the search box.
        inside = self.goal.box.feasible(x)
        at_points = self._atlas.enclose(inside | point(x))
        values = choose(at_points.is_feasible, at_points.values[:, -1], Interval.entire())
        if values.hi[best := values.hi.argmin()] < self.goal.cutoff:
            self.goal.incumbent.learn(values.hi[best], inside[best].mid, values[best])
        return cells if cells.at_point is None else cells.but(at_point=cells.at_point & values)


def _singular(cells: Cells) -> Interval:
    return cells.boxes[any_side(cells.grades < Grade.DEFINED)]
