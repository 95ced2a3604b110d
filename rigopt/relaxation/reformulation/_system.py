"""The rows of a reformulated system."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._linear import Form
from rigopt.model._box import Box

from ._convex import convex_nodes
from ._monomials import exponentials
from ._products import Products
from ._quadratics import quadratics
from ._sums import Sums, add_term

_LEAST_ROOM = 100  # for identities; a larger system may have one for each of its products


class Reformulation(NamedTuple):
    """At each feasible point of a system in its box, these nodes are defined, and as stated."""

    graph: Graph
    nodes: list[int]  # each is equal to the system's row
    zeros: list[int]  # each is zero
    convex: dict[int, int]  # nodes within them, each convex on the box if multiplied by its sign


def reformulate(system: System, box: Box) -> Reformulation | None:
    """The system's last row is an objective. None if nothing is gained."""
    graph = system.graph.copy()
    graph.watch = system.graph.watch
    sums, nodes, zeros = Sums(graph), list(system.nodes), []
    binaries = {i for i in box.integers if box.outer.lo[i] >= 0 and box.outer.hi[i] <= 1}
    terms = dict.fromkeys(term for node in nodes for term in sums[node] if graph.op(term))
    twins = exponentials(sums, terms, system, box.outer)
    for i, node in enumerate(system.nodes):
        row: Form = {}
        for term, x in sums[node].items():
            add_term(row, twins.get(term, term), x)
        for part in quadratics(sums, node, box.outer):
            # A row other than an equation needs only a lower bound, so a convex part can go.
            if i >= system.equations and part.is_convex and not part.variables <= binaries:
                row = {term: x for term, x in row.items() if term not in part.terms}
                add_term(row, part.squares, Fraction(1))
            elif i < system.equations or part.is_convex:
                zeros.append(sums.node({**part.terms, part.squares: Fraction(-1)}))
        if row != sums[node]:
            nodes[i] = sums.node(row)
    needed = graph.needed_by(nodes + zeros, always=True)
    room = max(_LEAST_ROOM, sum(sums.factors(node) is not None for node in needed))
    zeros += Products(sums, needed, binaries).identities(nodes[:-1], system.equations, room)
    convex = convex_nodes(sums, needed, box.outer)
    has_gained = zeros or convex or nodes != system.nodes
    return Reformulation(graph, nodes, zeros, convex) if has_gained else None
