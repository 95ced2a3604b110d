"""A box around all feasible points whose values are at most the cut-off, however far they may be.

For each side of each variable, the objective is tilted a little towards that side and minimised.
That gives a plane below the objective that rises along this variable, and hardly along any other.
The points where all these planes are under the cut-off form a convex set. If it has a point in a
trial box and none on that box's faces, it has none outside.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, from_bounds, point
from rigopt.interval._numbers import Floats

from ._interior import solve
from ._plane import Planes, planes_below
from ._program import Program

_TRIAL_RADII = 1e3, 1e7  # in units of 1 + |x|
_SWEEPS = 3
_BATCH_WORK = 10_000_000  # of one step on all the programs that are solved together


def enclose_sublevel_set(
    program: Program,
    box: Interval,
    sides: Floats,
    x: Floats,
    cutoff: float,
    gap: float,
    watch: Callable[[], None],
) -> tuple[Interval, int]:
    """A part of the box that keeps those points, and the work that it took.

    `sides` has a row ±eⱼ for each side to be bounded, `x` is about the minimiser, and `gap` is how
    closely the programs are solved.
    """
    x = np.clip(np.nan_to_num(x), box.lo, box.hi)
    units = 1 + abs(x)
    # A side ends about loss/tilt beyond the tilted minimiser, which moves with the tilt. On an
    # unbounded box a steep tilt might leave no minimiser.
    loss = gap + (min(program.errors(box[None]).sum(), 1.0) if np.isfinite(box.width).all() else 0)
    tilts = -sides * np.sqrt(loss * max(abs(cutoff), 1.0)) / units
    parts, work = [], 0
    for some in np.array_split(
        tilts, min(len(tilts), 1 + len(tilts) * program.step_cost // _BATCH_WORK)
    ):
        boxes = box[None][np.zeros(len(some), int)]
        found = solve(program, boxes, lambda value: np.full_like(value, gap), watch, tilts=some)
        parts.append(planes_below(program, boxes, found))
        work += found.work
    constants = np.concatenate([part.constants for part in parts])
    is_known = np.isfinite(constants)
    planes = Planes(constants[is_known], concatenate([part.slopes for part in parts])[is_known])
    if not is_known.any():
        return box, work
    # With levels no lower than the planes' values at x, the convex set holds x.
    levels = np.maximum(cutoff, ((planes.slopes * point(x)).sum(axis=1) + planes.constants).hi)
    for radius in _TRIAL_RADII:
        trial = box & from_bounds(x - radius * units, x + radius * units)
        inner = _under(planes, levels, trial)
        is_clear = (inner.lo > trial.lo) | (trial.lo == box.lo)
        if (is_clear & ((inner.hi < trial.hi) | (trial.hi == box.hi))).all():
            return inner, work
    return _under(planes, levels, box), work


def _under(planes: Planes, levels: Floats, box: Interval) -> Interval:
    """A part of the box that keeps all points at which each plane is at most its level."""
    ceilings = from_bounds(np.full_like(levels, -np.inf), levels) - planes.constants
    steepest = planes.slopes.mig > 0
    for _ in range(_SWEEPS):
        terms = planes.slopes * box
        # The sum of all other terms, for each term.
        others = terms @ (1 - np.eye(len(box)))
        allowed = (ceilings[:, None] - others) / planes.slopes
        lo = np.where(steepest, allowed.lo, -np.inf).max(axis=0)
        hi = np.where(steepest, allowed.hi, np.inf).min(axis=0)
        box = box & from_bounds(lo, hi)
    return box
