"""Bounds from tangents, for problems that are convex, or convex but for a few variables."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, replaced
from rigopt.interval._numbers import Floats
from rigopt.search.engine import COSTLY, Cells, Flags, Step, bounded, clusters, nonempty
from rigopt.search.minimum._convexity import Convexity
from rigopt.search.minimum._goal import MinimumGoal

from ._mean_value import by_slopes

if TYPE_CHECKING:
    from rigopt.convex import Planes, Program

# A small problem is often solved before it has done this much work. A large one, with so many
# instructions or variables, is analysed at once, before its box is split in vain.
_START, _MANY_INSTRUCTIONS, _MANY_VARIABLES = 20_000_000, 1000, 30
_START_WITH_INTEGERS = (
    500_000_000  # and constraints: there the linear relaxation is usually quicker
)
_FEWEST = 3  # with fewer variables, branching is as quick, unless the box is unbounded
_VAST = 1e4  # units of 1 + |x|: a plane's rounding errors may matter on a side that is longer
_ENCLOSURES, _CLUSTERS = 3, 8  # the most boxes that are enclosed: to bound sides, and to locate
_ENCLOSURE_STEPS = 20  # about so many of Newton's steps for each end of a side
_ENCLOSURE_CREDIT, _MAX_LOCATING_WORK = 200_000_000, 1_500_000_000


class _ConvexStep(Step[MinimumGoal]):
    allows_integers = True  # they drop only points that are infeasible or above the cut-off

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        is_apt = goal.box.dimension >= _FEWEST or not bounded(goal.box.outer[None])[0]
        return is_apt and not goal.options.is_nested

    @property
    def _size(self) -> float:
        """It is 1 or more for a large problem."""
        goal = self.goal
        of_variables = 0 if goal.has_constraints else goal.box.dimension / _MANY_VARIABLES
        return len(goal.system.tape) / _MANY_INSTRUCTIONS + of_variables

    @cached_property
    def setup(self) -> float:
        goal = self.goal
        if goal.has_constraints and goal.box.integers:
            return _START_WITH_INTEGERS
        if goal.objective.value(goal.box.outer[None])[0].lo[0] == -np.inf:
            return 0  # without any lower bound, the other steps have little to go on
        return _START * (1 - self._size)

    def is_ready(self) -> bool:
        convexity = self._convexity
        return self.goal.work >= convexity.work_of_reading and convexity.program is not None

    @property
    def _convexity(self) -> Convexity:
        return self.goal.shared(Convexity)

    @property
    def _program(self) -> Program:
        assert self._convexity.program is not None
        return self._convexity.program

    @property
    def _is_mostly_convex(self) -> bool:
        """Whether the rests have so few variables that only those should be split."""
        program = self._program
        others = len(program.variables) - len(program.nonconvex)
        return bool(program.rests) and others >= _FEWEST and not self.goal.box.integers

    def _cost_of_enclosing(self, is_wanted: Flags) -> float:
        return _ENCLOSURE_STEPS * self._program.step_cost * int(is_wanted.sum())

    def _under(self, cells: Cells, planes: Planes) -> Cells:
        """The least values of the planes, and the boxes where they do not exceed the cut-off."""
        own, cutoff = np.s_[:, self._program.variables], self.goal.cutoff
        base = from_bounds(planes.constants, np.full_like(planes.constants, np.inf))
        sides, lower = by_slopes(cells.boxes[own], Interval(0.0), base, planes.slopes, cutoff)
        boxes = replaced(cells.boxes, own, sides)
        return cells.but(boxes=boxes, lower=np.maximum(cells.lower, lower))


class TangentPlane(_ConvexStep):
    """One plane for the whole search box, which for a convex problem meets the tolerance.

    Sides that are unbounded, or vast, get bounds beyond which every point is above the cut-off.
    """

    _root: tuple[Planes, Floats] | None = None
    _tries, _tried_at = _ENCLOSURES, np.inf  # how many are left, and the cut-off at the last

    def apply(self, cells: Cells) -> Cells:
        convexity = self._convexity
        if self._root is None:
            self._root = convexity.bound(convexity.hull[None])
            convexity.offer(self._root[1])
        planes, (x,) = self._root
        self._shrink_hull(planes, x)
        cells = self._under(cells.but(boxes=cells.boxes & convexity.hull), planes)
        return cells.but(hints=self._hints(cells.boxes)) if self._is_mostly_convex else cells

    def _shrink_hull(self, planes: Planes, x: Floats) -> None:
        goal, hull, program = self.goal, self._convexity.hull, self._program
        if self._tries and goal.has_improved(self._tried_at) and not hull.is_empty.any():
            is_vast = np.array([x - hull.lo, hull.hi - x]) > _VAST * (1 + abs(x))
            if program.is_convex and not goal.box.integers and not is_vast.any():
                lower = (planes.slopes[0] @ hull[program.variables]).lo + planes.constants[0]
                is_vast |= lower < goal.tolerance.threshold(goal.cutoff)
            if self._cost_of_enclosing(is_vast) <= _ENCLOSURE_CREDIT + 4 * goal.work:
                self._tries, self._tried_at = self._tries - 1, goal.cutoff
                self._convexity.hull = self._convexity.enclose(hull, x, is_vast)

    def _hints(self, boxes: Interval) -> Floats:
        """Only the variables of the rests need splitting, as long as those leave a gap."""
        program, hints = self._program, np.zeros(boxes.shape)
        for rest in program.rests:
            errors = rest.on(boxes[:, program.variables]).errors
            hints[:, program.variables[rest.variables]] += errors
        least = self._convexity.gap(np.nan_to_num(self.goal.cutoff, posinf=0.0))
        return hints * (hints.sum(axis=1, keepdims=True) > least)


class ConvexBound(_ConvexStep):
    """A plane for each box, from the convex program on that box."""

    ration = COSTLY

    def is_ready(self) -> bool:
        if self.goal.locating or not super().is_ready():
            return False
        self.worth = 100.0 if self._is_mostly_convex else 1.0  # there no other step can succeed
        return bool(self._program.rests or (self.goal.box.integers and self._program.groups))

    def wants(self, cells: Cells) -> Flags:
        return cells.boxes.is_subset(self._convexity.hull).all(axis=1)

    def apply(self, cells: Cells) -> Cells:
        goal = self.goal
        planes, points = self._convexity.bound(cells.boxes, goal.cutoff)
        cells = self._under(cells, planes)
        if (count := np.count_nonzero(cells.lower < goal.enough)) and not goal.box.integers:
            self._convexity.offer(points[np.argsort(cells.lower)[:count]])
        return cells


class SublevelSet(_ConvexStep):
    """While locating, it shrinks each cluster of boxes to a box around what is under the cut-off.

    In a large problem, what is then left is set aside: splitting so many sides would gain nothing.
    """

    allows_integers = False
    _tries = _CLUSTERS

    def is_ready(self) -> bool:
        return self.goal.locating and self.goal.incumbent.x is not None and super().is_ready()

    def wants(self, cells: Cells) -> Flags:
        return cells.boxes.is_subset(self._convexity.hull).all(axis=1)

    def apply(self, cells: Cells) -> Cells:
        goal, convexity, boxes = self.goal, self._convexity, cells.boxes
        every, x = np.ones((2, goal.box.dimension), bool), goal.incumbent.x
        assert x is not None
        if convexity.has_sole_minimizer():
            return cells.but(lower=np.full(len(cells), np.inf))
        self._tries = min(self._tries, int(_MAX_LOCATING_WORK // self._cost_of_enclosing(every)))
        if self._tries and not self._program.rests:
            self._tries, convexity.hull = 0, convexity.enclose(convexity.hull, x, every)
            boxes = boxes & convexity.hull
        # A rest is bounded closely only on a small box, so each cluster needs planes of its own.
        labels = clusters(boxes) if self._tries else np.empty(0)
        for label in np.unique(labels)[: self._tries]:
            self._tries, own = self._tries - 1, boxes[labels == label]
            hull = from_bounds(own.lo.min(axis=0), own.hi.max(axis=0))
            boxes = replaced(boxes, labels == label, own & convexity.enclose(hull, x, every))
        cells = cells.but(boxes=boxes)
        if self._size < 0.5 or (self._program.rests and not self._is_mostly_convex):
            return cells
        goal.stuck.put(cells.where(nonempty(boxes)), goal.cutoff)
        return cells.but(lower=np.full(len(cells), np.inf))
