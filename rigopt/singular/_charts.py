"""A chart: coordinates on one side of a singular place, and the system written in them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.ad._objective import Objective
from rigopt.expr._graph import Graph, GraphTooLargeError
from rigopt.expr._kernels import Ints
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade

from . import _series as series
from ._arithmetic import Arithmetic
from ._expansion import Expansion
from ._writing import Writer

Flags = NDArray[np.bool_]

_ORDERS = (2, 5, 9)  # of Taylor's formula: the next is tried if too much has cancelled
_EXACT_ORDERS = 3  # with fewer, a remainder would hide whether the limit is a local extremum
# A box at a point holds all directions, however small it is, so we cut them into about so many
# slices: few to show a sign, and many to bound an objective.
_SLICES = (64, 4096)
_WIDE = 0.5  # of a range of directions that is worth slicing
_POSITIVE, _UNIT = Interval(0, np.inf), Interval(-1, 1)


class Coordinate(NamedTuple):
    """node = centre + sign·t with t > 0.

    Around a point, a coordinate may have a `pivot`: an earlier one that is at least as far from its
    centre. Its offset is then multiplied by that distance, and t ≤ 1. If it has no sign, its offset
    is u times that distance, where |u| ≤ 1 and u takes the place of its variable.
    """

    node: int
    centre: int  # a node too
    sign: int | None
    pivot: int | None = None  # a node


class Pieces(NamedTuple):
    """The parts of some boxes that lie in a chart, with what is known on each."""

    owners: Ints  # the box of each piece
    values: Interval  # (k, m): of the outputs
    signs: Interval  # (k, m): of the outputs, each divided by something positive
    is_defined: Flags  # the outputs are defined on all of the piece
    smears: Floats  # (k, n + 1): what each variable adds to the last output's width; then the rest


def _expanded(
    graph: Graph,
    outputs: Sequence[int],
    coordinates: Sequence[Coordinate],
    domain: Interval,
    order: int,
) -> tuple[Arithmetic, list[series.Series | None]]:
    ratios = [series.small(i) for i, c in enumerate(coordinates) if c.pivot is not None]
    expansion = Expansion(graph, Arithmetic(Writer(domain, len(coordinates)), order, ratios))
    sizes: dict[int | None, series.Series] = {None: series.rational(1)}
    for i, (node, centre, sign, pivot) in enumerate(coordinates):
        own = series.symbol(node if sign is None else series.small(i))
        sizes[node] = series.product(own, sizes[pivot])
        offset = series.scaled(sizes[node], 1 if sign is None else sign)
        expansion.give(node, series.total(expansion.centre(centre), offset))
    return expansion.arithmetic, expansion.of(outputs)


def _is_sharp(arithmetic: Arithmetic, row: series.Series) -> bool:
    """At a pole, the leading term is all that matters."""
    exact = arithmetic.exact_orders(row)
    return exact > 0 if any(map(series.growing, row)) else exact >= _EXACT_ORDERS


def _sharpest(
    graph: Graph, outputs: Sequence[int], coordinates: Sequence[Coordinate], domain: Interval
) -> tuple[Arithmetic, list[series.Series | None]]:
    """The expansion of the lowest order that is enough, or of the highest that is not too long."""
    found = _expanded(graph, outputs, coordinates, domain, _ORDERS[0])
    with suppress(GraphTooLargeError):
        for order in _ORDERS[1:]:
            arithmetic, rows = found
            is_sharp = all(_is_sharp(arithmetic, row) for row in rows if row)
            if is_sharp and not arithmetic.has_lost_lead:
                break
            found = _expanded(graph, outputs, coordinates, domain, order)
    return found


class Chart:
    """It raises GraphTooLargeError if even the lowest order is too long."""

    def __init__(
        self, graph: Graph, outputs: Sequence[int], coordinates: Sequence[Coordinate], box: Interval
    ) -> None:
        self._coordinates, self._count = coordinates, len(outputs)
        directions = [c.node for c in coordinates if c.sign is None]
        domain = choose(np.isin(np.arange(len(box)), directions), _UNIT, box)
        arithmetic, rows = _sharpest(graph, outputs, coordinates, domain)
        writer = arithmetic.writer
        values = [writer.undefined() if row is None else writer.node(row) for row in rows]
        guards = list(writer.guards)
        signs = [writer.node(writer.factored(row or {})[1]) for row in rows]  # with further guards
        parts = values, signs, guards, list(writer.guards), list(arithmetic.conditions)
        self._graph, self._last = writer.graph, values[-1]
        self._tape = Tape(writer.graph, list(chain(*parts)))
        self._starts = np.cumsum([len(part) for part in parts[:-1]])
        self._factors = Tape(*writer.factors())
        self.size = len(writer.graph)

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self._graph, self._last)

    def enclose(self, boxes: Interval, offsets: dict[int, Interval], slopes: bool) -> Pieces:
        """`offsets` enclose node − centre. With `slopes`, the last output is centred too."""
        owners, variables, scales = self._pieces(boxes, offsets, _SLICES[slopes])
        inputs = _side_by_side(variables, self._factors.evaluate(scales)[0])
        found, grades = self._tape.evaluate(inputs)
        m, smears = self._count, np.zeros((len(owners), boxes.shape[1] + 1))
        of_values, _, of_guards, of_all_guards, of_conditions = (
            part.min(axis=1, initial=Grade.SMOOTH)
            for part in np.split(grades, self._starts, axis=1)
        )
        is_valid = of_guards >= Grade.SMOOTH
        is_defined = is_valid & (np.minimum(of_values, of_conditions) >= Grade.DEFINED)
        values, signs = found[:, :m], found[:, m : 2 * m]
        if slopes and len(owners):
            centred, smears = self._mean_value(inputs)
            values = _side_by_side(values[:, :-1], values[:, -1] & centred)
        values = choose(is_valid[:, None], values, Interval.entire())
        signs = choose((of_all_guards >= Grade.SMOOTH)[:, None], signs, Interval.entire())
        return Pieces(owners, values, signs, is_defined, smears)

    def _mean_value(self, inputs: Interval) -> tuple[Interval, Floats]:
        """It holds for each fixed value of the scales and of the remainders' unknowns."""
        n, is_scale = self._graph.dimension, np.arange(inputs.shape[1]) >= self._graph.dimension
        _, gradient, grades = self._objective.first_order(inputs)
        centres = choose(is_scale, inputs, point(np.nan_to_num(inputs.mid)))
        middle = self._objective.value(centres)[0]
        changes = gradient[:, :n] * (inputs - centres)[:, :n]
        is_continuous = grades >= Grade.CONTINUOUS
        smears = np.column_stack([changes.hi - changes.lo, middle.hi - middle.lo])
        form = choose(is_continuous, middle + changes.sum(-1), Interval.entire())
        return form, np.where(is_continuous[:, None] & np.isfinite(smears), smears, 0.0)

    def _pieces(
        self, boxes: Interval, offsets: dict[int, Interval], slices: int
    ) -> tuple[Ints, Interval, Interval]:
        """The boxes that reach into the chart, with the ranges of its variables and of each t."""
        sizes = {c.node: _signed(offsets[c.node], c.sign) for c in self._coordinates}
        for node, _, _, pivot in reversed(self._coordinates):
            if pivot is not None:
                sizes[pivot] &= abs(sizes[node]) + _POSITIVE
        ranges = {
            node: sizes[node] if pivot is None else sizes[node] / sizes[pivot] & _UNIT
            for node, _, _, pivot in self._coordinates
        }
        reaches = [
            ranges[c.node].hi > 0 if c.sign else ~ranges[c.node].is_empty for c in self._coordinates
        ]
        owners = np.flatnonzero(np.all(reaches, axis=0))
        lo, hi = boxes.lo[owners], boxes.hi[owners]
        directions = [c.node for c in self._coordinates if c.sign is None]
        for node in directions:
            lo[:, node], hi[:, node] = ranges[node].lo[owners], ranges[node].hi[owners]
        if directions:
            rows, lo, hi = _sliced(lo, hi, directions, slices)
            owners = owners[rows]
        scales = _side_by_side(*ranges.values())[owners]
        return owners, from_bounds(lo, hi), scales


def _sliced(lo: Floats, hi: Floats, sides: list[int], count: int) -> tuple[Ints, Floats, Floats]:
    """Parts that cover some boxes, each with the number of its box. Only wide sides are cut."""
    rows: Ints = np.arange(len(lo))
    is_wide = (hi - lo)[:, sides] >= _WIDE
    cuts = max(1, int((count / max(1, is_wide.any(axis=1).sum())) ** (1 / len(sides))))
    for side, flags in zip(sides, is_wide.T, strict=True):
        counts = np.where(flags[rows], cuts, 1)
        index = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        parents = np.repeat(np.arange(len(rows)), counts)
        rows, lo, hi, counts = rows[parents], lo[parents], hi[parents], counts[parents]
        # Neighbours compute their common end alike, and the outer ends stay as they are.
        a, b = lo[:, side].copy(), hi[:, side].copy()
        ends = (np.where(k == counts, b, a + (b - a) * (k / counts)) for k in (index, index + 1))
        lo[:, side], hi[:, side] = ends
    return rows, lo, hi


def _side_by_side(*columns: Interval) -> Interval:
    lo, hi = [x.lo for x in columns], [x.hi for x in columns]
    return from_bounds(np.column_stack(lo), np.column_stack(hi))


def _signed(offset: Interval, sign: int | None) -> Interval:
    if sign is None:
        return offset
    return offset * float(sign) & _POSITIVE if sign else offset & 0.0
