"""Linear cuts around the nonlinear terms of a lifting.

A cut says that w + β·u + γ·v lies in an interval, for three forms. Any finite β and γ will do: they
are chosen in floating point, and the interval is then enclosed.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..ad._symbolic import forward_sweep, known_or_entire
from ..expr._graph import Graph
from ..expr._kernels import Ints
from ..expr._tape import Tape
from ..interval import Interval
from ..interval import _operations as ops
from ..interval._interval import choose, from_bounds, point
from ..interval._numbers import Floats
from ..interval._operations import Operation
from ..interval._span import Grade
from ._lifting import Lifting

_STEEPEST = 1e100
_ANY = Interval.entire()


class Cut(NamedTuple):
    """Arrays that broadcast to (boxes, terms, cuts of a term)."""

    beta: Floats | float
    gamma: Floats | float
    range: Interval


@cache
def _jet(op: Operation, position: int) -> Tape:
    """φ, φ′ and φ″, as functions of the argument at `position` and of the other one."""
    graph = Graph(2)
    nodes = [graph.operation(op, *[position, 1 - position][: op.arity])]
    for _ in range(2):
        nodes += forward_sweep(graph, nodes[-1:], {0: graph.one})
    return Tape(graph, nodes)


def _tame(x: Floats) -> Floats:
    return np.where(np.abs(x) < _STEEPEST, x, 0.0)


class _Curves:
    """Terms w = φ(u). Each gets four cuts: on φ − s·u, for four slopes s."""

    def __init__(self, lifting: Lifting) -> None:
        table = np.array([term for terms in lifting.curves.values() for term in terms])
        self.forms: Ints = table[:, [0, 1, 1]].astype(np.int64)
        self._others = table[:, 2:]
        stops = np.cumsum([len(terms) for terms in lifting.curves.values()]).tolist()
        self._kinds = list(zip(lifting.curves, [0, *stops], stops, strict=False))

    def _jets(self, at: Interval) -> tuple[Interval, Floats]:
        """(φ, φ′, φ″) along one more axis, and φ's grade."""
        inputs, out = np.empty((2, *at.shape, 2)), np.empty((3, *at.shape, 3))
        inputs[0, ..., 0], inputs[1, ..., 0] = at.lo, at.hi
        inputs[..., 1] = self._others.T[:, None, :, None]
        for kind, start, stop in self._kinds:
            part = inputs[:, :, start:stop]
            values, grades = _jet(*kind).evaluate(from_bounds(*part.reshape(2, -1, 2)))
            for field, found in zip(out, (values.lo, values.hi, grades), strict=True):
                field[:, start:stop] = found.reshape(*part.shape[1:4], 3)
        return known_or_entire(from_bounds(out[0], out[1])), out[2, ..., 0]

    def cuts(self, ranges: Interval) -> Cut:
        u = ranges[:, self.forms[:, 1:2]]
        bounded = u.hi - u.lo < _STEEPEST
        c = np.clip(np.where(bounded, 0.5 * u.lo + 0.5 * u.hi, 0.0), u.lo, u.hi)
        a, b = np.where(bounded, u.lo, c), np.where(bounded, u.hi, c)
        jets, grades = self._jets(
            from_bounds(np.dstack([a, b, c, u.lo]), np.dstack([a, b, c, u.hi]))
        )
        at_a, at_b, at_c = (jets[:, :, i : i + 1, 0] for i in range(3))
        slope_at_c, slopes, bends = jets[:, :, 2:3, 1], jets[:, :, 3:, 1], jets[:, :, 3:, 2]
        s = _tame(np.dstack([slopes.lo, slopes.hi, (at_b.lo - at_a.lo) / (b - a), slope_at_c.lo]))

        # φ − s·u is its tangent at c plus φ″·(u − c)²/2, and its chord less φ″·(u − a)(b − u)/2.
        # At a kink φ″ is a half line, which says that φ is convex, or concave.
        offsets, exact_s = u - point(c), point(s)
        tangent = at_c - exact_s * point(c) + (slope_at_c - exact_s) * offsets
        tangent = tangent + bends * offsets**2 * 0.5
        ends = (at_a - exact_s * point(a)) | (at_b - exact_s * point(b))
        sag = bends * ((point(b) - point(a)) ** 2 * 0.125 | 0.0)
        is_monotone = (s <= slopes.lo) | (s >= slopes.hi)
        chord = choose(bounded, choose(is_monotone, ends, ends - sag), _ANY)
        return Cut(-s, 0.0, choose(grades[:, :, 3:] >= Grade.CONTINUOUS, tangent & chord, _ANY))


class _Products:
    """Terms w = u·v, among them u = w/v. McCormick's cuts: w − q·u − p·v = (u − p)(v − q) − p·q."""

    def __init__(self, lifting: Lifting) -> None:
        quotients = [(w, u, v) for u, w, v in lifting.pairs.get(ops.DIV, [])]
        self.forms: Ints = np.array(lifting.pairs.get(ops.MUL, []) + quotients, dtype=np.int64)

    def cuts(self, ranges: Interval) -> Cut:
        u, v = ranges[:, self.forms[:, 1:2]], ranges[:, self.forms[:, 2:]]
        p = _tame(np.dstack([u.lo, u.lo, u.hi, u.hi]))
        q = _tame(np.dstack([v.lo, v.hi, v.lo, v.hi]))
        return Cut(-q, -p, (u - point(p)) * (v - point(q)) - point(p) * point(q))


class _Extremes:
    """Terms w = max(u, v), or min. For t in [0, 1], w − t·u − (1 − t)·v depends only on u − v."""

    _SHARES = np.array([0.0, 0.25, 0.75, 1.0])

    def __init__(self, lifting: Lifting, op: Operation) -> None:
        self.forms: Ints = np.array(lifting.pairs[op], dtype=np.int64)
        self._op = op

    def cuts(self, ranges: Interval) -> Cut:
        gap, t = ranges[:, self.forms[:, 1:2]] - ranges[:, self.forms[:, 2:]], self._SHARES
        excess = Interval._apply(self._op, gap * (1 - t), gap * -t)
        return Cut(-t, t - 1, excess & (Interval(0, np.inf) * (1 if self._op is ops.MAX else -1)))


class Cuts:
    """The rows of a lifting's linear programs: one for each form, then four for each term."""

    def __init__(self, lifting: Lifting) -> None:
        self._families: list[_Curves | _Products | _Extremes] = []
        if lifting.curves:
            self._families.append(_Curves(lifting))
        if lifting.pairs.keys() & {ops.MUL, ops.DIV}:
            self._families.append(_Products(lifting))
        self._families += [
            _Extremes(lifting, op) for op in (ops.MIN, ops.MAX) if op in lifting.pairs
        ]
        own = np.arange(len(lifting.nodes))[:, None].repeat(3, axis=1)
        self.forms: Ints = np.vstack([own, *(f.forms.repeat(4, axis=0) for f in self._families)])

    def rows(self, ranges: Interval) -> Floats:
        """β, γ, lo and hi along the last axis, given the range of each form on each box."""
        count, start = ranges.shape
        rows = np.zeros((count, len(self.forms), 4))
        rows[:, :start, 2], rows[:, :start, 3] = ranges.lo, ranges.hi
        for family in self._families:
            cut, stop = family.cuts(ranges), start + 4 * len(family.forms)
            block = rows[:, start:stop].reshape(count, -1, 4, 4)  # a view
            for field, values in enumerate((cut.beta, cut.gamma, cut.range.lo, cut.range.hi)):
                block[..., field] = values
            start = stop
        return rows
