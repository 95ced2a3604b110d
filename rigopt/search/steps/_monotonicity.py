"""The monotonicity test."""

from __future__ import annotations

from sys import float_info

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import Cells, Flags, Step, any_side, bounded
from rigopt.search.minimum._goal import MinimumGoal


def onto_faces(boxes: Interval, box: Box, down: Flags, up: Flags) -> Interval:
    """Keep of some sides only the lowest, or the highest, feasible value.

    That is the side's own end, or else the search box's bound, wherever in its enclosure that is.
    """
    lo, hi = boxes.lo, boxes.hi
    bottom = np.maximum(np.maximum(lo, box.inner_lo), -float_info.max)
    top = np.minimum(np.minimum(hi, box.inner_hi), float_info.max)
    return from_bounds(
        np.where(up, np.maximum(lo, top), lo), np.where(down, np.minimum(hi, bottom), hi)
    )


class Monotonicity(Step[MinimumGoal]):
    """Where moving a variable lowers f and harms no constraint, only one end of it matters."""

    allows_integers = True
    needs = Grade.CONTINUOUS

    def is_ready(self) -> bool:
        return self.goal.has_derivatives

    def apply(self, cells: Cells) -> Cells:
        system, box, slopes = self.goal.system, self.goal.box, cells.jacobians
        rising, falling = slopes.lo[:, -1] > 0, slopes.hi[:, -1] < 0
        if self.goal.has_constraints:
            is_inequality = np.arange(len(system)) >= system.equations
            known = ((cells.grades >= Grade.CONTINUOUS) & is_inequality)[:, :, None]
            indifferent = ~system.pattern | cells.slack[:, :, None]
            rising &= (indifferent | (known & (slopes.lo > 0))).all(axis=1)
            falling &= (indifferent | (known & (slopes.hi < 0))).all(axis=1)
        # If these slopes go on beyond that end, and the search box goes on too, nothing here is a
        # minimiser. An unbounded box stays: it might hold the infimum without holding a minimiser.
        # Nor does an integer variable count: the slopes need not last until its next value.
        lo, hi = cells.boxes.lo, cells.boxes.hi
        goes_on = (rising & (lo > box.inner_lo)) | (falling & (hi < box.inner_hi))
        escapes = any_side(goes_on & ~box.is_integer)
        hopeless = escapes & ~any_side(cells.grades < Grade.LIPSCHITZ) & bounded(cells.boxes)
        boxes = onto_faces(cells.boxes, box, rising, falling)
        return cells.but(boxes=boxes, lower=np.where(hopeless, np.inf, cells.lower))
