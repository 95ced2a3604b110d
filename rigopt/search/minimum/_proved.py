"""The minimisers proved so far, and the regions around them that need no search."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, from_bounds
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Rows, any_side, nonempty
from rigopt.verify._minimizer import Minimizer
from rigopt.verify.linear._inflation import VerificationError

R = TypeVar("R", bound=Rows)


class Proofs(NamedTuple):
    minimizers: Rows  # their enclosures, and lower bounds on their values
    regions: Interval


class Proved:
    def __init__(self, dimension: int, prove: Callable[[Floats], Minimizer]) -> None:
        self._prove = prove
        # At most the infimum, and so at most the value of any minimiser. In a thin valley, a proof
        # may know that value less well.
        self.floor = -np.inf
        self.is_hopeless = False  # a step has seen that no proof can succeed
        nothing = Interval.entire((0, dimension))
        # One tuple, replaced whole, so that a region is never in use without its minimiser.
        self.found = Proofs(Rows(nothing, np.empty(0)), nothing)

    def __len__(self) -> int:
        return len(self.found.regions)

    def below(self, cutoff: float) -> Rows:
        """The enclosures of those whose value may be at most the cut-off."""
        minimizers, _ = self.found
        return minimizers.where(minimizers.lower <= cutoff)

    def covers(self, x: Floats) -> bool:
        _, regions = self.found
        return not any_side((x < regions.lo) | (x > regions.hi)).all()

    def attempt(self, x: Floats) -> bool:
        """Try for a proof near x. True if it gave a new minimiser."""
        if self.is_hopeless:
            return False
        try:
            enclosure, region, value = self._prove(x)
        except VerificationError:
            return False
        return self._add(Rows(enclosure[None], np.array([max(value.lo, self.floor)])), region[None])

    def _add(self, new: Rows, region: Interval) -> bool:
        minimizers, regions = self.found
        # Disjoint enclosures hold different points. One that meets another may be the same.
        if nonempty(minimizers.boxes & new.boxes).any():
            return False
        self.found = Proofs(Rows.join([minimizers, new]), concatenate([regions, region]))
        return True

    def merge(self, others: Proofs) -> Rows:
        """Add another search's proofs, and give those that may be on record already.

        That search has cut out their regions, so they must stay open: `exclude` then drops each
        one that lies in a region of ours.
        """
        minimizers, regions = others
        minimizers = Rows(minimizers.boxes, np.maximum(minimizers.lower, self.floor))
        if not len(self):
            self.found = Proofs(minimizers, regions)
            return minimizers[np.arange(0)]
        rows = np.arange(len(regions))[:, None]
        return minimizers.where(
            np.array([not self._add(minimizers[r], regions[r]) for r in rows], bool)
        )

    def exclude(self, rows: R) -> R:
        """The boxes that are left after `cut_out`."""
        rows = self.cut_out(rows)
        return rows.where(rows.lower < np.inf)

    def cut_out(self, rows: R) -> R:
        """Cut the regions out of boxes, wherever what is left is a box or nothing.

        No point of a region is lower than its minimiser, which is on record. A box of which nothing
        is left gets an infinite bound.
        """
        _, regions = self.found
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
        return replace(rows, boxes=from_bounds(lo, hi), lower=np.where(keep, rows.lower, np.inf))
