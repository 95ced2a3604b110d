"""Profile intervals hold every point under the threshold, and little more."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import optimize

import rigopt as ro
from rigopt.fitting._threshold import threshold


def exact_factor(level, freedom):
    """1 + F / freedom, at 60 digits."""

    def shortfall(x):
        return mpmath.betainc(0.5, freedom / 2, 0, x, regularized=True) - mpmath.mpf(str(level))

    return 1 / (1 - mpmath.findroot(shortfall, (0, 1), solver="bisect", maxsteps=150, verify=False))


@pytest.mark.parametrize("level", [0.01, 0.6827, 0.95, 0.9999])
def test_the_threshold_is_just_above_the_true_one(level):
    with mpmath.workdps(60):
        for freedom in 1, 2, 25:
            true = 3 * exact_factor(level, freedom)
            assert true <= threshold(3.0, level, freedom) <= true * (1 + 1e-8)
        chi_squared = 2 * mpmath.erfinv(mpmath.mpf(str(level))) ** 2
        assert 3 + chi_squared <= threshold(3.0, level, None) <= 3 + chi_squared * (1 + 1e-8)
    assert chi_squared < threshold(1e6, level, 10**6) - 1e6 < 1.001 * chi_squared


@pytest.mark.parametrize("seed", range(4))
def test_the_intervals_of_a_line_against_their_formula(seed):
    random = np.random.default_rng(seed)
    count, absolute = int(random.integers(3, 12)), bool(seed % 2)
    x, y = random.uniform(2, 5, count), random.normal(size=count)
    fit = ro.curve_fit(lambda x, a, b: a * x + b, x, y, None, None, absolute, bounds=(-500, 500))
    with mpmath.workdps(60):
        design, data = mpmath.matrix([[each, 1] for each in x]), mpmath.matrix(y)
        inverse = (design.T * design) ** -1
        best = inverse * design.T * data
        least = mpmath.norm(design * best - data) ** 2
        room = least * (exact_factor(0.9, count - 2) - 1)
        room = 2 * mpmath.erfinv("0.9") ** 2 if absolute else room
        for i, side in enumerate(fit.confidence(0.9)):
            radius = mpmath.sqrt(room * inverse[i, i])
            assert radius <= best[i] - side.lo <= 1.001 * radius
            assert radius <= side.hi - best[i] <= 1.001 * radius


T = np.arange(10) / 2
Y = 2 * np.exp(-0.8 * T) + 0.2 * np.cos(5 * T**2)


@pytest.mark.parametrize(
    ("model", "box", "options"),
    [
        (lambda t, a, k: a * np.exp(-k * t), [(0, 5), (0, 5)], {}),
        (lambda t, a, k: a * np.exp(-k * t), [(0, 5), (0, "0.9")], {}),  # cut by the box
        (lambda t, a, k: a * np.exp(-k * k * t), [(0, 5), (-3, 3)], {}),  # two valleys
        (lambda t, a, k: a * np.exp(-k * t), [(0, 5), (0, 5)], {"constraints": "a <= 2.6*k"}),
        (lambda t, a, k: a * np.exp(-k * t / 20), [(0, 5), (0, 99)], {"integrality": ["k"]}),
    ],
)
def test_the_hull_is_that_of_a_fine_grid(model, box, options):
    fit = ro.curve_fit(model, T, Y, box=box, **options)
    hull = fit.confidence()
    axes = [np.linspace(lo, float(Fraction(hi)), 700) for lo, hi in box]
    a, k = np.meshgrid(axes[0], np.arange(100) if "integrality" in options else axes[1])
    sums = ((model(T, a[..., None], k[..., None]) - Y) ** 2).sum(axis=-1)
    is_under = sums < (1 - 1e-9) * threshold(fit.fun, 0.95, fit.dof)
    is_under &= a <= 2.6 * k if "constraints" in options else True
    for side, values in zip(hull, (a[is_under], k[is_under]), strict=True):
        assert 0 <= values.min() - side.lo < 0.02 and 0 <= side.hi - values.max() < 0.02


def test_an_exact_fit_has_narrow_intervals_and_a_fixed_parameter_none():
    box = {"a": (0, 5), "k": (0, 5), "c": (1, 1)}
    hull = ro.curve_fit("a*exp(-k*t) + c", T, 2 * np.exp(-0.8 * T) + 1, box=box).confidence()
    assert (hull.width < 1e-8).all() and 2 in hull[0] and hull[2] == 1


def test_amplitudes_that_can_cancel_have_no_finite_interval():
    fit = ro.curve_fit("a*t + b*t", T, Y, max_boxes=10)
    assert (fit.confidence(max_boxes=1000) == ro.Interval.entire()).all()


def test_a_limit_leaves_the_result_wide_and_warns():
    fit = ro.curve_fit("a*exp(-k*t)", T, Y, bounds=(0, 5))
    with pytest.warns(optimize.OptimizeWarning, match="for a and k the result is wide"):
        assert (fit.confidence(max_boxes=0) == ro.Interval([0, 0], [5, 5])).all()


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        ro.curve_fit("a*t", T, Y, bounds=(0, 5)).confidence(95)
    with pytest.raises(ValueError, match="no more points than parameters"):
        ro.curve_fit("a*t", [1], [2], bounds=(0, 5)).confidence()


def test_an_end_in_another_valley_is_as_narrow_as_the_rest():
    random = np.random.default_rng(10)
    t = np.sort(random.uniform(0, 4, 8))
    y = 2 * np.sin(random.integers(1, 9) * t / 3) + random.integers(-3, 3) / 2
    y += random.normal(size=8)
    box = {"n": (-9, 12), "c": (-6, 6), "a": None}
    options = {"integrality": ["n", "c"], "constraints": "n + c <= 5", "workers": 1}
    side = ro.curve_fit("a*sin(n*t/3) + c/2", t, y, box=box, **options).confidence()[2]
    assert 3.903 < -side.lo < 3.91 and 3.903 < side.hi < 3.91  # from each pair of integers
