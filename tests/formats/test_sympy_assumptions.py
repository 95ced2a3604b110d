"""SymPy simplifies by its symbols' assumptions, so every call holds them against its input."""

import numpy as np
import pytest
from scipy.optimize import Bounds

import rigopt as ro
from rigopt import verify

sp = pytest.importorskip("sympy")

x, z = sp.Symbol("x"), sp.Symbol("z", positive=True)
KINKED = sp.sqrt(z**2) + z / 2
SIGN = "assumed not to be negative"


def boxes(lo, hi):
    yield from [(lo, hi), [(lo, hi)], ro.Interval([lo], [hi]), Bounds([lo], [hi])]
    yield from [{z: (lo, hi)}, {"z": (lo, hi)}, sp.Interval(lo, hi), np.array([[lo, hi]])]


@pytest.mark.parametrize(
    "call",
    [
        ro.minimize,
        ro.maximize,
        ro.enclose_range,
        ro.roots,
        ro.bernstein.patch,
        ro.bernstein.affine_lower_bound,
    ],
)
@pytest.mark.parametrize("f", [KINKED, sp.Lambda(z, KINKED)])
def test_every_form_of_box_is_checked(call, f):
    for box in boxes(-1, 2):
        with pytest.raises(ValueError, match=SIGN):
            call(f, box)


@pytest.mark.parametrize("call", [ro.gradient, ro.jacobian, ro.hessian])
def test_derivatives_are_checked(call):
    for f in KINKED, sp.Lambda(z, KINKED), sp.Matrix([KINKED]), sp.Array([KINKED]):
        for place in -1, [-1], [(-1, 2)], ro.Interval([-1], [2]), {"z": -1}:
            with pytest.raises(ValueError, match=SIGN):
                call(f, place)
        assert np.all(call(f, 1) == (0 if call is ro.hessian else 1.5))


def test_a_box_that_keeps_the_sign_is_taken():
    for box in boxes(0, 2):
        assert 3 in ro.maximize(KINKED, box).maximum


def test_constraints_are_checked(tmp_path):
    (path := tmp_path / "line.mbx").write_text("variables z in [-1,2]; minimize z;")
    for problem in ("x", (-1, 2)), (ro.load(path),):
        with pytest.raises(ValueError, match=SIGN):
            ro.minimize(*problem, constraints=KINKED <= 1)
    with pytest.raises(ValueError, match=SIGN):
        ro.roundoff_bound("x*x", (-1, 2), constraints=KINKED <= 1)


def test_indexed_symbols_are_checked():
    v = sp.IndexedBase("x", negative=True)
    with pytest.raises(ValueError, match="assumed not to be positive"):
        ro.minimize(v[0] + sp.Abs(v[1]), [(-2, -1), (-1, 1)])


def test_a_symbol_that_was_simplified_away_is_checked():
    n = sp.Symbol("n", even=True)
    for symbol, f, cause in (z, x + sp.sign(z), SIGN), (n, x + sp.sin(sp.pi * n), "even"):
        with pytest.raises(ValueError, match=cause):
            ro.minimize(f, {x: (0, 1), symbol: (-1, 2)})
        with pytest.raises(ValueError, match=cause):
            ro.minimize(sp.Lambda((x, symbol), f), [(0, 1), (-1, 2)])


def test_args_are_checked():
    n = sp.Symbol("n", even=True)
    f = sp.Lambda((x, z, n), sp.Abs(z) * x + (-1) ** n)
    assert 1 in ro.minimize(f, (0, 1), args=(0, 2.0)).minimum
    for args in (-1, 2), (1, 3), (1, 0.5), (1, ro.Interval(2, 4)):
        with pytest.raises(ValueError, match="is assumed"):
            ro.minimize(f, (0, 1), args=args)


def test_a_local_proof_must_end_where_the_assumptions_hold():
    assert 2 in verify.root(KINKED - 3, -1.0)
    for prove in (
        lambda: verify.root(KINKED + 3, 1.0),
        lambda: verify.root([KINKED + 3], {z: 1.0}),
        lambda: verify.local_minimum(z**2 + KINKED, 1.0),
        lambda: verify.local_minimum("(x + 1)^2", 1.0, constraints=KINKED <= 5),
    ):
        with pytest.raises(ValueError, match=SIGN):
            prove()
