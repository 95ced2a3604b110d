"""Bounds from tangents, for problems that are convex, or convex but for a few variables."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, replaced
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
_LATE_START = 500_000_000  # with integers and constraints, the linear relaxation is mostly quicker
_FEWEST = 3  # with fewer variables, branching is as quick, unless the box is unbounded
_VAST = 1e4  # units of 1 + |x|: a plane's rounding errors may matter on a side that is longer
_ENCLOSURES, _LOCATING_TRIES = 3, 8  # the most enclosures of one box, and of all while locating
_MARGIN = 2  # widths of a nonconvex side, by which a cluster is widened
_ENCLOSURE_STEPS = 20  # about so many of Newton's steps for each end of a side
_ENCLOSURE_CREDIT = 200_000_000  # a costlier one waits until the search has done a quarter as much
_MAX_LOCATING_WORK = 1_500_000_000  # about three seconds


def _within(boxes: Interval, hull: Interval) -> Flags:
    return boxes.is_subset(hull).all(axis=1)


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
            return _LATE_START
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
        """Whether only the nonconvex variables, and the integer ones, should be split."""
        goal, program = self.goal, self._program
        if goal.box.integers:  # with constraints, the linear relaxation chooses among those
            return not goal.has_constraints and len(program.nonconvex) <= len(program.variables) / 2
        return 0 < len(program.nonconvex) <= len(program.variables) - _FEWEST

    def _cost_of_enclosing(self, is_wanted: Flags) -> float:
        return _ENCLOSURE_STEPS * self._program.step_cost * int(is_wanted.sum())

    def _under(self, cells: Cells, planes: Planes) -> Cells:
        """The least values of the planes, and the boxes where they do not exceed the cut-off."""
        own, cutoff = np.s_[:, self._program.variables], self._convexity.level
        base = from_bounds(planes.constants, np.full_like(planes.constants, np.inf))
        sides, lower = by_slopes(cells.boxes[own], Interval(0.0), base, planes.slopes, cutoff)
        lower = np.maximum(cells.lower, self._convexity.lower_bounds(lower))
        return cells.but(boxes=replaced(cells.boxes, own, sides), lower=lower)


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
            # A proof needs second derivatives, which are slow to build for a large problem.
            if self._program.is_convex and self._size >= 1 and not self.goal.box.integers:
                self.goal.proved.is_hopeless = convexity.is_on_kink(self._root[1][0])
        planes, (x,) = self._root
        self._shrink_hull(planes, x)
        return self._under(cells.but(boxes=cells.boxes & convexity.hull), planes)

    def _shrink_hull(self, planes: Planes, x: Floats) -> None:
        """On the vast sides; or on all, if only rounding errors can keep the plane too low."""
        goal, hull, program = self.goal, self._convexity.hull, self._program
        if self._tries and goal.has_improved(self._tried_at) and not hull.is_empty.any():
            is_vast = np.array([x - hull.lo, hull.hi - x]) > _VAST * (1 + abs(x))
            if program.is_convex and not goal.box.integers and not is_vast.any():
                lower = (planes.slopes[0] @ hull[program.variables]).lo + planes.constants[0]
                is_vast |= lower < goal.tolerance.threshold(goal.cutoff)
            if self._cost_of_enclosing(is_vast) <= _ENCLOSURE_CREDIT + 4 * goal.work:
                self._tries, self._tried_at = self._tries - 1, goal.cutoff
                self._convexity.hull = self._convexity.enclose(hull, x, is_vast)


class NonconvexSides(_ConvexStep):
    """Hints that only the nonconvex variables need splitting, as long as they leave a gap."""

    def is_ready(self) -> bool:
        return super().is_ready() and self._is_mostly_convex

    def apply(self, cells: Cells) -> Cells:
        program, boxes, errors = self._program, cells.boxes, np.zeros(cells.boxes.shape)
        errors[:, program.variables] = program.errors(boxes[:, program.variables])
        least = self._convexity.gap(np.nan_to_num(self.goal.cutoff, posinf=0.0))
        errors *= errors.sum(axis=1, keepdims=True) > least
        integers = np.clip(boxes.hi - boxes.lo, 0, 1e100) * self.goal.box.is_integer
        first, second = (x / (x.max(axis=1, keepdims=True) + 1e-300) for x in (errors, integers))
        return cells.but(hints=np.where(first + second > 0, first + second, -1.0))


class ConvexBound(_ConvexStep):
    """A plane for each box, from the convex program on that box."""

    ration = COSTLY

    def is_ready(self) -> bool:
        if self.goal.locating or not super().is_ready():
            return False
        self.worth = 100.0 if self._is_mostly_convex else 1.0  # there no other step can succeed
        program = self._program
        is_curved = bool(program.groups or program.rests or program.depths.size)
        return bool(program.nonconvex or (self.goal.box.integers and is_curved))

    def wants(self, cells: Cells) -> Flags:
        return _within(cells.boxes, self._convexity.hull)

    def apply(self, cells: Cells) -> Cells:
        goal, convexity = self.goal, self._convexity
        planes, points = convexity.bound(cells.boxes, convexity.level)
        cells = self._under(cells, planes)
        count = np.count_nonzero(cells.lower < goal.enough)
        if count and not (goal.box.integers and goal.has_constraints):  # diving does that better
            convexity.offer(points[np.argsort(cells.lower)[:count]])
        return cells


class SublevelSet(_ConvexStep):
    """While locating, it shrinks each cluster of boxes to a box around what is under the cut-off.

    In a large problem, what is then left is set aside: splitting so many sides would gain nothing.
    """

    allows_integers = False

    def __init__(self, goal: MinimumGoal) -> None:
        super().__init__(goal)
        self._tries = _LOCATING_TRIES
        self._shrunk: list[tuple[Interval, Interval]] = []  # boxes, and what matters of each

    def is_ready(self) -> bool:
        return self.goal.locating and self.goal.incumbent.x is not None and super().is_ready()

    def wants(self, cells: Cells) -> Flags:
        return _within(cells.boxes, self._convexity.hull)

    def apply(self, cells: Cells) -> Cells:
        goal, boxes, dropped = self.goal, cells.boxes, np.full(len(cells), np.inf)
        if self._convexity.has_sole_minimizer():
            return cells.but(lower=dropped)
        while (hull := self._next_cluster(cells.boxes)) is not None:
            self._shrunk.append((hull, self._enclosed(hull)))
        for hull, part in self._shrunk:
            boxes = choose(_within(cells.boxes, hull)[:, None], boxes & part, boxes)
        cells = cells.but(boxes=boxes)
        if self._size < 0.5 or (self._program.nonconvex and not self._is_mostly_convex):
            return cells
        goal.stuck.put(cells.where(nonempty(boxes)), goal.cutoff)
        return cells.but(lower=dropped)

    def _next_cluster(self, boxes: Interval) -> Interval | None:
        """A box around some that none has covered yet, with room for those of later batches."""
        cost = self._cost_of_enclosing(np.ones((2, boxes.shape[1]), bool))
        self._tries = min(self._tries, int(_MAX_LOCATING_WORK // cost))
        for hull, _ in self._shrunk:
            boxes = boxes[~_within(boxes, hull)]
        if not self._tries or not len(boxes):
            return None
        # What is not convex is bounded closely only where its own sides are short.
        program, margins = self._program, np.full(boxes.shape, np.inf)
        own = program.variables[sorted(program.nonconvex)]
        margins[:, own] = _MARGIN * boxes.width[:, own]
        wider = (boxes + from_bounds(-margins, margins)) & self._convexity.hull
        labels = clusters(wider)
        first = wider[labels == labels[0]]
        return from_bounds(first.lo.min(axis=0), first.hi.max(axis=0))

    def _enclosed(self, hull: Interval) -> Interval:
        """Again, while the nonconvex sides shrink."""
        program, x = self._program, self.goal.incumbent.x
        assert x is not None
        own, every = program.variables[sorted(program.nonconvex)], np.ones((2, len(hull)), bool)
        for _ in range(min(_ENCLOSURES, self._tries)):
            self._tries, before = self._tries - 1, hull
            hull = self._convexity.enclose(hull, x, every)
            if hull.is_empty.any() or not (hull.width[own] < before.width[own] / 2).any():
                break
        return hull
