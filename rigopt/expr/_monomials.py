"""Inequalities between monomials, which are linear in logarithmic coordinates.

The size of a term is a product of powers of the sizes of *atoms*: variables, and whatever else is
no product. If some terms add up to at most k others, each is at most k times the largest of those.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.rules import _operations as ops

from ._graph import Graph
from ._linear import Form, linear_form
from ._tape import Tape

Exponents = dict[int, Fraction]  # by atom

_POWERS: dict[ops.Operation | None, tuple[Fraction | int, ...]] = {
    ops.NEG: (1,),
    ops.ABS: (1,),
    ops.MUL: (1, 1),
    ops.DIV: (1, -1),
    ops.SQUARE: (2,),
    ops.SQRT: (Fraction(1, 2),),
    ops.CBRT: (Fraction(1, 3),),
}


class Monomial(NamedTuple):
    factor: Interval  # positive
    exponents: Exponents


class Balance(NamedTuple):
    """Each monomial on the left is at most the sum of those on the right."""

    left: list[Monomial]
    right: list[Monomial]


class Monomials:
    """Reads rows on a box. All that it says is about points where the rows are defined."""

    def __init__(self, graph: Graph, rows: Sequence[int], box: Interval) -> None:
        self._graph, self._rows = graph, rows
        nodes = sorted({graph.one, *graph.needed_by(rows)})
        values = Tape(graph, nodes).evaluate(box[None])[0][0]
        self.ranges = {node: values[i] for i, node in enumerate(nodes)}
        self._exponents: dict[int, Exponents] = {}
        for node in nodes:
            self._exponents[node] = self._multiplied_out(node)

    def _multiplied_out(self, node: int) -> Exponents:
        op, arguments = self._graph.op(node), self._graph.nodes[node][1:]
        powers = _POWERS.get(op)
        if op is ops.POWER and (exponent := self._graph.exact(arguments[1])):
            powers = (Fraction(exponent),)
        if powers is None:
            return {node: Fraction(1)}
        product: Exponents = {}
        for argument, power in zip(arguments, powers, strict=False):
            for atom, inner in self._exponents[argument].items():
                product[atom] = product.get(atom, 0) + power * inner
        return product

    def balances(self, targets: Interval) -> list[Balance]:
        """What holds where each row is in its target. An atom that is a sum adds its definition."""
        graph, found, seen = self._graph, list[Balance](), set[int]()
        pending = [(linear_form(graph, row), targets[i]) for i, row in enumerate(self._rows)]
        while pending:
            form, target = pending.pop()
            found += self._both_ways(form, target)
            for atom in {atom for term in form for atom in self._exponents[term]} - seen:
                seen.add(atom)
                is_sum = graph.op(atom) in (ops.ADD, ops.SUB)
                if is_sum and atom not in (terms := linear_form(graph, atom)):
                    pending.append((terms | {atom: Fraction(-1)}, Interval(0)))
        return [balance for balance in found if balance.left and balance.right]

    def _both_ways(self, form: Form, target: Interval) -> Iterator[Balance]:
        for sign, limit in (1, target.hi), (-1, -target.lo):
            if np.isfinite(limit):
                yield self._balance({t: sign * w for t, w in form.items() if w}, Interval(limit))

    def _balance(self, form: Form, room: Interval) -> Balance:
        """From Σ weight·term ≤ room. A term may be replaced by its lower bound, or by −|term|."""
        least = {term: (self.ranges[term] * weight).lo for term, weight in form.items()}
        varying = [term for term in form if term not in self._graph.constants]
        left, right = [t for t in varying if least[t] >= 0], [t for t in varying if least[t] < 0]
        if len(right) > 1:  # each costs a case
            right = [term for term in right if least[term] == -np.inf]
        for term in form.keys() - {*left, *right}:
            room = room - Interval(least[term]) if np.isfinite(least[term]) else Interval.entire()
        if not np.isfinite(room.hi):
            return Balance([], [])
        sides = [
            [Monomial(Interval(abs(form[term])), self._exponents[term]) for term in side]
            for side in (left, right)
        ]
        if room.hi:
            sides[int(room.hi > 0)].append(Monomial(Interval(abs(room.hi)), {}))
        return Balance(*sides)
