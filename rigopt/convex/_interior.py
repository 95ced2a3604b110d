"""A primal-dual interior-point method for a program on a batch of boxes. Nothing here is trusted.

It follows the central path from an infeasible start. A step is shortened until the rows are nearly
the quadratic functions that Newton's method took them for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._numbers import Floats

from ._features import Linearization
from ._model import Model, Point, Smoothing
from ._program import Program
from ._rest import Minorant

_MAX_STEPS, _MAX_HALVINGS = 120, 12
_PATIENCE = 8  # steps at the least barrier
_REDUCTION = 0.1  # of the barrier, after a full step
_FAR = 1e15  # a bound beyond this is none
_REACH = 1e4  # units: how far the estimate of the bound looks along an unbounded side
_BLUR = 0.1  # of an argument's size, at the start
_DAMPING = 1e-3  # of the barrier: it keeps a step finite where nothing else bends or bounds it
_REGULAR = 1e-14  # is added to the scaled matrix, whose rows may be dependent
_STEP_PYTHON = 250_000  # the work of a step's Python, in instructions of a tape


@dataclass
class Solution:
    """On each of k boxes: the last point, and the tangents that promised the best bound."""

    x: Floats  # (k, n), finite
    z: Floats  # where the rests are touched
    multipliers: Floats  # (k, rows)
    duals: Floats  # (k, equations)
    touches: list[Floats]  # for each group of terms
    minorants: list[Minorant]  # for each rest
    linearization: Linearization | None  # of the features
    estimates: Floats  # of that bound
    work: int = 0


class _Iterate(NamedTuple):
    """Each field has one row for each box that is still being solved."""

    box: Any  # its position in the batch
    lo: Floats
    hi: Floats
    is_free: Any
    has_bound: Any  # for all inequalities: the lower bounds, the upper bounds, and the rows
    tilts: Floats
    z: Floats
    slacks: Floats  # of the inequalities; 1 if there is no bound
    multipliers: Floats  # 0 if there is no bound
    duals: Floats  # of the equations
    barrier: Floats
    blur_per_barrier: Floats
    smoothing: Smoothing
    idle: Any  # steps at the least barrier


def _rows_of(field: Any, keep: Any) -> Any:
    if field is None:
        return None
    if isinstance(field, np.ndarray):
        return field[keep]
    parts = [_rows_of(part, keep) for part in field]
    return parts if isinstance(field, list) else type(field)(*parts)


def _units(z: Floats, lo: Floats, hi: Floats) -> Floats:
    """How far each variable might reasonably move."""
    return np.minimum(hi - lo, 1 + abs(z))


def _longest(values: Floats, steps: Floats) -> Floats:
    """The share of the steps, at most 1, that leaves a little of each positive value."""
    return 1 / np.maximum(1, (-steps / (values + 1e-300)).max(axis=1) / 0.995)


def solve(
    program: Program,
    boxes: Interval,
    gap: Callable[[Floats], Floats],
    watch: Callable[[], None],
    enough: float = np.inf,
    tilts: Floats | None = None,
) -> Solution:
    """Minimise the objective plus `tilts`·x, until the bound is `enough` or within `gap(value)`."""
    model, n = Model(program), len(program.variables)
    linearization = program.features.on(boxes[:, program.linked]) if program.features else None
    now = _start(model, boxes, tilts, linearization)
    found = Solution(
        now.z[:, :n].copy(),
        now.z.copy(),
        np.zeros((len(boxes), len(program.owners))),
        now.duals.copy(),
        [duals.copy() for duals in now.smoothing.duals],
        now.smoothing.minorants,
        linearization,
        np.full(len(boxes), -np.inf),
    )
    for _ in range(_MAX_STEPS):
        watch()
        found.work += _STEP_PYTHON + len(now.z) * program.step_cost
        weights = np.column_stack([np.ones(len(now.z)), now.multipliers[:, 2 * program.size :]])
        share, softness = now.barrier * now.blur_per_barrier, now.barrier[:, None] / weights
        at = model.at(now.z, now.smoothing, model.blurs(now.smoothing, share, softness))
        estimates = _estimates(model, now, at, weights)
        is_better = estimates > found.estimates[now.box]
        _record(found, now, at, weights, estimates, is_better)
        value = at.values[:, 0] + (now.tilts * now.z).sum(axis=1)
        allowed, best = gap(value), found.estimates[now.box]
        least = 1e-3 * allowed / model.barriers
        idle = now.idle + (now.barrier < 2 * least)
        misses = (np.maximum(at.values[:, 1:], 0) * weights[:, 1:]).sum(axis=1)
        is_done = (abs(value - best) + misses <= allowed) & model.is_feasible(now.z, at)
        goes_on = ~is_done & (best < enough) & (idle < _PATIENCE) & (abs(value) < 1e150)
        if not goes_on.any():
            break
        now = now._replace(idle=idle)
        if not goes_on.all():
            now, at, weights, least = _rows_of([now, at, weights, least], goes_on)
        now = _step(model, now, at, weights, least)
    return found


def _start(
    model: Model, boxes: Interval, tilts: Floats | None, linearization: Linearization | None
) -> _Iterate:
    """Inside the box and near the origin, with all products of slack and multiplier equal."""
    program, (count, n) = model.program, boxes.shape
    lo, hi = np.full((count, program.size), -np.inf), np.full((count, program.size), np.inf)
    lo[:, :n], hi[:, :n], all_tilts = boxes.lo, boxes.hi, np.zeros_like(lo)
    all_tilts[:, :n] = 0.0 if tilts is None else tilts
    nearest = np.clip(0.0, lo, hi)
    margin = np.minimum(0.5 * hi - 0.5 * lo, 1 + 0.1 * abs(nearest))
    z, is_free = np.clip(nearest, lo + margin, hi - margin), margin > 1e-13 * abs(nearest) + 1e-100
    minorants = [rest.on(boxes) for rest in program.rests]
    links, lifted = np.empty((count, 0, 0)), np.s_[:, n : n + len(program.depths)]
    if linearization is not None:
        links, offsets, *_ = linearization
        z, is_free[:, program.feature_places] = model.unfolded(z, links), False
        z[:, program.feature_places] += np.nan_to_num(offsets.mid).clip(-_FAR, _FAR)
    for _ in range(program.depths.max(initial=-1) + 1):
        smoothing = model.smoothing(z, _units(z, lo, hi), minorants, links)
        excess = np.full((count, program.size + 1), -np.inf)
        at = model.at(z, smoothing, [_BLUR * size for size in smoothing.sizes])
        np.maximum.at(excess.T, program.owners, at.values.T)
        z[lifted] = np.nan_to_num(z[lifted] + excess[lifted])
    units = _units(z, lo, hi)
    smoothing = model.smoothing(z, units, minorants, links)
    at = model.at(z, smoothing, [_BLUR * size for size in smoothing.sizes])
    spreads = (abs(at.jacobians) @ units[:, :, None])[:, :, 0]
    of_rows = abs(at.values[:, 1:]) + spreads[:, 1:] + 1e-30
    has_bound = np.hstack([is_free & (z - lo < _FAR), is_free & (hi - z < _FAR), of_rows >= 0])
    slacks = np.where(has_bound, np.hstack([z - lo, hi - z, of_rows]), 1.0)
    scale = spreads[:, 0] + model.kinks(smoothing)
    barrier = np.where(scale > 1e-100, scale, 1.0) / np.sqrt(model.barriers)
    return _Iterate(
        np.arange(count),
        lo,
        hi,
        is_free,
        has_bound,
        all_tilts,
        z,
        slacks,
        has_bound * barrier[:, None] / slacks,
        np.zeros((count, len(program.equations))),
        barrier,
        _BLUR / barrier,
        smoothing,
        np.zeros(count, int),
    )


def _estimates(model: Model, now: _Iterate, at: Point, weights: Floats) -> Floats:
    """About the least value, on each box, of the plane that these multipliers would give."""
    value, slopes = model.tangent(at, weights)
    value += (now.duals * model.residuals(now.z)).sum(axis=1) + (now.tilts * now.z).sum(axis=1)
    slopes += now.duals @ model.equations + now.tilts
    slopes = model.folded(slopes[:, None], now.smoothing.links)[:, 0]
    room = np.where(slopes > 0, now.z - now.lo, now.hi - now.z)
    room = np.where(room < _FAR, room, model.reach(_REACH) * (1 + abs(now.z)))
    return value - (abs(slopes) * room).sum(axis=1)


def _record(
    found: Solution, now: _Iterate, at: Point, weights: Floats, estimates: Floats, is_better: Any
) -> None:
    is_finite = np.isfinite(at.values).all(axis=1) & np.isfinite(now.z).all(axis=1)
    found.x[now.box[is_finite]] = now.z[is_finite, : found.x.shape[1]]
    kept = found.z, found.multipliers, found.duals, found.estimates, *found.touches
    new = now.z, weights, now.duals, estimates, *(local.touch for local in at.locals)
    for whole, part in zip(kept, new, strict=True):
        whole[now.box[is_better]] = part[is_better]


def _direction(
    model: Model, now: _Iterate, matrix: Floats, gradient: Floats
) -> tuple[Floats, Floats]:
    """Newton's step under the equations, and their new duals."""
    size, count = model.program.size, len(model.equations)
    own, others = np.arange(size), size + np.arange(count)
    links = now.smoothing.links
    matrix = model.folded(model.folded(matrix, links).swapaxes(1, 2), links)
    scales = now.is_free / np.sqrt(abs(matrix[:, own, own]) + 1e-300)
    system = np.zeros((len(matrix), size + count, size + count))
    system[:, :size, :size] = matrix * scales[:, :, None] * scales[:, None]
    system[:, own, own] = 1 + _REGULAR
    rows = model.folded(model.equations, links) * scales[:, None]
    lengths = np.sqrt((rows * rows).sum(axis=2))
    row_scales = (lengths > 0) / (lengths + 1e-300)
    system[:, size:, :size] = rows * row_scales[:, :, None]
    system[:, :size, size:] = system[:, size:, :size].swapaxes(1, 2)
    system[:, others, others] = -_REGULAR
    slopes = model.folded((gradient + now.duals @ model.equations)[:, None], links)[:, 0]
    right = -np.hstack([slopes * scales, model.residuals(now.z) * row_scales])
    try:
        solution = np.linalg.solve(system, right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        solution = np.zeros_like(right)
    return model.unfolded(solution[:, :size] * scales, links), solution[:, size:] * row_scales


def _step(model: Model, now: _Iterate, at: Point, weights: Floats, least: Floats) -> _Iterate:
    size, rows, barrier = model.program.size, at.jacobians[:, 1:], now.barrier[:, None]
    of_rows, own = np.s_[:, 2 * size :], np.arange(size)
    stiffness, misses = now.multipliers / now.slacks, at.values[:, 1:] + now.slacks[of_rows]
    pushes = now.has_bound * barrier / now.slacks
    forces = pushes[of_rows] + stiffness[of_rows] * misses
    gradient = at.jacobians[:, 0] + now.tilts + (forces[:, None] @ rows)[:, 0]
    gradient += pushes[:, size : 2 * size] - pushes[:, :size]
    matrix = model.hessians(now.z, now.smoothing, at, weights)
    matrix += rows.swapaxes(1, 2) * stiffness[of_rows][:, None] @ rows
    matrix[:, own, own] += stiffness[:, :size] + stiffness[:, size : 2 * size]
    matrix[:, own, own] += _DAMPING * barrier / (1 + (now.z**2).max(axis=1, keepdims=True))
    dz, d_duals = _direction(model, now, matrix, gradient)

    rises = (at.jacobians @ dz[:, :, None])[:, :, 0]
    d_slacks = now.has_bound * np.hstack([dz, -dz, -misses - rises[:, 1:]])
    d_multipliers = pushes - now.multipliers - stiffness * d_slacks
    primal, dual = _longest(now.slacks, d_slacks), _longest(now.multipliers, d_multipliers)
    d_slopes = list(zip(now.smoothing.duals, model.dual_steps(now.smoothing, at, dz), strict=True))
    for y, dy in d_slopes:
        if y.shape[2] == 1:
            dual = np.minimum(
                dual, _longest(1 + 1e-15 - (y * np.sign(dy))[..., 0], -abs(dy[..., 0]))
            )
    kinks = [y + dual[:, None, None] * dy for y, dy in d_slopes]
    multipliers = now.multipliers + dual[:, None] * d_multipliers
    decrement = abs((dz[:, None] @ matrix @ dz[:, :, None])[:, 0, 0])
    weights = np.maximum(weights, np.column_stack([weights[:, 0], multipliers[of_rows]]))
    noise = 1e-14 * (weights * abs(at.values)).sum(axis=1)
    for _ in range(_MAX_HALVINGS * model.is_curved):
        reached = model.smooth_values(now.z + primal[:, None] * dz, now.smoothing, at.blurs)
        excess = (weights * (reached - at.smooth_values - primal[:, None] * rises)).sum(axis=1)
        tolerated = 0.8 * primal * decrement + noise + 0.01 * now.barrier
        if (is_short := excess <= tolerated).all():
            break
        primal *= np.where(is_short, 1, np.fmax(np.fmin(tolerated / excess, 0.5), 0.1))

    left = 1 - np.minimum(primal, dual)
    lagging = np.minimum(0.01 * primal * decrement / model.barriers, 10 * now.barrier)
    return now._replace(
        z=now.z + primal[:, None] * dz,
        slacks=now.slacks + primal[:, None] * d_slacks,
        multipliers=multipliers,
        duals=now.duals + dual[:, None] * d_duals,
        barrier=np.maximum(np.maximum(np.maximum(left, _REDUCTION) * now.barrier, lagging), least),
        smoothing=now.smoothing._replace(duals=kinks),
    )
