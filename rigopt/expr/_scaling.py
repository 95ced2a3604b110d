"""The same function, written so that exponentials do not overflow on the way to a moderate value.

A node becomes exp(s)·m, with a scale s and a moderate mantissa m. Its logarithm is then s + log m,
and in a quotient the scales cancel. As exp(s) is positive, the domain stays the same too.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.rules import _operations as ops

from ._graph import Graph
from ._growth import EXPONENTIALS, FIXED_POWERS
from ._linear import Form, linear_form
from ._simplify import apply
from ._tape import Tape

Scale = list[Form]  # the largest of these sums

# A sum keeps the scale of its first term until the second is this far ahead. So the kink where
# scales change lies away from where terms balance, as they often do at a solution.
_LEAD = Fraction(24)
_MOST_FORMS, _MOST_NODES = 4, 5000
_BASES = {ops.EXP2: 2, ops.LOG2: 2, ops.LOG10: 10}
_HUGE = 1e150  # the square of this overflows, and so may a derivative


class Scaled(NamedTuple):
    scale: Scale
    mantissa: int


def _combined(a: Form, b: Form, weight: Fraction | int = 1) -> Form:
    """a + weight·b. An atom that cancels stays, since it has to be defined."""
    return {atom: a.get(atom, Fraction(0)) + weight * b.get(atom, 0) for atom in a | b}


class _Scaling:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.twins: dict[int, int] = {}
        self._scaled: dict[int, Scaled] = {}

    def add(self, node: int, op: ops.Operation) -> None:
        graph, arguments = self._graph, self._graph.nodes[node][1:]
        twins = [self.twins.get(argument, argument) for argument in arguments]
        parts = [
            self._scaled.get(argument) or Scaled([{}], twin)
            for argument, twin in zip(arguments, twins, strict=True)
        ]
        count, twin = sum(argument in self._scaled for argument in arguments), None
        if scaled := self._exponential(op, twins) or (count and self._algebraic(op, parts, twins)):
            if len(scaled.scale) > _MOST_FORMS:
                scaled = scaled._replace(scale=[{self._difference(scaled.scale): Fraction(1)}])
            self._scaled[node] = scaled
            if count == 2:
                twin = self._relative(scaled, [{}])
        elif count and op in (ops.LOG, ops.LOG2, ops.LOG10, ops.LOG1P):
            twin = self._log(op, parts[0])
        if twin is None:
            twin = node if twins == list(arguments) else apply(graph, op, *twins)
        self.twins[node] = twin

    def sign(self, node: int) -> int:
        """A node with the same sign and the same domain."""
        graph = self._graph
        if (scaled := self._scaled.get(node)) is None:
            return self.twins.get(node, node)
        domain = apply(graph, ops.MUL, graph.zero, self._difference(scaled.scale))
        return apply(graph, ops.ADD, scaled.mantissa, domain)

    def _sum(self, form: Form) -> int:
        """Inexact factors are collected too, as in x·log 3 − x·log 2."""
        graph, factors, total = self._graph, dict[int, int](), self._graph.zero
        for atom, weight in sorted(form.items()):
            factor, rest = graph.constant(weight), atom
            if graph.op(atom) is ops.MUL:
                first, second = sorted(graph.nodes[atom][1:], key=graph.constants.__contains__)
                if second in graph.constants:
                    factor, rest = apply(graph, ops.MUL, factor, second), first
            factors[rest] = apply(graph, ops.ADD, factors.get(rest, graph.zero), factor)
        for rest, factor in factors.items():
            if factor != graph.zero or rest >= graph.dimension:  # a variable is always defined
                total = apply(graph, ops.ADD, total, apply(graph, ops.MUL, factor, rest))
        return total

    def _difference(self, a: Scale, b: Sequence[Form] = ({},)) -> int:
        """max aᵢ − max bⱼ = maxᵢ minⱼ (aᵢ − bⱼ), in which like terms cancel exactly."""

        def extreme(op: ops.Operation, nodes: list[int]) -> int:
            return reduce(lambda x, y: apply(self._graph, op, x, y), dict.fromkeys(nodes))

        rows = [[self._sum(_combined(x, y, -1)) for y in b] for x in a]
        return extreme(ops.MAX, [extreme(ops.MIN, row) for row in rows])

    def _relative(self, part: Scaled, scale: Scale) -> int:
        """Its mantissa for another scale."""
        ratio = apply(self._graph, ops.EXP, self._difference(part.scale, scale))
        return apply(self._graph, ops.MUL, ratio, part.mantissa)

    def _added(self, op: ops.Operation, a: Scaled, b: Scaled) -> Scaled:
        """Any scale would do. This one keeps both mantissas moderate."""
        if a.scale == b.scale:
            return Scaled(a.scale, apply(self._graph, op, a.mantissa, b.mantissa))
        behind = [_combined(form, {self._graph.one: -_LEAD}) for form in b.scale]
        scale = a.scale + [form for form in behind if form not in a.scale]
        return Scaled(scale, apply(self._graph, op, *(self._relative(x, scale) for x in (a, b))))

    def _log_of(self, number: int) -> int:
        return apply(self._graph, ops.LOG, self._graph.constant(number))

    def _exponential(self, op: ops.Operation, twins: list[int]) -> Scaled | None:
        graph, exponent = self._graph, twins[-1]
        if op not in EXPONENTIALS:
            return None
        if op is ops.EXP2:
            exponent = apply(graph, ops.MUL, self._log_of(2), exponent)
        elif op is ops.REAL_POWER:
            if not ((base := graph.constants.get(twins[0])) and base.lo > 0):
                return None
            exponent = apply(graph, ops.MUL, apply(graph, ops.LOG, twins[0]), exponent)
        form = linear_form(graph, exponent)
        if op is ops.EXPM1:
            return self._added(ops.SUB, Scaled([form], graph.one), Scaled([{}], graph.one))
        if op in (ops.COSH, ops.SINH):
            halves = (Scaled([_combined({}, form, s)], graph.constant(0.5)) for s in (1, -1))
            return self._added(ops.ADD if op is ops.COSH else ops.SUB, *halves)
        return Scaled([form], graph.one)

    def _inverse(self, a: Scale, b: Scale) -> Scale:
        """a − b."""
        if len(b) > 1:
            return [{self._difference(a, b): Fraction(1)}]
        return [_combined(form, b[0], -1) for form in a]

    def _algebraic(self, op: ops.Operation, parts: list[Scaled], twins: list[int]) -> Scaled | None:
        graph, a, b = self._graph, parts[0].scale, parts[-1].scale
        power = graph.exact(twins[1]) if op is ops.POWER else FIXED_POWERS.get(op)
        if op is ops.ADD or op is ops.SUB:
            return self._added(op, *parts)
        if op is ops.MUL:
            scale = [_combined(x, y) for x in a for y in b]
        elif op is ops.DIV:
            scale = self._inverse(a, b)
        elif op is ops.NEG or op is ops.ABS:
            scale = a
        elif power:
            scale = [_combined({}, form, abs(Fraction(power))) for form in a]
            scale = scale if power > 0 else self._inverse([{}], scale)
        else:
            return None
        return Scaled(scale, apply(graph, op, *(part.mantissa for part in parts)))

    def _log(self, op: ops.Operation, part: Scaled) -> int:
        graph = self._graph
        if op is ops.LOG1P:
            part = self._added(ops.ADD, Scaled([{}], graph.one), part)
        log = apply(graph, ops.LOG, part.mantissa)
        log = apply(graph, ops.ADD, self._difference(part.scale), log)
        return apply(graph, ops.DIV, log, self._log_of(_BASES[op])) if op in _BASES else log


def leaves_doubles(graph: Graph, roots: Sequence[int], boxes: Interval) -> np.ndarray:
    """For each box, whether some exponential may come near to overflow or underflow on it."""
    nodes = [node for node in graph.needed_by(roots) if graph.op(node) in EXPONENTIALS]
    if not nodes or not len(boxes):
        return np.zeros(len(boxes), bool)
    values = Tape(graph, nodes).evaluate(boxes)[0]
    decays = np.array([graph.op(node) not in (ops.SINH, ops.EXPM1) for node in nodes])
    return np.any((values.mag > _HUGE) | (decays & (values.mig < 1 / _HUGE)), axis=1)


def scaled(graph: Graph, roots: Sequence[int], signs: Container[int] = ()) -> list[int]:
    """Nodes with the same domains and values; at the positions in `signs`, only the same signs."""
    needed, scaling = graph.needed_by(roots), _Scaling(graph)
    if len(needed) > _MOST_NODES:
        return list(roots)
    for node in needed:
        if (op := graph.op(node)) is not None:
            graph.watch()  # a long product takes quadratic time, but makes few new nodes
            scaling.add(node, op)
    twins = scaling.twins
    return [scaling.sign(n) if i in signs else twins.get(n, n) for i, n in enumerate(roots)]
