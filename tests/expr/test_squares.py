"""Sums of squares are found however they are written, and put together again they are the same."""

import numpy as np
import oracle
import pytest
from flint import arb

import rigopt as ro
from rigopt.api._input import objective_model
from rigopt.expr._squares import sums_of_squares
from rigopt.expr._tape import Tape
from rigopt.squares._table import Table

SPELLINGS = {
    "sum": lambda r, w, x: np.sum(r**2),
    "dot": lambda r, w, x: r @ r,
    "product": lambda r, w, x: np.sum(w * r * r),
    "absolute": lambda r, w, x: np.sum(np.abs(r) ** 2),
    "mean": lambda r, w, x: np.mean(r**2),
    "average": lambda r, w, x: np.average(r**2, weights=w),
    "variances": lambda r, w, x: np.sum(r**2 / w) / 2,
    "norm": lambda r, w, x: np.linalg.norm(r / w),
    "logarithm": lambda r, w, x: 3 * np.log(np.sum(r**2)),
    "negative": lambda r, w, x: -np.sum(r**2) / ro.pi,
    "other terms": lambda r, w, x: np.sum(r**2) + np.abs(x).sum() - x[0] ** 2,
    "likelihood": lambda r, w, x: np.sum(-w * r**2 / (2 * x[2] ** 2) - np.log(x[2] / w)),
}


@pytest.mark.parametrize("rows", [12, 600])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_sum_is_found_and_means_the_same(spelling, rows, rng):
    t, y, w = np.arange(rows) / 4, rng.normal(size=rows), rng.uniform(0.5, 2, rows)

    def f(x):
        return SPELLINGS[spelling](x[0] * np.exp(-x[1] * t) - y, w, x)

    model = objective_model(f, [(0.5, 2)] * 3, (), None)
    (found,) = sums_of_squares(model.graph, [model.objective])
    assert sum(formula.size for formula in found.formulas) == rows
    assert len(found.formulas) <= 2  # the rows at 0 and 1 are simplified, and so not like the rest

    x = ro.Interval(rng.uniform(0.5, 2, (1, 3)))
    total = (ro.midrad(*Table(found.formulas, 1)(x)) ** 2).sum()
    outer = Tape(found.outer.graph, found.outer.outputs)
    again = outer.evaluate(np.concatenate([x, total.reshape(1, 1)], axis=1))[0]
    whole = Tape(model.graph, [model.objective]).evaluate(x)[0]
    assert not again.is_disjoint(whole).any() and (again.width < 1e-10 * again.mag).all()


def test_squares_in_a_branch_are_no_sum_of_the_whole():
    def f(x):
        return np.where(x[0] > 0, np.sum((np.log(x[0]) - x[1] * np.arange(5)) ** 2), -1)

    model = objective_model(f, [(-1, 1)] * 2, (), None)
    assert not sums_of_squares(model.graph, [model.objective])


def test_residuals_that_share_a_simulation_stay_one_formula():
    def f(x):
        state, total = x[0], 0
        for measured in np.linspace(1, 2, 300):
            state = state + 0.01 * x[1] * state * (2 - state)
            total += (state - measured) ** 2
        return total

    model = objective_model(f, [(0, 1)] * 2, (), None)
    (found,) = sums_of_squares(model.graph, [model.objective])
    assert [(len(formula.outputs), formula.rows) for formula in found.formulas] == [(300, 1)]


@pytest.mark.parametrize("frequencies", [(1, 1, 1, 1), (2, 3, 5, 7)])
def test_residuals_that_are_sums_keep_their_own_rows(frequencies):
    """Data that are all equal make a SUM without a column, whose count is a constant like any."""
    groups = list(zip((600, 1200, 1800, 2400), frequencies, strict=True))

    def f(x):
        return sum((np.sum(np.sin(x[0] * np.full(n, c)) * x[1]) - n / 8) ** 2 for n, c in groups)

    model = objective_model(f, [(0, 1)] * 2, (), None)
    (found,) = sums_of_squares(model.graph, [model.objective])
    total = (ro.midrad(*Table(found.formulas, 1)(ro.Interval([[0.25, 0.5]]))) ** 2).sum()
    exact = sum((n * (arb(c) / 4).sin() / 2 - arb(n) / 8) ** 2 for n, c in groups)
    assert oracle.encloses(total, exact)
