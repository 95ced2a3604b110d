"""The bound on the objective that the linear relaxation gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_any_bounds
from rigopt.interval._numbers import Floats
from rigopt.relaxation._approximation import Effort, OuterApproximation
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

from ._relaxation import Relaxation, is_thorough, narrowed_by, reformulated

# Without constraints, a search must have done this much work first: about a tenth of a second. Most
# are over by then, and never wait for the simplex method to be compiled.
_LATE = 50_000_000
_LIFTING = 10_000  # and this much for each instruction, which is 20 times the work of relaxing it
_KINKS = {ops.ABS.code, ops.MIN.code, ops.MAX.code}
_MANY_VARIABLES = 400
_ROUNDS = 12


class Bounded(NamedTuple):
    """What the relaxation says of each of k boxes. Only the first two fields are proved."""

    boxes: Interval  # narrowed; empty if no point is feasible and under the cut-off
    lower: Floats  # infinite if the box is empty
    values: Floats  # the program's optimum, or NaN
    points: Floats  # (k, n): where that is taken, or NaN
    multipliers: Floats  # (k, m), as in `Cells`
    violations: Floats | None  # (k, n): each side's part in what the relaxation's errors cost
    tickets: Ints  # for a warm start on a box nearby


class QuickBounder:
    """Bounds the objective on the relaxation, by one program for each box."""

    def __init__(self, goal: MinimumGoal, relaxation: Relaxation | None = None) -> None:
        self._goal, self._relaxation = goal, relaxation or goal.shared(Relaxation)
        assert self._relaxation.polytope is not None
        self._polytope, self._lifting = self._relaxation.polytope, self._relaxation.polytope.lifting
        self._forms = np.array([self._lifting.form_of[node] for node in self._relaxation.nodes])

    def __call__(self, boxes: Interval, tickets: Ints) -> Bounded:
        self._take_tangents()
        narrowed, rows, found = self._relaxation.solve(boxes, [(self._forms[-1], 1)])
        least = found.ranges.lo[:, self._forms[-1]]
        guesses = self._guesses(boxes, rows, least, found.points, found.multipliers)
        return Bounded(narrowed, _lower(narrowed, rows, least), *guesses, None, tickets)

    def _take_tangents(self) -> None:
        if self._goal.incumbent.x is not None:
            self._relaxation.take_tangents_at(self._goal.incumbent.x)

    def _guesses(
        self, boxes: Interval, rows: Ints, optima: Floats, columns: Floats, duals: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The values, points and multipliers of all boxes, from the programs of some rows."""
        variables, count = self._lifting.variables, len(boxes)
        solved = np.isfinite(optima + columns.sum(axis=1) + duals.sum(axis=1))
        values, points = np.full(count, np.nan), np.full(boxes.shape, np.nan)
        rows, multipliers = rows[solved], np.zeros((count, len(self._forms)))
        if len(variables) < boxes.shape[1]:
            points[rows] = BY_MAGNITUDES.points(boxes.lo[rows], boxes.hi[rows])
        values[rows] = optima[solved]
        points[rows[:, None], variables] = columns[solved, : len(variables)]
        multipliers[rows], multipliers[:, -1] = -duals[solved][:, self._forms], 1
        return values, np.minimum(np.maximum(points, boxes.lo), boxes.hi), multipliers


def _lower(narrowed: Interval, rows: Ints, least: Floats) -> Floats:
    """The boxes that are not among the rows are empty."""
    lower = np.full(len(narrowed), np.inf)
    lower[rows] = least
    return np.where(nonempty(narrowed), lower, np.inf)


class Bounder(QuickBounder):
    """The same on the reformulated system, by rounds of outer approximation from warm starts."""

    def __init__(self, goal: MinimumGoal) -> None:
        super().__init__(goal, relaxation := goal.shared(reformulated))
        is_integer = self._lifting.integer_forms(goal.box.integers)
        self._integers = np.flatnonzero(is_integer[: len(self._lifting.variables)])
        self._approximation = OuterApproximation(
            self._polytope, self._forms[-1], is_integer, relaxation.gradients(), relaxation.cycles()
        )

    def __call__(self, boxes: Interval, tickets: Ints, rounds: int = _ROUNDS) -> Bounded:
        goal, relaxation, approximation = self._goal, self._relaxation, self._approximation
        variables, form, spent = self._lifting.variables, self._forms[-1], approximation.work
        self._take_tangents()
        approximation.touch(relaxation.tangents)
        rows, ranges = relaxation.ranges(boxes)
        effort = Effort(rounds, self._worthwhile, goal.system.graph.watch)
        found, tickets = approximation.minimize(ranges, tickets[rows], effort), tickets.copy()
        goal.work += approximation.work - spent
        ranges = from_any_bounds(found.ranges[:, :, 0] + 0.0, found.ranges[:, :, 1] + 0.0)
        narrowed = goal.box.rounded_inward(narrowed_by(boxes, rows, variables, ranges))
        guesses = self._guesses(boxes, rows, found.values[:, form], found.values, found.multipliers)
        tickets[rows], violations = found.tickets, np.zeros(boxes.shape)
        violations[rows[:, None], variables] = relaxation.blame(found.losses)
        violations *= relative_widths(boxes, goal.box.outer)
        lower = _lower(narrowed, rows, ranges.lo[:, form])
        return Bounded(narrowed, lower, *guesses, violations, tickets)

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

    @property
    def setup(self) -> float:
        """On a large problem, the first search for an incumbent does not wait for the programs."""
        tape = self.goal.system.tape
        return _LIFTING * len(tape) * (len(tape.variables) > _MANY_VARIABLES)

    def is_ready(self) -> bool:
        goal = self.goal  # a proof gives a better point for the tangents
        self.version = len(goal.proved) + is_thorough(goal)
        return goal.shared(Relaxation).polytope is not None

    def apply(self, cells: Cells) -> Cells:
        goal = self.goal
        bounder = goal.shared(Bounder if is_thorough(goal) else QuickBounder)
        found = bounder(cells.boxes, cells.tickets)
        lower, solved = np.maximum(cells.lower, found.lower), np.isfinite(found.values)
        if goal.has_constraints and found.violations is not None:
            cells = cells.hinted(found.violations, found.lower > cells.lower)
        cells = cells.but(boxes=found.boxes, lower=lower, tickets=found.tickets)
        if goal.has_constraints:
            cells.relaxed = found.values
            cells.point = np.where(solved[:, None], found.points, cells.point)
            cells.multipliers = np.where(solved[:, None], found.multipliers, cells.multipliers)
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
