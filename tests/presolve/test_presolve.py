"""What each reduction finds, and what it must leave alone."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.api._input import objective_model
from rigopt.presolve import presolve

FREE = (None, None)
XY = {"x": (-3, 3), "y": (-3, 3)}


def size(f, box, constraints, tolerance=0.0, integrality=None):
    """The variables and constraints that are left, or None if nothing is reduced."""
    model = objective_model(f, box, (), constraints, integrality=integrality)
    found = presolve(model, tolerance, lambda: False)
    return found and (found[0].box.dimension, len(found[0].constraints))


def holds(interval, value):
    return Fraction(interval.lo) <= value <= Fraction(interval.hi)


@pytest.mark.parametrize(
    ("f", "box", "constraints", "exact", "relaxed"),
    [
        ("x*y", XY, ["3*x <= 1", "y/7 >= -0.1"], (2, 0), (2, 0)),
        ("x*y", XY, ["3*x = 1"], (1, 0), (2, 0)),
        ("x*y", XY, ["x < 1"], None, None),
        ("x^2", {"x": FREE}, ["x >= 1e400"], None, None),
        ("x*y", XY, ["x^2 + y <= 1", "2*y + 2*x^2 <= 3"], (2, 1), (2, 1)),
        ("x*y", XY, ["x^2 + y^2 <= 1", "2*y^2 + 2*x^2 >= 2"], (2, 1), None),
        ("x*y", XY, ["x^2 + y^2 = 1", "x*y = 0.1", "x^2 + y^2 + x*y = 1.1"], (2, 2), None),
        ("t", XY | {"t": FREE}, ["t = sin(x*y)"], (2, 0), (2, 0)),
        ("t", XY | {"t": FREE}, ["2*t >= sin(x*y)"], (2, 0), (2, 0)),
        ("t", XY | {"t": (-1, 0.5)}, ["t >= sin(x*y)"], (2, 1), (2, 1)),
        ("t", XY | {"t": (0, 1)}, ["t >= sin(x*y)"], None, None),
        ("t", XY | {"t": FREE}, ["t > sin(x*y)"], None, None),
        ("t", XY | {"t": FREE}, ["t <= sin(x*y)"], None, None),
        ("t", XY | {"t": FREE}, ["t >= x*y", "t >= x + y"], None, None),
        ("t", XY | {"t": FREE}, ["t = floor(x*y)"], None, None),
        ("r^2 + s^2", XY | {"r": FREE, "s": FREE}, ["r = x*y - 1", "s = x + y"], (2, 0), None),
        ("-t^2", XY | {"t": FREE}, ["t = x + 2*y", "x - y <= 1"], None, None),
        ("log(x)^2 + log(y)^2", {"x": (0, 1), "y": (0, 1)}, ["x + y = 1"], None, None),
        ("log(x)^2 + log(y)^2", {"x": (0.01, 1), "y": (0.01, 1)}, ["x + y = 1"], (1, 0), None),
        ("2^x * 3^y - x*y", XY, [], (2, 0), (2, 0)),
        ("x^0.3 * y^0.7", XY, [], None, None),
    ],
)
def test_reductions(f, box, constraints, exact, relaxed):
    assert size(f, box, constraints) == exact
    assert size(f, box, constraints, 1e-8) == relaxed


@pytest.mark.parametrize(
    "constraints",
    [
        ["x + y < 1", "x + y >= 1"],
        ["x >= 2", "3*x <= 5"],
        ["x + y = 1", "y + z = 1", "x + 2*y + z = 3"],
        ["x*y + z*y = 1", "x*y - z*x = 1", "z*y + z*x = 0.1"],
        ["x = 0", "y = log(x)"],
    ],
)
def test_contradictions_need_no_bounds(constraints):
    result = ro.minimize("z", dict.fromkeys("xyz", FREE), constraints=constraints, max_boxes=10)
    assert result.status == "infeasible"
    assert "constraints" in result.message


def test_the_states_of_a_trajectory_stay():
    def dynamics(z):
        return z[1:7] == z[:6] + np.sin(z[:6] * z[7:])

    box = [(0, 1)] + [FREE] * 6 + [(-1, 1)] * 6
    assert size(lambda z: np.sum(np.cos(z)), box, dynamics) is None


def test_shared_sums_are_not_written_out():
    def limits(n):
        return lambda x: [x[-1] == 0.5, np.cumsum(x[::-1]) >= np.arange(n) / 3]

    assert size(np.sum, [(0, 1)] * 10, limits(10))[0] == 9
    assert size(np.sum, [(0, 1)] * 200, limits(200)) is None


@pytest.mark.parametrize(("shift", "left"), [(0, 6), (1, 1)])
def test_dense_equations_that_depend_on_each_other(rng, shift, left):
    """If they contradict each other, one row that says so is left."""
    matrix = rng.integers(1, 2**40, (6, 12)).astype(float)
    matrix = np.vstack([matrix, matrix[0] - 3 * matrix[4] + matrix[5]])
    levels = matrix.sum(axis=1) / 2 + shift * np.eye(7)[6]
    assert size(np.sum, [(0, 1)] * 12, lambda x: matrix @ x == levels) == (12, left)


@pytest.mark.parametrize("checks", range(0, 40, 3))
def test_a_presolve_may_run_out_of_time_anywhere(checks):
    rows = ["x^2 + y^2 = 1", "x*y = 0.1", "x^2 + y^2 + x*y = 1.1", "t >= x^3", "2*y <= 1"]
    model, clock = objective_model("t", XY | {"t": FREE}, (), rows), itertools.count()
    found = presolve(model, 0.0, lambda: next(clock) >= checks)
    assert found is None or sum(row.relation == "==" for row in found[0].constraints) >= 2


def test_a_variable_that_a_row_fixes_is_the_nearest_double():
    result = ro.minimize("x*y", XY, constraints=["x = 0.3", "3*y = 1"])
    assert result.x.tolist() == [0.3, 1 / 3]


def test_a_dropped_formula_must_still_be_defined():
    box = {"x": (-1, 1), "t": FREE}
    assert 0 in ro.minimize("x", box, constraints="t = sqrt(x)").minimum
    assert 0 in ro.minimize("x + t", box, constraints="t = x^2 + sqrt(x) - sqrt(x)").minimum
    rows = ["x^3 + t^2 <= 1", "x^3 + t^2 + 0*sqrt(x) <= 2"]
    assert 0 in ro.minimize("x", box, constraints=rows).minimum


def test_curves_of_weight_zero_pass_through_the_relaxation():
    """The rows that keep a domain have such curves. Here b = 0 and |a| = 1 leave c = a."""
    rows = ["b + (a - c)^2 = 0", "0*b^3 + 0*sqrt(b) + u <= 2", "abs(a) = 1"]
    box = dict.fromkeys("abc", (-2, 2)) | {"u": (-99, 99)}
    result = ro.minimize("-2*b/c - u^2", box, constraints=rows, integrality=["a", "c"])
    assert -9801 in result.minimum


def test_a_reduced_problem_without_a_bound_takes_no_value_at_infinity():
    box = XY | {"t": FREE, "u": FREE}
    result = ro.minimize("2^x * 4^y + t - u", box, constraints="t = x^3 + x", max_boxes=250)
    assert result.minimum.lo == -math.inf
    assert np.isfinite(result.x).all()


def test_results_are_in_the_users_variables():
    box = {"t": FREE, "x": (-2, 2), "c": (0, 1)}
    result = ro.maximize("-t", box, constraints=["t = (x^2 - 1)^2 + c", "3*c = 1"], x0=[0, 1, 0])
    assert result.success
    assert holds(result.maximum, Fraction(-1, 3))
    assert result.maximizers.shape == (2, 3)
    for found, x in zip(result.maximizers, (-1, 1), strict=True):
        assert all(map(holds, found, (Fraction(1, 3), x, Fraction(1, 3))))
    assert result.fun == -result.x[0]
    assert "t in" in repr(result)


def test_every_variable_may_go():
    result = ro.minimize("x*y", XY, constraints=["x = 0.1", "x + y = 1"])
    assert holds(result.minimum, Fraction(9, 100))
    assert (len(result.minimizers), len(result.candidates)) == (1, 0)
    assert result.x.tolist() == pytest.approx([0.1, 0.9], abs=1e-15)


@pytest.mark.parametrize(("call", "sign"), [(ro.minimize, -1), (ro.maximize, 1)])
def test_a_relaxed_definition_sits_at_the_edge_of_its_range(call, sign):
    options = {
        "constraints": "2*t = x - x^3",
        "equality_tolerance": 0.125,
        "atol": 1e-12,
        "rtol": 0,
    }
    result = call("t", {"x": (-0.5, 0.5), "t": FREE}, **options)
    assert holds(result.minimum if sign < 0 else result.maximum, sign * Fraction(1, 4))
    x, t = map(Fraction, result.x)
    assert abs(2 * t - x + x**3) <= 0.125


def test_both_ends_of_a_range_get_their_own_presolve():
    result = ro.enclose_range("t", {"x": (1, 2), "t": (-9, 9)}, constraints="t >= x^2")
    assert result.success
    assert 1 in result.minimum
    assert 9 in result.maximum


def test_integers_stay_whole():
    box = {"x": (0, 9), "n": (0, 9)}
    assert size("n + x^2", box, ["2*n = x^2"], integrality=["n"]) is None
    result = ro.maximize("n", box, constraints=["3*n < 21", "x = n/2"], integrality=["n"])
    assert result.x.tolist() == [3, 6]
    assert ro.minimize("x", box, constraints="2*n = 3", integrality=["n"]).status == "infeasible"


def test_a_tie_in_whole_powers_is_still_decided():
    box = {"m": (0, 9), "n": (0, 9)}
    result = ro.minimize("m + n", box, constraints="2^m * 3^n = 72", integrality=True)
    assert result.success
    assert result.x.tolist() == [3, 2]


def test_a_product_of_powers_is_proved_quickly():
    n = 10
    result = ro.minimize(
        np.sum, [(1, 10)] * n, constraints=lambda x: np.prod(x**0.125) >= 2**1.25, max_boxes=2000
    )
    assert result.success
    assert math.isclose(result.fun, 2 * n, rel_tol=1e-6)
