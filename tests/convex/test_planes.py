"""Planes and enclosures hold against Arb, whatever the solver suggests."""

import numpy as np
import oracle
import pytest
from flint import arb
from random_functions import RandomFunction, random_boxes

import rigopt as ro
from rigopt.ad._system import System
from rigopt.api._input import objective_model
from rigopt.convex import Program, enclose_sublevel_set, planes_below, solve

FAMILIES = [
    ["add", "add", "sub", "abs", "max", "max", "square", "hypot", "exp", "where"],
    ["add", "add", "sub", "div", "exp", "exp", "log", "log1p", "cosh", "neg", "max"],
    ["add", "sub", "mul", "div", "power", "sqrt", "square", "log", "abs", "min", "neg"],
    ["add", "add", "mul", "sin", "atan", "square", "abs", "exp"],
]


@pytest.fixture(autouse=True)
def _quietly():
    with np.errstate(all="ignore"):  # as in a search
        yield


def program_of(f, box, constraints=None):
    model = objective_model(f, box, (), constraints)
    system = System(model.graph, model.constraints, model.objective)
    return Program.of(system, model.box.outer, model.box.dimension)


def spoil(found, rng):
    for part in found.z, found.multipliers, found.duals, *found.touches:
        part += rng.normal(size=part.shape) * rng.choice([0, 1e-6, 1, 1e3])
        part[rng.random(part.shape) < 0.02] = rng.choice([np.nan, np.inf, -np.inf, 0])


def least_on_plane(planes, x):
    ends = zip(planes.slopes.lo[0], planes.slopes.hi[0], x, strict=True)
    terms = (arb(lo if t > 0 else hi) * arb(t) for lo, hi, t in ends if t)
    return sum(terms, arb(planes.constants[0]))


@pytest.mark.parametrize("names", FAMILIES)
def test_a_plane_is_below_the_objective_at_every_feasible_point(names, rng):
    checked = 0
    for _ in range(25):
        n = int(rng.integers(1, 4))
        f, g = (RandomFunction(rng, n, int(rng.integers(1, 6)), names) for _ in range(2))
        box = random_boxes(rng, n)
        points = [oracle.sample(rng, box) for _ in range(6)]
        level = g.exact(points[0])
        limit = None if level is None or not abs(level) < 1e9 else oracle.outward(level).hi
        constraints = None if limit is None else lambda x, g=g, limit=limit: g(x) <= limit
        if (program := program_of(f, box, constraints)) is None or program.outer:
            continue
        sides = box[program.variables][None]
        found = solve(program, sides, lambda values: 1e-6 * (1 + abs(values)), lambda: None)
        points.append(np.clip(points[0], box.lo, box.hi))
        points[-1][program.variables] = np.clip(found.x[0], sides.lo[0], sides.hi[0])
        for _ in range(3):
            planes = planes_below(program, sides, found)
            for x in points:
                value, row = f.exact(x), g.exact(x)
                if value is not None and (limit is None or (row is not None and row <= limit)):
                    checked += planes.constants[0] > -np.inf
                    assert not value < least_on_plane(planes, x[program.variables]), (f, g, box)
            spoil(found, rng)
    assert checked > 60


def test_a_plane_holds_with_any_features(rng):
    checked = 0
    for _ in range(20):
        g, A = RandomFunction(rng, 2, 3, FAMILIES[rng.integers(4)]), rng.integers(-4, 5, (3, 6))

        def f(x, g=g, A=A):
            return np.sum(np.abs(A @ x + g(x[:2]) * np.array([1, -2, 3])))

        model = objective_model(f, box := random_boxes(rng, 6), (), None)
        program = Program.of(System(model.graph, (), model.objective), box, 2)
        if program is None or not program.features:
            continue
        sides = box[program.variables][None]
        found = solve(program, sides, lambda values: 1e-6 * (1 + abs(values)), lambda: None)
        points = [oracle.sample(rng, box) for _ in range(6)]
        points[0][program.variables] = np.clip(found.x[0], sides.lo[0], sides.hi[0])
        planes = planes_below(program, sides, found)
        for x in points:
            if (inner := g.exact(x[:2])) is not None:
                lines = (sum(int(a) * arb(t) for a, t in zip(row, x, strict=True)) for row in A)
                value = sum(abs(u + c * inner) for u, c in zip(lines, (1, -2, 3), strict=True))
                assert not value < least_on_plane(planes, x[program.variables]), (g, box)
                checked += 1
    assert checked > 20


@pytest.mark.parametrize("size", [np.abs, np.square, lambda r: np.log(np.cosh(r))])
def test_an_enclosure_keeps_each_point_under_the_cutoff(size, rng):
    for _ in range(4):
        A, centre = rng.integers(-9, 10, (7, 3)), rng.integers(-50, 50, 3) / 8
        box = [(-np.inf, np.inf), (centre[1] - 1, np.inf), (-np.inf, np.inf)]

        def f(x, A=A, centre=centre):
            return np.sum(size(A @ (x - centre)))

        program, whole = program_of(f, box), objective_model(f, box, (), None).box.outer
        far = centre + rng.uniform(-1, 1, 3)
        cutoff = f(ro.Interval(far)).hi
        sides = np.vstack([np.eye(3), -np.eye(3)])
        hull, _ = enclose_sublevel_set(program, whole, sides, centre, cutoff, 1e-9, lambda: None)
        assert far in hull and centre in hull and np.isfinite(hull.width).all()


def test_a_valley_without_end_gets_no_bounds():
    def f(x):
        return (x[0] - x[1]) ** 2 + np.exp(-x[0]) + x[2] ** 2

    box, sides = [(-np.inf, np.inf)] * 3, np.vstack([np.eye(3), -np.eye(3)])
    whole = objective_model(f, box, (), None).box.outer
    hull, _ = enclose_sublevel_set(
        program_of(f, box), whole, sides, np.zeros(3), 1.0, 1e-9, lambda: None
    )
    assert (hull.hi[:2] == np.inf).all()


def test_a_solve_that_diverges_leaves_a_finite_point():
    program = program_of(lambda x: 1 / x[0], [(1, np.inf)])
    found = solve(program, ro.Interval([[1.0]], [[np.inf]]), np.zeros_like, lambda: None)
    assert np.isfinite(found.x).all()


def test_an_uncertain_exponent_may_be_zero_where_its_base_is():
    exponent = ro.Interval(0, 1)
    program = program_of(lambda x: x[0] - np.maximum(x[0] ** 3, 0) ** exponent, [(-3, 1)])
    sides = ro.Interval([[-3.0]], [[-1.0]])
    found = solve(program, sides, lambda values: 1e-6 * (1 + abs(values)), lambda: None)
    assert not least_on_plane(planes_below(program, sides, found), [-3.0]) > -4  # as 0^0 is 1


@pytest.mark.parametrize("term", [lambda x, y: abs(x - y), lambda x, y: x * (x + y) + y**2])
def test_a_coefficient_may_be_beyond_the_doubles(term):
    program = program_of(lambda x: 1e300 * (1e300 * term(*x[:2])) + abs(x[2]), [(-1, 1)] * 3)
    sides = ro.Interval([[-1.0] * 3], [[1.0] * 3])
    found = solve(program, sides, lambda values: 1e-6 * (1 + abs(values)), lambda: None)
    assert not least_on_plane(planes_below(program, sides, found), [0.0] * 3) > 0
