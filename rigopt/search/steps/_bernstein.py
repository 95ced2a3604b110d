"""Steps that use Bernstein's bounds, for those of a goal's functions that are polynomials."""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from rigopt.bernstein._batch import Bounder, Bounds
from rigopt.bernstein._expansion import Expansion, TooLargeError, are_polynomials
from rigopt.interval import Interval
from rigopt.interval._interval import choose, point, replaced
from rigopt.interval._numbers import Floats
from rigopt.relaxation._planes import Planes
from rigopt.relaxation._polytope import Polytope
from rigopt.search.engine import LONG_SHOT, Cells, Flags, Goal, Step, any_side, bounded
from rigopt.verify._newton import Linearised, inverses

from ._mean_value import by_slopes
from ._relaxation import Relaxation

_SETUP_WORK, _STEP_WORK = 2_500_000, 10_000  # of multiplying out: at least, and for each step
_SHARE = 1 / 20  # of the work so far, which that may take
_MAX_STEPS = 200_000  # beyond this, the patches would be too large to pay
_MAX_COMBINING = 300_000  # work on one box, for combinations of the equations


class Polynomials:
    """They are multiplied out once the search has done work enough to bear that."""

    bounder: Bounder

    def __init__(self, goal: Goal) -> None:
        self._goal, self._due = goal, _SETUP_WORK / _SHARE
        self.rows = np.empty(0, np.intp)  # which of the system's rows they are

    def are_ready(self) -> bool:
        if (work := self._goal.work) >= self._due:
            steps = min(int(work * _SHARE / _STEP_WORK), _MAX_STEPS)
            self._due = np.inf if self._prepare(steps) or steps == _MAX_STEPS else 2 * work
        return len(self.rows) > 0

    def _prepare(self, steps: int) -> bool:
        """False if it takes more steps."""
        graph, nodes = self._goal.system.graph, self._goal.system.nodes
        rows = np.flatnonzero(are_polynomials(graph, nodes))
        try:
            found = Expansion(graph, is_dense=False, steps=steps)([nodes[i] for i in rows.tolist()])
        except TooLargeError:
            return False
        if any(sum(e for _, e in monomial) > 1 for each in found for monomial in each.terms):
            with contextlib.suppress(TooLargeError):
                self.bounder, self.rows = Bounder(found, graph.dimension), rows
        return True

    def bound(self, boxes: Interval, weights: Floats | None = None) -> Bounds:
        """Ranges and affine bounds on bounded boxes: of the polynomials, or their combinations."""
        combinations, bounder = 0 if weights is None else weights.shape[1], self.bounder
        self._goal.work += len(boxes) * (bounder.cost + combinations * bounder.combination_cost)
        return bounder(boxes, weights)


class _BernsteinStep(Step[Goal]):
    allows_integers = True
    ration = LONG_SHOT

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        self.polynomials = goal.shared(Polynomials)

    @classmethod
    def serves(cls, goal: Goal) -> bool:
        return goal.options.bernstein

    def is_ready(self) -> bool:
        return self.polynomials.are_ready()

    def wants(self, cells: Cells) -> Flags:
        return bounded(cells.boxes)


class BernsteinBound(_BernsteinStep):
    """The least coefficient bounds the objective, and its affine bound contracts the box."""

    constrained = False

    def apply(self, cells: Cells) -> Cells:
        ranges, slopes, rests = self.polynomials.bound(cells.boxes)
        boxes, lower = by_slopes(
            cells.boxes, point(cells.boxes.lo), rests[:, 0], point(slopes[:, 0]), self.goal.cutoff
        )
        return cells.but(boxes=boxes, lower=np.max([cells.lower, lower, ranges.lo[:, 0]], 0))


class BernsteinCuts(_BernsteinStep):
    """The bound from the linear relaxation, with the affine bounds as further cuts."""

    constrained = True

    def is_ready(self) -> bool:
        return super().is_ready() and self.goal.shared(Relaxation).polytope is not None

    @cached_property
    def _polytope(self) -> Polytope:
        system, rows = self.goal.system, self.polynomials.rows
        plain = self.goal.shared(Relaxation).polytope
        assert plain is not None
        return plain.with_planes([system.nodes[i] for i in rows], system.pattern[rows])

    def apply(self, cells: Cells) -> Cells:
        boxes, lower, polytope = cells.boxes, cells.lower.copy(), self._polytope
        _, slopes, rests = self.polynomials.bound(boxes)
        planes = Planes(
            boxes, slopes, rests - (point(slopes) * point(boxes.lo)[:, None]).sum(axis=2)
        )
        form = polytope.lifting.form_of[self.goal.system.nodes[-1]]
        boxes, ran, found = self.goal.shared(Relaxation).solve(
            boxes, [(form, 1)], (polytope, planes)
        )
        lower[ran] = np.maximum(lower[ran], found.ranges.lo[:, form])
        return cells.but(boxes=boxes, lower=lower)


class BernsteinNewton(_BernsteinStep):
    """Excludes boxes where a polynomial misses its target, and solves affine bounds on the rest."""

    def apply(self, cells: Cells) -> Cells:
        system, polynomials, boxes = self.goal.system, self.polynomials, cells.boxes
        ranges = polynomials.bound(boxes).ranges
        misses = any_side((ranges & system.targets[polynomials.rows]).is_empty)
        left = np.flatnonzero(~misses)
        unknowns, equations = system.depends_on.sum(), (polynomials.rows < system.equations).sum()
        is_cheap = unknowns * polynomials.bounder.combination_cost <= _MAX_COMBINING
        if equations >= unknowns and is_cheap and len(left) and system.jacobian is not None:
            boxes = replaced(boxes, left, self._combined(boxes[left]))
        return cells.but(boxes=choose(misses[:, None], Interval.empty(), boxes))

    def _combined(self, boxes: Interval) -> Interval:
        """Any combination of the equations vanishes at a root. We take those that are nearly
        xᵢ + const, in which much of the curvature cancels, and solve their affine bounds."""
        system, rows = self.goal.system, self.polynomials.rows
        assert system.jacobian is not None
        free, is_equation = np.flatnonzero(system.depends_on), rows < system.equations
        jacobians = system.jacobian.roughly(point(boxes.mid))[:, rows[is_equation]]
        weights = np.zeros((len(boxes), len(free), len(rows)))
        weights[:, :, is_equation] = inverses(jacobians[:, :, free])
        ranges, slopes, rests = self.polynomials.bound(boxes, weights)
        linear, sides = Linearised.given(point(slopes[:, :, free]), rests), boxes[:, free]
        misses = (ranges.lo > 0) | (ranges.hi < 0)
        sides = choose(misses, Interval.empty(), linear.narrow(sides, sides.lo))
        return replaced(boxes, np.s_[:, free], sides)
