"""Replacing many boxes by few hulls. A hull covers its boxes, so nothing is lost."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from sys import float_info

import numpy as np
from numpy.typing import NDArray

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats

from ._batch import Rows, bytes_per_box

Labels = NDArray[np.intp]

_MAX_CLUSTER_CELLS = 200_000  # boxes times variables; beyond it a grid goes first
_CHUNK_CELLS = 32_768
_FEW = 16
_FEW_TO_SORT = 200
MAX_POOL_BYTES = 32 << 20


def hulls(rows: Rows, labels: Labels) -> Rows:
    """One box for each label, in the order of the labels."""
    if not len(rows):
        return rows
    order = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    lo = np.minimum.reduceat(rows.boxes.lo[order], starts)
    hi = np.maximum.reduceat(rows.boxes.hi[order], starts)
    return Rows(from_bounds(lo, hi), np.minimum.reduceat(rows.lower[order], starts))


def _all_meet(lo: Floats, hi: Floats, labels: Labels) -> bool:
    """Whether the sides of each group have a point in common, so that no plane parts them."""
    ends = np.full(len(labels), np.inf)
    np.minimum.at(ends, labels, hi)
    return bool((lo <= ends[labels]).all())


def clusters(boxes: Interval) -> Labels:
    """Label the groups that planes along the axes can part. Boxes that touch stay together."""
    count, dimension = boxes.shape
    labels = np.zeros(count, dtype=np.intp)
    steps = np.repeat([1, -1], count)
    axis = idle = groups = 0
    while idle < dimension and groups < count:
        if count > _FEW_TO_SORT and _all_meet(boxes.lo[:, axis], boxes.hi[:, axis], labels):
            axis, idle = (axis + 1) % dimension, idle + 1
            continue
        # Sweep each group along the axis, openings before closings: a part ends at depth 0.
        ends = np.concatenate([boxes.lo[:, axis], boxes.hi[:, axis]])
        order = np.lexsort((ends, np.tile(labels, 2)))
        closed = np.cumsum(np.cumsum(steps[order]) == 0)
        opening = order < count
        labels[order[opening]] = closed[opening]
        idle = idle + 1 if closed[-1] == groups else 1
        axis, groups = (axis + 1) % dimension, closed[-1]
    return labels


def in_order(boxes: Interval) -> Interval:
    """By the first side, then the second, and so on. Sides that overlap count as a tie."""
    if len(boxes) < 2:
        return boxes + 0.0
    order = np.argsort(boxes.lo, axis=0)
    lo, hi = (np.take_along_axis(bounds, order, axis=0) for bounds in (boxes.lo, boxes.hi))
    steps = np.vstack([lo[:1] < lo[:1], lo[1:] > np.maximum.accumulate(hi)[:-1]])
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, steps.cumsum(axis=0), axis=0)
    return boxes[np.lexsort([*boxes.lo.T[::-1], *ranks.T[::-1]])] + 0.0


def in_chunks(parts: Iterable[Rows]) -> Iterator[Rows]:
    """The same boxes in pieces that fit a core's cache. Work on a full frontier at once is slow."""
    held: list[Rows] = []
    count = 0
    for part in parts:
        length, size = len(part.lower), max(1, _CHUNK_CELLS // part.boxes.shape[1])
        for start in range(0, length, 2 * size):
            piece = part if length <= 2 * size else part[start : start + 2 * size]
            held.append(Rows(piece.boxes, piece.lower))
            if 2 * (count := count + len(piece.lower)) >= size:
                yield Rows.join(held)
                held, count = [], 0
    if held:
        yield Rows.join(held)


class _Grid:
    """At most so many cells over the boxes' centres, with the widest axes divided first."""

    def __init__(self, chunks: Sequence[Rows], cells: int) -> None:
        ends = [self._extent(chunk.boxes) for chunk in chunks]
        least, most = np.arcsinh(np.min(ends, axis=(0, 1))), np.arcsinh(np.max(ends, axis=(0, 1)))
        spread, bits = most - least, cells.bit_length() - 1
        self._axes = np.argsort(-spread)[: max(1, min(np.count_nonzero(spread), bits))]
        self._shape = 1 << np.bincount(np.arange(bits) % len(self._axes))
        self._least = least[self._axes, None]
        self._scale = (self._shape / np.maximum(spread[self._axes], 1e-300))[:, None]
        self.size = 1 << bits

    @staticmethod
    def _centres(lo: Floats, hi: Floats) -> Floats:
        return 0.5 * np.maximum(lo, -float_info.max) + 0.5 * np.minimum(hi, float_info.max)

    def _extent(self, boxes: Interval) -> tuple[Floats, Floats]:
        centres = np.ascontiguousarray(self._centres(boxes.lo, boxes.hi).T)
        return centres.min(axis=1), centres.max(axis=1)

    def labels(self, boxes: Interval) -> Labels:
        centres = self._centres(boxes.lo.T[self._axes], boxes.hi.T[self._axes])
        places = ((np.arcsinh(centres) - self._least) * self._scale).astype(np.intp)
        return np.asarray(np.ravel_multi_index(tuple(places), tuple(self._shape), mode="clip"))


def thinned(parts: Sequence[Rows], most: int) -> Rows:
    """The boxes of one part or more; if they are over `most`, a hull for each cell of a grid."""
    if sum(map(len, parts)) <= most:
        return Rows.join([Rows(part.boxes, part.lower) for part in parts])
    chunks, n = list(in_chunks(parts)), parts[0].boxes.shape[1]
    grid = _Grid(chunks, max(2, most))
    lo, hi = np.full(grid.size * n, np.inf), np.full(grid.size * n, -np.inf)
    lower, is_used = np.full(grid.size, np.inf), np.zeros(grid.size, bool)
    for chunk in chunks:
        labels = grid.labels(chunk.boxes)
        sides = (n * labels[:, None] + np.arange(n)).ravel()  # `at` is quick on flat arrays only
        np.minimum.at(lo, sides, chunk.boxes.lo.ravel())
        np.maximum.at(hi, sides, chunk.boxes.hi.ravel())
        np.minimum.at(lower, labels, chunk.lower)
        is_used[labels] = True
    return Rows(from_bounds(lo.reshape(-1, n), hi.reshape(-1, n)), lower).where(is_used)


def merged(parts: Sequence[Rows], whole: Interval, near: Floats | None = None) -> Rows:
    """Disjoint hulls, one for each cluster.

    Neighbours are joined too if they are many, or else if they are `near` beyond their own widths.
    """
    rows = thinned(parts, max(2, _MAX_CLUSTER_CELLS // len(whole)))
    rows = hulls(rows, clusters(rows.boxes))
    if len(rows) > _FEW:
        near = np.minimum(whole.width, 1024 * (1 + rows.boxes.mig)) / 8192
    if near is None or len(rows) < 2:
        return rows
    lo, hi = rows.boxes.lo, rows.boxes.hi
    reach = np.where(np.isfinite(hi - lo), hi - lo, 0.0) + near
    return hulls(rows, clusters(from_bounds(lo - reach, hi + reach)))


class Pool:
    """Boxes that are set aside, in bounded memory."""

    def __init__(self, dimension: int) -> None:
        self._nothing = Rows(Interval.entire((0, dimension)), np.empty(0))
        self._capacity = max(8, MAX_POOL_BYTES // bytes_per_box(dimension))
        self.parts: list[Rows] = []
        self._count = 0
        self.lower = np.inf  # the least lower bound in the pool

    def __len__(self) -> int:
        return self._count

    def put(self, rows: Rows, cutoff: float) -> None:
        """When the pool is full, boxes above the cut-off go and the rest are thinned."""
        if len(rows):
            self.parts.append(Rows(rows.boxes, rows.lower))
            self._count += len(rows)
            self.lower = min(self.lower, rows.lower.min())
        if self._count > self._capacity or len(self.parts) > 10_000:
            self.parts = [thinned([self.below(cutoff)], self._capacity // 2)]
            self._count = len(self.parts[0])

    def below(self, cutoff: float) -> Rows:
        rows = Rows.join([self._nothing, *self.parts])
        return rows.where(rows.lower <= cutoff)

    def clear(self) -> None:
        self.parts, self._count, self.lower = [], 0, np.inf
