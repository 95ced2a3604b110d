"""Semidefinite quadratic forms as sums of squares, each of which tangents can follow closely.

McCormick's cuts on their products would need splits in every variable.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from rigopt.expr._linear import Form
from rigopt.expr._simplify import substitute
from rigopt.interval import Interval

from ._sums import Sums


class Quadratic(NamedTuple):
    terms: Form
    squares: int  # a node that is equal to their sum
    is_convex: bool
    variables: set[int]


def _blocks(sums: Sums, node: int) -> list[tuple[set[int], Form]]:
    """The node's products of affine functions, in groups that share no variable."""
    blocks: list[tuple[set[int], Form]] = []
    for term, x in sums[node].items():
        variables = {t for factor in sums.factors(term) or () for t in sums.varying(factor)}
        if variables and max(variables) < sums.graph.dimension:
            block = {term: x}
            for others, terms in [each for each in blocks if not each[0].isdisjoint(variables)]:
                blocks = [each for each in blocks if each[1] is not terms]
                terms |= block
                variables, block = variables | others, terms
            blocks.append((variables, block))
    return blocks


def _may_be_semidefinite(sums: Sums, variables: set[int], block: Form) -> bool:
    """It has some square of each variable, and is not just a sum of squares already."""
    pairs = [pair for term in block if (pair := sums.factors(term))]
    squared = {t for u, v in pairs for t in sums.varying(u) if t in sums[v]}
    is_plain = all(u == v for u, v in pairs) and len({x > 0 for x in block.values()}) == 1
    return 2 * len(squared) > len(variables) and not is_plain


def quadratics(sums: Sums, node: int, box: Interval) -> Iterator[Quadratic]:
    """The parts of a node that are semidefinite, but for their rounding errors or a few variables.

    What the factorisation leaves over stays in `squares` as products, so that both are equal.
    """
    for variables, block in _blocks(sums, node):
        if _may_be_semidefinite(sums, variables, block):
            from rigopt.expr.curvature import Kind, Reading, as_graph  # slow to import

            graph, whole = sums.graph, sums.node(block)
            reading = Reading(graph, [whole], box)
            form = reading.form(whole)
            kinds = {column: reading.atoms.kind(column) for column in form}
            squares = [x for column, x in form.items() if kinds[column] is Kind.SQUARE]
            products = sum(kind is Kind.PRODUCT for kind in kinds.values())
            before = sum(len(set(sums.factors(term) or ())) - 1 for term in block)
            if squares and (products < before or reading.curvature(whole)):
                used = [each for each in graph.needed_by([whole]) if each < graph.dimension]
                other, output = as_graph(reading.atoms, form, used)
                (twin,) = substitute(other, [output], graph, dict(enumerate(used)))
                is_convex = max(squares, key=lambda x: abs(float(x))) > 0
                yield Quadratic(block, twin, is_convex, variables)
