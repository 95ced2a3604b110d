"""The interpreter that runs a tape on a batch of boxes."""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import INT, helper, kernel, reads, writes
from rigopt.kernels._lanes import LANES
from rigopt.rules import _arithmetic
from rigopt.rules._rows import GROUP, call_row, scalar
from rigopt.rules._span import Grade

Ints = NDArray[np.int64]

UNKNOWN, SMOOTH = float(Grade.UNKNOWN), float(Grade.SMOOTH)
# Rows are as long as lets all of them stay in a core's own cache, within these limits.
_CACHE_BYTES, _MAX_GROUPS = 1 << 19, 16
# A box gets another pass of contraction if one of its sides has lost this share.
_WORTH_A_PASS = 0.2
_index = np.uint64  # which spares the check for a negative one

# An instruction is a row kernel's address and four registers. A tape's first registers hold its
# variables, and the next its constants. `rows[register, group, field, lane]` holds a block.


@register_jitable
def _registers(count: int, boxes: int, first_constant: int, constants: Floats) -> Any:
    groups = max(1, min(_MAX_GROUPS, -(-boxes // LANES), _CACHE_BYTES // (8 * GROUP * count)))
    memory = np.empty(count * groups * GROUP + 8)
    skip = -np.int64(memory.ctypes.data) % 64 // 8  # to the start of a cache line
    rows = memory[skip : skip + count * groups * GROUP].reshape(count, groups, 3, LANES)
    for c in range(len(constants)):
        for group in range(groups):
            for lane in range(LANES):
                rows[first_constant + c, group, 0, lane] = constants[c, 0]
                rows[first_constant + c, group, 1, lane] = constants[c, 1]
                rows[first_constant + c, group, 2, lane] = SMOOTH
    return rows


@helper
def _load(rows: Floats, variables: Ints, lo: Floats, hi: Floats, block: Ints) -> None:
    for i in range(-(-len(block) // LANES) * LANES):
        box = _index(block[min(i, len(block) - 1)])  # spare lanes repeat the last box
        for v in range(len(variables)):
            a, b = lo[box, _index(variables[v])], hi[box, _index(variables[v])]
            rows[v, i // LANES, 0, i % LANES] = a
            rows[v, i // LANES, 1, i % LANES] = b
            rows[v, i // LANES, 2, i % LANES] = SMOOTH if a <= b else UNKNOWN


@helper
def _sweep(rows: Floats, code: Ints, block: Ints) -> None:
    base, stride = np.int64(rows.ctypes.data), rows.strides[0]
    for j in range(len(code)):
        call_row(
            code[j, 0],
            base + code[j, 1] * stride,
            base + code[j, 2] * stride,
            base + code[j, 3] * stride,
            base + code[j, 4] * stride,
            -(-len(block) // LANES),
        )


@helper
def _store(rows: Floats, registers: Ints, block: Ints, out: Floats) -> None:
    """`out[:, box, r]` gets lo, hi and, if it has room, the grade."""
    for field in range(len(out)):
        for i in range(len(block)):
            box = _index(block[i])
            for r in range(len(registers)):
                out[field, box, r] = rows[_index(registers[r]), i // LANES, field, i % LANES]


@helper
def _load_sums(rows: Floats, registers: Ints, block: Ints, sums: Floats) -> None:
    """The reverse of `_store`, for the sums over data, which `sum_rows` has computed."""
    for r in range(len(registers)):
        for i in range(-(-len(block) // LANES) * LANES):
            box = _index(block[min(i, len(block) - 1)])
            for field in range(3):
                rows[_index(registers[r]), i // LANES, field, i % LANES] = sums[field, box, r]


_TAPE = reads(2, INT), reads(2), reads(1, INT), INT, reads(1, INT), reads(3), reads(1, INT)


@kernel(*_TAPE, reads(2), reads(2), writes(3))
def evaluate(
    forward: Ints,
    constants: Floats,
    variables: Ints,
    registers: int,
    sum_registers: Ints,
    sums: Floats,
    outputs: Ints,
    lo: Floats,
    hi: Floats,
    values: Floats,
) -> None:
    rows, boxes = _registers(registers, len(lo), len(variables), constants), np.arange(len(lo))
    size = rows.shape[1] * LANES
    for start in range(0, len(lo), size):
        block = boxes[start : start + size]
        _load(rows, variables, lo, hi, block)
        _load_sums(rows, sum_registers, block, sums)
        _sweep(rows, forward, block)
        _store(rows, outputs, block, values)


@helper
def _has_shrunk(lo: float, hi: float, new_lo: float, new_hi: float) -> bool:
    if hi - lo < np.inf:
        return new_hi - new_lo < (1 - _WORTH_A_PASS) * (hi - lo)
    moved = new_lo > lo + _WORTH_A_PASS * abs(lo) or new_hi < hi - _WORTH_A_PASS * abs(hi)
    return moved or new_lo > lo == -np.inf or new_hi < hi == np.inf


@kernel(*_TAPE, reads(2, INT), reads(2), INT, writes(3), writes(3), reads(1, INT), writes(3))
def contract(
    forward: Ints,
    constants: Floats,
    variables: Ints,
    registers: int,
    sum_registers: Ints,
    sums: Floats,
    outputs: Ints,
    backward: Ints,
    targets: Floats,
    passes: int,
    boxes: Floats,
    values: Floats,
    watched: Ints,
    ranges: Floats,
) -> int:
    """HC4 on `boxes` in place, repeated on those that shrink. Gives the passes made over boxes.

    From a box's last pass, `values` gets the outputs before narrowing, and `ranges` the `watched`
    registers after it. A box on which an output misses its target gets an empty first side.
    """
    lo, hi = boxes[0], boxes[1]
    rows, queue = _registers(registers, len(lo), len(variables), constants), np.arange(len(lo))
    size, waiting, work = rows.shape[1] * LANES, len(lo), 0
    for _ in range(passes):
        work, again = work + waiting, 0
        for start in range(0, waiting, size):
            block = queue[start : min(start + size, waiting)]
            _load(rows, variables, lo, hi, block)
            _load_sums(rows, sum_registers, block, sums)  # they hold on the smaller box too
            _sweep(rows, forward, block)
            _store(rows, outputs, block, values)
            for o in range(len(outputs)):
                r, low, high = _index(outputs[o]), targets[o, 0], targets[o, 1]
                is_constant = len(variables) <= outputs[o] < len(variables) + len(constants)
                for i in range(len(block)):
                    group, lane = i // LANES, i % LANES
                    a, b = rows[r, group, 0, lane], rows[r, group, 1, lane]
                    if (a < low) | (b > high) | (a > b):
                        a, b = max(a, low), min(b, high)
                        if a > b:
                            a, b = lo[block[i], 0], hi[block[i], 0] = np.inf, -np.inf
                        if not is_constant:  # a constant's row serves the next block too
                            rows[r, group, 0, lane], rows[r, group, 1, lane] = a, b
                            rows[r, group, 2, lane] = UNKNOWN
            _sweep(rows, backward, block)
            _store(rows, watched, block, ranges)
            for i in range(len(block)):
                box, shrunk = _index(block[i]), False
                alive = lo[box, 0] <= hi[box, 0]
                for v in range(len(variables) if alive else 0):
                    a, b = rows[v, i // LANES, 0, i % LANES], rows[v, i // LANES, 1, i % LANES]
                    side = _index(variables[v])
                    shrunk |= _has_shrunk(lo[box, side], hi[box, side], a, b)
                    lo[box, side], hi[box, side] = a, b
                    alive &= a <= b
                if shrunk and alive:
                    queue[again] = box
                    again += 1
        waiting = again
    return work


_add = scalar(_arithmetic.add)


@helper
def _fill(register: Floats, lo: float, hi: float, grade: float) -> None:
    for group in range(len(register)):
        for lane in range(LANES):
            register[group, 0, lane], register[group, 1, lane] = lo, hi
            register[group, 2, lane] = grade


@helper
def _sweep_rows(code: Ints, addresses: Ints, columns: Ints, first: int, groups: int) -> None:
    """On so many groups of rows. The last registers are windows on the columns."""
    for c in range(len(columns)):
        addresses[len(addresses) - len(columns) + c] = columns[c] + 8 * GROUP * first
    for j in range(len(code)):
        result, x = addresses[code[j, 1]], addresses[code[j, 2]]
        call_row(code[j, 0], result, x, addresses[code[j, 3]], addresses[code[j, 4]], groups)


@kernel(reads(2, INT), reads(1, INT), INT, INT, reads(3), INT, INT, writes(3), optional=True)
def sum_rows(
    code: Ints,
    columns: Ints,
    registers: int,
    count: int,
    inputs: Floats,
    start: int,
    stop: int,
    sums: Floats,
) -> None:
    """Sums over `count` rows of the columns at these addresses, for the boxes from start to stop.

    `RowCode` describes the registers. Each lane of a block has its own running total, so that no
    term goes through more than a small share of the roundings.
    """
    rows, first_total = _registers(registers, count, 0, np.empty((0, 2))), registers - sums.shape[2]
    addresses = np.empty(registers + len(columns), np.int64)
    for r in range(registers):
        addresses[r] = np.int64(rows.ctypes.data) + r * rows.strides[0]
    size, whole = rows.shape[1], count // LANES  # in groups
    for box in range(start, stop):
        for r in range(inputs.shape[2]):
            _fill(rows[r], inputs[0, box, r], inputs[1, box, r], inputs[2, box, r])
        for r in range(first_total, registers):
            _fill(rows[r], 0.0, 0.0, SMOOTH)
        if count % LANES:  # this group goes first, so that its spare lanes can be put back to zero
            _sweep_rows(code, addresses, columns, whole, 1)
            for r in range(first_total, registers):
                for lane in range(count % LANES, LANES):
                    rows[r, 0, 0, lane], rows[r, 0, 1, lane], rows[r, 0, 2, lane] = 0.0, 0.0, SMOOTH
        for first in range(0, whole, size):
            _sweep_rows(code, addresses, columns, first, min(size, whole - first))
        for s in range(sums.shape[2]):
            totals, total, grade = rows[first_total + s], (0.0, 0.0), SMOOTH
            for group in range(size):
                for lane in range(LANES):
                    total = _add(total, (totals[group, 0, lane], totals[group, 1, lane]))
                    grade = min(grade, totals[group, 2, lane])
            sums[0, box, s], sums[1, box, s], sums[2, box, s] = total[0], total[1], grade
