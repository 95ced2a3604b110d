"""What stands around a sum of squares s: from the problem to a question about s, and back."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.ad._objective import Objective
from rigopt.expr._formula import Formula
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

_PASSES = 2


class Minorant(NamedTuple):
    """Where `holds`, the objective is at least offset + rate·(s + tilts·z), with a rate > 0.

    Elsewhere the tilts are zero. Each point that matters has s + tilts·z ≤ ceiling.
    """

    holds: NDArray[np.bool_]
    offsets: Floats
    rates: Floats
    tilts: Floats
    ceilings: Floats
    losses: Floats  # (k, n): what the tilts miss along each side, as a hint for branching

    def bound(self, lower: Floats) -> Floats:
        """On the objective, from one on s + tilts·z."""
        found = point(self.offsets) + point(self.rates) * _at_least(lower)
        return np.where(self.holds, found.lo, -np.inf)


def _joined(boxes: Interval, *sides: Interval) -> Interval:
    lo, hi = (
        np.column_stack(ends) for ends in zip(*((x.lo, x.hi) for x in (boxes, *sides)), strict=True)
    )
    return from_bounds(lo, hi)


def _at_least(x: Floats) -> Interval:
    return from_bounds(np.minimum(x, 1e300), np.full(len(x), np.inf))


class Outer:
    """The rows of a system in terms of the variables and of s. The objective is the last."""

    def __init__(self, rows: Formula) -> None:
        graph, self._rows, _ = rows
        self._graph, self._objective = graph, Objective(graph, self._rows[-1])
        # One more input holds a lower bound on the objective, which this node compares it with.
        excess = graph.operation(ops.SUB, self._rows[-1], graph.variable(graph.dimension))
        self._tape = Tape(graph, [excess, *self._rows])
        used = self._objective.depends_on
        self.is_in_objective, self.has_other_terms = used[-1], used[-1] and used[:-1].any()
        self.cost = len(self._tape) * (12 + 4 * self.has_other_terms)

    @cached_property
    def constraints(self) -> list[int]:
        """The positions of the rows that have no s in them."""
        graph, tainted = self._graph, {self._graph.dimension - 1}
        for node in graph.needed_by(self._rows):
            if graph.op(node) is not None and not tainted.isdisjoint(graph.nodes[node][1:]):
                tainted.add(node)
        return [i for i, node in enumerate(self._rows[:-1]) if node not in tainted]

    def contract(
        self, boxes: Interval, lower: Floats, least: Floats, targets: Interval
    ) -> tuple[Interval, Floats, Interval]:
        """Where the rows are in their targets, the objective is at least `lower` and s at least
        `least`: the boxes, new lower bounds, and the range of s."""
        inputs = _joined(boxes, _at_least(np.maximum(least, 0)), _at_least(lower))
        found = self._tape.contract(inputs, concatenate([_at_least(np.zeros(1)), targets]), _PASSES)
        is_empty = found.boxes.is_empty.any(axis=1)
        lower = np.where(is_empty, np.inf, np.maximum(lower, found.values.lo[:, -1]))
        return found.boxes[:, :-2], lower, found.boxes[:, -2]

    def minorant(
        self, boxes: Interval, sums: Interval, centres: Floats, radii: Floats, cutoff: float
    ) -> Minorant:
        """By the mean-value theorem in x and s, about the centres and the least s.

        So other terms lose only their curvature. Bounded apart from s, they would lose their slope.
        """
        nothing, level = np.zeros(len(boxes)), np.zeros(boxes.shape)
        if not self.has_other_terms:
            return Minorant(nothing > 0, nothing, nothing, level, sums.hi, level)
        natural, slopes, grades = self._objective.first_order(_joined(boxes, sums))
        base = self._objective.value(_joined(point(centres), point(sums.lo)))[0]
        rates, changes = slopes.lo[:, -1], slopes[:, :-1] * point(np.nan_to_num(radii))
        tilts = changes.mid / rates[:, None]
        holds = (grades >= Grade.CONTINUOUS) & (rates > 1e-100) & (rates < 1e100)
        holds &= np.isfinite(tilts + radii).all(axis=1) & np.isfinite(base.lo)
        holds &= changes.rad.sum(axis=1) <= base.lo - natural.lo  # else it would lose more
        rates, tilts = np.where(holds, rates, 1.0), np.where(holds[:, None], tilts, 0.0)
        # The slope in s is at least the rate, s − sums.lo ≥ 0, and |z| ≤ 1.
        missed = (changes - point(tilts) * point(rates[:, None])) * Interval(-1, 1)
        offsets = (base - point(rates) * point(sums.lo) + missed.sum(axis=1)).lo
        holds &= np.isfinite(offsets)
        offsets, tilts = np.where(holds, offsets, 0.0), np.where(holds[:, None], tilts, 0.0)
        ceilings = ((Interval(-np.inf, cutoff) - point(offsets)) / point(rates)).hi
        losses = np.where(holds[:, None], missed.hi / rates[:, None], 0.0)
        return Minorant(holds, offsets, rates, tilts, np.where(holds, ceilings, sums.hi), losses)
