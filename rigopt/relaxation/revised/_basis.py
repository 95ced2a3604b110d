"""The state of the revised simplex method on one program. No proof rests on it.

There are N columns, and the first N rows are the columns themselves. A basis is N *active* rows,
each held at a value: as a rule one of its bounds, or somewhere far out if it lacks that bound.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper
from rigopt.relaxation._program import Program, row_values

from . import _factors
from ._factors import Factors, Matrix, Scratch

VAST = 1e6  # a range of so many units is as good as unbounded
_NARROW = 1e-4  # of a column's magnitude: the least unit, which keeps tolerances above the noise
_TOLERANCE, _NOISE = 1e-9, 1e-13
_UPDATES = 100  # of the factors, at most, before they are made anew
_MAX_FILL = 4_000_000


class Basis(NamedTuple):
    active: Any  # from here on, one for each place and one to spare
    at: Any  # the value at which the row is held
    duals: Any
    rates: Any  # of the entering row, by the value of each active one
    step: Any  # a change of the columns
    z: Any  # the columns, and a last entry of 1
    candidates: Any
    is_frozen: Any  # a column that is active and fixed. The factors leave it out.
    sides: Any  # from here on, one for each row: 1 at its lower end, −1 at the upper, 0 if inactive
    lo: Any
    hi: Any
    units: Any  # tolerances are relative to these
    scales: Any  # and pivots to these, which also heed how far the row can vary
    slack: Any  # the violation that is tolerated; infinite while the row is active
    weights: Any  # Devex's
    values: Any
    changes: Any
    scores: Any
    factors: Factors
    matrix: Matrix  # the active rows, on their way into the factors
    scratch: Scratch
    work: Any  # its one entry counts the entries of the factors that have been read


@register_jitable
def new_basis(p: Program, size: int) -> Basis:
    count, longest, entries = len(p.forms), 0, 0
    for r in range(size, count):
        length = 0
        for part in range(3):
            length += p.starts[p.forms[r, part] + 1] - p.starts[p.forms[r, part]]
        longest, entries = max(longest, length), entries + length
    entries = min(entries, size * min(longest, size)) + 1
    room = 2 * entries + min(size * size, _MAX_FILL) + 20 * size
    a, c = np.zeros((5, size + 1)), np.zeros((9, count + 8))  # `greatest` reads whole vectors
    i, last = np.zeros((6, size + 1), np.int64), np.zeros((size, 2), np.int64)
    return Basis(
        *(i[0], a[0], a[1], a[2], a[3], a[4], i[1], np.zeros(size, np.int8)),
        *(np.zeros(count, np.int8), c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8]),
        _factors.new_factors(2 * size + _UPDATES, room),
        _factors.new_matrix(size, entries),
        Scratch(i[2, :size], i[3], last, i[4], _factors.new_factors(size, room)),
        i[5],
    )


@helper
def tolerated(b: Basis, r: int) -> float:
    return _TOLERANCE * b.units[r] + _NOISE * min(abs(b.lo[r]), abs(b.hi[r]))


@helper
def load(p: Program, rows: Floats, b: Basis) -> None:
    """Take in the bounds of a box, and choose units and scales for it."""
    size, count = len(b.is_frozen), len(p.starts) - 1
    for r in range(len(rows)):
        b.lo[r], b.hi[r] = rows[r, 2], rows[r, 3]
    largest = 0.0
    for j in range(size):
        largest = max(largest, -b.lo[j], b.hi[j])
    usual = largest if 0 < largest < 1 else 1.0
    for j in range(size):
        span, near = b.hi[j] - b.lo[j], min(max(b.lo[j], 0.0), b.hi[j])
        magnitude = max(abs(near), usual)
        unit = min(max(span, _NARROW * magnitude), magnitude)
        ratio = min(max(span / unit, 1.0), VAST * VAST) if span < np.inf else VAST
        b.units[j], b.scales[j], b.z[j] = unit, unit * np.sqrt(ratio), near
    for f in range(size, count):
        unit = scale = 1e-300
        for e in range(p.starts[f], p.starts[f + 1]):
            if p.columns[e] < size:
                unit += abs(p.coefficients[e, 0]) * b.units[p.columns[e]]
                scale += abs(p.coefficients[e, 0]) * b.scales[p.columns[e]]
        b.units[f], b.scales[f] = unit, scale
    for r in range(count, len(rows)):
        w, u, v = p.forms[r, 0], p.forms[r, 1], p.forms[r, 2]
        beta, gamma = abs(rows[r, 0]), abs(rows[r, 1])
        b.units[r] = b.units[w] + beta * b.units[u] + gamma * b.units[v]
        b.scales[r] = b.scales[w] + beta * b.scales[u] + gamma * b.scales[v]
    b.z[size] = 1.0


@helper
def add_row(p: Program, rows: Floats, r: int, weight: float, x: Floats) -> None:
    """x has an entry for each column, and one for the number 1."""
    for part in range(3):
        form, factor = p.forms[r, part], weight * rows[r, part - 1] if part else weight
        for e in range(p.starts[form], p.starts[form + 1] if factor != 0 else 0):
            x[np.uint64(p.columns[e])] += factor * p.coefficients[e, 0]


@helper
def _gather_row(p: Program, rows: Floats, b: Basis, r: int, i: int) -> None:
    """Row r of the program becomes row i of the matrix. `step` is 0 before and after."""
    m, x, end = b.matrix, b.step, np.int64(b.matrix.starts[i])
    add_row(p, rows, r, 1.0, x)
    for part in range(3 if r >= len(p.starts) - 1 else 1):
        for e in range(p.starts[p.forms[r, part]], p.starts[p.forms[r, part] + 1]):
            j = np.uint64(p.columns[e])
            if x[j] != 0 and j < len(b.is_frozen) and not b.is_frozen[j]:
                m.columns[end], m.entries[end], end = j, x[j], end + 1
            x[j] = 0.0
    m.starts[i + 1] = end


@helper
def factorize(p: Program, rows: Floats, b: Basis) -> None:
    """A basis from the rows that `sides` marks. Columns make up for any that are of no use."""
    size, names, count = len(b.is_frozen), b.candidates, 0
    for j in range(size):
        b.active[j], b.step[j], b.scratch.counts[j] = j, 0.0, -1 if b.sides[j] else 0
        b.is_frozen[j] = b.sides[j] != 0 and b.lo[j] == b.hi[j]
    for r in range(size, len(rows)):
        if b.sides[r] and count < size and (b.lo[r] > -np.inf or b.hi[r] < np.inf):
            _gather_row(p, rows, b, r, count)
            names[count], count = r, count + 1
    _factors.factorize(b.factors, b.matrix, names[:count], b.scales, b.scratch, b.step, b.active)
    b.work[0] += 20 * _factors.size_of(b.factors)
    for r in range(len(rows)):
        b.slack[r], b.weights[r] = tolerated(b, r), b.scales[r]
    for i in range(size):
        r = b.active[i]
        b.slack[r], b.sides[r] = np.inf, b.sides[r] if b.sides[r] else 1
    for r in range(len(rows)):
        b.sides[r] = b.sides[r] if b.slack[r] == np.inf else 0


@helper
def find_point(p: Program, rows: Floats, b: Basis) -> None:
    """Move z to where the active rows have their values. Doing it again refines z."""
    size = len(b.is_frozen)
    row_values(p, rows, size, b.z, b.values)
    for i in range(size):
        b.step[i] = b.at[i] - b.values[b.active[i]]
    _factors.solve_column(b.factors, b.step)
    for j in range(size):
        b.z[j] += b.step[j]
    row_values(p, rows, size, b.z, b.values)
