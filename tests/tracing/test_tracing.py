import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize

import rigopt as ro

DATA = np.array([1.0, -2.0, 0.5])
MATRIX = np.arange(9.0).reshape(3, 3)


def accumulate(x):
    y = np.zeros_like(x)
    y[0] = x[1]
    y += x
    y *= 2
    return y.sum()


def masked(x):
    mask = np.zeros_like(x, dtype=bool)
    mask[0] = True
    return np.sum(np.where(~mask, x, 0)) + np.sum(x[~mask]) + np.sum(x * ~mask)


IDIOMS = [
    masked,
    lambda x: np.max(np.stack([x[0], 1.0, x[1]])),
    lambda x: (
        np.sum(np.ones_like(x) * 10**10 * 10**10 * x) / 1e20 + np.sum(np.exp(np.zeros_like(x)))
    ),
    lambda x: 1.0 * np.any(x[:1]) + 2 * np.all(x > 0) + np.sum(x > 0) + sum(x > 1),
    lambda x: np.linalg.norm(x, 1) + np.linalg.norm(x, np.inf) + np.linalg.norm(x, 3),
    lambda x: np.sum(x.clip(0, 1) + np.clip(x, a_min=0, a_max=np.inf)) + np.var(x) + np.std(x),
    lambda x: (
        x[0] ** np.where(x[0] > 0, 2, 3) + x[1] ** np.floor(x[2] + 0.5) + (-1) ** np.ceil(x[1])
    ),
    scipy.optimize.rosen,
    lambda x: np.sum(DATA * x**2) + np.prod(x),
    lambda x: sum(x) + x.prod() + x.mean() * 3,
    lambda x: x @ MATRIX @ x + DATA @ x + x.dot(DATA) + np.dot(x, x),
    lambda x: np.sum((x[:, None] - DATA) ** 2) + np.sum(x[0] * DATA) + np.sum(DATA / x[2]),
    lambda x: np.sum(np.array([x[0], 2, x[1] * x[2]]) * DATA),
    lambda x: np.sum(np.square(np.array([x[0], x[1]]))),
    lambda x: np.sum(ro.abs(np.array([x[0], -2.0]))) + ro.max(x[0], x[1], 0),
    lambda x: np.sum(np.where(x > 0, x, -3 * x)) + np.where(x[0] <= x[1], 1, 2),
    lambda x: np.sum(np.where((x > -2) & ~(x == 4) | (x != x[0]), x, DATA)),
    lambda x: np.sum(np.where(DATA > 0, x, 0)) + np.sum((x > 0) * x),
    lambda x: np.sum(np.maximum(x, 0) + np.sign(x) + np.floor(x) + abs(x)) + np.max(x) - x.min(),
    lambda x: np.sum(np.clip(x, 0, 1)) + np.sum(np.diff(x)) + np.cumsum(x)[1],
    lambda x: np.sum(np.concatenate([x, [1.0]])) + np.sum(np.outer(x, x)) + np.sum(x[0]),
    lambda x: np.sum(x ** np.arange(3)) + 2.0 ** x[2] * 0 + np.polyval(DATA, x[0]),
    lambda x: np.linalg.norm(x[2:]) + np.sum(np.roll(x, 1) * x[::-1]),
    lambda x: x[:1] * 2,
    lambda x: 7,
    accumulate,
]


@pytest.mark.parametrize("f", IDIOMS)
def test_numpy_idioms_mean_what_they_mean_on_floats(f):
    x = np.array([0.5, -1.25, 4.0])  # on which these functions round nothing, or next to nothing
    tiny = ro.midrad(x, 2.0**-40)
    enclosure = ro.enclose_range(f, tiny).range
    assert np.ravel(f(x))[0] in enclosure
    assert np.ravel(f(x))[0] in ro.midrad(ro.enclose_range(f, ro.Interval(x)).range, 1e-13)


def test_interval_constants_mix_with_symbols():
    vector = ro.Interval(["0.1", "0.2"])
    for f in [
        lambda x: vector @ x,
        lambda x: x @ vector,
        lambda x: np.sum(vector * x),
        lambda x: np.sum(x[0] * vector),
        lambda x: np.sum(vector * np.array([x[0], x[1]])),
        lambda x: x[0] * "0.1" + Fraction(1, 5) * x[1],
    ]:
        result = ro.minimize(f, [(1, 2)] * 2)
        assert Fraction(3, 10) in result.minimum and result.minimum.width < 1e-15


def test_a_fraction_as_a_base_stays_exact():
    result = ro.maximize(lambda x: Fraction(1, 3) ** x[0], [(300, 301)])
    assert Fraction(1, 3**300) in result.maximum
    result = ro.maximize(lambda x: np.sum(Fraction(1, 3) ** x), [(300, 301)])
    assert Fraction(1, 3**300) in result.maximum


def test_equal_interval_constants_may_be_different_numbers():
    def f(x):
        return (ro.Interval(-1, 1) * x[0]) * (ro.Interval(-1, 1) * x[0])

    assert -4 in ro.minimize(f, [(1, 2)]).minimum


def test_arguments():
    assert 3 in ro.minimize(lambda x, a, b: (x[0] - a) ** 2 + b, [(0, 5)], args=(2, 3)).minimum
    assert 3 in ro.minimize(lambda x, b: x[0] + b, [(0, 5)], args=3).minimum
    assert (
        3 in ro.minimize(lambda y, a, x: x - y + a, {"x": (1, 2), "y": (0, 1)}, args=(3,)).minimum
    )


def forgiving(x):
    try:
        return math.log(x[0])
    except Exception:
        return 1e10


def penalised(x):
    try:
        return np.sum(np.spacing(np.asarray(x) ** 2))
    except Exception:
        return 1e10


def in_place(x):
    y = np.zeros(2)
    y += x
    return y.sum()


@pytest.mark.parametrize(
    ("f", "error", "cause"),
    [
        (lambda x: math.sin(x[0]), TypeError, "use np.sin"),
        (lambda x: x, ValueError, "vector of 2 values"),
        (lambda x: None, TypeError, "returned None"),
        (lambda x: {}, TypeError, "must return numbers"),
        (lambda x: x[2], ValueError, "dimension 2"),
        (lambda x: x[0] + math.nan, ValueError, "NaN"),
        (lambda x: x[0] + math.inf, ValueError, "infinity"),
        (lambda x: x[0] + 1j, TypeError, "real number"),
        (lambda x: np.spacing(x[0]), TypeError, "spacing is not supported"),
        (lambda x: np.sum(np.sin(np.array([x[0], 1.0]))), TypeError, "ro.sin"),
        (in_place, TypeError, "np.zeros_like"),
        (forgiving, TypeError, "use np.sin"),
        (lambda x: (x[0] > 0) + (x[1] > 0), TypeError, "sum of two conditions"),
        (lambda x: (x > 0) @ (x < 1), TypeError, "sum of two conditions"),
        (lambda x: np.sum((x > 0) + (DATA[:2] > 0)), TypeError, "sum of two conditions"),
        (lambda x: np.nan_to_num(np.sqrt(x[0])), TypeError, "nan_to_num is not supported"),
        (lambda x: np.sum(np.sinc(x)), TypeError, "sinc is not supported"),
        (lambda x: np.sum(x, dtype=int), TypeError, "dtype"),
        (lambda x: np.sum(x, where=DATA[:2] > 0), TypeError, "selected elements"),
        (lambda x: np.sum(x[x > 0]), IndexError, "np.where"),
        (lambda x: np.sum(np.diff(x > 0)), TypeError, "subtract arrays of conditions"),
        (lambda x: (x > 0).max() + (x[0] > 0), TypeError, "sum of two conditions"),
        (lambda x: (x[0] > 0) & 2, TypeError, "join conditions"),
        (lambda x: x[0] if isinstance(x[0], float) else 7, TypeError, "constant on symbols"),
        (penalised, TypeError, "constant on symbols"),
        (lambda x: math.sin(x[:1]), TypeError, "use np.sin"),
        (lambda x: np.sum(x ^ 2), TypeError, "power is written"),
        (lambda x, y: x + y, TypeError, "dict box"),
        (42, TypeError, "callable or text"),
    ],
)
def test_errors_name_the_cure(f, error, cause):
    with pytest.raises(error, match=cause):
        ro.minimize(f, [(0, 1)] * 2)


def test_keywords_that_do_not_fit_the_box():
    with pytest.raises(TypeError, match="gets the keywords x, y"):
        ro.minimize(lambda v: v[0], {"x": (0, 1), "y": (0, 1)})


def test_a_symbol_from_another_call_is_refused():
    kept = []

    def f(x):
        kept.append(x[0] * 3)
        return kept[0] + x[0]

    with pytest.raises(TypeError, match="variable that it kept"):
        ro.minimize(f, [(0, 1)])
    with pytest.raises(ValueError, match="earlier call"):
        ro.minimize(f, [(0, 1)])


def test_a_sum_of_100000_terms():
    result = ro.minimize(lambda x: sum(x[0] * k for k in range(100_000)), [(1, 2)])
    assert result.success and sum(range(100_000)) in result.minimum


@pytest.mark.parametrize(("box", "least"), [([(-3, -2)], 2), ([(-4, -3), (4, 5)], 5)])
def test_hypot_reduces_to_a_length(box, least):
    assert least in ro.minimize(np.hypot.reduce, box).minimum


def test_our_functions_do_not_drop_a_mask():
    data = np.ma.array([1.0, 2.0, 50.0], mask=[0, 0, 1])
    with pytest.raises(TypeError, match="masked"):
        ro.minimize(lambda x: np.sum(ro.exp(data * x[0])), [(0, 1)])
