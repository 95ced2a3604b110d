"""Nodes as exact sums of *terms*, the nodes that are not linear in others."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from rigopt.expr._graph import Graph
from rigopt.expr._linear import Form, linear_form
from rigopt.expr._simplify import apply
from rigopt.rules import _operations as ops


class Sums:
    """Reads and writes them in a graph. The number 1 is the term `graph.one`."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._forms: dict[int, Form] = {}

    def __getitem__(self, node: int) -> Form:
        if node not in self._forms:
            self.graph.watch()
            self._forms[node] = {t: x for t, x in linear_form(self.graph, node).items() if x}
        return self._forms[node]

    def node(self, form: Form) -> int:
        graph, total = self.graph, self.graph.zero
        for term, x in form.items():
            if x:
                total = apply(graph, ops.ADD, total, apply(graph, ops.MUL, graph.constant(x), term))
        return total

    def factors(self, term: int) -> tuple[int, int] | None:
        """Those of a square, or of a product in which both vary."""
        op, arguments = self.graph.op(term), self.graph.nodes[term][1:]
        is_product = op in (ops.MUL, ops.SQUARE) and not self.graph.constants.keys() & arguments
        return (arguments[0], arguments[-1]) if is_product else None

    def varying(self, node: int) -> Iterator[int]:
        return (term for term in self[node] if term != self.graph.one)


def add_term(form: Form, term: int, x: Fraction) -> None:
    form[term] = form.get(term, 0) + x
