"""A column of data, which a graph holds as one node."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np

from rigopt._stored import Fields, stored_as
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.kernels._lanes import LANES
from rigopt.rules._span import Grade

_CACHE_LINE = 64


@stored_as("column")
class Column:
    """One real number for each row, which is in that element of the vector `values`."""

    def __init__(self, values: Interval) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def _stored_fields(self) -> Fields:
        return {"values": self.values}

    def __reduce__(self) -> tuple[type[Column], tuple[Interval]]:
        return Column, (self.values,)

    @cached_property
    def is_exact(self) -> bool:
        return np.array_equal(self.values.lo, self.values.hi)

    @cached_property
    def digest(self) -> str:
        """It is the same just for columns with the same bounds."""
        return hashlib.sha256(self.values.lo.tobytes() + self.values.hi.tobytes()).hexdigest()

    @cached_property
    def register(self) -> Floats:
        """The data as row kernels read them: (groups, 3, lanes). Spare lanes repeat the last."""
        groups = -(-len(self) // LANES)
        memory = np.empty(groups * 3 * LANES + _CACHE_LINE // 8)
        skip = -memory.ctypes.data % _CACHE_LINE // 8
        register = memory[skip : skip + groups * 3 * LANES].reshape(groups, 3, LANES)
        rows = np.minimum(np.arange(groups * LANES), len(self) - 1).reshape(groups, LANES)
        register[:, 0], register[:, 1] = self.values.lo[rows], self.values.hi[rows]
        register[:, 2] = Grade.SMOOTH
        return register
