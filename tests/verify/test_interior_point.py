"""The interior-point method only suggests, so these tests judge it by closeness."""

import numpy as np
import pytest

from rigopt.ad._system import System
from rigopt.api._input import objective_model
from rigopt.verify._interior import InteriorPoint


def descend(f, box, constraints, x, cutoff=np.inf):
    model = objective_model(f, box, (), constraints)
    method = InteriorPoint(System(model.graph, model.constraints, model.objective))
    return method.descend(x, model.box.outer.lo, model.box.outer.hi, cutoff, 150)


@pytest.mark.parametrize("bounds", [(0, None), (None, None)])
def test_a_planted_minimiser_with_dependent_and_badly_scaled_rows(bounds, rng):
    rows, best = rng.normal(size=(10, 30)), rng.uniform(1, 2, 30)
    target = best + rng.normal(size=10) @ rows
    rows = np.vstack([rows, rows[:5] + rows[5:]]) * 10.0 ** rng.integers(-5, 6, (15, 1))

    def constraints(x):
        return [*(rows @ (x - best) == 0), x @ x <= 200]

    found = descend(lambda x: np.sum((x - target) ** 2), [bounds] * 30, constraints, np.zeros(30))
    assert not found.is_hopeless and np.abs(found.x - best).max() < 1e-5


def test_complementarity_from_a_symmetric_start():
    def constraints(x):
        return x[:10] * x[10:] <= 0

    found = descend(lambda x: np.sum((x - 1) ** 2), [(0, 2)] * 20, constraints, np.ones(20))
    assert abs(np.sum((found.x - 1) ** 2) - 10) < 1e-5


@pytest.mark.parametrize(("least", "cutoff"), [(30, np.inf), (10, 9)])
def test_it_gives_up_if_no_better_point_is_feasible(least, cutoff):
    found = descend(np.sum, [(0, 1)] * 20, lambda x: x @ x >= least, np.zeros(20), cutoff)
    assert found.is_hopeless and found.iterations < 150
