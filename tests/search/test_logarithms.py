"""Bounds from logarithmic coordinates keep every point that meets the rows."""

from types import SimpleNamespace

import numpy as np
import pytest

from rigopt import Interval
from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.formats._text import parse
from rigopt.model._box import exact_box
from rigopt.model._constraint import Constraint
from rigopt.search.steps._logarithms import LogarithmicBounds


def tightened(rows, lowest):
    graph = Graph(2)
    system = System(graph, [Constraint(parse(graph, row, ["x", "y"]), "<=") for row in rows])
    box = exact_box(Interval([lowest] * 2, [np.inf] * 2))
    goal = SimpleNamespace(
        system=system, box=box, targets=system.targets, work=0, has_objective=False
    )
    step = LogarithmicBounds(goal)
    step._tighten(np.arange(2))
    return system, step._box


def test_the_bound_is_the_best_one():
    _, box = tightened(["x*y - 2", "1 - x^2*y"], 0.0)
    assert 4 <= box.hi[1] < 4.001
    assert 0.499 < box.lo[0] <= 0.5


def test_a_factor_that_may_be_zero_bounds_nothing():
    _, box = tightened(["x*y - 1", "x - x^2"], 0.0)  # x = 0 leaves y free
    assert box.hi[1] == np.inf


@pytest.mark.parametrize("lowest", [0.0, -np.inf])
def test_feasible_points_are_kept(lowest):
    random, bounded = np.random.default_rng(2), 0
    points = np.exp(random.normal(0, 3, (3000, 2))) * random.choice([0, 1, 1, 1], (3000, 2))
    points *= random.choice([1, np.sign(lowest) or 1], points.shape)

    def term():
        a, b = random.integers(-2, 3, 2)
        factor = random.choice(["1", "2", "pi", "-0.5", "sqrt(x^2 + y^2)", "(x - 2*y)"])
        return f"({factor})*x^({a})*y^({b})"

    for _ in range(30):
        system, box = tightened([f"{term()} + {term()} - 9", f"{term()} - {term()}"], lowest)
        feasible = points[system.holds(*system.tape.evaluate(Interval(points))).all(axis=1)]
        assert ((box.lo <= feasible) & (feasible <= box.hi)).all()
        bounded += bool(len(feasible) and np.isfinite(box.hi).any())
    assert bounded or lowest < 0
