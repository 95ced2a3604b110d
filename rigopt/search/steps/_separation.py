"""Taking in what the searches of a sum's separate parts have shown."""

from __future__ import annotations

from rigopt.search.engine import Cells, Step
from rigopt.search.minimum._goal import MinimumGoal


class SeparateParts(Step[MinimumGoal]):
    """Those searches get work in proportion to the search of the whole."""

    allows_integers = True

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return goal.separation is not None

    def apply(self, cells: Cells) -> Cells:
        goal = self.goal
        assert goal.separation is not None
        if (cells.lower < goal.enough).any():
            work = goal.batch_length * goal.plain_cost
            goal.separation.advance(goal.incumbent, work, goal.locating)
        boxes, lower = goal.separation.narrow(cells.boxes, cells.lower)
        return cells.but(boxes=boxes, lower=lower)
