"""Linear relaxations keep every true point, and their bounds are those of the programs."""

from fractions import Fraction

import numpy as np
import oracle
import pytest
from random_functions import EVERYTHING, SMOOTH, RandomFunction, random_boxes
from scipy.optimize import linprog

import rigopt as ro
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.formats._function import read_system
from rigopt.interval._products import left_product
from rigopt.relaxation import _polytope
from rigopt.search._contractors import Contractors

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # a search silences NumPy


def contractors_of(F, n):
    graph = Graph(n)
    outputs = read_system(graph, F, None, ())
    return Contractors(graph, outputs, Tape(graph, outputs)), outputs


@pytest.mark.parametrize(
    "names", [EVERYTHING, [*SMOOTH, "div", "min", "max"]], ids=["rough", "tame"]
)
def test_hulls_and_shaving_keep_a_planted_point(names, rng):
    checked = narrowed = 0
    for _ in range(350):
        n = int(rng.integers(1, 4))
        parts = [RandomFunction(rng, n, int(rng.integers(1, 9)), names) for _ in range(n)]
        box = random_boxes(rng, n)
        x = oracle.sample(rng, box)
        if None in (values := [f.exact(x) for f in parts]):
            continue
        contractors, _ = contractors_of(parts, n)
        targets = ro.Interval([oracle.outward(y) for y in values])
        reach = rng.choice([0, 1e-9, 1e-3, 0.3, 2, 1e6, np.inf], (2, 12, n))
        boxes = ro.Interval(x - reach[0], x + reach[1])
        contractors.take_tangents_at(oracle.sample(rng, box))
        hulls = contractors.hull(boxes, targets)
        shaved = contractors.shave(boxes, targets, rng.random((12, n)))
        assert x in hulls and x in shaved, (parts, x)
        checked += 1
        narrowed += bool(np.any(hulls != contractors.propagate(boxes, targets).boxes))
    assert checked > 150 and narrowed > checked / 3


def test_linear_programs_reach_their_optimum(rng):
    infeasible = 0
    for _ in range(60):
        n, m = rng.integers(2, 9, size=2)
        A, b, c = rng.normal(size=(m, n)), rng.normal(size=m) - 1, rng.normal(size=n)
        contractors, outputs = contractors_of(lambda x, A=A, c=c: [c @ x, A @ x], n)
        targets = ro.Interval(-np.inf, [np.inf, *b])
        goal = contractors.polytope.lifting.form_of[outputs[0]]
        boxes, _, found = contractors.relax(ro.Interval(-np.ones((1, n)), 2), targets, [(goal, 1)])
        reference = linprog(c, A, b, bounds=(-1, 2))
        assert boxes.is_empty.any() == (reference.status == 2)
        if reference.status == 0:  # tightness; the test above is the one of containment
            assert found.ranges[0, goal].lo == pytest.approx(reference.fun, abs=1e-6)
        infeasible += reference.status == 2
    assert 5 < infeasible < 55


def test_half_lines_get_bounds():
    contractors, _ = contractors_of(["0.3*x[0] - 0.1*x[1]", "0.7*x[1] - 1.1*x[0]"], 2)
    hull = contractors.hull(ro.Interval([[0, 0]], np.inf), ro.Interval(-np.inf, [1, 1]))
    assert np.isfinite(hull.hi).all() and [7.99, 13.98] in hull


def test_too_large_a_graph_is_not_relaxed(monkeypatch):
    monkeypatch.setattr(_polytope, "MAX_COLUMNS", 2)
    assert contractors_of("x[0]*x[1]", 2)[0].polytope is None


def test_products_with_a_point_matrix(rng):
    for _ in range(150):
        m = int(rng.integers(1, 6))
        scales = 10.0 ** rng.choice([-320, -160, 0, 0, 150, 300], 2)
        R = rng.normal(size=(2, m)) * scales[0] * (rng.random((2, m)) < 0.8)
        lo = rng.normal(size=(m, 2)) * scales[1]
        A = ro.Interval(lo, lo + rng.choice([0, 0, 0, scales[1], np.inf], (m, 2)))
        exact = np.vectorize(Fraction, otypes=[object])
        assert exact(R) @ exact(oracle.sample(rng, A)) in left_product(R, A)
