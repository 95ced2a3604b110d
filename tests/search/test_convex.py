"""Convex problems are solved by tangents, and mostly convex ones by splitting only the rest."""

from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from benchmarks.convex import cases
from rigopt.search.steps._tangents import _ConvexStep

CASES = {case.name: case for case in cases(10, 30)}


@pytest.fixture(autouse=True)
def _at_once(monkeypatch):
    monkeypatch.setattr(_ConvexStep, "setup", 0)


@pytest.mark.parametrize("name", [name for name in CASES if "waves" not in name])
def test_a_convex_problem_needs_no_splitting(name):
    _, f, box, constraints = CASES[name]
    result = ro.minimize(f, box, constraints=constraints, locate=False, max_boxes=1)
    assert result.success


def planted(rng, n=8, m=24):
    """A convex function whose minimum is exactly 3·m, at a point that is returned."""
    A, centre = rng.integers(-9, 10, (m, n)), rng.integers(-16, 16, n) / 8

    def f(x):
        r = A @ (x - centre)
        return np.sum(np.abs(r - 1) + np.abs(r + 1) + np.hypot(r, 1))

    return f, centre, 3 * m


@pytest.mark.parametrize("side", [(-9, 9), (-1e12, 1e12), (-9, np.inf), (-np.inf, np.inf)])
def test_the_minimiser_is_proved_on_any_box(side, rng):
    f, centre, least = planted(rng)
    result = ro.maximize(lambda x: -f(x), [side] * len(centre), max_boxes=50)
    assert result.success and -least in result.maximum
    assert centre in result.maximizers[0] and not len(result.candidates)


def test_a_minimiser_on_a_kink_gets_a_small_candidate(rng):
    A, centre = rng.integers(-9, 10, (60, 10)), rng.integers(-16, 16, 10) / 8
    result = ro.minimize(lambda x: np.sum(np.abs(A @ x - A @ centre)), [(-9, 9)] * 10, max_boxes=50)
    (found,) = [*result.minimizers, *result.candidates]
    assert result.success and centre in found and found.width.max() < 1e-3


def test_only_the_variables_of_the_rest_are_split(rng):
    f, centre, least = planted(rng)

    def g(x):
        return f(x) + 40 * (1 - np.cos(5 * (x[0] - centre[0])) * np.cos(3 * (x[1] - centre[1])))

    result = ro.minimize(g, [(-9, 9)] * len(centre), max_boxes=2000)
    assert result.success and least in result.minimum
    assert any(centre in found for found in [*result.minimizers, *result.candidates])


@pytest.mark.parametrize("size", [np.abs, lambda r: np.hypot(r, 1) - 1])
def test_a_nonconvex_variable_may_stand_inside_the_convex_terms(size, rng):
    A, centre = rng.integers(-9, 10, (20, 6)), np.append(rng.integers(-16, 16, 6) / 8, 2.5)
    times = np.arange(20) / 8

    def f(x):
        return np.sum(size(A @ (x[:6] - centre[:6]) + 3 * np.sin((x[6] - 2.5) * times)))

    result = ro.minimize(lambda x: f(x) + 1, [(-9, 9)] * 7, max_boxes=2000)
    assert result.success and 1 in result.minimum
    assert any(centre in found for found in [*result.minimizers, *result.candidates])


@pytest.mark.parametrize(
    ("outer", "value"), [(lambda g: np.sqrt(g + 9), 9), (lambda g: 1 - 9 / g, Fraction(7, 8))]
)
def test_a_monotone_function_of_a_convex_one_is_bounded_through_it(outer, value, rng):
    f, centre, _ = planted(rng)
    result = ro.minimize(lambda x: outer(f(x)), [(-9, 9)] * len(centre), max_boxes=50)
    assert result.success and value in result.minimum


@pytest.mark.parametrize(
    "smooth",
    [
        lambda x: np.sum(np.diff(x) * np.sinh(np.diff(x))),
        lambda x: np.sum(np.sinh(x + 9) - np.sinh(9 + 0 * x) + np.sin(x * x[::-1])) / 1e4,
    ],
)
def test_second_derivatives_prove_convexity_where_no_rule_does(smooth, rng):
    A = rng.integers(-9, 10, (20, 6))

    def f(x):
        return np.sum(np.abs(A @ x)) + smooth(x)

    result = ro.minimize(f, [(-1, 2)] * 6, locate=False, max_boxes=1)
    assert 0 in result.minimum and result.success


def test_a_quadratic_that_is_definite_only_under_its_equations_is_bounded():
    def f(x):
        return np.sum(np.diff(x) ** 2)

    ends = lambda x: [x[0] + x[1] == 1, x[-2] + x[-1] == 9]  # noqa: E731
    result = ro.minimize(f, [(-np.inf, np.inf)] * 6, constraints=ends, max_boxes=200)
    assert result.success and Fraction(32, 7) in result.minimum


def test_a_tall_sum_is_bounded_row_by_row(rng):
    A, centre = rng.integers(-9, 10, (600, 3)).astype(float), np.array([0.5, -1, 2])
    b = A @ centre
    result = ro.minimize(
        lambda x: np.sum(np.abs(A @ x - b - 1) + np.abs(A @ x - b + 1)),
        [(-9, 9)] * 3,
        locate=False,
        max_boxes=1,
    )
    assert result.success and 1200 in result.minimum


def test_a_problem_that_is_not_convex_keeps_its_other_minimiser():
    result = ro.minimize(
        "(x^2 - 1)^2 + (y - x^2)^2 + abs(z) + z^2 + w^2", dict.fromkeys("xyzw", (-3, 3))
    )
    found = [*result.minimizers, *result.candidates]
    assert all(any([x, 1, 0, 0] in box for box in found) for x in (-1, 1))
