"""Residuals over columns of data, few rows or many, held against Arb row by row."""

from fractions import Fraction

import numpy as np
import oracle
import pytest
from flint import arb
from random_functions import EVERYTHING, SMOOTH, SPECIAL, RandomFunction, random_boxes

import rigopt as ro
from rigopt.ad._system import System
from rigopt.expr._data_sum import sum_over_rows
from rigopt.expr._formula import Formula
from rigopt.expr._graph import Graph
from rigopt.expr._squares import sums_of_squares
from rigopt.squares._problem import LeastSquares
from rigopt.squares._residuals import Residuals, models_of
from rigopt.tracing._symbols import Symbol

FEW, MANY = 9, 523  # rows; the many fill neither their last block nor their last lanes
DISTINCT = 7
KINDS = {
    "rational": ["add", "sub", "mul", "div", "div", "power"],
    "powers": ["add", "mul", "real_power", "real_power", "atan2", "hypot", "where", "max"],
    "everything": EVERYTHING,
    "special": SMOOTH[:5] + SPECIAL,
}
CASES = [(kind, rows) for kind in KINDS for rows in (FEW, MANY)]


class DataFit:
    """Σ w·(model(t, x) − y)², with decimal data that pass near a planted point.

    Each row is one of a few distinct ones, at random, so that Arb has little to do.
    """

    def __init__(self, rng, names, rows):
        self.problem = None
        while self.problem is None:
            self.model = RandomFunction(rng, 3, int(rng.integers(2, 6)), names)
            self.t = [Fraction(int(t), 10) for t in rng.integers(-20, 30, DISTINCT)]
            self.planted = oracle.sample(rng, random_boxes(rng, 2))
            values = [self.model.exact([t, *self.planted]) for t in self.t]
            if all(y is not None and abs(y) < 1e6 for y in values):
                noise = rng.choice([1e-6, 0.1]) * rng.normal(size=DISTINCT)
                self.y = [Fraction(float(y) + e) for y, e in zip(values, noise, strict=True)]
                self.w = [Fraction(int(w), 10) for w in rng.integers(1, 30, DISTINCT)]
                self.rows = rng.integers(DISTINCT, size=rows).tolist()
                self._build()

    def _build(self):
        formula = Graph(5)
        v = [Symbol(formula, node) for node in formula.inputs]
        term = v[4] * (self.model(v[:3]) - v[3]) ** 2
        t, y, w = ([column[i] for i in self.rows] for column in (self.t, self.y, self.w))
        graph = Graph(2)
        total = sum_over_rows(graph, formula, term.node, [t, *graph.inputs, y, w])
        self.whole = Formula.of(graph, [total])
        for found in sums_of_squares(graph, [total]):
            self.problem = LeastSquares(System(graph, (), total), found)

    def residuals(self, x):
        """With their weights, for the distinct rows. None where one is undefined."""
        values = (self.model.exact([t, *x]) for t in self.t)
        return [
            None if value is None else oracle.ball(w).sqrt() * (value - oracle.ball(y))
            for value, y, w in zip(values, self.y, self.w, strict=True)
        ]

    def exact(self, x):
        values = self.residuals(x)
        if any(value is None for value in values):
            return None
        return sum(values[i] * values[i] for i in self.rows)

    def boxes_around(self, rng, x, count):
        widths = 10.0 ** rng.uniform(-4, 0.3, (count, 1)) * rng.choice([0, 0.3, 1], (2, count, 2))
        return ro.Interval(x - widths[0], x + widths[1])


def sizes(kind, rows):
    """How many fits and boxes a test can afford."""
    return (3, 2) if (kind, rows) == ("special", MANY) else (6, 8)


def is_held(found, box, x, row, value):
    offsets = zip(x.tolist(), found.centres[box].tolist(), found.radii[box].tolist(), strict=True)
    z = [(arb(t) - c) / h if h else arb(0) for t, c, h in offsets]
    monomials = [1, *z, *(z[i] * z[j] for i, j in found.products)]
    terms = zip(monomials, found.matrix[box, :, row].tolist(), strict=True)
    return not abs(value - sum(m * arb(a) for m, a in terms)) > float(found.errors[box, row])


@pytest.mark.parametrize("kind", KINDS)
def test_each_of_many_rows_has_its_own_model(kind, rng):
    (fits, count), checked = sizes(kind, MANY), 0
    for _ in range(fits):
        fit = DataFit(rng, KINDS[kind], MANY)
        assert [formula.rows for formula in fit.problem.formulas] == [MANY]
        found = fit.problem.residuals(boxes := fit.boxes_around(rng, fit.planted, count))
        for b, x in enumerate(oracle.sample(rng, boxes)):
            values = fit.residuals(x)
            for row in 0, 127, 128, MANY - 1, *rng.integers(MANY, size=12):
                if found.errors[b, row] and (value := values[fit.rows[row]]) is not None:
                    assert is_held(found, b, x, row, value), (fit.model, boxes[b], x, row)
                    checked += 1
    assert checked > 4 * fits * count


@pytest.mark.parametrize(("kind", "rows"), CASES)
def test_a_point_at_the_cut_off_is_kept(kind, rows, rng):
    (fits, count), narrowed = sizes(kind, rows), 0
    for _ in range(fits):
        fit = DataFit(rng, KINDS[kind], rows)
        x = fit.planted + rng.choice([0, 1e-3]) * rng.normal(size=2)
        if (total := fit.exact(x)) is None:
            continue
        targets = ro.Interval([-np.inf], [oracle.outward(total).hi])
        boxes = fit.boxes_around(rng, x, count)
        for residuals in filter(None, [fit.problem.residuals, fit.problem.numerators]):
            with np.errstate(all="ignore"):
                found = fit.problem.narrow(residuals, boxes, np.full(count, -np.inf), targets)
            assert all(x in box for box in found.boxes), (fit.model, x)
            assert not any(arb(lower) > total for lower in found.lower), (fit.model, x)
            narrowed += np.count_nonzero(found.lower > 0)
    assert narrowed > 0


@pytest.mark.parametrize("kind", ["rational", "everything"])
def test_a_sum_over_rows_within_a_residual_has_a_model(kind, rng):
    checked = 0
    for _ in range(6):
        fit = DataFit(rng, KINDS[kind], MANY)
        boxes = fit.boxes_around(rng, fit.planted, 8)
        found = Residuals(2, [(models_of(fit.whole), 1)])(boxes)
        for b, x in enumerate(oracle.sample(rng, boxes)):
            if found.errors[b, 0] and (total := fit.exact(x)) is not None:
                assert is_held(found, b, x, 0, total), (fit.model, boxes[b], x)
                checked += found.matrix[b, 1:].any()
    assert checked > 10


def test_the_variance_of_many_residuals_is_minimised():
    t = np.arange(MANY) / 128
    y = 2 * np.exp(-t / 2) + np.exp(-3 * t) + 7 + np.sin(40 * t) / 100

    def residuals(p):
        return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t) - y

    box = [(0, 5), (0.1, 1.5), (0, 5), (1.6, 8)]
    centred = ro.minimize(lambda p: np.var(residuals(p)), box, max_boxes=5000)
    shifted = ro.minimize(lambda p: np.mean((residuals(p) + p[4]) ** 2), [*box, (0, 9)])
    assert centred.success and not centred.minimum.is_disjoint(shifted.minimum)


def test_an_exact_fit_to_many_rows_is_found():
    """The data are exact in binary, so the minimum is 0, at one point."""
    t = np.arange(MANY) / 64
    y, weights = (3 + t) * (0.5 + t) * 1.25, 1 + t % 1

    def f(p):
        return np.sum(weights * (y / (p[0] + t) - p[1] * (p[2] + t)) ** 2)

    result = ro.minimize(f, [(1, 9), (0, 4), (0, 0.9)], max_boxes=20_000)
    assert result.success and 0 in result.minimum
    assert any([3, 1.25, 0.5] in box for box in (*result.minimizers, *result.candidates))
