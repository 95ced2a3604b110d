"""Steps that use orders of growth, where intervals meet inf − inf."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.expr._simplify import apply
from rigopt.rules import _operations as ops
from rigopt.search.engine import Cells, Flags, Rows, Step, any_side
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.search.roots._goal import RootsGoal

from ._asymptotes import Asymptotes
from ._linear_parameters import FreeParameters
from ._singularities import SingularBound

_FAR = 2.0**80  # nearer to the origin, splitting by magnitudes soon settles a box
# Within such bounds the other steps mostly need no help, and get half a second to show it.
_MODERATE, _PATIENCE = 2.0**24, 250_000_000
# Where 1/|x| starts at a pole. If the formula can be expanded, the first is left to that.
_POLES = (2.0**2, 2.0**16, 2.0**80)


class GrowthBound(Step[MinimumGoal]):
    """Lower bounds towards infinity, and towards a pole at zero that no expansion has bounded."""

    allows_integers = True

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return not goal.options.is_nested  # its own short searches must not start further ones

    @cached_property
    def _asymptotes(self) -> Asymptotes:
        return Asymptotes(self.goal.objective, self.goal.box, self.goal.options.lower_bound)

    @cached_property
    def _poles(self) -> tuple[float, ...]:
        return _POLES[1:] if SingularBound.serves(self.goal) else _POLES

    def apply(self, cells: Cells) -> Cells:
        rows = Rows(cells.boxes, cells.lower.copy())
        goal = self.goal
        is_due = goal.work > _PATIENCE or goal.box.outer.mag.max() > _MODERATE
        if is_due and not goal.shared(FreeParameters).are_all_linear:
            self._asymptotes.raise_far_out(rows, goal.cutoff)
        if (rows.lower == -np.inf).any():
            self._asymptotes.raise_near_poles(rows, self._poles)
        return cells.but(lower=rows.lower) if (rows.lower > cells.lower).any() else cells


class GrowthExclusion(Step[RootsGoal]):
    """A box holds no root if it is so far out that Σ|Fᵢ| is positive by its order of growth."""

    allows_integers = True

    @classmethod
    def serves(cls, goal: RootsGoal) -> bool:
        return goal.system.equations > 0 and goal.box.outer.mag.max() > _FAR

    @cached_property
    def _asymptotes(self) -> Asymptotes:
        system, lower_bound = self.goal.system, self.goal.options.lower_bound
        graph, total = system.graph, system.graph.zero
        for node in system.nodes[: system.equations]:
            total = apply(graph, ops.ADD, total, apply(graph, ops.ABS, node))
        return Asymptotes(Objective(graph, total), self.goal.box, lower_bound, signs_only=True)

    def wants(self, cells: Cells) -> Flags:
        return any_side(cells.boxes.mig > _FAR)

    def apply(self, cells: Cells) -> Cells:
        total = Rows(cells.boxes, np.zeros(len(cells)))
        self._asymptotes.raise_far_out(total, 0.0)
        return cells.but(lower=np.where(total.lower > 0, np.inf, cells.lower))
