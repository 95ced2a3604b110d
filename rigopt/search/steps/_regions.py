"""Cutting out the regions around proved minimisers."""

from __future__ import annotations

from rigopt.search.engine import Cells, Step
from rigopt.search.minimum._goal import MinimumGoal


class ProvedRegions(Step[MinimumGoal]):
    """No point of a region is lower than its minimiser, which is on record."""

    allows_integers = True

    def is_ready(self) -> bool:
        return len(self.goal.proved) > 0

    def apply(self, cells: Cells) -> Cells:
        return self.goal.proved.cut_out(cells)
