"""Constants that are rational multiples of π."""

from __future__ import annotations

from fractions import Fraction

from rigopt.rules import _operations as ops

from ._graph import Graph


def multiples_of_pi(graph: Graph) -> dict[int, Fraction]:
    """q for each constant that was folded from π and rationals, and is exactly q·π."""
    found: dict[int, Fraction] = {}
    for node, key in sorted(graph.keys_of_enclosed().items()):  # arguments come first
        if key == "pi":
            found[node] = Fraction(1)
        elif isinstance(key, tuple) and key[0] == "value of":
            multiple = _folded(graph, key[1], found)
            if multiple is not None:
                found[node] = multiple
    return found


def _folded(graph: Graph, node: int, found: dict[int, Fraction]) -> Fraction | None:
    op, x, y = graph.op(node), graph.nodes[node][1], graph.nodes[node][-1]
    if op is ops.MUL and y in found:
        x, y = y, x
    if x not in found:
        return None
    if op is ops.NEG:
        return -found[x]
    if op in (ops.ADD, ops.SUB) and y in found:
        return found[x] + found[y] if op is ops.ADD else found[x] - found[y]
    if op in (ops.MUL, ops.DIV) and (factor := graph.exact(y)):
        return found[x] * Fraction(factor) ** (1 if op is ops.MUL else -1)
    return None
