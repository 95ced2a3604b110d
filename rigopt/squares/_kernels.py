"""Loops over the small problems that each box gives."""

import numba
import numpy as np

from rigopt.expr._kernels import Ints, _fill, _registers, _sweep_rows
from rigopt.interval._kernels import add, mul
from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import INT, helper, kernel, reads, writes
from rigopt.kernels._lanes import LANES
from rigopt.rules import _arithmetic
from rigopt.rules._rows import scalar

sub, square = scalar(_arithmetic.sub), scalar(_arithmetic.square)

_RIDGE = 1e-14  # relative to the diagonal: columns may be dependent
_SWEEPS, _WORTH_A_SWEEP = 3, 0.1
_HUGE = 1e100
_BLOCK = 128  # rows at a time
_UP = 1 + 2.0**-50  # this factor makes up for three roundings, where nothing underflows


@helper
def _store(register: Floats, count: int, share: float, centres: Floats, radii: Floats) -> None:
    for row in range(np.uint64(count)):  # which spares the checks for negative indices
        group, lane = row // np.uint64(LANES), row % np.uint64(LANES)
        lo, hi = register[group, 0, lane], register[group, 1, lane]
        centre = 0.5 * lo + 0.5 * hi
        radius = max(hi - centre, centre - lo) + share * abs(centre)
        is_tame = (lo > -_HUGE) & (lo <= hi) & (hi < _HUGE)
        centres[row] = centre if is_tame else 0.0
        radii[row] = (radii[row] + radius) * _UP + 2.0**-1000 if is_tame else np.inf


@kernel(
    *(reads(2, INT), reads(1, INT), INT, INT, reads(1, INT)),
    *(reads(3), reads(2, INT), numba.float64, writes(3), writes(3)),
    optional=True,
)
def tabulate(
    code: Ints,
    columns: Ints,
    registers: int,
    count: int,
    outputs: Ints,
    inputs: Floats,
    places: Ints,
    share: float,
    centres: Floats,
    radii: Floats,
) -> None:
    """Run the code on `count` rows of the columns at these addresses, for each box's inputs."""
    rows = _registers(registers, min(count, _BLOCK), 0, np.empty((0, 2)))
    addresses, unwanted = np.empty(registers + len(columns), np.int64), np.empty(_BLOCK)
    for r in range(registers):
        addresses[r] = np.int64(rows.ctypes.data) + r * rows.strides[0]
    size, groups = rows.shape[1], -(-count // LANES)
    for box in range(inputs.shape[1]):
        for r in range(inputs.shape[2]):
            _fill(rows[r], inputs[0, box, r], inputs[1, box, r], inputs[2, box, r])
        for first in range(0, groups, size):
            _sweep_rows(code, addresses, columns, first, min(size, groups - first))
            done = first * LANES
            for o in range(len(outputs)):
                at, length = places[o, 2] + done, min(size * LANES, count - done)
                to = unwanted if places[o, 0] < 0 else centres[box, places[o, 0], at:]
                _store(rows[outputs[o]], length, share, to, radii[box, places[o, 1], at:])


@helper
def _newton_step(
    hessian: Floats, gradient: Floats, free: Ints, factor: Floats, step: Floats
) -> None:
    """By Cholesky's method on the free variables."""
    count = len(free)
    for i in range(count):
        for j in range(i + 1):
            total = hessian[free[i], free[j]]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total * factor[j, j]
            else:
                least = _RIDGE * hessian[free[i], free[i]] + 1e-300
                factor[i, i] = 1 / np.sqrt(max(total + least, least))
        total = -gradient[free[i]]
        for k in range(i):
            total -= factor[i, k] * step[k]
        step[i] = total * factor[i, i]
    for i in range(count - 1, -1, -1):
        step[i] *= factor[i, i]
        for k in range(i):
            step[k] -= factor[i, k] * step[i]


@helper
def _move(hessian: Floats, gradient: Floats, z: Floats, j: int, to: float) -> None:
    change, z[j] = to - z[j], to
    for i in range(len(z)):
        gradient[i] += hessian[j, i] * change


@kernel(reads(3), reads(2), reads(2), reads(2), writes(2), optional=True)
def minimize_quadratics(
    hessians: Floats, slopes: Floats, lo: Floats, hi: Floats, z: Floats
) -> None:
    """Move each z to where z·H·z/2 + slopes·z is least in its box, by an active-set method.

    This only suggests.
    """
    p = z.shape[1]
    gradient, step, factor = np.empty(p), np.empty(p), np.empty((p, p))
    free = np.empty(p, np.int64)
    for b in range(len(z)):
        hessian, x, low, high = hessians[b], z[b], lo[b], hi[b]
        for i in range(p):
            gradient[i] = slopes[b, i]
            for j in range(p):
                gradient[i] += hessian[i, j] * x[j]
        is_optimal = False
        for _ in range(3 * p):
            if is_optimal or _ == 0:
                # A sweep of coordinate descent frees the variables that gain by leaving a bound.
                has_freed = False
                for j in range(p):
                    if hessian[j, j] > 0 and (_ == 0 or not low[j] < x[j] < high[j]):
                        to = min(max(x[j] - gradient[j] / hessian[j, j], low[j]), high[j])
                        if to != x[j]:
                            has_freed = True
                            _move(hessian, gradient, x, j, to)
                if is_optimal and not has_freed:
                    break
            count = 0
            for j in range(p):
                if low[j] < x[j] < high[j] and hessian[j, j] > 0:
                    free[count], count = j, count + 1
            _newton_step(hessian, gradient, free[:count], factor, step)
            length, blocking = 1.0, -1
            for i in range(count):
                j = free[i]
                room = (high[j] if step[i] > 0 else low[j]) - x[j]
                if abs(step[i]) * length > abs(room):
                    length, blocking = room / step[i], i
            for i in range(count):
                j = free[i]
                to = x[j] + length * step[i]
                if i == blocking:
                    to = high[j] if step[i] > 0 else low[j]
                if to == to:
                    _move(hessian, gradient, x, j, min(max(to, low[j]), high[j]))
            is_optimal = blocking < 0


@kernel(reads(3), reads(2), reads(1), reads(2, INT), writes(3), writes(1), optional=True)
def contract(
    slopes: Floats, offsets: Floats, ceilings: Floats, products: Ints, z: Floats, lower: Floats
) -> None:
    """Some function is at least offsets[b, r] + slopes[b, r]·(z, products of z), for each r.

    Narrow z (k, n, 2) within [−1, 1], and keep each point at which it is at most the ceiling. Raise
    `lower` to a bound on it at those points, which is infinite if there are none.
    """
    n, p = z.shape[1], slopes.shape[2]
    ranges = np.empty((p, 2))
    for b in range(len(z)):
        for c in range(n):
            ranges[c, 0], ranges[c, 1] = z[b, c, 0], z[b, c, 1]
        for _ in range(_SWEEPS):
            for c in range(n, p):
                i, j = products[c - n, 0], products[c - n, 1]
                first, second = (ranges[i, 0], ranges[i, 1]), (ranges[j, 0], ranges[j, 1])
                ranges[c, 0], ranges[c, 1] = square(first) if i == j else mul(first, second)
            gain = 0.0
            for r in range(slopes.shape[1]):
                row, total, size = slopes[b, r], 0.0, 0.0
                for c in range(p):
                    total += min(row[c] * ranges[c, 0], row[c] * ranges[c, 1])
                    size += abs(row[c])
                if not size + abs(offsets[b, r]) < np.inf:
                    continue
                # Each term is at most |slope| in size, and goes through at most p roundings.
                rounding = (p + 2) * 2.0**-52 * size + 2.0**-1000
                least = add(
                    (offsets[b, r], offsets[b, r]), sub((total, total), (rounding, rounding))
                )[0]
                lower[b] = max(lower[b], least)
                if least > ceilings[b]:
                    break
                # No term exceeds its own least value by more than this.
                slack = (ceilings[b] - least) * _UP
                for c in range(n):
                    lo, hi, rate = ranges[c, 0], ranges[c, 1], abs(row[c])
                    if slack < rate * (hi - lo):
                        reach = slack / rate + 2.0**-49  # which is below 3: a step for rounding
                        if row[c] > 0:
                            ranges[c, 1] = min(hi, lo + reach)
                        else:
                            ranges[c, 0] = max(lo, hi - reach)
                        gain = max(gain, 1 - reach / (hi - lo))
            if lower[b] > ceilings[b] or gain < _WORTH_A_SWEEP:
                break
        if lower[b] > ceilings[b]:
            lower[b] = np.inf
        for c in range(n):
            z[b, c, 0], z[b, c, 1] = ranges[c, 0], ranges[c, 1]
