"""Parameters that enter linearly need no bounds, even where their columns coincide or vanish."""

import numpy as np
import pytest
from flint import arb, arb_mat, ctx

import rigopt as ro
from rigopt.api._input import objective_model
from rigopt.expr._squares import sums_of_squares
from rigopt.squares import _columns
from rigopt.squares._coincidence import families
from rigopt.squares._columns import Separable
from rigopt.squares._elimination import Elimination

T = np.array([0, 0.3, 0.5, 1, 1.4, 2, 2.7, 3.1, 4, 5])


def exp(x):
    return x.exp() if isinstance(x, arb) else np.exp(x)


def sin(x):
    return x.sin() if isinstance(x, arb) else np.sin(x)


def cos(x):
    return x.cos() if isinstance(x, arb) else np.cos(x)


# The columns at t for the parameters p and q, and how many members each family has.
MODELS = {
    "decays": (lambda t, p, q: [exp(-p * t), -2 * exp(-q * t), 1 + 0 * t], [3]),
    "drift": (lambda t, p, q: [exp(-p * t), t + 0 * t, 1 + 0 * t], [2]),
    "bateman": (lambda t, p, q: [exp(-p * t) - exp(-q * t)], [2]),
    "wave": (lambda t, p, q: [sin(p * t), cos(p * t), 1 + 0 * t], [2, 2]),
    "logistic": (lambda t, p, q: [1 / (1 + exp(p * (q - t))), 1 + 0 * t], [2]),
    "peaks": (lambda t, p, q: [exp(-9 * (t - p) ** 2), exp(-9 * (t - q) ** 2)], [2]),
    "unlike": (lambda t, p, q: [exp(-p * t * t + t), exp(-q * t) * (2 + t), 1 / (3 + p + t)], []),
}


def eliminated(columns, y, sigma, *watch):
    count = len(columns(T, 0.5, 0.5))

    def squares(x):
        model = sum(a * column for a, column in zip(x[2:], columns(T, *x[:2]), strict=True))
        return np.sum(((model + x[1] * T**2 - y) / sigma) ** 2)

    model = objective_model(squares, [(-1, 4)] * 2 + [(None, None)] * count, (), None)
    (found,) = sums_of_squares(model.graph, [model.objective])[:1]
    return Separable.of(found.formulas, range(2, 2 + count), *watch)


def best_at(columns, y, sigma, p, q):
    """The linear parameters and the least sum, as balls."""
    rows = list(zip(map(arb, T), map(arb, y), map(arb, sigma), strict=True))
    design = arb_mat([[each / s for each in columns(t, p, q)] for t, _, s in rows])
    target = arb_mat([[(value - q * arb(float(t) ** 2)) / s] for t, value, s in rows])
    weights = (design.transpose() * design).solve(design.transpose() * target)
    residuals = design * weights - target
    return weights.entries(), (residuals.transpose() * residuals)[0, 0]


@pytest.mark.parametrize("name", MODELS)
def test_the_best_weights_and_their_sum_are_kept(name, rng, monkeypatch):
    monkeypatch.setattr(ctx, "prec", 600)
    columns, members = MODELS[name]
    y, sigma = rng.normal(size=len(T)), rng.uniform(0.5, 2, len(T))
    model = eliminated(columns, y, sigma)
    assert [len(family.members) for family in families(model)] == members

    # Many of the points lie within their box's width of zero, or of the diagonal.
    count, free = 200, len(model.columns)
    widths = 10.0 ** rng.uniform(-6, 0, (count, 1))
    points = rng.uniform(0, 3, (count, 2)) * rng.integers(2, size=(count, 2))
    points[::3, 1] = points[::3, 0]
    points += widths * rng.uniform(-1, 1, (count, 2))
    lo = points - widths * rng.integers(2, size=(count, 2))
    hi = np.maximum(lo + widths, points)
    best = [best_at(columns, y, sigma, *map(arb, x)) for x in points]
    limits = np.array([float(least) for _, least in best]) * rng.choice([1 + 1e-9, 3], count)
    lo, hi = (np.hstack([x, np.full((count, free), s * np.inf)]) for x, s in ((lo, -1), (hi, 1)))
    with np.errstate(all="ignore"):
        found = Elimination(model).narrow(ro.Interval(lo, hi), limits)
    for (weights, least), box, bound in zip(best, found.boxes, found.least, strict=True):
        assert least >= bound
        assert all(side.lo <= a <= side.hi for a, side in zip(weights, box[2:], strict=True))
    is_narrow = widths[:, 0] < 1e-4
    assert np.mean(found.least[is_narrow] > limits[is_narrow] / 4) > 0.7


def test_the_analysis_can_be_stopped():
    def watch():
        if is_late:
            raise TimeoutError

    is_late = False
    model = eliminated(MODELS["decays"][0], T, 1 + T, watch)
    is_late = True
    with pytest.raises(TimeoutError):
        families(model)


X = np.linspace(0, 8, 25)


@pytest.mark.parametrize("limit", [10, 45, 60])
def test_columns_that_outgrow_their_graph_leave_the_search_sound(limit, monkeypatch):
    monkeypatch.setattr(_columns, "_MOST_NODES", limit)
    fit = ro.curve_fit("a*exp(-k*x) + c", X, 0 * X + 1, box={"k": (0, 5)}, max_boxes=100)
    assert 0 in fit.minimum


@pytest.mark.parametrize(
    ("model", "box", "planted", "count"),
    [
        ("a*x + b", {}, [2, 1], 1),
        ("a*exp(-k*x) + c", {"k": (0, 5)}, [0.7, 3, 0.5], 1),
        ("a*(1 - exp(-k*x))", {"k": (0, 5)}, [0.1, 300], 1),
        ("a*exp(-k*x) + b*exp(-l*x)", {"k": (0, 5), "l": (0, 5)}, [2, 0.3, 3, -2], 2),
        ("a*exp(-((x - m)/s)^2) + c", {"m": (0, 8), "s": (0.1, 5)}, [3, 1.5, -2, 1], 1),
    ],
)
def test_fits_with_free_amplitudes_are_solved(model, box, planted, count):
    names = [*box, *(name for name in "abc" if name in model)]
    values = dict(zip(names, planted, strict=True))
    clean = eval(model.replace("^", "**"), {"exp": np.exp, "x": X}, values)
    fit = ro.curve_fit(model, X, clean + 0.01 * np.cos(9 * X**2), box=box, max_boxes=20_000)
    assert fit.success and len(fit.minimizers) == count and not len(fit.candidates)
    assert any(np.allclose(found.mid, planted, rtol=0.05) for found in fit.minimizers)
    assert np.isfinite(fit.confidence(max_boxes=50_000).width).all()


def test_the_message_names_amplitudes_that_have_no_best_value():
    """A straight line is the limit of these curves as k goes to 0."""
    y = 2 * X + 1 + 0.01 * (X - 4) ** 2
    fit = ro.curve_fit("a*exp(-k*x) + c", X, y, box={"k": (0, 5)}, max_boxes=3000)
    assert not fit.success and "Give finite bounds for a and c, or" in fit.message
