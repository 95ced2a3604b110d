"""The inverse of a sparse basis in product form. No proof rests on it.

The basis has one row for each column of the program. It starts as the identity, and each factor
puts another row in one *place*. That row is stored in terms of the basis before it.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper

LEAST_PIVOT = 1e-10  # of the scale of its row
_ELIMINATED = -2  # in `counts`: a column of the nucleus that has its pivot
_THRESHOLD = 0.05  # a pivot that keeps the factors sparse may be this share of the largest


class Matrix(NamedTuple):
    """Compressed rows. The indices are unsigned, which spares the checks for negative ones."""

    starts: Any
    columns: Any
    entries: Any


class Factors(NamedTuple):
    rows: Matrix  # without the pivots
    places: Any
    inverses: Any  # of the pivots
    count: Any  # its one entry is the number of factors


class Scratch(NamedTuple):
    """That of `factorize`."""

    counts: Any  # for each column that has no pivot yet, its pending rows; else negative
    pending: Any
    last: Any  # (row, column) of the pivots that are put off
    nucleus: Any  # the columns that are in no triangular part
    lower: Factors  # the rows of L


@register_jitable
def new_matrix(rows: int, entries: int) -> Matrix:
    return Matrix(np.zeros(rows + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))


@register_jitable
def new_factors(count: int, entries: int) -> Factors:
    rows = new_matrix(count, entries)
    return Factors(rows, np.empty(count, np.uint32), np.empty(count), np.zeros(1, np.int64))


@helper
def size_of(f: Factors) -> Any:
    return np.int64(f.rows.starts[f.count[0]])


@helper
def has_room(f: Factors, entries: int) -> bool:
    return f.count[0] < len(f.places) and size_of(f) + entries <= len(f.rows.entries)


@helper
def solve_row(f: Factors, x: Floats, first: int) -> None:
    """x becomes x·B⁻¹: the multiples of the basis' rows that add up to it."""
    starts, columns, entries = f.rows
    for k in range(np.uint64(first), np.uint64(f.count[0])):
        if x[f.places[k]] != 0:
            x[f.places[k]] = multiple = x[f.places[k]] * f.inverses[k]
            for e in range(np.uint64(starts[k]), np.uint64(starts[k + np.uint64(1)])):
                x[columns[e]] -= multiple * entries[e]


@helper
def solve_column(f: Factors, x: Floats) -> None:
    """x becomes B⁻¹·x: the point at which the basis' rows have these values."""
    starts, columns, entries = f.rows
    for back in range(f.count[0]):
        k = np.uint64(f.count[0] - 1 - back)
        total = x[f.places[k]]
        for e in range(np.uint64(starts[k]), np.uint64(starts[k + np.uint64(1)])):
            total -= entries[e] * x[columns[e]]
        x[f.places[k]] = total * f.inverses[k]


@helper
def _close(f: Factors, place: int, pivot: float, end: int) -> None:
    k = f.count[0]
    f.places[k], f.inverses[k], f.rows.starts[k + 1], f.count[0] = place, 1 / pivot, end, k + 1


@helper
def append(f: Factors, x: Floats, size: int, place: int) -> None:
    """The row for which `solve_row` gave x takes this place. There must be room for `size`."""
    end, pivot = np.uint64(size_of(f)), x[place]
    x[place] = 0.0
    for j in range(np.uint64(size)):
        f.rows.columns[end], f.rows.entries[end] = j, x[j]
        end += np.uint64(x[j] != 0)
    x[place] = pivot
    _close(f, place, pivot, end)


@helper
def _put(f: Factors, end: int, column: int, entry: float) -> int:
    """Add to the factor that is being written, which ends there. Gives its new end."""
    f.rows.columns[end], f.rows.entries[end] = column, entry
    return end + (entry != 0)


@helper
def _append_unchanged(f: Factors, m: Matrix, i: int, place: int) -> None:
    """Row i is already in terms of the basis so far. Its pivot is 1 if it has none."""
    end, pivot = size_of(f), 1.0
    for e in range(m.starts[i], m.starts[i + 1]):
        if m.columns[e] == place:
            pivot = m.entries[e]
        else:
            end = _put(f, end, m.columns[e], m.entries[e])
    _close(f, place, pivot, end)


@helper
def _retire(m: Matrix, i: int, counts: Any) -> None:
    for e in range(m.starts[i], m.starts[i + 1]):
        counts[m.columns[e]] -= counts[m.columns[e]] > 0


@helper
def _singleton(m: Matrix, i: int, counts: Any, scales: Floats, least: float) -> tuple[int, bool]:
    """A pivot of row i that is alone in its column (True) or in the row (False); else −1."""
    own, only, choices = -1, -1, 0
    for e in range(m.starts[i], m.starts[i + 1]):
        j = m.columns[e]
        if counts[j] > 0:
            choices += 1
            if abs(m.entries[e]) * scales[j] > least:
                only = int(np.int64(j))
                if counts[j] == 1:
                    own, least = only, abs(m.entries[e]) * scales[j]
    return (own, True) if own >= 0 else (only if choices == 1 else -1, False)


@helper
def _eliminate(f: Factors, m: Matrix, i: int, s: Scratch, x: Floats, first: int) -> None:
    """x, which is 0, gets row i's multiples of the rows of U from `first` on, and what is left."""
    for e in range(m.starts[i], m.starts[i + 1]):
        if s.counts[m.columns[e]] != -1:
            x[m.columns[e]] = m.entries[e]
    solve_row(f, x, first)


@helper
def _sparsest_pivot(x: Floats, nucleus: Any, counts: Any, scales: Floats, least: float) -> int:
    largest, best = 0.0, -1
    for j in nucleus:
        if x[j] != 0 and counts[j] >= 0:
            largest = max(largest, abs(x[j]) * scales[j])
    for j in nucleus[: len(nucleus) * (largest > least)]:
        is_stable = x[j] != 0 and counts[j] >= 0 and abs(x[j]) * scales[j] >= _THRESHOLD * largest
        if is_stable and (best < 0 or counts[j] < counts[best]):
            best = j
    return best


@helper
def _split(f: Factors, m: Matrix, i: int, s: Scratch, x: Floats, width: int, place: int) -> None:
    """What is left of row i goes into U. Its multiples, and all outside the nucleus, go into L."""
    upper, lower, pivot = size_of(f), size_of(s.lower), x[place]
    x[place] = 0.0
    for j in s.nucleus[:width]:
        if x[j] != 0 and s.counts[j] == _ELIMINATED:
            lower = _put(s.lower, lower, j, x[j])
        elif x[j] != 0:
            upper = _put(f, upper, j, x[j])
    for e in range(m.starts[i], m.starts[i + 1]):
        if s.counts[m.columns[e]] == -1:
            lower = _put(s.lower, lower, m.columns[e], m.entries[e])
    _close(f, place, pivot, upper)
    _close(s.lower, place, 1.0, lower)


@helper
def _factorize_nucleus(
    f: Factors,
    m: Matrix,
    names: Any,
    scales: Floats,
    s: Scratch,
    x: Floats,
    waiting: int,
    active: Any,
) -> None:
    """L·U for the rows that are still pending. The short ones go first, which limits the fill."""
    size, width, first, longest, s.lower.count[0] = len(s.counts), 0, f.count[0], 2, 0
    for j in range(size):
        s.nucleus[width], x[j] = j, 0.0
        width += s.counts[j] >= 0
    while waiting:
        before, waiting = waiting, 0
        for each in range(before):
            i, length = s.pending[each], 0
            for e in range(m.starts[i], m.starts[i + 1]):
                length += s.counts[m.columns[e]] >= 0
            if length > longest:
                s.pending[waiting], waiting = i, waiting + 1
                continue
            _eliminate(f, m, i, s, x, first)
            least = LEAST_PIVOT * scales[names[i]]
            place = _sparsest_pivot(x, s.nucleus[:width], s.counts, scales, least)
            if place >= 0 and has_room(f, size_of(s.lower) + 2 * size + len(m.entries)):
                _split(f, m, i, s, x, width, place)
                active[place], s.counts[place] = names[i], _ELIMINATED
            _retire(m, i, s.counts)
            for j in s.nucleus[:width]:
                x[j] = 0.0
        longest += 1 + longest // 4 if 8 * waiting > 7 * before else 0
    for k in range(s.lower.count[0] - 1, -1, -1):
        _append_unchanged(f, s.lower.rows, k, s.lower.places[k])


@helper
def factorize(
    f: Factors, m: Matrix, names: Any, scales: Floats, s: Scratch, x: Floats, active: Any
) -> None:
    """Find places for the rows of m, among the columns whose `s.counts` are 0 and not −1.

    `active` gets their `names` there. A row that depends on the others gets none. The triangular
    parts come first and last, and cause no fill.
    """
    counts, pending = s.counts, s.pending
    f.count[0], waiting, late, before = 0, len(names), 0, len(names) + 1
    for i in range(waiting):
        pending[i] = i
    for e in range(m.starts[waiting]):
        counts[m.columns[e]] += counts[m.columns[e]] >= 0
    while 0 < waiting < before:
        before, waiting = waiting, 0
        for each in range(before):
            i = pending[each]
            place, is_first = _singleton(m, i, counts, scales, LEAST_PIVOT * scales[names[i]])
            if place < 0:
                pending[waiting], waiting = i, waiting + 1
                continue
            _retire(m, i, counts)
            active[place], counts[place] = names[i], -1
            if is_first:
                _append_unchanged(f, m, i, place)
            else:
                s.last[late, 0], s.last[late, 1], late = i, place, late + 1
        for each in range(waiting // 2):  # a chain may run either way
            pending[each], pending[waiting - 1 - each] = pending[waiting - 1 - each], pending[each]
    _factorize_nucleus(f, m, names, scales, s, x, waiting, active)
    for each in range(late - 1, -1, -1):
        _append_unchanged(f, m, s.last[each, 0], s.last[each, 1])
