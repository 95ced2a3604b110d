"""A search for all roots: the driver's runs, and what is reported of them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np

from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate
from rigopt.model._box import Box
from rigopt.model._record import Record
from rigopt.rules._span import Grade

from ._minimization import quick_lower_bound
from .engine import (
    BY_MAGNITUDES,
    Batch,
    Budget,
    Driver,
    Options,
    Reason,
    Rows,
    Stop,
    any_side,
    bounded,
    clusters,
    in_order,
    merged,
    nonempty,
)
from .roots._exact import decide_exactly, meeting
from .roots._goal import Found, RootsGoal
from .roots._isolated import Lists
from .steps import FOR_ROOTS

_PASSES = 4  # the search, and second looks at what lies apart from a continuum
_FIRST_CROWD = 512.0
_PHASES = "searching", "finished"
_SETTLING = 0.2  # seconds, before a checkpoint
_MAX_EXACT = 256  # candidates, for proofs in rationals
_MAX_SORTED = 400_000  # sides of stuck boxes, for a second look


class Doubt(Enum):
    """Why candidates were left."""

    TOO_MANY = auto()
    TOO_FEW_EQUATIONS = auto()
    TOO_MANY_EQUATIONS = auto()
    TOO_LARGE = auto()
    EDGE = auto()
    UNBOUNDED = auto()
    ROUGH = auto()
    CONTINUUM = auto()
    SINGULAR = auto()
    INEXACT = auto()
    VAST = auto()


@dataclass(frozen=True)
class RootFindings:
    roots: Interval
    candidates: Interval
    doubts: list[Doubt]
    equations: int
    unknowns: int


def _unsplit(boxes: Interval) -> Batch:
    return Batch.of(Rows(boxes, np.zeros(len(boxes))), counts_splits=True)


class RootSearch:
    """Can be stopped at any time, and asked for its findings."""

    def __init__(
        self, system: System, box: Box, xtol: float, budget: Budget, bernstein: bool
    ) -> None:
        options = Options(FOR_ROOTS, bernstein, partial(quick_lower_bound, budget))
        self.goal = RootsGoal(system, box, xtol, options)
        self.driver = Driver(self.goal, box.dimension, budget, BY_MAGNITUDES, box.integers)
        self.driver.start(_unsplit(box.outer[None]))
        self._budget = budget
        self._xtol, self._passes, self._is_finished = xtol, 1, False
        self._crowd = _FIRST_CROWD  # so many undecided boxes call for a look at overflow

    def describe(self) -> str:
        found, waiting = len(self.goal.isolated), len(self.driver.frontier)
        return f"about {found:,} roots, {waiting:,} boxes waiting"

    def run(self) -> Reason | None:
        """None if the search came to its own end."""
        return self.driver.guard(self.goal.system.graph, self._search)

    def _search(self) -> None:
        while not self._is_finished:
            self.driver.run(until=lambda: self._is_full() or len(self.goal.stuck) >= self._crowd)
            if self._crowd < np.inf and self._start_scaled():
                continue
            if len(self.driver.frontier) and not self._is_full():
                self._crowd = 8 * max(self._crowd, len(self.goal.stuck))
                continue
            looks_again = self._passes < _PASSES and self.goal.resolution.coarse
            self._is_finished = not (looks_again and self._reopen_small_clusters())
            self._passes += not self._is_finished
        self.goal.isolated.settle()

    def _start_scaled(self) -> bool:
        """Search the undecided boxes again with scaled exponentials, if overflow is their cause."""
        old, stuck = self.goal, self.goal.stuck.below(np.inf)
        if old.isolated.is_full or (system := old.system.without_overflow(stuck.boxes)) is None:
            return False
        goal = RootsGoal(system, old.box, self._xtol, old.options)
        # What a pending box proves depends on the system being square, and scaling can make two
        # equations into one. So only proved roots carry over, and the rest is searched again.
        old.isolated.settle()
        _, proved, doubtful = old.isolated.lists
        goal.absorb(Found(Lists([], proved, []), [], 0.0))
        again = _unsplit(concatenate([merged([stuck], old.box.outer).boxes, *doubtful]))
        with self.driver.moving():
            self.goal, self._passes, self._crowd = goal, 1, np.inf
            self.driver.change_goal(goal, again)
        return True

    def _is_full(self) -> bool:
        self.goal.isolated.settle_if_due()  # what workers have found
        return self.goal.isolated.is_full

    def _reopen_small_clusters(self) -> bool:
        """A continuum made the resolution coarse for all. What lies apart gets another go."""
        goal = self.goal
        if len(goal.stuck) * goal.box.dimension > _MAX_SORTED or goal.isolated.is_full:
            return False
        rows = goal.stuck.below(np.inf)
        labels = clusters(rows.boxes)
        counts = np.bincount(labels)
        again = (counts[labels] <= counts.max() / 8) & ~goal.resolution.is_fine(rows.boxes)
        with self.driver.moving():
            self.driver.frontier.put(_unsplit(rows.boxes[again]))
            goal.stuck.clear()
            goal.stuck.put(rows.where(~again), np.inf)
        goal.resolution.reset()
        return bool(again.any())

    def findings(self) -> RootFindings:
        goal = self.goal
        with np.errstate(all="ignore"):
            roots, doubtful = goal.isolated.conclude()
            outer, near = goal.box.outer, 16 * goal.resolution.finest
            stuck = merged([goal.stuck.below(np.inf)], outer, near).boxes
            aside = [Rows(boxes, np.zeros(len(boxes))) for boxes in (doubtful, stuck)]
            candidates = merged([*aside, *self.driver.frontier.batches()], outer).boxes
            if self._is_finished and 0 < len(candidates) <= _MAX_EXACT:
                with self._watched(self._budget):
                    roots, candidates = decide_exactly(goal.system, goal.box, roots, candidates)
                doubtful, stuck = (meeting(boxes, candidates) for boxes in (doubtful, stuck))
            doubts = self._doubts(doubtful, stuck)
        counts = int(goal.isolated.is_solved_for.sum()), goal.equations.unknowns
        return RootFindings(in_order(roots), in_order(candidates), doubts, *counts)

    @contextmanager
    def _watched(self, budget: Budget) -> Iterator[None]:
        """Around work that may be given up when the budget ends."""
        graph = self.goal.system.graph
        watch, graph.watch = graph.watch, budget.check
        try:
            with suppress(Stop), np.errstate(all="ignore"):
                yield
        finally:
            graph.watch = watch

    def save(self, record: Record) -> None:
        """Roots that there is no time to refine and check are left to be found again."""
        with self._watched(Budget(_SETTLING, None)):
            self.goal.isolated.settle()
        goal, n = self.goal, self.goal.box.dimension
        pending, proved, doubtful = goal.isolated.lists
        inside = [boxes & goal.box.outer for boxes in pending]
        inside = [boxes[nonempty(boxes)] for boxes in inside]
        waiting = [batch.boxes for batch in self.driver.frontier.batches(ordered=True)]
        record["phase"] = _PHASES[self._is_finished and not any(map(len, inside))]
        record["pass"] = self._passes
        record.put("xtol", [self._xtol])
        record.put("coarseness", [goal.resolution.coarse])
        record.put_boxes("open", waiting + inside, n)
        record.put_boxes("stuck", [rows.boxes for rows in goal.stuck.parts], n)
        record.put_boxes("proved", proved, n)
        record.put_boxes("doubtful", doubtful, n)

    def restore(self, record: Record) -> None:
        """With another `xtol`, all that was set aside is opened again."""
        waiting, stuck, proved, doubtful = (
            record.boxes(name, None, self.goal.box.dimension)
            for name in ("open", "stuck", "proved", "doubtful")
        )
        pooled, coarse = [Rows(stuck, np.zeros(len(stuck)))], record.array("coarseness", 1)[0]
        if record.array("xtol", 1)[0] == self._xtol:
            self._passes = record.count("pass")
            self._is_finished = record.choice("phase", _PHASES) == "finished"
        else:
            waiting, pooled, coarse = concatenate([stuck, waiting]), [], 0.0
        self.goal.absorb(Found(Lists([], [proved], [doubtful]), pooled, coarse))
        self.driver.frontier.clear()
        self.driver.frontier.load(_unsplit(waiting))

    def _doubts(self, doubtful: Interval, stuck: Interval) -> list[Doubt]:
        goal, system, box = self.goal, self.goal.system, self.goal.box
        surplus = goal.isolated.is_solved_for.sum() - goal.equations.unknowns
        if goal.isolated.is_full:
            return [Doubt.TOO_MANY]
        if surplus < 0:
            return [Doubt.TOO_FEW_EQUATIONS]
        if box.integers and not goal.equations.unknowns:
            return [Doubt.INEXACT] * (len(doubtful) > 0) + [Doubt.VAST] * (len(stuck) > 0)
        if system.jacobian is None:
            return [Doubt.TOO_LARGE]
        is_rough = any_side(system.tape.evaluate(stuck)[1] < Grade.SMOOTH)
        sizes = np.where(box.is_fixed, 0.0, stuck.hi - stuck.lo)
        is_wide = any_side(sizes > 1e3 * goal.resolution.finest + 1e-12 * stuck.mag)
        is_bounded = bounded(stuck)
        applies = {
            Doubt.TOO_MANY_EQUATIONS: surplus > 0,
            Doubt.EDGE: surplus == 0 and len(doubtful),
            Doubt.UNBOUNDED: not is_bounded.all(),
            Doubt.ROUGH: (is_rough & is_bounded).any(),
            Doubt.CONTINUUM: (is_wide & is_bounded).any(),
            Doubt.SINGULAR: (~is_rough & ~is_wide & is_bounded).any(),
        }
        return [doubt for doubt, found in applies.items() if found]
