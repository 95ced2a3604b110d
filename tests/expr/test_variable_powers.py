"""The orders of growth of variable powers enclose the true values, near the horizon and beyond."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb

from rigopt import Interval
from rigopt.expr._graph import Graph
from rigopt.expr._growth import factored
from rigopt.expr._tape import Tape
from rigopt.formats._text import parse

CASES = {
    "x^(1/x)": lambda x: x ** (1 / x),
    "(3*x)^(-2/x)": lambda x: (3 * x) ** (-2 / x),
    "(1/x)^x": lambda x: (1 / x) ** x,
    "x^x - x^2": lambda x: x**x - x**2,
    "(x + 1)^(-sqrt(x))": lambda x: (x + 1) ** -x.sqrt(),
    "0.5^x + 2^(x/2)": lambda x: arb(0.5) ** x + 2 ** (x / 2),
}


@pytest.mark.parametrize("text", CASES)
def test_the_factor_holds_the_true_value(text):
    graph, start, face = Graph(1), 2.0**16, Interval([1.0])
    output = parse(graph, text, ["x"])
    degree, new, g = factored(graph, output, {0: Fraction(1)}, Interval(start, np.inf), face)
    factor = Tape(new, [g]).evaluate(face[None])[0][0, 0]
    assert np.isfinite(factor.lo)
    for t in map(arb, start * np.geomspace(1, 1e9, 40)):
        exact = CASES[text](t) / t ** (arb(degree.numerator) / degree.denominator)
        assert not (exact < float(factor.lo) or exact > float(factor.hi))
