"""What a search knows from the convex program of its problem."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rigopt.expr._unrolling import unrolled_size
from rigopt.interval import Interval, midrad
from rigopt.interval._interval import point, replaced
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade
from rigopt.search.engine import Flags, nonempty
from rigopt.verify._minimizer import SPECK

from ._goal import MinimumGoal

if TYPE_CHECKING:
    from rigopt.convex import Losses, Planes, Program

_ACCURACY = 1e-3  # of the tolerance: programs are solved this closely
_PASSES = 10  # of propagation, before the analysis
_ON_BOUND = 1e-7  # an interior point this near a bound is also tried on it
_PROBES = 0.3, 0.1, 0.03  # the half lengths of the chords that test a side, as shares of it
_MAX_PROBING = 50_000_000  # instructions
_NODE_WORK = 25_000  # of writing out and reading a node for one row of data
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
        """For the sums over data that must be read row by row."""
        graph = self._goal.system.graph
        if not graph.columns or self.hull.is_empty.any():
            return 0
        nodes = self._losses.nodes
        return _NODE_WORK * (unrolled_size(graph, nodes) - len(graph.needed_by(nodes)))

    @cached_property
    def program(self) -> Program | None:
        """None unless at least half of the variables are only in convex terms."""
        system = self._goal.system
        most = int(system.depends_on.sum()) // 2
        if self.hull.is_empty.any() or self._bent_sides() > most:
            return None
        from rigopt.convex import Program

        return Program.of(system, self._analysed, most, self._losses)

    def _bent_sides(self) -> int:
        """Along how many variables some row is seen not to be convex. It saves most analyses."""
        system, random = self._goal.system, np.random.default_rng(0)
        nearest = np.clip(0.0, self.hull.lo, self.hull.hi)
        reach = 100 * (1 + abs(nearest))
        lo, hi = (
            np.maximum(self.hull.lo, nearest - reach),
            np.minimum(self.hull.hi, nearest + reach),
        )
        n = len(lo)
        if 2 * n * len(_PROBES) * (len(system.tape) + n + len(system)) > _MAX_PROBING:
            return 0
        is_bent = np.zeros(n, bool)
        for share in _PROBES:
            middle = lo + (hi - lo) * random.uniform(share, 1 - share, n)
            steps = np.diag(share * (hi - lo))
            values = system.tape.evaluate(
                point(np.vstack([middle, middle - steps, middle + steps]))
            )[0]
            bends = values[1 : n + 1] + values[n + 1 :] - values[0] * 2
            is_known = ~bends.is_empty
            is_bent |= (is_known & (bends.hi < 0)).any(axis=1)
            is_bent |= (is_known & (bends.lo > 0))[:, : system.equations].any(axis=1)
        return int(is_bent.sum())

    def gap(self, values: Floats) -> Floats:
        floor = 1e-13 * abs(values) + 1e-300
        return np.maximum(_ACCURACY * self._goal.tolerance.gap(values), floor)

    def bound(self, boxes: Interval, enough: float = np.inf) -> tuple[Planes, Floats]:
        """For boxes within the hull: planes below the objective, and about where it is least."""
        from rigopt.convex import planes_below, solve

        goal, program = self._goal, self.program
        assert program is not None
        sides = boxes[:, program.variables]
        found = solve(program, sides, self.gap, goal.system.graph.watch, enough)
        goal.work += found.work
        points = np.clip(0.0 if goal.incumbent.x is None else goal.incumbent.x, boxes.lo, boxes.hi)
        points[:, program.variables] = found.x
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
        if not len(sides):
            return box
        gap, watch = float(self.gap(np.array(goal.cutoff))), goal.system.graph.watch
        found, work = enclose_sublevel_set(
            program, box[own], sides, x[own], goal.cutoff, gap, watch
        )
        goal.work += work
        return replaced(box, own, found)
