"""The Taylor models of all residuals on a batch of boxes, as matrices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rigopt.expr._formula import Formula
from rigopt.expr._graph import carry_on
from rigopt.expr._kernels import Ints
from rigopt.expr._terms import variables_of
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.tracing._symbols import Symbol

from ._functions import model_of
from ._models import Model, call, keeping
from ._table import Table

# The work on a box grows with the square of the number of monomials. Products of variables beyond
# these go into the remainder.
_MOST_PRODUCTS = 64
_ROUNDING = 2.0**-52  # twice the relative error of one


class Expansion(NamedTuple):
    """At the point centres + radii·z of a box, with |z| ≤ 1, each residual has at least the size
    of a number that is within `errors` of `monomials @ matrix`, wherever it is defined.

    The monomials are 1, each z, and the `products`. A row that says nothing is all zeros. The
    errors also cover the rounding of any sum over the rows of the matrix, times any weights.
    """

    centres: Floats  # (k, n)
    radii: Floats  # (k, n); infinite where z means nothing
    products: Ints  # (q, 2)
    matrix: Floats  # (k, 1 + n + q, m)
    errors: Floats  # (k, m)
    blame: Floats  # (k, n, m)


def size_of_models(formula: Formula) -> int:
    """A guess at their number of nodes."""
    graph, size = formula.graph, 0
    for node, bits in variables_of(graph, graph.needed_by(formula.outputs)).items():
        if (op := graph.op(node)) is not None and bits:
            is_sum = op in (ops.ADD, ops.SUB, ops.NEG)
            size += bits.bit_count() + 1 if is_sum else 20 + 3 * (bits.bit_count() + 1) ** 2
    return size


def models_of(formula: Formula, watch: Callable[[], None] = carry_on) -> list[Model]:
    """In a new graph, whose inputs are the boxes, then their centres, then their radii."""
    graph, n = formula.graph.copy(), formula.graph.dimension
    graph.is_as_written, graph.watch = True, watch
    models = {}
    for node in graph.needed_by(formula.outputs):
        op, value = graph.op(node), Symbol(graph, node)
        if node < n:
            centre, radius = (Symbol(graph, graph.variable(node + i * n)) for i in (1, 2))
            models[node] = Model(value, {(): centre, (node,): radius}, {})
        elif op is None:
            models[node] = Model.flat(value)
        else:
            models[node] = model_of(op, *(models[a] for a in graph.nodes[node][1:]))
    return [models[output] for output in formula.outputs]


def over_largest(numerator: Model, denominator: Model) -> Model:
    """Nowhere larger in size than the quotient, wherever that is defined."""
    largest = call(ops.UPPER, abs(denominator.range) + 1e-100)
    return model_of(ops.MUL, numerator, Model.flat(1 / largest))


def violation(row: Model, target: Interval) -> Model:
    """It can be zero wherever the row is in its target."""
    nearest = call(ops.MAX, row.range, target.lo) if target.lo > -np.inf else row.range
    nearest = call(ops.MIN, nearest, target.hi) if target.hi < np.inf else nearest
    return model_of(ops.SUB, row, Model.flat(nearest))


class Residuals:
    """Each part has the models from one formula, and its number of rows."""

    def __init__(self, n: int, parts: Sequence[tuple[list[Model], int]]) -> None:
        uses = Counter(m for models, _ in parts for a in models for m in a.terms if len(m) == 2)
        products = sorted(monomial for monomial, _ in uses.most_common(_MOST_PRODUCTS))
        monomials = [(), *((j,) for j in range(n)), *products]
        formulas = []
        for models, rows in parts:
            graph, outputs = models[0].range.graph, list[int]()
            for model in models:
                terms = keeping(model, monomials)
                found = *map(terms.get, monomials), *map(model.blame.get, range(n))
                outputs += [graph.zero if x is None else x.node for x in found]
            formulas.append(Formula(graph, outputs, rows))
        slots = [(j, 0) for j in range(len(monomials))] + [(-1, 1 + j) for j in range(n)]
        self._table = Table(formulas, len(slots), slots)
        self._products = np.array(products, dtype=np.int64).reshape(-1, 2)
        self.length, self.monomials = self._table.length, len(monomials)
        self.cost = self._table.cost

    def __call__(self, boxes: Interval) -> Expansion:
        centres, radii = boxes.mid, boxes.rad
        # A variable that is not bounded is a constant of its models.
        is_vast = ~(radii < 1e100)
        lo, hi, reach = (
            np.where(is_vast, *x) for x in ((boxes.lo, centres), (boxes.hi, centres), (0, radii))
        )
        inputs = from_bounds(np.hstack([boxes.lo, lo, reach]), np.hstack([boxes.hi, hi, reach]))
        # Since |monomial| ≤ 1, the radii of the coefficients add up to a bound on the error. A sum
        # of m products is off by less than m roundings of the sum of their sizes.
        matrix, errors = self._table(inputs, share=(self.length + 2) * _ROUNDING)
        if (is_void := np.isinf(errors[:, 0])).any():
            box, row = is_void.nonzero()
            matrix[box, :, row] = errors[box, :, row] = 0.0
        blame = np.minimum(errors[:, 1:], 1e100)
        radii = np.where(is_vast, np.inf, radii)
        return Expansion(centres, radii, self._products, matrix, errors[:, 0], blame)
