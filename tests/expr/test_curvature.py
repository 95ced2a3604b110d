"""Each form equals its node, and each claim of curvature holds, in Arb's arithmetic."""

from fractions import Fraction

import numpy as np
import oracle
import pytest
from flint import arb
from random_functions import RandomFunction, random_boxes
from scipy.special import entr, expit, huber, log_expit, rel_entr

import rigopt as ro
from rigopt.api._input import objective_model
from rigopt.expr._tape import Tape
from rigopt.expr.curvature import Curvature, Reading, TooLargeError, as_graph
from rigopt.interval._interval import point

CONVEX, CONCAVE, UNKNOWN = Curvature.CONVEX, Curvature.CONCAVE, Curvature.UNKNOWN
_DATA = np.random.default_rng(1)
A, B, Y = _DATA.normal(size=(7, 3)), _DATA.normal(size=7), np.arange(7) % 2
WIDE, POSITIVE, FREE = [(-50, 50)] * 3, [(0, 9)] * 3, [(-np.inf, np.inf)] * 3


def read(f, box):
    model = objective_model(f, box, (), None, None)
    return Reading(model.graph, [model.objective], model.box.outer), model.objective


def cross_entropy(p):
    return -np.mean(Y * np.log(p) + (1 - Y) * np.log(1 - p))


def softmax(z):
    e = np.exp(z - np.max(z))
    return e / e.sum()


def huber_by_cases(r):
    return np.where(np.abs(r) <= 1.5, 0.5 * r**2, 1.5 * (np.abs(r) - 0.75))


def huber_by_clipping(r):
    inner = np.minimum(np.abs(r), 1.345)
    return 0.5 * inner**2 + 1.345 * (np.abs(r) - inner)


def stable_softplus(u):
    return np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))


CASES = {
    "softplus": (lambda x: np.sum(np.log(1 + np.exp(A @ x))), FREE, CONVEX),
    "logaddexp": (lambda x: np.sum(np.logaddexp(0, A @ x)), FREE, CONVEX),
    "stable softplus": (lambda x: np.sum(stable_softplus(A @ x)), FREE, CONVEX),
    "expit": (lambda x: cross_entropy(expit(A @ x)), FREE, CONVEX),
    "odds": (lambda x: cross_entropy(np.exp(A @ x) / (1 + np.exp(A @ x))), WIDE, CONVEX),
    "sigmoid by tanh": (lambda x: cross_entropy(0.5 + 0.5 * np.tanh(A @ x / 2)), WIDE, CONVEX),
    "softmax": (lambda x: -np.log(softmax(A @ x)[2]), WIDE, CONVEX),
    "log cosh": (lambda x: np.sum(np.log(np.cosh(A @ x - B))), FREE, CONVEX),
    "Poisson": (lambda x: np.sum(np.exp(A @ x) - Y * np.log(np.exp(A @ x))), WIDE, CONVEX),
    "minimax": (lambda x: np.max(np.abs(A @ x - B)), FREE, CONVEX),
    "quantile": (lambda x: np.sum((A @ x - B) * (0.3 - (A @ x < B))), FREE, CONVEX),
    "squared hinge": (lambda x: np.sum(np.maximum(0, 1 - A @ x) ** 2), FREE, CONVEX),
    "Huber": (lambda x: np.sum(huber_by_cases(A @ x - B)), FREE, CONVEX),
    "Huber, clipped": (lambda x: np.sum(huber_by_clipping(A @ x - B)), FREE, CONVEX),
    "Huber, less": ("x^2 - max(abs(x) - 1, 0)^2", {"x": (-9, 9)}, CONVEX),
    "norms": (lambda x: np.linalg.norm(A @ x - B) + np.linalg.norm(x) ** 2, FREE, CONVEX),
    "powers": (lambda x: np.sum(np.abs(A @ x - B) ** 1.5 + (A @ x) ** 4), FREE, CONVEX),
    "variance": (lambda x: x @ (A.T @ A) @ x, FREE, CONVEX),
    "deviation": (lambda x: np.sqrt(x @ (A.T @ A) @ x), WIDE, CONVEX),
    "singular": (lambda x: 2 * x[0] * x[1] - x[0] ** 2 - x[1] ** 2, FREE, CONCAVE),
    "entropy": (lambda x: -np.sum(x * np.log(x)), WIDE, CONCAVE),
    "divergence": (
        lambda x: x[0] * np.log(x[0] / x[1]) + x[2] * np.log(x[2] / 3),
        POSITIVE,
        CONVEX,
    ),
    "closed entropy": (lambda x: np.sum(rel_entr(x, x[0] + 1) - entr(x)), POSITIVE, CONVEX),
    "SciPy's losses": (lambda x: np.sum(huber(2, A @ x) - log_expit(A @ x)), FREE, CONVEX),
    "over linear": (lambda x: ((x[0] - 4) ** 2 + x[1] ** 2) / x[2], POSITIVE, CONVEX),
    "geometric mean": (lambda x: np.prod(x) ** Fraction(1, 3), POSITIVE, CONCAVE),
    "saturation": (lambda x: x[0] / (2 + x[0]) + np.log(x[1] + x[2]), POSITIVE, CONCAVE),
    "inexact factor": ("pi*(abs(x - y) + 2^x)", {"x": (-9, 9), "y": (-9, 9)}, CONVEX),
    "saddle": (lambda x: x[0] ** 2 + x[1] ** 2 - 2.000001 * x[0] * x[1], WIDE, UNKNOWN),
    "exponents above one": (lambda x: x[0] ** 0.5 * x[1] ** (0.5 + 2**-52), POSITIVE, UNKNOWN),
    "exponents below one": (lambda x: x[0] ** (2 - 2**-52) / x[1], POSITIVE, UNKNOWN),
    "negative weight": (lambda x: np.log(np.exp(x[0]) + np.exp(x[1]) - 1e-9), POSITIVE, UNKNOWN),
    "pole": (lambda x: 1 / x[0], WIDE, UNKNOWN),
    "cube": (lambda x: x[0] ** 3, WIDE, UNKNOWN),
    "jump": (lambda x: np.where(x[0] < 1, x[0] ** 2, 2 * x[0] - 0.5), WIDE, UNKNOWN),
    "truncated": (lambda x: np.minimum(np.abs(x[0]), 1), WIDE, UNKNOWN),
    "guarded log": (lambda x: cross_entropy(expit(A @ x) + 1e-9), WIDE, UNKNOWN),
    "jump at zero": (lambda x: np.where(x[0] > 0, x[0] * np.log(x[0]) - 1, 0), POSITIVE, UNKNOWN),
    "two wells": (lambda x: (x[0] ** 2 - 1) ** 2, WIDE, UNKNOWN),
}


def enclosures(graph, node, points):
    return Tape(graph, [node]).evaluate(point(points))[0][:, 0]


@pytest.mark.parametrize("name", CASES)
def test_the_usual_spellings_are_recognised(name, rng):
    f, box, expected = CASES[name]
    reading, node = read(f, box)
    assert reading.curvature(node) == expected
    n = reading.graph.dimension
    points = rng.uniform(0.1 if box is POSITIVE or name == "entropy" else -3, 3, (20, n))
    rewritten = enclosures(*as_graph(reading.atoms, reading.form(node), range(n)), points)
    assert not rewritten.is_disjoint(enclosures(reading.graph, node, points)).any()
    assert rewritten.width.max() < 1e-6


def test_cross_entropy_is_proved_defined_where_doubles_round_a_probability_to_one():
    for name, is_defined in ("expit", True), ("guarded log", False), ("entropy", False):
        reading, node = read(*CASES[name][:2])
        assert reading.is_defined(node) == is_defined


FAMILIES = [
    ["add", "sub", "mul", "abs", "max", "min", "square", "where", "neg"],
    ["add", "sub", "div", "mul", "exp", "exp", "log", "log1p", "tanh", "cosh", "abs", "neg"],
    ["add", "sub", "mul", "div", "power", "sqrt", "square", "hypot", "log", "abs", "real_power"],
    ["add", "add", "sub", "mul", "square"],
    ["add", "max", "exp2", "expm1", "log2", "log10", "sin", "sqrt", "square", "neg", "mul"],
]


@pytest.mark.parametrize("names", FAMILIES)
def test_forms_ranges_and_curvatures_of_random_functions_hold(names, rng):
    claims = 0
    for _ in range(80):
        n = int(rng.integers(1, 4))
        f, box = RandomFunction(rng, n, int(rng.integers(1, 7)), names), random_boxes(rng, n)
        reading, node = read(f, box)
        form, curvature = reading.form(node), reading.curvature(node)
        # On a grid, so that the middles are exact, and some points are on kinks and jumps.
        grid = rng.choice([2, 2**20], (6, 1))
        ends = np.round(np.array([oracle.sample(rng, box) for _ in range(6)]) * grid) / grid
        points = np.vstack([ends, (ends[:3] + ends[3:]) / 2])
        values = [f.exact(x) if x in box else None for x in points]
        found = enclosures(*as_graph(reading.atoms, form, range(n)), points)
        for value, enclosure in zip(values, found, strict=True):
            if value is not None:
                assert not enclosure.is_empty, (f, box)
                for lo, hi in (enclosure.lo, enclosure.hi), reading.atoms.range(form):
                    assert not (value < arb(lo) or value > arb(hi)), (f, box)
        for a, b, middle in zip(values[:3], values[3:6], values[6:], strict=True):
            if curvature and all(value is not None for value in (a, b, middle)):
                claims += 1
                assert not (curvature & CONVEX and 2 * middle > a + b), (f, box)
                assert not (curvature & CONCAVE and 2 * middle < a + b), (f, box)
    assert claims > 15


def test_an_interval_constant_decides_only_if_its_sign_is_certain():
    for lo, expected in (1, CONVEX), (-1, UNKNOWN):
        reading, node = read(lambda x, lo=lo: ro.Interval(lo, 2) * x[0] ** 2, WIDE)
        assert reading.curvature(node) == expected


def test_a_factor_may_cancel_only_when_its_squares_are_multiplied_out():
    text = "((x + y)^2 - x^2 - 2*x*y - y^2) * (z + 1)"
    reading, node = read(text, dict.fromkeys("xyz", (-1, 1)))
    assert reading.form(node) == {}


def test_the_clock_is_watched_while_long_sums_are_read():
    model = objective_model(lambda x: np.sum(np.abs(np.cumsum(x))), [(-1, 1)] * 99, (), None, None)
    looks = []
    model.graph.watch = lambda: looks.append(None)
    Reading(model.graph, [model.objective], model.box.outer)
    assert len(looks) >= 20


def test_a_reading_gives_up_on_running_sums_that_would_take_quadratic_time():
    box = [(-1, 1)] * 100
    plain, running = (
        objective_model(f, box, (), None, None)
        for f in (lambda x: np.sum(abs(x)) ** 2, lambda x: np.sum(np.cumsum(abs(x)) ** 2))
    )
    Reading(plain.graph, [plain.objective], plain.box.outer, spare_terms=0)
    with pytest.raises(TooLargeError):
        Reading(running.graph, [running.objective], running.box.outer, spare_terms=1000)
