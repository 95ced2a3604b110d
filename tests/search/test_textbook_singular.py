"""Problems with 0/0, 0·inf or a pole, as a new user would type them."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.formats._box import read_box, read_side

OPTIMA = {
    "versine": ("maximize", "(1-cos(x))/x^2", {"x": (-3, 3)}, [], "1/2"),
    "third_order": ("maximize", "(x-sin(x))/x^3", {"x": (-2, 2)}, [], "1/6"),
    "bernoulli": ("maximize", "x/(exp(x)-1)", {"x": (0, 5)}, [], "1"),
    "log_mean": ("minimize", "(x-1)/log(x)", {"x": (1, 4)}, [], "1"),
    "compound_interest": ("maximize", "(1+x)^(1/x)", {"x": (0, 1)}, [], "exp(1)"),
    "langevin": ("maximize", "(1/tanh(x)-1/x)/x", {"x": (0, 5)}, [], "1/3"),
    "grating": ("maximize", "(sin(5*x)/sin(x))^2", {"x": (1, 4)}, [], "25"),
    "cosecant": ("minimize", "1/sin(x)", {"x": (0, "pi")}, [], "1"),
    "decimal_hole": ("minimize", "(x^2-0.01)/(x-0.1)", {"x": ("0.1", 1)}, [], "1/5"),
    "root_log": ("minimize", "sqrt(x)*log(x)", {"x": (0, 1)}, [], "-2/exp(1)"),
    "log_product": ("maximize", "log(x)*log(1-x)", {"x": (0, 1)}, [], "log(2)^2"),
    "three_outcomes": (
        "maximize",
        "-p*log2(p)-q*log2(q)-r*log2(r)",
        {"p": (0, 1), "q": (0, 1), "r": (0, 1)},
        ["p+q+r=1"],
        "log2(3)",
    ),
    "sombrero": (
        "maximize",
        "sin(2*sqrt(x^2+y^2))/sqrt(x^2+y^2)",
        {"x": (-4, 4), "y": (-4, 4)},
        [],
        "2",
    ),
    "einstein_solid": (
        "maximize",
        "exp(1/T)/(T^2*(exp(1/T)-1)^2)",
        {"T": (0, 1)},
        [],
        "exp(1)/(exp(1)-1)^2",
    ),
    "shifted_lennard_jones": ("minimize", "1/(r-0.3)^12-2/(r-0.3)^6", {"r": ("0.3", 3)}, [], "-1"),
    "mixing": (
        "minimize",
        "x*log(x/(x+y))+y*log(y/(x+y))",
        {"x": (0, 1), "y": (0, 1)},
        [],
        "-2*log(2)",
    ),
    "annuity": ("maximize", "(1-(1+r)^(-30))/r", {"r": (0, "0.2")}, [], "30"),
    "ladder": ("minimize", "1/sin(x)+8/cos(x)", {"x": (0, "pi/2")}, [], "5^1.5"),
    "error_function": ("maximize", "erf(x)/x", {"x": (0, 3)}, [], "2/sqrt(pi)"),
    "three_resistors": (
        "maximize",
        "x*y*z/(x*y+y*z+x*z)",
        {"x": (0, 1), "y": (0, 1), "z": (0, 1)},
        [],
        "1/3",
    ),
    "decay_chain": ("maximize", "(exp(-a)-exp(-b))/(b-a)", {"a": (0, 2), "b": (0, 3)}, [], "1"),
}
ROOTS = {
    "half_width": (["sin(pi*x)/(pi*x)-2/pi"], {"x": (-1, 1)}, [["-1/2"], ["1/2"]]),
    "bits": (["x*log2(x)"], {"x": (0, 2)}, [["1"]]),
    "two_charges": (
        ["x/(x^2+y^2)^1.5+4*(x-3)/((x-3)^2+y^2)^1.5", "y/(x^2+y^2)^1.5+4*y/((x-3)^2+y^2)^1.5"],
        {"x": (-5, 5), "y": (-5, 5)},
        [["1", "0"]],
    ),
}
EVERYDAY = "planck scaled_sinc dipole wien two_sincs parallel_resistors binary_entropy divergence"


def enclosure(formula):
    lo, hi, *_ = read_side("", (formula, None)).row
    return ro.Interval(lo, hi)


def check_optimum(call, formula, box, constraints, answer):
    result = getattr(ro, call)(formula, box, constraints=constraints, max_boxes=100_000)
    value = result.minimum if call == "minimize" else result.maximum
    assert result.status == "solved" and not value.is_disjoint(enclosure(answer))


def check_roots(formulas, box, answers):
    result = ro.roots(formulas, box, max_boxes=100_000)
    assert result.status == "solved" and len(result.roots) == len(answers)
    for answer in answers:
        assert any(
            all(Fraction(x) in root[i] for i, x in enumerate(answer)) for root in result.roots
        )


@pytest.mark.parametrize("name", OPTIMA)
def test_an_optimum_is_proved(name):
    check_optimum(*OPTIMA[name])


@pytest.mark.parametrize("name", ROOTS)
def test_all_roots_are_proved(name):
    check_roots(*ROOTS[name])


@pytest.mark.parametrize("name", [*EVERYDAY.split(), "three_bodies"])
def test_the_everyday_problems_are_solved(name, shared):
    rows = json.loads((shared / "reference" / "everyday.json").read_text())
    row = next(row for row in rows if row["name"] == name)
    if row["call"] == "roots":
        check_roots(row["expr"], row["box"], row["answer"])
    else:
        check_optimum(row["call"], row["expr"], row["box"], row["constraints"], row["answer"])


@pytest.mark.parametrize("rows", [499, 600], ids=["written out", "as data"])
def test_a_pole_or_a_hole_at_zero_is_bounded_in_a_formula_too_long_to_expand(rows):
    t = np.arange(1, rows + 1) / 512

    def beside_a_sum(f):  # which is 0 at 1, and else positive
        return lambda x: f(x[0]) + np.sum(np.sin(t * (x[0] - 1)) ** 2 * t) / 1024

    pole = ro.minimize(beside_a_sum(lambda x: 1 / x**2 - 2 / x), [(0, 3)], max_boxes=3000)
    assert pole.success and -1 in pole.minimum
    hole = ro.minimize(beside_a_sum(lambda x: -np.sin(x - 1) / (x - 1)), [(0, 3)], max_boxes=3000)
    assert hole.success and -1 in hole.minimum


def test_a_product_of_many_sincs_is_bounded():
    result = ro.maximize(lambda x: np.prod(np.sin(x) / x), [(-3, 4)] * 5, max_boxes=20_000)
    assert result.success and 1 in result.maximum


def test_a_range_reaches_its_limit():
    result = ro.enclose_range("x/(exp(x)-1)", {"x": (0, 1)})
    assert result.success and 1 <= result.range.hi < 1.00001


def test_a_value_that_a_branch_gives_at_the_point_counts():
    result = ro.maximize(lambda x: np.where(x[0] == 0, 5.0, np.sin(2 * x[0]) / x[0]), [(-1, 1)])
    assert result.success and 5 in result.maximum
    found = ro.roots(lambda x: [np.where(x[0] == 0, 0.0, np.sin(2 * x[0]) / x[0])], [(-1, 1)])
    assert any(0 in box[0] for box in [*found.roots, *found.candidates])


@pytest.mark.parametrize(
    ("formula", "side"),
    [
        ("1/sin(x)", (0, "pi + 1e-30")),
        ("1/sin(x)", (0, ro.Interval(ro.pi.lo, ro.pi.hi))),
        ("1/(x - 0.1)", ("0.09999999999999999999999", 1)),
        ("(sin(x) - 1e-40)/x", (0, 1)),
    ],
)
def test_a_pole_within_rounding_errors_is_not_overlooked(formula, side):
    assert ro.minimize(formula, {"x": side}, max_boxes=3000).minimum.lo == -np.inf


def test_a_checkpoint_that_relies_on_a_bound_being_pi_serves_no_other_bound(tmp_path):
    def search(end, name):
        return ro.minimize("1/sin(x)", {"x": (0, end)}, checkpoint=tmp_path / name, max_boxes=3000)

    assert search("pi", "exact").success and search("pi", "exact").success
    about_pi = ro.Interval(ro.pi.lo, ro.pi.hi)
    with pytest.raises(ValueError, match="multiples of pi"):
        search(about_pi, "exact")
    search(about_pi, "enclosed")  # as an earlier release would have left it
    assert 1 in search("pi", "enclosed").minimum


def test_a_box_knows_its_multiples_of_pi():
    box = read_box([("-pi/2", "2*pi - pi/3"), ("pi^2", "4*pi + 1"), (0, ro.pi)])
    assert box.angles == ((Fraction(-1, 2), Fraction(5, 3)), (None, None), (None, 1))
    assert (
        box.of([2]).angles == ((None, 1),) and pickle.loads(pickle.dumps(box)).angles == box.angles
    )
