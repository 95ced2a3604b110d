"""Steps for functions of integers that take only values on a grid."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rigopt.expr._granularity import grid_of
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.search.engine import Cells, Flags, Goal, Step
from rigopt.search.minimum._goal import MinimumGoal


class ObjectiveGrid(Step[MinimumGoal]):
    """If f = a + k·s ≥ L for a whole k and s > 0, then k ≥ ⌈(L − a)/s⌉."""

    allows_integers = True

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return bool(goal.box.integers)

    @cached_property
    def _grid(self) -> tuple[Interval, Interval] | None:
        system = self.goal.system
        grid = grid_of(system.graph, system.nodes[-1], set(self.goal.box.integers))
        return grid and (Interval(grid[0]), Interval(grid[1]))

    def is_ready(self) -> bool:
        return self._grid is not None

    def wants(self, cells: Cells) -> Flags:
        return np.abs(cells.lower) < 1e200

    def apply(self, cells: Cells) -> Cells:
        assert self._grid is not None
        offset, step = self._grid
        steps = np.ceil(((point(cells.lower.copy()) - offset) / step).lo)
        return cells.but(lower=np.maximum(cells.lower, (offset + point(steps) * step).lo))


class Divisibility(Step[Goal]):
    """No box has a solution if an equation's grid misses its target, as in 2·m + 4·n = 1."""

    allows_integers = True
    constrained = True

    @classmethod
    def serves(cls, goal: Goal) -> bool:
        system, integers = goal.system, set(goal.box.integers)
        for row in range(system.equations if integers else 0):
            if (grid := grid_of(system.graph, system.nodes[row], integers)) is not None:
                (offset, step), tolerance = grid, float(system.targets.hi[row])
                if min(offset % step, -offset % step) > tolerance:
                    return True
        return False

    def apply(self, cells: Cells) -> Cells:
        return cells.but(lower=np.full(len(cells), np.inf))
