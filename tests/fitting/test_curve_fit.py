"""`curve_fit` reads SciPy's call as SciPy does, and its enclosures hold the exact minimum."""

import json
import pickle
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy import optimize

import rigopt as ro

T = np.linspace(0, 6, 13)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.cos(7 * T**2)
BOUNDS = ([0, 0], [10, 5])
BOX = {"a": (0, 10), "k": (0, 5)}
SIGMA = 0.05 + T / 50
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.6 ** abs(np.subtract.outer(range(13), range(13)))


def decay(t, a, k):
    return a * np.exp(-k * t)


def line(x, a, b):
    return a * x + b


def rational(rows):
    return fmpq_mat([[fmpq(*Fraction(x).as_integer_ratio()) for x in row] for row in rows])


def least_sum_for_a_line(x, y, covariance):
    design, data = rational([[each, 1] for each in x]), rational([[each] for each in y])
    weights = rational(covariance).inv()
    normal = design.transpose() * weights
    residuals = design * (normal * design).solve(normal * data) - data
    least = (residuals.transpose() * weights * residuals)[0, 0]
    return Fraction(int(least.p), int(least.q))


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.1, SIGMA, np.diag(SIGMA**2), COVARIANCE])
def test_the_estimates_are_those_of_scipy(sigma, absolute):
    expected = optimize.curve_fit(decay, T, Y, [3, 1], sigma, absolute, xtol=1e-14, ftol=1e-14)
    for model in decay, "a*exp(-k*t)":
        popt, pcov = ro.curve_fit(model, T, Y, None, sigma, absolute, bounds=BOUNDS)
        assert np.allclose(popt, expected[0], rtol=1e-6, atol=0)
        assert np.allclose(pcov, expected[1], rtol=1e-4, atol=0)


@pytest.mark.parametrize("model", [line, "a*x + b"])
def test_the_exact_minimum_is_enclosed(model):
    variances = np.diag([Fraction(s) ** 2 for s in SIGMA.tolist()])
    symmetric = np.tril(COVARIANCE) + np.tril(COVARIANCE, -1).T
    for sigma, covariance in (SIGMA, variances), (COVARIANCE, symmetric):
        fit = ro.curve_fit(model, T, Y, sigma=sigma, bounds=(-9, 9))
        assert fit.success and least_sum_for_a_line(T, Y, covariance) in fit.minimum


@pytest.mark.parametrize("model", [line, "a*x + b"])
@pytest.mark.parametrize("kind", [str, Decimal, Fraction])
def test_decimals_are_exact(model, kind):
    """As doubles, these x would all be the same."""
    x = [kind(f"1.0000000000000000{digit}") for digit in "123"]
    fit = ro.curve_fit(model, x, [kind("0.1")] * 3, box=[(10**17,) * 2, (-(10**17),) * 2])
    assert sum((k - Fraction(1, 10)) ** 2 for k in (1, 2, 3)) in fit.minimum
    assert fit.minimum.width < 1e-12 and fit.dof == 3


@pytest.mark.parametrize(
    ("model", "options", "names"),
    [
        (decay, {"bounds": (0, 10)}, "a k"),
        (decay, {"bounds": optimize.Bounds(*BOUNDS), "method": "trf", "maxfev": 5}, "a k"),
        (decay, {"box": [(0, 10), "[0, 5]"], "p0": {"k": 1, "a": 99}}, "a k"),
        (decay, {"box": {"k": (0, 5), "a": (0, "4*pi")}}, "a k"),
        (decay, {"box": ro.Interval(*BOUNDS)}, "a k"),
        (lambda t, *p: decay(t, *p), {"bounds": BOUNDS}, "p[0] p[1]"),
        (lambda t, *p: decay(t, *p), {"box": BOX}, "a k"),
        (lambda t, a, k, c=0: decay(t, a, k) + c, {"p0": [1, 1], "bounds": BOUNDS}, "a k"),
        (partial(lambda t, a, k, c: decay(t, a, k) + c, c=0), {"bounds": BOUNDS}, "a k"),
        (lambda t, a, k: [decay(each, a, k) for each in t], {"box": BOX}, "a k"),
        (lambda t, a, k: decay(t, a, k if k > 0.1 else 0.1), {"box": BOX}, "a k"),
        ("y = a*exp(-k*time)", {"box": BOX}, "a k"),
    ],
)
def test_the_forms_of_the_call(model, options, names):
    fit = ro.curve_fit(model, list(T), tuple(Y), **options)
    expected = optimize.curve_fit(decay, T, Y)
    assert fit.success and fit.names == tuple(names.split())
    assert np.allclose(fit[0], expected[0], rtol=1e-5) and np.allclose(
        fit[1], expected[1], rtol=1e-3
    )


def test_several_predictors_and_pandas():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"u": T, "v": np.cos(T), "note": "text"}, index=range(13, 0, -1))
    y = pd.Series(2 * T - 3 * np.cos(T))  # its index is another, and must not count
    for model, x in [
        (lambda x, a, b: a * x[0] + b * x[1], (T, np.cos(T))),
        ("a*x[0] + b*x[1]", np.array([T, np.cos(T)])),
        (lambda d, a, b: a * d.u + b * d["v"], table),
        ("a*u + b*v", table),
        (lambda u, a, b: a * u + b * np.cos(u), table["u"]),
    ]:
        fit = ro.curve_fit(model, x, y, bounds=(-9, 9))
        assert fit.success and np.allclose(fit.x, [2, -3]) and abs(fit.residuals).max() < 1e-8


def test_the_covariance_of_a_series_is_that_of_an_array():
    series = pytest.importorskip("pandas").Series(T)
    first, second = (ro.curve_fit(decay, x, Y, box=BOX).pcov for x in (T, series))
    assert np.allclose(first, second, rtol=1e-8, atol=0)


def test_tall_data_stay_exact():
    x, y = np.arange(5100), [Decimal("0.1"), Decimal("0.7"), Decimal(2)] * 1700
    for model in "c + 0*x", lambda x, c: c + 0 * x:
        fit = ro.curve_fit(model, x, y, box=(1, 1))
        assert 1700 * Fraction("1.9") in fit.minimum and fit.minimum.width < 1e-8


def test_points_with_nan_are_left_out_only_on_request():
    x, y = np.append(T, [np.nan, 1]), np.append(Y, [1, np.nan])
    expected = ro.curve_fit(decay, T, Y, sigma=SIGMA, box=BOX)
    for model in decay, "a*exp(-k*x)":
        fit = ro.curve_fit(model, x, y, sigma=[*SIGMA, 1, 1], box=BOX, nan_policy="omit")
        assert fit.dof == 11 and not (fit.minimum & expected.minimum).is_empty
        with pytest.raises(ValueError, match="is nan; nan_policy='omit'"):
            ro.curve_fit(model, x, y, box=BOX, check_finite=False)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_default_tolerance_follows_the_units(unit):
    box = {"a": (0, 10 * unit), "k": (0, 5)}
    fit = ro.curve_fit(decay, T, Y * unit, box=box, locate=False)
    assert fit.success and fit.minimum.width <= 1e-6 * fit.minimum.lo
    exact = ro.curve_fit(decay, T, decay(T, 3 * unit, 0.7), box=box)
    assert exact.success and np.allclose(exact.x, [3 * unit, 0.7], rtol=1e-8, atol=0)


def test_locating_the_minimiser_of_a_thin_valley_keeps_the_fit_solved():
    fit = ro.curve_fit("a*x^2 + b*x + c", T + 2000, Y)
    assert fit.success and np.allclose(fit.x, np.polyfit(T + 2000, Y, 2), rtol=1e-4)


def test_an_exact_fit_to_zeros_finishes():
    x = np.array([1 + 2 * np.cos(T), 2 * np.sin(T)])
    fit = ro.curve_fit("(x[0] - a)^2 + x[1]^2 - r^2", x, np.zeros(13), bounds=(0, 5))
    assert fit.success and np.allclose(fit.x, [1, 2])


@pytest.mark.parametrize(
    "constraint", ["a <= 4*k", lambda k, a: a <= 4 * k, lambda p: p[0] <= 4 * p[1]]
)
def test_constraints(constraint):
    fit = ro.curve_fit(decay, T, Y, box=BOX, constraints=constraint)
    assert fit.success and np.isclose(fit.x[0], 4 * fit.x[1])


def test_the_summary_names_active_bounds_and_other_fits():
    text = str(ro.curve_fit(decay, T, Y, box=BOX))
    assert "a = 3.0" in text and "+/-" in text and "bound" not in text and "equally" not in text
    fit = ro.curve_fit(decay, T, Y, box={"a": (3, 3), "k": (0, "0.6")})
    assert "The upper bound of k is active." in fit.message and "(fixed)" in str(fit)
    assert fit.dof == 12 and fit.stderr[0] == 0 < fit.stderr[1]
    fit = ro.curve_fit("a*exp(-k^2*t)", T, Y, box={"a": (0, 9), "k": (-2, 2)})
    assert "Several parameter sets fit equally well: 2 are proved." in fit.message
    fit = ro.curve_fit("(a + b)*x + c", T, Y, bounds=(-2, 2), rtol=0.5, locate=False)
    assert "do not determine a and b" in fit.message
    assert np.isinf(fit.stderr).tolist() == [True, True, False]


def test_a_stopped_fit_warns_and_names_what_lacks_bounds():
    fit = ro.curve_fit("a*sin(w*x) + c", T, Y, max_boxes=50)
    assert fit.status == "limit" and "Give finite bounds for w:" in fit.message
    with pytest.warns(optimize.OptimizeWarning, match="not proved to be the best"):
        popt, _ = fit
    assert popt.tolist() == fit.x.tolist()


def test_a_search_without_bounds_ends_by_itself(monkeypatch):
    monkeypatch.setattr("rigopt.api.fit._run._SECONDS_OTHERWISE", 0.05)
    assert ro.curve_fit("a*sin(w*x)", T, Y).status == "limit"


def test_an_infeasible_fit_has_no_parameters():
    fit = ro.curve_fit(decay, T, Y, box=BOX, constraints="a + k > 99")
    assert fit.status == "infeasible" and fit.pcov is None and fit.confidence().is_empty.all()
    assert "infeasible" in str(fit) and fit.to_dict()["stderr"] is None
    with pytest.raises(RuntimeError, match="no parameters were found"):
        _, _ = fit


def test_a_result_pickles_without_its_function():
    fit = ro.curve_fit(lambda t, a, k: decay(t, a, k), T, Y, box=BOX)
    again = pickle.loads(pickle.dumps(fit))
    assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(fit.to_dict())
    assert str(again) == str(fit) and (again.confidence() == fit.confidence()).all()


def test_the_plot_has_the_data_the_curve_and_the_residuals():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    fit = ro.curve_fit(decay, T, Y, box=BOX)
    data, curve = fit.plot(ax=figure.add_subplot()).lines
    assert data.get_ydata().tolist() == Y.tolist() and len(curve.get_xdata()) > 100
    assert np.allclose(curve.get_ydata(), decay(curve.get_xdata(), *fit.x))
    assert np.allclose(figure.axes[1].lines[0].get_ydata(), Y - decay(T, *fit.x))
    # This model has no meaning between its points.
    fit = ro.curve_fit(lambda t, a: a * np.cumsum(t), T, Y, box=(-5, 5))
    assert len(fit.plot(ax=figure.add_subplot()).lines[1].get_xdata()) == len(T)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"box": BOX}, "but not both"),
        ({"bounds": [(0, 1)] * 3}, "write box="),
        ({"bounds": ([0] * 3, [1] * 3)}, r"3 entries, but the model has 2 parameters \(a, k\)"),
        ({"bounds": (1, 0)}, "lower bound of a is above"),
        ({"bounds": None, "box": {"a": (0, 1), "K": (0, 1)}}, "'K' is no parameter"),
        ({"p0": [1, 2, 3]}, "for 3 parameters, but the model takes 2"),
        ({"p0": [1, np.nan]}, "p0 must hold"),
        ({"f": lambda t, *p: t, "bounds": None}, "cannot tell which parameters"),
        ({"f": lambda t, a, k: decay(t, a, k)[:, None]}, r"shape \(13, 1\), but ydata"),
        ({"f": lambda t, a, k: t}, "none of its parameters"),
        ({"f": "a*exp(-k*u)"}, "cannot tell which of a, k, u"),
        ({"f": "a*e^(-k*t)"}, r"write exp\(1\)"),
        ({"f": "log(y - 1) = a - k*t"}, r"point 3: 'log\(y - 1\)' is not defined"),
        ({"f": "a + k*log(t)"}, "point 0: the model is not defined"),
        ({"f": "y < a*t + k"}, "a comparison in a model"),
        ({"f": "a*tme", "xdata": {"time": T}, "bounds": None, "box": {"a": None}}, "mean 'time'"),
        ({"ydata": Y + 1j}, "ydata must be an array of real numbers"),
        ({"ydata": []}, "no data"),
        ({"ydata": [10**400] * 13}, "ydata holds a number beyond the range"),
        ({"sigma": SIGMA - 0.05}, r"sigma\[0\] is 0"),
        ({"sigma": SIGMA[1:]}, "there are 13 points"),
        ({"sigma": np.ones((13, 13))}, "not positive definite"),
        ({"sigma": np.tril(COVARIANCE)}, "not symmetric"),
        ({"loss": "huber"}, "only the loss 'linear'"),
        ({"full_output": True}, "no full_output"),
        ({"nan_policy": "propagate"}, "unknown nan_policy"),
        ({"timelimit": 1}, "unexpected keyword argument 'timelimit'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ro.curve_fit(**{"f": decay, "xdata": T, "ydata": Y, "bounds": BOUNDS} | change)


def test_pi_is_a_column_if_the_table_has_one():
    assert ro.curve_fit("a*pi*x", {"x": [1, 2], "pi": [2, 1]}, [4, 4]).x == pytest.approx([2])
    assert ro.curve_fit("a*pi*x", {"x": [1, 2]}, [4, 8]).x == pytest.approx([4 / np.pi])


def test_an_integer_parameter_is_shown_without_a_standard_error():
    summary = str(ro.curve_fit("a*exp(-n*t/10)", T, Y, bounds=(0, 20), integrality=["n"]))
    assert "(integer)" in summary and summary.count("+/-") == 1
