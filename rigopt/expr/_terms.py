"""A function as a sum of terms, grouped by the variables that they share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._graph import Graph
from ._linear import linear_form
from ._simplify import apply, transplant

_MAX_NESTING = 64  # inexact factors that are multiplied into their sums


class Term(NamedTuple):
    weight: Fraction
    node: int
    variables: tuple[int, ...] | None  # in order; None if there are more than two


class Group(NamedTuple):
    """No other group has any of these variables."""

    variables: list[int]
    terms: list[Term]


class Sum(NamedTuple):
    constants: list[Term]
    groups: list[Group]


def _peeled(graph: Graph, node: int) -> tuple[int, list[tuple[Operation, int]]]:
    """What is left of a node without its constant factors and divisors, and those, outer first."""
    factors: list[tuple[Operation, int]] = []
    while (op := graph.op(node)) and op in (ops.MUL, ops.DIV) and len(factors) < _MAX_NESTING:
        rest, factor = graph.nodes[node][1:]
        if op is ops.MUL and rest in graph.constants:
            rest, factor = factor, rest
        if factor not in graph.constants:
            break
        node, factors = rest, [*factors, (op, factor)]
    return node, factors


def _weighted(graph: Graph, root: int) -> list[tuple[Fraction, int]]:
    """The terms of the linear form, where π·(a + b) counts as π·a + π·b too."""
    pending = [(weight, node) for node, weight in linear_form(graph, root).items()]
    found, opened = [], 0
    while pending:
        weight, node = pending.pop()
        core, factors = _peeled(graph, node)
        if factors and opened < _MAX_NESTING and len(inner := linear_form(graph, core)) > 1:
            opened += 1
            for term, share in inner.items():
                for op, factor in reversed(factors):
                    term = apply(graph, op, term, factor)
                pending.append((weight * share, term))
        else:
            found.append((weight, node))
    return found


def as_sum(graph: Graph, root: int) -> Sum:
    """The root is the sum of all these terms, and is defined just where they all are."""
    weighted, leaders = _weighted(graph, root), list(range(graph.dimension))

    def leader(variable: int) -> int:
        while leaders[variable] != variable:
            leaders[variable] = leaders[leaders[variable]]
            variable = leaders[variable]
        return variable

    # Of each node's variables, three at most: that is enough to join their groups.
    some: dict[int, tuple[int, ...]] = {}
    for node in graph.needed_by(node for _, node in weighted):
        if graph.op(node) is None:
            some[node] = (node,) if node < graph.dimension else ()
            continue
        met = sorted({v for argument in graph.nodes[node][1:] for v in some[argument]})
        some[node] = tuple(met[:3])
        for other in met[1:]:
            first, second = leader(met[0]), leader(other)
            leaders[second] = first

    groups: dict[int, Group] = defaultdict(lambda: Group([], []))
    constants: list[Term] = []
    for weight, node in weighted:
        term = Term(weight, node, some[node] if len(some[node]) < 3 else None)
        (groups[leader(some[node][0])].terms if some[node] else constants).append(term)
    for variable in range(graph.dimension):
        if variable in some:
            groups[leader(variable)].variables.append(variable)
    return Sum(constants, list(groups.values()))


def variables_of(graph: Graph, needed: Iterable[int]) -> dict[int, int]:
    """For each of the nodes that `needed_by` gave, its variables as the bits of an integer."""
    variables: dict[int, int] = {}
    for node in needed:
        variables[node] = 1 << node if node < graph.dimension else 0
        for argument in graph.nodes[node][1:] if graph.op(node) else ():
            variables[node] |= variables[argument]
    return variables


def extracted(graph: Graph, terms: Iterable[Term], variables: Sequence[int]) -> tuple[Graph, int]:
    """The sum of these terms in a graph of its own, which has only these variables."""
    own, terms = Graph(len(variables)), sorted(terms, key=lambda term: term.node)
    total = own.zero
    nodes = transplant(graph, [term.node for term in terms], own, variables)
    for term, node in zip(terms, nodes, strict=True):
        total = apply(own, ops.ADD, total, apply(own, ops.MUL, own.constant(term.weight), node))
    return own, total


def structure(graph: Graph, output: int) -> Hashable:
    """Where this is equal, so is every enclosure that is computed from the graphs."""
    data = tuple((node, column.digest) for node, column in graph.columns.items())
    return output, tuple(graph.nodes), tuple(graph.constants.items()), data
