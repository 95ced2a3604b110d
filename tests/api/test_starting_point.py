"""`x0` is a hint: it can give a better point sooner, and it never changes what is proved."""

import numpy as np
import pytest

import rigopt as ro

WELL = "-exp(-1e8*((x - 0.7312)^2 + (y + 0.2)^2))"
BOX = {"x": (-5, 5), "y": (-5, 5)}


@pytest.mark.parametrize("x0", [[0.7313, -0.2], {"y": -0.2, "x": "0.7313"}])
def test_the_search_descends_from_the_hint_before_its_first_box(x0):
    assert ro.minimize(WELL, BOX, max_boxes=0).minimum.hi > -0.01
    assert ro.minimize(WELL, BOX, x0=x0, max_boxes=0).minimum.hi < -0.999999
    assert ro.maximize(f"-({WELL})", BOX, x0=x0, max_boxes=0).maximum.lo > 0.999999


def test_a_series_goes_by_its_labels():
    x0 = pytest.importorskip("pandas").Series({"y": -0.2, "x": 0.7313})
    assert ro.minimize(WELL, BOX, x0=x0, max_boxes=0).minimum.hi < -0.999


@pytest.mark.parametrize("x0", [[-9, -9], [-1, -1], [0, 0], [1e308, 0], [2, 2]])
def test_a_hint_that_is_outside_infeasible_or_undefined_does_no_harm(x0):
    box = [("0.1", 3), (-2, 3)]
    result = ro.minimize(lambda v: v[0] + np.sqrt(v[1]), box, x0=x0)
    assert result.success and "0.1" in result.minimum
    for relation in ">=", "==":
        result = ro.minimize("x + y^2", BOX, constraints=f"x - y^2 {relation} 1", x0=x0)
        assert result.success and 1 in result.minimum


def test_one_variable_takes_a_number_and_a_fixed_one_needs_none():
    assert ro.minimize("x^2", (-1, 1), x0=0.5).success
    assert ro.minimize("x^2 + a", {"x": (-1, 1), "a": (2, 2)}, x0={"x": 1}).success


@pytest.mark.parametrize(
    ("x0", "cause"),
    [
        ([1], "which makes 2, but it has 1"),
        (np.zeros((2, 2)), r"the shape \(2, 2\)"),
        ([1, np.nan], "x0 must hold one number"),
        ([1, np.inf], "must be finite"),
        ([1, 2j], "x0 must hold one number"),
        ({1, 2}, "must be a sequence"),
        ({"x": 1}, "no value for y"),
        ({"x": 1, "y": 1, "z": 1}, "has 'z', but the variables are x, y"),
    ],
)
def test_a_bad_hint_is_refused(x0, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ro.minimize("x + y", BOX, x0=x0)


def test_a_dict_needs_names():
    with pytest.raises(TypeError, match="no names"):
        ro.minimize(lambda v: v[0], [(0, 1)], x0={"x": 1})
