"""Equations that follow from the others, which would keep a system from being square."""

from __future__ import annotations

from collections.abc import Sequence

from rigopt.ad._system import binding
from rigopt.expr._graph import Graph
from rigopt.expr._linear import implied
from rigopt.expr._simplify import apply
from rigopt.model._box import Box
from rigopt.model._constraint import Constraint
from rigopt.rules import _operations as ops


def without_implied(graph: Graph, rows: Sequence[Constraint], box: Box) -> Sequence[Constraint]:
    """The same roots. A linear combination of other equations only has to be defined."""
    equations = list(dict.fromkeys(row.node for row in rows if row.relation == "=="))
    if len(equations) <= box.dimension - len(box.fixed) or box.integers:
        return rows
    flags = implied(graph, equations)
    surplus = [node for node, is_implied in zip(equations, flags, strict=True) if is_implied]
    if len(surplus) == len(equations):
        return rows
    domains = [Constraint(apply(graph, ops.MUL, graph.zero, node), "<=") for node in surplus]
    kept = [row for row in rows if row.relation != "==" or row.node not in surplus]
    return kept + binding(graph, domains, box.outer)
