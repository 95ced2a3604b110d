"""Finding where a divisor, or the argument of a logarithm, is zero.

No proof rests on this search: an expansion is an identity around any centre, and is only of no use
around a wrong one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from rigopt.expr._graph import Graph, GraphTooLargeError
from rigopt.expr._simplify import apply
from rigopt.expr._tape import Tape
from rigopt.interval import Interval, pi
from rigopt.interval._interval import point
from rigopt.rules import _operations as ops

from ._arithmetic import Arithmetic
from ._expansion import Expansion
from ._series import Series
from ._writing import Writer

_LOGARITHMS = {ops.LOG, ops.LOG2, ops.LOG10, ops.REAL_POWER}
_ZERO_WITH_FIRST = {ops.NEG, ops.ABS, ops.SQUARE, ops.SQRT, ops.CBRT, ops.POWER, ops.DIV}
_MOST_CENTRES = 4  # that are tried for one point
_MOST_VARIABLES = 6  # of a point, which has two charts for each
_PROBE = 2.0**-20  # how far from a zero we look for others, relative to its size


class Place(NamedTuple):
    """Where each node equals its centre.

    One variable gives a face, and several give a point (in those variables). A centre is a
    constant, or for a diagonal another variable. A node that is no variable gives a surface.
    """

    nodes: tuple[int, ...]
    centres: tuple[int, ...]


def _critical(graph: Graph, node: int, fused: bool) -> list[int]:
    """The nodes at whose zeros this one is singular."""
    op, (_, *arguments) = graph.op(node), graph.nodes[node]
    if op is ops.DIV:
        return arguments[1:]
    if op is ops.POWER:
        return arguments[:1] if graph.constants[arguments[1]].lo < 0 else []
    if op is ops.TAN:
        return [apply(graph, ops.COS, *arguments)]
    if op is ops.LOG1P or op is ops.ATANH:
        sums = [ops.ADD] if op is ops.LOG1P else [ops.ADD, ops.SUB]
        return [apply(graph, each, graph.one, *arguments) for each in sums]
    return arguments[:1] if op in _LOGARITHMS or (fused and op in (ops.XLOGX, ops.SINC)) else []


def critical_factors(graph: Graph, outputs: Sequence[int], *, fused: bool) -> list[int]:
    """The factors of all divisors and the like. x·log x and sin(x)/x count only with `fused`."""
    pending = [a for node in graph.needed_by(outputs) for a in _critical(graph, node, fused)]
    seen, factors = set(graph.constants), []
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            if (op := graph.op(node)) is ops.MUL or op in _ZERO_WITH_FIRST:
                pending += graph.nodes[node][1 : 3 if op is ops.MUL else 2]
            else:
                factors.append(node)
    return sorted(factors)


def value_at(graph: Graph, outputs: Sequence[int], place: Place) -> list[Series | None]:
    """The outputs at a place, or [] if that takes too long. Without scales, no guard can fail."""
    expansion = Expansion(graph, Arithmetic(Writer(Interval.entire((graph.dimension,)), 0), 0))
    try:
        for node, centre in zip(*place, strict=True):
            expansion.give(node, expansion.centre(centre))
        return expansion.of(outputs)
    except GraphTooLargeError:
        return []


def exact_zeros(graph: Graph, factor: int, box: Interval, whole: Interval) -> list[Place]:
    """The largest places at which a factor is exactly zero, in a small box within the `whole`."""
    tape = Tape(graph, [factor])
    box = tape.contract(box[None], Interval([0.0]), passes=8).boxes[0]
    variables = tuple(tape.variables.tolist())
    if box.is_empty.any() or len(variables) > _MOST_VARIABLES:
        return []
    centres = {v: list(dict.fromkeys(_centres(graph, factor, box[v]))) for v in variables}

    def is_zero(place: Place) -> bool:
        return value_at(graph, [factor], place) == [{}]

    for count in range(1, len(variables) + 1):
        found: list[Place] = []
        for nodes in combinations(variables, count):
            tried = islice(product(*(centres[v] for v in nodes)), _MOST_CENTRES)
            found += islice(filter(is_zero, (Place(nodes, each) for each in tried)), 1)
        if found := [p for p in found if count == 1 or _is_isolated(graph, tape, p, box, whole)]:
            return found
    diagonals = (Place((y,), (x,)) for x, y in combinations(variables, 2))
    return list(filter(is_zero, diagonals))


def _simplest(lo: float, hi: float, digits: int) -> Iterator[Fraction]:
    """A fraction between the bounds with a short denominator, if there is one."""
    middle = Fraction(0) if lo <= 0 <= hi else (Fraction(lo) + Fraction(hi)) / 2
    fractions = (middle.limit_denominator(10**k) for k in range(digits + 1))
    return islice((q for q in fractions if lo <= q <= hi), 1)


def _centres(graph: Graph, factor: int, side: Interval) -> Iterator[int]:
    """Likely numbers in a side: fractions, multiples of π, and the factor's own constants."""
    if not math.isfinite(side.mag):
        return
    yield from map(graph.constant, _simplest(side.lo, side.hi, 9))
    turns = side / pi
    for q in _simplest(turns.lo, turns.hi, 2):
        yield apply(graph, ops.MUL, graph.constant(q), graph.constant(pi)) if q else graph.zero
    for node in graph.needed_by([factor]):
        for signed in (node, apply(graph, ops.NEG, node)) if node in graph.constants else ():
            if graph.constants[signed].lo <= side.hi and side.lo <= graph.constants[signed].hi:
                yield signed


def _is_isolated(graph: Graph, tape: Tape, place: Place, box: Interval, whole: Interval) -> bool:
    """Whether the factor seems to have one sign around this zero, within the search box."""
    variables, centre = list(place.nodes), box.mid
    centre += _PROBE * np.sign(whole.mid - centre)  # off any smaller place
    centre[variables] = [graph.constants[node].lo for node in place.centres]
    steps = np.diag(_PROBE * np.minimum(1 + np.abs(centre), whole.width))[variables]
    probes = np.vstack([centre + steps, centre - steps])
    values = tape.evaluate(point(probes[((whole.lo <= probes) & (probes <= whole.hi)).all(1)]))[0]
    return bool((values.lo > 0).all() or (values.hi < 0).all())
