"""The goal of all roots: what its steps share, and how it branches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import (
    Batch,
    Cells,
    Flags,
    Goal,
    Options,
    Pool,
    Rows,
    Slopes,
    any_side,
    can_split,
    has_fixed_integers,
    has_shrunk,
    shares,
    tie_breakers,
)

from ._isolated import Isolated, Lists
from ._resolution import Resolution

_CONVERGES = 0.5  # below this rate, Newton's method needs no help


class Found(NamedTuple):
    """What a goal has of the boxes that it did not give back."""

    roots: Lists
    stuck: list[Rows]
    coarse: float


class RootsGoal(Goal):
    """Boxes end up excluded, with `isolated` roots, or `stuck` as candidates."""

    def __init__(self, system: System, box: Box, xtol: float, options: Options) -> None:
        self.isolated = Isolated(system, box)
        self.equations = self.isolated.equations
        self._matters = system.depends_on | box.is_integer  # each integer gives another root
        self.stuck = Pool(box.dimension)
        self.resolution = Resolution(box, self._matters, xtol)
        n = box.dimension  # Newton's step takes a product of matrices
        plain_cost = 4 * len(system.tape) + (20 + len(system) * (20 + n // 4)) * n
        super().__init__(system, box, plain_cost, options)
        self.cost = 1 + plain_cost // 2

    def set_aside(self, boxes: Interval) -> None:
        """Boxes that may hold roots, and that are not to be split."""
        if not self.equations.unknowns:
            is_point = has_fixed_integers(boxes, self.box)
            self.isolated.add(boxes[is_point])
            boxes = boxes[~is_point]
        if len(boxes):
            self.stuck.put(Rows(boxes, np.zeros(len(boxes))), np.inf)
            self.resolution.record(boxes)

    def is_open(self, cells: Cells) -> Flags:
        return cells.rates > _CONVERGES

    def weights(self, cells: Cells) -> Floats:
        boxes, rough = cells.boxes, cells.grades < Grade.CONTINUOUS
        weights = shares(boxes, Slopes.of(cells.jacobians, rough, self.system))
        weights += tie_breakers(boxes, self.box.outer, self.system.depends_on)
        # A side within the tolerance may still be what keeps the others undecided, but less so.
        fading = np.sqrt(np.fmin((boxes.hi - boxes.lo) / self.resolution.finest, 1.0))
        return weights * fading * np.exp2(-cells.recent_splits) * can_split(boxes)

    def branch(self, cells: Cells) -> Batch:
        """A box that has shrunk much, or to the resolution, is examined again before any split."""
        boxes, weights = cells.boxes, self.weights(cells)
        shrunk = has_shrunk(boxes, cells.evaluated, weights)
        # Only a weight that has underflowed is zero on a side that has to be split.
        weights += 1e-200 * (can_split(boxes) & self._matters)
        weights[shrunk | self.resolution.is_fine(boxes)] = 0
        rough = any_side(cells.grades < Grade.CONTINUOUS)
        hints = cells.recent_splits, cells.tickets, cells.branchings
        return Batch(boxes, cells.lower, weights, rough, cells.lower, *hints)

    def sync_data(self) -> float:
        return self.resolution.coarse

    def synchronize(self, data: float) -> None:
        self.isolated.clear()
        self.stuck.clear()
        self.resolution.adopt(data)

    def found_since(self, data: float) -> Found:
        return Found(self.isolated.lists, self.stuck.parts, self.resolution.coarse)

    def absorb(self, found: Found) -> None:
        self.isolated.merge(found.roots)
        for rows in found.stuck:
            self.stuck.put(rows, np.inf)
        self.resolution.adopt(max(self.resolution.coarse, found.coarse))
