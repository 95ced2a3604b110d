"""The branch-and-bound loop. What is sought, and how boxes are judged, is up to a `Goal`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from ..expr._graph import Graph, carry_on
from ._batch import Batch
from ._bisection import Bisection
from ._budget import Budget, Reason, Stop
from ._frontier import Frontier

# The Python around one batch costs about as much as this many instructions on one box each.
_OVERHEAD = 40_000
_MAX_BATCH, _MAX_WORK = 2048, 1_000_000


class Goal(Protocol):
    @property
    def cost(self) -> int:
        """About how many instructions one box takes."""

    def examine(self, batch: Batch) -> Batch:
        """Contract and bound boxes, and drop those that are proved to hold no solution."""

    def triage(self, batch: Batch) -> Batch:
        """The boxes that still need work. The goal keeps those of the rest that matter."""


class Driver:
    def __init__(self, goal: Goal, dimension: int, budget: Budget, bisection: Bisection) -> None:
        self.frontier = Frontier(dimension)
        self._goal, self._budget, self._bisection = goal, budget, bisection
        self._intact = True

    def start(self, root: Batch) -> None:
        self._root = root
        self.frontier.put(root)

    @contextmanager
    def moving(self) -> Iterator[None]:
        """Around a move of boxes between the frontier and the goal."""
        self._intact = False
        yield
        self._intact = True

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
            if not self._intact:
                self.frontier.put(self._root)
            return "interrupt"
        finally:
            graph.watch = carry_on
        return None

    def run(self, boxes: float = math.inf) -> None:
        """Work until the frontier is empty or about so many more boxes have been examined.

        After `Stop`, every solution is still with the frontier or the goal. So it is after any
        other exception, unless that broke into a move of boxes: then `guard` starts afresh.
        """
        goal, budget, frontier = self._goal, self._budget, self.frontier
        last = budget.boxes + boxes
        while len(frontier) and budget.boxes < last:
            budget.check()
            room = budget.max_boxes - budget.boxes
            if room < 1:
                raise Stop("max_boxes")
            size = min(_MAX_BATCH, _MAX_WORK // goal.cost, room)
            self._intact = False
            in_hand = frontier.take(max(1, int(size) // 2))
            try:
                in_hand = goal.triage(in_hand)
                if len(in_hand):
                    # A small frontier is split several times at once, to fill a batch.
                    enough = min(_MAX_BATCH // 8, _OVERHEAD // goal.cost)
                    children = self._bisection.split(in_hand, enough, most=room)
                    budget.boxes += len(children)
                    budget.subdivisions += len(children) - len(in_hand)
                    in_hand = goal.triage(goal.examine(children))
            finally:
                frontier.put(in_hand)
                self._intact = True
