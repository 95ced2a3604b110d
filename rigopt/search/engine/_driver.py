"""The branch-and-bound loop. What is sought, and how boxes are judged, is up to a goal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from rigopt.expr._graph import Graph, carry_on
from rigopt.kernels._compiler import clock

from ._batch import Batch
from ._bisection import Bisection
from ._budget import Budget, Reason, Stop
from ._frontier import Frontier

# A batch whose boxes take fewer instructions than this, by `cost`, is filled by splitting further.
_OVERHEAD = 40_000
_MAX_BATCH, _MAX_WORK = 2048, 1_000_000
_FIRST_BOXES = 12
_STRETCH, _MAX_ENTRIES = 3, 1_000_000  # a large batch: its work, and the size of its Jacobians


class Examiner(Protocol):
    """What the driver needs of a goal."""

    @property
    def cost(self) -> int:
        """About how many instructions one box takes."""

    def examine(self, batch: Batch) -> Batch:
        """Contract and bound boxes, and drop those that are proved to hold no solution."""

    def triage(self, batch: Batch) -> Batch:
        """The boxes that still need work. The goal keeps those of the rest that matter."""


class Workers(Protocol):
    """They borrow boxes from the frontier, and work on them elsewhere."""

    def attend(self, boxes: float) -> None:
        """Take in their results, and lend more if about so many boxes may still be examined."""

    def wait(self) -> None:
        """Wait a moment for results, as the driver has nothing to do."""

    def recall(self) -> None:
        """Get all boxes back."""


class Driver:
    def __init__(
        self,
        goal: Examiner,
        dimension: int,
        budget: Budget,
        bisection: Bisection,
        integers: tuple[int, ...] = (),
    ) -> None:
        self.frontier = Frontier(dimension)
        self._is_integer = np.isin(np.arange(dimension), integers)
        self._goal, self._budget, self._bisection = goal, budget, bisection
        self._largest = min(8 * _MAX_BATCH, _MAX_ENTRIES // dimension**2)
        self.is_intact = True  # whether each box is with the frontier or the goal just now
        self.workers: Workers | None = None
        self.between_batches: Callable[[], None] = carry_on  # called when no box is in hand
        self.boxes = 0  # examined for this goal; the budget may serve others too
        # A goal learns from its first batches which steps pay. One that is resumed, or a replica,
        # has a full frontier from the start, so it may take only as many boxes as it has seen.
        self._seen = _FIRST_BOXES
        self.seconds_per_box = 0.0  # taken from the frontier, in the last batch

    @property
    def batch_size(self) -> int:
        """How many boxes are best examined at once.

        Small boxes go in larger batches once those are a small share of the work and of the memory.
        Threads gain most from that, as they wait for the GIL at each call of NumPy.
        """
        cost, seen = self._goal.cost, min(self.boxes, self.frontier.capacity) // 12
        large = min(seen, _STRETCH * _MAX_WORK // cost, self._largest)
        return max(1, min(_MAX_BATCH, _MAX_WORK // cost), large)

    def count(self, boxes: int, subdivisions: int) -> None:
        self.boxes += boxes
        self._budget.boxes += boxes
        self._budget.subdivisions += subdivisions

    def start(self, root: Batch) -> None:
        self._root = root
        self.frontier.put(root)

    @contextmanager
    def moving(self) -> Iterator[None]:
        """Around a move of boxes between the frontier and the goal."""
        self.is_intact = False
        yield
        self.is_intact = True

    def guard(self, graph: Graph, search: Callable[[], None]) -> Reason | None:
        """Call `search`, which runs this driver, and say what stopped it if it did not end."""
        graph.watch = self._budget.check  # derivatives can take long to build
        try:
            with np.errstate(all="ignore"):  # infinite bounds are normal here
                search()
        except Stop as stop:
            return stop.reason
        except KeyboardInterrupt:  # from a signal handler that is not ours, at any instruction
            if self._budget.interrupted:
                raise
            self._budget.interrupted = True
            return "interrupt"
        finally:
            if not self.is_intact:
                self.frontier.put(self._root)
                self.is_intact = True
            graph.watch = carry_on
        return None

    def run(self, boxes: float = math.inf, until: Callable[[], bool] = lambda: False) -> None:
        """Work until no box waits, about so many more have been examined, or `until` says so.

        After `Stop`, every solution is still with the frontier or the goal. So it is after any
        other exception, unless that broke into a move of boxes: then `guard` starts afresh.
        """
        budget, frontier, workers = self._budget, self.frontier, self.workers
        last = budget.boxes + boxes
        try:
            while True:
                goes_on = len(frontier) > 0 and budget.boxes < last and not until()
                if not (goes_on or frontier.lent):
                    return
                budget.check()
                self.between_batches()
                if goes_on and budget.room >= 1:
                    self._step()
                elif workers and frontier.lent:
                    workers.wait()
                else:
                    raise Stop("max_boxes")
                if workers:
                    workers.attend(0 if until() else last - budget.boxes)
        finally:
            if workers:
                workers.recall()

    def change_goal(self, goal: Examiner, boxes: Batch) -> None:
        """To another for the same problem. Workers know only the old one, so they get no more."""
        self._goal, self.workers, self._seen = goal, None, _FIRST_BOXES
        self.frontier.load(boxes)

    def explore(self, batch: Batch) -> Batch:
        """Split and examine copies of some boxes, apart from the frontier."""
        self._budget.check()
        if self._budget.room < 2 * len(batch):
            return batch[:0]
        return self._goal.examine(self._children(batch, self._budget.room))

    def _children(self, batch: Batch, room: float) -> Batch:
        """A few boxes are split several times at once, to fill a batch."""
        enough = min(_MAX_BATCH // 8, _OVERHEAD // self._goal.cost)
        children = self._bisection.split(batch, self._is_integer, enough, most=room)
        self.count(len(children), len(children) - len(batch))
        return children

    def _step(self) -> None:
        goal, frontier, room = self._goal, self.frontier, self._budget.room
        self.is_intact = False
        in_hand = frontier.take(max(1, min(int(min(self.batch_size, room)) // 2, self._seen)))
        self._seen += len(in_hand)
        try:
            in_hand = goal.triage(in_hand)
            if len(in_hand):
                children = self._children(in_hand, room)
                self._seen += len(children)
                start, taken = clock(), len(in_hand)
                in_hand = goal.triage(goal.examine(children))
                self.seconds_per_box = (clock() - start) / taken
        finally:
            frontier.put(in_hand)
            self.is_intact = True
