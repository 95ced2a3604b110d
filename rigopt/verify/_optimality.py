"""Proof of a strict local minimiser under constraints, and of a region around it.

Some constraints and bounds are taken as active. Krawczyk's test encloses a point x* and multipliers
λ* at which those hold with equality and the Lagrangian L = f + λ·c is stationary in the variables
that are off their bounds.

Let x = x* + d be feasible in a box Y, with slacks s ≥ 0 in the active inequalities and bounds,
whose multipliers μ are positive. Then f(x) − f(x*) = d·H·d/2 + μ·s for some H in L's Hessian on Y,
and μ·s ≥ Σ (μ/S)·s² if s ≤ S on Y. For some J in the active Jacobian on Y, d is a linear function T
of s and of its own nonbasic part, which spans the tangent space. So if Tᵀ·H·T/2 + diag(μ/S) is
positive definite, every other feasible point of Y is higher than x*.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._kernels import Ints
from rigopt.expr._simplify import apply, transplant
from rigopt.interval import Interval, midrad
from rigopt.interval._interval import choose, concatenate, point, replaced
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

from ._approximate import newton, prove_near
from ._feasible import pivot_columns
from ._krawczyk import enclose_root
from ._minimizer import SPECK, Minimizer, expand
from ._sharpen import sharpened
from ._suggest import limits, local, scales
from .linear._definite import is_positive_definite
from .linear._inflation import VerificationError
from .linear._solve import solve

_NEARLY_ACTIVE, _SURELY_ACTIVE = 1e-6, 1e-8
_FEW = 15  # variables, up to which a proof that fails costs little


class Optimality:
    """For a system whose last row is the objective."""

    def __init__(self, system: System, box: Box) -> None:
        self.system, self.box = system, box

    @cached_property
    def lagrangian(self) -> Objective:
        """L as a function of x and then λ."""
        n, nodes = self.box.dimension, self.system.nodes
        graph = Graph(n + len(nodes) - 1)
        graph.watch = self.system.graph.watch
        *rows, total = transplant(self.system.graph, nodes, graph)
        for multiplier, row in zip(graph.inputs[n:], rows, strict=True):
            total = apply(graph, ops.ADD, total, graph.operation(ops.MUL, multiplier, row))
        return Objective(graph, total)

    def prove(self, x: Floats, *, with_region: bool) -> Minimizer:
        """Prove a strict local minimiser near x, or raise VerificationError.

        A search wants a large region around it. Without that, the effort goes into a narrow box.
        """
        if self.system.jacobian is not None and with_region and len(x) > _FEW:
            _require_few_active(self.system, self.box, x)
        if self.system.jacobian is None or self.lagrangian.hessian is None:
            raise VerificationError("the problem is too large for dense derivatives")
        proof = _Proof(self, x, is_sharp=not with_region)
        enclosure = proof.enclosure
        region = midrad(enclosure, SPECK) & self.box.outer
        proof.require_alone(region)
        if not proof.is_lowest(region):
            raise VerificationError(
                "the Hessian is not proved positive definite on the tangent space: the stationary "
                "point found may be a saddle, a maximum or a degenerate minimum"
            )
        if with_region:
            region = expand(self.box, enclosure, region, proof.is_lowest)
        return Minimizer(enclosure, region, self.system.tape.evaluate(enclosure[None])[0][0, -1])


def _near_limits(system: System, box: Box, x: Floats, near: float) -> tuple[Floats, list[Ints]]:
    """The scaled gradients of the constraints, the variables and the objective, in this order.

    With them come the numbers of those that are near their upper limits, and near their lower ones.
    """
    (lo, hi), unit, targets = limits(box), scales(box, x), system.targets[:-1]
    values, _, jacobians = local(system, x[None])
    rows = np.vstack([jacobians[0, :-1], np.eye(len(x))]) * unit
    norms = np.abs(rows).max(axis=1)
    at = np.concatenate([values[0, :-1], x])
    floors, ceilings = np.concatenate([targets.lo, lo]), np.concatenate([targets.hi, hi])
    is_implied = np.pad(system.is_implied[:-1], (0, len(x)))
    usable = (norms > 0) & ~is_implied
    sides = [np.flatnonzero(usable & (gap <= near * norms)) for gap in (ceilings - at, at - floors)]
    return np.vstack([rows, jacobians[0, -1] * unit]), sides


def _require_few_active(system: System, box: Box, x: Floats) -> None:
    """A degenerate point is common in a large model, and can be told without any Hessian."""
    rows, sides = _near_limits(system, box, np.clip(x, *limits(box)), _SURELY_ACTIVE)
    if pivot_columns(rows[np.union1d(*sides)]) is None:
        raise VerificationError("the gradients of the active constraints are dependent")


def _guess_active(system: System, box: Box, x: Floats) -> tuple[Floats, Floats]:
    """Multipliers for the constraints and then the variables, and the signs that they must have.

    The sign is 1 at an upper limit, −1 at a lower one, 0 for an equation, and NaN if not active.
    """
    from scipy.optimize import nnls

    gradients, sides = _near_limits(system, box, x, _NEARLY_ACTIVE)
    rows, slope, targets = gradients[:-1], gradients[-1], system.targets[:-1]
    norms = np.abs(rows).max(axis=1)
    which, signs = np.concatenate(sides), np.repeat([1.0, -1.0], list(map(len, sides)))
    multipliers = np.zeros(len(rows))
    if len(which) and np.isfinite(slope).all():
        try:
            weights, _ = nnls((rows[which] * (signs / norms[which])[:, None]).T, -slope)
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            raise VerificationError("the active constraints could not be told") from None
        np.add.at(multipliers, which, weights * signs / norms[which])
    required = np.where(multipliers == 0, np.nan, np.sign(multipliers))
    required[np.flatnonzero((targets.lo == targets.hi) & ~system.is_implied[:-1])] = 0
    return multipliers, required


class _Proof:
    """Its unknowns are the free variables and the active constraints' multipliers."""

    def __init__(self, problem: Optimality, x: Floats, *, is_sharp: bool) -> None:
        self._system, self._box, self._lagrangian = problem.system, problem.box, problem.lagrangian
        system, box, n = self._system, self._box, len(x)
        x = np.clip(x, *limits(box))
        multipliers, signs = _guess_active(system, box, x)
        self._signs, self._bound_signs = signs[:-n], signs[-n:]
        self._active, self._pressed = ~np.isnan(self._signs), ~np.isnan(self._bound_signs)
        self._free = ~self._pressed & ~box.is_fixed
        self._unknown = np.concatenate([self._free, self._active])
        faces = choose(self._bound_signs > 0, box.upper_faces, box.lower_faces)
        self._known = concatenate(
            [choose(self._pressed, faces, box.outer), point(np.zeros(len(signs) - n))]
        )
        targets = system.targets[:-1]
        levels = np.where(self._signs < 0, targets.lo, targets.hi)
        self._levels = np.concatenate([np.zeros(n), levels])[self._unknown]

        guess = np.concatenate([x, multipliers[:-n]])[self._unknown]
        if not np.isfinite(guess).all():
            raise VerificationError("the point or its multipliers are beyond the range of doubles")
        self._solution = self._known
        if len(guess):
            guess = newton(self._residual, self._matrix, guess, steps=12)
            conditions = self._residual, self._matrix
            prove = partial(enclose_root, *conditions)
            if is_sharp:
                root = sharpened(*conditions, prove_near(prove, *conditions, guess))
            else:
                root = prove(guess)
            self._solution = self._embed(root)
        self.enclosure = self._solution[:n]
        self._pick_basis()

    def _embed(self, unknowns: Interval) -> Interval:
        return replaced(self._known, self._unknown, unknowns)

    def _gradient(self, whole: Interval) -> Interval:
        return self._lagrangian.first_order(whole[None]).gradient[0]

    def _hessian(self, whole: Interval) -> Interval:
        self._lagrangian.graph.watch()
        assert self._lagrangian.hessian is not None
        if self._lagrangian.value(whole[None])[1][0] < Grade.SMOOTH:
            raise VerificationError("the functions are not proved smooth near the point found")
        return self._lagrangian.hessian(whole[None])[0]

    def _residual(self, unknowns: Interval) -> Interval:
        return self._gradient(self._embed(unknowns))[self._unknown] - self._levels

    def _matrix(self, unknowns: Interval) -> Interval:
        return self._hessian(self._embed(unknowns))[np.ix_(self._unknown, self._unknown)]

    def _jacobian(self, region: Interval) -> Interval:
        assert self._system.jacobian is not None
        return self._system.jacobian(region[None])[0]

    def _pick_basis(self) -> None:
        rows = self._jacobian(self.enclosure).mid[:-1][self._active]
        basic = pivot_columns(rows * self._free * scales(self._box, self.enclosure.mid))
        if basic is None or (basic & ~self._free).any():
            raise VerificationError("the gradients of the active constraints are dependent")
        self._basic = basic

    def require_alone(self, region: Interval) -> None:
        """x* is feasible, and no other point of a thin region can be a local minimiser.

        The active gradients are independent there, and nothing else can be active. So a minimiser
        has multipliers, which we enclose. None of those that have a sign can be zero, so it is a
        root of the same system, and the system's Jacobian is regular.
        """
        system, box, active, n = self._system, self._box, self._active, len(region)
        ranges, grades = system.tape.evaluate(region[None])
        values, targets = ranges[0, :-1], system.targets[:-1]
        off_floor, off_ceiling = values.lo > targets.lo, values.hi < targets.hi
        clear = np.where(self._signs > 0, off_floor, np.where(self._signs < 0, off_ceiling, True))
        clear &= np.where(active, ~system.is_strict[:-1], off_floor & off_ceiling)
        inside = (box.inner_lo < region.lo) & (region.hi < box.inner_hi)
        inside |= (
            np.where(self._bound_signs > 0, box.inner_lo < region.lo, region.hi < box.inner_hi)
            & self._pressed
        )
        if not ((clear | system.is_implied[:-1]).all() and (inside | box.is_fixed).all()):
            raise VerificationError(
                "the stationary point found is not proved feasible, or has more active "
                "constraints than it needs"
            )
        slopes = self._jacobian(region)[:, self._basic]
        multipliers = solve(slopes[:-1][active].T, -slopes[-1]) | self._solution[n:][active]
        whole = concatenate([region, replaced(self._solution[n:], active, multipliers)])
        if grades.min() < Grade.SMOOTH or not (self._pressures(whole) > 0).all():
            raise VerificationError("a multiplier is not proved to have the sign of a minimiser")
        size = self._unknown.sum()
        solve(self._hessian(whole)[np.ix_(self._unknown, self._unknown)], np.zeros(size))

    def _pressures(self, whole: Interval) -> Floats:
        """Lower bounds on μ: of the active inequalities, then of the active bounds."""
        n, one_sided = self._box.dimension, np.abs(self._signs) == 1
        of_rows = whole[n:][one_sided] * self._signs[one_sided]
        of_bounds = self._gradient(whole)[:n][self._pressed] * -self._bound_signs[self._pressed]
        return np.concatenate([of_rows.lo, of_bounds.lo])

    def is_lowest(self, region: Interval) -> bool:
        """Whether every other feasible point of the region is higher, as the theorem above says."""
        n, active, basic = len(region), self._active, self._basic
        one_sided, moving = np.abs(self._signs) == 1, ~self._box.is_fixed
        try:
            hessian = self._hessian(concatenate([region, self._solution[n:]]))[:n, :n]
            rows = self._jacobian(region)[:-1][active]
            # T's columns: the active inequalities, the pressed variables, the nonbasic free ones.
            others = np.concatenate(
                [np.flatnonzero(self._pressed), np.flatnonzero(self._free & ~basic)]
            )
            units = point(np.eye(active.sum())[:, one_sided[active]])
            T = point(np.hstack([np.zeros((n, one_sided.sum())), np.eye(n)[:, others]]))
            T = replaced(T, basic, solve(rows[:, basic], concatenate([units.T, -rows.T[others]]).T))
        except VerificationError:
            return False
        values = self._system.tape.evaluate(region[None])[0][0, :-1] & self._system.targets[:-1]
        slacks = np.concatenate([values[one_sided].width, region[self._pressed].width])
        stiffness = (
            2
            * point(self._pressures(self._solution).clip(max=1e150))
            / Interval(0.0, np.maximum(slacks, 1e-100))
        ).lo
        stiffness = np.pad(stiffness, (0, T.shape[1] - len(stiffness)))
        return is_positive_definite(
            T[moving].T @ hessian[np.ix_(moving, moving)] @ T[moving] + np.diag(stiffness)
        )
