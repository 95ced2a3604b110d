"""The pipeline: each step keeps what it must, and the scheduler gives it what it earns.

A new step gets the first two tests by being listed in `rigopt.search.steps`.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from flint import arb
from random_functions import EVERYTHING, SMOOTH, RandomFunction, random_boxes

import rigopt as ro
from rigopt.rules._span import Grade
from rigopt.search.engine import COSTLY, LONG_SHOT, Backoff, Cells, Step
from rigopt.search.engine._scheduler import Scheduler
from rigopt.search.minimum._convexity import Convexity
from rigopt.search.steps import FOR_INTEGERS, FOR_MINIMUM, FOR_ROOTS, _bernstein
from rigopt.search.steps._relaxation_bound import LateRelaxation


@pytest.fixture
def unrationed(monkeypatch, early_proofs):
    """Every step gets every batch from the start. Gives the steps that were applied."""
    used = set()
    monkeypatch.setattr(_bernstein, "_SETUP_WORK", 0)
    monkeypatch.setattr(_bernstein, "_STEP_WORK", 1e-6)
    for step, apply in {
        step: step.apply for step in (*FOR_MINIMUM, *FOR_INTEGERS, *FOR_ROOTS)
    }.items():
        monkeypatch.setattr(step, "ration", None)
        monkeypatch.setattr(step, "setup", 0)
        monkeypatch.setattr(step, "apply", lambda s, c, f=apply: used.add(type(s)) or f(s, c))
    return used


def planted(rng, count):
    """Random functions, with a box and a point of it at which all have moderate values."""
    while True:
        n = int(rng.integers(1, 4))
        names = [EVERYTHING, SMOOTH, ["add", "sub", "mul"]][rng.integers(3)]
        parts = [RandomFunction(rng, n, int(rng.integers(2, 8)), names) for _ in range(count(n))]
        x = oracle.sample(rng, box := random_boxes(rng, n))
        values = [f.exact(x) for f in parts]
        if all(y is not None and abs(y) < 1e100 for y in values):
            return parts, values, box, x


def test_no_step_loses_a_planted_minimiser(unrationed, rng):
    for _ in range(60):
        (f, g), (at_x, level), box, x = planted(rng, lambda n: 2)
        limit = oracle.outward(level).hi
        constraints = [None, lambda z, g=g, limit=limit: g(z) <= limit][rng.integers(2)]
        result = ro.minimize(f, box, constraints=constraints, max_boxes=800)
        assert not at_x < arb(result.minimum.lo), (f, g, x)
        size = [np.square, np.abs][rng.integers(2)]

        def valley(z, f=f, x=x, size=size):
            """It is least at x, where it is zero, and it has all of f's kinks and gaps."""
            return np.sum(size(z - x)) * (1 + f(z) ** 2) + size(np.sum(z - x))

        def fit(z, f=f, x=x):
            """Likewise, as a sum of squares with denominators."""
            return np.sum(np.square(np.append((z - x) * f(z), np.sum(z - x)) / (1 + z @ z)))

        result = ro.minimize(
            rng.choice([valley, valley, fit]), box, constraints=constraints, max_boxes=800
        )
        assert 0 in result.minimum, (f, g, x)
        assert any(x in found for found in [*result.minimizers, *result.candidates]), (f, g, x)
    free = ro.curve_fit("a*exp(-k*x) + c", [0, 1, 2, 3], [9, 5, 3, 2], box={"k": (0, 3)})
    assert 0 in free.minimum
    mostly_convex = "hypot(x - y, z) + abs(x + y + w) + (w^2 - 1)^2 + z^2"
    assert 0 in ro.minimize(mostly_convex, dict.fromkeys("xyzw", (-2, 3)), max_boxes=800).minimum
    assert unrationed >= set(FOR_MINIMUM)


def test_no_step_loses_a_planted_root(unrationed, rng):
    for _ in range(80):
        parts, values, box, x = planted(rng, lambda n: n)
        rows = list(zip(parts, map(oracle.outward, values), strict=True))
        result = ro.roots(lambda z, rows=rows: [f(z) - y for f, y in rows], box, max_boxes=800)
        assert any(x in found for found in [*result.roots, *result.candidates]), (parts, x)
    assert ro.roots("x^3 - x^2 - 2*x + 1/(1 + x^2)", (-np.inf, np.inf)).success
    assert ro.roots("2*n = 1", {"n": (None, None)}, integrality=True).success
    assert ro.roots("x/(exp(x) - 1) = 2", (-2, 2)).success
    assert unrationed >= set(FOR_ROOTS)


def test_the_relaxation_serves_a_problem_without_constraints(monkeypatch, rng):
    """Least absolute deviations are a linear program, which first-order bounds cannot close."""
    A, b = rng.normal(size=(25, 6)), rng.normal(size=25)
    problem = lambda x: np.sum(np.abs(A @ x - b)), [(-10, 10)] * 6
    monkeypatch.setattr(Convexity, "program", None)
    solved = ro.minimize(*problem, locate=False, max_boxes=100_000)
    monkeypatch.setattr(LateRelaxation, "serves", lambda goal: False)
    plain = ro.minimize(*problem, locate=False, max_boxes=solved.stats.boxes)
    assert solved.success and not plain.success and not solved.minimum.is_disjoint(plain.minimum)


class Counting(Step):
    """Drops a share of its boxes, at a cost for each."""

    drops, cost, seen = 0.0, 0, 0

    def apply(self, cells):
        self.seen += len(cells)
        self.goal.work += self.cost * len(cells)
        is_dropped = np.arange(len(cells)) < self.drops * len(cells)
        return replace(cells, lower=np.where(is_dropped, np.inf, cells.lower))


def share_given(batches=100, **attributes):
    """The share of all boxes that the scheduler gives to such a step."""
    goal = SimpleNamespace(work=0, cutoff=1.0, enough=1.0, has_improved=lambda _: False)
    goal.is_open = lambda cells: cells.lower < 1
    step = type("Trial", (Counting,), attributes)(goal)
    scheduler = Scheduler(goal, [step])
    cells = Cells(ro.Interval(np.zeros((200, 2)), 1), np.zeros(200), np.zeros((200, 0)))
    cells.grades = np.repeat([[Grade.DEFINED], [Grade.SMOOTH]], 100, axis=0)
    for _ in range(batches):
        goal.work += 1_000_000
        scheduler.run(cells, 1_000_000)
    return step.seen / (200 * batches)


@pytest.mark.parametrize("ration", [Backoff(0.25), COSTLY, LONG_SHOT])
def test_a_rationed_step_gets_all_boxes_if_it_pays_and_few_if_not(ration):
    assert share_given(ration=ration, cost=100_000, drops=0.9) == 1
    assert 0 < share_given(ration=ration, cost=100_000) < 0.1


def test_a_step_waits_for_its_setup_and_sees_only_the_grade_that_it_needs():
    assert share_given() == 1
    assert share_given(setup=50_500_000) == 0.5
    assert share_given(needs=Grade.CONTINUOUS) == 0.5
