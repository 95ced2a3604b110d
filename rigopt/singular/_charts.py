"""A chart: coordinates on one side of a singular place, and the system written in them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.ad._objective import Objective
from rigopt.expr._graph import Graph
from rigopt.expr._kernels import Ints
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade

from . import _series as series
from ._expansion import Expansion

Flags = NDArray[np.bool_]

_ORDERS = (2, 5, 9)  # of Taylor's formula: the next is tried if too much has cancelled
_EXACT_ORDERS = 3  # with fewer, a remainder would hide whether the limit is a local extremum
_SLICES, _SLICED = 8, 2  # a box at a point holds all directions, however small it is
_POSITIVE, _UNIT = Interval(0, np.inf), Interval(-1, 1)


class Coordinate(NamedTuple):
    """node = centre + sign·t with t > 0.

    Around a point, one coordinate is the `pivot`: the one farthest from its centre. The offsets of
    the others are multiplied by its t. Those that have no sign are centre + t·u with |u| ≤ 1, and
    u takes the place of their variable.
    """

    node: int
    centre: int  # a constant node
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
    graph: Graph, outputs: Sequence[int], coordinates: Sequence[Coordinate], order: int
) -> tuple[Expansion, list[series.Series | None]]:
    expansion = Expansion(graph, len(coordinates), order)
    scales = {c.node: series.symbol(series.small(i)) for i, c in enumerate(coordinates)}
    for node, centre, sign, pivot in coordinates:
        offset = series.symbol(node) if sign is None else series.scaled(scales[node], sign)
        if pivot is not None:
            offset = series.product(offset, scales[pivot])
        expansion.give(node, series.total(expansion.constant(centre), offset))
    return expansion, expansion.of(outputs)


class Chart:
    def __init__(
        self, graph: Graph, outputs: Sequence[int], coordinates: Sequence[Coordinate]
    ) -> None:
        self._coordinates, self._count = coordinates, len(outputs)
        for order in _ORDERS:
            expansion, rows = _expanded(graph, outputs, coordinates, order)
            arithmetic, writer = expansion.arithmetic, expansion.writer
            exact = min(arithmetic.exact_orders(row or {}) for row in rows)
            if exact >= _EXACT_ORDERS and not arithmetic.has_lost_lead:
                break
        values = [writer.undefined() if row is None else writer.node(row) for row in rows]
        signs = [writer.node(writer.factored(row or {})[1]) for row in rows]
        self._graph, self._last, self._guards = writer.graph, values[-1], len(writer.guards)
        self._tape = Tape(writer.graph, [*values, *signs, *writer.guards, *arithmetic.conditions])
        self._factors = Tape(*writer.factors())
        self.size = len(writer.graph)

    @cached_property
    def _objective(self) -> Objective:
        return Objective(self._graph, self._last)

    def enclose(self, boxes: Interval, offsets: dict[int, Interval], slopes: bool) -> Pieces:
        """`offsets` enclose node − centre. With `slopes`, the last output gets a mean-value form."""
        owners, variables, scales = self._pieces(boxes, offsets)
        inputs = _side_by_side(variables, self._factors.evaluate(scales)[0])
        found, grades = self._tape.evaluate(inputs)
        m, smears = self._count, np.zeros((len(owners), boxes.shape[1] + 1))
        is_valid = (grades[:, 2 * m : 2 * m + self._guards] >= Grade.SMOOTH).all(axis=1)
        is_defined = is_valid & (grades >= Grade.DEFINED).all(axis=1)
        values, signs = found[:, :m], found[:, m : 2 * m]
        if slopes and len(owners):
            centred, smears = self._mean_value(inputs)
            values = _side_by_side(values[:, :-1], values[:, -1] & centred)
        values, signs = (choose(is_valid[:, None], x, Interval.entire()) for x in (values, signs))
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
        self, boxes: Interval, offsets: dict[int, Interval]
    ) -> tuple[Ints, Interval, Interval]:
        """The boxes that reach into the chart, with the ranges of its variables and of each t."""
        ranges = {c.node: offsets[c.node] for c in self._coordinates}
        for node, _, sign, pivot in self._coordinates:
            if pivot is None:
                others = [offsets[c.node].mig for c in self._coordinates if c.pivot == node]
                nearest = np.max([np.zeros(len(boxes)), *others], axis=0)
                ranges[node] = _signed(ranges[node], sign) & (point(nearest) + _POSITIVE)
        for node, _, sign, pivot in self._coordinates:
            if pivot is not None:
                ranges[node] = _signed(ranges[node] / ranges[pivot] & _UNIT, sign)
        reaches = [
            ranges[c.node].hi > 0 if c.sign else ~ranges[c.node].is_empty for c in self._coordinates
        ]
        owners = np.flatnonzero(np.all(reaches, axis=0))
        lo, hi = boxes.lo[owners], boxes.hi[owners]
        directions = [c.node for c in self._coordinates if c.sign is None]
        for node in directions:
            lo[:, node], hi[:, node] = ranges[node].lo[owners], ranges[node].hi[owners]
        for node in directions[:_SLICED]:
            cuts = np.linspace(lo[:, node], hi[:, node], _SLICES + 1, axis=1)
            cuts = np.sort(cuts, axis=1)  # linspace keeps both ends, so the slices cover the side
            owners, lo, hi = (np.repeat(x, _SLICES, axis=0) for x in (owners, lo, hi))
            lo[:, node], hi[:, node] = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        scales = _side_by_side(*ranges.values())[owners]
        return owners, from_bounds(lo, hi), scales


def _side_by_side(*columns: Interval) -> Interval:
    lo, hi = [x.lo for x in columns], [x.hi for x in columns]
    return from_bounds(np.column_stack(lo), np.column_stack(hi))


def _signed(offset: Interval, sign: int | None) -> Interval:
    if sign is None:
        return offset
    return offset * float(sign) & _POSITIVE if sign else offset & 0.0
