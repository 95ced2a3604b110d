"""A batch of boxes, with what the search knows about each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..interval import Interval
from ..interval._interval import concatenate
from ..interval._numbers import Floats

Flags = NDArray[np.bool_]


@dataclass
class Rows:
    """Fields with one row for each box. Indexing selects the same rows of them all."""

    boxes: Interval  # (k, n)
    lower: Floats  # no point of the box that still matters has a lower value

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(field[rows] for field in vars(self).values()))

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

    @classmethod
    def of(cls, rows: Rows) -> Batch:
        """Boxes to be examined before they are split."""
        count = len(rows)
        return cls(
            rows.boxes, rows.lower, np.zeros(rows.boxes.shape), np.zeros(count, bool), rows.lower
        )


def bytes_per_box(dimension: int) -> int:
    return 24 * dimension + 17


def any_side(flags: Flags) -> Flags:
    """`flags.any(axis=1)`, which NumPy does slowly on short rows."""
    return flags.astype(np.float32) @ np.ones(flags.shape[1], np.float32) > 0


def nonempty(boxes: Interval) -> Flags:
    return ~any_side(boxes.lo > boxes.hi)


def bounded(boxes: Interval) -> Flags:
    return ~any_side(np.isinf(boxes.lo) | np.isinf(boxes.hi))
