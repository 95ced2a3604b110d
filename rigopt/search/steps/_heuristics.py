"""Primal heuristics: steps that look for a better incumbent, and leave the boxes as they are."""

from __future__ import annotations

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade
from rigopt.search.engine import BY_MAGNITUDES, Backoff, Cells, Step, any_side, has_fixed_integers
from rigopt.search.minimum._goal import MinimumGoal

_LOCAL_SHARE = 1 / 2  # local searches may take this share of the work of all else,
_LOCAL_CREDIT = 2_000_000  # and this much from the start, which is enough for a first descent
_PROOF_AFTER = 100_000_000  # a proof with constraints needs all their Hessians
_NEARLY = 1000  # tolerances between the bounds, at which a stall calls for a proof


def may_improve(goal: MinimumGoal, cells: Cells) -> bool:
    """Whether some box may hold a point that beats the incumbent by more than the tolerance."""
    return bool(cells.lower.min() < goal.tolerance.threshold(goal.cutoff))


class TrialPoints(Step[MinimumGoal]):
    """Offers each box's point, if no step has, and points on the edges of rough boxes."""

    allows_integers = True

    def apply(self, cells: Cells) -> Cells:
        incumbent = self.goal.incumbent
        if cells.at_point is None:
            incumbent.evaluate(cells.point.copy())
        if (rough := any_side(cells.grades < Grade.CONTINUOUS)).any():
            incumbent.try_edges(cells.boxes[rough], cells.point[rough])
        return cells


def _starts(goal: MinimumGoal, cells: Cells) -> Floats:
    """The points of the most promising boxes, the best first."""
    promise = cells.lower if cells.at_point is None else cells.at_point.hi
    rows = np.argsort(promise, kind="stable")[: goal.incumbent.REPAIRED]
    if goal.incumbent.x is None and (cells.grades[rows] < Grade.CONTINUOUS).any():
        # A vertex of the relaxation may be on the edge of a domain.
        inner = BY_MAGNITUDES.points(cells.boxes.lo[rows], cells.boxes.hi[rows])
        return np.concatenate([inner, cells.point[rows]])
    return cells.point[rows]


class Repair(Step[MinimumGoal]):
    """Moves points onto the constraints."""

    allows_integers = True
    ration = Backoff(1.0)  # it pays only by a better incumbent
    constrained = True

    def wants(self, cells: Cells) -> bool:
        return may_improve(self.goal, cells)

    def apply(self, cells: Cells) -> Cells:
        self.goal.incumbent.repair(_starts(self.goal, cells))
        return cells


class LocalSearch(Step[MinimumGoal]):
    """Descends from a new incumbent, and ever more rarely from the best point of a batch."""

    allows_integers = True

    def is_ready(self) -> bool:
        goal = self.goal
        can_start = goal.has_constraints or goal.incumbent.x is not None
        return can_start and goal.incumbent.work <= _LOCAL_SHARE * goal.work + _LOCAL_CREDIT

    def apply(self, cells: Cells) -> Cells:
        goal, incumbent = self.goal, self.goal.incumbent
        if may_improve(goal, cells):
            if incumbent.x is not None and goal.has_improved(incumbent.local_optimum):
                incumbent.descend_from(incumbent.x)
                incumbent.local_optimum = incumbent.bound
            elif goal.batches.bit_count() == 1:
                incumbent.descend_from(_starts(goal, cells)[0])
                incumbent.local_optimum = incumbent.bound
        return cells


class MinimizerProof(Step[MinimumGoal]):
    """Tries to prove a new local optimum, so that the region around it needs no more search."""

    allows_integers = True
    _tried_at = np.inf  # the cut-off at the last try
    _least = -np.inf  # the lowest bound of the last batch

    def _is_due(self, cells: Cells) -> bool:
        goal = self.goal
        if not has_fixed_integers(cells.boxes, goal.box).any():
            return False  # a region has no width along the integers, so it would spare no box
        if not goal.has_constraints:
            return goal.work >= goal.hessian_work
        # A tangent that is off by δ leaves a gap of the order δ, and a proof gives a better point.
        least, before = cells.lower.min(), self._least
        self._least, gap = least, goal.tolerance.gap(least)
        is_stalled = abs(least - before) < gap / 100 and goal.cutoff - least < _NEARLY * gap
        return goal.work > _PROOF_AFTER or (is_stalled and self._tried_at == np.inf)

    def apply(self, cells: Cells) -> Cells:
        goal, incumbent = self.goal, self.goal.incumbent
        is_optimum = not goal.has_improved(incumbent.local_optimum)
        is_new = is_optimum and goal.has_improved(self._tried_at)
        if is_new and incumbent.x is not None and may_improve(goal, cells) and self._is_due(cells):
            self._tried_at = goal.cutoff
            goal.proved.attempt(incumbent.x)
        return cells
