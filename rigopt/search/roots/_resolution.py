"""How far boxes are split in a search for roots, which must end on a curve of solutions too."""

from __future__ import annotations

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import concatenate
from rigopt.model._box import Box
from rigopt.search.engine import Flags, any_side, can_split, clusters, relative_widths

_CROWD = 1024  # boxes
_LOOSE_CROWDS = 200  # after so many crowds of scattered boxes, those make it coarser too


class Resolution:
    """A box is resolved when its sides are within `xtol`, or it is relatively below `coarse`.

    `coarse` starts at zero. It grows each time that resolved boxes crowd together undecided, so a
    continuum ends up covered by a few thousand of them.
    """

    def __init__(self, box: Box, matters: Flags, xtol: float) -> None:
        self._whole, self._matters = box.outer, matters
        self.finest = np.where(box.is_integer, 0.0, xtol * np.minimum(box.outer.width, 1.0))
        self.coarse = 0.0
        self._recent: list[Interval] = []
        self._loose = 0

    def _sizes(self, boxes: Interval) -> np.ndarray:
        return (relative_widths(boxes, self._whole) * self._matters).max(axis=1)

    def is_fine(self, boxes: Interval) -> Flags:
        return ~any_side((boxes.hi - boxes.lo > self.finest) & can_split(boxes) & self._matters)

    def is_resolved(self, boxes: Interval) -> Flags:
        fine = self.is_fine(boxes)
        return fine | (self._sizes(boxes) <= self.coarse) if self.coarse else fine

    def record(self, undecided: Interval) -> None:
        self._recent.append(undecided)
        if sum(map(len, self._recent)) < _CROWD:
            return
        crowd, self._recent = concatenate(self._recent), []
        is_loose = clusters(crowd[: 2 * _CROWD]).max() > _CROWD // 4
        self._loose += is_loose
        if not is_loose or self._loose > _LOOSE_CROWDS:
            self.coarse = 4 * max(self.coarse, np.median(self._sizes(crowd)), 1e-30)

    def adopt(self, coarse: float) -> None:
        """Follow another search. A crowd counts only at the resolution at which it gathered."""
        if coarse != self.coarse:
            self.coarse, self._recent = coarse, []

    def reset(self) -> None:
        self.coarse, self._recent = 0.0, []
