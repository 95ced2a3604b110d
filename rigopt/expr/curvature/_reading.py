"""Reading a graph as forms in atoms. A node equals its form wherever it is defined in the box."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

from flint import arb

from rigopt.expr._graph import Graph
from rigopt.interval import Interval
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._atoms import Atoms, Curvature, Kind
from ._forms import (
    HALF,
    ONE,
    TWO,
    UNIT,
    ZERO,
    Form,
    add_to,
    combined,
    constant_form,
    constant_of,
    difference,
    number,
    scaled,
)
from ._logarithms import entropy, is_positive, logarithm, vanishes_with
from ._piecewise import Parabola, by_pieces, larger, regrouped
from ._powers import monomial, power, size, written
from ._quadratic import with_squares

_WATCH_EVERY = 16  # nodes, each of which may have a form of thousands of terms
_TERMS_PER_NODE = 4
_SUMS = ops.ADD, ops.SUB
_TOTAL = {ops.NEG, *_SUMS, ops.MUL, ops.SQUARE, ops.ABS, ops.MIN, ops.MAX, ops.LESS, ops.WHERE}
_TOTAL |= {ops.EXP, ops.EXPM1, ops.COSH, ops.TANH}
_TRUE, _FALSE = Parabola(ONE), Parabola()


class TooLargeError(Exception):
    """The analysis would take longer than it is worth."""


class Reading:
    """The forms of some outputs of a graph, and of the nodes that they need.

    Running sums make forms whose lengths add up to the square of the graph's size. So it raises
    `TooLargeError` if they have more terms in all than a few for each node and `spare_terms`.
    """

    def __init__(
        self, graph: Graph, outputs: Sequence[int], box: Interval, spare_terms: float = math.inf
    ) -> None:
        self.graph, self.atoms = graph, Atoms(box)
        self._forms: dict[int, Form] = {}
        self._settled: set[int] = set()
        needed = graph.needed_by(outputs)
        self._uses = Counter(a for node in needed if graph.op(node) for a in graph.nodes[node][1:])
        self._uses.update(outputs)
        self._terms_left = spare_terms + _TERMS_PER_NODE * len(needed)
        for count, node in enumerate(needed):
            if count % _WATCH_EVERY == 0:
                graph.watch()
            self._forms[node] = self._read(node)

    def form(self, node: int) -> Form:
        """Of an output, of a node that is no sum, or of an argument of such a node."""
        if node not in self._settled:
            atoms, form = self.atoms, self._forms[node]
            if not atoms.curvature(form):
                form = with_squares(atoms, regrouped(atoms, form), self.graph.watch)
            self._forms[node] = atoms.compact(form)
            self._settled.add(node)
            self._terms_left -= len(self._forms[node])
            if self._terms_left < 0:
                raise TooLargeError
        return self._forms[node]

    def curvature(self, node: int) -> Curvature:
        """Of the same nodes. A tangent of a convex node is below it wherever both are defined."""
        return self.atoms.curvature(self.form(node))

    def is_defined(self, output: int) -> bool:
        """True proves that it is defined on all of the box, where doubles may not show that."""
        for node in self.graph.needed_by([output]):
            if (op := self.graph.op(node)) is None or op in _TOTAL:
                continue
            if op not in (ops.DIV, ops.LOG, ops.LOG1P):
                return False
            last = self.form(self.graph.nodes[node][-1])
            if not is_positive(self.atoms, _plus(last, 1) if op is ops.LOG1P else last):
                return False
        return True

    def _taken(self, node: int) -> Form:
        """A form that may be changed. A partial sum gives up its own, so long sums stay quick."""
        if self._uses[node] == 1 and self.graph.op(node) in _SUMS:
            return self._forms.pop(node)
        return dict(self._forms[node])

    def _read(self, node: int) -> Form:
        graph, forms = self.graph, self._forms
        if node in graph.constants:
            return constant_form(number(graph.constants[node]))
        if (op := graph.op(node)) is None:
            return {graph.nodes[node][1]: ONE}
        arguments = graph.nodes[node][1:]
        if op is ops.ADD:
            shorter, longer = sorted(arguments, key=lambda argument: len(forms[argument]))
            return add_to(self._taken(longer), forms[shorter])
        if op is ops.SUB:
            return add_to(self._taken(arguments[0]), forms[arguments[1]], -ONE)
        if op is ops.NEG:
            return scaled(forms[arguments[0]], -ONE)
        if op is ops.MUL:
            for factor, rest in arguments, arguments[::-1]:
                if (value := constant_of(forms[factor])) is not None:
                    return scaled(forms[rest], value)
        if op is ops.DIV and (value := constant_of(forms[arguments[1]])) is not None and value != 0:
            return scaled(forms[arguments[0]], 1 / value)
        given = [self.form(argument) for argument in arguments]
        varies = any(constant_of(form) is None for form in given)
        found = self._nonlinear(op, *given) if varies else None
        if found is None and op is ops.WHERE:
            found = self._continued_to_zero(arguments[0], *given[1:])
        return self.atoms.of(Kind.OPAQUE, given, [op]) if found is None else found

    def _nonlinear(self, op: Operation, *arguments: Form) -> Form | None:
        atoms, u, v = self.atoms, arguments[0], arguments[-1]
        match op:
            case ops.MUL:
                return self._product(u, v)
            case ops.DIV:
                return self._quotient(u, v)
            case ops.SQUARE | ops.SQRT:
                return power(atoms, u, TWO if op is ops.SQUARE else HALF)
            case ops.POWER | ops.POW | ops.REAL_POWER:
                if (p := constant_of(v)) is not None:
                    return power(atoms, u, p)
                if (base := constant_of(u)) is not None and base > 0:
                    return self._exp(scaled(v, arb(base).log()))
            case ops.HYPOT:
                return atoms.of(Kind.NORM, arguments)
            case ops.EXP | ops.EXPM1:
                return _plus(self._exp(u), -(op is ops.EXPM1))
            case ops.EXP2:
                return self._exp(scaled(u, arb(2).log()))
            case ops.COSH:
                return combined([(HALF, self._exp(u)), (HALF, self._exp(scaled(u, -ONE)))])
            case ops.TANH:
                below = _plus(self._exp(scaled(u, TWO)), 1)
                return _plus(scaled(atoms.of(Kind.POWER, [below], [-ONE]), -TWO), 1)
            case ops.LOG | ops.LOG1P:
                return logarithm(atoms, _plus(u, op is ops.LOG1P))
            case ops.LOG2 | ops.LOG10:
                return scaled(logarithm(atoms, u), 1 / arb(2 if op is ops.LOG2 else 10).log())
            case ops.XLOGX:
                return atoms.of(Kind.ENTROPY, [u, {UNIT: ONE}])
            case ops.ABS:
                return size(atoms, u)
            case ops.MAX:
                return self._larger(u, v)
            case ops.MIN:
                return scaled(self._larger(scaled(u, -ONE), scaled(v, -ONE)), -ONE)
            case ops.LESS:
                gap = atoms.compact(difference(v, u))
                return by_pieces(atoms, lambda d, w: _TRUE if w.at(d) > 0 else _FALSE, [gap], gap)
            case ops.WHERE:
                return by_pieces(atoms, lambda d, c, yes, no: yes if c.at(d) else no, arguments, u)
        return None

    def _continued_to_zero(self, condition: int, yes: Form, no: Form) -> Form | None:
        """A choice between 0 where v is 0, and a function such as v·log v where v is positive."""
        op, sides = self.graph.op(condition), self.graph.nodes[condition][1:]
        if op is ops.EQUAL and self.graph.zero in sides:
            v, at_zero, beyond = sum(sides) - self.graph.zero, yes, no
        elif op is ops.LESS and sides[0] == self.graph.zero:
            v, at_zero, beyond = sides[1], no, yes
        else:
            return None
        return beyond if not at_zero and vanishes_with(self.atoms, beyond, self.form(v)) else None

    def _exp(self, u: Form) -> Form:
        return self.atoms.of(Kind.EXP, [u])

    def _larger(self, u: Form, v: Form) -> Form:
        atoms = self.atoms
        gap = atoms.compact(difference(u, v))
        if (excess := by_pieces(atoms, larger, [gap, {}], gap)) is not None:
            return add_to(excess, v)
        return atoms.of(Kind.MAX, [u, v])

    def _product(self, u: Form, v: Form) -> Form | None:
        atoms = self.atoms
        if atoms.is_affine(u) and atoms.is_affine(v):
            return atoms.of(Kind.PRODUCT, [u, v])
        if (found := by_pieces(atoms, lambda d, a, b: a.times(b), [u, v])) is not None:
            return found
        for weight, logs in (u, v), (v, u):
            if atoms.is_affine(weight) and (found := entropy(atoms, weight, logs)) is not None:
                return found
        a, b = monomial(atoms, u), monomial(atoms, v)
        return written(atoms, a.times(b)) if a and b else None

    def _quotient(self, u: Form, v: Form) -> Form | None:
        if (inverse := power(self.atoms, v, -ONE)) is None:
            return None
        # Take out the whole part, as x/(1 + x) is 1 − 1/(1 + x).
        column = max(v)
        whole = u.get(column, ZERO) / v[column] if v[column] != 0 else ZERO
        if (value := constant_of(add_to(dict(u), v, -whole))) is not None:
            return add_to(scaled(inverse, value), constant_form(whole))
        return self._product(u, inverse)


def _plus(form: Form, whole: int) -> Form:
    return add_to(constant_form(ONE * int(whole)), form)
