"""Bounds on forms from any multipliers of a program's rows (Neumaier and Shcherbina; Jansson).

For any y, sign·form = Σ y·row + Σ residual·column + a constant. Each row and each column lies in
its range, so the sum of the lower ends of these terms is a lower bound.

`weights` is scratch, with an interval for each form and two more. It is left with the residuals.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from rigopt.interval._kernels import add, mul, mul_reverse
from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper
from rigopt.rules import _arithmetic
from rigopt.rules._rows import scalar

from ._program import Program

Pair = tuple[float, float]

sub, div = scalar(_arithmetic.sub), scalar(_arithmetic.div)

_UNIT, _TOTAL = -2, -1  # the last two entries of `weights`
_FEW_EQUATIONS = 10
_MAX_GROWTH = 1e3  # from the right sides to the width of a solution, without preconditioning


@helper
def _at(intervals: Floats, i: int) -> Pair:
    return intervals[i, 0], intervals[i, 1]


@helper
def _is_zero(x: Pair) -> bool:
    return x[0] == 0 and x[1] == 0


@helper
def _add_product(sums: Floats, at: int, a: Pair, b: Pair) -> None:
    sums[at, 0], sums[at, 1] = add(_at(sums, at), mul(a, b))


@helper
def _clear(weights: Floats) -> None:
    for f in range(len(weights)):
        weights[f, 0] = weights[f, 1] = 0.0


@helper
def _take_row(p: Program, rows: Floats, r: int, y: Pair, weights: Floats) -> None:
    """y·row goes from the residual into the total."""
    _add_product(weights, _TOTAL, y, (rows[r, 2], rows[r, 3]))
    for part in range(1 if r < len(p.starts) - 1 else 3):
        slope = rows[r, part - 1] if part else 1.0
        _add_product(weights, p.forms[r, part], y, (-slope, -slope))


@helper
def _expand_forms(p: Program, size: int, weights: Floats) -> None:
    """Their weights go to the columns that they consist of."""
    for f in range(size, len(p.starts) - 1):
        weight = _at(weights, f)
        if not _is_zero(weight):
            for e in range(p.starts[f], p.starts[f + 1]):
                at = p.columns[e] if p.columns[e] < size else _UNIT
                _add_product(weights, at, weight, _at(p.coefficients, e))
            weights[f, 0] = weights[f, 1] = 0.0


@helper
def _lower_end(rows: Floats, size: int, weights: Floats) -> float:
    total = add(_at(weights, _TOTAL), _at(weights, _UNIT))
    for j in range(size):
        if not _is_zero(_at(weights, j)):
            total = add(total, mul(_at(weights, j), (rows[j, 2], rows[j, 3])))
    return total[0]


@helper
def dual_bound(
    p: Program, rows: Floats, active: Any, duals: Floats, form: int, sign: float, weights: Floats
) -> float:
    """A lower bound on sign·form where all rows hold. `active` has one more row than columns.

    The duals of the columns' own rows are not used: the residuals are their exact values.
    """
    size = len(active) - 1
    _clear(weights)
    weights[form, 0] = weights[form, 1] = sign
    for i in range(size + 1):
        if active[i] >= size and 0 < abs(duals[i]) < np.inf:
            _take_row(p, rows, active[i], (duals[i], duals[i]), weights)
    _expand_forms(p, size, weights)
    return _lower_end(rows, size, weights)


@helper
def _solve(system: Floats, freedom: Floats, pivots: Any, out: Floats) -> None:
    """Gauss's elimination, on equations whose right sides come last, with unknowns to spare.

    For any numbers in the intervals, `out` holds a solution of the equations that got `pivots`.
    The unknowns without a pivot are 0. One with more `freedom` is more likely to get a pivot.
    """
    unknowns = len(out)
    for j in range(len(system)):
        equation, best, pivots[j] = system[j], 0.0, -1
        for i in range(unknowns):
            merit = max(equation[i, 0], -equation[i, 1]) * freedom[i]
            if merit > best:
                best, pivots[j] = merit, i  # an interval without 0
        for later in range(j + 1, len(system) if pivots[j] >= 0 else 0):
            entry = _at(system[later], pivots[j])
            if not _is_zero(entry):
                factor = div((-entry[1], -entry[0]), _at(equation, pivots[j]))
                for i in range(unknowns + 1):
                    if not _is_zero(_at(equation, i)):
                        _add_product(system[later], i, factor, _at(equation, i))
                system[later, pivots[j], 0] = system[later, pivots[j], 1] = 0.0
    for j in range(len(system) - 1, -1, -1):
        if pivots[j] >= 0:
            rest = _at(system[j], unknowns)
            for i in range(unknowns):
                if not _is_zero(_at(system[j], i)):
                    rest = sub(rest, mul(_at(system[j], i), _at(out, i)))
            out[pivots[j], 0], out[pivots[j], 1] = div(rest, _at(system[j], pivots[j]))


@register_jitable(error_model="numpy")
def _preconditioned(system: Floats, freedom: Floats) -> Floats:
    """The equations in as many chosen unknowns, times an approximate inverse of their matrix."""
    count, unknowns = len(system), system.shape[1] - 1
    table, is_kept = np.zeros((count, unknowns + count)), np.zeros(unknowns + 1)
    for j in range(count):
        for i in range(unknowns):
            table[j, i] = system[j, i, 0]
        table[j, unknowns + j] = is_kept[unknowns] = 1.0
    for j in range(count):  # Gauss and Jordan's elimination, in floating point
        best, pivot = 0.0, unknowns + j
        for i in range(unknowns):
            if not is_kept[i] and abs(table[j, i]) * freedom[i] > best:
                best, pivot = abs(table[j, i]) * freedom[i], i
        is_kept[min(pivot, unknowns)] = 1.0
        for other in range(count):
            factor = table[other, pivot] / table[j, pivot] if other != j else 0.0
            for i in range(unknowns + j + 1 if factor != 0 else 0):
                table[other, i] -= factor * table[j, i]
    out = np.zeros(system.shape)
    for k in range(count):
        for i in range(unknowns + 1):
            for j in range(count if is_kept[i] and not _is_zero(_at(system[k], i)) else 0):
                x = table[j, unknowns + k]
                if 0 < abs(x) < np.inf:
                    _add_product(out[j], i, (x, x), _at(system[k], i))
    return out


@register_jitable(error_model="numpy")
def _enclose(system: Floats, freedom: Floats, pivots: Any) -> Floats:
    """What `_solve` gives. It keeps sparse equations sparse, but on dense ones its widths explode.

    If all preconditioned equations get pivots, the preconditioner is regular. Their solution then
    solves the given equations too.
    """
    unknowns, largest, widest = system.shape[1] - 1, 0.0, 0.0
    plain, other, own = np.zeros((unknowns, 2)), np.zeros((unknowns, 2)), np.empty_like(pivots)
    _solve(system.copy(), freedom, pivots, plain)
    for j in range(len(system)):
        largest = max(largest, -system[j, unknowns, 0], system[j, unknowns, 1])
    for i in range(unknowns):
        widest = max(widest, plain[i, 1] - plain[i, 0])
    if len(system) <= _FEW_EQUATIONS or widest <= _MAX_GROWTH * largest:
        return plain
    _solve(_preconditioned(system, freedom), freedom, own, other)
    for j in range(len(system)):
        if own[j] < 0:
            return plain
    for j in range(len(system)):
        pivots[j] = own[j]
    return other


@register_jitable(error_model="numpy")
def _coefficients(p: Program, rows: Floats, size: int, chosen: Any, columns: Any) -> Floats:
    """The transposed matrix of the chosen rows in these columns, with room for right sides."""
    system, place = np.zeros((len(columns), len(chosen) + 1, 2)), np.full(size + 1, -1)
    for k in range(len(columns)):
        place[columns[k]] = k
    for i in range(len(chosen)):
        for part in range(3):
            form, slope = p.forms[chosen[i], part], rows[chosen[i], part - 1] if part else 1.0
            for e in range(p.starts[form], p.starts[form + 1]):
                k = place[p.columns[e]]
                if k >= 0:
                    _add_product(system[k], i, (slope, slope), _at(p.coefficients, e))
    return system


@register_jitable(error_model="numpy")
def corrected_bound(
    p: Program,
    rows: Floats,
    active: Any,
    duals: Floats,
    columns: Any,
    form: int,
    sign: float,
    tolerance: float,
    weights: Floats,
) -> float:
    """`dual_bound`, for multipliers nearby that leave no residual at all in these `columns`.

    Such multipliers are enclosed, so a column may be unbounded. A multiplier can bear a change if
    that keeps its sign, or if its row is so narrow that the bound loses less than `tolerance`.
    """
    size, count = len(active) - 1, 0
    dual_bound(p, rows, active, duals, form, sign, weights)
    chosen, freedom, y = np.empty(size + 1, np.int64), np.empty(size + 1), np.empty(size + 1)
    for i in range(size + 1):
        r = active[i]
        if r >= size and (i < size or duals[i] != 0):
            chosen[count], y[count] = r, duals[i] if abs(duals[i]) < np.inf else 0.0
            freedom[count] = abs(y[count]) + tolerance / max(rows[r, 3] - rows[r, 2], 1e-9)
            count += 1
    system = _coefficients(p, rows, size, chosen[:count], columns)
    for k in range(len(columns)):
        system[k, count, 0], system[k, count, 1] = _at(weights, columns[k])
    pivots = np.empty(len(columns), np.int64)
    changes = _enclose(system, freedom, pivots)
    _clear(weights)
    weights[form, 0] = weights[form, 1] = sign
    for i in range(count):
        _take_row(p, rows, chosen[i], add((y[i], y[i]), _at(changes, i)), weights)
    _expand_forms(p, size, weights)
    for k in range(len(columns)):
        if pivots[k] >= 0:  # the enclosed multipliers solve this column's equation
            weights[columns[k], 0] = weights[columns[k], 1] = 0.0
    return _lower_end(rows, size, weights)


@helper
def by_reduced_costs(
    rows: Floats, size: int, weights: Floats, bound: float, ceiling: float, out: Floats
) -> None:
    """Narrow the columns' ranges in `out`, after a `bound` on a sum that is at most `ceiling`.

    The bound is at most the sum of the terms' lower ends. So no term residual·column exceeds its
    own lower end by more than the difference.
    """
    gap = add((ceiling, ceiling), (-bound, -bound))[1]
    for j in range(size if 0 <= gap < np.inf else 0):
        residual = _at(weights, j)
        if max(residual[0], -residual[1]) * (rows[j, 3] - rows[j, 2]) > gap:
            least = mul(residual, (rows[j, 2], rows[j, 3]))[0]
            term = add((least, least), (0.0, gap))
            out[j, 0], out[j, 1] = mul_reverse(_at(out, j), term, residual)
