"""Fits that first-order bounds cannot finish, each within a count of boxes."""

import json
from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.ad._system import System
from rigopt.api._input import objective_model
from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._squares import sums_of_squares
from rigopt.squares._problem import LeastSquares

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(1).normal(size=len(T))
BOX = [(0, 5), (0.1, 1.5), (0, 5), (1.6, 8)]


def residuals(p):
    measured = 2 * np.exp(-0.7 * T) + 1.5 * np.exp(-3 * T) + 0.002 * NOISE
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - measured


def squares(p):
    return np.sum(residuals(p) ** 2)


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (squares, None),
        (lambda p: np.linalg.norm(residuals(p) / (1 + T)), None),
        (lambda p: np.log(np.mean(residuals(p) ** 2)), None),
        (lambda p: squares(p) + 1e-3 * np.abs(p).sum(), None),
        (lambda p: np.log(squares(p)) + np.sqrt(p[1]), None),
        (squares, lambda p: p[0] + p[2] <= 9),
        (squares, lambda p: p[0] * p[1] <= 1.3),
        (squares, lambda p: p[0] + p[2] == 3.4),
        (lambda p: p[3], lambda p: squares(p) <= 3e-4),
    ],
)
def test_two_exponentials(f, constraints):
    result = ro.minimize(f, BOX, constraints=constraints, atol=0, max_boxes=30_000, locate=False)
    assert result.status == "solved"
    assert f(ro.Interval(result.x)).hi >= result.minimum.lo


def test_maximum_likelihood_with_an_unknown_variance():
    def likelihood(p):
        return np.sum(-(residuals(p) ** 2) / (2 * p[4] ** 2) - np.log(p[4]))

    result = ro.maximize(likelihood, [*BOX, (1e-4, 1)], max_boxes=30_000, locate=False)
    least = ro.minimize(squares, BOX, atol=0).minimum
    assert result.success and not result.maximum.is_disjoint(-20 - 20 * np.log(least / 40))


@pytest.mark.parametrize("limit", ["sums", "slopes"])
def test_the_search_goes_on_without_what_is_too_large(limit, monkeypatch):
    def too_large(*_):
        raise GraphTooLargeError

    least = ro.minimize(squares, BOX, atol=0, locate=False).minimum
    where = {"sums": "expr._squares._outer", "slopes": "squares._gauss_newton.forward_sweep"}
    monkeypatch.setattr(f"rigopt.{where[limit]}", too_large)
    assert not ro.minimize(squares, BOX, atol=0, max_boxes=5000).minimum.is_disjoint(least)


def test_building_the_slopes_can_be_stopped():
    def f(x):
        state, total = x[0], 0
        for i in range(300):
            state = state + x[i % 10] * np.sin(state) / 64
            total += (state - i) ** 2
        return total

    def stop():
        raise TimeoutError

    model = objective_model(f, [(0, 1)] * 10, (), None)
    system = System(model.graph, (), model.objective)
    problem = LeastSquares(system, *sums_of_squares(model.graph, system.nodes))
    model.graph.watch = stop
    with pytest.raises(TimeoutError):
        _ = problem.gauss_newton


@pytest.mark.parametrize("name", ["Kirby2", "Lanczos2", "MGH10", "MGH17", "Rat43"])
def test_certified_values(name, shared):
    rows = json.loads((shared / "reference/nist.json").read_text())
    (row,) = (row for row in rows if row["name"] == name)
    model = row["model"].replace("exp", "EXP").replace("x", "({x})").replace("EXP", "exp")
    text = " + ".join(
        f"({model.format(x=x)} - {y})^2" for x, y in zip(row["x"], row["y"], strict=True)
    )
    box = {f"b{i + 1}": tuple(side) for i, side in enumerate(row["box"])}
    result = ro.minimize(text, box, atol=0, max_boxes=50_000)
    certified = Fraction(row["rss"]) * (1 + ro.Interval(-1e-10, 1e-10))  # it has 11 digits
    assert result.success and not result.minimum.is_disjoint(certified)
