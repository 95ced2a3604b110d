"""Enclosures of vectors that depend on parameters, and of their products with matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._formula import Formula
from rigopt.expr._kernels import Ints
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, point
from rigopt.interval._midrad import around
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade

from ._columns import Separable, Vector
from ._table import Table

Flags = NDArray[np.bool_]

_ROUNDING = 2.0**-52  # twice the relative error of one


class Ranges(NamedTuple):
    """Of v vectors with m rows on k boxes: (k, v, m). The radii cover the rounding of products."""

    centres: Floats
    radii: Floats

    def under(self, matrices: Floats) -> Interval:
        """Encloses the products (k, t, v) with matrices (k, t, m)."""
        sizes, is_wild = np.abs(matrices), np.isinf(self.radii)
        middles = matrices @ self.centres.swapaxes(1, 2)
        reach = sizes @ np.where(is_wild, 0.0, self.radii).swapaxes(1, 2)
        lo, hi = around(middles, reach, matrices.shape[2])
        is_known = np.isfinite(lo) & np.isfinite(hi)
        if is_wild.any():
            is_known &= sizes @ is_wild.swapaxes(1, 2) == 0
        return from_bounds(np.where(is_known, lo, -np.inf), np.where(is_known, hi, np.inf))


class Enclosure(NamedTuple):
    """Vectors on boxes: their ranges, their values at the middles, and their slopes.

    Slope i belongs to the vector `owners[i]`, and to a side on which the box's points lie within
    `steps[:, i]` of the middle. That is infinite if the vectors are not proved continuous.
    """

    ranges: Ranges
    middles: Ranges
    slopes: Ranges
    steps: Floats
    owners: Ints

    def _by_owner(self, x: Floats) -> Floats:
        """Sums over the slopes of each vector, roughly."""
        return (self.owners == np.arange(self.ranges.centres.shape[1])[:, None]) @ x

    def rough(self) -> Ranges:
        """Values near the vectors, and what a product does not cancel of their variation."""
        remainders = np.minimum(self.slopes.radii * self.steps[..., None], 1e200)
        remainders = self._by_owner(np.nan_to_num(remainders)) + self.middles.radii
        is_better = remainders < self.ranges.radii
        centres = np.where(is_better, self.middles.centres, self.ranges.centres)
        return Ranges(centres, np.minimum(remainders, self.ranges.radii))

    def under(self, matrices: Floats) -> Interval:
        """By the mean-value theorem too, in which the rows of a product can cancel.

        Both enclosures are convex, so they also hold for any mean of the vectors over a box.
        """
        changes = self.slopes.under(matrices) * from_bounds(-self.steps, self.steps)[:, None]
        owned = self.owners[:, None] == np.arange(self.ranges.centres.shape[1])
        by_slopes = self.middles.under(matrices) + changes @ point(1.0 * owned)
        is_valid = np.isfinite(self.steps[:, None]).all(axis=2, keepdims=True)
        return self.ranges.under(matrices) & choose(is_valid, by_slopes, Interval.entire())

    def part(self, boxes: Ints, vectors: Flags) -> Enclosure:
        """For these positions of boxes, and the vectors with these flags."""
        own = vectors[self.owners]
        ranges, middles, slopes = (
            Ranges(*(x[boxes][:, flags] for x in each))
            for each, flags in zip(self[:3], (vectors, vectors, own), strict=True)
        )
        owners = (np.cumsum(vectors) - 1)[self.owners[own]]
        return Enclosure(ranges, middles, slopes, self.steps[boxes][:, own], owners)

    def joined(self, other: Enclosure) -> Enclosure:
        ranges, middles, slopes = (
            Ranges(*(np.concatenate(pair, axis=1) for pair in zip(a, b, strict=True)))
            for a, b in zip(self[:3], other[:3], strict=True)
        )
        owners = np.concatenate([self.owners, other.owners + self.ranges.centres.shape[1]])
        return Enclosure(ranges, middles, slopes, np.hstack([self.steps, other.steps]), owners)


class Vectors:
    """Encloses some vectors of a model on batches of boxes."""

    def __init__(self, model: Separable, vectors: Sequence[Vector]) -> None:
        pairs = [(i, x) for i, each in enumerate(vectors) for x in sorted(model.variables(each))]
        self._owners, self.sides = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        slopes = [model.derivative(vectors[i], (x,)) for i, x in pairs]
        self._count, self._values = len(vectors), _table(model, vectors)
        self._with_slopes = _table(model, [*vectors, *slopes])
        self._grades = Grades(model, vectors)
        self.length, self.cost = self._values.length, self._values.cost + self._with_slopes.cost

    def __call__(self, boxes: Interval) -> Enclosure:
        share, middles = (self.length + 2) * _ROUNDING, boxes.mid
        both, count = self._with_slopes(boxes, share), self._count
        ranges, slopes = (
            Ranges(*(x[:, :count] for x in both)),
            Ranges(*(x[:, count:] for x in both)),
        )
        steps = (boxes - point(middles)).mag[:, self.sides]
        steps[self._grades(boxes) < Grade.CONTINUOUS] = np.inf
        at_middles = Ranges(*self._values(point(middles), share))
        return Enclosure(ranges, at_middles, slopes, steps, self._owners)


class Grades:
    """For each box, the lowest grade of any row of some vectors."""

    def __init__(self, model: Separable, vectors: Sequence[Vector]) -> None:
        self._tapes = [Tape(graph, outputs) for graph, outputs, _ in _formulas(model, vectors)]

    def __call__(self, boxes: Interval) -> Floats:
        return np.min([tape.evaluate(boxes)[1].min(axis=1) for tape in self._tapes], axis=0)


def _formulas(model: Separable, vectors: Sequence[Vector]) -> list[Formula]:
    return [
        formula._replace(outputs=[node for nodes in zip(*parts, strict=True) for node in nodes])
        for formula, *parts in zip(model.formulas, *vectors, strict=True)
    ]


def _table(model: Separable, vectors: Sequence[Vector]) -> Table:
    return Table(_formulas(model, vectors), len(vectors))
