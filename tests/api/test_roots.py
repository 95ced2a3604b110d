import json
import math
from fractions import Fraction

import numpy as np
import oracle
import pytest
from flint import arb

import rigopt as ro
from problems import SYSTEMS
from problems.problem import agrees
from rigopt.ad import _system
from rigopt.search.engine import _frontier
from rigopt.search.engine._bisection import Bisection
from rigopt.search.roots import _isolated, _resolution

PLANE = {"x": (-2, 2), "y": (-2, 2)}
CIRCLE = "x^2 + y^2 - 1"


def covers(result, x):
    return any(x in box for box in [*result.roots, *result.candidates])


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda system: system.name)
def test_the_collection_is_solved(system):
    result = ro.roots(system.function, system.box)
    assert result.success and result.roots.shape == (system.count, len(system.box))
    assert (result.roots.width <= 1e-11 * result.roots.mag.max(initial=1)).all()


def test_the_collection_is_the_reference(shared):
    cases = json.loads((shared / "reference/roots.json").read_text())
    assert [(c["name"], c["count"]) for c in cases] == [(s.name, s.count) for s in SYSTEMS]
    for case, system in zip(cases[:-1], SYSTEMS, strict=False):
        for found in ro.roots(system.function, system.box), ro.roots(case["exprs"], case["box"]):
            for box, root in zip(found.roots, case["roots"], strict=True):  # so in the same order
                assert all(map(agrees, box, root)), case["name"]


def test_traps(shared):
    cases = json.loads((shared / "reference/traps.json").read_text())
    cases = [case for case in cases if case["kind"] == "roots"]
    assert len(cases) == 6
    for case in cases:
        result = ro.roots(case["exprs"], case["box"])
        assert case["proved"] <= len(result.roots) <= len(case["roots"]), case["name"]
        assert len(result.candidates) <= 1
        for root in case["roots"]:
            boxes = [*result.roots, *result.candidates]
            assert any(all(map(agrees, box, root)) for box in boxes), case["name"]


def test_one_equation_needs_no_lists():
    (root,) = ro.roots(lambda x: np.cos(x) - x, (0, 1)).roots[:, 0]
    assert arb(root.lo).cos() > root.lo and arb(root.hi).cos() < root.hi
    assert root.width <= 8 * math.ulp(root.hi)


@pytest.mark.parametrize(
    "F",
    [
        [CIRCLE, "x - y"],
        ["x^2 + y^2 = 1", "x == y"],
        lambda x, y: [x**2 + y**2 - 1, x - y],
        lambda x, y: (x**2 + y**2 == 1) & (x == y),
        [lambda x, y: x**2 + y**2 - 1, "x - y", "x - y", "0"],
    ],
)
def test_forms_of_a_system(F):
    result = ro.roots(F, PLANE)
    assert result.success and len(result.roots) == 2
    assert oracle.encloses(result.roots[1, 1], arb(0.5).sqrt()) and result.roots[0, 0].hi < 0


@pytest.mark.parametrize(
    ("text", "box", "expected"),
    [
        ("x^3 - x", (-1, 1), [-1, 0, 1]),
        ("x^2 - x", (None, None), [0, 1]),
        ("x^5 - 5*x^3 + 4*x", (None, None), [-2, -1, 0, 1, 2]),
        ("x*exp(-x)", (None, None), [0]),
        ("1/(x - 0.1) + x", (0, 9), []),
        ("1/cos(x)", (-9, 9), []),
        ("floor(x) - 0.5", (-9, 9), []),
        ("log(x)", (-9, 9), [1]),
        ("2*x + abs(x)", (-1, 1), [0]),
        ("(x - 1e-10)*(x - 2e-10)", (0, "1e-9"), [Fraction(1, 10**10), Fraction(2, 10**10)]),
        ("x - 0.1", ("0.1", "0.1"), [Fraction(1, 10)]),
        ("exp(x - 1) - x*x*x", (0.5, 0.9999999999999999), []),
        ("x", (1, 1), []),
        ("1", (0, 1), []),
    ],
)
def test_solved_in_one_variable(text, box, expected):
    result = ro.roots(text, box)
    assert result.status == "solved" and not len(result.candidates)
    assert all(root in box for root, box in zip(expected, result.roots, strict=True))


def test_a_root_on_every_split_plane_is_listed_once(monkeypatch):
    monkeypatch.setattr("rigopt.search._root_search.BY_MAGNITUDES", Bisection(offset=0.0))
    result = ro.roots(lambda x: np.sin(x * ro.pi + x[::-1] * ro.pi * 2), [(-4, 4)] * 2)
    # x + 2y and 2x + y are integers: a third of the points with coordinates in thirds.
    inside = sum((i - j) % 3 == 0 for i in range(-11, 12) for j in range(-11, 12))
    assert (
        len(result.roots) == inside
        and len(np.unique(np.rint(3 * result.roots.mid), axis=0)) == inside
    )


def test_steady_states_on_the_faces():
    result = ro.roots(["x*(1 - x - y/3)", "y*(0.3 - y - x/7)"], {"x": (0, None), "y": (0, None)})
    expected = [(0, 0), (0, Fraction("0.3")), (Fraction("0.945"), Fraction("0.165")), (1, 0)]
    assert result.success
    assert all(root in box for root, box in zip(expected, result.roots, strict=True))


@pytest.mark.parametrize(
    ("F", "box", "root", "cause"),
    [
        ("(x^2 - 2)^2", (0, 2), ["1.41421356237309504880"], "multiple root"),
        (["x^2 - y^2", "x*y"], PLANE, [0, 0], "multiple root"),
        (lambda x: x**2 - ro.Interval(-1, 2), (-3, 3), [1.4], "Interval constants"),
        ("abs(x^2 - 2)", (0, 2), ["1.41421356237309504880"], "kink"),
        ("sin(pi*x)", (0.5, 1), [1], "edge of the box"),
        ("x - x", (0, 1), [0.3], "region of solutions"),
        ([f"({CIRCLE})*x", f"({CIRCLE})*(x + 3)"], PLANE, ["0.6", "-0.8"], "curve"),
        (CIRCLE, PLANE, ["-0.6", "0.8"], r"fewer equations (1) than unknowns (2)"),
        (lambda x: x @ x - 1, [(-2, 2)] * 6, [0.5] * 4 + [0, 0], "fewer equations"),
        (["sin(pi*x)", "tan(pi*x)"], (0.9, 1.2), [1], "more equations (2) than unknowns (1)"),
        (["x < 1", "x > -1"], (-3, 3), [0.99], "fewer equations (0)"),
    ],
)
def test_what_stays_undecided_is_few_and_explained(F, box, root, cause):
    result = ro.roots(F, box)
    assert result.status == "unresolved" and cause in result.message
    assert not len(result.roots) and len(result.candidates) <= 2 and covers(result, root)


def test_roots_beside_a_curve_of_solutions_are_proved():
    F = [f"({CIRCLE})*(x - 1.5)*(x - 1.50001)", f"({CIRCLE})*(y - 0.2)"]
    result = ro.roots(F, PLANE)
    assert len(result.roots) == 2 and len(result.candidates) == 1
    assert ["1.50001", "0.2"] in result.roots[1] and [0, -1] in result.candidates[0]


def test_roots_on_many_faces():
    result = ro.roots(lambda x: x * (x * x - 2), [(0, 2)] * 7)
    assert result.success and len(result.roots) == 128


def test_many_double_roots_do_not_hide_the_simple_ones():
    result = ro.roots("sin(x)^2*cos(x)", (1, 10_000))
    assert len(result.roots) == len(result.candidates) == 3183


def test_more_equations_than_unknowns():
    exact = ro.roots(["x + y = 1", "x = y", "2*x^2 = y"], PLANE)
    assert exact.success and exact.roots.lo.tolist() == exact.roots.hi.tolist() == [[0.5, 0.5]]
    assert ro.roots([CIRCLE, "x = y", "x = 0.7"], PLANE).message == "The box holds no root."


def test_an_unbounded_linear_system():
    result = ro.roots(
        lambda x: [[1, 2, 1], [3, -1, 1], [1, 1, -5]] @ x - [1, 0, 0], [(None, None)] * 3
    )
    assert result.success and ["0.1", "0.4", "0.1"] in result.roots[0]


def test_fixed_variables_are_no_unknowns():
    result = ro.roots("x^2 - a", {"a": ("0.01", "0.01"), "x": (0, 1)})
    assert result.success and ["0.01", "0.1"] in result.roots[0]


def test_a_root_holds_for_each_value_of_an_interval_constant():
    (root,) = ro.roots(lambda x, c: x**2 - c, (0, 5), args=ro.Interval(4, 6.25)).roots
    assert ro.Interval(2, 2.5) in root and root.width < 0.7


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ("x >= 0", [0, 1]),
        ("x > 0", [1]),
        ("-0.5 < x <= 0", [0]),
        (lambda x: (x < -0.5) | (x > 0.5), [-1, 1]),
        (lambda x: x != 0, [-1, 1]),
        ("sqrt(x) <= 5", [0, 1]),
        ("x^2 == x", [0, 1]),
        (lambda x: (x > 0) & False, []),
        (lambda x: [True, ~(x >= 0)], [-1]),
        (lambda x: ~(x != 1) & (x < np.inf), [1]),
    ],
)
def test_constraints_filter(constraints, expected):
    result = ro.roots("x^3 - x", (-2, 2), constraints=constraints)
    assert result.success and result.roots.mid.ravel().tolist() == expected


def test_a_root_on_a_constraints_edge_is_a_candidate():
    result = ro.roots("x^2 - 2", (0, 2), constraints="x <= sqrt(2)")
    assert len(result.candidates) == 1 and not len(result.roots) and "constraint" in result.message


@pytest.mark.parametrize("max_boxes", [0, 1, 5, 300])
def test_max_boxes(max_boxes):
    result = ro.roots("sin(pi*x)", (-999.5, 999.5), max_boxes=max_boxes)
    assert result.status == "limit" and result.stats.boxes <= max_boxes
    assert all(covers(result, k) for k in range(-999, 1000, 111))


@pytest.mark.parametrize("turn", [1, 2, 3, 5, 8, 13])
def test_ctrl_c_at_any_check(turn, press_ctrl_c):
    press_ctrl_c(turn)
    result = ro.roots("sin(pi*x)", (-99_999.5, 99_999.5))
    assert result.status == "interrupted"
    boxes = np.concatenate([result.roots, result.candidates])
    assert all(((boxes.lo <= k) & (k <= boxes.hi)).any() for k in range(-99_999, 99_999, 1111))


def test_endless_roots_stop_at_the_memory_limit(monkeypatch):
    monkeypatch.setattr(_isolated, "MAX_BYTES", 1000)
    monkeypatch.setattr(_frontier, "MAX_BYTES", 100_000)
    result = ro.roots("sin(x)", (-1e9, 1e9))
    assert (
        result.status == "unresolved" and "too many roots" in result.message and covers(result, 0)
    )


def test_it_ends_where_doubles_are_too_sparse(monkeypatch):
    monkeypatch.setattr(_resolution, "_LOOSE_CROWDS", 2)
    result = ro.roots("sin(x)", (1e18, 1e22))
    assert result.status == "unresolved" and not len(result.roots)
    assert result.candidates.lo.min() < 1.001e18 and result.candidates.hi.max() > 0.999e22


def test_without_a_jacobian_roots_are_still_covered(monkeypatch):
    monkeypatch.setattr(_system, "MAX_JACOBIAN_ENTRIES", 1)
    result = ro.roots(["9*x^2 - 1", "3*x*y - 1"], PLANE)
    assert "too large" in result.message
    assert covers(result, ["1/3", 1]) and covers(result, ["-1/3", -1])


def test_the_result_prints_and_converts():
    result = ro.roots("x^2 - 4", {"x": (0, 9)})
    assert "1 proved" in str(result) and "x in [2, 2]" in str(result)
    assert json.loads(json.dumps(result.to_dict()))["roots"] == [[[2, 2]]]


@pytest.mark.parametrize(
    ("arguments", "options", "error", "cause"),
    [
        (["x"], {}, TypeError, "box is missing"),
        ([[], (0, 1)], {}, ValueError, "no equations"),
        ([3, (0, 1)], {}, TypeError, "callable or text"),
        (["x", (0, 1)], {"xtol": -1}, ValueError, "xtol"),
        (["x", (0, 1)], {"args": 2}, TypeError, "text takes none"),
        (["x", (0, 1)], {"constraints": "x - 1"}, TypeError, "must be a comparison"),
        (["(x < 1)", (0, 1)], {}, ValueError, "inside brackets at column 4"),
        (["x", (0, 1)], {"constraints": 7}, TypeError, "not int"),
    ],
)
def test_bad_input(arguments, options, error, cause):
    with pytest.raises(error, match=cause):
        ro.roots(*arguments, **options)
