"""What a search knows from the convex program of its problem."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rigopt.expr._unrolling import unrolled_size
from rigopt.interval import Interval, midrad
from rigopt.interval._interval import from_bounds, replaced
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade
from rigopt.search.engine import Flags, nonempty
from rigopt.verify._minimizer import SPECK

from ._chords import bent_variables, is_smooth_and_wavy
from ._goal import MinimumGoal

if TYPE_CHECKING:
    from rigopt.convex import Losses, Planes, Program

_ACCURACY = 1e-3  # of the tolerance: programs are solved this closely
_PASSES = 10  # of propagation, before the analysis
_ON_BOUND = 1e-7  # an interior point this near a bound is also tried on it
_NODE_WORK = 25_000  # of writing out and reading a node for one row of data
_UNLIKELY = 4 * _NODE_WORK  # of a whole analysis, for each node
_REPAIRED = 4  # points at a time


class Convexity:
    """The program holds on `hull`, outside which every point is infeasible or above the cut-off."""

    def __init__(self, goal: MinimumGoal) -> None:
        self._goal = goal
        self.hull = goal.contract(goal.box.outer[None], goal.targets, _PASSES).boxes[0]
        self._analysed = self.hull  # the box on which curvatures are proved

    @cached_property
    def _losses(self) -> Losses:
        from rigopt.convex import Losses

        return Losses(self._goal.system, self._analysed)

    @cached_property
    def work_of_reading(self) -> int:
        """What the search must have done first, where the analysis is long or unlikely to succeed.

        It is long if sums over data must be read row by row.
        """
        system, graph = self._goal.system, self._goal.system.graph
        wait = _UNLIKELY * len(graph.needed_by(system.nodes)) * is_smooth_and_wavy(system)
        if not graph.columns or self.hull.is_empty.any():
            return wait
        nodes = self._losses.nodes
        return wait + _NODE_WORK * (unrolled_size(graph, nodes) - len(graph.needed_by(nodes)))

    @cached_property
    def program(self) -> Program | None:
        """None unless at least half of the variables are only in convex terms."""
        system, box = self._goal.system, self._analysed
        count = int(system.depends_on.sum())
        if box.is_empty.any() or (bent := bent_variables(system, box)) > count // 2:
            return None
        from rigopt.convex import Program

        program = Program.of(system, box, count // 2, self._losses)
        if program is None and not bent and np.isfinite(box.width).all():
            # Its Hessian may show that it is convex, where the rules do not.
            program = Program.of(system, box, count, self._losses)
            if program is not None and program.errors(box[program.variables][None]).any():
                return None
        return program

    @property
    def level(self) -> float:
        """Where the program's objective is higher, the problem's is above the cut-off."""
        assert self.program is not None
        if (outer := self.program.outer) is None:
            return self._goal.cutoff
        kept = outer.tape.contract(Interval.entire((1, 1)), from_bounds(-np.inf, self._goal.cutoff))
        return np.inf if kept.boxes.is_empty.any() else kept.boxes.hi.item()

    def lower_bounds(self, least: Floats) -> Floats:
        """On the problem's objective, from those on the program's."""
        assert self.program is not None
        if (outer := self.program.outer) is None:
            return least
        beyond = from_bounds(np.minimum(least, 1e300), np.full_like(least, np.inf))
        return outer.value(beyond[:, None])[0].lo

    def gap(self, values: Floats) -> Floats:
        """How closely the program is solved, where its objective has these values."""
        tolerance = self._goal.tolerance
        gaps = tolerance.gap(values)
        if self.program is not None and self.program.outer is not None:
            gaps = np.minimum(gaps, max(tolerance.atol, tolerance.rtol) * abs(values))
        return np.maximum(_ACCURACY * gaps, 1e-13 * abs(values) + 1e-300)

    def bound(self, boxes: Interval, enough: float = np.inf) -> tuple[Planes, Floats]:
        """For boxes within the hull: planes below the objective, and about where it is least."""
        from rigopt.convex import planes_below, solve

        goal, program = self._goal, self.program
        assert program is not None
        sides = boxes[:, program.variables]
        found = solve(program, sides, self.gap, goal.system.graph.watch, enough)
        goal.work += found.work
        points = np.clip(0.0 if goal.incumbent.x is None else goal.incumbent.x, boxes.lo, boxes.hi)
        points[:, program.variables] = np.nan_to_num(found.x)  # it may run off to infinity
        return planes_below(program, sides, found), points

    def offer(self, points: Floats) -> None:
        """Try some of those points for the incumbent, the most promising first."""
        goal, (lo, hi) = self._goal, (self.hull.lo, self.hull.hi)
        points = points[: _REPAIRED if goal.has_constraints else None]
        near = _ON_BOUND * np.minimum(hi - lo, 1 + abs(points))
        snapped = np.where(points - lo < near, lo, np.where(hi - points < near, hi, points))
        points = np.vstack([snapped, points])
        if goal.has_constraints:
            goal.incumbent.evaluate(points)
            goal.incumbent.repair(points)
        else:
            self._offer_as_rewritten(points, goal.incumbent.evaluate(points)[1])

    def _offer_as_rewritten(self, points: Floats, values: Interval) -> None:
        """As it is written, log(1 − sigmoid(u)) loses all accuracy when u is large."""
        goal, best = self._goal, int(values.hi.argmin())
        assert self.program is not None
        if values[best].width < self.gap(values[best].mag) < np.inf:
            return
        if (objective := self.program.total_objective) is not None:
            thin = goal.box.feasible(points)
            values = objective.value(thin)[0]
            is_valid = thin.is_subset(self.hull).all(axis=1) & nonempty(values[:, None])
            if is_valid[best := int(np.where(is_valid, values.hi, np.inf).argmin())]:
                goal.incumbent.learn(values.hi[best], thin[best].mid, values[best])

    def is_on_kink(self, x: Floats) -> bool:
        """Whether the objective or an active constraint has one near x, off the box's faces."""
        system, (lo, hi) = self._goal.system, (self._goal.box.outer.lo, self._goal.box.outer.hi)
        near = _ON_BOUND * np.minimum(hi - lo, 1 + abs(x))
        is_free = (x - lo > 2 * near) & (hi - x > 2 * near)
        values, grades = system.tape.evaluate(midrad(x, near * is_free)[None])
        is_active = np.append(values.hi[0, :-1] >= 0, True)
        return bool(is_free.any() and (is_active & (grades[0] == Grade.LIPSCHITZ)).any())

    def has_sole_minimizer(self) -> bool:
        """Whether a proved minimiser is lower than all other points, as the problem is convex.

        On the way to a point that is no higher, none would be higher, and all would be feasible
        as long as the rows are defined. But a proved minimiser is strict.
        """
        goal = self._goal
        if self.program is None or not self.program.is_convex or not len(goal.proved):
            return False
        enclosures = goal.proved.found.minimizers.boxes
        grades = goal.system.tape.evaluate(midrad(enclosures, SPECK) & goal.box.outer)[1]
        is_inside = enclosures.is_subset(self._analysed).all(axis=1)
        return bool((is_inside & (grades >= Grade.DEFINED).all(axis=1)).any())

    def enclose(self, box: Interval, x: Floats, is_wanted: Flags) -> Interval:
        """What matters of a box within the hull. `is_wanted` (2, n) flags the ends to work on."""
        from rigopt.convex import enclose_sublevel_set

        goal, program = self._goal, self.program
        assert program is not None
        own, axes = program.variables, np.eye(len(program.variables))
        sides = np.vstack([-axes[is_wanted[0, own]], axes[is_wanted[1, own]]])
        if not len(sides) or self.level == np.inf:
            return box
        gap, watch = float(self.gap(np.array(self.level))), goal.system.graph.watch
        found, work = enclose_sublevel_set(program, box[own], sides, x[own], self.level, gap, watch)
        goal.work += work
        return replaced(box, own, found)
