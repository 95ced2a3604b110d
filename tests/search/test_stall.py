"""A search that cannot succeed ends soon, and names the subexpression at fault."""

import pytest

import rigopt as ro

SQUARE = {"x": (0, 2), "y": (0, 2)}


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        ("1/(x - y^2 - 0.1)", "1/(x - y^2 - 0.1), which may have a pole"),
        ("x + tan(x + y)", "tan(x + y), which may have a pole"),
    ],
)
def test_a_curve_of_poles(f, cause):
    result = ro.minimize(f, SQUARE, max_boxes=1_000_000, workers=1)
    assert result.status == "unresolved"
    assert result.minimum.lo == -float("inf")
    assert cause in result.message


def test_an_indeterminate_form_is_named():
    result = ro.roots("sinh(x)^x - cosh(x)^x", {"x": (800, 801)}, workers=1)
    assert "sinh(x)^x - cosh(x)^x, which takes the form inf - inf" in result.message


def test_a_long_name_is_cut_short():
    name = "a" * 5000
    message = ro.minimize(f"1/{name}", {name: (-1, 1)}, workers=1).message
    assert "a..., which may have a pole" in message
    assert len(message.partition("The cause")[2]) < 150
