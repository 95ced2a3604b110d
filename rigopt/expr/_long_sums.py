"""Sums that were written out term by term, as by a loop over data, turned into sums over rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._formula import like_nodes
from ._graph import Graph
from ._simplify import apply, rewritten, transplant
from ._summand import fewest_rows, is_tall

Terms = dict[Operation, list[int]]  # those that are added, and those that are subtracted


def _long_sums(graph: Graph, outputs: Sequence[int]) -> Iterator[tuple[int, Terms]]:
    """The ends of tall chains of + and −. A partial sum that has a second use is an end too."""
    needed, nodes = graph.needed_by(outputs), graph.nodes
    lengths, before = Counter[int](), dict[int, int]()
    for node in needed:
        if nodes[node][0] in (ops.ADD.code, ops.SUB.code):
            code, x, y = nodes[node]
            before[node] = y if code == ops.ADD.code and lengths[y] > lengths[x] else x
            lengths[node] = lengths[before[node]] + 1
    if not is_tall(graph, max(lengths.values(), default=0) + 1):
        return
    uses = Counter([*outputs, *(a for n in needed if nodes[n][0] >= 0 for a in nodes[n][1:])])
    inner = {node for node in before.values() if node in before and uses[node] == 1}
    for end in (node for node in before if node not in inner):
        terms: Terms = {ops.ADD: [], ops.SUB: []}
        node = end
        while node == end or node in inner:
            code, x, y = nodes[node]
            terms[ops.OPERATIONS[code]].append(y if (node := before[node]) == x else x)
        terms[ops.ADD].append(node)
        if any(is_tall(graph, len(each)) for each in terms.values()):
            yield end, terms


def _gathered(graph: Graph, terms: list[int]) -> list[int]:
    """Nodes with the same sum. Numbers that are no doubles stay as they are, and so stay exact."""
    sums, taken = [], set[int]()
    for formula, positions in like_nodes(graph, terms, fewest_rows(graph)):
        own, outputs, rows = formula
        if all(column.is_exact for column in own.columns.values()):
            (term,) = transplant(own, outputs, graph)
            sums.append(apply(graph, ops.SUM, graph.constant(rows), term))
            taken.update(positions)
    return sums + [term for position, term in enumerate(terms) if position not in taken]


def with_sums_over_rows(graph: Graph, outputs: Sequence[int]) -> list[int]:
    """The same functions, in which a tall set of like terms is one `SUM`."""
    twins = {}
    for end, terms in _long_sums(graph, outputs) if is_tall(graph, len(graph)) else ():
        graph.watch()
        fewer = {op: _gathered(graph, each[::-1]) for op, each in terms.items()}
        if sum(map(len, fewer.values())) < sum(map(len, terms.values())):
            twins[end] = graph.zero
            for op, each in fewer.items():
                for term in each:
                    twins[end] = apply(graph, op, twins[end], term)
    return rewritten(graph, outputs, twins) if twins else list(outputs)
