"""Feasible sets without an interior are proved, and their barely infeasible twins never are."""

import json
from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.ad._system import System
from rigopt.api._input import objective_model
from rigopt.verify._consequences import Consequences, Sums
from rigopt.verify._feasible import Feasibility
from rigopt.verify._suggest import settle
from rigopt.verify._triangular import TooLongError
from rigopt.verify.linear._inflation import VerificationError

TINY = Fraction(1, 10**20)


def decimals(rng, *shape, low=1, high=9):
    return rng.integers(low, high + 1, shape).astype(object) * Fraction(1, 10)


def transport(rng, error):
    """Supply meets demand exactly, and most routes are unused."""
    plan = decimals(rng, 3, 4) * (rng.random((3, 4)) < 0.5)
    supply, demand = plan.sum(axis=1), plan.sum(axis=0) + error

    def constraints(x):
        return [*(x.reshape(3, 4).sum(axis=1) <= supply), *(x.reshape(3, 4).sum(axis=0) >= demand)]

    return [(0, 1)] * 12, constraints, plan.ravel()


def mixer(rng, error):
    """Two feeds meet. Every component has its balance, so that of the whole follows."""
    shares = np.array([[a, b, 1 - a - b] for a, b in decimals(rng, 2, 2, high=4)])
    product = Fraction(int(rng.integers(2, 8)))

    def constraints(x):
        feeds, total, mix = x[:2], x[2], x[3:]
        balances = mix * total == feeds @ shares
        sizes = [feeds[0] ** 2 == product, feeds[0] * feeds[1] == 1]
        return [*balances, *sizes, feeds.sum() == total, mix.sum() == 1 + error]

    feeds = np.array([float(product) ** 0.5, float(product) ** -0.5])
    return [(0, 5)] * 6, constraints, [*feeds, feeds.sum(), *(feeds @ shares / feeds.sum())]


def pinched(rng, error):
    """Curved inequalities, and one more that a positive combination of them pushes against."""
    x0, slopes, weights = decimals(rng, 4), decimals(rng, 2, 4, low=-9), decimals(rng, 2)

    def constraints(x):
        d = x - x0
        rows = slopes @ d + [d[0] * d[1] + 2 * d[2], np.expm1(d[3]) * 2]
        blend = weights[0] * (1 + x[0] ** 2) * rows[0] + weights[1] * rows[1]
        return [rows[0] <= 0, rows[1] <= 0, blend >= error]

    return [(0, 1)] * 4, constraints, x0


def complementary(rng, error):
    """Both factors of one product are zero, and the other variables are at decimal bounds."""
    a, b = decimals(rng, 2)

    def constraints(x):
        total = x[1:].sum() == a + b + error
        return [x[0] * x[1] <= 0, x[0] == x[1], x[0] + x[2] >= a, total]

    return [(0, 1), (0, 1), (0, a), (0, b)], constraints, [0, 0, a, b]


FAMILIES = [transport, mixer, pinched, complementary]


def enclose(box, constraints, x, near):
    model = objective_model("x" if isinstance(box, dict) else np.sum, box, (), constraints)
    system = System(model.graph, model.constraints, model.objective)
    with np.errstate(all="ignore"):
        if (face := settle(system, model.box, np.array(x, float), near)) is None:
            raise VerificationError
        return Feasibility(system, model.box).enclose(face)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_planted_point_is_proved(family, rng):
    for _ in range(8):
        box, constraints, x = family(rng, 0)
        found = enclose(box, constraints, x, 1e-9)
        assert found.width.max() < 1e-12 and np.abs(found.mid - x).max() < 1e-12


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("near", [1e-4, 1e-9, 0.0])
def test_its_infeasible_twin_is_not(family, near, rng):
    for _ in range(4):
        with pytest.raises(VerificationError):
            enclose(*family(rng, TINY), near)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_search_finds_such_points(family, rng):
    box, constraints, x = family(rng, 0)
    result = ro.minimize(np.sum, box, constraints=constraints, locate=False, max_boxes=20_000)
    assert result.success and result.minimum.lo <= float(sum(x)) + 1e-14
    assert result.fun in result.minimum and abs(result.x.sum() - result.fun) < 1e-12
    box, constraints, _ = family(rng, TINY)
    assert ro.minimize(np.sum, box, constraints=constraints, max_boxes=200).x is None


@pytest.mark.parametrize("tolerance", [0.0, 1e-8])
def test_a_binary_pins_a_variable_to_a_decimal(tolerance):
    def minimize(need):
        rows = ["x - 0.3*y <= 10*(1 - b)", "0.3*y - x <= 10*(1 - b)", "y <= 0.7*b", f"x >= {need}"]
        box = {"x": (0, 1), "y": (0, 1), "b": (1, 2)}
        options = {"equality_tolerance": tolerance, "integrality": ["b"], "max_boxes": 500}
        return ro.minimize("x + y + b", box, constraints=[*rows, "y^2 + b = 1.49"], **options)

    result = minimize("0.21")
    assert result.success and Fraction("1.91") in result.minimum and result.x[2] == 1
    assert minimize("0.21000000000000000001").x is None


@pytest.mark.parametrize(
    "constraints",
    [
        ["x + y < 0.3", "3*x + 3*y >= 0.9"],
        ["x + y = 0.3", "log(3*x + 3*y - 0.9) <= 1"],
        ["x + y = 0.3", "0 / (3*x + 3*y - 0.9) <= 0"],
        ["x + y = 0.3", "sqrt(0.9 - 3*x - 3*y - 1e-30) <= 1"],
        ["x = 0.1", "y = 0.2", "x*y >= 0.02 + 1e-25"],
    ],
)
def test_what_is_strict_or_undefined_is_not_proved(constraints):
    for near in 1e-4, 0.0:
        with pytest.raises(VerificationError):
            enclose({"x": (0, 1), "y": (0, 1)}, constraints, [0.1, 0.2], near)


def test_consequences_hold_at_a_planted_solution(rng):
    """The equations have other solutions too, of which nothing may be assumed."""
    claims = 0
    for _ in range(30):
        x0, mixes = decimals(rng, 4), rng.integers(-1, 2, (6, 7))

        def rows(x, mixes=mixes):
            return mixes @ np.array([*x, x[0] * x[1], x[1] * x[2], x[3] ** 2 / (1 + x[0])])

        def equations(x, x0=x0):
            return [row == 0 for row in rows(x) - rows(x0)]

        model = objective_model(np.sum, [(0, 1)] * 4, (), equations)
        nodes = [c.node for c in model.constraints]
        facts = Consequences(Sums(model.graph), {0: x0[0]}, nodes[:3])
        assert all(facts.value(node) in (None, 0) for node in nodes)
        assert all(facts.value(i) in (None, x0[i]) for i in range(4))
        for i in range(1, 4):
            claims += facts.all_equal([(i, x0[i])], ro.Interval(x0))
            assert not facts.all_equal([(i, x0[i] + TINY)], ro.Interval(x0))
    assert claims > 45


def test_everyday_problems_of_exact_feasibility(shared):
    rows = json.loads((shared / "reference/everyday.json").read_text())
    for row in (row for row in rows if row["kind"] == "exact feasibility"):
        result = ro.minimize(row["expr"], row["box"], constraints=row["constraints"])
        if row["answer"] is None:
            assert result.status == "infeasible"
        else:
            assert result.success and Fraction(row["answer"]) in result.minimum


def test_the_best_point_is_feasible_itself_if_there_is_room(rng):
    weights = rng.integers(1, 9, 20)

    def constraints(x):
        return [x[i] * x[i + 1] * 3 >= 1 for i in range(19)]

    box = [("0.1", 9)] * 20
    result = ro.minimize(lambda x: weights @ x, box, constraints=constraints, max_boxes=10)
    x = [Fraction(coordinate) for coordinate in result.x]
    assert all(constraints(x)) and min(x) >= Fraction("0.1")


def test_a_point_beyond_the_doubles_is_not_offered(monkeypatch):
    monkeypatch.setattr("rigopt.search._plans.presolve", lambda *_: None)
    result = ro.minimize("-x", {"x": (None, None)}, constraints="x = 1e400", max_boxes=500)
    assert not result.success and result.minimum.lo == -np.inf


def consequences(dimension, equations, watch=None):
    model = objective_model(np.sum, [(-1, 1)] * dimension, (), equations)
    model.graph.watch = watch or model.graph.watch
    return Consequences(Sums(model.graph), {}, [c.node for c in model.constraints])


def test_an_elimination_with_long_coefficients_is_given_up(rng):
    matrix = rng.normal(size=(60, 65))
    with pytest.raises(TooLongError):
        consequences(65, lambda x: matrix @ x == 1)


def test_an_elimination_looks_at_the_clock_for_each_row_operation(rng):
    matrix, looks = rng.normal(size=(12, 15)), []
    consequences(15, lambda x: matrix @ x == 1, lambda: looks.append(None))
    assert len(looks) > 12 * 11 // 2


def test_a_tower_of_squares_is_not_written_out():
    def equations(x):
        tower = x[0]
        for _ in range(60):
            tower = tower**2
        return [tower + x[1] == 1, tower - x[1] == 0]

    assert consequences(2, equations).value(1) == Fraction(1, 2)


@pytest.mark.parametrize("is_same", [True, False])
def test_sums_over_data_cancel_only_if_their_columns_are_the_same(is_same):
    data = np.linspace(0, 1, 600)
    other = data.copy()
    other[300] = np.nextafter(other[300], other[300] if is_same else 0)

    def constraints(x):
        return [np.exp(data * x[0]).sum() + x[1] <= 900, np.exp(other * x[0]).sum() + x[1] >= 900]

    x = [0.75, 900 - np.exp(data * 0.75).sum()]
    if is_same:
        assert enclose([(0.5, 1), (-99, 99)], constraints, x, 1e-9).width.max() < 1e-9
    else:
        with pytest.raises(VerificationError):
            enclose([(0.5, 1), (-99, 99)], constraints, x, 1e-9)


def test_intervals_with_the_same_bounds_do_not_cancel():
    a, b = (ro.Interval(0.3, np.nextafter(0.3, 1)) for _ in range(2))
    with pytest.raises(VerificationError):
        enclose([(0, 1)] * 2, lambda x: [x.sum() <= a, x.sum() >= b], [0.1, 0.2], 1e-9)
