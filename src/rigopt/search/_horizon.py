"""Lower bounds far from the origin, where interval arithmetic meets inf − inf.

Write each vast variable as xᵢ = uᵢ·t^wᵢ, with t ≥ T and the largest |uᵢ| equal to 1. Drawing the
powers of t out of every node gives f(x) = t^d·g(u), where what is left of t inside g is enclosed
by interval constants. The faces of the cube of u are bounded, so an ordinary search bounds g there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property
from sys import float_info

import numpy as np

from ..ad._objective import Objective
from ..expr._graph import Graph, GraphTooLargeError
from ..expr._simplify import apply
from ..formats._box import Box, read_box
from ..interval import Interval
from ..interval import _operations as ops
from ..interval._interval import choose, point
from ..interval._numbers import Floats

Degrees = dict[int, Fraction]

_ZERO, _ONE = Fraction(0), Fraction(1)
_LIKE_SUMS = {ops.NEG, ops.ABS, ops.ADD, ops.SUB, ops.MIN, ops.MAX}
_OUTGROWN = 32  # the power of t that stands in for an exponential
_MAX_STEPS = 1_000_000  # for finding the degree in each variable


def _draw_out(graph: Graph, node: int, degrees: Degrees) -> tuple[Fraction, list[Fraction]]:
    """d and dᵢ such that op(t^d₁·a, t^d₂·b) = t^d·op(a, b) for all t > 0."""
    op, arguments = graph.op(node), graph.nodes[node][1:]
    given = [degrees.get(argument, _ZERO) for argument in arguments]
    if op in _LIKE_SUMS:
        return max(given), [max(given)] * len(given)
    if op is ops.MUL or op is ops.DIV:
        return given[0] + (given[1] if op is ops.MUL else -given[1]), given
    if op is ops.SQUARE or op is ops.SQRT:
        return given[0] * 2 if op is ops.SQUARE else given[0] / 2, given
    if op is ops.POWER and (exponent := graph.constants[arguments[1]].exact) is not None:
        return given[0] * Fraction(exponent), given
    return _ZERO, [_ZERO] * len(given)


def _degree(objective: Objective, weights: Degrees) -> Fraction:
    graph, degrees = objective.graph, dict(weights)
    graph.watch()
    for node in graph.needed_by([objective.output]):
        if graph.op(node) is not None:
            degrees[node] = _draw_out(graph, node, degrees)[0]
    return degrees.get(objective.output, _ZERO)


def _exp_against_powers(g: Interval, degree: Fraction, t: Interval) -> tuple[int, Interval] | None:
    """k and C with exp(t^degree·g) in t^k·C, if g keeps away from zero.

    With c ≤ |g|, t^K·exp(−c·t^degree) falls as t grows, once c·degree·t^degree ≥ K.
    """
    start = Interval(t.lo)
    if g.is_empty or not ((size := start**degree * g.mig) * degree).lo >= _OUTGROWN:
        return None
    ratio = Interval(0.0, np.exp(_OUTGROWN * np.log(start) - size).hi)
    return (_OUTGROWN, 1 / ratio) if g.lo > 0 else (-_OUTGROWN, ratio)


def _factored(
    objective: Objective, weights: Degrees, t: Interval, face: Interval
) -> tuple[Fraction, Objective]:
    """d and g. Each use of a power of t is its own constant, so g covers their true values."""
    old, new = objective.graph, Graph(objective.graph.dimension)
    new.watch = old.watch
    degrees, twins = dict(weights), dict(enumerate(new.inputs))
    for node in old.needed_by([objective.output]):
        op, arguments = old.op(node), old.nodes[node][1:]
        if op is None:
            if (constant := old.constants.get(node)) is not None:
                twins[node] = new.enclosed(node, constant.lo, constant.hi)
            continue
        if op is ops.EXP and (degree := degrees.get(arguments[0], _ZERO)) > 0:
            old.watch()
            inner = Objective(new, twins[arguments[0]]).value(face[None])[0][0]
            if bound := _exp_against_powers(inner, degree, t):
                degrees[node], twins[node] = Fraction(bound[0]), new.constant(bound[1])
                continue
        degrees[node], wanted = _draw_out(old, node, degrees)
        scaled = []
        for argument, degree in zip(arguments, wanted, strict=True):
            twin, excess = twins[argument], degrees.get(argument, _ZERO) - degree
            scaled.append(apply(new, ops.MUL, new.constant(t**excess), twin) if excess else twin)
        twins[node] = apply(new, op, *scaled)
    return degrees.get(objective.output, _ZERO), Objective(new, twins[objective.output])


class Horizon:
    """Bounds f on boxes beyond t = `distance`. `lower_bound` is a short search on a bounded box."""

    def __init__(
        self,
        objective: Objective,
        box: Box,
        distance: float,
        lower_bound: Callable[[Objective, Box], float],
    ) -> None:
        self._objective, self._box, self._lower_bound = objective, box, lower_bound
        self._t = Interval(distance, np.inf)
        self.vast = np.flatnonzero((box.outer.mag > distance) & objective.depends_on)

    @cached_property
    def _weights(self) -> Degrees:
        """Weights that give the leading terms of all the variables the same degree."""
        vast = self.vast.tolist()
        if len(vast) * len(self._objective.tape) > _MAX_STEPS:
            return dict.fromkeys(vast, _ONE)
        degrees = {i: _degree(self._objective, {i: _ONE}) for i in vast}
        least = min((d for d in degrees.values() if d > 0), default=_ONE)
        return {i: least / d if d > 0 else _ONE for i, d in degrees.items()}

    def _faces(self) -> Iterator[Interval]:
        outer = self._box.outer
        sides = np.arange(len(outer))
        shrunk = outer * self._t ** [-self._weights.get(i, _ZERO) for i in range(len(outer))]
        cube = choose(np.isin(sides, self.vast), shrunk & Interval(-1, 1), outer)
        for i in self.vast:
            yield from (
                choose(sides == i, Interval(end), cube) for end in (-1, 1) if end in cube[i]
            )

    @cached_property
    def _growth(self) -> dict[Fraction, float]:
        """For each degree d, a lower bound of g on the faces that have it."""
        least: dict[Fraction, float] = {}
        for face in self._faces():
            try:
                degree, g = _factored(self._objective, self._weights, self._t, face)
                bound = self._lower_bound(g, read_box(face))
            except GraphTooLargeError:
                return {_ZERO: -np.inf}
            if degree > 0 and bound < 0:
                return {_ZERO: -np.inf}  # the other faces could not mend that
            least[degree] = min(least.get(degree, float_info.max), bound)
        return least

    def lower_bounds(self, boxes: Interval) -> Floats:
        lower = np.full(len(boxes), -np.inf)
        sizes = boxes[:, self.vast].mig
        if sizes.max(initial=0.0) >= self._t.lo:
            nearest = (point(sizes) ** [1 / w for w in self._weights.values()]).lo.max(axis=1)
            beyond = nearest >= self._t.lo
            t = Interval(nearest[beyond], np.inf)
            bounds = [(t**d * Interval(g, np.inf)).lo for d, g in self._growth.items()]
            lower[beyond] = np.min(bounds, axis=0)
        return lower
