"""Steps for boxes at a singular place, where intervals meet 0/0, 0·inf or inf − inf."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, point, replaced
from rigopt.rules._span import Grade
from rigopt.search.engine import Cells, Flags, Goal, Step, any_side, relative_widths
from rigopt.search.minimum._goal import MinimumGoal

if TYPE_CHECKING:
    from rigopt.singular._atlas import Atlas, Enclosure

G = TypeVar("G", bound=Goal)

_MOST_NODES = 2000  # an expansion runs in Python, and would take seconds beyond this
# The step is not even loaded until a singular box has a side this narrow, or early in the search
# until all its sides are.
_NARROW, _PATIENCE = 2.0**-7, 1_000_000  # work for each instruction of the tape
_FLAT = 2.0**-46  # a relative width of some dozens of rounding errors
# The step may always do this much work, and this share of the search's. It earns more by each
# box that it settles.
_ALLOWANCE, _SHARE, _REWARD = 300_000_000, 0.1, 1_000_000


class SingularExclusion(Step[G]):
    """It drops a box if the expansions show that none of its points meets all targets."""

    allows_integers = True
    _is_awake = False
    _settled = 0

    @classmethod
    def serves(cls, goal: G) -> bool:
        system = goal.system
        if goal.options.is_nested or system.graph.columns:
            return False
        is_short = len(system.tape) <= _MOST_NODES  # which is quicker to tell
        return is_short or len(system.graph.needed_by(system.nodes)) <= _MOST_NODES

    @cached_property
    def _atlas(self) -> Atlas:
        from rigopt.singular._atlas import Atlas

        return Atlas(self.goal.system, self.goal.box, has_objective=self.goal.has_objective)

    def wants(self, cells: Cells) -> bool:
        self._is_awake = self._is_awake or self._has_narrow_singular_box(cells)
        if not self._is_awake:
            return False
        self._atlas.allowance = _ALLOWANCE + _SHARE * self.goal.work + _REWARD * self._settled
        return bool(self._atlas.work <= self._atlas.allowance)

    def _has_narrow_singular_box(self, cells: Cells) -> bool:
        if cells.grades.min(initial=Grade.DEFINED) >= Grade.DEFINED:
            return False
        goal, boxes = self.goal, _singular(cells)
        widths, matters = relative_widths(boxes, goal.box.outer), goal.system.depends_on
        if goal.work < _PATIENCE * len(
            goal.system.tape
        ):  # beside a huge search box, any box is narrow
            widths = np.fmax(widths, (boxes.hi - boxes.lo) / (1 + boxes.mig))
            return bool((widths[:, matters] <= _NARROW).all(axis=1).any())
        return bool((widths[:, matters] <= _NARROW).any())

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
        cells = cells.but(lower=np.maximum(cells.lower, lower))
        if not (is_best := is_best & (lower <= self.goal.cutoff)).any():
            return cells
        cells = self._with_points(cells.hinted(found.hints * is_best[:, None], is_best), is_best)
        if not self.goal.locating or self.goal.box.integers:
            return cells
        # Where the objective is constant to rounding errors, no split tells a minimiser apart.
        is_flat = is_best & (found.values.hi[:, -1] - lower <= _FLAT * np.abs(lower))
        self.goal.stuck.put(cells.where(is_flat), self.goal.cutoff)
        return cells.but(lower=np.where(is_flat, np.inf, cells.lower))

    def _with_points(self, cells: Cells, chosen: Flags) -> Cells:
        """As in `Incumbent.evaluate`, each point is joined to one that is in the search box."""
        goal, rows = self.goal, np.flatnonzero(chosen)
        x = np.nan_to_num(cells.boxes.mid if cells.at_point is None else cells.point)[rows]
        inside = goal.box.feasible(x)
        found = self._atlas.enclose(inside | point(x))
        values = choose(found.is_feasible, found.values[:, -1], Interval.entire())
        if values.hi[best := values.hi.argmin()] < goal.cutoff:
            goal.incumbent.learn(values.hi[best], inside[best].mid, values[best])
        if cells.at_point is None:
            return cells
        return cells.but(at_point=replaced(cells.at_point, rows, cells.at_point[rows] & values))


def _singular(cells: Cells) -> Interval:
    return cells.boxes[any_side(cells.grades < Grade.DEFINED)]
