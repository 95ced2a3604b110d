"""Steps that shrink boxes and keep every point at which some nodes meet their targets."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..expr._graph import Graph
from ..expr._kernels import Ints
from ..expr._tape import Contraction, Tape
from ..interval import Interval
from ..interval._interval import choose, from_bounds, replaced
from ..relaxation._polytope import Polytope, Tightened
from ._batch import nonempty
from ._bisection import Bisection
from ._throttle import Throttle

_PASSES, _SLICE_PASSES = 12, 3
_SLICE_LEVELS = 2
# On a wide box most of a side is far from any solution, and contraction can cut it off.
BY_MAGNITUDES = Bisection(wide=1e3)
# A step pays if it gains this much for each doubling of the work that it causes.
_PRICE = 0.12
# The Python around the plain steps on one batch takes as long as this many instructions.
_BATCH_WORK = 500_000


class Contractors:
    def __init__(self, graph: Graph, outputs: Sequence[int], tape: Tape) -> None:
        self._graph, self._outputs, self._tape = graph, outputs, tape
        self.work = 0  # in instructions on one box

    def _contract(self, boxes: Interval, *arguments: Any) -> Contraction:
        self._graph.watch()
        contraction = self._tape.contract(boxes, *arguments)
        self.work += 3 * contraction.work  # the backward sweep takes twice as long as the forward
        return contraction

    def propagate(self, boxes: Interval, targets: Interval) -> Contraction:
        """HC4, repeated while it gains."""
        return self._contract(boxes, targets, _PASSES)

    def shave(self, boxes: Interval, targets: Interval, sides: Ints) -> Interval:
        """For each of a box's `sides` in turn: slice it, propagate, and join what is left."""
        for column in sides.T:
            if len(rows := np.flatnonzero(nonempty(boxes))):
                boxes = replaced(boxes, rows, self._sliced(boxes[rows], targets, column[rows]))
        return boxes

    def _sliced(self, boxes: Interval, targets: Interval, sides: Ints) -> Interval:
        (count, n), rows = boxes.shape, np.arange(len(boxes))
        ends = np.column_stack([boxes.lo[rows, sides], boxes.hi[rows, sides]])
        for _ in range(_SLICE_LEVELS):
            points = BY_MAGNITUDES.points(ends[:, :-1], ends[:, 1:])
            ends = np.sort(np.hstack([ends, points]), axis=1)
        lo, hi = (np.repeat(x[:, None], 2**_SLICE_LEVELS, axis=1) for x in (boxes.lo, boxes.hi))
        lo[rows, :, sides], hi[rows, :, sides] = ends[:, :-1], ends[:, 1:]
        left = self._contract(from_bounds(lo, hi).reshape(-1, n), targets, _SLICE_PASSES).boxes
        left = choose(nonempty(left)[:, None], left, Interval.empty()).reshape(count, -1, n)
        return from_bounds(left.lo.min(axis=1), left.hi.max(axis=1))

    @cached_property
    def polytope(self) -> Polytope | None:
        return Polytope.of(self._graph, self._outputs)

    def relax(
        self, boxes: Interval, targets: Interval, goals: Sequence[tuple[int, int]]
    ) -> tuple[Interval, Ints, Tightened]:
        """Solve linear programs. Also gives the rows that they ran on, and their results."""
        assert self.polytope is not None
        variables = self.polytope.lifting.variables
        contraction = self._contract(boxes, targets, 1, self.polytope.lifting.nodes)
        rows = np.flatnonzero(nonempty(contraction.boxes) & nonempty(contraction.ranges))
        found = self.polytope.tighten(contraction.ranges[rows], goals, self._graph.watch)
        self.work += found.work
        alive = np.zeros((len(boxes), 1), bool)
        alive[rows, 0] = nonempty(found.ranges)
        boxes = replaced(boxes, np.ix_(rows, variables), found.ranges[:, : len(variables)])
        return choose(alive, boxes, Interval.empty()), rows, found

    def hull(self, boxes: Interval, targets: Interval) -> Interval:
        """The least and the greatest value of each variable on the linear relaxation."""
        if self.polytope is None or not len(variables := self.polytope.lifting.variables):
            return boxes
        goals = [(form, sign) for sign in (1, -1) for form in range(len(variables))]
        return self.relax(boxes, targets, goals)[0]


def gain(before: Interval, after: Interval) -> float:
    """The mean share of a box's future work that a step saved: all if it is gone, else a guess."""
    halvings = np.log2((before.hi - before.lo) / (after.hi - after.lo))
    shares = np.where(halvings > 0, np.minimum(halvings, 2), 0).sum(axis=1) / 16
    return float(np.where(nonempty(after), np.minimum(shares, 1), 1).mean())


class Rationed:
    """A costly step, which goes from a sample to the whole batch only while it pays.

    The dearer it is beside the plain steps, the more it has to gain.
    """

    _SAMPLE = 12

    def __init__(self, contractors: Contractors) -> None:
        self._contractors, self._throttle = contractors, Throttle()
        self._is_paying = True

    def apply(
        self, step: Callable[[Ints], Interval], boxes: Interval, rows: Ints, plain_work: int
    ) -> Interval:
        """`step` gives the given rows of the boxes, narrowed."""
        if not len(rows) or not self._throttle.is_due():
            return boxes
        is_sample = np.arange(len(rows)) % -(-len(rows) // self._SAMPLE) == 0
        is_whole = self._is_paying or len(rows) < 2 * self._SAMPLE
        for part in [rows] if is_whole else [rows[is_sample], rows[~is_sample]]:
            before = self._contractors.work
            narrowed = step(part)
            work = (self._contractors.work - before) * len(rows) / len(part)
            needed = _PRICE * math.log2(1.2 + work / (plain_work + _BATCH_WORK))
            self._is_paying = gain(boxes[part], narrowed) >= min(needed, 0.6)
            boxes = replaced(boxes, part, narrowed)
            if not self._is_paying:
                break
        self._throttle.report(paid=self._is_paying)
        return boxes
