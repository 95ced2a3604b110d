"""Products of sums, multiplied out (the reformulation-linearisation technique).

The relaxation takes y·(a·x₁ + b·x₂), y·x₁ and y·x₂ for unrelated unknowns until a row links them.
If the sum is a constraint, McCormick's cuts on the first product are that constraint times the
bounds of y. Each row is an identity, so it holds wherever the system is defined.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from fractions import Fraction

from rigopt.expr._linear import Form
from rigopt.rules import _operations as ops

from ._sums import Sums, add_term

_FEW = 150  # products of a constraint and a term
_MAX_TERMS = 40  # in a product that is multiplied out


class Products:
    """The products of two terms that a graph has, and the rows that can be made of them."""

    def __init__(self, sums: Sums, nodes: Sequence[int], binaries: Collection[int]) -> None:
        """`nodes` must all be defined where the system is."""
        self._sums, graph = sums, sums.graph
        self._known: dict[tuple[int, int], Form] = {(x, x): {x: Fraction(1)} for x in binaries}
        self._compound: list[tuple[int, int, int]] = []  # a product, and its factors
        for node in nodes:
            arguments = graph.nodes[node][1:]
            if factors := sums.factors(node):
                self._note(node, *factors)
            elif graph.op(node) is ops.DIV and arguments[1] not in graph.constants:
                self._note(arguments[0], node, arguments[1])

    def _note(self, product: int, u: int, v: int) -> None:
        sums = self._sums
        if sums[u] == {u: 1} and sums[v] == {v: 1}:
            self._known.setdefault((min(u, v), max(u, v)), sums[product])
        elif len(sums[u]) * len(sums[v]) <= _MAX_TERMS:
            self._compound.append((product, u, v))

    def _pairs(self, u: int, v: int) -> set[tuple[int, int]]:
        varying = self._sums.varying
        return {(min(a, b), max(a, b)) for a in varying(u) for b in varying(v)}

    def _product(self, a: int, b: int) -> Form:
        graph, pair = self._sums.graph, (min(a, b), max(a, b))
        if graph.one in pair:
            return {a if b == graph.one else b: Fraction(1)}
        if pair not in self._known:
            node = graph.operation(ops.SQUARE, a) if a == b else graph.operation(ops.MUL, *pair)
            self._known[pair] = {node: Fraction(1)}
        return self._known[pair]

    def _identity(self, product: int, u: int, v: int) -> int:
        """A node that is zero: u·v multiplied out, less the product."""
        sums = self._sums
        form = {term: -x for term, x in sums[product].items()}
        for a, x in sums[u].items():
            for b, y in sums[v].items():
                for term, z in self._product(a, b).items():
                    add_term(form, term, x * y * z)
        return sums.node(form)

    def identities(self, constraints: Sequence[int], equations: int, most: int) -> list[int]:
        """Up to about so many nodes that are zero. The first constraints are equations.

        A product is multiplied out if that makes few new ones, which no other row would have.
        """
        graph, sums = self._sums.graph, self._sums
        uses = Counter(pair for _, u, v in self._compound for pair in self._pairs(u, v))
        uses.update(dict.fromkeys(self._known, 2))
        partners = defaultdict(list)
        for a, b in uses:
            partners[a].append(b)
            partners[b] += [a] * (a != b)
        trials = []
        for i, row in enumerate(constraints):
            terms = list(sums.varying(row))
            if 1 < len(terms) <= _MAX_TERMS:
                for y, count in Counter(y for term in terms for y in partners[term]).items():
                    missing = len(terms) - count
                    if count > 1 and missing <= (i < equations) and sums[y] == {y: 1}:
                        trials.append((missing, i >= equations, row, y))
        if len(trials) > _FEW:  # those of inequalities seldom gain as much as they cost
            trials = [trial for trial in trials if not trial[1]]
        chosen = [(row, y) for *_, row, y in sorted(trials)[:most]]
        uses.update(pair for row, y in chosen for pair in self._pairs(row, y))
        found = [
            self._identity(product, u, v)
            for product, u, v in self._compound[:most]
            if 2 * sum(uses[pair] > 1 for pair in self._pairs(u, v)) > len(self._pairs(u, v))
        ]
        for row, y in chosen:
            product = graph.operation(ops.MUL, min(row, y), max(row, y))
            found.append(self._identity(product, row, y))
        return [node for node in found if node != graph.zero]
