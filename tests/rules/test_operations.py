"""Every operation of the table against Arb: its range, its grade and its reverses."""

import itertools
import math
from fractions import Fraction

import numpy as np
import oracle
import pytest
from flint import arb

import rigopt as ro
from rigopt.expr import _partials as _rules
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.interval._interval import reverse
from rigopt.rules import _constants, _exponential, _trigonometric
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

NOT_FUNCTIONS = {
    ops.WHERE,
    ops.KINK_SLOPE,
    ops.JUMP_SLOPE,
    ops.HYPOT_SLOPE,
    ops.POLYGAMMA,
    ops.CHAIN,
    ops.SUM,
    ops.UPPER,
    ops.GRADE,
}
REAL = [op for op in ops.OPERATIONS if op not in NOT_FUNCTIONS]
TIGHTEST = {"neg", "add", "sub", "mul", "div", "square", "sqrt", "abs", "min", "max", "sign"}
each_operation = pytest.mark.parametrize("op", REAL, ids=str)


def cases(op, count):
    return count // 8 if op.uses_arb else count // 2 if op.rare else count


def on_tape(op, arguments):
    graph = Graph(op.arity)
    values, grades = Tape(graph, [graph.operation(op, *graph.inputs)]).evaluate(
        np.stack(arguments, 1)
    )
    return values[:, 0], grades[:, 0]


def true_values(op, points):
    """Each case with its value, but for those whose exponent overflows even Arb."""
    for i, x in enumerate(zip(*points, strict=True)):
        y = oracle.value(op.name, *x)
        if y is None or y.is_finite():
            yield i, x, y


@each_operation
def test_at_points_the_result_is_enclosed_within_four_ulps(op, rng):
    points = [oracle.awkward(rng, cases(op, 2500)) for _ in range(op.arity)]
    result = ro.Interval._apply(op, *points)
    slack = 0 if op.name in TIGHTEST else 4
    for i, x, y in true_values(op, points):
        if y is None:
            assert result[i].is_empty, x
            continue
        assert oracle.encloses(result[i], y), x
        if op.ufunc is not None or op.uses_arb or op in (ops.POW, ops.POWER, ops.REAL_POWER):
            best = oracle.outward(y)
            assert oracle.ulps(result.lo[i], best.lo) <= slack, x
            assert oracle.ulps(result.hi[i], best.hi) <= slack, x


@pytest.mark.parametrize("op", [ops.EXP, ops.LOG], ids=str)
def test_exp_and_log_where_their_tails_are_largest(op, rng):
    """The bounds hold with room to spare."""
    k, share = rng.integers(-3, 4, 4000), rng.uniform(0.47, 0.53, 4000)
    x = (k + share) * math.log(2) if op is ops.EXP else 2 ** (k + share)
    result = ro.Interval._apply(op, x)
    for i, _, y in true_values(op, [x]):
        margin = abs(y) * 2.0**-56
        assert result.lo[i] < y - margin and y + margin < result.hi[i], x[i]


@pytest.mark.parametrize("op", [ops.POW, ops.POWER], ids=str)
def test_powers_that_nearly_overflow_or_vanish(op, rng):
    x = np.concatenate(
        [rng.uniform(0, 3, 500), 1 + rng.normal(size=500) * 10.0 ** -rng.uniform(1, 12, 500)]
    )
    y = rng.uniform(-750, 712, 1000) / np.log(x)
    y[::2] = np.round(y[::2])
    result = ro.Interval._apply(op, x, y)
    for i, case, z in true_values(op, [x, y]):
        assert oracle.encloses(result[i], z), case
        assert oracle.ulps(result.lo[i], result.hi[i]) <= 4, case


@each_operation
def test_on_intervals_values_are_enclosed_and_the_grade_knows_the_domain(op, rng):
    arguments = [oracle.awkward_intervals(rng, cases(op, 1200)) for _ in range(op.arity)]
    result, grades = on_tape(op, arguments)
    assert np.all(result == ro.Interval._apply(op, *arguments))
    assert not np.any(np.isnan(result.lo) | np.isnan(result.hi))
    for _ in range(3):
        for i, x, y in true_values(op, [oracle.sample(rng, a) for a in arguments]):
            assert grades[i] == Grade.UNKNOWN if y is None else oracle.encloses(result[i], y), x


@each_operation
def test_an_empty_argument_gives_an_empty_result(op):
    for position in range(op.arity):
        arguments = [ro.Interval([0.5], [0.75])] * op.arity
        arguments[position] = ro.Interval.empty(1)
        result, grades = on_tape(op, arguments)
        assert result.is_empty.all() and grades[0] == Grade.UNKNOWN


@each_operation
def test_reverses_keep_every_solution(op, rng):
    arguments = [oracle.awkward_intervals(rng, cases(op, 2000)) for _ in range(op.arity)]
    points = [oracle.sample(rng, a) for a in arguments]
    solved = [(i, oracle.outward(y)) for i, _, y in true_values(op, points) if y is not None]
    rows = [i for i, _ in solved]
    tight = ro.Interval([z for _, z in solved])
    for z in tight, tight | oracle.awkward_intervals(rng, len(rows)):
        for position in range(op.arity):
            others = [a[rows] for k, a in enumerate(arguments) if k != position]
            kept = reverse(op, position, arguments[position][rows], z, *others)
            x = points[position][rows]
            lost = ~((kept.lo <= x) & (x <= kept.hi))
            assert not lost.any(), (position, x[lost][0], z[lost][0], [a[lost][0] for a in others])


@pytest.mark.parametrize("op", [ops.POW, ops.POWER, ops.REAL_POWER], ids=str)
def test_reverses_of_powers_keep_the_solutions_on_the_edges(op):
    """Every box with these ends, for every solution made of these numbers."""
    ends = [-np.inf, -2, -1, 0, 0.25, 1, 4, np.inf]
    sides = ro.Interval([ro.Interval(a, b) for a in ends[:-1] for b in ends[1:] if a <= b])
    x, y, z = sides[:, None, None], sides[:, None], sides
    kept = reverse(op, 0, x, z, y), reverse(op, 1, y, z, x)
    for a, b in itertools.product([-2, -1, 0, 0.25, 0.5, 1, 2, 4], repeat=2):
        if (c := oracle.value(op.name, a, b)) is not None:
            c = oracle.outward(c)
            solves = (
                (x.lo <= a)
                & (a <= x.hi)
                & (y.lo <= b)
                & (b <= y.hi)
                & (z.lo <= c.lo)
                & (c.hi <= z.hi)
            )
            for narrowed, t in zip(kept, (a, b), strict=True):
                assert np.all(~solves | ((narrowed.lo <= t) & (t <= narrowed.hi))), (a, b)


@pytest.mark.parametrize(
    ("op", "x", "z", "others", "within"),
    [
        (ops.MUL, (0, 9), (1, 2), [(-1, 1)], (1, 9)),
        (ops.SQUARE, (-1, 9), (4, 9), [], (2, 3)),
        (ops.POWER, (-20, 20), (-1000, 1), [(3, 3)], (-10.001, 1.001)),
        (ops.SIN, (0, 7), (0.99, 2), [], (1.42, 1.72)),
        (ops.COS, (-3, 3), (0.99, 2), [], (-0.15, 0.15)),
        (ops.TAN, (2, 7), (0.9, 1.1), [], (3.8, 4)),
        (ops.COSH, (-9, 9), (0, 2), [], (-1.32, 1.32)),
        (ops.EXP2, (-9, 9), (-1, 8), [], (-9, 3)),
        (ops.LOG10, (-9, 900), (1, 2), [], (9.99, 100.01)),
        (ops.ACOSH, (-9, 9), (-5, 1), [], (1, 1.55)),
        (ops.CBRT, (-99, 99), (-2, 3), [], (-8, 27)),
        (ops.HYPOT, (-1, 9), (5, 5), [(3, 4)], (3, 4)),
        (ops.ERF, (-9, 9), (0.5, 1), [], (0.476, 9)),
        (ops.ERFC, (-9, 9), (0.5, 1), [], (0, 0.477)),
        (ops.GAMMA, (-1.1, 0.1), (-5, 5), [], (-1, 0)),
        (ops.DIGAMMA, (-1.1, 0.1), (-5, 5), [], (-1, 0)),
        (ops.FLOOR, (-9, 9), (0.5, 2.5), [], (1, 3)),
    ],
)
def test_reverses_do_narrow(op, x, z, others, within):
    kept = reverse(op, 0, *(ro.Interval(*pair) for pair in (x, z, *others)))
    assert not kept.is_empty and kept in ro.Interval(*within)


@pytest.mark.parametrize("n", [2, 3, 4, 7, 20, 31])
def test_small_roots_are_enclosed_within_a_few_ulps(n, rng):
    sizes = np.ldexp(rng.uniform(1, 2, 300), rng.integers(-1074, 1024, 300))
    z = np.concatenate([sizes, 1 + rng.integers(-9, 9, 20) * 2.0**-52]) * rng.choice(
        [1, (-1) ** n], 320
    )
    x = ro.Interval(0 if n % 2 == 0 else -np.inf, np.full(320, np.inf))
    kept = reverse(ops.POWER, 0, x, ro.Interval(z), ro.Interval(n))
    for lo, hi, power in zip(kept.lo, kept.hi, z, strict=True):
        assert Fraction(lo) ** n <= Fraction(power) <= Fraction(hi) ** n
    assert (kept.width <= 8 * np.spacing(kept.mag)).all()


def test_exact_results_stay_exact():
    zero, one = ro.Interval(0), ro.Interval(1)
    assert [np.exp(zero), np.cos(zero), np.cosh(zero), one ** ro.Interval(0.3)] == [1] * 4
    assert [np.log(one), np.sin(zero), np.tanh(zero), np.arccos(one), zero**7] == [0] * 5
    assert [ro.Interval(-3) ** 5, ro.Interval(2) ** -3, zero**0] == [-243, 0.125, 1]
    assert [ro.expm1(zero), ro.log1p(zero), ro.asinh(zero), ro.acosh(one), ro.atanh(zero)] == [
        0
    ] * 5


def test_whole_powers_and_their_roots_are_exact(rng):
    k = np.arange(-1074, 1024)
    assert np.all(np.exp2(ro.Interval(k)) == np.ldexp(1.0, k))
    assert np.all(np.log2(ro.Interval(np.ldexp(1.0, k))) == k)
    assert np.all(np.log10(ro.Interval([10**n for n in range(23)])) == np.arange(23))
    roots = np.ldexp(rng.integers(-208_000, 208_000, 500), rng.integers(-358, 320, 500))
    assert np.all(np.cbrt(ro.Interval(roots * roots * roots)) == roots)
    m, n = rng.integers(0, 5000, (2, 500))
    a, b, c = np.ldexp([m * m - n * n, 2 * m * n, m * m + n * n], rng.integers(-1074, 990, 500))
    assert np.all(np.hypot(ro.Interval(a), b) == c)


def test_the_slope_of_hypot_is_enclosed(rng):
    x, y = (oracle.awkward_intervals(rng, 1500) for _ in range(2))
    slopes = ro.Interval._apply(ops.HYPOT_SLOPE, x, y)
    assert slopes in ro.Interval(-1, 1)
    for i, (a, b) in enumerate(zip(oracle.sample(rng, x), oracle.sample(rng, y), strict=True)):
        if a == b == 0:
            assert slopes[i] == ro.Interval(-1, 1)
        else:
            assert oracle.encloses(slopes[i], a / oracle.value("hypot", a, b)), (a, b)


@pytest.mark.parametrize(
    ("series", "claimed"),
    [
        (_exponential.EXPM1_SERIES, "0.1"),
        (_exponential.ATANH_SERIES, "1/32768"),
        (_exponential.COSH_TAIL, "1.1"),
        (_exponential.SINH_TAIL, "1.3"),
        (_exponential.ATANH_TAIL, "2"),
        (_trigonometric.SIN_SERIES, "0.25"),
        (_trigonometric.COS_SERIES, "0.1"),
        (_trigonometric.ATAN_SERIES, "0.2"),
    ],
)
def test_each_series_has_the_error_bound_that_is_claimed(series, claimed):
    assert 0 < series.relative_error() * 2**53 < Fraction(claimed)


def test_the_constants_are_right():
    assert abs(oracle.ball(_constants.pi()) - arb.pi()) < arb(2) ** -1400
    assert abs(oracle.ball(_constants.ln2()) - arb(2).log()) < arb(2) ** -1400
    assert abs(oracle.ball(_constants.ln10()) - arb(10).log()) < arb(2) ** -1400
    assert oracle.encloses(ro.pi, arb.pi())
    assert oracle.outward(2 / arb.pi().sqrt()) == _rules.TWO_OVER_ROOT_PI
    assert oracle.outward(arb(2).log()) == _rules.LN2
    assert oracle.outward(arb(10).log()) == _rules.LN10


def test_no_double_is_too_near_a_multiple_of_half_pi():
    """Among all m < 2^53, m·α is nearest to an integer at a convergent's denominator."""
    half_pi = _constants.pi() / 2
    for exponent in range(1024):  # below 1, the nearest multiple is 0 or is far away
        alpha = Fraction(2) ** (exponent - 52) / half_pi % 1
        a, b, before, m = alpha.denominator, alpha.numerator, 0, 1
        while (following := before + a // b * m) < 2**53:
            a, b, before, m = b, a % b, m, following
        assert abs(m * alpha - round(m * alpha)) * half_pi > math.ldexp(1, -61), exponent
