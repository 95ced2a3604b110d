"""Functions of tall arrays of data, as one formula, against the same with nodes for each row."""

import itertools
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.special

import rigopt as ro
from rigopt.ad._objective import Objective
from rigopt.api._input import objective_model
from rigopt.expr import _summand
from rigopt.expr._data_sum import sum_over_rows
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.formats._text import parse
from rigopt.model._fingerprint import fingerprints
from rigopt.rules._span import Grade

N = 61
_data = np.random.default_rng(0)
t, w = np.linspace(0, 4, N), _data.uniform(0.5, 2, N)
y = 2 * np.exp(-t) + 0.5 + 0.05 * _data.normal(size=N)
X, labels = _data.normal(size=(N, 3)), _data.random(N) < 0.5
table = pd.DataFrame({"t": t, "y": y, "w": w}, index=_data.permutation(N))
BOX = [(0.5, 4), (0.25, 3), (0.125, 1)]


@pytest.fixture(autouse=True)
def _few_rows_are_tall(monkeypatch):
    monkeypatch.setattr(_summand, "MIN_ROWS", 20)


def model(p, t=t):
    return p[0] * np.exp(-p[1] * t) + p[2]


def r(p):
    return model(p) - y


def in_place(p):
    total = np.zeros_like(p, shape=N)
    alias = total[:]
    total += model(p)
    alias -= y
    total[0] = p[1]
    total **= 2
    return alias.sum()


def reuses_its_buffer(p):
    buffer = t.copy()
    first = p[0] * buffer
    buffer[:] = y
    return np.sum((first - p[1] * buffer) ** 2)


def branches(p):
    return np.sum(r(p) ** 2) if p[0] < 2 else np.sum(abs(model(p, w) - y))


def loop(p):
    total = p[0]
    for time, value in zip(t, y, strict=True):
        total -= np.log(model(p, time))
        total += value / model(p, time)
    return total


def masked(p):
    residuals = r(p)
    residuals[residuals < 0] = 0
    return residuals[labels].sum()


SPELLINGS = {
    "sum": lambda p: np.sum(r(p) ** 2),
    "method": lambda p: (r(p) * r(p)).sum(),
    "builtin": lambda p: sum(r(p) ** 2),
    "mean": lambda p: np.sqrt(np.mean(np.square(r(p)))),
    "matmul": lambda p: r(p) @ r(p),
    "dot": lambda p: np.log(np.dot(r(p), w * r(p))) + r(p).dot(w) + np.inner(y, r(p)),
    "norm": lambda p: np.linalg.norm(r(p) / w) + np.linalg.norm(r(p), 1),
    "average": lambda p: np.average(r(p) ** 2, weights=w),
    "variance": lambda p: np.var(r(p)) + r(p).std(ddof=1),
    "huber": lambda p: np.where(abs(r(p)) < 0.25, r(p) ** 2, abs(r(p)) / 2 - 0.0625).sum(),
    "hinge": lambda p: np.mean(np.maximum(0, 1 - (2 * labels - 1) * (X @ p))),
    "clip": lambda p: np.sum(np.clip(r(p), -0.5, np.inf)),
    "mask of data": lambda p: np.sum(np.where(labels, r(p), np.log(p[0] * w))),
    "count": lambda p: np.sum((r(p) > 0) & labels) + np.count_nonzero(r(p) < 1),
    "linear": lambda p: np.sum((X @ p - y) ** 2) + np.sum(np.dot(X, p) * (p @ X.T)),
    "by rows": lambda p: np.sum(((X * p).sum(axis=1) - y) ** 2),
    "by columns": lambda p: np.sum(np.sum((X - p) ** 2, axis=0) ** 2),
    "mixture": lambda p: -np.sum(np.log(np.exp(-((y[:, None] - p) ** 2)).mean(1))),
    "design": lambda p: np.sum((np.column_stack([np.exp(-p[1] * t), w]) @ p[::2] - y) ** 2),
    "polyval": lambda p: np.sum((np.polyval(p, t) - y) ** 2) + np.polyval([1, 2], r(p)).sum(),
    "trapezoid": lambda p: np.trapezoid(r(p) ** 2, t),
    "logistic": lambda p: np.sum(np.logaddexp(0, X @ p) - labels * (X @ p)),
    "expit": lambda p: -np.sum(np.log(scipy.special.expit(X @ p))),
    "normal": lambda p: N * np.log(p[2]) + np.sum((y - p[0]) ** 2 / (2 * p[2] ** 2)),
    "powers": lambda p: np.sum(w ** p[0] + p[1] ** np.arange(N) / 3.0 ** np.arange(N)),
    "two sets": lambda p: np.sum(np.concatenate([r(p), model(p, w[:30]), p]) ** 2),
    "slices": lambda p: np.sum(np.diff(r(p)) ** 2) + np.sum(r(p)[::2] * r(p)[::-2]),
    "narrow types": lambda p: np.sum(model(p, t.astype(np.float32)) * labels.astype(np.int8)),
    "lists": lambda p: np.sum((p[0] * np.array(t) - y.tolist()) ** 2),
    "pandas": lambda p: ((model(p, table.t) - table.y) ** 2 / table.w).mean(),
    "pandas in NumPy": lambda p: np.sum(abs(table.y - model(p, table.t))),
    "pandas' product": lambda p: (z := model(p, table.t) - table.y) @ z.abs(),
    "outer": lambda p: np.sum(np.interp(np.outer(t, p[:1]), [0, 9], [1, 3])),
    "plain array": lambda p: np.sum(np.asarray(r(p)) ** 2),
    "plain product": lambda p: np.linalg.norm(X.dot(p) - y),
    "other order": lambda p: ((model(p, table.t) - table.y.sort_index()) ** 2).sum(),
    "loop": loop,
    "small sets": lambda p: sum(np.sum(model(p, t[i::9]) ** 2 - y[i::9]) for i in range(9)),
    "in place": in_place,
    "buffer": reuses_its_buffer,
    "branches": branches,
    "masked": masked,
}
INTERVALS = {
    "pi": lambda p: np.sum((np.sin(ro.pi * t * p[0]) - y) ** 2),
    "on two paths": lambda p: np.sum(model(p) - ro.Interval(y, y + 1e-9)) * max(p[0], 2),
}
BY_ELEMENTS = {
    "max": lambda p: np.max(abs(r(p))),
    "cumsum": lambda p: np.cumsum(r(p))[-1],
    "long integers": lambda p: np.sum(p[0] * (2**60 + np.arange(N)) - p[0] * 2**60),
    "no bound": lambda p: np.sum(np.minimum(r(p), np.where(labels, np.inf, 0.5))),
    "thirds": lambda p: sum(abs(p[0] - Fraction(k, 3)) for k in range(N)),
    "a loop within each row": lambda p: np.sum(sum(np.sin(p[0] * t + k) for k in 1 + w) ** 2),
    "a shorter loop": lambda p: np.sum(sum(np.sin(p[0] * t + k) for k in w[:30]) ** 2),
    "partial sums": lambda p: sum(reversed(list(itertools.accumulate(r(p), initial=0)))),
}


def both_ways(f, monkeypatch, box=BOX):
    together = objective_model(f, box, (), None)
    monkeypatch.setattr(_summand, "MIN_ROWS", 10**9)
    return together, objective_model(f, box, (), None)


def enclosures(problem, boxes):
    objective = Objective(problem.graph, problem.objective)
    value, gradient, grade = objective.first_order(boxes)
    return value, gradient, objective.hessian(boxes), grade


def assert_same_function(together, apart, rng):
    """Each holds the true values at a point, so they meet, and neither may be much the wider."""
    points = together.box.feasible(rng.uniform(*np.array(BOX).T, (3, 3)))
    *ours, our_grades = enclosures(together, points)
    *theirs, their_grades = enclosures(apart, points)
    *around, _ = enclosures(together, ro.midrad(points, 0.01))
    assert (our_grades == their_grades).all()
    for a, b, wide in zip(ours, theirs, around, strict=True):
        assert not (a & b).is_empty.any()
        assert (a.width <= 4 * b.width + 1e-11 * (1 + b.mag)).all()
        assert ((wide.lo <= a.lo) & (a.hi <= wide.hi)).all()


@pytest.mark.parametrize("name", SPELLINGS | INTERVALS)
def test_usual_spellings_give_one_formula(name, monkeypatch, rng):
    together, apart = both_ways((SPELLINGS | INTERVALS)[name], monkeypatch)
    assert len(together.graph.needed_by([together.objective])) < 1.5 * N
    assert_same_function(together, apart, rng)


@pytest.mark.parametrize("name", BY_ELEMENTS)
def test_anything_else_keeps_its_meaning(name, monkeypatch, rng):
    assert_same_function(*both_ways(BY_ELEMENTS[name], monkeypatch), rng)


def test_a_fixed_variable_is_folded_into_the_columns(monkeypatch, rng):
    together, apart = both_ways(SPELLINGS["sum"], monkeypatch, [BOX[0], ("0.7", "0.7"), BOX[2]])
    assert len(together.graph.needed_by([together.objective])) < 12
    assert_same_function(together, apart, rng)
    assert fingerprints(together, 0.0) == fingerprints(apart, 0.0)


@pytest.mark.parametrize(
    "name", ["sum", "mean", "huber", "mask of data", "variance", "powers", "loop"]
)
def test_a_checkpoint_knows_the_problem_either_way(name, monkeypatch):
    together, apart = both_ways(SPELLINGS[name], monkeypatch)
    assert fingerprints(together, 0.0) == fingerprints(apart, 0.0)


@pytest.mark.parametrize("rows", [20, 24, 127, 128, 129, 1001])
def test_sums_hold_the_exact_value_narrowly(rows, rng):
    a, b = rng.normal(size=(2, rows))
    problem = objective_model(lambda p: np.sum((p[0] * a - b) ** 2), [(-1, 1)], (), None)
    x = rng.uniform(-1, 1, 11)
    values, grades = Tape(problem.graph, [problem.objective]).evaluate(ro.Interval(x[:, None]))
    for at, value in zip(map(Fraction, x), values[:, 0], strict=True):
        exact = sum((at * Fraction(u) - Fraction(v)) ** 2 for u, v in zip(a, b, strict=True))
        assert value.lo <= exact <= value.hi < exact * (1 + 1e-13)
    assert (grades == Grade.SMOOTH).all()


@pytest.mark.parametrize("row", [0, 30, N - 1])
def test_one_row_decides_the_domain(row):
    shifts = np.where(np.arange(N) == row, 1.0, -w)
    problem = objective_model(lambda p: np.sum(np.sqrt(p[0] - shifts)), [(0, 3)], (), None)
    boxes = ro.Interval([[0.0], [0.5], [1.0], [2.0]], [[0.5], [2.0], [2.0], [3.0]])
    values, grades = Tape(problem.graph, [problem.objective]).evaluate(boxes)
    assert values.is_empty.ravel().tolist() == [True, False, False, False]
    assert grades.ravel().tolist() == [Grade.UNKNOWN, Grade.UNKNOWN, Grade.CONTINUOUS, Grade.SMOOTH]


@pytest.mark.parametrize(("bad", "words"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_data_that_are_no_numbers_are_refused(bad, words):
    with pytest.raises(ValueError, match=words):
        ro.minimize(lambda p: np.sum(model(p) - np.where(t == 4, bad, y)), BOX)


@pytest.mark.parametrize("fixed", [False, True])
def test_the_guard_sees_a_sum_that_was_misread(fixed):
    def f(p):
        return np.sum(r(p) ** 2) * (1.001 if isinstance(p[0], float) else 1)

    with pytest.raises(TypeError, match="rounding cannot explain"):
        ro.minimize(f, [BOX[0], (0.7, 0.7) if fixed else BOX[1], BOX[2]])


def test_the_guard_allows_for_cancellation():
    assert ro.minimize(lambda p: np.sum(p[0] + 1e9 * w) - np.sum(1e9 * w), [(0, 1)], atol=1).success


def test_parts_with_other_data_in_the_same_range_are_not_alike():
    low, high = np.r_[0.0, 1.0, np.full(N, 0.25)], np.r_[0.0, 1.0, np.full(N, 0.75)]

    def f(p):
        return sum(np.sum(np.cos(9 * (x - (low, high)[i % 2]))) for i, x in enumerate(p))

    parts = [ro.minimize(lambda p: np.sum(np.cos(9 * (p[0] - c))), [(0, 0.6)]) for c in (low, high)]  # noqa: B023
    result = ro.minimize(f, [(0, 0.6)] * 14)
    assert result.success
    assert not (result.minimum & 7 * (parts[0].minimum + parts[1].minimum)).is_empty


def test_a_fit_under_constraints_on_each_row_and_on_a_sum(monkeypatch):
    def solve():
        rules = [lambda p: model(p) >= y - 0.08, lambda p: np.mean(model(p)) <= 1.25]
        return ro.minimize(SPELLINGS["sum"], BOX, constraints=rules)

    together = solve()
    monkeypatch.setattr(_summand, "MIN_ROWS", 10**9)
    assert together.success
    assert not (together.minimum & solve().minimum).is_empty


@pytest.mark.parametrize(
    ("f", "box"),
    [
        (SPELLINGS["sum"], [(None, None), (0.5, 2), (None, None)]),
        (lambda p: np.sum(np.log(p[1]) + (4 * y - p[0]) ** 2 / p[1] ** 2), [(0, 9), (-1, 5)]),
        (lambda p: np.sum(np.exp(p[0] * w) - np.arcsinh(p[0] * t)), [(0, None)]),
    ],
)
def test_sums_are_bounded_towards_infinity_and_poles(f, box, monkeypatch):
    together = ro.minimize(f, box, max_boxes=20_000)
    monkeypatch.setattr(_summand, "MIN_ROWS", 10**9)
    assert together.success
    assert not (together.minimum & ro.minimize(f, box).minimum).is_empty


def test_a_pickled_result_keeps_its_data():
    result = pickle.loads(pickle.dumps(ro.minimize(SPELLINGS["sum"], BOX)))
    value = result._subject.tape().evaluate(ro.Interval(result.x)[None])[0][0, 0]
    assert not (value & result.minimum).is_empty
    assert value.width < 1e-12


def test_a_loop_keeps_the_constants_that_its_terms_share(monkeypatch):
    together, apart = both_ways(lambda p: sum(np.sin(p[0] * a + ro.pi) for a in w), monkeypatch)
    assert together.graph.columns
    assert fingerprints(together, 0.0) == fingerprints(apart, 0.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("combine", [np.cumsum, np.max, lambda a: a @ a, lambda a: a[5] * 2])
def test_rows_that_are_undefined_raise_no_warning(combine):
    def f(p):
        _, data = np.stack([p[0] * t, t - t[5]])
        return np.where(p[0] > 0, p[0], np.sum(combine(1 / data)))

    objective_model(f, BOX, (), None)


def test_the_range_by_subdivision_multiplies_the_rows_out():
    result = ro.enclose_range(lambda p: np.sum((p[0] + w) ** 2), [(0, 1)], method="bernstein")
    assert result.success
    assert sum(Fraction(value) ** 2 for value in w) in result.minimum


def test_bernstein_multiplies_the_rows_out():
    patch = ro.bernstein.patch(lambda p: np.sum((p[0] - y) ** 2), [(0, 1)])
    assert sum(Fraction(value) ** 2 for value in y) in patch.coefficients[0]


@pytest.mark.parametrize("rows", [5, 50])
def test_a_formula_over_exact_decimals(rows):
    formula, graph = Graph(2), Graph(1)
    output = parse(formula, "(a - y)^2", ["a", "y"])
    total = sum_over_rows(graph, formula, output, [0, [Decimal(i) / 10 for i in range(rows)]])
    value = Tape(graph, [total]).evaluate(ro.Interval([[1.0]]))[0][0, 0]
    assert value.lo <= sum((1 - Fraction(i, 10)) ** 2 for i in range(rows)) <= value.hi
    assert value.width < 1e-11
    assert bool(graph.columns) == (rows == 50)
