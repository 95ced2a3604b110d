"""The bound on the objective that the linear relaxation gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_any_bounds
from rigopt.interval._numbers import Floats
from rigopt.relaxation._approximation import Effort, OuterApproximation, Solved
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
        self._forms = np.array([lifting.form_of[node] for node in relaxation.nodes])
        is_integer = lifting.integer_forms(goal.box.integers)
        self._integers = np.flatnonzero(is_integer[: len(lifting.variables)])
        makers = relaxation.gradients(), relaxation.cycles()
        self._approximation = OuterApproximation(polytope, self._forms[-1], is_integer, *makers)
        self._blame = Blame(lifting, polytope.cuts.terms)

    def __call__(self, boxes: Interval, tickets: Ints, rounds: int = _ROUNDS) -> Bounded:
        goal = self._goal
        if (relaxation := tightest(goal)) is not self._relaxation:
            self._adopt(relaxation)
        approximation, spent = self._approximation, self._approximation.work
        if goal.incumbent.x is not None:
            relaxation.take_tangents_at(goal.incumbent.x)
            approximation.touch(relaxation.tangents)
        rows, ranges = relaxation.ranges(boxes)
        effort = Effort(rounds, self._worthwhile, goal.system.graph.watch)
        found, tickets = approximation.minimize(ranges, tickets[rows], effort), tickets.copy()
        goal.work, tickets[rows] = goal.work + approximation.work - spent, found.tickets
        return Bounded(*self._proved(boxes, rows, found), *self._hints(boxes, rows, found), tickets)

    def _proved(self, boxes: Interval, rows: Ints, found: Solved) -> tuple[Interval, Floats]:
        ranges = from_any_bounds(found.ranges[:, :, 0] + 0.0, found.ranges[:, :, 1] + 0.0)
        narrowed = narrowed_by(boxes, rows, self._lifting.variables, ranges)
        narrowed, lower = self._goal.box.rounded_inward(narrowed), np.full(len(boxes), np.inf)
        lower[rows] = ranges.lo[:, self._forms[-1]]
        return narrowed, np.where(nonempty(narrowed), lower, np.inf)

    def _hints(
        self, boxes: Interval, rows: Ints, found: Solved
    ) -> tuple[Floats, Floats, Floats, Floats]:
        variables, count = self._lifting.variables, len(boxes)
        solved = np.isfinite(found.values.sum(axis=1) + found.multipliers.sum(axis=1))
        rows, at = rows[solved], found.values[solved]
        values, points = np.full(count, np.nan), np.full(boxes.shape, np.nan)
        multipliers, violations = np.zeros((count, len(self._forms))), np.zeros(boxes.shape)
        if len(variables) < boxes.shape[1]:
            points[rows] = BY_MAGNITUDES.points(boxes.lo[rows], boxes.hi[rows])
        values[rows], points[rows[:, None], variables] = (
            at[:, self._forms[-1]],
            at[:, : len(variables)],
        )
        multipliers[rows], multipliers[:, -1] = -found.multipliers[solved][:, self._forms], 1
        violations[rows[:, None], variables] = self._blame(found.losses[solved])
        violations *= relative_widths(boxes, self._goal.box.outer)
        return values, np.minimum(np.maximum(points, boxes.lo), boxes.hi), multipliers, violations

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
