"""Floating-point methods that suggest feasible and low points. Nothing here is trusted."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box

from ._equations import Flags
from .linear._blas import single_threaded_blas

_PROJECTION_STEPS, _PROPAGATIONS = 10, 4
_NEAR_BOUND = 1e-14
_MAX_STEP_WORK = 1e9  # of SLSQP, whose steps are dense and cannot be interrupted
_CLIPPING = "ignore", re.compile("Values in x were outside bounds"), RuntimeWarning, None, 0


class Local(NamedTuple):
    """A system at points (k, n); NaN or infinite where it is undefined."""

    values: Floats  # (k, m)
    noise: Floats
    jacobians: Floats  # (k, m, n), finite


def local(system: System, points: Floats) -> Local:
    assert system.jacobian is not None
    system.graph.watch()
    boxes = point(points.copy())
    values, jacobians = system.tape.evaluate(boxes)[0], system.jacobian.roughly(boxes)
    return Local(0.5 * values.lo + 0.5 * values.hi, values.hi - values.lo, jacobians)


def limits(box: Box) -> tuple[Floats, Floats]:
    """Doubles between which a point is in the box, or as near as can be."""
    lo = np.minimum(box.inner_lo, box.inner_hi)
    return lo, np.where(box.inner_lo > box.inner_hi, lo, box.inner_hi)


def limits_at(box: Box, points: Floats) -> tuple[Floats, Floats]:
    """The same for each point, with the integer variables held at their nearest values."""
    lo, hi = limits(box)
    nearest = np.clip(box.rounded(points), lo, hi)
    return np.where(box.is_integer, nearest, lo), np.where(box.is_integer, nearest, hi)


def propagated(system: System, box: Box, points: Floats, cutoff: float = np.inf) -> Interval:
    """What the constraints leave of the box, with the integer variables at those of each point."""
    lo, hi = limits_at(box, points)
    ends = np.where(box.is_integer, lo, box.outer.lo), np.where(box.is_integer, hi, box.outer.hi)
    targets = from_bounds(system.targets.lo, np.append(system.targets.hi[:-1], cutoff))
    return system.tape.contract(from_bounds(*ends), targets, _PROPAGATIONS).boxes


def is_thin(lo: Floats, hi: Floats) -> Flags:
    """The sides that are no wider than rounding errors could make a point."""
    return hi - lo < 1e-12 * np.minimum(np.abs(lo), np.abs(hi)) + 1e-100


def pinned(left: Interval, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """The limits, but equal for each variable of which propagation has `left` only a point."""
    is_point, places = is_thin(left.lo, left.hi), np.clip(left.lo / 2 + left.hi / 2, lo, hi)
    return np.where(is_point, places, lo), np.where(is_point, places, hi)


def scales(box: Box, points: Floats) -> Floats:
    """How far each variable might reasonably move; zero if it is fixed, or integer."""
    lo, hi = limits(box)
    return np.minimum(np.where(box.is_integer, 0.0, hi - lo), 1 + np.abs(points))


def least_norm(matrices: Floats, right: Floats) -> Floats:
    """The shortest d with A·d ≈ b, for stacks of A (k, m, n) and b (k, m). A row may be zero."""
    norms = np.sqrt(np.einsum("kmn,kmn->km", matrices, matrices))
    weights = np.where(norms > 1e-150, 1 / norms, 0.0)
    rows = matrices * weights[:, :, None]
    gram = rows @ rows.swapaxes(1, 2) + 1e-13 * np.eye(rows.shape[1])
    try:
        return (np.linalg.solve(gram, (right * weights)[:, :, None]).swapaxes(1, 2) @ rows)[:, 0]
    except np.linalg.LinAlgError:
        return np.zeros((len(rows), rows.shape[2]))


def project(system: System, box: Box, points: Floats, margins: Floats | float) -> Floats:
    """Gauss-Newton steps onto the equations, and inside the inequalities by relative `margins`.

    A variable near a bound moves only if it must. Points that do not converge are left out.
    """
    (lo, hi), targets = limits_at(box, points), system.targets
    if box.integers:  # they often pin other variables, as y = 0 does in 0 ≤ x ≤ M·y
        lo, hi = pinned(propagated(system, box, points), lo, hi)
    x, margins = np.clip(points, lo, hi), np.broadcast_to(margins, len(points))[:, None]
    working, done = np.tile(targets.lo == targets.hi, (len(x), 1)), []
    levels, before = np.zeros(working.shape), np.full(len(x), np.inf)
    for step in range(_PROJECTION_STEPS):
        reach = np.minimum(hi - lo, 1 + np.abs(x))
        near = reach * (_NEAR_BOUND if step else 100 * _NEAR_BOUND)
        x = np.where(x - lo < near, lo, np.where(hi - x < near, hi, x))
        values, noise, jacobians = local(system, x)
        sizes = (np.abs(jacobians) @ np.abs(x)[:, :, None])[:, :, 0]
        margin = np.minimum(margins * (sizes + 1e-3) + 2 * noise, (targets.hi - targets.lo) / 2)
        if box.integers:  # a row that nothing can move has no use for a margin
            margin *= (jacobians * reach[:, None]).any(axis=2)
        wanted = np.clip(values, targets.lo + margin, targets.hi - margin)
        entering = ~working & (np.abs(wanted - values) > margin / 2)
        levels, working = np.where(entering, wanted, levels), working | entering
        misses = np.where(working, levels - values, 0.0)
        allowed = np.maximum(margin / 2, 4 * noise + 2.0**-50 * sizes + 1e-30)
        errors = (np.abs(misses) / allowed).max(axis=1)
        is_defined = np.isfinite(np.hstack([values, x])).all(axis=1)
        done.append(x[is_defined & (errors <= 1)])
        going = is_defined & (errors > 1) & ((errors < before) | entering.any(axis=1) | (step < 3))
        if not going.any():
            break
        freedom = np.clip(np.minimum(x - lo, hi - x), 1e-6 * reach, reach)
        for _ in range(3):
            steps = least_norm(jacobians * freedom[:, None] * working[:, :, None], misses) * freedom
            if not (outward := (x + steps < lo - near) | (x + steps > hi + near)).any():
                break
            freedom[outward] *= 1e-3
        going &= np.isfinite(x + steps).all(axis=1)
        x, before = np.clip(x + steps, lo, hi)[going], errors[going]
        working, levels, margins = working[going], levels[going], margins[going]
        lo, hi = lo[going], hi[going]
    return np.concatenate(done)


class Face(NamedTuple):
    """A point, and what is taken to be active there."""

    x: Floats
    is_pinned: Flags  # the variables that are at a bound or at zero, or that cannot move
    is_held: Flags  # the rows that are zero: the equations, and some inequalities


def settle(system: System, box: Box, x: Floats, near: float) -> Face | None:
    """Gauss-Newton steps onto all the constraints and bounds that are `near`, or violated.

    Unlike `project`, this needs no interior. None if they seem to have no point in common.
    """
    lo, hi = limits_at(box, x)
    x, is_pinned, before = np.clip(x, lo, hi), lo == hi, np.inf
    is_held = np.arange(len(system)) < system.equations
    allowances = np.where(is_held, system.targets.hi / 2, 0.0)
    for _ in range(2 * _PROJECTION_STEPS):
        reach, count = scales(box, x), is_pinned.sum() + is_held.sum()
        for place in np.clip(0.0, lo, hi), lo, hi:
            is_close = np.abs(x - place) <= near * reach
            x, is_pinned = np.where(is_close, place, x), is_pinned | is_close
        values, noise, jacobian = (part[0] for part in local(system, x[None]))
        if not (np.isfinite(values).all() and np.isfinite(x).all()):
            return None
        sizes, matrix = np.abs(jacobian) @ np.abs(x), jacobian * (reach * ~is_pinned)
        rounding = 4 * noise + 2.0**-50 * sizes + 1e-30
        is_held[:-1] |= (values >= -near * np.abs(matrix).max(axis=1) - rounding)[:-1]
        misses = -(values + system.is_strict * 2.0**-42 * (sizes + 1e-3)) * is_held
        error = (np.abs(misses) / rounding).max()
        is_stalled = error > before / 2 and count == is_pinned.sum() + is_held.sum()
        if error <= 1 or is_stalled:
            break
        # A row that is met, and is flat in all that can move, would only add noise.
        flat = 1e-6 * np.abs(jacobian * reach).max(axis=1) * (np.abs(misses) <= rounding)
        moving = is_held & (np.abs(matrix).max(axis=1) > flat)
        step = least_norm(matrix[None, moving], misses[None, moving])[0] * reach
        if not np.isfinite(x + step).all():
            return None
        x, before = np.clip(x + step, lo, hi), error
    # An inequality that the others keep from its limit is none the worse for that.
    is_slack = (misses > 0) & (np.arange(len(system)) >= system.equations)
    is_met = (np.abs(misses) <= 100 * rounding + allowances) | is_slack
    is_held &= ~system.is_strict & ~(is_slack & (misses > 100 * rounding))
    return Face(x, is_pinned, is_held) if is_met.all() else None


@contextmanager
def _clipping_quietly() -> Iterator[None]:
    """SLSQP may step a rounding error past a bound, and then SciPy warns.

    The filters are the whole process's. `catch_warnings` would undo what other threads do to them.
    """
    filters: Any = warnings.filters
    filters.insert(0, _CLIPPING)
    try:
        yield
    finally:
        with suppress(ValueError):  # another thread has reset them
            filters.remove(_CLIPPING)


def descend(
    system: System, x: Floats, lo: Floats, hi: Floats, iterations: int
) -> tuple[Floats, int, bool]:
    """Where SLSQP ends from x, its number of evaluations, and whether it has converged.

    The objective is the last row.
    """
    from scipy.optimize import Bounds, minimize

    start = np.clip(x, lo, hi)
    free = np.flatnonzero(hi > lo)
    unit, first = np.minimum(hi - lo, 1 + np.abs(start))[free], local(system, start[None])
    work = len(free) ** 2 * (len(free) + 4 * len(system))
    if not 0 < work <= _MAX_STEP_WORK or not np.isfinite(first.values).all():
        return start, 1, not len(free)
    norms = np.abs(first.jacobians[0][:, free] * unit).max(axis=1)
    norms = np.where(norms > 1e-12, norms, 1.0)
    wall, rescale = first.values + 1e3 * norms, unit / norms[:, None]
    seen: dict[bytes, tuple[Floats, Floats]] = {}

    def place(z: Floats) -> Floats:
        moved = start.copy()
        moved[free] += z * unit
        return np.minimum(np.maximum(moved, lo), hi) if np.isfinite(moved).all() else start

    def at(z: Floats) -> tuple[Floats, Floats]:
        if (key := z.tobytes()) not in seen:
            values, _, jacobians = local(system, place(z)[None])
            # Outside the domain: a finite wall, from which the line search can back off.
            values = np.where(np.isfinite(values), values, wall)
            seen[key] = values[0] / norms, jacobians[0].take(free, axis=1) * rescale
        return seen[key]

    rows = np.arange(len(system) - 1)
    if len(free) < len(x):  # an equation that nothing can move would make its steps singular
        rows = rows[system.pattern[:-1, free].any(axis=1)]
    is_equation = rows < system.equations
    groups = [("eq", rows[is_equation & ~system.is_implied[rows]]), ("ineq", rows[~is_equation])]
    constraints: list[dict[str, Any]] = [
        {"type": kind, "fun": lambda z, r=r: -at(z)[0][r], "jac": lambda z, r=r: -at(z)[1][r]}
        for kind, r in groups
        if len(r)
    ]
    if len(groups[0][1]) > len(free):
        return start, 1, False
    with single_threaded_blas(), _clipping_quietly(), np.errstate(all="ignore"):
        found = minimize(
            lambda z: at(z)[0][-1],
            np.zeros(len(free)),
            jac=lambda z: at(z)[1][-1].copy(),
            method="SLSQP",
            bounds=Bounds((lo - start)[free] / unit, (hi - start)[free] / unit),
            constraints=constraints,
            options={"maxiter": iterations, "ftol": 1e-10},
        )
    return place(found.x), len(seen), found.success
