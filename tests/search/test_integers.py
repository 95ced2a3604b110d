"""Searches with integer variables, against enumeration in exact arithmetic.

The random functions are polynomials and kinks in the integers, plus a quadratic in one continuous
variable whose coefficients depend on them. So for each choice of integers the answer is rational.
"""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from test_steps import unrationed  # noqa: F401

import rigopt as ro
from rigopt.search.steps import FOR_INTEGERS, FOR_MINIMUM, FOR_ROOTS

REACH = 3  # the continuous variable is within this of 0


def random_function(rng, n):
    """It runs on symbols and on rationals. Its real minimisers lie between the integers."""
    terms = [
        (Fraction(int(rng.integers(-9, 10)), 4), rng.integers(n, size=rng.integers(1, 4)).tolist())
        for _ in range(rng.integers(1, 5))
    ]
    centres = [Fraction(int(c), 3) for c in rng.integers(-6, 7, n)]
    size, weight = [abs, lambda t: t * t, lambda t: -t * t][rng.integers(3)], int(rng.integers(4))

    def f(k):
        products = sum(c * np.prod([k[i] for i in factors]) for c, factors in terms)
        return products + weight * sum(size(k[i] - centres[i]) for i in range(n))

    return f


def random_ranges(rng):
    """Bounds that need not be whole, and all integer points between them."""
    lows = rng.integers(-4, 2, rng.integers(1, 4))
    ranges = [range(lo, lo + rng.integers(1, 7)) for lo in lows.tolist()]
    box = [(r[0] - rng.choice([0, 0.5]), r[-1] + rng.choice([0, 0.75])) for r in ranges]
    return box, [tuple(map(Fraction, k)) for k in itertools.product(*ranges)]


def holds(box, point):
    ends = zip(box.lo.tolist(), point, box.hi.tolist(), strict=True)
    return all(lo <= x <= hi for lo, x, hi in ends)


def check_minimum(result, values, n):
    """`values` has the best point for each choice of the n integers, with its value."""
    if not values:
        assert result.status == "infeasible"
        return
    least = min(values.values())
    assert result.success and holds(result.minimum[None], [least])
    found = [*result.minimizers, *result.candidates]
    assert all(any(holds(box, x) for box in found) for x, y in values.items() if y == least)
    assert tuple(result.x[:n]) in {x[:n] for x in values}
    for box in result.minimizers:
        assert (box.lo[:n] == box.hi[:n]).all() and any(holds(box, x) for x in values)


@pytest.fixture(params=["scheduled", "unrationed"])
def used(request):
    return request.getfixturevalue("unrationed") if request.param == "unrationed" else None


def test_integer_minima_and_ranges(used, rng):
    for _ in range(15):
        box, points = random_ranges(rng)
        f, g = (random_function(rng, len(box)) for _ in range(2))
        level = g(points[rng.integers(len(points))]) - Fraction(int(rng.integers(4) == 0), 2)
        rows = [None, lambda k: g(k) <= level, lambda k: g(k) == level]  # noqa: B023
        constraint = rows[rng.integers(3)]
        values = {k: f(k) for k in points if constraint is None or constraint(k)}
        options = {"constraints": constraint, "integrality": True}
        check_minimum(ro.minimize(f, box, **options), values, len(box))
        if values:
            result = ro.enclose_range(f, box, **options)
            assert result.success and holds(result.maximum[None], [max(values.values())])
    assert used is None or used >= set(FOR_INTEGERS) - {*FOR_MINIMUM, *FOR_ROOTS}


def test_mixed_minima(used, rng):
    for _ in range(15):
        box, points = random_ranges(rng)
        n, kind = len(box), rng.integers(3)
        f, slope, limit = (random_function(rng, n) for _ in range(3))

        def objective(z, f=f, slope=slope):
            return f(z) + z[-1] * z[-1] - slope(z) * z[-1] / 4

        rows = [None, lambda z: 8 * z[-1] <= limit(z), lambda z: 8 * z[-1] == limit(z)]  # noqa: B023
        values = {}
        for k in points:
            lo = max(-REACH, limit(k) / 8) if kind == 2 else -REACH
            hi = min(REACH, limit(k) / 8) if kind else REACH
            if lo <= hi:
                z = (*k, min(max(slope(k) / 8, lo), hi))
                values[z] = objective(z)
        options = {"constraints": rows[kind], "integrality": [1] * n + [0]}
        check_minimum(ro.minimize(objective, [*box, (-REACH, REACH)], **options), values, n)
    if used is not None:
        steps = {step for step in (*FOR_MINIMUM, *FOR_INTEGERS) if step.allows_integers}
        assert len(used) > len(steps) / 2 and used <= steps


def test_integer_and_mixed_roots(used, rng):
    for _ in range(15):
        box, points = random_ranges(rng)
        f, g = (random_function(rng, len(box)) for _ in range(2))
        level = f(points[rng.integers(len(points))])
        expected = [k for k in points if f(k) == level]
        result = ro.roots(lambda k: f(k) - level, box, integrality=True)  # noqa: B023
        assert result.success and result.roots.lo.tolist() == list(map(list, expected))
        assert (result.roots.lo == result.roots.hi).all()

        def system(z, f=f, g=g, level=level):
            return [f(z) - level, (z[-1] - g(z) / 8) * (z[-1] - g(z) / 8 - 1)]

        reach = REACH + Fraction(1, 1009)  # no root is on that bound
        mixed = [(*k, g(k) / 8 + i) for k in expected for i in (0, 1) if abs(g(k) / 8 + i) < reach]
        result = ro.roots(system, [*box, (-reach, reach)], integrality=[1] * len(box) + [0])
        assert result.success and len(result.roots) == len(mixed)
        assert all(map(holds, result.roots, mixed))
    assert used is None or used <= {step for step in FOR_ROOTS if step.allows_integers}


def test_a_step_that_says_nothing_of_integers_is_not_run(unrationed, monkeypatch):  # noqa: F811
    step = next(step for step in FOR_MINIMUM if step.__name__ == "MeanValue")
    monkeypatch.setattr(step, "allows_integers", False)
    assert ro.minimize("(n - 0.3)^2", {"n": (-9, 9)}, integrality="n").x.tolist() == [0]
    assert unrationed and step not in unrationed


def test_the_gear_train():
    box = dict.fromkeys("abcd", (12, 60))
    result = ro.minimize("abs(144279.32477276 - 10^6*a*b/(c*d))", box, integrality=True)
    least = abs(Fraction("144279.32477276") - Fraction(10**6 * 16 * 19, 43 * 49))
    assert result.success and holds(result.minimum[None], [least]) and not len(result.candidates)
    assert result.minimizers.lo.tolist() == [
        [*top, *bottom] for top in ([16, 19], [19, 16]) for bottom in ([43, 49], [49, 43])
    ]


def test_an_equation_that_vanishes_for_some_integers():
    result = ro.roots(["n*(x - 1)", "x^2 = 2 + n"], {"n": (-3, 3), "x": (-2, 2)}, integrality="n")
    assert result.success and result.roots.lo[:, 0].tolist() == [-1, 0, 0]
    assert all(2 in root[1] ** 2 for root in result.roots[1:])


def test_decimals_are_decided_exactly():
    box = {"a": (0, 9), "b": (0, 9)}
    result = ro.roots("0.1*a + 0.2*b = 0.3", box, integrality=True)
    assert result.success and result.roots.lo.tolist() == [[1, 1], [3, 0]]
    result = ro.roots("0.1*a + 0.2*b = 0.3 + 1e-30", box, integrality=True)
    assert result.success and not len(result.roots)
    for limit, most in ("0.3", 3), ("0.3 - 1e-30", 2):
        result = ro.maximize("a - b", box, constraints=f"0.1*a <= {limit}", integrality=True)
        assert result.success and result.maximizers.lo.tolist() == [[most, 0]]


def test_integers_that_make_no_difference_are_listed():
    result = ro.minimize("(x - 1)^2", {"n": (1, 3), "x": (-2, 2)}, integrality="n")
    assert result.minimizers.lo[:, 0].tolist() == [1, 2, 3] and not len(result.candidates)


def test_jumps_at_integers_are_decided_exactly():
    result = ro.minimize("floor(0.1*n) + abs(n - 20)*2", {"n": (0, 99)}, integrality=True)
    assert result.success and 2 in result.minimum and result.minimizers.lo.tolist() == [[20]]
    assert result.fun == 2 and not len(result.candidates)


def test_an_equation_may_miss_the_grid_of_its_values():
    box = dict.fromkeys("ab", (None, None))
    options = {"integrality": True, "max_boxes": 50}
    assert ro.minimize("a", box, constraints="6*a - 4*a*b == 1", **options).status == "infeasible"
    result = ro.roots("0.2*a + 0.4*b^2 = 0.1", box, **options)
    assert result.success and not len(result.roots)
    relaxed = {"constraints": "2*a - 4*b == 1e-9", "equality_tolerance": 1e-8, **options}
    assert 0 in ro.minimize("a^2 + b^2", box, **relaxed).minimum


def test_random_integer_programs(used, rng):
    """Sizes at which cuts, dives and strong branching matter. The enumeration is in integers."""
    for _ in range(10):
        n = int(rng.integers(6, 11))
        points = np.array(list(itertools.product(range(2 + (n < 8)), repeat=n)))
        A, c = rng.integers(-9, 10, (3, n)), rng.integers(-9, 10, n)
        b = A @ points[rng.integers(len(points))] + [0, *rng.integers(5, size=2)]
        Q = rng.integers(-3, 4, (n, n)) * (rng.random((n, n)) < 0.4)
        Q = [0 * Q, Q, Q.T @ Q][rng.integers(3)]
        result = ro.minimize(
            lambda k: c @ k + k @ Q @ k,  # noqa: B023
            [(0, points.max())] * n,
            constraints=LinearConstraint(A, [b[0], -np.inf, -np.inf], b),
            integrality=True,
        )
        feasible = points[(points @ A[0] == b[0]) & (points @ A.T <= b).all(axis=1)]
        check_minimum(result, {tuple(k.tolist()): int(c @ k + k @ Q @ k) for k in feasible}, n)


def test_the_relaxation_serves_many_integers_without_constraints(rng):
    """The nearest point of a lattice, planted with so little noise that no other can be nearer."""
    basis, planted = np.eye(10) + np.triu(rng.uniform(-1, 1, (10, 10)), 1), rng.integers(-9, 9, 10)
    target = basis @ planted + rng.uniform(-0.15, 0.15, 10)
    problem = lambda x: np.sum((basis @ x - target) ** 2), [(-50, 50)] * 10
    result = ro.minimize(*problem, integrality=True, max_boxes=20_000)
    assert result.success and result.minimizers.lo.tolist() == [planted.tolist()]


def test_unbounded_and_vast_integers():
    result = ro.minimize("(n - 10^9 - 0.25)^2", {"n": (None, None)}, integrality=True)
    assert 0.0625 in result.minimum and result.minimizers.lo.tolist() == [[10**9]]
    odd = 2**53 + 1  # which is no double
    result = ro.roots(f"n - {odd}", {"n": (2**53 - 5, 2**53 + 5)}, integrality=True)
    assert not len(result.roots) and any(holds(box, [odd]) for box in result.candidates)
    result = ro.minimize(f"abs(n - {odd})", {"n": (2**53 - 5, 2**53 + 5)}, integrality=True)
    assert 0 in result.minimum
    assert any(holds(box, [odd]) for box in [*result.minimizers, *result.candidates])


@pytest.mark.parametrize("sign", [1, -1])
def test_integers_between_two_doubles(sign):
    start = 2**60
    box = {"n": (start + 1, start + 5), "x": (0, 3)}
    result = ro.minimize(f"{sign}*(n - {start}) + (x - 1)^2", box, integrality="n")
    assert min(sign, 5 * sign) in result.minimum and not len(result.minimizers)
    assert any(holds(box, [start + 3 - 2 * sign, 1]) for box in result.candidates)


def test_infinity_is_no_value_of_a_variable():
    result = ro.minimize("1/n", {"n": (1, None)}, integrality=True)
    assert result.minimum.lo <= 0 and 1 / Fraction(result.x[0]) <= result.minimum.hi


def test_a_negative_base_with_an_integer_exponent():
    result = ro.minimize("x^n", {"x": (-3, 2), "n": (0, 5)}, integrality="n")
    assert result.success and -243 in result.minimum and result.x.tolist() == [-3, 5]
    result = ro.roots("x^n = 16", {"x": (-20, 20), "n": (-5, 5)}, integrality=True)
    assert result.roots.lo.tolist() == [[-4, 2], [-2, 4], [2, 4], [4, 2], [16, 1]]
    result = ro.roots("x^n = -2", {"x": (-3, 3), "n": (0, 5)}, integrality="n")
    assert result.success and result.roots.lo[:, 1].tolist() == [1, 3, 5]


def test_a_range_without_an_integer_is_infeasible():
    box = {"n": (0.2, 0.8), "x": (0, 1)}
    assert ro.minimize("n + x", box, integrality=["n"]).status == "infeasible"
    assert ro.enclose_range("n + x", box, integrality=["n"]).range.is_empty
    result = ro.roots("n - x", box, integrality=["n"])
    assert result.success and not len(result.roots)
