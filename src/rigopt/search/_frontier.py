"""The boxes that wait: best first while there is room, depth first when there is not."""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from ._batch import Batch, bytes_per_box

MAX_BYTES = 64 << 20  # for the heap, and again for the stack


class Frontier:
    """Holds whole batches in a heap, by their best priority and then by youth.

    Once the heap is full, new batches go on a stack, which is emptied before the heap is touched
    again. The stack holds about one batch for each level of the tree, and batches shrink as it
    fills, so memory stays bounded however long the search runs.
    """

    def __init__(self, dimension: int) -> None:
        self._capacity = max(1, MAX_BYTES // bytes_per_box(dimension))
        self._heap: list[tuple[float, int, Batch]] = []
        self._stack: list[Batch] = []
        self._in_heap = self._in_stack = 0
        self._clock = itertools.count(0, -1)

    def __len__(self) -> int:
        return self._in_heap + self._in_stack

    def batches(self) -> list[Batch]:
        return [batch for _, _, batch in self._heap] + self._stack

    def put(self, batch: Batch) -> None:
        if not len(batch):
            return
        if self._stack or self._in_heap >= self._capacity:
            self._stack.append(batch)
            self._in_stack += len(batch)
        else:
            heapq.heappush(self._heap, (batch.priority.min(), next(self._clock), batch))
            self._in_heap += len(batch)

    def take(self, count: int) -> Batch:
        """Up to `count` boxes, from a frontier that is not empty."""
        parts: list[Batch] = []
        if self._stack:
            count = max(1, int(count * (1 - self._in_stack / self._capacity)))
            while self._stack and sum(map(len, parts)) < count:
                parts.append(self._stack.pop())
                self._in_stack -= len(parts[-1])
        else:
            # Looking at more boxes than we need makes the order nearly exact.
            while self._heap and sum(map(len, parts)) < 2 * count:
                parts.append(heapq.heappop(self._heap)[2])
                self._in_heap -= len(parts[-1])
        pool = Batch.join(parts)
        if len(pool) <= count:
            return pool
        order = np.argsort(pool.priority, kind="stable")
        for start in reversed(range(count, len(pool), 2 * count)):
            self.put(pool[order[start : start + 2 * count]])
        return pool[order[:count]]
