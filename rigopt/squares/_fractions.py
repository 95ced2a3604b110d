"""Clearing the denominators of a formula, which makes a rational model linear."""

from __future__ import annotations

from rigopt.expr._formula import Formula
from rigopt.expr._simplify import apply
from rigopt.rules import _operations as ops


def cleared(formula: Formula) -> Formula | None:
    """A numerator and a denominator for each output, in turn. None if no denominator varies.

    Where the output is defined, so are both, and output · denominator = numerator.
    """
    graph = formula.graph.copy()
    fractions: dict[int, tuple[int, int]] = {}
    varying = set(range(graph.dimension))

    def times(a: int, b: int) -> int:
        return apply(graph, ops.MUL, a, b)

    for node in graph.needed_by(formula.outputs):
        op, arguments = graph.op(node), graph.nodes[node][1:]
        fractions[node] = node, graph.one
        if op is None or varying.isdisjoint(arguments):
            continue
        varying.add(node)
        (a, b), (c, d) = fractions[arguments[0]], fractions[arguments[-1]]
        if op is ops.DIV and arguments[1] in varying:
            fractions[node] = times(a, d), times(b, c)
        elif op is ops.POWER and (exponent := graph.exact(c)) is not None and exponent < 0:
            fractions[node] = graph.one, apply(graph, op, arguments[0], graph.constant(-exponent))
        elif b == d == graph.one:
            continue
        elif op is ops.NEG:
            fractions[node] = apply(graph, op, a), b
        elif op is ops.MUL or op is ops.DIV:
            fractions[node] = apply(graph, op, a, c), times(b, d)
        elif (op is ops.ADD or op is ops.SUB) and b == d:
            fractions[node] = apply(graph, op, a, c), b
        elif op is ops.ADD or op is ops.SUB:
            fractions[node] = apply(graph, op, times(a, d), times(c, b)), times(b, d)
    if all(fractions[output][1] == graph.one for output in formula.outputs):
        return None
    outputs = [part for output in formula.outputs for part in fractions[output]]
    return Formula(graph, outputs, formula.rows)
