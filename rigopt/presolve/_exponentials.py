"""A product of powers becomes one exponential: cˣ·dʸ·zᵖ = exp(x·log c + y·log d + p·log z).

The relaxation then has one convex function of a sum, in place of a chain of McCormick products. The
bases must be positive on the whole box. Both sides are then defined just where the exponents are.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import apply
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

Factors = list[tuple[int, bool]]  # each with whether it divides

_PRODUCTS = {ops.MUL.code, ops.DIV.code}
_POWERS = {ops.EXP.code, ops.REAL_POWER.code, ops.POWER.code}
_MOST_FACTORS = 1000  # shared products can make their number grow exponentially


def merged_powers(graph: Graph, roots: Sequence[int], box: Interval) -> dict[int, int]:
    """The products under these roots that have two powers or more, each with its new form."""
    nodes, needed = graph.nodes, graph.needed_by(roots)
    powers = {node for node in needed if nodes[node][0] in _POWERS and not _is_whole(graph, node)}
    if len(powers) < 2:
        return {}
    counts = dict.fromkeys(powers, 1)
    for node in needed:
        if nodes[node][0] in _PRODUCTS:
            counts[node] = min(2, sum(counts.get(factor, 0) for factor in nodes[node][1:]))
    if not (products := {node for node, count in counts.items() if count > 1}):
        return {}
    powers -= _with_doubtful_bases(graph, powers, box)
    outermost = {a for n in needed if n not in products and graph.op(n) for a in nodes[n][1:]}
    twins = {}
    for product in sorted(products & (outermost | set(roots))):
        factors = _factors(graph, product)
        if sum(node in powers for node, _ in factors) > 1:
            twins[product] = _merged(graph, factors, powers)
    return twins


def _is_whole(graph: Graph, power: int) -> bool:
    """Integer powers make polynomials, which have better methods."""
    code, *arguments = graph.nodes[power]
    exponent = graph.exact(arguments[-1])
    return code == ops.POWER.code and exponent is not None and exponent % 1 == 0


def _with_doubtful_bases(graph: Graph, powers: set[int], box: Interval) -> set[int]:
    listed = [power for power in powers if graph.op(power) is not ops.EXP]
    values, grades = Tape(graph, [graph.nodes[power][1] for power in listed]).evaluate(box[None])
    is_positive = (values.lo[0] > 0) & (grades[0] >= Grade.DEFINED)
    return {power for power, flag in zip(listed, is_positive, strict=True) if not flag}


def _factors(graph: Graph, product: int) -> Factors:
    """A divisor that is a quotient stays whole, since turning it over would enlarge the domain."""
    factors, pending = Factors(), [(product, False)]
    while pending:
        node, divides = pending.pop()
        op = graph.op(node)
        if len(factors) < _MOST_FACTORS and (op is ops.MUL or (op is ops.DIV and not divides)):
            left, right = graph.nodes[node][1:]
            pending += (right, divides or op is ops.DIV), (left, divides)
        else:
            factors.append((node, divides))
    return factors


def _merged(graph: Graph, factors: Factors, powers: set[int]) -> int:
    exponent = graph.zero
    for node, divides in factors:
        if node in powers:
            exponent = apply(graph, ops.SUB if divides else ops.ADD, exponent, _log(graph, node))
    return reduce(
        lambda product, factor: apply(graph, ops.DIV if factor[1] else ops.MUL, product, factor[0]),
        (factor for factor in factors if factor[0] not in powers),
        apply(graph, ops.EXP, exponent),
    )


def _log(graph: Graph, power: int) -> int:
    if graph.op(power) is ops.EXP:
        return graph.nodes[power][1]
    base, exponent = graph.nodes[power][1:]
    return apply(graph, ops.MUL, exponent, apply(graph, ops.LOG, base))
