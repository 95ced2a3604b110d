import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.formats._function import read_function
from rigopt.formats.sympy._functions import FUNCTIONS

sp = pytest.importorskip("sympy")
cfunctions = pytest.importorskip("sympy.codegen.cfunctions")
MatrixElement = sp.matrices.expressions.matexpr.MatrixElement

x, y, t = sp.symbols("x y t")
R = sp.Rational
SQUARE = {x: (-2, 2), y: (-2, 2)}


def value_at(expression, point):
    graph = Graph(1)
    tape = Tape(graph, [read_function(graph, expression, ("x",), ())])
    return tape.evaluate(ro.Interval([[point]]))[0][0, 0]


def encloses(enclosure, number):
    near = R(sp.N(number, 80))
    return Fraction(near.p, near.q) in enclosure


def holds(boxes, *point):
    return any(all(map(encloses, box, point)) for box in boxes)


def example(name):
    if name == "polygamma":
        return sp.polygamma(2, x) + sp.polygamma(0, x)
    function = getattr(sp, name, None) or getattr(cfunctions, name)
    return function(x, R(-3, 4)) if name in ("atan2", "hypot", "Min", "Max", "Mod") else function(x)


OTHERS = [
    x ** R(1, 3),
    x ** R(-1, 2),
    x ** R(-3, 2) * sp.sin(x),
    1 / x,
    x**-2,
    x**x,
    2**x,
    (-2) ** x,
    -x / (x - 1) / (x + 2) ** 3,
    1 - x - sp.exp(-x),
    sp.real_root(x, 3),
    sp.log(x, 3, evaluate=False),
    sp.Heaviside(x, 1),
    sp.pi * sp.E * sp.sqrt(2) * x + sp.EulerGamma + sp.Catalan * sp.GoldenRatio,
    sp.Piecewise((sp.log(x), x > 1), (x**2, x >= 0)),
    sp.Piecewise((sp.nan, x < 0), (1, sp.Eq(x, 1)), (2, sp.Ne(x, 0) & (x < sp.oo)), (3, True)),
    sp.Piecewise((x, (x < -1) | ~((x < 1) & (x > -3))), (7, True)),
]


@pytest.mark.parametrize("expression", [*map(example, FUNCTIONS), *OTHERS], ids=str)
def test_values_and_domains_are_those_of_sympy(expression):
    for point in (-2.5, -1.5, -1.0, -0.25, 0.0, 0.375, 1.0, 2.0, 3.5):
        true = sp.N(expression.subs(x, R(point)).doit().replace(cfunctions.hypot, hypot), 80)
        found = value_at(expression, point)
        if true.is_real:
            assert encloses(found, true), point
            assert found.width <= 1e-12 * (1 + found.mag), point
        else:
            assert found.is_empty, point


def hypot(a, b):
    return sp.sqrt(a**2 + b**2)


def test_numbers_are_exact():
    def constant(number):
        return ro.bernstein.patch(number * x, {x: (0, 1)}, exact=True).coefficients[1]

    assert constant(R(1, 10)) == Fraction(1, 10)
    assert constant(sp.Float(0.1)) == Fraction(0.1)
    long = sp.Float("0.1", 50)
    assert constant(long) == Fraction(R(long).p, R(long).q) != Fraction(0.1)
    assert constant(sp.Integer(10**30 + 1)) == 10**30 + 1


def test_bounds_are_exact():
    assert Fraction(1, 10) in ro.minimize(x, {x: (R(1, 10), sp.oo)}).minimum
    assert encloses(ro.maximize(x, {x: (-sp.oo, sp.sqrt(2))}).maximum, sp.sqrt(2))
    fixed = ro.minimize(x + y, {x: (sp.pi / 2, sp.pi / 2), y: sp.Interval(1, 2)})
    assert encloses(fixed.minimum, sp.pi / 2 + 1)
    for side in sp.Tuple(0, sp.pi), sp.Interval(0, sp.pi):
        assert encloses(ro.maximize(t, side).maximum, sp.pi)
    assert encloses(ro.gradient(x**2, {x: sp.E})[0], 2 * sp.E)


def test_minimum_with_relations():
    result = ro.minimize(x + y, SQUARE, constraints=[sp.Eq(x**2 + y**2, 1), (x <= 0) & (y < 1)])
    assert encloses(result.minimum, -sp.sqrt(2))
    assert holds(result.minimizers, -1 / sp.sqrt(2), -1 / sp.sqrt(2))
    assert "x in" in repr(result)
    assert b"sympy" not in pickle.dumps(result)
    assert ro.minimize(x, SQUARE, constraints=sp.false).status == "infeasible"
    assert -2 in ro.minimize(x, SQUARE, constraints=sp.true).minimum


@pytest.mark.parametrize(
    "system",
    [
        [x**2 - 2, sp.Eq(y, x)],
        sp.Matrix([x**2 - 2, y - x]),
        sp.Array([[x**2 - 2], [y - x]]),
        sp.Eq(sp.Matrix([x**2, y]), sp.Matrix([2, x])),
        sp.And(sp.Eq(x**2, 2), sp.Eq(y, x)),
        sp.Lambda((y, x), (x**2 - 2, y - x)),
        [sp.Poly(x**2 - 2), "y = x"],
        [x**2 - 2, lambda x, y: y - x],
    ],
    ids=lambda system: type(system).__name__,
)
def test_forms_of_a_system(system):
    result = ro.roots(system, SQUARE, constraints=x > 0)
    assert result.success and len(result.roots) == 1
    assert holds(result.roots, sp.sqrt(2), sp.sqrt(2))


def test_wherever_text_is_taken():
    f, point = x**2 * y, {y: 3, x: R(1, 2)}
    assert ro.gradient(f, point).mid.tolist() == [0.25, 3]
    assert ro.hessian(f, point).mid.tolist() == [[0, 1], [1, 6]]
    assert ro.jacobian(sp.Matrix([f, y]), point).mid.tolist() == [[0.25, 3], [1, 0]]
    for method in "auto", "bernstein":
        assert -8 in ro.enclose_range(f, SQUARE, method=method).minimum
    assert ro.affine_lower_bound(x + 1, {x: (0, 1)}).offset <= 1
    assert encloses(ro.verify.root(x**2 - 2, {x: 1})[0], sp.sqrt(2))
    assert encloses(ro.verify.root(lambda x: x**2 - 2, {x: 1})[0], sp.sqrt(2))
    assert 1 in ro.verify.local_minimum(x**2, {x: 2}, constraints=x >= 1)[0]


def test_many_variables():
    xs = sp.symbols("v:300")
    f = sp.Add(*(v**2 for v in xs))
    assert (ro.gradient(sp.Lambda(xs, f), np.ones(300)).mid == 2).all()
    assert (ro.gradient(f, dict.fromkeys(xs, 1)).mid == 2).all()


def test_boxes_without_symbols():
    assert -3 in ro.minimize(x - y, {"y": (0, 3), "x": (0, 1)}).minimum
    assert -3 in ro.minimize(sp.Lambda((y, x), x - y), [(0, 3), (0, 1)]).minimum
    v, m = sp.IndexedBase("x"), sp.MatrixSymbol("m", 2, 1)
    assert -3 in ro.minimize(v[1] - v[0], [(0, 3), (0, 1)]).minimum
    assert 5 in ro.minimize(m.T * m, {m[0, 0]: (1, 3), m[1, 0]: (2, 3)}).minimum
    assert 1 in ro.minimize(t**2, (0, 3), constraints=t >= 1).minimum
    f, g = sp.Lambda((x, t), x + t), sp.Lambda((x, t), x >= t)
    assert 4 in ro.minimize(f, (0, 3), args=2, constraints=[g, x <= 3]).minimum


def test_a_guard_works_in_whichever_order_sympy_keeps_it():
    for guarded in sp.log(x) > 1, sp.Lt(1, sp.sqrt(x)), 1 / sp.sqrt(x) < 1:
        assert -2 in ro.minimize(x, (-2, 3), constraints=guarded | (x**3 + x <= 0)).minimum
        assert 5 in value_at(sp.Piecewise((1, guarded & (x**3 + x > 0)), (5, True)), -1.0)
    assert 1 in value_at(sp.Piecewise((1, (1 / x > 2) | (1 / x < -2)), (5, True)), -0.25)
    both = (sp.log(x) >= 0) & (sp.sqrt(y) >= 1)
    assert 2 in ro.minimize(x + y, SQUARE, constraints=both).minimum


def test_deep_and_shared_expressions():
    deep, shared = x, x
    for _ in range(5000):
        deep = sp.Add(deep, 1, evaluate=False)
    for _ in range(200):
        shared = sp.Add(shared, shared, evaluate=False)
    assert 5001 in value_at(deep, 1.0)
    assert 2**200 in value_at(shared, 1.0)


positive, whole = sp.Symbol("x", positive=True), sp.Symbol("n", odd=True)


def test_a_sign_that_the_box_keeps():
    assert 0 in ro.minimize(sp.Abs(positive), {positive: (0, 1)}).minimum


@pytest.mark.parametrize(
    ("f", "box", "constraints", "message"),
    [
        (positive, {positive: (-1, 1)}, None, "assumed not to be negative"),
        (positive, {"x": (-1, 1)}, None, "assumed not to be negative"),
        (sp.Symbol("x", negative=True), {"x": (-1, 1)}, None, "assumed not to be positive"),
        (whole, {whole: (0, 3)}, None, "n is assumed to be odd"),
        (sp.Lambda(whole, whole**2), (0, 3), None, "n is assumed to be odd"),
        (sp.Symbol("x", imaginary=True), (0, 3), None, "assumed to be not real"),
        (positive, {x: (0, 1)}, None, "two different SymPy symbols"),
        (x - positive, {"x": (0, 1)}, None, "two different SymPy symbols"),
        (x, {"x": (0, 1)}, positive > 1, "two different SymPy symbols"),
        (x, {x: (0, 1), sp.Dummy("x"): (0, 1)}, None, "two different keys"),
        (x, (0, 1), y > 0, "one variable, but there are x and y"),
        (x + y, [(0, 1)] * 2, None, "key it by the symbols"),
        (x + t, SQUARE, None, "'t' is not in the box"),
        (sp.Lambda(x, x + t), (0, 1), None, "not a parameter"),
        (sp.Lambda(x, x), [(0, 1)] * 2, None, "dimension 2"),
        (x, {x + 1: (0, 1)}, None, "strings or SymPy symbols"),
        (x, {x: (0, y), y: (0, 1)}, None, "bound for x: it depends on y"),
        (x, {x: (0, sp.asin(2))}, None, "not proved to be a real number"),
        (x, {x: sp.Interval.open(0, 1)}, None, "a box is closed"),
        (sp.besselj(0, x), SQUARE, None, "besselj in a SymPy expression is not supported"),
        (sp.Function("sin")(x), SQUARE, None, "sin in a SymPy expression is not supported"),
        (
            MatrixElement(sp.MatrixSymbol("m", 2, 2).I, 0, 0),
            (0, 1),
            None,
            "MatrixElement in a SymPy",
        ),
        (sp.Integral(x, x), SQUARE, None, "doit"),
        (sp.im(sp.sqrt(x), evaluate=False), SQUARE, None, "has to be real"),
        (sp.polygamma(y, x), SQUARE, None, "fixed orders"),
        (sp.I * x, SQUARE, None, "contains I"),
        (sp.oo * x, SQUARE, None, "contains oo"),
        (sp.Poly(x + 3, modulus=2), SQUARE, None, "finite field"),
        (x > 0, SQUARE, None, "where a number is wanted"),
        (sp.Matrix([x, y]), SQUARE, None, "must return a scalar"),
        (x, SQUARE, x + y, "must be a comparison"),
        (x, SQUARE, [x == y], "sympy.Eq"),
        (x, SQUARE, (x > 0) | y, "must be a relation"),
        (x, SQUARE, (sp.log(x) < 0) | (sp.log(-x) < 0), "different domains"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(f, box, constraints, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ro.minimize(f, box, constraints=constraints)


def test_roundoff_needs_an_order_but_its_constraints_do_not():
    with pytest.raises(TypeError, match="no order of evaluation"):
        ro.roundoff_bound(x * x - x, {x: (0, 1)})
    whole, part = (ro.roundoff_bound("x*x", {x: (0, 64)}, constraints=c) for c in (None, x <= 1))
    assert part.bound < whole.bound / 100


def test_no_extra_is_imported_unasked():
    code = (
        "import sys, rigopt as ro; ro.bernstein.patch('x', {'x': (0, 1)}, exact=True); "
        "assert not {'sympy', 'pyomo', 'scipy.optimize'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_float_is_its_binary_number_everywhere():
    third = sp.Float(R(1, 3), 50)
    assert ro.Interval(third) == ro.Interval(Fraction(1, 3))
    assert [1.5] in ro.verify.root(x**2 - 2.25, {x: sp.Float(1.4)})
    assert ro.minimize(sp.Lambda((x, y), x + y), (0, 1), args=(sp.Float(1.5),)).minimum == 1.5
    with pytest.raises(TypeError):
        ro.Interval(sp.sqrt(2))


def test_a_patch_takes_a_symbol_for_an_axis():
    patch = ro.bernstein.patch(x**2 * y, {x: (0, 1), y: (0, 2)})
    assert patch.derivative(x).range == ro.Interval(0, 4)
    assert patch.split(y)[0].box[1] == ro.Interval(0, 1)
    with pytest.raises(ValueError, match="no variable 't'"):
        patch.derivative(t)


def test_a_lambdified_piecewise():
    f = sp.lambdify((x, y), sp.Piecewise((x + y, x > 1), (3, x > 0)))
    minimum = ro.minimize(f, {"x": (-2, 2), "y": (0, 1)}).minimum
    assert 1 in minimum and minimum.lo > 0.99
