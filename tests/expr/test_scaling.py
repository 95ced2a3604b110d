"""Scaled exponentials keep values and domains, and stay narrow beyond the range of doubles."""

import numpy as np
import pytest
from flint import arb, ctx

from rigopt import Interval
from rigopt.expr._graph import Graph
from rigopt.expr._scaling import scaled
from rigopt.expr._tape import Tape
from rigopt.formats._text import parse

CASES = {
    "log(1 + exp(x))": lambda x, y: (1 + x.exp()).log(),
    "log1p(exp(x*y))": lambda x, y: (x * y).exp().log1p(),
    "exp(x)/(1 + exp(x))": lambda x, y: x.exp() / (1 + x.exp()),
    "exp(x)*(2 + exp(x))^-2": lambda x, y: x.exp() / (2 + x.exp()) ** 2,
    "log(cosh(x))": lambda x, y: x.cosh().log(),
    "sinh(x)/sqrt(cosh(2*x))": lambda x, y: x.sinh() / (2 * x).cosh().sqrt(),
    "log2(abs(expm1(x)))": lambda x, y: abs(x.expm1()).log() / arb(2).log(),
    "log10(3^x + exp2(y))": lambda x, y: (3**x + 2**y).log() / arb(10).log(),
    "log((exp(x) + exp(y) + exp(-x))*cosh(y))": lambda x, y: (
        (x.exp() + y.exp() + (-x).exp()) * y.cosh()
    ).log(),
}


def tape_of(text, signs=()):
    graph = Graph(2)
    return Tape(graph, scaled(graph, [parse(graph, text, ["x", "y"])], signs))


@pytest.mark.parametrize("text", CASES)
def test_values_are_enclosed_narrowly(text):
    random = np.random.default_rng(1)
    points = random.choice([-5000, -710, -24, -1, 1, 24, 710, 5000], (60, 2))
    points = points * random.uniform(0.99, 1.01, points.shape)
    tape = tape_of(text)
    thin, wide = (tape.evaluate(Interval(points - r, points + r))[0][:, 0] for r in (0, 0.5))
    assert (thin.width <= 1e-9 * (1 + thin.mig)).all()
    with ctx.workprec(300):
        for i, (x, y) in enumerate(points.tolist()):
            exact = CASES[text](arb(x), arb(y))
            for values in thin, wide:
                assert not (exact < float(values.lo[i]) or exact > float(values.hi[i]))


@pytest.mark.parametrize("signs", [(), (0,)])
@pytest.mark.parametrize("text", ["exp(sqrt(x))/exp(sqrt(x))", "y*exp(log(x))", "log(expm1(x))"])
def test_the_domain_is_kept(text, signs):
    values, _ = tape_of(text, signs).evaluate(Interval([[-2.0, 1.0], [2.0, 1.0]]))
    assert values.is_empty.ravel().tolist() == [True, False]


def test_signs_survive_overflow_and_underflow():
    ends = Interval([[1000, 0], [-np.inf, 0]], [[np.inf, 0], [-1000, 0]])
    values, _ = tape_of("3^x - 2^x", (0,)).evaluate(ends)
    assert values.lo[0, 0] > 0 > values.hi[1, 0]


def test_the_time_limit_is_watched_when_no_node_is_new():
    graph = Graph(2)
    root = parse(graph, "exp(x)*exp(y)", ["x", "y"])
    scaled(graph, [root])

    def watch():
        raise TimeoutError

    graph.watch = watch
    with pytest.raises(TimeoutError):
        scaled(graph, [root])
