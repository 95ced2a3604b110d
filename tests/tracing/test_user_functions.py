"""Functions as users of SciPy write them: each means what it does on floats, or names the cure."""

import copy
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special

import rigopt as ro
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.tracing._trace import trace

T, Y = np.array([0.0, 1.0, 2.0, 3.0]), np.array([2.0, 1.25, 0.75, 0.5])
TABLE = pd.DataFrame({"t": T, "y": Y})
BACKWARDS = TABLE.y[::-1]  # the same data, by label
SPARSE = scipy.sparse.csr_array(np.array([[2.0, -1, 0], [0, 0, 0], [1, 0, 3]]))


def ackley(x):
    x = np.asarray(x)
    return -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x)))


def unpacking(p):
    a, *rest = p
    print(f"a = {a:.3f}")
    return (a - 1) ** 2 + np.linalg.norm(rest)


def filling(x, start=np.zeros_like):
    out = start(x)
    out[1:-1] = x[2:] - 2 * x[1:-1] + x[:-2]
    out[0], out[-1] = x[0] - 1, 2
    return out


def rectified(x):
    y = x.astype(float)
    y[y < 0] = 0
    y[x.argsort()[:1]] += 1
    return y


def overwritten(x):
    y = x.copy()
    y[x.argsort()] = 1
    return y + x


def penalised(x):
    total = 0.0
    for value in x:
        if abs(value) > 1:
            total += 100 * (abs(value) - 1) ** 2
    return total + scipy.optimize.rosen(x)


def euler(p):
    state, error = p[0], 0
    for measured in Y:
        error += (state - measured) ** 2
        state = max(state - 0.25 * p[1] * state, 0)
    return error


def predicted(p):
    model = p[0] * TABLE.t
    model += p[1]
    model -= BACKWARDS
    return model.abs().mean()


def changed(make, key, value, then=lambda y: y):
    def f(x):
        y = make(x)
        y[key] = value(x) if callable(value) else value
        return x + then(y)

    return f


def shifted(view):
    """Whether x changes tells a view from a copy."""

    def f(x):
        y = view(x)
        y += 1
        return x

    return f


def accumulated_mask(x):
    mask = np.zeros_like(x > 0)
    mask |= x > 1
    mask &= x < 5
    mask[0] = True
    return mask * x


def guarded_reciprocal(x):
    y = np.zeros_like(x)
    if x[0] > 0:
        y[0] = x[0]
    with np.errstate(divide="ignore"):
        return np.where(y[0] != 0, 1 / y[0], x[1])


def relabelled(p):
    model = p[0] * T
    model -= BACKWARDS  # from here on it is a column
    return (model * TABLE.t).sum()


def lennard_jones(x):
    points = np.append(x, 0).reshape(-1, 1)
    squares = np.sum((points[:, None] - points[None]) ** 2, axis=-1)
    np.fill_diagonal(squares, 1)
    return np.sum(np.triu(squares**-6 - 2 * squares**-3, 1))


def logistic_loss(w):
    p = scipy.special.expit((w[0] + w[2] * T) / 8)
    labels = (Y > 1).astype(int)
    return -np.sum(scipy.special.xlogy(labels, p) + scipy.special.xlogy(1 - labels, 1 - p))


def tariff(x):
    rate = np.select([x < 0, x < 1], [0, 0.25 * x], default=x - 0.75)
    return rate.sum() + 3 * np.count_nonzero(x > 1) + (x > 0).astype(int) @ [1, 2, 3]


def projectile(p):
    t = np.linspace(0, p[1], 5)
    height = p[0] * np.sin(np.deg2rad(p[2])) * t - 9.81 * t**2 / 2
    return np.trapezoid(height, x=t)


def scalar_or_vector(x):
    def square(t):
        return t * t if np.isscalar(t) else t @ t

    return square(x[0]) + square(copy.deepcopy(x)) + (x[None] @ x[:, None])[0, 0].item()


WORKING = [
    *(accumulated_mask, guarded_reciprocal, relabelled),
    *(lennard_jones, logistic_loss, tariff, projectile, scalar_or_vector),
    shifted(lambda x: np.clip(x, -np.inf, np.inf)),
    shifted(lambda x: x.astype(float, copy=False)),
    shifted(lambda x: x.astype(float)),
    shifted(lambda x: x.conj()),
    changed(np.zeros_like, 0, np.uint8(200), lambda y: y[0] + y[0]),
    changed(np.zeros_like, 0, np.float32(0.1), lambda y: y[0] * 0.3),
    changed(lambda x: np.zeros_like(x, float), ..., lambda x: x > 0, np.sum),
    changed(lambda x: np.where(x > 0, 1, 0), 0, 7),
    changed(lambda x: np.where(x > 0, 1, 0).astype(float), 0, 0.5),
    changed(lambda x: np.full_like(x, np.inf), 0, lambda x: x[1], np.min),
    lambda x: np.ones_like(x > 0) * x + np.full_like(np.where(x > 0, 1, 0), 2),
    lambda x: np.roll(x > 0, 1) * x + np.mean(np.outer(x, x) > 1, axis=0) + np.var(x > 0),
    lambda x: np.clip(x, [0, -np.inf, 0], [1, 2, np.inf]) + np.minimum(np.inf, x),
    lambda x: np.einsum("i,ij,j", x, SPARSE.toarray(), x) + np.cross(x, Y[:3]) + np.vdot(x, x),
    lambda x: np.convolve(x, [1, -2, 1], "same") + np.kron(x, x)[:3] + np.polyval(Y, x=x),
    lambda x: np.interp(x, T, Y) + np.interp(0.75, T[:3], x) + np.heaviside(x - 0.5, 0.25),
    lambda x: np.logaddexp(0, -x) + scipy.special.ndtr(x) + np.degrees(x),
    lambda x: scipy.special.logit(0.5 + x / 32) + np.linspace(x, 1, 4, endpoint=False),
    lambda x: scipy.special.huber(0.5, x) + scipy.special.log_expit(x),
    lambda x: scipy.special.entr(np.maximum(x, 0)) + scipy.special.rel_entr(x**2, 2 + x**2),
    lambda x: np.tensordot(*np.meshgrid(x, x), 2) + np.correlate(x, Y[:3]),
    *(ackley, unpacking, filling, rectified, overwritten, penalised, euler, predicted),
    lambda x: filling(x, lambda x: np.zeros_like(x, dtype=float)),
    lambda x: filling(x, np.empty_like) + np.zeros_like(x, shape=1),
    lambda x: scipy.optimize.rosen_der(x) + scipy.optimize.rosen(list(x)),
    lambda p: np.polyval(p, T) - Y + np.polynomial.polynomial.polyval(T, p),
    lambda x: np.sum(np.diff(np.asarray(x)) ** 2) + np.clip(np.array(x), 0, 1),
    lambda x: np.average(x, weights=[1, 2, 5]) + np.median(x) + np.sort(x) + x[np.argmax(x)],
    lambda x: x @ SPARSE @ x + SPARSE.T @ (SPARSE @ x) + scipy.sparse.csc_matrix(SPARSE).dot(x),
    lambda x: SPARSE[:2] @ np.outer(x, x + 1) @ SPARSE[:, 1:],
    lambda p: np.sum((p[0] * np.exp(-p[1] * TABLE.t) - TABLE.y) ** 2),
    lambda p: np.mean((TABLE.y - np.exp(-TABLE.t * p[1]) * p[0]) ** 2),
    lambda p: np.linalg.norm(TABLE.y - np.polyval(p, TABLE.t)),
    lambda p: [TABLE @ p[:2] - TABLE.y, TABLE.y - TABLE.to_numpy() @ p[:2]],
    lambda p: np.where(p[0] < TABLE.t, p[1], TABLE.y) + np.maximum(TABLE.t, p[0]),
    lambda p: ((p[0] * TABLE.t - BACKWARDS) ** 2).sum(),
    lambda p: np.sum((p[0] * T * TABLE.t - BACKWARDS) ** 2),
    lambda p: (p[:2] * TABLE).sum(),
]


@pytest.mark.parametrize("f", WORKING)
def test_the_meaning_is_that_on_floats(f):
    graph, points = Graph(3), np.array([[0.5, -1.25, 4], [-2, 8, 0.25], [1.5, 0.5, -3]])
    values, _ = Tape(graph, trace(graph, f, None, ())).evaluate(ro.Interval(points))
    for point, value in zip(points, values, strict=True):
        # NumPy's own result is rounded.
        assert np.ravel(f(point)) in ro.midrad(value, 1e-13 * (1 + value.mag))


def in_place(p):
    residual = TABLE.y.copy()
    residual -= p[0]
    return residual.sum()


@pytest.mark.parametrize(
    ("f", "cure"),
    [
        (lambda x: np.array(x, dtype=float), r"user_functions.py, line \d+.*leave out.*dtype"),
        (lambda x: filling(x, lambda x: np.zeros(len(x))), r"out\[1:-1\] =.*np.zeros_like"),
        (lambda x: filling(x, lambda x: np.empty(x.shape)), "np.zeros_like"),
        (lambda x: math.exp(x[0]), "np.sin in place of math.sin"),
        (lambda x: scipy.special.logsumexp(x), r"logsumexp is not supported.*np.log\(np.sum"),
        (lambda x: scipy.special.logsumexp([x[0], 1]), "logsumexp is not supported"),
        (lambda x: scipy.special.log_softmax(x), "log_softmax is not supported"),
        (lambda x: scipy.special.logsumexp(Y, b=[1, 2]) * x, "write out its formula"),
        (lambda x: scipy.special.erf(np.array(x)), "ro.erf"),
        (lambda x: np.linalg.solve(np.eye(3), x), "np.linalg.solve is not supported"),
        (lambda x: np.linalg.det(np.array([[1, x[0]], [x[0], 1]])), "write out the formula"),
        (lambda x: SPARSE @ np.asarray(x), "np.stack"),
        (lambda x: scipy.sparse.csr_matrix(SPARSE) * x, "A @ x"),
        (lambda x: x[0] * SPARSE, "written with @"),
        (lambda x: SPARSE @ x[:2], "do not fit"),
        (lambda x: [1, 2][x[0] > 0], "np.where"),
        (lambda p: (p[0] * TABLE.t).std(), "to_numpy"),
        (lambda p: np.clip(TABLE.t, p[0], 1), "to_numpy"),
        (lambda p: np.outer(p, T) @ TABLE.y, "to_numpy"),
        (lambda p: (p[0] * TABLE.t - TABLE.y[1:]).sum(), "NaN"),
        (in_place, "to_numpy"),
        (changed(lambda x: np.where(x > 0, 1, 0), 0, 0.5), r"y\[key\] =.*astype\(float\)"),
        (changed(lambda x: 2 * (x > 0), 0, lambda x: x[1]), r"astype\(float\)"),
        (changed(lambda x: np.zeros_like(x > 0), 0, 5), r"astype\(float\)"),
        (lambda x: np.full_like(np.where(x > 0, 1, 0), 2.5), r"astype\(float\)"),
        (lambda x: abs(x > 0) + abs(x > 1), "sum of two conditions"),
        (lambda x: np.einsum("i,i", x > 0, x > 1), r"1\*a"),
        (lambda x: np.ma.array(Y, mask=T > 1) - x[0], "compressed"),
        (lambda x: np.ma.array(x, mask=[0, 1, 0]).sum(), "compressed"),
        (lambda x: np.nansum([np.log(x[0]), x[1]]), "use np.sum"),
        (lambda x: np.isfinite(x), "do not count anyway"),
        (lambda x: np.where(x > 0, x, np.nan), "NaN"),
        (lambda x: np.where(x > 0, x, np.inf), "return np.nan"),
        (lambda x: {x.tobytes(): 1}, "leave out the cache"),
        (np.vectorize(lambda t: 2 * t), r"np.stack\(\[f"),
        (lambda x: np.interp(1, x, Y[:3]), "plain numbers for xp"),
        (lambda x: np.interp(x, Y, T), "increasing order"),
        (lambda x: abs(1 + 1j * x[0]), "imaginary part"),
    ],
)
def test_the_error_names_the_cure(f, cure):
    with pytest.raises(Exception, match=cure):
        trace(Graph(3), f, None, ())


def test_an_array_keeps_the_equations_that_are_put_into_it():
    def system(x):
        equations = np.zeros_like(x)
        equations[0], equations[1] = x[0] == 1, x[1] == x[0] / 2
        return equations

    assert [1, 0.5] in ro.roots(system, [(-2, 2)] * 2).roots[0]


def test_formulas_are_exact_and_keep_domains():
    assert ro.pi in ro.enclose_range(lambda x: np.deg2rad(x[0]), (0, 180)).range
    assert [30] in ro.roots(lambda x: np.sin(np.deg2rad(x)) - 0.5, (0, 90)).roots[0]
    assert [Fraction(2, 3)] in ro.roots(lambda x: np.interp(x, T, Y) - 1.5, (-1, 5)).roots[0]
    for f in (
        lambda x: np.interp(np.sqrt(x[0] - 1), [0], [0]) + x[0],
        lambda x: np.select([x[0] >= 1], [x[0]], np.nan),
    ):
        minimum = ro.minimize(f, (-2, 2)).minimum
        assert 1 in minimum and minimum.lo > 0.99


@pytest.mark.parametrize(
    "f", [lambda x: np.logaddexp(x[0], 1), lambda x: np.linspace(0, x[0], 4)[1]]
)
def test_roundoff_takes_no_formula_for_another_program(f):
    with pytest.raises(TypeError, match="not supported"):
        ro.roundoff_bound(f, [(1, 2)])


def test_searches_with_a_sparse_matrix_and_a_table():
    matrix = scipy.sparse.coo_array(([2, 1, 3, 1], ([0, 0, 1, 1], [0, 1, 1, 1])))  # one twice
    (root,) = ro.roots(lambda x: matrix @ x - 1, [(-2, 2)] * 2).roots
    assert [Fraction(3, 8), Fraction(1, 4)] in root
    result = ro.minimize(lambda p: np.mean((BACKWARDS - p[0] * TABLE.t) ** 2), (-5, 5))
    assert [Fraction(17, 56)] in result.minimizers[0]


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "bsr", "lil", "dok"])
@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.csr_matrix])
def test_every_sparse_format(kind, form):
    matrix = kind(SPARSE).asformat(form)
    for f, expected in (lambda x: matrix @ x, SPARSE), (lambda x: x @ matrix, SPARSE.T):
        graph = Graph(3)
        values, _ = Tape(graph, trace(graph, f, None, ())).evaluate(ro.Interval(np.eye(3)))
        assert np.array_equal(values.T, ro.Interval(expected.toarray()))


def test_roundoff_takes_a_sparse_product_in_any_order():
    box, row = [(1, 2)] * 3, np.array([[3.0, 5.0, 7.0]])
    sparse, dense = (
        ro.roundoff_bound(lambda x, a=a: a @ x, box, method="forward").bound
        for a in (scipy.sparse.csr_array(row), row)
    )
    assert sparse == dense
    options = {"precision": "binary32", "inputs": "float"}
    assert 0 < ro.roundoff_bound(lambda x: x.astype(float)[0] / 3, box, **options).bound < 1e-16
