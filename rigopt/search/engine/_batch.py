"""A batch of boxes, with what the search knows about each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, select_rows
from rigopt.interval._numbers import Floats

Flags = NDArray[np.bool_]


def _rows_of(field: Interval | None, rows: Any) -> Interval | None:
    return None if field is None else field[rows]


@dataclass
class Rows:
    """Fields with one row for each box. Indexing selects the same rows of them all."""

    boxes: Interval  # (k, n)
    lower: Floats  # no point of the box that still matters has a lower value

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> Self:
        fields: list[Any] = [
            select_rows(field, rows) if type(field) is np.ndarray else _rows_of(field, rows)
            for field in vars(self).values()
        ]
        return type(self)(*fields)

    def where(self, keep: Flags) -> Self:
        return self if keep.all() else self[np.flatnonzero(keep)]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        fields: list[Any] = [
            concatenate(column) if isinstance(column[0], Interval) else np.concatenate(column)
            for column in columns
        ]
        return cls(*fields)


@dataclass
class Batch(Rows):
    """Boxes that wait in the frontier."""

    weights: Floats  # (k, n): the gain from splitting each side; all 0 to examine the box whole
    rough: Flags  # whether the function may have a jump, a pole or a gap in the box
    priority: Floats  # the lowest is taken first
    recent_splits: Floats  # (k, n), fading with time; (k, 0) if the goal keeps no count
    tickets: Ints  # each names a start for the box's linear program, or is 0; any value is safe
    # (k, 3): a side, the point at which to split it, and the relaxation's value before that; or NaN
    branchings: Floats

    @classmethod
    def of(cls, rows: Rows, *, counts_splits: bool = False) -> Batch:
        """Boxes to be examined before they are split."""
        count, n = rows.boxes.shape
        weights, splits = np.zeros((count, n)), np.zeros((count, n * counts_splits))
        rough, hints = np.zeros(count, bool), (np.zeros(count, np.int64), no_branchings(count))
        return cls(rows.boxes, rows.lower, weights, rough, rows.lower, splits, *hints)


def no_branchings(count: int) -> Floats:
    return np.full((count, 3), np.nan)


def bytes_per_box(dimension: int) -> int:
    return 32 * dimension + 49


def any_side(flags: Flags) -> Flags:
    """`flags.any(axis=1)`, which NumPy does slowly on short rows."""
    if len(flags) < 64:
        return np.logical_or.reduce(flags, axis=1)
    return flags.astype(np.float32) @ np.ones(flags.shape[1], np.float32) > 0


def nonempty(boxes: Interval) -> Flags:
    return ~any_side(boxes.lo > boxes.hi)


def bounded(boxes: Interval) -> Flags:
    return ~any_side(np.isinf(boxes.lo) | np.isinf(boxes.hi))
