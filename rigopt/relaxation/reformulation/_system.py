"""The rows of a reformulated system."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._linear import Form
from rigopt.model._box import Box
from rigopt.rules import _operations as ops

from ._coefficients import tightened
from ._convex import convex_nodes
from ._monomials import exponential, reciprocal
from ._products import Products
from ._quadratics import quadratics
from ._sums import Sums, add_term

_LEAST_ROOM = 100  # for identities; a larger system may have one for each of its products
_PASSES = 20  # of propagation


class Reformulation(NamedTuple):
    """At each feasible point of a system in its box, these nodes are defined, and as stated."""

    graph: Graph
    nodes: list[int]  # each is equal to the system's row, or at most 0 if that is an inequality
    zeros: list[int]  # each is zero
    convex: dict[int, int]  # nodes within them, each convex on the box if multiplied by its sign


def _ranges(system: System, box: Box) -> dict[int, tuple[float, float]] | None:
    """Of the nodes that are defined at all feasible points, there. None if no point is."""
    nodes = system.graph.needed_by(system.nodes, always=True)
    found = system.tape.contract(box.outer[None], system.targets, _PASSES, np.array(nodes))
    if found.boxes.is_empty.any() or found.ranges.is_empty.any():
        return None
    ends = zip(found.ranges.lo[0].tolist(), found.ranges.hi[0].tolist(), strict=True)
    return dict(zip(nodes, ends, strict=True)) | {system.graph.one: (1.0, 1.0)}


def _single_valued(graph: Graph, roots: list[int]) -> list[int]:
    """The nodes that are defined wherever the roots are, less the sums over data and their terms.

    Such a term has a value for each row of the data, so it has no place in a row of the program.
    """
    totals = [node for node in graph.needed_by(roots) if graph.op(node) is ops.SUM]
    return graph.needed_by(roots, always=True, given=totals)


def reformulate(system: System, box: Box) -> Reformulation | None:
    """The system's last row is an objective. None if nothing is gained."""
    if (ranges := _ranges(system, box)) is None:
        return None
    graph = system.graph.copy()
    graph.watch = system.graph.watch
    sums, nodes, zeros = Sums(graph), list(system.nodes), []
    binaries = {i for i in box.integers if box.outer.lo[i] >= 0 and box.outer.hi[i] <= 1}
    for i, node in enumerate(system.nodes):
        given, is_equation = sums[node], i < system.equations
        if not is_equation and i < len(nodes) - 1:
            given = tightened(given, graph.one, binaries, ranges)
        row: Form = {}
        for term, x in given.items():
            twins = exponential(sums, term, ranges), reciprocal(sums, term), term
            add_term(row, next(twin for twin in twins if twin is not None), x)
        for part in quadratics(sums, node, box.outer):
            # A row other than an equation needs only a lower bound, so a convex part can go.
            if not is_equation and part.is_convex and not part.variables <= binaries:
                for term, x in [*part.terms.items(), (part.squares, Fraction(-1))]:
                    add_term(row, term, -x)
            elif is_equation or part.is_convex:
                zeros.append(sums.node({**part.terms, part.squares: Fraction(-1)}))
        if row != sums[node]:
            nodes[i] = sums.node(row)
    needed = _single_valued(graph, nodes + zeros)
    room = max(_LEAST_ROOM, sum(sums.factors(node) is not None for node in needed))
    zeros += Products(sums, needed, binaries).identities(nodes[:-1], system.equations, room)
    convex = convex_nodes(sums, needed, box.outer)
    has_gained = zeros or convex or nodes != system.nodes
    return Reformulation(graph, nodes, zeros, convex) if has_gained else None
