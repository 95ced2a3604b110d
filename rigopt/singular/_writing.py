"""From series back to the nodes of a graph, in forms that intervals enclose well as t → 0."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import apply
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from . import _series as series
from ._series import Exponent, Monomial, Series


class Decay(NamedTuple):
    """The scale exp(−rate/t^power), with a positive rate. It is below every power of t."""

    rate: int
    t: int
    power: Exponent


class Writer:
    """Holds the graph of the atoms.

    Each factor t^a·L^b is one more variable of that graph, after the function's own. So the graph
    is regular where t is 0, and the factors are enclosed apart, by `factors`.

    The identities that were used hold on a box if all `guards` are smooth there. The `domain` of
    the function's variables only helps to choose them.
    """

    def __init__(self, domain: Interval, coordinates: int) -> None:
        self.graph, self._domain = Graph(len(domain)), domain
        self.guards: set[int] = set()
        self._coordinates = coordinates
        self._factors: dict[tuple[int, Exponent, Exponent], int] = {}
        self._decays: dict[int, Decay] = {}

    def do(self, op: Operation, *arguments: int) -> int:
        return apply(self.graph, op, *arguments)

    def power(self, node: int, exponent: Exponent) -> int:
        return self.do(ops.POWER, node, self.graph.constant(exponent))

    def undefined(self) -> int:
        return self.graph.operation(ops.LOG, self.graph.zero)

    def fraction(self) -> int:
        """A number in [0, 1] that a theorem provides. Each use has its own."""
        return self.graph.constant(Interval(0, 1))

    def survey(self, node: int) -> tuple[Interval, float]:
        """Its range and its grade on the domain."""
        inputs = concatenate([self._domain, Interval.entire((len(self._factors),))])
        values, grades = Tape(self.graph, [node]).evaluate(inputs[None])
        return values[0, 0], grades.item()

    def require_positive(self, node: int) -> None:
        self.guards.add(self.graph.operation(ops.LOG, node))

    def decay(self, decay: Decay) -> int:
        """The symbol of this scale."""
        self.require_positive(decay.rate)
        known = (name for name, other in self._decays.items() if other == decay)
        name = next(known, series.small(self._coordinates + len(self._decays)))
        self._decays[name] = decay
        return name

    def are_coordinates(self, scales: Monomial) -> bool:
        """Whether these are only powers of the tᵢ, with no logarithm and no decay."""
        return not any(series.is_logarithm(name) or name in self._decays for name, _ in scales)

    def factored(self, x: Series) -> tuple[Monomial, Series]:
        """A positive monomial in the scales, and a bounded series, whose product is x."""
        lead = series.leading(x)
        for name, _ in lead:
            if series.is_logarithm(name):
                self.require_positive(self._monomial(((name, 1),)))
        return lead, series.scaled(x, 1, series.raised(lead, -1))

    def node(self, x: Series) -> int:
        """Terms that grow together have their leading factor drawn out, which avoids ∞ − ∞."""
        groups: dict[frozenset[int], Series] = defaultdict(dict)
        for monomial, coefficient in sorted(x.items()):
            groups[series.growing(monomial)][monomial] = coefficient
        parts = []
        for growing, terms in groups.items():
            lead, rest = self.factored(terms) if growing and len(terms) > 1 else ((), terms)
            parts.append(self.do(ops.MUL, self._monomial(lead), self._polynomial(rest)))
        return self._sum(parts)

    def _sum(self, nodes: Iterable[int]) -> int:
        return reduce(lambda a, b: self.do(ops.ADD, a, b), nodes, self.graph.zero)

    def _polynomial(self, x: Series) -> int:
        return self._sum(
            self.do(ops.MUL, self.graph.constant(c), self._monomial(m)) for m, c in x.items()
        )

    def _monomial(self, monomial: Monomial) -> int:
        exponents = dict(series.scales_of(monomial))
        nodes = [self.power(*factor) for factor in series.atoms_of(monomial)]
        for name, decay in self._decays.items():
            if power := exponents.pop(name, 0):
                opposed = exponents.pop(decay.t) if exponents.get(decay.t, 0) * power < 0 else 0
                nodes.append(self._decaying(decay, power, opposed))
        for t in sorted({name - series.is_logarithm(name) for name in exponents}):
            logarithms = exponents.get(series.logarithm_of(t), 0)
            nodes.append(self._factor(t, exponents.get(t, 0), logarithms))
        return reduce(lambda a, b: self.do(ops.MUL, a, b), nodes, self.graph.one)

    def _decaying(self, decay: Decay, power: Exponent, opposed: Exponent) -> int:
        """The decay to some power, times t to a power of the other sign or of 0.

        With r = |power|·rate and z = r/t^d, that is exp(−z)·(z/r)^k or its reciprocal.
        And 0 < z^k·exp(−z/2) ≤ (2k/e)^k < k^k.
        """
        do, constant = self.do, self.graph.constant
        rate = do(ops.MUL, constant(abs(power)), decay.rate)
        z = do(ops.MUL, rate, self._factor(decay.t, -decay.power, 0))
        if not opposed:
            return do(ops.EXP, do(ops.NEG, z) if power > 0 else z)
        k = abs(Fraction(opposed)) / decay.power
        size = do(ops.MUL, self.fraction(), self.power(do(ops.DIV, constant(k), rate), k))
        value = do(ops.MUL, size, do(ops.EXP, do(ops.DIV, z, constant(-2))))
        return value if power > 0 else do(ops.DIV, self.graph.one, value)

    def _factor(self, t: int, power: Exponent, logarithms: Exponent) -> int:
        position = self.graph.dimension + len(self._factors)
        return self._factors.setdefault((t, power, logarithms), self.graph.variable(position))

    def factors(self) -> tuple[Graph, list[int]]:
        """The further variables, as functions of the tᵢ."""
        writer = Writer(Interval.entire((self._coordinates,)), 0)
        inputs = {series.small(i): node for i, node in enumerate(writer.graph.inputs)}
        return writer.graph, [writer._power_log(inputs[t], a, b) for t, a, b in self._factors]

    def _power_log(self, t: int, a: Exponent, b: Exponent) -> int:
        """t^a·L^b. If the two pull apart, it is (−s·log(s)/q)^b with s = t^q and q = a/b."""
        if a * b > 0:
            q = Fraction(a) / b
            entropy = self.do(ops.XLOGX, self.power(t, q))
            return self.power(self.do(ops.DIV, entropy, self.graph.constant(-q)), b)
        logarithm = self.do(ops.NEG, self.do(ops.LOG, t))
        parts = [self.power(x, n) if n else self.graph.one for x, n in ((t, a), (logarithm, b))]
        return self.do(ops.MUL, *parts)
