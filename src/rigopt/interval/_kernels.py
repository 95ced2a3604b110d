"""Loops over plain arrays of bounds."""

import numba
import numpy as np

from . import _arithmetic
from ._compiler import INT, kernel, reads, writes
from ._numbers import Floats
from ._rows import GROUP, LANES, call_row, scalar

add, mul = scalar(_arithmetic.add), scalar(_arithmetic.mul)
mul_reverse = scalar(_arithmetic.mul_reverse)

_GROUPS = 16


@kernel(INT, *[reads(1)] * 6, numba.boolean, writes(2))
def elementwise(
    address: int,
    a_lo: Floats,
    a_hi: Floats,
    b_lo: Floats,
    b_hi: Floats,
    c_lo: Floats,
    c_hi: Floats,
    in_place: bool,
    out: Floats,
) -> None:
    """Run a row kernel on up to three operands. One of a single element is repeated.

    A forward kernel writes a row of its own; a reverse one narrows the first operand `in_place`.
    """
    rows = np.zeros((4, _GROUPS, 3, LANES))  # so each grade is UNKNOWN
    stride = 8 * _GROUPS * GROUP
    result = 1 if in_place else 0
    base = np.int64(rows.ctypes.data) + result * stride
    size = out.shape[1]
    for start in range(0, size, _GROUPS * LANES):
        count = min(_GROUPS * LANES, size - start)
        for field, bounds in enumerate((a_lo, a_hi, b_lo, b_hi, c_lo, c_hi)):
            row, side = 1 + field // 2, field % 2
            if len(bounds) == size:
                whole = count // LANES
                for group in range(whole):
                    for lane in range(LANES):
                        rows[row, group, side, lane] = bounds[
                            np.uint64(start + group * LANES + lane)
                        ]
                for lane in range(count % LANES):
                    rows[row, whole, side, lane] = bounds[start + whole * LANES + lane]
            elif len(bounds) == 1:
                for group in range(_GROUPS):
                    for lane in range(LANES):
                        rows[row, group, side, lane] = bounds[0]
        call_row(
            address, base, base + stride, base + 2 * stride, base + 3 * stride, -(-count // LANES)
        )
        for side in range(2):
            # Adding 0 turns −0 into 0.
            whole = count // LANES
            for group in range(whole):
                for lane in range(LANES):
                    out[side, np.uint64(start + group * LANES + lane)] = (
                        rows[result, group, side, lane] + 0.0
                    )
            for lane in range(count % LANES):
                out[side, start + whole * LANES + lane] = rows[result, whole, side, lane] + 0.0


@kernel(reads(2), reads(2), writes(2))
def row_sums(lo: Floats, hi: Floats, out: Floats) -> None:
    for i in range(lo.shape[0]):
        total = (0.0, 0.0)
        for j in range(lo.shape[1]):
            total = add(total, (lo[i, j], hi[i, j]))
        out[0, i], out[1, i] = total


@kernel(reads(3), reads(3), reads(3), reads(3), writes(3), writes(3))
def matrix_products(
    a_lo: Floats, a_hi: Floats, b_lo: Floats, b_hi: Floats, lo: Floats, hi: Floats
) -> None:
    """Add A @ B to (lo, hi) for each pair of matrices in two stacks."""
    for s in range(lo.shape[0]):
        for i in range(lo.shape[1]):
            for k in range(a_lo.shape[2]):
                a = (a_lo[s, i, k], a_hi[s, i, k])
                for j in range(lo.shape[2]):
                    term = mul(a, (b_lo[s, k, j], b_hi[s, k, j]))
                    lo[s, i, j], hi[s, i, j] = add((lo[s, i, j], hi[s, i, j]), term)
