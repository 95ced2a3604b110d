"""Finding sums of squares in a graph, whatever stands around them."""

from __future__ import annotations

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval, _numbers
from rigopt.interval._interval import from_bounds
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._formula import Formula, rolled
from ._graph import Graph
from ._linear import linear_form
from ._simplify import apply, transplant
from ._summand import rows_of, term_of, varying_by_row
from ._terms import variables_of

_MOST_FORMS, _MOST_SUMS = 64, 3  # that are looked at, and that are kept
_MOST_FACTORS = 3  # around one square

Factor = tuple[Operation, int]  # a product or a quotient, and its second operand


class SumOfSquares(NamedTuple):
    """s is the sum of the squares of all the formulas' values, which are called residuals.

    `outer` has the nodes in which it was found, in a graph that has s as one more variable. The
    residuals are defined wherever all those nodes are.
    """

    formulas: list[Formula]
    outer: Formula


class _Term(NamedTuple):
    """A weight times a node. If there is a `total`, it is summed over the rows of that SUM."""

    weight: Fraction
    node: int
    total: int | None


class _Square(NamedTuple):
    """A term's node is the residual's square with these factors, each of which has one sign."""

    residual: int
    constants: tuple[Factor, ...]


class _Group(NamedTuple):
    """Terms of one sign, whose nodes are squares with this one further factor, if any."""

    sign: int
    factor: Factor | None
    squares: dict[_Term, _Square]
    size: int


def _terms(graph: Graph, root: int) -> list[_Term]:
    terms = []
    for node, weight in linear_form(graph, root).items():
        if graph.op(node) is ops.SUM:
            inner = linear_form(graph, term_of(graph, node))
            terms += [_Term(weight * share, part, node) for part, share in inner.items()]
        else:
            terms.append(_Term(weight, node, None))
    return terms


def _readings(
    graph: Graph, node: int, factors: tuple[Factor, ...] = ()
) -> Iterator[tuple[int, tuple[Factor, ...]]]:
    """The ways to write a node as the square of a residual with some factors."""
    op, arguments = graph.op(node), graph.nodes[node][1:]
    if op is ops.SQUARE:
        is_absolute = graph.op(arguments[0]) is ops.ABS
        yield graph.nodes[arguments[0]][1] if is_absolute else arguments[0], factors
    elif op is not None and op in (ops.MUL, ops.DIV) and len(factors) < _MOST_FACTORS:
        for rest, factor in [arguments, arguments[::-1]] if op is ops.MUL else [arguments]:
            yield from _readings(graph, rest, (*factors, (op, factor)))


def _sign(graph: Graph, factor: Factor) -> int:
    """Of a constant factor. It is 0 if that may be either, or if the factor is no constant."""
    lo, hi, _ = graph.constants.get(factor[1], (-1, 1, None))
    if factor[0] is ops.DIV and lo <= 0 <= hi:
        return 0
    return 1 if lo >= 0 else -1 if hi <= 0 else 0


def _largest_group(graph: Graph, terms: Sequence[_Term], by_row: set[int]) -> _Group:
    groups: dict[tuple[int, Factor | None], dict[_Term, _Square]] = defaultdict(dict)
    for term in terms:
        for residual, factors in _readings(graph, term.node) if term.weight else ():
            constants = tuple(factor for factor in factors if _sign(graph, factor))
            others = [factor for factor in factors if factor not in constants]
            # A factor can leave a sum over rows only if they all share it.
            if not others or (len(others) == 1 and others[0][1] not in by_row):
                signs = 1 if term.weight > 0 else -1, *(_sign(graph, each) for each in constants)
                key = math.prod(signs), others[0] if others else None
                groups[key][term] = _Square(residual, constants)
    found = [
        _Group(*key, squares, sum(_rows(graph, term) for term in squares))
        for key, squares in groups.items()
    ]
    return max(found, key=lambda group: group.size, default=_Group(1, None, {}, 0))


def _rows(graph: Graph, term: _Term) -> int:
    return 1 if term.total is None else rows_of(graph, term.total)


def _scales(graph: Graph, weights: list[Fraction], squares: list[_Square]) -> Interval:
    """The square roots of the weights' sizes, for some squares or for the rows of one."""
    product = from_bounds(*np.array([_numbers.round_out(weight) for weight in weights]).T)
    for place in range(max(len(square.constants) for square in squares)):
        for op in ops.MUL, ops.DIV:
            chosen = (square.constants[place : place + 1] for square in squares)
            nodes = [each[0][1] if each and each[0][0] is op else graph.one for each in chosen]
            factors = from_bounds(*np.array([graph.constants[node][:2] for node in nodes]).T)
            if nodes[0] in graph.columns:
                factors = graph.columns[nodes[0]].values
            product = product._apply(op, product, factors)
    return np.sqrt(abs(product))


def _formulas(graph: Graph, squares: dict[_Term, _Square], unit: Fraction) -> list[Formula]:
    """The squares of their values add up to the terms, if those are divided by the unit."""
    single = [term for term in squares if term.total is None]
    parts = [
        (formula, [single[position] for position in positions])
        for formula, positions in rolled(graph, [squares[term].residual for term in single])
    ]
    parts += [
        (Formula.of(graph, [square.residual], _rows(graph, term)), [term])
        for term, square in squares.items()
        if term.total is not None
    ]
    formulas = []
    for formula, terms in parts:
        scales = _scales(graph, [t.weight / unit for t in terms], [squares[t] for t in terms])
        formulas.append(formula.scaled(scales * np.ones(formula.size)))
    return formulas


def _outer(graph: Graph, outputs: Sequence[int], root: int, substitute: int) -> Formula:
    twins = {root: substitute}
    for node in graph.needed_by(outputs):
        if node > root and (op := graph.op(node)) is not None:
            arguments = graph.nodes[node][1:]
            if not twins.keys().isdisjoint(arguments):
                twins[node] = graph.operation(op, *(twins.get(a, a) for a in arguments))
    n, own = graph.dimension, Graph(graph.dimension + 1)
    nodes = [twins.get(output, output) for output in outputs]
    return Formula(own, transplant(graph, nodes, own, [*range(n), graph.variable(n)]), 1)


def _sum(
    graph: Graph, outputs: Sequence[int], root: int, terms: list[_Term], group: _Group
) -> SumOfSquares:
    """The root is unit · s with the group's factor, plus the other terms."""
    unit = group.sign * Counter(abs(term.weight) for term in group.squares).most_common(1)[0][0]
    value = apply(graph, ops.MUL, graph.constant(unit), graph.variable(graph.dimension))
    value = value if group.factor is None else apply(graph, group.factor[0], value, group.factor[1])
    for weight, node, total in (term for term in terms if term not in group.squares):
        if total is not None:
            node = graph.operation(ops.SUM, graph.nodes[total][1], node)
        value = apply(graph, ops.ADD, value, apply(graph, ops.MUL, graph.constant(weight), node))
    return SumOfSquares(_formulas(graph, group.squares, unit), _outer(graph, outputs, root, value))


def _above_squares(graph: Graph, variables: dict[int, int]) -> set[int]:
    """The nodes above a square of two variables or more.

    The way up passes only through strict operations and sums, so it keeps the square defined.
    """
    above = set[int]()
    for node, bits in variables.items():
        if (op := graph.op(node)) is not None and (op.strict or op is ops.SUM):
            is_joint = op is ops.SQUARE and bits.bit_count() > 1
            if is_joint or not above.isdisjoint(graph.nodes[node][1:]):
                above.add(node)
    return above


def sums_of_squares(graph: Graph, outputs: Sequence[int]) -> list[SumOfSquares]:
    """The largest sums within these nodes that may determine their variables.

    Those have as many squares as variables, and join some variables in one square. A sum within
    the squares of another is not looked for.
    """
    variables = variables_of(graph, needed := graph.needed_by(outputs))
    above = _above_squares(graph, variables)
    roots, found = [node for node in dict.fromkeys(reversed(outputs)) if node in above], []
    by_row = varying_by_row(graph, needed)
    unseen = above.difference(roots)
    for _, root in zip(range(_MOST_FORMS), roots, strict=False):  # the list grows meanwhile
        graph.watch()
        group = _largest_group(graph, terms := _terms(graph, root), by_row)
        used = [variables[square.residual] for square in group.squares.values()]
        is_joint = any(bits.bit_count() > 1 for bits in used)
        if is_joint and group.size >= reduce(operator.or_, used).bit_count():
            found.append((root, terms, group))
        for term in terms:
            if term.total is None and term.node in above and term not in group.squares:
                roots += (new := sorted(unseen.intersection(graph.nodes[term.node][1:])))
                unseen.difference_update(new)
    found.sort(key=lambda each: -each[2].size)
    return [_sum(graph, outputs, *each) for each in found[:_MOST_SUMS]]
