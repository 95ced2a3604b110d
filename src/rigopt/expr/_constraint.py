"""Constraints, and how a condition in a graph is read as some."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..interval import _operations as ops
from ._graph import Graph
from ._simplify import apply

Relation = Literal["==", "<=", "<"]


class Constraint(NamedTuple):
    """The node is defined, and has this relation to zero."""

    node: int
    relation: Relation


def relate(graph: Graph, left: int, sign: str, right: int) -> Constraint:
    """`sign` is one of =, ==, <=, <, >= and >."""
    if sign.startswith(">"):
        left, right = right, left
    relation: Relation = "==" if sign.startswith("=") else "<=" if sign.endswith("=") else "<"
    return Constraint(apply(graph, ops.SUB, left, right), relation)


def from_condition(graph: Graph, condition: int) -> list[Constraint]:
    """Constraints that all hold exactly where a node, whose values are 0 and 1, is 1."""
    constraints, pending = [], [condition]
    while pending:
        node = pending.pop()
        op, arguments = graph.op(node), graph.nodes[node][1:]
        if op is ops.LESS:
            constraints.append(relate(graph, arguments[0], "<", arguments[1]))
        elif op is ops.EQUAL:
            left, right = arguments[:: -1 if arguments[0] in graph.constants else 1]
            constraints.append(relate(graph, left, "==", right))
        elif op is ops.SUB and arguments[0] == graph.one and graph.op(arguments[1]) is ops.LESS:
            _, left, right = graph.nodes[arguments[1]]
            constraints.append(relate(graph, left, ">=", right))
        elif op is ops.WHERE and arguments[2] == graph.zero:  # a & b
            pending += arguments[1], arguments[0]
        elif node != graph.one:  # such as a | b: a step function, which is slow but right
            constraints.append(relate(graph, node, ">=", graph.constant(0.5)))
    return constraints


def hides_equality(graph: Graph, constraints: Sequence[Constraint]) -> bool:
    """Whether an == may be part of the constraints other than as a row of its own."""
    needed = graph.needed_by(constraint.node for constraint in constraints)
    folded = (node for key, node in graph.folded.items() if key[0] == ops.EQUAL.code)
    return any(graph.op(node) is ops.EQUAL for node in needed) or (
        bool(constraints) and any(node != graph.one for node in folded)
    )
