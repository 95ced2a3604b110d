"""The sum of one formula over columns of data, for readers that have the formula as a graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rigopt.interval import Interval
from rigopt.rules import _operations as ops

from ._column import Column
from ._graph import Graph
from ._simplify import apply, substitute
from ._summand import is_tall


def sum_over_rows(graph: Graph, formula: Graph, output: int, slots: Sequence[Any]) -> int:
    """The node for the sum of a formula, whose variables stand for the `slots`.

    A slot is a node of the graph, or data: a sequence with a finite number for each row, in any
    exact form, or an `Interval` vector. There must be some data, all of one length.
    """
    twins = {v: slot for v, slot in enumerate(slots) if isinstance(slot, int)}
    data = {v: slot for v, slot in enumerate(slots) if v not in twins}
    (rows,) = set(map(len, data.values()))
    if is_tall(graph, rows):
        twins |= {v: graph.column(Column(Interval(values))) for v, values in data.items()}
        (term,) = substitute(formula, [output], graph, twins)
        return apply(graph, ops.SUM, graph.constant(rows), term)
    total = graph.zero
    for row in range(rows):
        twins |= {v: graph.constant(values[row]) for v, values in data.items()}
        total = apply(graph, ops.ADD, total, *substitute(formula, [output], graph, twins))
    return total
