"""Sums that were written out term by term, as by a loop over data, turned into sums over rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial, reduce

from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._formula import like_nodes, put_back
from ._graph import Graph
from ._simplify import apply, rewritten
from ._summand import fewest_rows, is_tall

Terms = dict[Operation, list[int]]  # those that are added, and those that are subtracted


def _long_sums(graph: Graph, outputs: Sequence[int]) -> Iterator[tuple[int, Terms]]:
    """The roots of large trees of + and −. A partial sum that has a second use is a root too."""
    needed, nodes = graph.needed_by(outputs), graph.nodes
    uses = Counter([a for node in needed if nodes[node][0] >= 0 for a in nodes[node][1:]])
    # Like terms have the same variables, so they share some node that is no constant.
    if not is_tall(graph, max(map(uses.__getitem__, uses.keys() - graph.constants), default=0)):
        return
    uses.update(outputs)
    sums = {node for node in needed if nodes[node][0] in (ops.ADD.code, ops.SUB.code)}
    inner = {a for node in sums for a in nodes[node][1:] if a in sums and uses[a] == 1}
    for root in sorted(sums - inner):
        terms: Terms = {ops.ADD: [], ops.SUB: []}
        pending = [(root, True)]
        while pending:
            node, is_added = pending.pop()
            if node == root or node in inner:
                code, x, y = nodes[node]
                pending += (y, is_added == (code == ops.ADD.code)), (x, is_added)
            else:
                terms[ops.ADD if is_added else ops.SUB].append(node)
        if any(is_tall(graph, len(each)) for each in terms.values()):
            yield root, terms


def _gathered(graph: Graph, terms: list[int]) -> list[int]:
    """Nodes with the same sum. Numbers that are no doubles stay as they are, and so stay exact."""
    numbers = [term for term in terms if term in graph.constants]
    sums = [reduce(partial(apply, graph, ops.ADD), numbers)] if numbers else []
    terms, taken = [term for term in terms if term not in graph.constants], set[int]()
    for formula, positions in like_nodes(graph, terms, fewest_rows(graph)):
        if all(column.is_exact for column in formula.graph.columns.values()):
            (term,) = put_back(formula, graph)
            sums.append(apply(graph, ops.SUM, graph.constant(formula.rows), term))
            taken.update(positions)
    return sums + [term for position, term in enumerate(terms) if position not in taken]


def with_sums_over_rows(graph: Graph, outputs: Sequence[int]) -> list[int]:
    """The same functions, in which a tall set of like terms is one `SUM`."""
    twins = {}
    for root, terms in _long_sums(graph, outputs) if is_tall(graph, len(graph)) else ():
        graph.watch()
        fewer = {op: _gathered(graph, sorted(each)) for op, each in terms.items()}
        if sum(map(len, fewer.values())) < sum(map(len, terms.values())):
            twins[root] = graph.zero
            for op, each in fewer.items():
                for term in each:
                    twins[root] = apply(graph, op, twins[root], term)
    return rewritten(graph, outputs, twins) if twins else list(outputs)
