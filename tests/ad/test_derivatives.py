"""By the mean-value theorem, exact difference quotients lie in the derivatives' enclosures."""

import numpy as np
import oracle
import pytest
from differences import check_second_differences, objective_of
from flint import arb
from random_functions import EVERYTHING, PARTIAL, SMOOTH, RandomFunction, random_boxes

import rigopt as ro
from rigopt.ad import _symbolic
from rigopt.expr._partials import RULES
from rigopt.rules._operations import GRADE, OPERATIONS, SUM, UPPER
from rigopt.rules._span import Grade


def test_every_operation_has_a_rule():
    assert set(RULES) == set(OPERATIONS) - {SUM, UPPER, GRADE}  # sweeps go through a sum


@pytest.mark.parametrize("name", sorted(set(EVERYTHING)))
def test_each_rule_is_right_and_tight_in_both_modes(name, rng):
    widths = []
    for _ in range(25):
        f, x = RandomFunction(rng, 2, 1, [name]), rng.uniform(-1.5, 1.5, 2)
        box = ro.Interval(x, np.nextafter(x, 9))
        if objective_of(f).value(box[None])[1][0] < Grade.SMOOTH:
            continue
        jet = f(ro.ad.hessian_init(box))
        for gradient, hessian in (
            (ro.gradient(f, box), ro.hessian(f, box)),
            (jet.gradient, jet.hessian),
        ):
            check_second_differences(f, box, gradient, hessian)
            widths.append((hessian.width / (1 + hessian.mag)).max())
        assert np.all(f(ro.ad.gradient_init(box)).gradient == jet.gradient)
    assert len(widths) >= 6 and max(widths) < 1e-10


@pytest.mark.parametrize("f", ["x*log(x)", "x^x", "-sin(x)/x"])
def test_fused_forms_have_the_derivatives_of_the_plain_ones(f):
    plain = f.replace("(x)", "(abs(x))").replace("^x", "^abs(x)")
    for derivative in ro.gradient, ro.hessian:
        fused = derivative(f, [0.7])
        assert not (fused & derivative(plain, [0.7])).is_empty.any() and fused.width.max() < 1e-13


@pytest.mark.parametrize("explicit_steps", [0, 10**6])
def test_hessians_of_random_functions(explicit_steps, rng, monkeypatch):
    monkeypatch.setattr(_symbolic, "_EXPLICIT_STEPS", explicit_steps)
    checked = 0
    for _ in range(120):
        f = RandomFunction(rng, 3, 8)
        objective, boxes = objective_of(f), random_boxes(rng, (4, 3))
        boxes = ro.Interval(boxes.lo, boxes.lo + np.array([[1e-12], [1e-12], [0.01], [0.3]]))
        _, gradients, grades = objective.first_order(boxes)
        for i in np.flatnonzero(grades == Grade.SMOOTH):
            check_second_differences(f, boxes[i], gradients[i], objective.hessian(boxes)[i])
            checked += 1
    assert checked > 200


def test_gradients_enclose_slopes_across_kinks_and_up_to_edges(rng):
    rough = 0
    for _ in range(500):
        f = RandomFunction(rng, 2, int(rng.integers(1, 8)))
        boxes = random_boxes(rng, (8, 2))
        _, gradients, grades = objective_of(f).first_order(boxes)
        for i in np.flatnonzero(grades >= Grade.CONTINUOUS):
            a, other = oracle.sample(rng, boxes[i]), oracle.sample(rng, boxes[i])
            axis = rng.integers(2)
            b = np.where(np.arange(2) == axis, other, a)
            ends = f.exact(a), f.exact(b)
            if a[axis] != b[axis] and all(end is not None for end in ends):
                slope = (ends[1] - ends[0]) / (arb(b[axis]) - arb(a[axis]))
                assert oracle.encloses(gradients[i, axis], slope), (f, a, b)
                rough += grades[i] < Grade.SMOOTH
    assert rough > 50


def test_overloading_encloses_on_wide_boxes(rng):
    checked = 0
    for _ in range(100):
        f, box = RandomFunction(rng, 2, 6, SMOOTH + PARTIAL), random_boxes(rng, 2)
        if objective_of(f).value(box[None])[1][0] == Grade.SMOOTH:
            jet = f(ro.ad.hessian_init(box))
            check_second_differences(f, box, jet.gradient, jet.hessian)
            checked += 1
    assert checked > 25


def test_overloading_on_arrays():
    A = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 4]])

    def f(x):
        mixed = np.array([x[0], 2.0, x[1]])
        return x @ A @ x + np.prod(x) + np.sum((x[1:] - x[:-1]) ** 3) + mixed @ x + np.sum(x[0] * A)

    x = [1.0, 2.0, -3.0]
    jet = f(ro.ad.hessian_init(x))
    assert jet.value == f(np.array(x))
    assert np.all(jet.gradient == ro.gradient(f, x)) and np.all(jet.hessian == ro.hessian(f, x))
    vector = A @ ro.ad.gradient_init(x) ** 2
    assert np.all(vector.gradient == 2 * A * x) and not hasattr(vector, "hessian")
    assert (ro.ad.gradient_init(3) ** 2).gradient[0] == 6


def test_jacobian_of_callables_and_text():
    expected = ro.Interval([[2, 1], [0, 4]], [[2, 3], [0, 4]])
    assert np.all(ro.jacobian(lambda x: [x[0] * x[1], x[1] ** 2], [(1, 3), (2, 2)]) == expected)
    assert np.all(ro.jacobian(["x*y", "y^2"], {"x": (1, 3), "y": 2}) == expected)


def test_kinks_jumps_and_domains():
    assert ro.gradient("abs(x)", [(-2, 2)])[0] == ro.Interval(-1, 1)
    assert ro.gradient("floor(x)", [(0.5, 1.5)])[0] == ro.Interval(0, np.inf)
    assert ro.hessian("abs(x)", [(-2, 2)])[0, 0].hi == np.inf
    assert ro.gradient("sqrt(x)", [0])[0].hi == np.inf
    assert ro.gradient("log(x)", [(-2, -1)])[0].is_empty
    assert ro.gradient(lambda x: np.where(x > 0, np.sqrt(x), 2 * x), [(-2, -1)])[0] == 2
    assert oracle.encloses(ro.gradient("2^x", [0])[0], arb(2).log())


@pytest.mark.parametrize(
    ("f", "first", "second"),
    [
        (lambda x: np.sqrt(x @ x) ** 2, 0, 2),
        (lambda x: np.cos(np.sqrt(x @ x)), 0, -1),
        (lambda x: np.sqrt(x[0] ** 4), 0, 2),
        (lambda x: np.sign(x[0]) * abs(x[0]), 1, 0),
        (lambda x: abs(x[0]) * abs(x[0] + 0 * x[1]), 0, 2),
    ],
)
def test_smooth_functions_made_of_rough_parts(f, first, second):
    for box in ro.Interval([0, 0]), ro.Interval([0, 0], [0, 1]):
        jet = f(ro.ad.hessian_init(box))
        for gradient in ro.gradient(f, box), ro.jacobian(f, box)[0], jet.gradient:
            assert first in gradient[0]
        assert second in ro.hessian(f, box)[0, 0] and second in jet.hessian[0, 0]


def test_a_branch_that_is_taken_at_one_point_only():
    def f(x):
        return np.where(x[0] == 0, 1, (np.exp(x[0]) - 1) / x[0])

    assert 0.5 in ro.gradient(f, [0])[0]
    with pytest.raises(ValueError, match="undecided"):
        f(ro.ad.gradient_init([0]))
    assert 1 in f(ro.ad.gradient_init([1])).gradient[0]


def test_a_varying_exponent_allows_a_negative_base():
    x = ro.ad.gradient_init([-2, 2.5])
    y = x[0] ** np.floor(x[1])
    assert (
        4 in y.value
        and [-4, 0] in y.gradient
        and [-4, 0] in ro.gradient("x[0]^floor(x[1])", [-2, 2.5])
    )


def test_an_interval_exponent_is_a_constant():
    assert (ro.ad.gradient_init(ro.Interval(-2, 1)) ** ro.Interval(2)).gradient[0] == ro.Interval(
        -4, 2
    )
