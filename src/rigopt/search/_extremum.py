"""What the goals of a minimum share, with constraints or without: when a box is done with."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..formats._box import Box
from ..interval import Interval
from ..interval._numbers import Floats
from ..verify._minimizer import Minimizer
from ._batch import Batch, Flags
from ._bisection import relative_widths
from ._incumbent import Incumbent
from ._merging import Shelf
from ._proved import Proved
from ._tolerance import Tolerance


class ExtremumGoal(ABC):
    """Boxes end up excluded, or on one of two shelves, which the result reports as candidates.

    `close` holds those that cannot lower the minimum by more than the tolerance, and `stuck` those
    that no splitting can improve. While `locating`, close boxes are split further.
    """

    cost: int

    def __init__(
        self, box: Box, tolerance: Tolerance, incumbent: Incumbent, matters: Flags
    ) -> None:
        self.box, self.tolerance, self.incumbent, self._matters = box, tolerance, incumbent, matters
        self.proved = Proved(box.dimension, self._prove)
        self.close, self.stuck = Shelf(box.dimension), Shelf(box.dimension)
        self.locating = False
        self.counts_splits = False

    @abstractmethod
    def examine(self, batch: Batch) -> Batch: ...

    @abstractmethod
    def _prove(self, x: Floats) -> Minimizer:
        """Prove a minimiser near x and tell the incumbent, or raise VerificationError."""

    def minimum(self, lowest_open: float) -> Interval:
        """The infimum is at the best point, at a proved minimiser, or in a box that is open."""
        bound = self.incumbent.bound
        lower = min(lowest_open, self.proved.below(bound).lower.min(initial=bound))
        return Interval.empty() if lower == np.inf else Interval(lower, bound)

    @property
    def enough(self) -> float:
        """A lower bound at which a box needs no more work for now."""
        if self.locating:
            return np.inf
        # Work above a stuck box's lower bound would not narrow the minimum from below either.
        return min(self.tolerance.threshold(self.incumbent.bound), self.stuck.lower)

    def triage(self, batch: Batch) -> Batch:
        bound = self.incumbent.bound
        batch = batch.where(batch.lower <= bound)
        if not self.locating and (close := batch.lower >= self.enough).any():
            self.close.put(batch.where(close), bound)
            return batch.where(~close)
        return batch

    def _priority(self, boxes: Interval, lower: Floats, at_centre: Floats) -> Floats:
        if self.locating:  # breadth first, so that no cluster takes all the effort
            return -(relative_widths(boxes, self.box.outer) @ self._matters)
        # The lowest bound first, and among near ties the box with the better point.
        promise = lower + (at_centre - lower) / 64
        return np.where(np.isfinite(promise), promise, lower)
