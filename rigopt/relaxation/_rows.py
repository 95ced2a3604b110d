"""The rows of a lifting's linear programs: one for each form, then four cuts for each term."""

from __future__ import annotations

from functools import cache

import numpy as np

from rigopt.ad._symbolic import forward_sweep
from rigopt.expr._graph import Graph
from rigopt.expr._kernels import Ints
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from . import _kernels
from ._lifting import Lifting

# These are smooth for all u > 0 and undefined at 0, as negative powers are: a range may end there.
_FROM_ZERO = {(ops.DIV, 1)} | {
    (op, 0) for op in (ops.LOG, ops.LOG2, ops.LOG10, ops.XLOGX, ops.GAMMA, ops.LGAMMA, ops.DIGAMMA)
}


@cache
def _jet(op: Operation, position: int) -> Tape:
    """φ, φ′ and φ″, as functions of the argument at `position` and of the other one.

    A curve is cut by these alone, so no operation needs a rule of its own.
    """
    graph = Graph(2)
    nodes = [graph.operation(op, *[position, 1 - position][: op.arity])]
    for _ in range(2):
        nodes += forward_sweep(graph, nodes[-1:], {0: graph.one})
    return Tape(graph, nodes)


Kinds = list[tuple[tuple[Operation, int], int, int]]  # each with the start and stop of its curves


def jets_at(kinds: Kinds, places: Floats) -> Floats:
    """From the bounds (2, curves, ..., 2) of both arguments: lo, hi and grade of φ, φ′ and φ″."""
    jets = np.empty((3, *places.shape[1:-1], 3))
    for kind, start, stop in kinds:
        lo, hi = (part[start:stop].reshape(-1, 2) for part in places)
        values, grades = _jet(*kind).evaluate(from_bounds(lo, hi))
        for field, found in zip(jets, (values.lo, values.hi, grades), strict=True):
            field[start:stop].reshape(-1, 3)[...] = found
    return jets


class Cuts:
    """The terms are the curves, their blends, the products and quotients, the minima and maxima."""

    def __init__(self, lifting: Lifting) -> None:
        curves = [(kind, *term) for kind, group in lifting.curves.items() for term in group]
        stops = np.cumsum([len(group) for group in lifting.curves.values()]).tolist()
        self.kinds: Kinds = list(zip(lifting.curves, [0, *stops], stops, strict=False))
        self.others = np.array([curve[3:] for curve in curves]).reshape(-1, 2)
        self.from_zero = np.array(
            [kind in _FROM_ZERO or (kind[0] is ops.POWER and hi < 0) for kind, *_, hi in curves],
            bool,
        )
        terms: list[tuple[int, ...]] = [(w, u, u, _kernels.CURVE) for _, w, u, *_ in curves]
        place = {term[0]: i for i, term in enumerate(terms)}
        self.mix = np.zeros((len(lifting.blends), len(curves)))
        for i, blend in enumerate(lifting.blends):
            for column, coefficient in blend:
                self.mix[i, place[column]] = coefficient
            terms.append((len(lifting.nodes) + i, *terms[place[column]][1:]))
        pairs = lifting.pairs
        terms += [(*forms, _kernels.PRODUCT) for forms in pairs.get(ops.MUL, [])]
        terms += [(w, u, v, _kernels.PRODUCT) for u, w, v in pairs.get(ops.DIV, [])]
        terms += [(*forms, _kernels.MINIMUM) for forms in pairs.get(ops.MIN, [])]
        terms += [(*forms, _kernels.MAXIMUM) for forms in pairs.get(ops.MAX, [])]
        self.terms = np.array(terms, dtype=np.int64).reshape(-1, 4)
        own = np.arange(len(lifting.starts) - 1)[:, None].repeat(3, axis=1)
        self.forms: Ints = np.vstack([own, self.terms[:, :3].repeat(4, axis=0)])

    def rows(self, ranges: Interval, tangents: Floats | None) -> Floats:
        """β, γ, lo and hi along the last axis, given the range of each form on each box."""
        (count, known), curves = ranges.shape, len(self.others)
        bounds = np.array([ranges.lo, ranges.hi], order="C")
        wanted = np.full(known, np.nan) if tangents is None else np.ascontiguousarray(tangents)
        places = np.empty((2, curves, count, 5, 2))
        _kernels.fill_places(self.terms, self.others, bounds, wanted, places)
        jets = jets_at(self.kinds, places)
        rows, scratch = np.empty((count, len(self.forms), 4)), np.empty((curves + 1, 5, 3, 2))
        _kernels.fill_rows(
            self.terms, self.from_zero, self.mix, bounds, wanted, jets, scratch, rows
        )
        return rows
