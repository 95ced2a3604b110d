"""The goal of a global minimum: what its steps share, and when a box is done with."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import (
    Batch,
    Bisection,
    Cells,
    Flags,
    Goal,
    Options,
    Pool,
    Rows,
    Tolerance,
    _work,
    any_side,
    no_branchings,
    nonempty,
    relative_widths,
)
from rigopt.verify._minimizer import Minimizer, prove_minimizer
from rigopt.verify._optimality import Optimality

from ._branching import LagrangianRule, SmearRule, following_hints
from ._feasible_incumbent import FeasibleIncumbent
from ._incumbent import Incumbent
from ._proved import Proofs, Proved
from ._separation import Nest, Separation

# Building the Hessian takes about as long as the first-order steps on so many boxes, and never
# less than this much work.
_HESSIAN_BOXES, _HESSIAN_WORK = 2000, 15_000_000

Best = tuple[float, Floats | None, Interval]  # an incumbent's bound, point and value
_R = TypeVar("_R", bound=Rows)


class SyncData(NamedTuple):
    best: Best
    proofs: Proofs
    locating: bool
    lowest_stuck: float


class Found(NamedTuple):
    """What a goal has of the boxes that it did not give back."""

    best: Best
    proofs: Proofs
    close: list[Rows]
    stuck: list[Rows]


class MinimumGoal(Goal):
    """Boxes end up excluded, or in one of two pools, which the result reports as candidates.

    `close` holds those that cannot lower the minimum by more than the tolerance, and `stuck` those
    that no splitting can improve. While `locating`, close boxes are split further. The objective
    is the last row of the system.
    """

    has_objective = True
    _rule: SmearRule | LagrangianRule

    def __init__(
        self,
        objective: Objective,
        system: System,
        box: Box,
        tolerance: Tolerance,
        bisection: Bisection,
        options: Options,
        nest: Nest | None,
    ) -> None:
        n = box.dimension
        self.objective, self.tolerance, self.bisection = objective, tolerance, bisection
        self.has_constraints = len(system) > 1
        self.proved = Proved(n, self._prove)
        self.close, self.stuck = Pool(n), Pool(n)
        self.locating = False
        self.floor = -np.inf  # a lower bound on the whole problem
        self.separation: Separation | None = None
        one_pass = len(objective.tape) + 5 * n
        self.hessian_work = max(_HESSIAN_WORK, _HESSIAN_BOXES * _work.FIRST_ORDER * one_pass)
        if self.has_constraints:
            plain_cost = 4 * len(system.tape) + (20 + 30 * len(system)) * n
            self.incumbent: Incumbent = FeasibleIncumbent(objective, box, system, plain_cost)
            self._rule = LagrangianRule(system, box, tolerance, self.incumbent)
        else:
            plain_cost, self.least_cost = _work.FIRST_ORDER * one_pass, one_pass
            self.incumbent = Incumbent(objective, box, plain_cost)
            self._rule = SmearRule(system, box)
            self.separation = nest and Separation(objective, box, tolerance, nest)
        super().__init__(system, box, plain_cost, options)
        self.cost = plain_cost if self.has_constraints else one_pass

    @property
    def cutoff(self) -> float:
        return self.incumbent.bound

    @property
    def targets(self) -> Interval:
        hi = self.system.targets.hi.copy()
        hi[-1] = self.cutoff
        return from_bounds(self.system.targets.lo, hi)

    @property
    def has_derivatives(self) -> bool:
        """Whether the cells get Jacobians. A gradient that is too large is the whole line."""
        return not self.has_constraints or self.system.jacobian is not None

    def has_improved(self, cutoff: float) -> bool:
        return self.cutoff < self.tolerance.threshold(cutoff)

    def is_open(self, cells: Cells) -> Flags:
        return cells.lower < self.enough

    def weights(self, cells: Cells) -> Floats:
        return self._rule.weights(cells)

    def _is_urgent(self, cells: Cells) -> Flags:
        return self.is_open(cells) & (not self.locating)

    def _choose(self, cells: Cells) -> tuple[Floats, Flags, Floats]:
        """The weights of the sides, the boxes that are stuck, and estimates of their values."""
        weights, stuck, estimates = self._rule.choose(cells, self._is_urgent(cells))
        if cells.hints is not None:
            weights = following_hints(weights, cells.hints)
        return weights, stuck, estimates

    def _set_aside(self, cells: Cells) -> None:
        self.stuck.put(cells, self.cutoff)

    def branch(self, cells: Cells) -> Batch:
        boxes, (weights, stuck, estimates) = cells.boxes, self._choose(cells)
        if stuck.any():
            # Two neighbouring doubles may lie on different sides of a jump: try both.
            self.incumbent.evaluate(np.nan_to_num(np.vstack([boxes.lo[stuck], boxes.hi[stuck]])))
            self._set_aside(cells.where(stuck))
        rough = any_side(cells.grades < Grade.CONTINUOUS)
        priority = self._priority(boxes, cells.lower, estimates)
        hints = cells.recent_splits, cells.tickets, no_branchings(len(cells))
        batch = Batch(boxes, cells.lower, weights, rough, priority, *hints)
        return batch.where(~stuck)

    @cached_property
    def _optimality(self) -> Optimality:
        return Optimality(self.system, self.box)

    def _prove(self, x: Floats) -> Minimizer:
        """Prove a minimiser near x and tell the incumbent, or raise VerificationError."""
        if self.has_constraints:
            found = self._optimality.prove(self.incumbent.descend_from(x), with_region=True)
        else:
            found = prove_minimizer(self.objective, self.box, x, with_region=True)
        self.incumbent.adopt(found.enclosure, found.value)
        return found

    def minimum(self, lowest_open: float) -> Interval:
        """The infimum is at the best point, at a proved minimiser, or in a box that is open."""
        bound = self.incumbent.bound
        lower = min(lowest_open, self.proved.below(bound).lower.min(initial=bound))
        lower = max(lower, self.floor)
        return Interval.empty() if lower == np.inf else Interval(lower, bound)

    @property
    def enough(self) -> float:
        if self.locating:
            return np.inf
        # Work above a stuck box's lower bound would not narrow the minimum from below either.
        return min(self.tolerance.threshold(self.incumbent.bound), self.stuck.lower)

    def floored(self, rows: _R) -> _R:
        """A lower bound on the whole problem holds in each box."""
        if self.floor == -np.inf:
            return rows
        return replace(rows, lower=np.maximum(rows.lower, self.floor))

    def triage(self, batch: Batch) -> Batch:
        bound, batch = self.incumbent.bound, self.floored(batch)
        batch = batch.where(batch.lower <= bound)
        if not self.locating and (close := batch.lower >= self.enough).any():
            self.close.put(batch.where(close), bound)
            return batch.where(~close)
        return batch

    @property
    def _best(self) -> Best:
        return self.incumbent.bound, self.incumbent.x, self.incumbent.value

    def narrowed(self, batch: Batch) -> Batch:
        if self.separation is None:
            return batch
        boxes, lower = self.separation.narrow(batch.boxes, batch.lower)
        return replace(batch, boxes=boxes, lower=lower).where(nonempty(boxes))

    def sync_data(self) -> SyncData:
        return SyncData(self._best, self.proved.found, self.locating, self.stuck.lower)

    def synchronize(self, data: SyncData) -> None:
        self.incumbent.learn(*data.best)
        self.close.clear()
        self.stuck.clear()
        _, self.proved.found, self.locating, self.stuck.lower = data

    def found_since(self, data: SyncData) -> Found:
        rows = np.arange(len(data.proofs.regions), len(self.proved))
        new = Proofs(self.proved.found.minimizers[rows], self.proved.found.regions[rows])
        return Found(self._best, new, self.close.parts, self.stuck.parts)

    def absorb(self, found: Found) -> None:
        """The best point comes first: the other search dropped boxes for lying above it."""
        self.incumbent.learn(*found.best)
        repeated = self.proved.exclude(self.proved.merge(found.proofs))
        for pool, parts in (self.close, [repeated, *found.close]), (self.stuck, found.stuck):
            for rows in parts:
                pool.put(rows, self.incumbent.bound)

    def _priority(self, boxes: Interval, lower: Floats, at_centre: Floats) -> Floats:
        if self.locating:  # breadth first, so that no cluster takes all the effort
            return -(relative_widths(boxes, self.box.outer) @ self.system.depends_on)
        # The lowest bound first, and among near ties the box with the better point.
        promise = lower + (at_centre - lower) / 64
        return np.where(np.isfinite(promise), promise, lower)
