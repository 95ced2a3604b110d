"""Products and quotients that are better relaxed as curves.

A chain of products loses something at each link. A product of powers is the exponential of a sum
of logarithms. With negative exponents, or under a constant limit, their tangents lose nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from rigopt.expr._graph import Graph
from rigopt.expr._linear import Form
from rigopt.expr._simplify import apply
from rigopt.rules import _operations as ops

from ._sums import Sums, add_term

_EXPONENTS: dict[ops.Operation, tuple[int | Fraction, ...]] = {
    ops.MUL: (1, 1),
    ops.DIV: (1, -1),
    ops.SQUARE: (2,),
    ops.SQRT: (Fraction(1, 2),),
}
_MAX_STEPS = 1000  # shared factors could be visited exponentially often


def _powers(graph: Graph, term: int) -> Form:
    """Exponents by base. Where all bases are positive, the term is the product of the powers."""
    powers: Form = {}
    pending, steps = [(term, Fraction(1))], 0
    while pending:
        (node, p), steps = pending.pop(), steps + 1
        op, arguments = graph.op(node), graph.nodes[node][1:]
        if op in _EXPONENTS and steps < _MAX_STEPS:
            pending += [(a, p * q) for a, q in zip(arguments, _EXPONENTS[op], strict=True)]
        elif op in (ops.POWER, ops.POW) and (exponent := graph.exact(arguments[1])) is not None:
            pending.append((arguments[0], p * Fraction(exponent)))
        else:
            add_term(powers, node, p)
    return powers


def _gains(exponents: list[Fraction]) -> bool:
    """Whether the product is convex, or is concave and too long for McCormick's cuts."""
    if len(exponents) > 1 and all(p < 0 for p in exponents):
        return True
    return len(exponents) > 2 and all(p > 0 for p in exponents) and sum(exponents) <= 1.001


def exponential(sums: Sums, term: int, ranges: Mapping[int, tuple[float, float]]) -> int | None:
    """A node that is equal to the term where the nodes are in their `ranges`, if that gains."""
    graph, powers = sums.graph, _powers(sums.graph, term)
    exponents = [p for base, p in powers.items() if base not in graph.constants]
    if not (_gains(exponents) and all(ranges[base][0] > 0 for base in powers)):
        return None
    logarithms: Form = {}
    for base, p in powers.items():
        add_term(logarithms, apply(graph, ops.LOG, base), p)
    return apply(graph, ops.EXP, sums.node(logarithms))


def reciprocal(sums: Sums, term: int) -> int | None:
    """The term (a·v + b)/v as a + b/v, if it is one."""
    graph = sums.graph
    if graph.op(term) is not ops.DIV:
        return None
    _, u, v = graph.nodes[term]
    if (first := next(sums.varying(v), None)) is None or first not in sums[u]:
        return None
    a, rest = sums[u][first] / sums[v][first], dict(sums[u])
    for each, x in sums[v].items():
        add_term(rest, each, -a * x)
    if any(x for each, x in rest.items() if each != graph.one):
        return None
    return sums.node(
        {graph.one: a, graph.operation(ops.DIV, graph.one, v): rest.get(graph.one, 0 * a)}
    )
