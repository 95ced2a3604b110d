"""Steps, branches and exact roots, on random problems whose answers are known in rationals."""

import json
import math
from fractions import Fraction as F

import numpy as np
import pytest

import rigopt as ro
from rigopt.search.steps._cases import Cases

STEPS = [
    (np.floor, math.floor),
    (np.ceil, math.ceil),
    (np.round, round),
    (np.sign, lambda t: (t > 0) - (t < 0)),
    (lambda t: t % 2, lambda t: t % 2),
    (lambda t: np.where(t == 1, -3, t), lambda t: -3 if t == 1 else t),
    (lambda t: np.where(t < 0.5, 1, -t), lambda t: 1 if t < 0.5 else -t),
]


def test_cases_lose_no_point_on_a_jump_or_beside_it(monkeypatch, rng):
    monkeypatch.setattr(Cases, "setup", 0)
    grid = [F(k, 2) + F(side, 10**9) for k in range(-3, 4) for side in (-1, 0, 1)]
    for _ in range(9):
        (f, exact_f), (g, exact_g) = (STEPS[i] for i in rng.integers(len(STEPS), size=2))
        a, b, c = rng.integers(-3, 4, 3).tolist()

        def value(x, y, f=f, g=g, a=a, b=b, c=c):
            return (2 * f(x) - a) ** 2 + b * g(x + y) + c * y

        def allowed(x, y):
            return (x + 1 <= y) | (y < x)

        box = dict.fromkeys("xy", (grid[0], grid[-1]))
        result = ro.minimize(value, box, constraints=allowed, locate=False, max_boxes=5000)
        least = min(value(x, y, exact_f, exact_g) for x in grid for y in grid if allowed(x, y))
        x, y = map(F, result.x)
        assert result.minimum.lo <= least
        assert allowed(x, y) and value(x, y, exact_f, exact_g) <= result.minimum.hi


@pytest.mark.parametrize(
    ("f", "least"),
    [
        (lambda x: x[0] if x[0] >= 0.5 and x[1] < x[0] else np.nan, 0.5),
        (lambda x: np.where((x[0] < -1) | (x[1] < 0), np.nan, x[0] + x[1]), -1),
        (lambda x: np.where((x[0] > 1) | (x[1] > 1), x[0] + x[1], np.nan), -1),
        (lambda x: 3 * x[0] + 4 * x[1] + np.sqrt(1 - x @ x), -5),
        (lambda x: x[0] if np.sqrt(x[0] + 1) < 9 else np.nan, -1),
        (lambda x: np.where(x[0] > 0, np.where(x[1] > 3, 0, np.nan), x[1]), -2),
    ],
)
def test_a_domain_acts_as_a_constraint(f, least):
    result = ro.minimize(f, [(-2, 2)] * 2, locate=False, max_boxes=20_000)
    assert result.success and least in result.minimum


def test_steps_need_no_bounds():
    result = ro.minimize(
        "(floor(x) - 2.25)^2 + (ceil(y) - 1.5)^2", dict.fromkeys("xy", (None, None))
    )
    assert result.success and F(5, 16) in result.minimum


def test_a_checkpoint_keeps_the_bound_of_the_cases(monkeypatch, tmp_path):
    is_ready = Cases.is_ready  # here they wait until a box is stuck with too low a bound
    monkeypatch.setattr(Cases, "is_ready", lambda step: step._is_stuck and is_ready(step))
    problem = "(floor(x) - 0.5)^2", (-2, 2)
    for _ in range(2):
        result = ro.minimize(*problem, checkpoint=tmp_path / "steps", workers=1, max_boxes=50_000)
        assert result.success and 0.25 in result.minimum


@pytest.mark.parametrize("places", [20, 200])
@pytest.mark.parametrize("kink", [abs, lambda u: np.maximum(u, 0), lambda u: np.where(u > 0, u, 0)])
def test_a_kink_on_the_edge_hides_no_root(kink, places):
    gap = F(1, 10**places)
    result = ro.roots(lambda x: x[0] ** 2 - gap * kink(x[0]), [(0, 1)], max_boxes=600)
    assert not any([0] in found and [gap] in found for found in result.roots)
    for root in 0, gap:
        assert any([root] in found for found in (*result.roots, *result.candidates))


def test_a_multiple_root_hides_no_neighbour(rng):
    for _ in range(16):
        root, order = F(int(rng.integers(-9, 10)), int(rng.integers(1, 8))), rng.integers(1, 4)
        other = root + F(int(rng.choice([-1, 1])), 10 ** int(rng.choice([0, 3, 9, 12, 20])))

        def system(z, root=root, order=order, other=other):
            return [(z[0] - root) ** order * (z[0] - other) + z[1] - z[0] ** 2, z[1] - z[0] ** 2]

        result = ro.roots(system, [(-11, 11), (-1, 200)], max_boxes=3000)
        points = [[x, x * x] for x in (root, other)]
        assert all(sum(point in found for point in points) == 1 for found in result.roots)
        for point in points:
            proved = sum(point in found for found in result.roots)
            assert proved == 1 or (not proved and any(point in c for c in result.candidates))


@pytest.mark.parametrize(
    ("system", "bounds", "constraint", "count"),
    [
        ("x - 0.1", ("0.1", 1), None, 1),
        ("x - 0.1", ("0.1000000000000000000000001", 1), None, 0),
        ("x - 0.1", (0, 1), "x^2 <= 0.01", 1),
        ("x - 0.1", (0, 1), "x^2 < 0.01", 0),
        ("(x - 0.1)^4", (0, 1), "x > 0.1", 0),
        (["x^2 = 0.01", "x^3 = 0.001"], (-1, 1), None, 1),
        ("abs(x - 0.1)*(x + 3)", (-1, 1), None, 1),
        ("sqrt(x - 0.1)", (-1, 1), None, 1),
        ("sqrt(x) - x", (-1, 2), None, 2),
        ("x^2 = 2", (-2, 2), "x^4 <= 4", 2),
        (["x^2 = 2", "x^4 = 4"], (-2, 2), None, 2),
        (["x^2 = 2", "x^2 + 0*sqrt(x) = 2"], (-2, 2), None, 1),
    ],
)
def test_edges_are_decided_exactly(system, bounds, constraint, count):
    result = ro.roots(system, {"x": bounds}, constraints=constraint)
    assert result.success and len(result.roots) == count


def test_everyday_problems(shared):
    for row in json.loads((shared / "reference" / "everyday.json").read_text()):
        if row["kind"] in ("kinks and steps", "exact roots"):
            box = {name: tuple(ends) for name, ends in row["box"].items()}
            result = getattr(ro, row["call"])(row["expr"], box, constraints=row["constraints"])
            assert result.success
            if row["call"] == "roots":
                assert len(result.roots) == len(row["answer"])
                assert all(any(list(map(F, x)) in y for y in result.roots) for x in row["answer"])
            else:
                assert F(row["answer"]) in result.minimum
