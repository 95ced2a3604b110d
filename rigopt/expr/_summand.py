"""What stands under a sum over rows of data.

The node `SUM(n, term)` adds a term over n rows. A column has a value for each row, and so has each
node above it, up to the `SUM`. Every other node has one value, which all rows share.

To a reader that knows nothing of this, a column is a constant whose bounds hold all its rows, and
`SUM` is an operation that is not strict. What it encloses then holds for every row, so it is wide
but sound. It must not take two columns for equal because their bounds are.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rigopt.rules import _operations as ops

from ._graph import Graph

# With fewer rows each gets its own nodes. That costs little, and lets every method see the terms.
MIN_ROWS = 500
# An axis that is not this much longer than the list of variables is likely to be about those.
ROWS_PER_VARIABLE = 4


class Summand(NamedTuple):
    """The nodes that some terms need, each list in the graph's order."""

    inputs: list[int]  # those with one value that the others use, and any term that has only one
    columns: list[int]
    operations: list[int]  # those with a value for each row


def fewest_rows(graph: Graph) -> int:
    return max(MIN_ROWS, ROWS_PER_VARIABLE * graph.dimension)


def is_tall(graph: Graph, rows: int) -> bool:
    """Whether so many terms of one form are best kept as one formula."""
    return rows >= MIN_ROWS and rows >= fewest_rows(graph) and graph.takes_columns


def rows_of(graph: Graph, total: int) -> int:
    """How many rows a `SUM` has."""
    return int(graph.constants[graph.nodes[total][1]].lo)


def term_of(graph: Graph, total: int) -> int:
    return graph.nodes[total][2]


def varying_by_row(graph: Graph, needed: Iterable[int]) -> set[int]:
    """Those of the nodes, which `needed_by` gave, that have a value for each row."""
    varying = set(graph.columns)
    if varying:
        for node in needed:
            code, *arguments = graph.nodes[node]
            if code >= 0 and code != ops.SUM.code and not varying.isdisjoint(arguments):
                varying.add(node)
    return varying


def summand(graph: Graph, terms: Sequence[int], varying: set[int] | None = None) -> Summand:
    """`varying` saves a walk, if the caller has it from `varying_by_row`."""
    if varying is None:
        varying = varying_by_row(graph, graph.needed_by(terms))
    seen = set(terms)
    pending = list(seen)
    while pending:
        if (node := pending.pop()) in varying and node not in graph.columns:
            pending += (new := set(graph.nodes[node][1:]) - seen)
            seen |= new
    columns = seen & graph.columns.keys()
    return Summand(sorted(seen - varying), sorted(columns), sorted((seen & varying) - columns))
