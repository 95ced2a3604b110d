"""Cuts that hold on the whole search box, and so serve every box. The idlest make way."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats

from ._lifting import Lifting
from ._starts import Sides


class Cut(NamedTuple):
    """For some numbers in the intervals `coefficients`, a sum of columns is at least `limit`."""

    columns: Ints
    coefficients: Floats
    limit: float
    owner: int = -1  # by which its maker may know it


class Pool:
    """`lifting` has so many more forms, after all the others. Each is at least its `limits`."""

    def __init__(self, plain: Lifting, size: int) -> None:
        self._plain, self.lifting = plain, copy.copy(plain)
        self.forms = slice(len(plain.starts) - 1, len(plain.starts) - 1 + size)
        self.limits, self.owners = np.full(size, -np.inf), np.full(size, -1)
        self._cuts = [Cut(np.empty(0, np.int64), np.empty((0, 2)), -np.inf)] * size
        self._last_used, self._clock = np.zeros(size), 0
        self._write()

    def __len__(self) -> int:
        return len(self.limits)

    def note_uses(self, sides: Sides) -> None:
        """From the `sides` (k, rows) of some bases."""
        self._clock += 1
        self._last_used[sides[:, self.forms].any(axis=0)] = self._clock

    def add(self, cuts: list[Cut]) -> None:
        idlest = np.argsort(self._last_used, kind="stable").tolist()
        for slot, cut in zip(idlest, cuts, strict=False):
            self._cuts[slot], self._last_used[slot] = cut, self._clock + 1
            self.owners[slot], self.limits[slot] = cut.owner, cut.limit
        self._write()

    def _write(self) -> None:
        plain, lifting = self._plain, self.lifting
        ends = np.cumsum([len(cut.columns) for cut in self._cuts], dtype=np.int64)
        lifting.starts = np.concatenate([plain.starts, plain.starts[-1] + ends])
        lifting.columns = np.concatenate([plain.columns, *(cut.columns for cut in self._cuts)])
        lifting.coefficients = np.concatenate(
            [plain.coefficients, *(cut.coefficients for cut in self._cuts)]
        )
