"""A function is said to appear unbounded only if the search has seen its values run away."""

import math

import pytest

import rigopt as ro

LINE, RAY = (None, None), (0, None)


@pytest.mark.parametrize(
    ("f", "box", "constraints"),
    [
        ("-log(x)", {"x": (1, None)}, None),
        ("log(abs(x - 1))", {"x": (0, 3)}, None),
        ("x - y", {"x": LINE, "y": LINE}, "x + y >= 1"),
        ("-x", {"x": LINE, "y": LINE}, "x = y^2"),
        ("-x - y", {"x": RAY, "y": RAY, "z": RAY}, ["x - 3*y + z = 0.1", "x*z <= 1"]),
    ],
)
def test_values_that_run_away_are_evidence(f, box, constraints):
    result = ro.minimize(f, box, constraints=constraints, max_boxes=20_000)
    assert result.minimum.lo == -math.inf and "appears unbounded below" in result.message


@pytest.mark.parametrize("call", [ro.minimize, ro.maximize])
def test_a_bounded_function_is_not_called_unbounded(call):
    result = call("(1 - cos(x))/x^2 - x/x", {"x": (-1, 1)}, max_boxes=5000)
    assert "unbounded" not in result.message


def test_the_variables_without_bounds_are_named():
    box = {"x": LINE, "y": (0, 1)}
    result = ro.minimize("x*sin(x)^2 + x*cos(x)^2 - x + y", box, max_boxes=2000)
    assert "No finite lower bound" in result.message and result.message.endswith("lack them: x.")


def test_so_are_those_that_keep_a_finite_bound_wide():
    box = {"x": LINE, "y": (0, 1)}
    result = ro.minimize("max(x*y - y*(x + 1), -2) + y^2", box, constraints="x*y <= x^2")
    assert result.status == "unresolved" and result.message.endswith("lack them: x.")


@pytest.mark.parametrize(
    ("f", "least"),
    [("cosh(x) - 1 - x^2/2 + x^4", 0), ("x*sinh(x) - x^2/2", 0), ("2^x + 0.5^x - x^2/4", 2)],
)
def test_exponentials_outgrow_powers(f, least):
    result = ro.minimize(f, {"x": LINE})
    assert result.success and least in result.minimum


@pytest.mark.parametrize(
    "f", ["x^8 + 1e-300*sinh(x/1e6)", "x^8 - cosh(x/1e6)", "x^8 - 0.999999^x", "2^x + 1e-30*x"]
)
def test_and_are_not_overlooked_far_out(f):
    assert ro.minimize(f, {"x": LINE}, max_boxes=3000).minimum.lo == -math.inf


@pytest.mark.parametrize(
    ("f", "box", "boxes"),
    [
        ("1e120*(x^4 - x^3*y + y^4 - x)", {"x": LINE, "y": LINE}, 3),
        ("x^2 - 2*x*y + y^2 + z^2 - 1e40*z", {"x": LINE, "y": LINE, "z": LINE}, 300),
        ("(x - sin(x))/x^3 - exp(z)", {"x": (0, 1), "z": (0, 300)}, 300),
    ],
)
def test_values_that_are_only_large_are_no_evidence(f, box, boxes):
    assert "unbounded" not in ro.minimize(f, box, max_boxes=boxes).message
