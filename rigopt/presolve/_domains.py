"""Where a function is defined only under a condition, that condition is a constraint."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from rigopt.ad._system import binding
from rigopt.expr._graph import Graph
from rigopt.expr._simplify import rewritten
from rigopt.model._constraint import Constraint, relate
from rigopt.model._model import Model
from rigopt.rules import _operations as ops

_ROUNDS = 64  # each takes out one level of nested choices


def with_domain_constraints(model: Model) -> Model:
    """The same problem, without the choices that have an undefined branch.

    If a choice is needed at every point, only the points that take its other branch count. On those
    the choice equals that branch.
    """
    graph, objective, rows = model.graph, model.objective, list(model.constraints)
    nowhere = graph.folded.get((ops.LOG.code, graph.zero))  # how NaN is read
    if nowhere is None or objective is None or graph.columns:
        return model
    for _ in range(_ROUNDS):
        twins, added = {}, list[Constraint]()
        for node in graph.needed_by([objective, *(row.node for row in rows)], always=True):
            if graph.op(node) is ops.WHERE and nowhere in graph.nodes[node][2:]:
                condition, yes, no = graph.nodes[node][1:]
                twins[node] = yes if no == nowhere else no
                added += _constraints(graph, condition, truth=no == nowhere)
        if not twins:
            break
        rows += binding(graph, added, model.box.outer)
        objective, *nodes = rewritten(graph, [objective, *(row.node for row in rows)], twins)
        rows = [row._replace(node=node) for row, node in zip(rows, nodes, strict=True)]
    return replace(model, objective=objective, constraints=tuple(rows))


def _constraints(graph: Graph, condition: int, *, truth: bool) -> Iterator[Constraint]:
    """Inequalities that all hold just where the condition is defined and has this value."""
    pending = [(condition, truth)]
    while pending:
        node, truth = pending.pop()
        op, arguments = graph.op(node), graph.nodes[node][1:]
        opposite = graph.zero if truth else graph.one
        if op is ops.SUB and arguments[0] == graph.one:
            pending.append((arguments[1], not truth))
        elif op is ops.LESS:
            yield relate(graph, arguments[0], "<" if truth else ">=", arguments[1])
        elif op is ops.WHERE and opposite in arguments[1:]:  # an `and`, or the negation of an `or`
            first, yes, no = arguments
            pending += (first, no == opposite), (yes if no == opposite else no, truth)
        else:
            yield relate(graph, node, ">=" if truth else "<=", graph.constant(0.5))
