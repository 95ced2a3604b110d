"""Bounds on forms over a batch of programs, each solved from a basis that is given."""

from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import INT, helper, kernel, reads, writes
from rigopt.relaxation._duality import by_reduced_costs, corrected_bound, dual_bound
from rigopt.relaxation._program import Program

from . import _basis, _simplex
from ._basis import VAST, Basis
from ._simplex import INFEASIBLE, OPTIMAL, Aim

_MAX_CORRECTED = 500  # columns: their elimination is dense
_ATTEMPTS = 8  # at one goal, if what the simplex method claims is not proved
_LEAST_GAIN = 0.02  # of its span; a goal after the first is given up if it cannot gain this


@register_jitable(error_model="numpy")  # not a `helper`: it needs new arrays
def _proved(p: Program, rows: Floats, b: Basis, aim: Aim, hope: float, weights: Floats) -> float:
    """The bound from the duals. If it is short of `hope`, unbounded columns may be to blame."""
    bound = dual_bound(p, rows, b.active, b.duals, aim.form, aim.sign, weights)
    if bound > hope:
        return bound
    size, count = len(b.is_frozen), 0
    for j in range(size):
        is_entering = b.duals[size] != 0 and b.active[size] == j
        if b.sides[j] == 0 and not is_entering and b.hi[j] - b.lo[j] > VAST * b.units[j]:
            b.candidates[count], count = j, count + 1
    if not 0 < count <= _MAX_CORRECTED:
        return bound
    columns, others = b.candidates[:count], np.empty_like(weights)
    corrected = corrected_bound(
        p, rows, b.active, b.duals, columns, aim.form, aim.sign, aim.tolerance, others
    )
    if not corrected > bound:
        return bound
    for j in range(size):
        weights[j, 0], weights[j, 1] = others[j, 0], others[j, 1]
    return corrected


@register_jitable(error_model="numpy")
def _bound(
    p: Program, rows: Floats, b: Basis, aim: Aim, limit: int, weights: Floats
) -> tuple[float, bool, int]:
    """A lower bound, infinite if no point is feasible; whether it is the optimum; the pivots."""
    pivots = 0
    for _ in range(_ATTEMPTS):
        outcome, spent = _simplex.minimize(p, rows, b, aim, limit - pivots)
        pivots, value = pivots + spent, aim.sign * b.values[aim.form]
        is_ray = outcome == INFEASIBLE
        claim = Aim(aim.form, 0.0 if is_ray else aim.sign, aim.ceiling, aim.tolerance)
        hope = 0.0 if is_ray else min(value - 1e3 * aim.tolerance, aim.ceiling)
        bound = _proved(p, rows, b, claim, hope, weights)
        if is_ray and bound > 0:  # 0 ≥ bound would have to hold at a feasible point
            return np.inf, False, pivots
        if is_ray:
            b.slack[b.active[-1]] = 1e300  # go on without that row
        elif value > aim.ceiling >= bound:
            aim = Aim(aim.form, aim.sign, np.inf, aim.tolerance)
        else:
            return bound, outcome == OPTIMAL, pivots
    return -np.inf, False, pivots


@helper
def _next_goal(b: Basis, goals: Ints, out: Floats, is_open: Any, is_feasible: bool) -> int:
    """The open goal that the vertex is closest to, which will take the fewest pivots; or −1.

    A goal is closed once a feasible point is near its end, since no bound gets past that point.
    """
    best, least = -1, np.inf
    for g in range(1, len(goals)):
        form, end = goals[g, 0], out[goals[g, 0], (1 - goals[g, 1]) // 2]
        span = out[form, 1] - out[form, 0]
        distance = abs(b.values[form] - end) / (span if span < np.inf else b.units[form])
        is_open[g] &= span > 0 and not (is_feasible and distance < _LEAST_GAIN)
        if is_open[g] and (best < 0 or distance < least):
            best, least = g, distance
    return best


@kernel(
    numba.types.Tuple([reads(1, INT), reads(1, INT), reads(3), reads(2, INT)]),
    INT,
    reads(3),
    reads(2, INT),
    INT,
    writes(2, numba.int8),
    writes(3),
    writes(2),
    writes(2),
    optional=True,
)
def tighten(
    program: tuple[Any, ...],
    size: int,
    all_rows: Floats,
    goals: Ints,
    limit: int,
    sides: Any,
    ranges: Floats,
    values: Floats,
    multipliers: Floats,
) -> tuple[int, int]:
    """For each box and goal (form, sign), bound sign·form from below, and narrow its `ranges`.

    The program's coefficients have one more axis, for the boxes, or of length 1 for them all.
    A box without a feasible point gets an empty first range. It starts from its `sides`, or if
    those are all 0 from the box before. Of the first goal, `sides` gets the last basis, `values`
    the forms there if it is optimal, and `multipliers` the duals of the rows. A goal may take
    `limit` pivots. Returns the number of pivots, and the further work on the factors.
    """
    starts, columns, coefficients, forms = program
    b, pivots = _basis.new_basis(Program(starts, columns, coefficients[0], forms), size), 0
    weights, is_open = np.empty((len(starts) + 1, 2)), np.empty(len(goals), np.bool_)
    for s in range(len(all_rows)):
        rows, out, g, is_given = all_rows[s], ranges[s], 0, False
        p = Program(starts, columns, coefficients[min(s, len(coefficients) - 1)], forms)
        for r in range(len(rows)):
            is_given |= sides[s, r] != 0
        for r in range(len(rows) if is_given else 0):
            b.sides[r] = sides[s, r]
        _basis.load(p, rows, b)
        _basis.factorize(p, rows, b)
        for each in range(len(goals)):
            is_open[each] = True
        while g >= 0:
            form, sign, side = goals[g, 0], 1.0 * goals[g, 1], (1 - goals[g, 1]) // 2
            ceiling = sign * out[form, 1 - side]
            aim = _simplex.aim_at(b, form, sign, ceiling)
            bound, is_optimal, spent = _bound(p, rows, b, aim, limit, weights)
            pivots, is_open[g] = pivots + spent + 2, False
            for r in range(len(rows) if g == 0 else 0):
                sides[s, r] = b.sides[r]
            if bound > ceiling or bound == np.inf:
                out[0, 0], out[0, 1] = np.inf, -np.inf
                break
            if bound > sign * out[form, side]:
                out[form, side] = sign * bound
            by_reduced_costs(rows, size, weights, bound, ceiling, out)
            if g == 0:
                for f in range(values.shape[1] if is_optimal else 0):
                    values[s, f] = b.values[f]
                for i in range(size):
                    multipliers[s, b.active[i]] = b.duals[i] if b.active[i] >= size else 0.0
                for j in range(size if bound > -np.inf else 0):
                    multipliers[s, j] = weights[j, 0]
            g = _next_goal(b, goals, out, is_open, is_optimal)
    return pivots, b.work[0]
