"""Long products of powers as exponentials of sums of logarithms.

A chain of products loses something at each link. With negative exponents, tangents on the
exponential and on each logarithm lose nothing, and neither do they under a constant limit.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._linear import Form
from rigopt.expr._simplify import apply
from rigopt.interval import Interval
from rigopt.rules import _operations as ops

from ._sums import Sums, add_term

_EXPONENTS = {ops.MUL: (1, 1), ops.DIV: (1, -1), ops.SQUARE: (2,), ops.SQRT: (Fraction(1, 2),)}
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


def exponentials(sums: Sums, terms: Iterable[int], system: System, box: Interval) -> dict[int, int]:
    """For some of the system's terms, a node that is equal to it at all feasible points."""
    graph, found = sums.graph, {}
    for term in terms:
        powers = _powers(graph, term)
        if _gains([p for base, p in powers.items() if base not in graph.constants]):
            bases = np.array(list(powers), np.int64)
            if (system.tape.contract(box[None], system.targets, 10, bases).ranges.lo > 0).all():
                logarithms: Form = {}
                for base, p in powers.items():
                    add_term(logarithms, apply(graph, ops.LOG, base), p)
                found[term] = apply(graph, ops.EXP, sums.node(logarithms))
    return found
