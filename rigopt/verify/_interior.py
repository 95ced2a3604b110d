"""A primal-dual interior-point method that suggests a local minimiser. Nothing here is trusted.

Each constraint is elastic: g(x) + s − t = 0 with s, t ≥ 0, where t costs ρ, and so does s for an
equation. So every point within the bounds is a feasible start, and the multipliers stay bounded
even if the constraints depend on each other, leave no interior, or cannot be met. Newton's system
is condensed to the variables, and shifted until it has a Cholesky factor. A filter accepts the
steps, as in the method of Wächter and Biegler.
"""

from __future__ import annotations

from functools import cached_property
from sys import float_info
from typing import NamedTuple

import numpy as np

from rigopt.ad._symbolic import reverse_sweep
from rigopt.ad._system import System
from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._kernels import Ints
from rigopt.expr._simplify import apply
from rigopt.expr._tape import Tape
from rigopt.interval._interval import from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops

from ._suggest import is_thin
from .linear._blas import one_blas_thread

# All of these are for rows that are scaled so that their largest slopes are 1.
_FIRST_PENALTY, _LAST_PENALTY, _PENALTY_GROWTH = 100.0, 1e6, 100
# The barrier starts in proportion to the cost of the violations, or the steps would hug the bounds.
_CENTRING, _LEAST_FIRST_BARRIER, _LAST_BARRIERS = 0.1, 1e-3, (1e-13, 1e-9)
_TETHER = 0.3  # a pull towards the start, without which the barrier drives free variables far out
_DAMPING = 1e-9  # of the multipliers' steps, which bounds the condition of Newton's system
_PUSH = 1e-2  # how far inside its bounds a variable starts
_ACCURACY = 1e-9  # of the objective, relative to 1 + its size
_FLAT = 1e-3  # an objective whose size and slopes have shrunk so much is scaled anew
_MAX_STEP_WORK = 3e9  # steps are dense, and cannot be interrupted
_PATIENCE, _HALVINGS, _RESTARTS = 20, 12, 3  # steps for one barrier, for one step, after failures


class Descent(NamedTuple):
    x: Floats
    iterations: int
    is_hopeless: bool  # it has settled at a point that is infeasible, or above the cut-off


class InteriorPoint:
    """For a system that has a Jacobian, and whose last row is the objective."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def _gradient(self) -> Tape | None:
        """Of a weighted sum of the rows, whose weights are further variables."""
        graph, total = self.system.graph, self.system.graph.zero
        try:
            for row, node in enumerate(self.system.nodes):
                term = graph.operation(ops.MUL, graph.variable(graph.dimension + row), node)
                total = apply(graph, ops.ADD, total, term)
            return Tape(graph, reverse_sweep(graph, total))
        except GraphTooLargeError:
            return None

    def hessian(self, x: Floats, weights: Floats, free: Ints, steps: Floats) -> Floats:
        """Of that sum in the `free` variables, by differences of its gradients."""
        if self._gradient is None:
            return np.zeros((len(free), len(free)))
        points = np.tile(np.concatenate([x, weights]), (len(free) + 1, 1))
        points[np.arange(len(free)), free] += steps
        slopes = self._gradient.evaluate(point(points))[0].hi[:, free]
        differences = (slopes[:-1] - slopes[-1]) / steps[:, None]
        differences[~np.isfinite(differences)] = 0.0
        # Of two estimates of an entry, that from the longer step has less rounding error.
        share = steps[:, None] ** 2 / (steps[:, None] ** 2 + steps**2)
        differences *= share
        return differences + differences.T

    def descend(self, x: Floats, lo: Floats, hi: Floats, cutoff: float, iterations: int) -> Descent:
        """From x, between bounds that may be infinite or equal."""
        count = np.count_nonzero(~is_thin(lo, hi))
        if not 0 < count**2 * (count + 2 * len(self.system)) <= _MAX_STEP_WORK:
            return Descent(np.clip(x, lo, hi), 1, False)
        with one_blas_thread(), np.errstate(all="ignore"):
            problem = _Scaled(self, np.clip(x, lo, hi), lo, hi)
            if not np.isfinite(problem.values(problem.origin)).all():
                return Descent(problem.start, 1, False)
            return _Iteration(problem).run(cutoff, iterations)


class _Scaled:
    """The problem in the variables that can move and the rows that can fail, with both scaled."""

    def __init__(self, method: InteriorPoint, x: Floats, lo: Floats, hi: Floats) -> None:
        self._method, self._system = method, method.system
        system, reach = method.system, np.minimum(hi - lo, 1 + np.abs(x))
        is_free = ~is_thin(lo, hi)
        self.free = free = np.flatnonzero(is_free)
        # A start in the middle of a box is often symmetric, or on a pole, so it is shaken a little.
        push = _PUSH * reach
        shaken = np.clip(x, lo + push, hi - push) + push / 2 * np.sin(np.arange(1, len(x) + 1) ** 2)
        self.start = np.where(is_free, shaken, x)
        self._unit = np.minimum(hi - lo, 10 * reach)[free]
        self.origin = np.zeros(len(free))
        self.lo, self.hi = ((end - self.start)[free] / self._unit for end in (lo, hi))
        can_fail = ~system.holds(*system.tape.evaluate(from_bounds(lo, hi)[None]))[0]
        can_fail &= system.pattern[:, free].any(axis=1)
        self._rows = np.append(np.flatnonzero(can_fail[:-1]), len(system) - 1)
        self.is_equation = self._rows[:-1] < system.equations
        self.norms = np.ones(len(self._rows))
        norms = np.abs(self.jacobian(self.origin)).max(axis=1, initial=0.0)
        self.norms = np.where(norms > 1e-12, norms, 1.0)

    def place(self, u: Floats) -> Floats:
        x = self.start.copy()
        x[self.free] += u * self._unit
        return x.clip(-float_info.max, float_info.max)

    def values(self, u: Floats) -> Floats:
        found = self._system.tape.evaluate(point(self.place(u)[None]))[0]
        return (found.lo[0] + found.hi[0])[self._rows] / (2 * self.norms)

    def jacobian(self, u: Floats) -> Floats:
        assert self._system.jacobian is not None
        self._system.graph.watch()
        whole = self._system.jacobian.roughly(point(self.place(u)[None]))[0]
        return whole[self._rows][:, self.free] * self._unit / self.norms[:, None]

    def hessian(self, u: Floats, multipliers: Floats) -> Floats:
        x, weights = self.place(u), np.zeros(len(self._system))
        weights[self._rows] = np.append(multipliers, 1.0) / self.norms
        below, above = u - self.lo, self.hi - u
        size = np.abs(x[self.free])
        room = np.minimum(np.minimum(below, above), 1) * self._unit
        steps = np.maximum(1e-6 * room, 1e-9 * size) * np.where(above < below, -1, 1)
        return self._method.hessian(x, weights, self.free, steps) * np.outer(self._unit, self._unit)


class _Iteration:
    """`gaps` holds all that must stay positive: s, t, and the distances to the finite bounds.

    Each has its multiplier in `duals`, and on the central path their products are `barrier`.
    """

    def __init__(self, problem: _Scaled) -> None:
        self._problem, self._m = problem, len(problem.is_equation)
        below, above = (np.flatnonzero(np.isfinite(end)) for end in (problem.lo, problem.hi))
        self._bounded = np.concatenate([below, above])
        self._signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._u, self._values = problem.origin, problem.values(problem.origin)
        self._penalty, self._shift = _FIRST_PENALTY, 0.0
        self._barrier = max(_LEAST_FIRST_BARRIER, self._centring())
        self._gaps = np.concatenate([np.ones(2 * self._m), -problem.lo[below], problem.hi[above]])
        self._restart()

    def _restart(self) -> None:
        """The s and t that are best for this point, and the multipliers that go with them."""
        m, g, mu = self._m, self._values[:-1], self._barrier
        self._floor = self._penalty * self._problem.is_equation  # the cost of s
        self._costs = np.concatenate([self._floor, np.full(m, self._penalty)])
        half = mu / (self._floor + self._penalty)
        lesser = half + half**2 / (np.hypot(g / 2, half) + np.abs(g / 2))
        self._gaps[: 2 * m] = np.concatenate([lesser + (-g).clip(0), lesser + g.clip(0)])
        self._duals = mu / self._gaps
        self._filter: list[tuple[float, float]] = []

    def _measure(self, u: Floats, values: Floats, gaps: Floats) -> tuple[float, float]:
        """The violation of g + s − t = 0, and the barrier function."""
        m = self._m
        walls = _TETHER * np.hypot(1, u).sum() - np.log(gaps).sum()
        merit = values[-1] + self._costs @ gaps[: 2 * m] + self._barrier * walls
        return np.abs(values[:-1] + gaps[:m] - gaps[m : 2 * m]).sum(), merit

    def _by_variable(self, of_bounds: Floats) -> Floats:
        return np.bincount(self._bounded, of_bounds, len(self._u)).astype(float)

    def _error(self, jacobian: Floats) -> float:
        """How far the point is from the central path."""
        m, gaps, duals = self._m, self._gaps, self._duals
        multipliers = duals[:m] - self._floor
        slope = jacobian[-1] + multipliers @ jacobian[:-1]
        slope -= self._by_variable(self._signs * duals[2 * m :])
        misses = self._values[:-1] + gaps[:m] - gaps[m : 2 * m]
        slope /= 1 + np.abs(multipliers).max(initial=0.0)
        misses *= self._penalty / 10
        return np.abs(np.concatenate([slope, misses, gaps * duals - self._barrier])).max()

    def _solve(self, matrix: Floats, right: Floats) -> Floats | None:
        from scipy.linalg.lapack import dposv

        shift, identity = self._shift / 4 if self._shift > 1e-11 else 0.0, np.eye(len(right))
        while shift < 1e12:
            _, step, failure = dposv(matrix + shift * identity, right)
            if not failure:
                self._shift = shift
                return step if np.isfinite(step).all() else None
            shift = max(8 * shift, 1e-2 * self._barrier, 1e-10)
        return None

    def _direction(self, jacobian: Floats) -> tuple[Floats, Floats, Floats] | None:
        """Newton's step in the variables, the gaps and the duals."""
        m, mu, gaps, duals, rows = self._m, self._barrier, self._gaps, self._duals, jacobian[:-1]
        multipliers, ratios, central = duals[:m] - self._floor, gaps / duals, mu / duals
        stiffness = 1 / (ratios[:m] + ratios[m : 2 * m] + _DAMPING)
        misses = self._values[:-1] + central[:m] - central[m : 2 * m]
        matrix = self._problem.hessian(self._u, multipliers) + (rows.T * stiffness) @ rows
        tether = _TETHER * mu / np.hypot(1, self._u)
        matrix += np.diag(self._by_variable(1 / ratios[2 * m :]) + tether)
        right = (
            self._by_variable(self._signs * mu / gaps[2 * m :]) - jacobian[-1] - tether * self._u
        )
        step = self._solve(matrix, right - (multipliers + stiffness * misses) @ rows)
        if step is None:
            return None
        change = stiffness * (rows @ step + misses)
        of_rows, to_bounds = np.concatenate([change, -change]), self._signs * step[self._bounded]
        slack = central - gaps
        of_gaps = np.concatenate([slack[: 2 * m] - ratios[: 2 * m] * of_rows, to_bounds])
        of_bounds = (slack[2 * m :] - to_bounds) / ratios[2 * m :]
        return step, of_gaps, np.concatenate([of_rows, of_bounds])

    def _longest(self, positive: Floats, change: Floats) -> float:
        keep = 1 - min(0.01, max(self._barrier, 1e-6))
        return keep / max(keep, (-change / positive).max(initial=0.0))

    def _advance(self, step: Floats, of_gaps: Floats, of_duals: Floats) -> bool:
        """Go as far as the filter lets us: no earlier point may be better in both measures."""
        violation, merit = self._measure(self._u, self._values, self._gaps)
        self._filter.append((violation, merit))
        length = self._longest(self._gaps, of_gaps)
        for _ in range(_HALVINGS):
            u, gaps = self._u + length * step, self._gaps + length * of_gaps
            values = self._problem.values(u)
            new = self._measure(u, values, gaps)
            is_tame = np.isfinite(new[1]) and new[0] <= max(1.0, 2 * violation)
            if is_tame and all(
                new[0] < 0.999 * v or new[1] <= f + 1e-14 * (1 + abs(f)) for v, f in self._filter
            ):
                self._u, self._gaps, self._values = u, gaps, values
                self._duals = self._duals + self._longest(self._duals, of_duals) * of_duals
                return True
            length /= 2
        return False

    def _centring(self) -> float:
        g = self._values[:-1]
        violation = np.where(self._problem.is_equation, np.abs(g), g).max(initial=0.0)
        return _CENTRING * self._penalty * min(1.0, violation)

    def _is_stretched(self) -> bool:
        """Whether some constraint gives way, as the penalty is too low to enforce it."""
        cost = (self._costs * self._gaps[: 2 * self._m]).max(initial=0.0)
        return bool(cost > 1000 * self._barrier + 1e-8 * self._penalty)

    def _next_barrier(self, slopes: Floats) -> bool:
        """Go on from a point of the central path, unless it is the last one."""
        problem, mu = self._problem, self._barrier
        size = 1 / problem.norms[-1] + abs(self._values[-1])
        last = np.clip(_ACCURACY * size, *_LAST_BARRIERS)
        if self._is_stretched():
            if self._penalty >= _LAST_PENALTY:
                return False
            self._penalty *= _PENALTY_GROWTH
            self._barrier = max(mu, self._centring())
            self._restart()
        elif (shrinkage := max(size, np.abs(slopes).max())) < _FLAT and mu < shrinkage:
            problem.norms[-1] *= shrinkage
            self._values, self._barrier = problem.values(self._u), mu / shrinkage
            self._restart()
        elif mu > 2 * last:
            self._barrier, self._filter = max(last, min(mu / 5, mu**1.3)), []
        else:
            return False
        return True

    def run(self, cutoff: float, iterations: int) -> Descent:
        problem, count, restarts, stay = self._problem, 0, 0, 0
        jacobian = problem.jacobian(self._u)
        while count < iterations and restarts <= _RESTARTS:
            if (is_central := self._error(jacobian) <= 3 * self._barrier) or stay > _PATIENCE:
                # Each product of a gap and its dual adds about the barrier to the objective.
                least = self._values[-1] - 2 * self._barrier * len(self._gaps)
                if is_central and least * problem.norms[-1] > cutoff:
                    return Descent(problem.place(self._u), count, True)
                if not self._next_barrier(jacobian[-1]):
                    return Descent(problem.place(self._u), count, self._is_stretched())
                stay = 0
            else:
                count, stay, direction = count + 1, stay + 1, self._direction(jacobian)
                if direction is None or not self._advance(*direction):
                    restarts += 1
                    self._restart()
            jacobian = problem.jacobian(self._u)
        return Descent(problem.place(self._u), count, False)
