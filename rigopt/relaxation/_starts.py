"""Warm starts, which a box hands on to its children as a ticket. No proof rests on them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats

_MEMORY = 48 << 20  # bytes, at most
Sides = NDArray[np.int8]


class Starts:
    """The latest bases and points of tangency, in a ring.

    Any number will do as a ticket. One that is too old, or that another search gave out, names
    the start of some other box. The ticket 0 names the latest start, which at first is none.
    """

    def __init__(self, rows: int, touches: tuple[int, int]) -> None:
        self._room = min(_MEMORY // (rows + 8 * touches[0] * touches[1]), 1 << 18)
        self._sides, self._touches = np.zeros((1, rows), np.int8), np.full((1, *touches), np.nan)
        self._latest = 0

    def get(self, tickets: Ints) -> tuple[Sides, Floats]:
        is_known = (tickets > 0) & (tickets <= self._latest)
        places = np.where(is_known, tickets, self._latest) % self._room
        return self._sides[places], self._touches[places]

    def put(self, sides: Sides, touches: Floats) -> Ints:
        tickets = self._latest + 1 + np.arange(len(sides))
        if (size := len(self._sides)) < min(self._latest + len(sides) + 1, self._room):
            size = min(4 * (size + len(sides)), self._room)
            self._sides = np.resize(self._sides, (size, *sides.shape[1:]))
            self._touches = np.resize(self._touches, (size, *touches.shape[1:]))
        self._sides[tickets % self._room], self._touches[tickets % self._room] = sides, touches
        self._latest += len(sides)
        return tickets
