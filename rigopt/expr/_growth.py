"""How a function grows as its variables follow powers of t: xᵢ = uᵢ·t^wᵢ, for all t ≥ T.

Drawing the powers of t out of every node gives f(x) = t^d·g(u), where what is left of t inside g is
enclosed by interval constants. Each use has a constant of its own, so g covers their true values.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import LN2, LN10
from rigopt.rules import _operations as ops

from ._column import Column
from ._graph import Graph
from ._simplify import apply
from ._tape import Tape

Degrees = dict[int, Fraction]  # by node; a variable's is its weight, and a missing one is 0

_ZERO = Fraction(0)
_LIKE_SUMS = {ops.NEG, ops.ABS, ops.ADD, ops.SUB, ops.MIN, ops.MAX, ops.HYPOT}
FIXED_POWERS = {ops.SQUARE: Fraction(2), ops.SQRT: Fraction(1, 2), ops.CBRT: Fraction(1, 3)}
_LOGS_OF_BASES = {ops.LOG2: LN2, ops.LOG10: LN10}
# The powers of t that stand in for an exponential and for a logarithm.
_FAST, _SLOW = Fraction(32), Fraction(1, 8)
EXPONENTIALS = {ops.EXP, ops.EXP2, ops.EXPM1, ops.COSH, ops.SINH, ops.REAL_POWER}
_GUESSED = 4  # for weights: a higher power would leave the exponent too small to outgrow the rest


def _draw_out(graph: Graph, node: int, degrees: Degrees) -> tuple[Fraction, list[Fraction]]:
    """d and dᵢ such that op(t^d₁·a, t^d₂·b) = t^d·op(a, b) for all t > 0."""
    op, arguments = graph.op(node), graph.nodes[node][1:]
    given = [degrees.get(argument, _ZERO) for argument in arguments]
    if op in _LIKE_SUMS:
        return max(given), [max(given)] * len(given)
    if op is ops.MUL or op is ops.DIV:
        return given[0] + (given[1] if op is ops.MUL else -given[1]), given
    if op is ops.SUM:
        return given[1], given
    if op in FIXED_POWERS:
        return given[0] * FIXED_POWERS[op], given
    if op is ops.POWER and (exponent := graph.exact(arguments[1])) is not None:
        return given[0] * Fraction(exponent), given
    return _ZERO, [_ZERO] * len(given)


def degree_of(graph: Graph, output: int, weights: Degrees) -> Fraction:
    """A guess at d, which takes logarithms for constants and exponentials for a power."""
    degrees = dict(weights)
    graph.watch()
    for node in graph.needed_by([output]):
        if (op := graph.op(node)) in EXPONENTIALS:
            degrees[node] = _GUESSED * max(_ZERO, degrees.get(graph.nodes[node][-1], _ZERO))
        elif op is not None:
            degrees[node] = _draw_out(graph, node, degrees)[0]
    return degrees.get(output, _ZERO)


class _Factoring:
    def __init__(self, old: Graph, weights: Degrees, t: Interval, face: Interval) -> None:
        self._old, self._t, self._face = old, t, face
        self.new = Graph(old.dimension)
        self.new.watch = old.watch
        self.degrees, self.twins = dict(weights), dict(enumerate(self.new.inputs))
        self._rows = {node: len(column) for node, column in old.columns.items()}

    def add(self, node: int) -> None:
        if node in self._old.columns:
            self.twins[node] = self.new.column(self._old.columns[node])
        elif (op := self._old.op(node)) is not None:
            for argument in self._old.nodes[node][1:] if op is not ops.SUM else ():
                if argument in self._rows:
                    self._rows[node] = self._rows[argument]
            factors = self._transcendental(node) or self._algebraic(node)
            self.degrees[node], self.twins[node] = factors
        elif (constant := self._old.constants.get(node)) is not None:
            self.twins[node] = self.new.enclosed(node, constant.lo, constant.hi)

    def _some(self, values: Interval, node: int) -> int:
        """An unknown that depends on the node. Under a sum over data, each row has its own."""
        if node not in self._rows:
            return self.new.constant(values)
        return self.new.column(Column(values + np.zeros(self._rows[node])))

    def _times(self, factor: Interval, twin: int) -> int:
        return apply(self.new, ops.MUL, self.new.constant(factor), twin)

    def _plus(self, term: Interval, twin: int) -> int:
        return apply(self.new, ops.ADD, self.new.constant(term), twin)

    def _algebraic(self, node: int) -> tuple[Fraction, int]:
        code, *arguments = self._old.nodes[node]
        degree, wanted = _draw_out(self._old, node, self.degrees)
        scaled = []
        for argument, needs in zip(arguments, wanted, strict=True):
            twin, excess = self.twins[argument], self.degrees.get(argument, _ZERO) - needs
            scaled.append(self._times(self._t**excess, twin) if excess else twin)
        return degree, apply(self.new, ops.OPERATIONS[code], *scaled)

    def _transcendental(self, node: int) -> tuple[Fraction, int] | None:
        op, argument = self._old.op(node), self._old.nodes[node][1]
        degree, twin = self.degrees.get(argument, _ZERO), self.twins[argument]
        if op is ops.WHERE and not degree:
            return self._branch(node)
        if op is ops.EXP and self._old.op(argument) is ops.XLOGX:
            base = self._old.nodes[argument][1]
            if power := self._power(base, base, node):
                return power
        if op is ops.EXP and degree > 0:
            return self._exp(degree, twin, node)
        if op is ops.EXP2 and degree > 0:
            return self._exp(degree, self._times(LN2, twin), node)
        if op is ops.EXPM1 and degree > 0 and (power := self._exp(degree, twin, node)):
            return (_FAST, self._plus(-(self._t**-_FAST), power[1])) if power[0] > 0 else None
        if op in (ops.COSH, ops.SINH) and degree > 0:
            return self._hyperbolic(degree, twin, node)
        if op is ops.REAL_POWER:
            return self._power(argument, self._old.nodes[node][2], node)
        if op is ops.LOG and degree:
            return _SLOW, self._log(degree, twin)
        if op in _LOGS_OF_BASES and degree:
            return _SLOW, self._times(1 / _LOGS_OF_BASES[op], self._log(degree, twin))
        if op is ops.LOG1P and degree > 0:
            return _SLOW, self._log(degree, self._plus(self._t**-degree, twin))
        if op in (ops.ASINH, ops.ACOSH) and degree > 0:
            return _SLOW, self._area(degree, twin, node)
        if op is ops.XLOGX and degree:
            return degree + _SLOW, apply(self.new, ops.MUL, twin, self._log(degree, twin))
        return None

    def _branch(self, node: int) -> tuple[Fraction, int] | None:
        """The one that is taken on the whole face, if there is one."""
        _, condition, yes, no = self._old.nodes[node]
        truth = self._on_face(self.twins[condition])
        if truth.lo != truth.hi or truth.lo not in (0, 1):
            return None
        taken = yes if truth.lo else no
        return self.degrees.get(taken, _ZERO), self.twins[taken]

    def _power(self, base: int, exponent: int, node: int) -> tuple[Fraction, int] | None:
        """x^y = exp(y·log x), if x > 0."""
        new, size, degree = self.new, *(self.degrees.get(n, _ZERO) for n in (base, exponent))
        if not (size or degree > 0) or not self._on_face(twin := self.twins[base]).lo > 0:
            return None
        if degree > 0:
            rate = self._plus(np.log(self._t) * size, apply(new, ops.LOG, twin))
            return self._exp(degree, apply(new, ops.MUL, rate, self.twins[exponent]), node)
        if degree + _SLOW > 0:
            return None
        product = apply(new, ops.MUL, self._log(size, twin), self.twins[exponent])
        return _ZERO, apply(new, ops.EXP, self._times(self._t ** (degree + _SLOW), product))

    def _on_face(self, twin: int) -> Interval:
        self._old.watch()
        return Tape(self.new, [twin]).evaluate(self._face[None])[0][0, 0]

    def _hyperbolic(self, degree: Fraction, twin: int, node: int) -> tuple[Fraction, int] | None:
        """cosh y and |sinh y| are both within 1 of exp(|y|)/2, and sinh y has the sign of y."""
        new = self.new
        if (power := self._exp(degree, apply(new, ops.ABS, twin), node)) is None:
            return None
        rest = self._some(Interval(-1, 1) * self._t**-_FAST, node)
        size = apply(new, ops.ADD, rest, self._times(Interval(0.5), power[1]))
        if self._old.op(node) is ops.COSH:
            return _FAST, size
        return _FAST, apply(new, ops.MUL, apply(new, ops.SIGN, twin), size)

    def _log(self, degree: Fraction, twin: int) -> int:
        """log(t^degree·g)/t^s = log(g)/t^s + degree·log(t)/t^s, and 0 ≤ log t ≤ t^s/(2s)."""
        rest = Interval(0, 1 / (2 * _SLOW)) * degree
        return self._plus(rest, self._times(self._t**-_SLOW, apply(self.new, ops.LOG, twin)))

    def _area(self, degree: Fraction, twin: int, node: int) -> int:
        """For λ ≥ 1, asinh(λ·g) is within log λ of asinh g. acosh is up to 1 below asinh."""
        area = apply(self.new, ops.ASINH, twin)
        near = apply(self.new, ops.ADD, self._some(Interval(-1, 0), node), area)
        rest = self._some(Interval(-1, 1) * (degree / (2 * _SLOW)), node)
        return apply(self.new, ops.ADD, rest, self._times(self._t**-_SLOW, near))

    def _exp(self, degree: Fraction, twin: int, node: int) -> tuple[Fraction, int] | None:
        """With c ≤ |g|, t^k·exp(−c·t^degree) falls as t grows, once c·degree·t^degree ≥ k."""
        g, start = self._on_face(twin), Interval(self._t.lo)
        if g.is_empty or not ((size := start**degree * g.mig) * degree).lo >= _FAST:
            return None
        ratio = Interval(0.0, np.exp(np.log(start) * _FAST - size).hi)
        if g.lo > 0:
            return _FAST, self._some(1 / ratio, node)
        return -_FAST, self._some(ratio, node)


def factored(
    graph: Graph, output: int, weights: Degrees, t: Interval, face: Interval
) -> tuple[Fraction, Graph, int]:
    """d and g, for u in `face` and t in an interval that starts at 1 or later."""
    factoring = _Factoring(graph, weights, t, face)
    for node in graph.needed_by([output]):
        factoring.add(node)
    return factoring.degrees.get(output, _ZERO), factoring.new, factoring.twins[output]
