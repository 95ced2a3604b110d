"""A goal whose boxes go through a list of steps, and all that those steps share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.expr._tape import Contraction
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box

from . import _work
from ._batch import Batch, Flags
from ._scheduler import Scheduler
from ._smear import SPLIT_DECAY
from ._step import Cells, Step

T = TypeVar("T")

# Only this share of a box's work counts when batches are sized: small batches waste time in Python.
_COST_SHARE = 1 / 40


class Options(NamedTuple):
    steps: Sequence[type[Step[Any]]]
    bernstein: bool
    lower_bound: Callable[[Objective, Box], float]  # by a short search within this one
    is_nested: bool = False  # this is such a search
    integer_steps: Sequence[type[Step[Any]]] = ()  # the first stage, for boxes with open integers
    nest: Callable[..., Any] | None = None  # starts another search for a minimum, if that may be


class Goal(ABC):
    """`plain_cost` is the plain steps' work on one box, but for what they count themselves."""

    has_objective, has_constraints = False, True
    least_cost = 1

    def __init__(self, system: System, box: Box, plain_cost: int, options: Options) -> None:
        self.system, self.box, self.options = system, box, options
        self.cost = self.plain_cost = plain_cost
        self.work = self.batches = self.batch_length = 0
        self._shared: dict[Callable[..., Any], Any] = {}
        self._estimated_work = 0
        self.scheduler = self.scheduler_of(options.steps)

    def scheduler_of(self, steps: Sequence[type[Step[Any]]]) -> Scheduler:
        serving = [step(self) for step in steps if self._is_served_by(step)]
        return Scheduler(self, serving, self.box.rounded_inward if self.box.integers else None)

    def _is_served_by(self, step: type[Step[Any]]) -> bool:
        is_sound = step.allows_integers or not self.box.integers
        return is_sound and step.constrained in (None, self.has_constraints) and step.serves(self)

    @property
    def counted_work(self) -> int:
        """The part of the work that steps have counted themselves."""
        return self.work - self._estimated_work

    @property
    def cutoff(self) -> float:
        """A box with a higher lower bound holds no solution."""
        return np.inf

    @property
    def enough(self) -> float:
        """A lower bound at which a box needs no more work for now."""
        return np.inf

    @property
    def targets(self) -> Interval:
        """At a solution, each row of the system is in its target."""
        return self.system.targets

    def has_improved(self, cutoff: float) -> bool:
        """Whether the cut-off is now lower than this one by more than the tolerance."""
        return False

    @abstractmethod
    def is_open(self, cells: Cells) -> Flags:
        """The boxes that the plain steps have left in need of costly ones."""

    @abstractmethod
    def weights(self, cells: Cells) -> Floats:
        """How much each side matters, which is what splitting it would gain."""

    @abstractmethod
    def branch(self, cells: Cells) -> Batch:
        """The boxes for the frontier. The goal keeps those that splitting would not help."""

    @abstractmethod
    def sync_data(self) -> Any:
        """What a replica of the goal is told along with its boxes."""

    @abstractmethod
    def synchronize(self, data: Any) -> None:
        """As a replica, forget the last boxes and prepare for the next."""

    @abstractmethod
    def found_since(self, data: Any) -> Any:
        """As a replica, what has become of the boxes that do not go back."""

    @abstractmethod
    def absorb(self, found: Any) -> None:
        """Take in what a replica, or an earlier run, has found."""

    def narrowed(self, batch: Batch) -> Batch:
        """For boxes that leave us: after any steps that a replica cannot take."""
        return batch

    def triage(self, batch: Batch) -> Batch:
        return batch

    def shared(self, kind: Callable[[Self], T]) -> T:
        """The one object of this kind that all steps of the goal use, made on first use."""
        if kind not in self._shared:
            self._shared[kind] = kind(self)
        return self._shared[kind]

    def contract(self, boxes: Interval, targets: Interval, *options: Any) -> Contraction:
        """`Tape.contract` on the system, with its work counted."""
        self.system.graph.watch()
        contraction = self.system.tape.contract(boxes, targets, *options)
        self.work += 3 * contraction.work  # the backward sweep takes twice as long as the forward
        return contraction

    def revised_cost(self, cost: int, work_per_box: float) -> int:
        return max(self.least_cost, 1 + int((cost + work_per_box * _COST_SHARE) / 2))

    def cells_of(self, batch: Batch) -> Cells:
        splits, relaxed = batch.recent_splits * SPLIT_DECAY, np.full(len(batch), np.nan)
        hints = batch.tickets, batch.branchings
        return Cells(batch.boxes, batch.lower, splits, *hints, relaxed=relaxed)

    def examine(self, batch: Batch) -> Batch:
        start, self.batch_length = self.work, len(batch)
        self.batches += 1
        cells = self.cells_of(batch)
        plain_work = len(batch) * self.plain_cost
        self.work += plain_work
        cells = self.scheduler.run(cells, plain_work)
        self.cost = self.revised_cost(self.cost, (self.work - start) / len(batch))
        self.work += _work.BATCH
        self._estimated_work += plain_work + _work.BATCH
        return self.branch(cells) if len(cells) else batch[:0]
