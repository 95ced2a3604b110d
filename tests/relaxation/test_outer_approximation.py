"""Tangents, secants, reformulations and dual bounds, against rationals and Arb."""

import itertools
from fractions import Fraction

import numpy as np
import oracle
import pytest
from random_functions import EVERYTHING, RandomFunction, random_boxes

import rigopt as ro
from rigopt.api._input import objective_model
from rigopt.expr._tape import Tape
from rigopt.relaxation._cycles import Cycles
from rigopt.relaxation._polytope import Polytope
from rigopt.relaxation._tangents import Tangents
from rigopt.relaxation.reformulation import reformulate
from rigopt.relaxation.reformulation._coefficients import tightened
from rigopt.search._plans import MinimumPlan
from rigopt.search.engine import Budget, Cells, Tolerance
from rigopt.search.steps._bound_tightening import BoundTightening
from rigopt.search.steps._relaxation_bound import Bounder

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a search silences NumPy

CURVES = ["square", "exp", "log", "sqrt", "abs", "sin", "tanh", "cosh", "cbrt", "power", "div"]


def goal_of(f, box, constraints=None, integrality=None):
    model = objective_model(f, box, (), constraints, integrality=integrality)
    problem = model.graph, model.objective, model.constraints, 0.0, model.box
    return MinimumPlan(*problem, Tolerance(1e-9, 1e-9), False).start(Budget(None, None)).goal


def bound(goal, boxes=None, tickets=None):
    boxes = goal.box.outer[None] if boxes is None else boxes
    return goal.shared(Bounder)(boxes, np.zeros(len(boxes), int) if tickets is None else tickets)


def decimals(rng, *shape):
    """Sparse, and mostly not doubles."""
    tenths = rng.integers(-30, 31, shape) * (rng.random(shape) < 0.7)
    return np.vectorize(lambda k: Fraction(int(k), 10), otypes=[object])(tenths)


@pytest.mark.parametrize("is_integer", [False, True], ids=["tangents", "secants"])
def test_cuts_hold_on_the_whole_curve(is_integer, rng):
    finite = 0
    for _ in range(150):
        f = RandomFunction(rng, 1, 1, CURVES)
        f.steps.pop()
        model = objective_model(f, [(-np.inf, np.inf)], (), None)
        polytope = Polytope.of(model.graph, [model.objective])
        tangents = Tangents(polytope.cuts, np.full(len(polytope.cuts.forms), is_integer))
        if len(tangents) != 1 or polytope.lifting.nodes[tangents.terms[0, 0]] != model.objective:
            continue
        lo = float(rng.choice([-np.inf, -3, 0, 0, 1, 2]))
        hi = max(lo, -2) + float(rng.choice([0, 1, 5, 1e9, np.inf]))
        rows, _ = tangents.rows(np.array([[[lo]], [[hi]]]), rng.uniform(-4, 6, (1, 1, 4)))
        points = [*range(-4, 8), *rng.uniform(-4, 8, 0 if is_integer else 8), -500, 500]
        for x, (slope, _, least, most) in itertools.product(points, rows[0, 0]):
            if lo <= x <= hi and (y := f.exact([x])) is not None:
                rest = y + oracle.ball(slope) * oracle.ball(x)
                assert not (rest < least or rest > most), (f, lo, hi, x)
        finite += np.isfinite(rows[0, 0, :, 2:]).any() and hi - lo == np.inf
    assert finite > 10


def last_tangent(f, lo, hi, touch, is_integer=False):
    """The slope and the limits of a cut on the last curve, or blend, of a function of x[0]."""
    model = objective_model(f, [(-np.inf, np.inf)], (), None)
    cuts = Polytope.of(model.graph, [model.objective]).cuts
    tangents = Tangents(cuts, np.full(len(cuts.forms), is_integer))
    bounds = np.array([lo, hi])[:, None, None].repeat(len(tangents), axis=2)
    rows, _ = tangents.rows(bounds, np.full((1, len(tangents), 1), touch))
    slope, _, least, most = rows[0, -1, 0].tolist()
    return Fraction(slope), least, most


@pytest.mark.parametrize("curve", [abs, lambda u: 1 / u], ids=["abs", "reciprocal"])
def test_no_tangent_touches_at_infinity(curve):
    """An argument that overflows, such as exp(800), has a range like this."""
    slope, least, most = last_tangent(lambda x: curve(x[0]), 1e308, np.inf, np.nan)
    for x in Fraction(1e308), Fraction(10**400):
        assert least <= curve(x) + slope * x <= most


@pytest.mark.parametrize(
    ("lo", "hi", "touch", "is_integer"),
    [(2.0**51, 2.0**52, 2.0**52, True), (0.99999999e100, 2e100, 0.99999999e100, False)],
)
def test_the_curves_of_a_blend_touch_at_the_same_nodes(lo, hi, touch, is_integer):
    """From these touches, a second choice of nodes would differ from the first."""

    def f(x):
        return x[0] ** 3 - int(lo / 2) * x[0] ** 2

    slope, least, most = last_tangent(f, lo, hi, touch, is_integer)
    for x in map(Fraction, np.rint(np.linspace(lo, hi, 11))):
        assert least <= f([x]) + slope * x <= most


def test_secants_are_exact_at_the_integers():
    found = bound(goal_of("(x[0]**2 - x[0]) + x[1]", [(-9, 9), (0, 1)], ["x[1] >= 0.5"], [1, 0]))
    assert 0.5 - 1e-9 < found.lower[0] <= 0.5  # the least value over the reals is 0.25


def test_rounds_keep_a_planted_point_from_any_start(rng):
    checked = 0
    for _ in range(120):
        n = int(rng.integers(1, 4))
        f, g = (RandomFunction(rng, n, int(rng.integers(1, 8)), EVERYTHING) for _ in range(2))
        integrality = rng.random(n) < 0.4
        x = oracle.sample(rng, random_boxes(rng, n))
        x = np.where(integrality, np.rint(x), x)
        if None in (values := (f.exact(x), g.exact(x))):
            continue
        value, limit = (oracle.outward(y).hi for y in values)
        if max(abs(value), abs(limit)) > 1e300:
            continue
        goal = goal_of(f, [(-np.inf, np.inf)] * n, lambda x, g=g, c=limit: [g(x) <= c], integrality)
        goal.incumbent.bound = rng.choice([value, value + 1, np.inf])
        reach = rng.choice([0, 1e-9, 0.3, 1, 2, 1e7, np.inf], (2, 10, n))
        boxes = goal.box.rounded_inward(ro.Interval(x - reach[0], x + reach[1]))
        for tickets in np.zeros(10, int), rng.integers(-2, 14, 10):
            found = bound(goal, boxes, tickets)
            assert x in found.boxes and (found.lower <= value).all(), (f, g, x)
        checked += 1
    assert checked > 50


def test_dual_bounds_are_finite_and_tight_with_unbounded_columns(rng):
    """The cost is a combination of rows that are active at x, so x is optimal."""
    tight = 0
    for _ in range(40):
        n = int(rng.integers(2, 12))
        A, x = decimals(rng, n + 3, n) + np.eye(n + 3, n, dtype=int) * 4, decimals(rng, n)
        y = abs(decimals(rng, n + 3)) + Fraction(1, 7)
        y[n:], equations = 0, int(rng.integers(n))
        b, cost = A @ x - (y == 0), y @ A
        box = [(rng.choice([-np.inf, -9]), rng.choice([np.inf, np.inf, 9])) for _ in range(n)]

        def rows(z, A=A, b=b, k=equations):
            return [
                a @ z == c if i < k else a @ z >= c
                for i, (a, c) in enumerate(zip(A, b, strict=True))
            ]

        lower = bound(goal_of(lambda z, cost=cost: cost @ z, box, rows)).lower[0]
        assert lower <= cost @ x
        tight += lower > cost @ x - Fraction(1, 10**6)

        def beyond(z, rows=rows, cost=cost, least=cost @ x):
            return [*rows(z), cost @ z <= least - Fraction(1, 100)]

        tight += bound(goal_of(lambda z: z[0], box, beyond)).lower[0] == np.inf
    assert tight > 75


@pytest.mark.parametrize("n", [30, 90])
def test_dual_bounds_are_tight_with_many_linked_free_columns(n, rng):
    """The cost is a combination of the rows, so the point at which all are active is optimal."""
    A = decimals(rng, n, n) * (rng.random((n, n)) < 12 / n) + np.eye(n, dtype=int) * 2
    b, cost = A @ decimals(rng, n), (y := abs(decimals(rng, n)) + 1) @ A

    def rows(z):
        return [a[a != 0] @ z[a != 0] >= c for a, c in zip(A, b, strict=True)]

    lower = bound(goal_of(lambda z: cost @ z, [(-np.inf, np.inf)] * n, rows)).lower[0]
    assert y @ b - Fraction(1, 10**6) < lower <= y @ b


def test_many_columns_are_relaxed():
    n = 600
    goal = goal_of(lambda x: sum(t * t for t in x), [(-5, 5)] * n, lambda x: [sum(x) >= n])
    assert 0.99 * n < bound(goal).lower[0] <= n


def test_reformulated_rows_are_identities(rng):
    rewritten = identities = 0
    for _ in range(40):
        n = int(rng.integers(2, 6))
        R, A, integrality = decimals(rng, n, n), decimals(rng, 2, n), rng.random(n) < 0.3
        Q = R.T @ np.diag(rng.choice([1, 1, 1, 0, -1], n)).astype(object) @ R

        def f(x, Q=Q, n=n):
            return sum(Q[i, j] * x[i] * x[j] for i in range(n) for j in range(n))

        def rows(x, A=A):
            return [
                A[0] @ x - 1,
                A[1] @ x * (x[0] + 2) + x[0] / (x[1] + 3) + (2 * x[1] - 1) / (x[1] + 3) - 5,
            ]

        def constraints(x, rows=rows):
            return [rows(x)[0] == 0, rows(x)[1] <= 0]

        goal = goal_of(f, [(0, 1)] * n, constraints, integrality)
        if (found := reformulate(goal.system, goal.box)) is None:
            continue
        x = np.where(integrality, rng.integers(2, size=n), rng.random(n))
        exact = np.array([Fraction(t) for t in x])
        values = Tape(found.graph, found.nodes + found.zeros).evaluate(ro.Interval(x[None]))[0][0]
        expected = [*rows(exact), f(exact)] + [0] * len(found.zeros)
        assert all(
            v.lo <= y <= v.hi and v.width < 1e-9 for v, y in zip(values, expected, strict=True)
        )
        rewritten += found.nodes != goal.system.nodes
        identities += len(found.zeros)
    assert rewritten > 8 and identities > 40


def test_terms_of_a_sum_over_data_get_no_rows():
    t = np.linspace(1, 2, 600)

    def f(x):
        return np.sum((t * x[0] + x[1]) ** 2 + (t * x[0] + x[1]) * (t * x[0] - x[1]))

    goal = goal_of(f, [(-5, 5)] * 2, ["x[0] + x[1] >= 1"])
    assert goal.system.graph.columns and reformulate(goal.system, goal.box) is None


def test_a_convex_quadratic_form_needs_no_splits():
    Q = np.array([[4, 3, -2], [3, 5, 1], [-2, 1, 6]])

    def f(x):
        return sum(int(Q[i, j]) * x[i] * x[j] for i in range(3) for j in range(3))

    goal = goal_of(f, [(-50, 50)] * 3, lambda x: [sum(x) >= 1])
    lower = bound(goal).lower[0]
    for _ in range(3):
        lower = bound(goal).lower[0]
    assert 0.9 < lower * np.linalg.solve(Q, np.ones(3)).sum() <= 1


JOINTLY_CURVED = [
    lambda x, c: ro.sqrt((x[0] - c[0]) ** 2 + (x[1] + c[1] * x[2]) ** 2),
    lambda x, c: ro.hypot(x[0] - c[0], x[1] - x[2]),
    lambda x, c: (x[0] - c[0]) ** 2 / (x[1] + x[2]),
    lambda x, c: -ro.sqrt(x[0] * x[1]),
    lambda x, c: ro.log(ro.exp(c[0] * x[0]) + ro.exp(x[1] - x[2])),
    lambda x, c: x[0] * ro.log(x[0] / x[1]),
    lambda x, c: 1 / (x[0] * x[1] ** 1.5 * ro.sqrt(x[2])),
    lambda x, c: -(x[0] ** 0.25) * x[1] ** 0.5 * x[2] ** 0.125,
]


@pytest.mark.parametrize("term", JOINTLY_CURVED)
def test_planes_and_exponentials_keep_every_point(term, rng):
    """Cuts that one box has asked for are in the programs of all others."""
    c, cost = rng.uniform(0.5, 2, 2), rng.uniform(-0.5, 0.5, 3)

    def f(x):
        return term(x, c) + cost @ x

    goal = goal_of(f, [(2.0**-10, 4)] * 3, lambda x: [sum(x) <= 11])
    goal.incumbent.bound = np.inf
    assert reformulate(goal.system, goal.box)
    for _ in range(4):
        x = rng.uniform(0.01, 3.5, (16, 3))
        reach = rng.choice([0, 1e-3, 1, 9], (16, 1))
        found = bound(goal, ro.Interval(x - reach, x + reach) & goal.box.outer)
        values = [f(ro.Interval(each)) for each in x]
        assert x in found.boxes and all(a <= y.hi for a, y in zip(found.lower, values, strict=True))


def test_a_norm_needs_no_splits():
    goal = goal_of(
        "sqrt(x**2 + y**2 + z**2)", dict.fromkeys("xyz", (-9, 9)), ["x + 2*y + 2*z >= 3"]
    )
    assert 0.95 < max(bound(goal).lower[0] for _ in range(3)) <= 1


def test_cycles_hold_at_every_corner_and_cut_off_their_point(rng):
    """They are linear in each factor, so the corners decide."""
    found = 0
    for _ in range(30):
        pairs = np.array([p for p in itertools.combinations(range(6), 2) if rng.random() < 0.6])
        cycles = Cycles(np.column_stack([6 + np.arange(len(pairs)), pairs]))
        corners = np.array(list(itertools.product((0, 1), repeat=6)))
        corners = np.hstack([corners, corners[:, pairs].prod(axis=2)])
        point = np.concatenate([np.full(6, 0.5), rng.choice([0, 0.1, 0.5], len(pairs))])
        for columns, coefficients, limit, _ in cycles.cuts(point):
            assert (corners[:, columns] @ coefficients >= limit).all()
            assert point[columns] @ coefficients[:, 0] < limit
            found += 1
    assert found > 30


def test_tightened_coefficients_keep_every_feasible_corner(rng):
    changed = 0
    for _ in range(200):
        row = {term: x for term, x in enumerate(decimals(rng, 5) * rng.choice([1, 9], 5)) if x}
        tight = tightened(row, 0, {1, 2, 3}, {0: (1.0, 1.0), 4: (-0.5, 2.0)})
        for x in itertools.product([1], *[(0, 1)] * 3, np.arange(-2, 9) * Fraction(1, 4)):
            before, after = (sum(a * x[term] for term, a in form.items()) for form in (row, tight))
            assert (before <= 0) == (after <= 0)
        changed += tight != row
    assert changed > 30


def test_free_variables_get_finite_bounds():
    """Propagation finds none. The corners of this triangle are (0, 0), (7, 1) and (1, 3)."""
    rows = ["0.1*x <= 0.7*y", "0.1*y <= 0.3*x", "0.1*x + 0.3*y <= 1"]
    goal = goal_of("x*y", dict.fromkeys("xy", (-np.inf, np.inf)), rows)
    goal.incumbent.bound = np.inf
    cells = Cells(goal.box.outer[None], np.zeros(1), np.zeros((1, 2)))
    hull = BoundTightening(goal).apply(cells).boxes[0]
    assert [0, 0] in hull and [7, 3] in hull and (hull.width < [7.001, 3.001]).all()


def test_the_limits_are_watched_between_the_goals_of_a_large_program():
    n, calls = 300, []
    model = objective_model(lambda x: sum(x), [(0, 1)] * n, (), None)
    polytope = Polytope.of(model.graph, [model.objective])
    ranges = ro.Interval(np.zeros((1, n + 1)), [[1] * n + [0.5]])
    goals = [(form, -1) for form in range(5)]
    found = polytope.tighten(ranges, goals, None, lambda: calls.append(1), is_revised=True)
    assert len(calls) >= len(goals) and found.points[0, 0] == 0.5
    assert [0.5] * 5 in found.ranges[0, :5] and (found.ranges.hi[0, :5] < 0.501).all()
