"""The bound on the objective that the linear relaxation gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.relaxation._approximation import OuterApproximation
from rigopt.relaxation._blame import Blame
from rigopt.rules import _operations as ops
from rigopt.search.engine import (
    BY_MAGNITUDES,
    COSTLY,
    LONG_SHOT,
    Cells,
    Step,
    any_side,
    nonempty,
    relative_widths,
)
from rigopt.search.minimum._goal import MinimumGoal

from ._relaxation import Relaxation, narrowed_by, tightest

# Without constraints, a search must have done this much work first: about a tenth of a second. Most
# are over by then, and never wait for the simplex method to be compiled.
_LATE = 50_000_000
_LIFTING = 10_000  # and this much for each instruction, which is 20 times the work of relaxing it
_KINKS = {ops.ABS.code, ops.MIN.code, ops.MAX.code}
_ROUNDS = 12


class Bounded(NamedTuple):
    """What the relaxation says of each of k boxes. Only the first two fields are proved."""

    boxes: Interval  # narrowed; empty if no point is feasible and under the cut-off
    lower: Floats  # infinite if the box is empty
    values: Floats  # the program's optimum, or NaN
    points: Floats  # (k, n): where that is taken, or NaN
    multipliers: Floats  # (k, m), as in `Cells`
    violations: Floats  # (k, n): each side's part in what the relaxation's errors are worth there
    tickets: Ints  # for a warm start on a box nearby


class Bounder:
    """Bounds the objective on the relaxation, by rounds of outer approximation from warm starts."""

    def __init__(self, goal: MinimumGoal) -> None:
        self._goal = goal
        self._adopt(tightest(goal))

    def _adopt(self, relaxation: Relaxation) -> None:
        goal, polytope, self._relaxation = self._goal, relaxation.polytope, relaxation
        assert polytope is not None
        self._lifting = lifting = polytope.lifting
        self._forms = [lifting.form_of[node] for node in relaxation.nodes]
        is_integer = lifting.integer_forms(goal.box.integers)
        self._integers = np.flatnonzero(is_integer[: len(lifting.variables)])
        self._approximation = OuterApproximation(polytope, self._forms[-1], is_integer)
        self._blame = Blame(lifting, polytope.cuts.terms)

    def __call__(
        self, boxes: Interval, tickets: Ints, rounds: int = _ROUNDS, pivots: int | None = None
    ) -> Bounded:
        if (relaxation := tightest(goal := self._goal)) is not self._relaxation:
            self._adopt(relaxation)
        variables = self._lifting.variables
        if goal.incumbent.x is not None:
            self._relaxation.take_tangents_at(goal.incumbent.x)
        rows, ranges = self._relaxation.ranges(boxes)
        options = self._relaxation.tangents, self._worthwhile, rounds, pivots
        found = self._approximation.minimize(ranges, tickets[rows], *options)
        goal.work += found.work
        narrowed = goal.box.rounded_inward(narrowed_by(boxes, rows, variables, found.ranges))
        lower, values = np.full(len(boxes), np.inf), np.full(len(boxes), np.nan)
        points, violations = np.full(boxes.shape, np.nan), np.zeros(boxes.shape)
        multipliers, tickets = np.zeros((len(boxes), len(self._forms))), tickets.copy()
        lower[rows], tickets[rows] = found.ranges.lo[:, self._forms[-1]], found.tickets
        lower[~nonempty(narrowed)] = np.inf
        solved = ~any_side(~np.isfinite(found.values)) & ~any_side(~np.isfinite(found.multipliers))
        rows, sides = rows[solved], np.ix_(rows[solved], variables)
        values[rows] = found.values[solved, self._forms[-1]]
        points[rows] = BY_MAGNITUDES.points(boxes.lo[rows], boxes.hi[rows])
        points[sides] = found.values[solved, : len(variables)]
        points = np.clip(points, boxes.lo, boxes.hi)
        multipliers[rows], multipliers[:, -1] = -found.multipliers[solved][:, self._forms], 1
        violations[sides] = self._blame((found.errors * found.prices)[solved])
        violations *= relative_widths(boxes, goal.box.outer)
        return Bounded(narrowed, lower, values, points, multipliers, violations, tickets)

    def _worthwhile(self, values: Floats) -> Floats:
        """A round should close a share of the gap: a large one if a split on an integer is due."""
        goal, value, integers = self._goal, values[:, self._forms[-1]], values[:, self._integers]
        is_fractional = any_side(np.abs(integers - np.rint(integers)) > 1e-6)
        enough = min(goal.enough, goal.cutoff)
        gap = enough - value if enough < np.inf else 0.1 * np.abs(value)
        least = np.maximum(np.where(is_fractional, 0.2, 0.05) * gap, goal.tolerance.gap(value) / 50)
        return np.where(value < enough, least, np.inf)


class RelaxationBound(Step[MinimumGoal]):
    """The objective's least value on the relaxation. Its point and duals are kept as guesses."""

    allows_integers = True
    ration = COSTLY
    constrained = True

    def is_ready(self) -> bool:
        goal = self.goal  # a proof gives a better point for the tangents
        self.version = len(goal.proved) + (tightest(goal) is not goal.shared(Relaxation))
        return goal.shared(Relaxation).polytope is not None

    def apply(self, cells: Cells) -> Cells:
        goal = self.goal
        found = goal.shared(Bounder)(cells.boxes, cells.tickets)
        lower, solved = np.maximum(cells.lower, found.lower), np.isfinite(found.values)
        cells = cells.but(boxes=found.boxes, lower=lower, tickets=found.tickets)
        if goal.has_constraints:
            cells.relaxed = found.values
            cells.point = np.where(solved[:, None], found.points, cells.point)
            cells.multipliers = np.where(solved[:, None], found.multipliers, cells.multipliers)
            cells.hints = found.violations
        elif solved.any():
            goal.incumbent.evaluate(found.points[solved])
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
