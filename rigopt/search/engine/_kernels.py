"""Cutting boxes. Any finite point of a side will do for soundness: the parts share it.

The side of an integer variable is cut between two integers, and has whole bounds before and after.
"""

from sys import float_info

import numba
import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import INT, helper, kernel, reads, writes

VAST = 1e12
SLICES = 8
_LARGEST = float_info.max
_RULE = numba.float64, numba.float64  # the fields of `Bisection`
_FLAGS = reads(1, numba.boolean)


@helper
def _point(offset: float, wide: float, lo: float, hi: float, is_rough: bool) -> float:
    """A finite point of a side, strictly inside if there is one."""
    far, near = max(-lo, hi), max(max(lo, -hi), 0.0)
    outward, base = 1.0 if hi >= -lo else -1.0, max(near, 1.0)
    if is_rough and lo < 0 < hi:  # poles, jumps and the edges of domains are most often at zero
        point = 0.0
    elif far < 1e-20 and near < far / VAST:  # halving would take a thousand steps to reach zero
        point = outward * far * 2.0**-32
    elif far > VAST * base:  # or infinity
        leap = min(min(4.1 * base * max(near / 1e3, 1.0), far / 2), _LARGEST)
        point = outward * (-offset if lo < -1 and hi > 1 else leap)
    elif far > wide * base and min(-lo, hi) < far / 16:
        point = outward * np.sqrt(far * base)
    else:
        point = (0.5 + offset) * lo + (0.5 - offset) * hi
    if lo < point < hi:
        return point
    return min(max(0.5 * max(lo, -_LARGEST) + 0.5 * min(hi, _LARGEST), lo), hi)


@helper
def _ends(point: float, hi: float, is_integer: bool) -> tuple[float, float]:
    """Where the lower part ends and the upper one begins. Adding 1 is exact below 2⁵³."""
    if is_integer and point < hi and abs(point) < 2.0**53:
        return np.floor(point), np.floor(point) + 1
    return point, point


@kernel(*_RULE, reads(1), reads(1), writes(1))
def points(offset: float, wide: float, lo: Floats, hi: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = _point(offset, wide, lo[i], hi[i], np.bool_(False))


@kernel(*_RULE, _FLAGS, reads(1), _FLAGS, INT, INT, writes(3), writes(1, INT))
def split(
    offset: float,
    wide: float,
    is_integer: Ints,
    wanted: Floats,
    rough: Ints,
    count: int,
    enough: int,
    boxes: Floats,
    origin: Ints,
) -> int:
    """Split the first `count` boxes, in rounds, until there are `enough` or `origin` is full.

    `boxes` has lo, hi, the weights and the splits of each side. Gives the number of boxes.
    A `wanted` point that is in the weightiest side takes the place of the rule's.
    """
    while True:
        before = count
        for i in range(before):
            side = 0
            for j in range(boxes.shape[2]):
                side = j if boxes[2, i, j] > boxes[2, i, side] else side
            if boxes[2, i, side] > 0 and count < len(origin):
                boxes[2, i, side] /= 2
                boxes[3, i, side] += 1
                for field in range(4):
                    for j in range(boxes.shape[2]):
                        boxes[field, count, j] = boxes[field, i, j]
                lo, hi = boxes[0, i, side], boxes[1, i, side]
                point = _point(offset, wide, lo, hi, rough[origin[i]])
                if is_wanted := lo <= wanted[origin[i]] < hi:
                    point = wanted[origin[i]]
                boxes[1, i, side], boxes[0, count, side] = _ends(point, hi, is_integer[side])
                for part in i, count:
                    if is_integer[side] and boxes[0, part, side] == boxes[1, part, side]:
                        boxes[2, part, side] = 0
                    for j in range(boxes.shape[2] * is_wanted):
                        boxes[2, part, j] = 0
                origin[count] = origin[i]
                count += 1
        if count == before or count >= enough:
            return count


@helper
def _left(lo: float, hi: float, new_lo: float, new_hi: float) -> float:
    """The share of a side that is left; of an unbounded one, a guess."""
    if 0 < hi - lo < np.inf:
        return (new_hi - new_lo) / (hi - lo)
    return 0.25 if new_hi - new_lo < hi - lo else 1.0


@kernel(
    *_RULE, _FLAGS, reads(2, INT), reads(2, INT), reads(1, INT), reads(3), writes(3), optional=True
)
def cut(
    offset: float,
    wide: float,
    is_integer: Ints,
    order: Ints,
    turns: Ints,
    rows: Ints,
    boxes: Floats,
    slices: Floats,
) -> None:
    """Fill `slices` with the parts of some boxes, each cut along the side whose turn it is.

    `turns[box]` has the place in its `order` of sides, and how often it has just gained nothing.
    """
    for i in range(len(rows)):
        box, first = rows[i], i * SLICES
        side = order[box, turns[box, 0]]
        for s in range(first, first + SLICES):
            for j in range(boxes.shape[2]):
                slices[0, s, j], slices[1, s, j] = boxes[0, box, j], boxes[1, box, j]
        step = SLICES
        while step > 1:
            for s in range(first, first + SLICES, step):
                lo, hi = slices[0, s, side], slices[1, s, side]
                point = _point(offset, wide, lo, hi, np.bool_(False))
                end, start = _ends(point, hi, is_integer[side])
                slices[1, s, side], slices[0, s + step // 2, side] = end, start
                slices[1, s + step // 2, side] = hi
            step //= 2


@kernel(
    numba.float64,
    INT,
    reads(2, INT),
    writes(2, INT),
    writes(1, INT),
    writes(3),
    reads(3),
    optional=True,
)
def join(
    enough: float,
    patience: int,
    order: Ints,
    turns: Ints,
    rows: Ints,
    boxes: Floats,
    slices: Floats,
) -> int:
    """Make each box the hull of its slices that are not empty: every point was in one of them.

    `rows` then starts with the boxes that deserve another turn. Gives their number.
    """
    n, again = boxes.shape[2], 0
    for i in range(len(rows)):
        box, first, alive, gain = rows[i], i * SLICES, 0, 0.0
        for s in range(SLICES):
            is_alive = True
            for j in range(n):
                is_alive &= slices[0, first + s, j] <= slices[1, first + s, j]
            alive |= is_alive << s
        side, stays = order[box, turns[box, 0]], False
        for j in range(n):
            lo, hi = np.inf, -np.inf
            for s in range(SLICES):
                if alive >> s & 1:
                    lo, hi = min(lo, slices[0, first + s, j]), max(hi, slices[1, first + s, j])
            left = _left(boxes[0, box, j], boxes[1, box, j], lo, hi)
            stays |= j == side and left <= 0.25 and hi - lo > 1  # a wide side that shrinks fast
            gain += 1 - left
            boxes[0, box, j], boxes[1, box, j] = lo, hi
        turns[box, 0] = (turns[box, 0] + (not stays)) % n
        turns[box, 1] = 0 if gain >= enough else turns[box, 1] + 1
        if alive and turns[box, 1] < patience:
            rows[again] = box
            again += 1
    return again
