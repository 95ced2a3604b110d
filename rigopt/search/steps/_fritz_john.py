"""Dropping the boxes on which Fritz John's condition fails, as they hold no minimiser."""

from __future__ import annotations

import numpy as np

from rigopt.interval._interval import from_bounds, point
from rigopt.rules._span import Grade
from rigopt.search.engine import Backoff, Cells, Flags, Step, any_side, bounded
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.verify._newton import Linearised, inverses

from ._lagrangian import scaled_columns

_SWEEPS = 3  # of Gauss-Seidel; more seldom settle another box


class FritzJohn(Step[MinimumGoal]):
    """At a minimiser, Σ uᵢ·∇cᵢ vanishes in the continuous variables that are off their bounds.

    That holds for some u ≠ 0 that is at least 0 for the objective and the inequalities, and 0 for
    slack ones, and it needs no constraint qualification. Scale u so that it touches an outer face
    of a given box around 0. If Gauss-Seidel draws the box off all those faces, there is no such u.
    """

    allows_integers = True
    needs = Grade.LIPSCHITZ
    ration = Backoff(0.05)  # it costs about as much as the Lagrangian's bound
    constrained = True

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return not goal.box.is_integer.all()

    def is_ready(self) -> bool:
        return self.goal.has_derivatives

    def wants(self, cells: Cells) -> Flags:
        """An unbounded box might hold the infimum without holding a minimiser."""
        return ~any_side(cells.grades < Grade.LIPSCHITZ) & bounded(cells.boxes)

    def apply(self, cells: Cells) -> Cells:
        system, box, boxes, slopes = self.goal.system, self.goal.box, cells.boxes, cells.jacobians
        system.graph.watch()
        interior = (boxes.lo > box.inner_lo) & (boxes.hi < box.inner_hi) & ~box.is_integer
        widths = np.clip(boxes.hi - boxes.lo, 1e-12 * boxes.mag + 1e-50, 1e50) * interior
        columns, scales = scaled_columns(cells, ~cells.slack, widths)
        gram = columns @ columns.swapaxes(1, 2) + 1e-9 * np.eye(len(system))
        R = np.nan_to_num(inverses(gram) @ columns * widths[:, None, :], posinf=0.0, neginf=0.0)
        transposed = from_bounds(slopes.lo.swapaxes(1, 2), slopes.hi.swapaxes(1, 2))
        linear = Linearised.of(transposed, point(np.zeros(boxes.shape)), R)
        reach = np.where(cells.slack, 0.0, np.where(scales > 0, scales, 1.0))
        u = from_bounds(-reach * (np.arange(len(system)) < system.equations), reach)
        for _ in range(_SWEEPS):
            u = linear.narrow(u, np.zeros(reach.shape))
        touches = any_side((np.maximum(-u.lo, u.hi) >= reach) & ~cells.slack)
        return cells.but(lower=np.where(touches, cells.lower, np.inf))
