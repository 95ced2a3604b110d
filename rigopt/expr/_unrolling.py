"""Sums over rows of data, written out with nodes for each row."""

from __future__ import annotations

from collections.abc import Sequence

from rigopt.rules import _operations as ops

from ._graph import Graph
from ._simplify import apply
from ._summand import rows_of, summand, term_of, varying_by_row


def unrolled_size(graph: Graph, outputs: Sequence[int]) -> int:
    """About how many nodes that takes."""
    needed = graph.needed_by(outputs)
    varying, size = varying_by_row(graph, needed), len(needed)
    for node in needed:
        if graph.op(node) is ops.SUM:
            _, columns, operations = summand(graph, [term_of(graph, node)], varying)
            size += rows_of(graph, node) * (len(columns) + len(operations))
    return size


def unrolled(graph: Graph, outputs: Sequence[int], sample: int = 0) -> tuple[Graph, list[int]]:
    """The same functions without a `SUM`: in a new graph, if they have one.

    With a `sample`, each sum has only about so many of its rows, and is another function.
    """
    needed = graph.needed_by(outputs)
    if not any(graph.op(node) is ops.SUM for node in needed):
        return graph, list(outputs)
    new, varying = Graph(graph.dimension), varying_by_row(graph, needed)
    new.watch = graph.watch
    twins = dict(enumerate(new.inputs))

    def copy(node: int) -> int:
        op = graph.op(node)
        assert op is not None
        return apply(new, op, *(twins[argument] for argument in graph.nodes[node][1:]))

    def add_up(total: int) -> int:
        term, result = term_of(graph, total), new.zero
        _, columns, operations = summand(graph, [term], varying)
        values = [graph.columns[column].values for column in columns]
        bounds = [(each.lo.tolist(), each.hi.tolist()) for each in values]
        rows = rows_of(graph, total)
        for row in range(0, rows, 1 + rows // sample if sample else 1):
            for column, (lo, hi) in zip(columns, bounds, strict=True):
                twins[column] = new.enclosed((column, row), lo[row], hi[row])
            for node in operations:
                twins[node] = copy(node)
            result = apply(new, ops.ADD, result, twins[term])
        return result

    for node in needed:
        if node in graph.constants and node not in varying:
            lo, hi, exact = graph.constants[node]
            twins[node] = new.enclosed(object(), lo, hi) if exact is None else new.constant(exact)
        elif node not in twins and node not in varying:
            twins[node] = add_up(node) if graph.op(node) is ops.SUM else copy(node)
    return new, [twins[output] for output in outputs]
