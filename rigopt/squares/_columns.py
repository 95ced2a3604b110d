"""Residuals that are linear in some parameters, as an offset plus a sum of weighted columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from rigopt.ad._symbolic import forward_sweep
from rigopt.expr._formula import Formula
from rigopt.expr._graph import Graph, carry_on
from rigopt.expr._simplify import COMMUTATIVE, apply, transplant
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

_PRODUCTS = ops.MUL, ops.CHAIN
_MOST_NODES = 400_000  # of a formula's columns and their derivatives, which take seconds to build
OFFSET = -1  # in place of a parameter, for the part of a residual that none of them multiplies

# A function of the other parameters with a value for each residual: for each formula, a node for
# each of its outputs.
Vector = tuple[tuple[int, ...], ...]


def make(graph: Graph, op: Operation, *arguments: int) -> int:
    """A node that has the operation's value wherever that is defined.

    Unlike `apply` it drops factors of 0, so that equal columns get equal nodes. And it folds no
    data, so that factors can be compared.
    """
    x, y, zero, one = arguments[0], arguments[-1], graph.zero, graph.one
    if op is ops.REAL_POWER and graph.exact(y) is not None:
        op = ops.POWER
    if (op in _PRODUCTS and zero in arguments) or (op is ops.DIV and x == zero):
        return zero
    if op is ops.SUB and x == y:
        return zero
    if op in (ops.POWER, ops.REAL_POWER) and y in (zero, one):
        return one if y == zero else x
    if op in (ops.ADD, *_PRODUCTS) and (neutral := zero if op is ops.ADD else one) in arguments:
        return y if x == neutral else x
    if op is ops.SUB and zero in arguments:
        return x if y == zero else make(graph, ops.NEG, y)
    if all(each in graph.constants and each not in graph.columns for each in arguments):
        return apply(graph, op, *arguments)
    return graph.operation(op, *(sorted(arguments) if op in COMMUTATIVE else arguments))


def _parts(graph: Graph, node: int, known: Sequence[dict[int, int]]) -> dict[int, int] | None:
    """A node's coefficients, from those of its arguments. None if it is not linear."""
    op, zero = graph.op(node), graph.zero
    assert op is not None
    is_free = [parts.keys() == {OFFSET} for parts in known]
    if all(is_free):
        is_carried = [False] * len(known)
    elif op in (ops.ADD, ops.SUB, ops.NEG):
        is_carried = [True] * len(known)
    elif (op is ops.MUL and any(is_free)) or (op is ops.DIV and is_free[1]):
        is_carried = [not each for each in is_free]
    elif op is ops.WHERE and is_free[0]:
        is_carried = [False, True, True]
    else:
        return None

    def coefficient(key: int) -> int:
        pairs = zip(known, is_carried, strict=True)
        return make(graph, op, *(parts.get(key if own else OFFSET, zero) for parts, own in pairs))

    return {key: coefficient(key) for key in {OFFSET}.union(*known)}


def _coefficients(formula: Formula, linear: Sequence[int]) -> list[dict[int, int]] | None:
    graph, known = formula.graph, dict[int, dict[int, int]]()
    graph.watch()  # the graph calls it only as it grows, and most of these nodes exist
    for node in graph.needed_by(formula.outputs):
        if graph.op(node) is None:
            known[node] = (
                {OFFSET: graph.zero, node: graph.one} if node in linear else {OFFSET: node}
            )
        elif parts := _parts(graph, node, [known[each] for each in graph.nodes[node][1:]]):
            known[node] = parts
        else:
            return None
    return [known[output] for output in formula.outputs]


def _factors(graph: Graph, node: int) -> tuple[Fraction, Counter[int]]:
    """A node as a number times powers of other nodes."""
    number, powers, pending = Fraction(1), Counter[int](), [(node, 1)]
    while pending:
        node, power = pending.pop()
        op, arguments = graph.op(node), graph.nodes[node][1:]
        if op in (ops.NEG, ops.DIV, *_PRODUCTS) and powers.total() + len(pending) < 64:
            number *= -1 if op is ops.NEG else 1
            pending += zip(arguments, (power, -power if op is ops.DIV else power), strict=False)
        elif value := graph.exact(node):
            number *= Fraction(value) ** power
        else:
            powers[node] += power
    return number, powers


def _slopes(graph: Graph, nodes: Sequence[int], variable: int) -> tuple[int, ...]:
    graph.is_as_written = True  # so that no data are folded
    try:
        return tuple(forward_sweep(graph, nodes, {variable: graph.one}))
    finally:
        graph.is_as_written = False


class Separable(NamedTuple):
    """Wherever they are defined, the residuals are `offset` + Σ parameter · its column."""

    formulas: list[Formula]
    offset: Vector
    columns: dict[int, Vector]

    @classmethod
    def of(
        cls,
        formulas: Sequence[Formula],
        candidates: Iterable[int],
        watch: Callable[[], None] = carry_on,
    ) -> Separable:
        """For as many of the candidates as enter jointly linearly, taken in their order.

        This and all that adds to its graphs may raise GraphTooLargeError, or what `watch` raises.
        """
        own = [formula._replace(graph=formula.graph.copy()) for formula in formulas]
        for graph, _, _ in own:
            graph.watch, graph.limit = watch, _MOST_NODES
        linear: list[int] = []
        for candidate in candidates:
            if all(_coefficients(formula, [*linear, candidate]) for formula in own):
                linear.append(candidate)
        found = [(formula.graph.zero, _coefficients(formula, linear) or []) for formula in own]

        def vector(key: int) -> Vector:
            return tuple(tuple(parts.get(key, zero) for parts in each) for zero, each in found)

        zeros = vector(OFFSET - 1)
        return cls(
            own, vector(OFFSET), {key: vector(key) for key in linear if vector(key) != zeros}
        )

    def pairs(self, vector: Vector) -> Iterable[tuple[Graph, tuple[int, ...]]]:
        """Each walk over a vector begins here, and so looks at the clock."""
        for formula, nodes in zip(self.formulas, vector, strict=True):
            formula.graph.watch()
            yield formula.graph, nodes

    def variables(self, vector: Vector) -> set[int]:
        pairs = self.pairs(vector)
        return {x for graph, nodes in pairs for x in graph.needed_by(nodes) if x < graph.dimension}

    def moved(self, vector: Vector, moves: Mapping[int, int | float]) -> Vector:
        """With some variables replaced, each by a variable (an int) or by a number (a float)."""
        result = []
        for graph, nodes in self.pairs(vector):
            twins = {
                v: to if isinstance(to, int) else graph.constant(to) for v, to in moves.items()
            }
            for node in graph.needed_by(nodes):
                if (op := graph.op(node)) is not None:
                    twins[node] = make(graph, op, *(twins.get(a, a) for a in graph.nodes[node][1:]))
            result.append(tuple(twins.get(node, node) for node in nodes))
        return tuple(result)

    def derivative(self, vector: Vector, variables: Sequence[int]) -> Vector:
        for x in variables:
            vector = self.moved(tuple(_slopes(*pair, x) for pair in self.pairs(vector)), {})
        return vector

    def is_zero(self, vector: Vector) -> bool:
        return all(node == graph.zero for graph, nodes in self.pairs(vector) for node in nodes)

    def is_multiple(self, vector: Vector, of: Vector, *, both_ways: bool = False) -> bool:
        """Whether it is proved to be `of` times one factor for all rows, where both are defined.

        The factor is a product of factors of the vector itself, and so is finite there. With
        `both_ways` it is a number other than zero.
        """
        shared, ratios = Graph(self.formulas[0].graph.dimension), set()
        for (graph, nodes), others in zip(self.pairs(vector), of, strict=True):
            for node, other in zip(nodes, others, strict=True):
                if node == other == graph.zero:
                    continue
                (above, powers), (below, divisors) = _factors(graph, node), _factors(graph, other)
                rest = {x: n for x in {*powers, *divisors} if (n := powers[x] - divisors[x])}
                has_data = not graph.columns.keys().isdisjoint(graph.needed_by(rest))
                if has_data or (rest and both_ways) or any(map(divisors.get, rest)):
                    return False
                twins = transplant(graph, list(rest), shared)
                ratios.add((above / below, frozenset(zip(twins, rest.values(), strict=True))))
        return len(ratios) == 1
