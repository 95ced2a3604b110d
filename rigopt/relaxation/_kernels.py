"""The rows of linear programs, and bounds on forms from their duals (Neumaier and Shcherbina)."""

from typing import Any

import numba
import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval._kernels import add, mul
from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import INT, helper, kernel, reads, writes
from rigopt.rules._span import Grade

from . import _cuts, _simplex
from ._duality import by_reduced_costs, dual_bound
from ._program import Program

_LEAST_GAIN = 0.08  # of its span; a goal after the first is given up if it cannot gain this

_CONTINUOUS = float(Grade.CONTINUOUS)
CURVE, PRODUCT, MINIMUM, MAXIMUM = range(4)  # a term is its forms w, u and v, and one of these


@kernel(reads(2, INT), reads(2), reads(3), reads(1), writes(5), optional=True)
def fill_places(terms: Ints, others: Floats, bounds: Floats, wanted: Floats, out: Floats) -> None:
    """For each curve, box and place, the bounds of its argument and of the constant one."""
    for t in range(len(others)):
        for s in range(bounds.shape[1]):
            u = bounds[0, s, terms[t, 1]], bounds[1, s, terms[t, 1]]
            points = _cuts.points(u, wanted[terms[t, 1]])
            for place in range(5):
                for side in range(2):
                    out[side, t, s, place, 0] = u[side] if place == _cuts.WHOLE else points[place]
                    out[side, t, s, place, 1] = others[t, side]


@helper
def _take_jet(jets: Floats, t: int, s: int, is_smooth_anyway: bool, out: Floats) -> None:
    """Nothing is known unless φ is continuous on the whole range."""
    is_valid = is_smooth_anyway or jets[2, t, s, _cuts.WHOLE, 0] >= _CONTINUOUS
    for place in range(5):
        for order in range(3):
            lo, hi = jets[0, t, s, place, order], jets[1, t, s, place, order]
            known = (lo, hi) if is_valid and lo <= hi else (-np.inf, np.inf)
            out[place, order, 0], out[place, order, 1] = known


@helper
def _blend(weights: Floats, jets: Floats) -> None:
    """The last jet becomes this combination of the others."""
    for place in range(5):
        for order in range(3):
            total = 0.0, 0.0
            for t in range(len(weights)):
                if weights[t] != 0:
                    entry = jets[t, place, order, 0], jets[t, place, order, 1]
                    total = add(total, mul((weights[t], weights[t]), entry))
            jets[-1, place, order, 0], jets[-1, place, order, 1] = total


@kernel(
    reads(2, INT),
    reads(1, numba.boolean),
    reads(2),
    reads(3),
    reads(1),
    reads(5),
    writes(4),
    writes(3),
    optional=True,
)
def fill_rows(
    terms: Ints,
    from_zero: Any,
    mix: Floats,
    bounds: Floats,
    wanted: Floats,
    jets: Floats,
    own: Floats,
    rows: Floats,
) -> None:
    """`jets` has the bounds and grades of the curves at their places; `own` gets one box's."""
    count, curves = rows.shape[1] - 4 * len(terms), len(from_zero)
    for s in range(len(rows)):
        for f in range(count):
            is_known = f < bounds.shape[2]
            rows[s, f, 0] = rows[s, f, 1] = 0.0
            rows[s, f, 2] = bounds[0, s, f] if is_known else -np.inf
            rows[s, f, 3] = bounds[1, s, f] if is_known else np.inf
        for t in range(len(terms)):
            first, second, kind = terms[t, 1], terms[t, 2], terms[t, 3]
            u = bounds[0, s, first], bounds[1, s, first]
            v = bounds[0, s, second], bounds[1, s, second]
            out = rows[s, count + 4 * t : count + 4 * t + 4]
            if kind == PRODUCT:
                _cuts.product(u, v, out)
            elif kind != CURVE:
                _cuts.extreme(u, v, kind == MAXIMUM, out)
            else:
                if t < curves:
                    _take_jet(jets, t, s, from_zero[t] and u[0] == 0, own[t])
                else:
                    _blend(mix[t - curves], own)
                _cuts.curve(u, wanted[first], own[min(t, curves)], out)


@kernel(
    reads(3), reads(1, numba.boolean), reads(2, INT), reads(2), writes(3), writes(5), optional=True
)
def fill_nodes(
    bounds: Floats, is_integer: Any, probes: Ints, others: Floats, touches: Floats, out: Floats
) -> None:
    """`bounds` (2, k, t) are those of the arguments of t curves, and `touches` (k, t, q) are moved
    into them. For each probe and box, `out` gets the whole range and the two nodes of each tangent.
    """
    count = touches.shape[2]
    for i in range(len(probes)):
        t = probes[i, 0]
        for s in range(len(touches)):
            u = bounds[0, s, t], bounds[1, s, t]
            out[0, i, s, 0, 0], out[1, i, s, 0, 0] = u
            for q in range(count):
                c, d = _cuts.nodes(u, touches[s, t, q], (q + 0.5) / count, is_integer[t])
                for side in range(2):
                    out[side, i, s, 2 * q + 1, 0], out[side, i, s, 2 * q + 2, 0] = c, d
            for place in range(2 * count + 1):
                out[0, i, s, place, 1], out[1, i, s, place, 1] = others[i, 0], others[i, 1]
    # Only now may the touches move: the probes of one curve are summed, so they must share nodes.
    for i in range(len(probes)):
        for s in range(len(touches)):
            for q in range(count):
                c, d = out[0, i, s, 2 * q + 1, 0], out[0, i, s, 2 * q + 2, 0]
                touches[s, probes[i, 0], q] = 0.5 * c + 0.5 * d


@kernel(reads(2, INT), reads(1), reads(5), reads(5), writes(4), writes(3), optional=True)
def fill_tangents(
    probes: Ints, weights: Floats, places: Floats, jets: Floats, rows: Floats, heights: Floats
) -> None:
    """A probe (curve, whether it is smooth from zero) adds weight·φ to its curve.

    `rows` (k, t, q, 4) gets the tangents, and `heights` the curve less slope·u at their nodes.
    """
    sums, first = np.empty((rows.shape[1], *jets.shape[3:], 2)), np.empty(rows.shape[1], np.int64)
    for s in range(len(rows)):
        sums.fill(0.0)
        for i in range(len(probes)):
            t, weight = probes[i, 0], (weights[i], weights[i])
            is_valid = jets[2, i, s, 0, 0] >= _CONTINUOUS
            is_valid |= probes[i, 1] != 0 and places[0, i, s, 0, 0] == 0
            first[t] = i
            for place in range(jets.shape[3]):
                for order in range(2 * (place == 0), 3 - (place > 0)):
                    lo, hi = jets[0, i, s, place, order], jets[1, i, s, place, order]
                    known = (lo, hi) if is_valid and lo <= hi else (-np.inf, np.inf)
                    if weights[i] != 1:
                        known = mul(weight, known)
                    total = add((sums[t, place, order, 0], sums[t, place, order, 1]), known)
                    sums[t, place, order, 0], sums[t, place, order, 1] = total
        for t in range(rows.shape[1]):
            i = first[t]
            u = places[0, i, s, 0, 0], places[1, i, s, 0, 0]
            for q in range(rows.shape[2]):
                c, d = places[0, i, s, 2 * q + 1, 0], places[0, i, s, 2 * q + 2, 0]
                heights[s, t, q] = _cuts.tangent(u, c, d, sums[t], 2 * q + 1, rows[s, t, q])


@helper
def _nearest_goal(v: Any, goals: Ints, marks: Floats) -> int:
    """The open goal that the vertex is closest to, which will take the fewest pivots; or −1.

    A goal is closed once a feasible point has reached its mark, since no bound gets past that.
    """
    best, least = -1, np.inf
    for g in range(1, len(goals)):
        distance = (goals[g, 1] * v.values[goals[g, 0]] - marks[g]) / v.spans[goals[g, 0]]
        if not distance > 0:
            marks[g] = np.inf
        elif distance < least:
            best, least = g, distance
    return best


@kernel(
    numba.types.Tuple([reads(1, INT), reads(1, INT), reads(3), reads(2, INT)]),
    numba.types.Tuple([writes(2), writes(1, INT), writes(2), writes(2)]),
    reads(3),
    reads(2, INT),
    writes(1),
    writes(2),
    writes(3),
    writes(2),
    writes(2),
    optional=True,
)
def tighten(
    program: tuple[Any, ...],
    workspace: tuple[Any, ...],
    all_rows: Floats,
    goals: Ints,
    marks: Floats,
    weights: Floats,
    ranges: Floats,
    points: Floats,
    multipliers: Floats,
) -> int:
    """For each box and goal (form, sign), bound sign·form from below, and narrow its `ranges`.

    The program's coefficients have one more axis, for the boxes, or of length 1 for them all.
    A box without a feasible point gets an empty first range. Of the first goal, `points` gets the
    columns at the optimum and `multipliers` the duals of the rows. Returns the number of pivots.
    """
    (starts, columns, coefficients, forms), v = program, _simplex.as_vertex(*workspace)
    limit, pivots = 4 * len(v.edges) + 20, 0
    for s in range(len(all_rows)):
        rows, out = all_rows[s], ranges[s]
        p = Program(starts, columns, coefficients[min(s, len(coefficients) - 1)], forms)
        _simplex.start(p, rows, v, goals[0, 0], 1.0 * goals[0, 1])
        is_feasible, spent = _simplex.find_feasible(p, rows, v, limit)
        pivots += spent + 1
        for each in range(len(goals)):
            end = out[goals[each, 0], 0] if goals[each, 1] > 0 else -out[goals[each, 0], 1]
            marks[each] = max(end + _LEAST_GAIN * v.spans[goals[each, 0]], -1e300)
        g, marks[0] = 0, -np.inf
        while g >= 0:
            form, sign, side = goals[g, 0], 1.0 * goals[g, 1], (1 - goals[g, 1]) // 2
            if is_feasible:
                pivots += _simplex.minimize(p, rows, v, form, sign, marks[g], limit) + 1
            if not is_feasible or sign * v.values[form] > marks[g]:
                bound = dual_bound(p, rows, v.active, v.duals, form, sign * is_feasible, weights)
                if not is_feasible:
                    if bound > 0:  # 0 ≥ bound would have to hold at a feasible point
                        out[0, 0], out[0, 1] = np.inf, -np.inf
                    break
                if bound > sign * out[form, side]:
                    out[form, side] = sign * bound
                if g == 0:
                    ceiling = sign * out[form, 1 - side]
                    by_reduced_costs(rows, len(v.edges), weights, bound, ceiling, out)
                    for i in range(len(v.edges)):
                        points[s, i], multipliers[s, v.active[i]] = v.values[i], v.duals[i]
            marks[g] = np.inf
            g = _nearest_goal(v, goals, marks) if out[form, 0] <= out[form, 1] else -1
    return pivots
