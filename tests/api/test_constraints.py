import csv
import json
from fractions import Fraction

import numpy as np
import oracle
import pytest
from flint import arb
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import rigopt as ro
from problems.constrained import SINGLE_POINT_BOX, on_paraboloid, single_point
from problems.griewank import griewank, modified_griewank
from problems.problem import agrees
from rigopt.ad import _system

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
PLANE = {"x": (None, None), "y": (None, None)}


def covers(result, x):
    return any(x in box for box in [*result.minimizers, *result.candidates])


@pytest.mark.parametrize(
    "constraints",
    [
        ["x[0] + 2*x[1] >= 5", "x[0] <= 9"],
        "5 <= x[0] + 2*x[1] <= 50",
        "x[0] + 2*x[1] = 5",
        lambda x: x @ [1, 2] >= 5,
        lambda x: [x[0] + 2 * x[1] == 5, x <= 9],
        lambda x: (x[0] + 2 * x[1] >= 5) & (x[1] > 0),
        lambda x, level: x[0] + 2 * x[1] >= level,
        [lambda x, i=i: x[i] >= i + 1 for i in range(2)],
        LinearConstraint([1, 2], 5, np.inf),
        LinearConstraint(sparse.csr_array([[1, 2], [0, 0]]), [5, -1], [5, 1]),
        NonlinearConstraint(lambda x: [x[0] + 2 * x[1], x[0]], [5, -np.inf], np.inf),
        Bounds([1, 2], np.inf),
        {"type": "ineq", "fun": lambda x, a: x[0] + 2 * x[1] - a, "args": (5,)},
        ({"type": "eq", "fun": lambda x: x[0] + 2 * x[1] - 5}, "x[0] > 0"),
    ],
    ids=range(14),
)
def test_forms_of_constraints(constraints):
    result = ro.minimize(lambda x, level: x @ x, [(-9, 9)] * 2, args=5, constraints=constraints)
    assert result.success and 5 in result.minimum and not len(result.candidates)
    assert len(result.minimizers) == 1 and [1, 2] in result.minimizers[0]


@pytest.mark.parametrize(
    ("f", "box", "constraints", "minimum", "points"),
    [
        ("x + y", PLANE, ["x*y >= 1", "x >= 0"], 2, [[1, 1]]),
        ("x^2 + y^2", PLANE, "x*y == 1", 2, [[-1, -1], [1, 1]]),
        ("3*x + 4*y", SQUARE, "x^2 + y^2 <= 1", -5, [["-0.6", "-0.8"]]),
        ("x - y", SQUARE, "x^2 + y <= 2", "-2.25", [["-0.5", "1.75"]]),
        ("x + y", SQUARE, "x - y >= 1", -3, [[-1, -2]]),  # a constraint and a bound
        ("x + y", {"x": ("0.1", 1), "y": (0, 1)}, "y >= x^2", "0.11", [["0.1", "0.01"]]),
        ("x*y", {"x": ("0.1", "0.1"), "y": (0, 1)}, "x + y == 0.3", "0.02", [["0.1", "0.2"]]),
        ("(x - 1)^2 + y^2", SQUARE, "x + y <= 1.5", 0, [[1, 0]]),  # inactive
        ("x^2 + y^2", PLANE, ["x/10 + .3*y == .7", ".3*x + .9*y == 2.1"], "4.9", [[".7", "2.1"]]),
        ("x - y", PLANE, ["x + 2*y >= 1", "3*x - y >= -4", "x + y <= 5"], -4.5, [[0.25, 4.75]]),
        ("x", SQUARE, ["y <= x^3", "y >= 0"], 0, [[0, 0]]),  # a cusp, without KKT multipliers
        ("x + y", SQUARE, "sqrt(x) + sqrt(y) >= 1", "0.5", [["0.25", "0.25"]]),
    ],
)  # fmt: skip
def test_minimisers_are_proved(f, box, constraints, minimum, points):
    result = ro.minimize(f, box, constraints=constraints)
    assert result.success and minimum in result.minimum and not len(result.candidates)
    assert all(x in found for x, found in zip(points, result.minimizers, strict=True))
    assert (result.minimizers.width < 1e-12).all()


@pytest.mark.parametrize("n", range(2, 7))
def test_griewank_on_a_paraboloid(n):
    result = ro.minimize(griewank, [(-600, 600)] * n, constraints=on_paraboloid)
    assert result.success and 0 in result.minimum and not len(result.candidates)
    assert len(result.minimizers) == 1 and np.zeros(n) in result.minimizers[0]


def test_expansion_clears_the_neighbourhood():
    result = ro.minimize(modified_griewank, [(-600, 600)] * 3, constraints=on_paraboloid)
    assert result.success and len(result.minimizers) == 1 and not len(result.candidates)


def test_a_single_feasible_point():
    result = ro.minimize(np.sum, SINGLE_POINT_BOX, constraints=single_point, max_boxes=50_000)
    assert result.status == "limit" and result.minimum.lo >= 0.99 and 1 in result.minimum
    assert covers(result, [1, 0]) and len(result.candidates) <= 3


def test_constraints_that_touch_end_unresolved():
    result = ro.minimize("x", (0, 2), constraints="x^4 - 4*x^2 + 4 <= 0", atol=1e-12, rtol=0)
    assert result.status == "unresolved" and oracle.encloses(result.minimum, arb(2).sqrt())


@pytest.mark.parametrize("n", [8, 10, 12, 14])
def test_a_convex_problem_needs_little_splitting(n):
    result = ro.minimize(
        lambda x: np.sum(x * np.log(x)),
        [(0, 1)] * n,
        constraints=lambda x: np.sum(x) == 1,
        locate=False,
    )
    assert result.success and oracle.encloses(result.minimum, -arb(n).log())
    assert result.stats.boxes < 1000


def test_a_degenerate_vertex_in_decimals():
    """At the solution x = 0, and only then does the second equation follow from the first."""
    rows = ["0.3*y + x == 0.1", "0.9*y + 7*x == 0.3"]
    result = ro.minimize("y", {"x": (0, 1), "y": (0, 1)}, constraints=rows)
    assert result.success and Fraction(1, 3) in result.minimum


def test_a_region_around_an_isolated_feasible_point_spares_the_others():
    """The root at 0.1 is on the box's edge, and cannot be proved feasible."""
    result = ro.minimize("x", ("0.1", 3), constraints="(x - 0.1)*(x^2 - 5) == 0")
    assert "0.1" in result.minimum and covers(result, ["0.1"])


def test_complementarity():
    rows = ["x*y == 0", "3*x + 7*y == 1"]
    result = ro.maximize("x + y", {"x": (0, 9), "y": (0, 9)}, constraints=rows)
    assert result.success and Fraction(1, 3) in result.maximum and result.x[1] == 0


@pytest.mark.parametrize(
    ("box", "constraints"),
    [
        (SQUARE, ["x^2 + y^2 <= 1", "x + y >= 1.415"]),
        (PLANE, ["x + y >= 1", "x + y <= 0"]),
        (SQUARE, "x > 2"),
        (SQUARE, "log(x - 3) <= 1"),
        (SQUARE, "1 <= 0"),
    ],
)
def test_infeasible(box, constraints):
    result = ro.minimize("x", box, constraints=constraints)
    assert result.status == "infeasible" and result.minimum.is_empty and result.x is None
    assert "constraints" in result.message
    assert ro.enclose_range("x", box, constraints=constraints).status == "infeasible"


def test_without_a_proved_point_the_upper_bound_is_infinite():
    touching = "(x^2 - 2)^2 + y^2 == 0"
    result = ro.minimize("x", SQUARE, constraints=touching)
    assert result.status == "unresolved" and result.minimum.hi == np.inf and result.x is None
    assert "No point could be proved feasible" in result.message
    assert oracle.encloses(result.minimum, -arb(2).sqrt())
    relaxed = ro.minimize("x", SQUARE, constraints=touching, equality_tolerance=2.0**-4)
    assert relaxed.success and -1.5 in relaxed.minimum and "relaxed by 0.0625" in relaxed.message
    assert len(relaxed.minimizers) == 1 and [-1.5, 0] in relaxed.minimizers[0]


def test_a_strict_inequality_has_an_infimum_but_no_minimiser():
    result = ro.minimize("x + y^2", SQUARE, constraints="x > 0.5")
    assert result.success and 0.5 in result.minimum and result.x[0] > 0.5
    assert not len(result.minimizers)


def test_the_best_point_satisfies_inequalities_exactly():
    result = ro.minimize("x + y", SQUARE, constraints="x^2 + y^2 <= 1", atol=1e-13, rtol=0)
    assert result.success and sum(Fraction(t) ** 2 for t in result.x) <= 1


def test_a_disjunction():
    result = ro.minimize("x + y", SQUARE, constraints=lambda x, y: (x >= 1) | (y >= 1))
    assert result.success and -1 in result.minimum
    assert covers(result, [1, -2]) and covers(result, [-2, 1])


def test_an_unbounded_problem():
    result = ro.minimize("x - y", PLANE, constraints="x + y >= 1")
    assert result.status == "unresolved" and result.minimum.lo == -np.inf


def test_a_range():
    result = ro.enclose_range("3*x + 4*y", SQUARE, constraints="x^2 + y^2 == 1")
    assert result.success and -5 in result.minimum and 5 in result.maximum


def test_without_a_jacobian(monkeypatch):
    monkeypatch.setattr(_system, "MAX_JACOBIAN_ENTRIES", 1)
    result = ro.minimize("3*x + 4*y", SQUARE, constraints="x^2 + y^2 <= 1", max_boxes=3000)
    assert -5 in result.minimum and covers(result, ["-0.6", "-0.8"])


@pytest.mark.parametrize("turn", [1, 3, 8, 21, 55, 89])
def test_ctrl_c_at_any_check(turn, press_ctrl_c):
    press_ctrl_c(turn)
    result = ro.maximize(np.prod, [(0, 1)] * 4, constraints=lambda x: np.sum(x) == 1)
    assert result.status == "interrupted" and 2.0**-8 in result.maximum
    assert any([0.25] * 4 in box for box in [*result.maximizers, *result.candidates])


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"constraints": lambda x: x[0] - 1}, TypeError, "must be a comparison"),
        ({"constraints": lambda x: None}, TypeError, "returned None"),
        ({"constraints": {"type": "le", "fun": np.sum}}, ValueError, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[0] == 1}}, TypeError, "numbers"),
        ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, ValueError, "3 columns"),
        ({"constraints": NonlinearConstraint(np.sum, [0, 0], 1)}, ValueError, "do not fit"),
        ({"constraints": NonlinearConstraint(np.sum, np.nan, 1)}, ValueError, "NaN"),
        ({"constraints": lambda x: [x[0], x[1]] == 0}, TypeError, "plain False"),
        ({"constraints": "z <= 1"}, ValueError, "unknown name 'z'"),
        ({"equality_tolerance": -1}, ValueError, "equality_tolerance"),
    ],
)
def test_bad_input(options, error, cause):
    with pytest.raises(error, match=cause):
        ro.minimize(np.sum, [(0, 1)] * 2, **options)


@pytest.mark.parametrize(
    ("side", "constraints", "tolerance"),
    [
        ((1, 1), lambda x: (x[0] == 1.0625) | (x[1] > 2), 0.125),
        ((-2, 2), lambda x: (x[0] == 1) * (x[1] < 1), 0.25),
        ((-2, 2), lambda x: (x[0] == 1) | (x[0] == -1), 0.25),
        ((-2, 2), "x[0] == 0", Fraction(1, 10)),
    ],
)
def test_what_cannot_be_relaxed_is_refused(side, constraints, tolerance):
    with pytest.raises(ValueError, match="equality_tolerance"):
        ro.minimize(np.sum, [side, (0, 1)], constraints=constraints, equality_tolerance=tolerance)


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (lambda x: x[0] == 1.0625, 1),  # between constants, as x[0] is fixed
        (lambda x: (x[0] == 1.0625) & (x[1] == 0.5), 1.375),
        (lambda x: np.all(x == [1.0625, 0.5]), 1.375),
        (lambda x: [np.where(x[1] == 0, 1, x[1]) >= 0.5, x[0] != 2], 1),
        (lambda x: (x[1] != 0.5) | (x[1] > 0), 1),
        (lambda x: [x[1] <= 0.5, x[1] >= 0.5], 1.5),  # inequalities are never relaxed
    ],
)
def test_which_equalities_are_relaxed(constraints, expected):
    box, options = [(1, 1), (0, 1)], {"equality_tolerance": 0.125, "max_boxes": 2000}
    assert expected in ro.minimize(np.sum, box, constraints=constraints, **options).minimum


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: [x @ x <= 3, x @ x >= 3],
        ["x[0]^2 + x[1]^2 - 3 <= 0", "0 <= x[0]^2 + x[1]^2 - 3"],
        [
            {"type": "ineq", "fun": lambda x: x @ x - 3},
            {"type": "ineq", "fun": lambda x: 3 - x @ x},
        ],
    ],
)
def test_opposite_inequalities_are_an_equation(constraints):
    result = ro.maximize(np.sum, [(-2, 2)] * 2, constraints=constraints)
    assert result.success and oracle.encloses(result.maximum, arb(6).sqrt())
    assert len(result.maximizers) == 1


def test_infinite_limits_keep_the_domain():
    def within(x):
        y = np.stack([np.sqrt(x[0]), x[1]])
        return [y <= [np.inf, 1], np.array([-np.inf, -0.5]) <= y]

    result = ro.minimize(np.sum, [(-2, 2)] * 2, constraints=within)
    assert result.success and -0.5 in result.minimum
    for beyond in (lambda x: x[0] >= np.inf), (lambda x: -np.inf > x[0]):
        assert ro.minimize(np.sum, [(-2, 2)], constraints=beyond).status == "infeasible"


@pytest.mark.parametrize("yes", [True, np.True_, [True]])
def test_a_plain_flag_guards_a_condition(yes):
    result = ro.minimize("x", (-1, 0), constraints=lambda x: yes | (np.log(x[0]) >= 0))
    assert -1 in result.minimum
    no = np.logical_not(yes).tolist()
    result = ro.minimize(lambda x: np.sum(np.where(no & (np.log(x[0]) > 0), 5, x[0])), (-1, 1))
    assert -1 in result.minimum


def test_a_constraint_without_limits_keeps_its_domain():
    anything = NonlinearConstraint(lambda x: np.sqrt(x[0]), -np.inf, np.inf)
    assert 0 in ro.minimize("x", (-1, 1), constraints=anything).minimum


def test_the_ends_of_a_range_need_a_feasible_point():
    result = ro.enclose_range("x", (0, 2), constraints=["x^2 = 2", "x^4 = 4 + 1e-30"])
    assert result.minimum.hi == np.inf and result.maximum.lo == -np.inf


def test_interval_limits_are_no_equation():
    limits = NonlinearConstraint(np.sum, ro.Interval(1, 2), ro.Interval(1, 2))
    result = ro.minimize("x", (0, 3), constraints=limits, equality_tolerance=0.5, max_boxes=2000)
    assert ro.Interval(1, 2) in result.minimum


def test_traps(shared):
    cases = json.loads((shared / "reference/traps.json").read_text())
    cases = [case for case in cases if "constraints" in case]
    assert len(cases) == 2
    for case in cases:
        result = ro.minimize(case["expr"], case["box"], constraints=case["constraints"])
        assert result.success and agrees(result.minimum, case["minimum"])
        assert all(covers(result, x) for x in case["minimizers"])


def test_no_public_file_contradicts_ibex(shared):
    with open(shared / "minibex/ibex-minimize.tsv", newline="") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["status"] == "solved"]
    for row in rows:
        problem = ro.load(shared / "minibex" / row["file"])
        result = ro.minimize(problem, equality_tolerance=1e-8, locate=False, max_boxes=100_000)
        theirs = ro.Interval(row["lower"], row["upper"])  # from decimals read as doubles
        slack = ro.midrad(theirs, 1e-6 * max(1, theirs.mag))
        assert result.success and not (result.minimum & slack).is_empty, row["file"]
