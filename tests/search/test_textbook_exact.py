"""Textbook problems with steps, branches and exact roots, whose answers are known by hand."""

from fractions import Fraction as F

import numpy as np
import pytest

import rigopt as ro

LIMITS = {"max_boxes": 60_000, "workers": 1}
UNIT = (0, 1)

ROOTS = {
    "critical damping": ("s^2 + 0.6*s + 0.09", {"s": (-5, 5)}, None, [["-0.3"]]),
    "van der Waals": ("3*v^3 - 9*v^2 + 9*v - 3", {"v": (0.5, 5)}, None, [[1]]),
    "Kepler": ("E - sin(E)", {"E": (-3, 3)}, None, [[0]]),
    "tangent": (["x^2 + y^2 = 25", "3*x + 4*y = 25"], [(-9, 9)] * 2, None, [[3, 4]]),
    "extinction": ("0.2 + 0.3*q + 0.5*q^2 = q", {"q": UNIT}, None, [["0.4"], [1]]),
    "competition": (
        ["x*(0.3 - x - 0.5*y)", "y*(0.4 - y - 0.5*x)"],
        [(0, "0.3"), (0, "0.4")],
        None,
        [[0, 0], [0, "0.4"], ["2/15", "1/3"], ["0.3", 0]],
    ),
    "weather": (
        ["0.5*a + 0.3*b + 0.2*c = a", "0.3*a + 0.4*b + 0.3*c = b", "0.2*a + 0.3*b + 0.5*c = c"],
        dict.fromkeys("abc", UNIT),
        "a + b + c = 1",
        [["1/3"] * 3],
    ),
    "replicator": (
        ["x*(0.1 - x)", "y - 0.9"],
        [(-1, 1), UNIT],
        "x + y <= 1",
        [[0, "0.9"], ["0.1", "0.9"]],
    ),
    "clock": (lambda t: (11 * t[0]) % 12 - 6, [(0, 2)], None, [["6/11"], ["18/11"]]),
}

MINIMA = {
    "order quantity": ("100*ceil(q/12) + 5000/q", {"q": (1, 100)}, None, F(1225, 3)),
    "buses": (
        "5*ceil(x/40) + 3*ceil(y/22)",
        [(0, 200)] * 2,
        "x + y >= 130",
        18,
    ),
    "nearest lattice point": (
        lambda x: np.sum((np.round(x) - [0.25, 1.5]) ** 2),
        [(-3, 3)] * 2,
        None,
        F(5, 16),
    ),
    "sawtooth": (
        lambda x: (x[0] % 1 - 0.25) ** 2 + (x[0] // 1 - 1.5) ** 2 + x[1] ** 2,
        [(-4, 4)] * 2,
        None,
        F(1, 4),
    ),
    "ball": (lambda x: x @ [1, 2, 2] if x @ x <= 1 else np.nan, [(-2, 2)] * 3, None, -3),
    "budget": (lambda x: np.nan if x.sum() > 6 else -x.prod(), [(0, 6)] * 3, None, -8),
    "two balls": (
        lambda x: x @ [1, 2, 2],
        [(-4, 4)] * 3,
        lambda x: (x @ x <= 1) | ((x - 1) @ (x - 1) <= 9),
        -4,
    ),
    "two jobs": (
        lambda t: (t[0] - 1) ** 2 + (t[1] - 2) ** 2,
        [(0, 9)] * 2,
        lambda t: (t[0] + 2 <= t[1]) | (t[1] + 3 <= t[0]),
        F(1, 2),
    ),
    "discount": (
        lambda x: np.where(x.sum() >= 3, 0, 2) + x @ x / 2,
        [(0, 5)] * 3,
        None,
        F(3, 2),
    ),
    "corner of a diamond": ("(x - 2)^2 + y^2", [(-3, 3)] * 2, "abs(x) + abs(y) = 0.7", F(169, 100)),
}


def holds(interval, value):
    return F(float(interval.lo)) <= F(value) <= F(float(interval.hi))


def named(function, box):
    is_text = isinstance(function, str | list)
    return dict(zip("xy", box, strict=False)) if is_text and isinstance(box, list) else box


@pytest.mark.parametrize("name", ROOTS)
def test_roots(name):
    system, box, constraints, expected = ROOTS[name]
    result = ro.roots(system, named(system, box), constraints=constraints, **LIMITS)
    assert result.success and len(result.roots) == len(expected)
    for root in expected:
        assert any(all(map(holds, found, root)) for found in result.roots)


@pytest.mark.parametrize("name", MINIMA)
def test_minima(name):
    f, box, constraints, expected = MINIMA[name]
    result = ro.minimize(f, named(f, box), constraints=constraints, **LIMITS)
    assert result.success and holds(result.minimum, expected)
