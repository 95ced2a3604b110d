"""Textbook problems on unbounded boxes, or with terms beyond the range of doubles."""

import json

import pytest
from flint import arb

import rigopt as ro

FREE, POSITIVE = (None, None), (0, None)
XY, XYZ = dict.fromkeys("xy", POSITIVE), dict.fromkeys("xyz", POSITIVE)
PI, THIRD = arb.pi(), arb(1) / 3
LIMITS = {"max_boxes": 2_000_000, "workers": 1}

MINIMA = {
    "open box": ("x*y + 2*x*z + 2*y*z", XYZ, "x*y*z = 32", 48),
    "tin": ("2*pi*x*(x + y)", XY, "pi*x^2*y = 1000", 300 * (2 * PI) ** THIRD),
    "tent": ("x*sqrt(x^2 + y^2)", XY, "x^2*y = 1", arb(3).sqrt() / arb(2) ** THIRD),
    "largest parcel": ("-x*y*z", XYZ, "2*(x*y + y*z + x*z) = 24", -8),
    "two reciprocals": ("x*y + 2/x + 4/y", XY, None, 6),
    "Cobb and Douglas": ("x + 4*y", XY, "sqrt(x*y) >= 10", 40),
    "three compressors": ("x^0.25 + (y/x)^0.25 + (4096/y)^0.25", XY, None, 6),
    "coupled well": ("cosh(x) - x*y + y^2", {"x": FREE, "y": FREE}, None, 1),
    "Einstein solid": ("-x^2*exp(x)/(exp(x) - 1)^2", {"x": POSITIVE}, None, -1),
    "Morse": ("exp(-2*x) - 2*exp(-x)", {"x": FREE}, None, -1),
    "Steiner": ("-x^(1/x)", {"x": (1, None)}, None, -(arb(-1).exp().exp())),
    "gamma density": ("-x^3*exp(-x)", {"x": POSITIVE}, None, -27 * arb(-3).exp()),
    "logistic slope": ("-exp(x)/(1 + exp(x))^2", {"x": FREE}, None, -0.25),
    "logistic": ("-exp(x)/(1 + exp(x))", {"x": (0, 1000)}, None, -1 / (1 + arb(-1000).exp())),
    "log cosh": ("log(cosh(x)) + (x - 900)^2", {"x": (0, 2000)}, None, 899.75 - arb(2).log()),
    "free energy": ("log(exp(x) + exp(2000 - x))", {"x": (0, 2000)}, None, 1000 + arb(2).log()),
    "softplus target": ("(log(1 + exp(x)) - 1000)^2 - 7", {"x": FREE}, None, -7),
    "strict, in underflow": ("x", {"x": (-2000, 2000)}, "exp(x)*(x + 900) > 0", -900),
    "far mixture": (
        "log(exp(-x^2) + exp(-(x - 100)^2))",
        {"x": (0, 100)},
        None,
        arb(2).log() - 2500,
    ),
}
ROOTS = {
    "softplus": ("log(1 + exp(x)) - 900", {"x": (0, 1000)}, [900 + arb(0, 1e-300)]),
    "in underflow": ("exp(x)*(x + 900)*(x - 900)*(x - 1)", {"x": FREE}, [-900, 1, 900]),
    "equations that scale into one": (
        ["exp(x)^2*(x + 900)*(x - 1)", "exp(2*x)*(x + 900)*(x - 1)"],
        {"x": FREE},
        [-900, 1],
    ),
    "exponential and line": ("exp(x) - 3*x", {"x": FREE}, [-(-THIRD).lambertw(k) for k in (0, -1)]),
    "self power": ("x^x - 27", {"x": (1, None)}, [3]),
    "Hermite function": ("x^2*exp(-x^2) - exp(-x^2)", {"x": FREE}, [-1, 1]),
    "two decays": ("exp(-x) - x^-2", {"x": (0.1, None)}, []),
    "square and self power": ("x^2 - x^x", {"x": (1.5, None)}, [2]),
    "mass action": (["x^2*y = 4", "x*y^2 = 2"], XY, [2]),
    "two bases": ("3^x - 2^x - 5", {"x": FREE}, [2]),
    "hyperbolic": ("cosh(x) - 2*sinh(x)", {"x": FREE}, [arb(3).log() / 2]),
}


def holds(enclosure, value):
    """A reference value is a ball too, which must not be proved to lie outside."""
    return not (arb(value) < float(enclosure.lo) or arb(value) > float(enclosure.hi))


@pytest.mark.parametrize("name", MINIMA)
def test_minimum(name):
    f, box, constraint, answer = MINIMA[name]
    result = ro.minimize(f, box, constraints=constraint, **LIMITS)
    assert result.success, result
    assert holds(result.minimum, answer)


@pytest.mark.parametrize("name", ROOTS)
def test_roots(name):
    f, box, answers = ROOTS[name]
    result = ro.roots(f, box, **LIMITS)
    assert result.success, result
    assert all(holds(root[0], answer) for root, answer in zip(result.roots, answers, strict=True))


@pytest.mark.parametrize("name", ["power_race", "cosh_well", "can", "gravel_box", "large_softplus"])
def test_everyday(name, shared):
    rows = json.loads((shared / "reference" / "everyday.json").read_text())
    (row,) = (row for row in rows if row["name"] == name)
    box = {variable: tuple(side) for variable, side in row["box"].items()}
    call = getattr(ro, row["call"])
    result = call(row["expr"], box, constraints=row["constraints"] or None, **LIMITS)
    assert result.success, result
    if row["call"] == "roots":
        assert all(holds(r[0], a[0]) for r, a in zip(result.roots, row["answer"], strict=True))
    else:
        assert holds(getattr(result, row["call"][:5] + "um"), row["answer"])
