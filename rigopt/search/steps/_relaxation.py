"""The linear relaxation of a goal's system, and the bound on the objective that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import choose, point, replaced
from rigopt.interval._numbers import Floats
from rigopt.relaxation._planes import Planes
from rigopt.relaxation._polytope import Polytope, Tightened
from rigopt.rules import _operations as ops
from rigopt.search.engine import COSTLY, LONG_SHOT, Cells, Goal, Step, any_side, nonempty
from rigopt.search.minimum._goal import MinimumGoal

# Without constraints, a search must have done this much work first: about a tenth of a second. Most
# are over by then, and never wait for the simplex method to be compiled.
_LATE = 50_000_000
_LIFTING = 10_000  # and this much for each instruction, which is 20 times the work of relaxing it
_KINKS = {ops.ABS.code, ops.MIN.code, ops.MAX.code}
_NOTHING = Interval.empty()


class Relaxation:
    """What the steps that solve linear programs share."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._system = goal, goal.system
        # The work of tightening all bounds of one box; a guess until it is measured.
        self.tightening_cost = 15 * len(goal.system.tape.variables) ** 3
        self._touched: Floats | None = None
        self._tangents: Floats | None = None

    @cached_property
    def polytope(self) -> Polytope | None:
        """None if the programs would be too large."""
        return Polytope.of(self._system.graph, self._system.nodes)

    def take_tangents_at(self, x: Floats) -> None:
        """With cuts that touch at its minimiser, a convex problem needs no splitting."""
        if self.polytope is not None and x is not self._touched:
            anything, nodes = Interval.entire(len(self._system)), self.polytope.lifting.nodes
            found = self._goal.contract(point(x[None].copy()), anything, 1, nodes)
            self._touched, self._tangents = x, found.ranges.lo[0]

    def solve(
        self,
        boxes: Interval,
        objectives: Sequence[tuple[int, int]],
        cuts: tuple[Polytope, Planes] | None = None,
    ) -> tuple[Interval, Ints, Tightened]:
        """The narrowed boxes, the rows on which programs were solved, and their results.

        `cuts` are further planes on each box, with a polytope that takes them.
        """
        goal, (polytope, planes) = self._goal, cuts or (self.polytope, None)
        assert polytope is not None
        variables = polytope.lifting.variables
        contraction = goal.contract(boxes, goal.targets, 1, polytope.lifting.nodes)
        rows = np.flatnonzero(nonempty(contraction.boxes) & nonempty(contraction.ranges))
        planes, watch = planes and planes.on(rows), self._system.graph.watch
        found = polytope.tighten(
            contraction.ranges[rows], objectives, self._tangents, watch, planes
        )
        goal.work += found.work
        alive = np.zeros((len(boxes), 1), bool)
        alive[rows, 0] = nonempty(found.ranges)
        boxes = replaced(boxes, np.ix_(rows, variables), found.ranges[:, : len(variables)])
        return choose(alive, boxes, _NOTHING), rows, found


class RelaxationBound(Step[MinimumGoal]):
    """The objective's least value on the relaxation. Its point and duals are kept as guesses."""

    allows_integers = True
    ration = COSTLY
    constrained = True

    def is_ready(self) -> bool:
        self.version = len(self.goal.proved)  # a proof gives a better point for the tangents
        return self.goal.shared(Relaxation).polytope is not None

    def apply(self, cells: Cells) -> Cells:
        goal, relaxation = self.goal, self.goal.shared(Relaxation)
        assert relaxation.polytope is not None
        if goal.incumbent.x is not None:
            relaxation.take_tangents_at(goal.incumbent.x)
        lifting = relaxation.polytope.lifting
        forms = [lifting.form_of[node] for node in goal.system.nodes]
        boxes, ran, found = relaxation.solve(cells.boxes, [(forms[-1], 1)])
        cells = cells.but(boxes=boxes, lower=cells.lower.copy())
        cells.lower[ran] = np.maximum(cells.lower[ran], found.ranges.lo[:, forms[-1]])
        solved = ~any_side(~np.isfinite(found.points)) & ~any_side(~np.isfinite(found.multipliers))
        rows, points = ran[solved], cells.point.copy()
        points[np.ix_(rows, lifting.variables)] = found.points[solved, : len(lifting.variables)]
        if goal.has_constraints:
            cells.relaxed = cells.relaxed.copy()
            cells.relaxed[rows] = found.ranges.lo[solved, forms[-1]]
            cells.point, cells.multipliers = points, cells.multipliers.copy()
            cells.multipliers[rows, :-1] = -found.multipliers[solved][:, forms[:-1]]
        elif len(rows):
            goal.incumbent.evaluate(points[rows])
        return cells


class LateRelaxation(RelaxationBound):
    """The same without constraints, at kinks. Elsewhere, derivatives gain more for less."""

    ration = LONG_SHOT
    worth = 0.8  # beside such cheap steps, it pays only if it settles nearly every box
    constrained = False

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return any(node[0] in _KINKS for node in goal.system.graph.nodes)

    @property
    def setup(self) -> float:
        return max(_LATE, _LIFTING * len(self.goal.system.tape))
