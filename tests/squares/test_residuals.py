"""Each model of a residual, each bound and each contraction, held against Arb at random points."""

from fractions import Fraction

import numpy as np
import oracle
import pytest
from flint import arb
from random_functions import EVERYTHING, SMOOTH, SPECIAL, RandomFunction, random_boxes

import rigopt as ro
from rigopt.ad._system import System
from rigopt.api._input import objective_model
from rigopt.expr._squares import sums_of_squares
from rigopt.squares import _models, _residuals
from rigopt.squares._problem import LeastSquares

RATIONAL = ["add", "sub", "mul", "div", "div", "power"]
KINDS = {"smooth": SMOOTH, "rational": RATIONAL, "everything": EVERYTHING}
MODELLED = KINDS | {"special": SMOOTH[:5] + SPECIAL}


class RandomFit:
    """A random model of n parameters and one column of data, which passes near a planted point."""

    def __init__(self, rng, names):
        while True:
            self.n = n = int(rng.integers(2, 4))
            self.model = RandomFunction(rng, n + 1, int(rng.integers(3, 9)), names)
            self.t, self.box = rng.uniform(-2, 2, 9).round(1).tolist(), random_boxes(rng, n)
            self.planted = oracle.sample(rng, self.box)
            values = [self.model.exact([t, *self.planted]) for t in self.t]
            if all(y is not None and abs(y) < 1e6 for y in values):
                break
        noise = rng.choice([0, 1e-6, 0.1]) * rng.normal(size=len(values))
        self.y = (np.array([float(y) for y in values]) + noise).tolist()
        self.weights = rng.choice([1, 3, 0.1], len(values)).tolist()

    def __call__(self, x):
        rows = zip(self.t, self.y, self.weights, strict=True)
        zero = x[0] * 0  # so that the data meet exactly, and not in floating point
        return sum(w * (self.model([zero + t, *x]) - y) ** 2 for t, y, w in rows)

    def exact(self, x):
        values = [self.model.exact([t, *x]) for t in self.t]
        if any(value is None for value in values):
            return None
        rows = zip(values, self.y, self.weights, strict=True)
        return sum(w * (value - y) * (value - y) for value, y, w in rows)

    def boxes_around(self, rng, x):
        widths = 10.0 ** rng.uniform(-5, 0.5, (16, 1)) * rng.choice([0, 0.3, 1, 1], (2, 16, self.n))
        return ro.Interval(x - widths[0], x + widths[1])


def least_squares(f, box, constraints=None):
    model = objective_model(f, box, (), constraints)
    system = System(model.graph, model.constraints, model.objective)
    return system, [LeastSquares(system, s) for s in sums_of_squares(model.graph, system.nodes)]


@pytest.mark.parametrize("kind", MODELLED)
@pytest.mark.parametrize("is_cut_short", [False, True])
def test_a_model_holds_the_function(kind, is_cut_short, rng, monkeypatch):
    if is_cut_short:  # as it is with many variables
        monkeypatch.setattr(_residuals, "_MOST_PRODUCTS", 1)
        monkeypatch.setattr(_models, "_MOST_PAIRS", 2)
    checked = 0
    for _ in range(60):
        n, size = int(rng.integers(1, 4)), int(rng.integers(1, 7))
        f = RandomFunction(rng, n, size, MODELLED[kind])
        model = objective_model(f, [(-9, 9)] * n, (), None)
        formula = _residuals.Formula.of(model.graph, [model.objective])
        boxes = random_boxes(rng, (12, n))
        found = _residuals.Residuals(n, [(_residuals.models_of(formula), 1)])(boxes)
        for b, x in enumerate(oracle.sample(rng, boxes)):
            if found.errors[b, 0] and (value := f.exact(x)) is not None:
                offsets = zip(x.tolist(), found.centres[b].tolist(), found.radii[b], strict=True)
                z = [(arb(t) - c) / float(h) for t, c, h in offsets]
                monomials = [1, *z, *(z[i] * z[j] for i, j in found.products)]
                terms = zip(monomials, found.matrix[b, :, 0].tolist(), strict=True)
                miss = abs(value - sum(monomial * arb(a) for monomial, a in terms))
                assert not miss > float(found.errors[b, 0]), (f, boxes[b], x)
                checked += 1
    assert checked > 300


def test_the_error_of_a_smooth_model_falls_with_the_cube_of_the_width():
    t = np.linspace(0.5, 3, 6)

    def f(x):
        return np.sum((x[0] * np.exp(-x[1] * t) / (x[2] + t) + x[0] ** x[1] - np.sin(t)) ** 2)

    _, (problem,) = least_squares(f, [(0, 9)] * 3)
    errors = problem.residuals(ro.midrad([[1, 2, 3]], [[1e-1], [1e-2]])).errors.max(axis=1)
    assert errors[1] < errors[0] / 800


# Each takes a sum of squares and the variables, as symbols or as balls.
SURROUNDINGS = {
    "plain": lambda s, x: s,
    "root of the mean": lambda s, x: (s / 9).sqrt(),
    "logarithm": lambda s, x: (s + 2.0**-30).log() + x[0] / 4,
    "other terms": lambda s, x: s + x[0].sin() + abs(x[1]) / 8,
    "a factor": lambda s, x: s / (1 + x[0] * x[0]) - x[1],
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("around", SURROUNDINGS)
def test_a_point_at_the_cut_off_is_kept(kind, around, rng):
    """The cut-off is the point's own value, and it lies on the edge of the constraint."""
    outer, narrowed = SURROUNDINGS[around], 0
    for _ in range(8):
        fit = RandomFit(rng, KINDS[kind])
        x = fit.planted + rng.choice([0, 1e-3, 0.1]) * rng.normal(size=fit.n)
        if (total := fit.exact(x)) is None or not total > 0:
            continue
        value, level = outer(total, [arb(t) for t in x]), Fraction(x[0]) * Fraction(x[1])
        rows = [None, lambda z: z[0] * z[1] <= level, lambda z: z[0] * z[1] == level]  # noqa: B023

        def f(z, fit=fit):
            return outer(fit(z), z)

        system, problems = least_squares(f, [(-20, 20)] * fit.n, rows[rng.integers(3)])
        targets = system.targets & ro.Interval(
            -np.inf, [np.inf] * (len(system) - 1) + [oracle.outward(value).hi]
        )
        boxes = fit.boxes_around(rng, x)
        known = np.where(rng.random(len(boxes)) < 0.5, -np.inf, oracle.outward(value).lo - 1e-3)
        for problem in problems:
            for residuals in filter(None, [problem.residuals, problem.numerators]):
                with np.errstate(all="ignore"):
                    found = problem.narrow(residuals, boxes, known, targets)
                assert all(x in box for box in found.boxes), (fit.model, x)
                assert not any(arb(lower) > value for lower in found.lower), (fit.model, x)
                narrowed += (found.boxes.width < 0.9 * boxes.width).any(axis=1).sum()
    assert narrowed > 0


@pytest.mark.parametrize("kind", KINDS)
def test_planted_parameters_are_found(kind, rng, monkeypatch):
    monkeypatch.setattr("rigopt.search.steps._least_squares._SETUP", -1e9)
    for _ in range(8):
        fit = RandomFit(rng, KINDS[kind])
        result = ro.minimize(fit, fit.box, atol=1e-9, max_boxes=1500)
        assert not arb(result.minimum.lo) > fit.exact(fit.planted), (fit.model, fit.planted)
        assert len(result.minimizers) + len(result.candidates) > 0
