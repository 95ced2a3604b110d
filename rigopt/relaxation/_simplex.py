"""A simplex method for small programs with many two-sided rows. It only suggests multipliers.

There are N columns, and a vertex is given by N active rows, each at one of its bounds. The first N
rows are the columns themselves, and make the first vertex. `edges[j, i]` is how column j moves
with the value of active row i. Tolerances are relative to `spans`, by how much each row can vary.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper
from rigopt.kernels._vectors import add_multiple, greatest, padded

from ._program import Program, row_values

_TOLERANCE, _NOISE = 1e-9, 1e-14
_FAR = 1e6  # an unbounded column gets a bound so many spans away
# The cost leans towards infinite ends by this much, so that the residual in the dual check has the
# sign that keeps its product with such a range bounded.
_LEAN = 1e-11


class Vertex(NamedTuple):
    edges: Any
    active: Any  # the rows
    sides: Any  # 1 at the lower bound, −1 at the upper one, 0 if they are equal
    duals: Any
    entering: Any  # a row's rate along each edge
    z: Any  # the columns, and a last entry of 1
    step: Any  # a change of z
    lean: Any
    scores: Any  # from here on, one for each row
    lo: Any
    hi: Any
    spans: Any
    slack: Any  # the violation that is tolerated; infinite while the row is active
    values: Any
    rates: Any


def new_workspace(size: int, rows: int) -> tuple[Any, ...]:
    """The arrays of a `Vertex`, stacked."""
    return (
        padded(size, size + 1),
        np.zeros(size + 1, np.int64),
        padded(6, size + 1),
        padded(7, rows),
    )


@register_jitable  # not a `helper`: it makes views, which must be counted
def as_vertex(edges: Floats, active: Any, a: Floats, r: Floats) -> Vertex:
    return Vertex(
        edges, active, a[0], a[1], a[2], a[3], a[4], a[5], r[0], r[1], r[2], r[3], r[4], r[5], r[6]
    )


@helper
def _add_rates(p: Program, v: Vertex, form: int, weight: float, out: Floats) -> None:
    """Add the rate of weight·form along each edge."""
    size = len(v.edges)
    for e in range(p.starts[form], p.starts[form + 1] if weight != 0 else 0):
        if p.columns[e] < size:
            add_multiple(out, weight * p.coefficients[e, 0], v.edges[np.uint64(p.columns[e])])


@helper
def _tolerated(v: Vertex, r: int) -> float:
    return _TOLERANCE * v.spans[r] + _NOISE * min(abs(v.lo[r]), abs(v.hi[r]))


@helper
def start(p: Program, rows: Floats, v: Vertex, form: int, sign: float) -> None:
    """A corner of the columns' box where sign·form is least, or else nearest to infinity."""
    size, count, is_bounded = len(v.edges), len(p.starts) - 1, True
    for r in range(len(rows)):
        v.lo[r], v.hi[r] = rows[r, 2], rows[r, 3]
    for j in range(size):
        lo, hi = v.lo[j], v.hi[j]
        v.spans[j], v.lean[j] = hi - lo, 0.0
        if not hi - lo < 1e150:
            near = min(max(lo, 0.0), hi)
            v.spans[j], is_bounded = 1 + abs(near), False
            v.lo[j], v.hi[j] = max(lo, near - _FAR * v.spans[j]), min(hi, near + _FAR * v.spans[j])
            v.lean[j] = ((v.lo[j] > lo) - (v.hi[j] < hi)) / v.spans[j]
        for i in range(v.edges.shape[1]):
            v.edges[j, i] = i == j
        v.active[j], v.duals[j] = j, 0.0
    for f in range(size, count):
        v.spans[f] = 0.0
        for e in range(p.starts[f], p.starts[f + 1]):
            if p.columns[e] < size:
                v.spans[f] += abs(p.coefficients[e, 0]) * v.spans[p.columns[e]]
    for r in range(count, len(rows)):
        v.spans[r] = v.spans[p.forms[r, 0]]
        for part in range(2):
            v.spans[r] += abs(rows[r, part]) * v.spans[p.forms[r, part + 1]]
    for r in range(len(rows)):
        v.slack[r] = np.inf if r < size or v.spans[r] == 0 else _tolerated(v, r)
    if is_bounded and v.spans[form] > 0:
        _add_rates(p, v, form, sign / v.spans[form], v.duals)
    for j in range(size):
        if v.duals[j] == 0 and v.spans[j] > 0:  # ties would make the dual method stall
            v.duals[j] = v.lean[j] + 1e-6 * (1 + 0.618 * j % 1) / v.spans[j]
        v.z[j] = v.lo[j] if v.duals[j] >= 0 else v.hi[j]
        v.sides[j] = 0 if v.lo[j] == v.hi[j] else 1 if v.duals[j] >= 0 else -1
    v.z[size], v.step[size] = 1.0, 0.0


@helper
def _enter(p: Program, rows: Floats, v: Vertex, r: int) -> None:
    for i in range(len(v.entering)):
        v.entering[i] = 0.0
    for part in range(3):
        _add_rates(p, v, p.forms[r, part], rows[r, part - 1] if part else 1.0, v.entering)


@helper
def _exchange(v: Vertex, leaving: int, r: int, side: float) -> None:
    """Row r, whose rates are in `entering`, takes the place of an active one."""
    size, entering, inverse = len(v.edges), v.entering, 1 / v.entering[leaving]
    for j in range(size + 1):
        edge = v.edges[j] if j < size else v.duals
        factor = edge[leaving] * inverse
        if factor != 0:
            add_multiple(edge, -factor, entering)
            edge[leaving] = factor
    v.slack[v.active[leaving]], v.slack[r] = _tolerated(v, v.active[leaving]), np.inf
    v.active[leaving], v.sides[leaving] = r, side if v.lo[r] < v.hi[r] else 0.0


@helper
def _move(v: Vertex, along: int, length: float) -> None:
    for j in range(len(v.edges)):
        v.z[j] += length * v.edges[j, along]


@helper
def find_feasible(p: Program, rows: Floats, v: Vertex, limit: int) -> tuple[bool, int]:
    """The dual simplex method. Also gives the number of pivots.

    If it fails, `duals` on `active` with one more row may prove that there is no feasible point.
    """
    size = len(v.edges)
    for pivots in range(limit):
        row_values(p, rows, size, v.z, v.values)
        for each in range(len(rows)):
            excess = max(v.lo[each] - v.values[each], v.values[each] - v.hi[each])
            v.scores[each] = (excess - v.slack[each]) / v.spans[each]
        r = greatest(v.scores, len(rows), 0.0)
        if r < 0:
            return True, pivots
        side = 1.0 if v.values[r] < v.lo[r] else -1.0
        _enter(p, rows, v, r)
        for i in range(size):
            rate, span = side * v.sides[i] * v.entering[i], v.spans[v.active[i]]
            price = max(v.duals[i] * v.sides[i], 0.0) + _TOLERANCE / span
            v.scores[i] = rate / price if rate * span > _TOLERANCE * v.spans[r] else 0.0
        missing = (v.lo[r] if side > 0 else v.hi[r]) - v.values[r]
        # Rows whose whole range does not make up for what is missing just change sides.
        leaving = greatest(v.scores, size, 0.0)
        while leaving >= 0:
            own = v.active[leaving]
            length = v.sides[leaving] * (v.hi[own] - v.lo[own])
            if not abs(length * v.entering[leaving]) < abs(missing) - v.slack[r]:
                break
            _move(v, leaving, length)
            missing -= length * v.entering[leaving]
            v.sides[leaving], v.scores[leaving] = -v.sides[leaving], 0.0
            leaving = greatest(v.scores, size, 0.0)
        if leaving < 0:
            for i in range(size):
                v.duals[i] = _LEAN * v.spans[r] * v.duals[i] - side * v.entering[i]
            v.active[size], v.duals[size] = r, side
            return False, pivots
        _move(v, leaving, missing / v.entering[leaving])
        _exchange(v, leaving, r, side)
    return False, limit


@helper
def minimize(
    p: Program, rows: Floats, v: Vertex, form: int, sign: float, enough: float, limit: int
) -> int:
    """The primal simplex method on sign·form, until that is down to `enough`. Gives the pivots."""
    size = len(v.edges)
    for i in range(size + 1):
        v.duals[i] = 0.0
    _add_rates(p, v, form, sign, v.duals)
    for j in range(size):
        if v.lean[j] != 0:
            _add_rates(p, v, j, _LEAN * v.spans[form] * v.lean[j], v.duals)
    for pivots in range(limit):
        for i in range(size):
            v.scores[i] = -v.duals[i] * v.sides[i] * v.spans[v.active[i]]
        leaving = greatest(v.scores, size, _TOLERANCE * v.spans[form])
        if leaving < 0 or sign * v.values[form] <= enough:
            return pivots
        own = v.active[leaving]
        for j in range(size):
            v.step[j] = v.sides[leaving] * v.spans[own] * v.edges[j, leaving]
        row_values(p, rows, size, v.step, v.rates)
        for each in range(len(rows)):
            rate, value = v.rates[each], v.values[each]
            above, below = v.hi[each] - value, value - v.lo[each]  # both, or it would branch
            room = above if rate > 0 else below
            is_moving = abs(rate) > _TOLERANCE * v.spans[each]
            v.scores[each] = abs(rate) * is_moving / (max(room, 0.0) + v.slack[each])
        length = (v.hi[own] - v.lo[own]) / v.spans[own]
        r = greatest(v.scores, len(rows), 1 / length)
        r = own if r < 0 else r
        if r == own and not length < np.inf:
            return pivots
        side = -1.0 if v.rates[r] > 0 else 1.0
        if r == own:
            v.sides[leaving] = -v.sides[leaving]
        else:
            length = max(0.0, ((v.lo[r] if side > 0 else v.hi[r]) - v.values[r]) / v.rates[r])
            _enter(p, rows, v, r)
            _exchange(v, leaving, r, side)
        for each in range(len(rows)):
            v.values[each] += length * v.rates[each]
    return limit
