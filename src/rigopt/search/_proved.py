"""The minimisers proved so far, and the regions around them that need no search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..interval import Interval
from ..interval._interval import concatenate, from_bounds
from ..interval._numbers import Floats
from ..verify._krawczyk import VerificationError
from ..verify._minimizer import Minimizer
from ._batch import Rows, any_side, nonempty

R = TypeVar("R", bound=Rows)


class Proved:
    def __init__(self, dimension: int, prove: Callable[[Floats], Minimizer]) -> None:
        self._prove = prove
        nothing = Interval.entire((0, dimension))
        # One tuple, replaced whole, so that a region is never in use without its minimiser.
        self._found = Rows(nothing, np.empty(0)), nothing

    def below(self, cutoff: float) -> Rows:
        """The enclosures of those whose value may be at most the cut-off."""
        minimizers, _ = self._found
        return minimizers.where(minimizers.lower <= cutoff)

    def covers(self, x: Floats) -> bool:
        _, regions = self._found
        return not any_side((x < regions.lo) | (x > regions.hi)).all()

    def attempt(self, x: Floats) -> bool:
        """Try for a proof near x. True if it gave a new minimiser."""
        try:
            enclosure, region, value = self._prove(x)
        except VerificationError:
            return False
        minimizers, regions = self._found
        # Disjoint enclosures hold different points. One that meets another may be the same.
        if nonempty(minimizers.boxes & enclosure).any():
            return False
        new = Rows(enclosure[None], np.array([value.lo]))
        self._found = Rows.join([minimizers, new]), concatenate([regions, region[None]])
        return True

    def exclude(self, rows: R) -> R:
        """Cut the regions out of boxes, wherever what is left is a box or nothing.

        No point of a region is lower than its minimiser, which is on record.
        """
        _, regions = self._found
        if not len(regions) or not len(rows):
            return rows
        lo, hi, keep = rows.boxes.lo.copy(), rows.boxes.hi.copy(), np.ones(len(rows), bool)
        nearby = nonempty(regions & from_bounds(lo.min(axis=0), hi.max(axis=0)))
        for start, end in zip(regions.lo[nearby], regions.hi[nearby], strict=True):
            under, over = lo < start, hi > end
            overhangs = (under.astype(np.float32) + over) @ np.ones(lo.shape[1], np.float32)
            keep &= overhangs > 0
            if (one := (overhangs == 1)[:, None]).any():
                hi = np.where(one & under, np.minimum(hi, start), hi)
                lo = np.where(one & over, np.maximum(lo, end), lo)
        return replace(rows, boxes=from_bounds(lo, hi)).where(keep)
