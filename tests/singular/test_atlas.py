"""The expansions enclose Arb's values on both sides of a singular place, however close."""

from fractions import Fraction
from itertools import product

import numpy as np
import oracle
import pytest
from random_functions import EVERYTHING, RandomFunction

import rigopt as ro
from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.formats._box import read_box
from rigopt.formats._text import parse
from rigopt.singular._atlas import Atlas
from rigopt.tracing._symbols import Symbol, node_of

PI = oracle.arb.pi()
TENTH = oracle.ball(Fraction(1, 10))

# A formula, its singular point, the same in Arb, and its limit there if it has a finite one.
CASES = [
    ("x^3/(exp(x)-1)", [0], lambda x: x**3 / x.expm1(), 0),
    ("(x-sin(x))/x^3", [0], lambda x: (x - x.sin()) / x**3, Fraction(1, 6)),
    ("1/x^2-1/sin(x)^2", [0], lambda x: 1 / (x * x) - 1 / x.sin() / x.sin(), Fraction(-1, 3)),
    ("(x^2-0.01)/(x-0.1)", [0.1], lambda x: x + TENTH, Fraction(1, 5)),
    ("sin(3*x)/sin(x)", [np.pi], lambda x: (3 * x).sin() / x.sin(), 3),
    ("(x-pi/2)*tan(x)", [np.pi / 2], lambda x: (x - PI / 2) * x.tan(), -1),
    ("(1-x)*log2(abs(1-x))", [1], lambda x: (1 - x) * abs(1 - x).log_base(2), 0),
    ("log(x)*log(1-x)", [1], lambda x: x.log() * (1 - x).log(), 0),
    ("log(sin(x))-log(x)", [0], lambda x: x.sin().log() - x.log(), 0),
    ("log(3*x)/log(x)", [0], lambda x: (3 * x).log() / x.log(), None),
    ("(sqrt(x)-2)/(x-4)", [4], lambda x: (x.sqrt() - 2) / (x - 4), Fraction(1, 4)),
    ("(1+x)^(1/x)", [0], lambda x: (1 + x) ** (1 / x), oracle.arb(1).exp()),
    ("x^pi*log(x)/x^2", [0], lambda x: x**PI * x.log() / (x * x), 0),
    ("acos(x)/sqrt(1-x^2)", [1], lambda x: x.acos() / (1 - x * x).sqrt(), 1),
    ("(asin(x)+pi/2)^2/(1+x)", [-1], lambda x: (x.asin() + PI / 2) ** 2 / (1 + x), 2),
    ("acosh(x)^2/(x-1)", [1], lambda x: x.acosh() ** 2 / (x - 1), 2),
    ("exp(-1/x)/x^5", [0], lambda x: (-1 / x).exp() / x**5, None),
    ("x^2*cosh(2/x)", [0], lambda x: x * x * (2 / x).cosh(), None),
    ("1/x^12-2/x^6", [0], lambda x: 1 / x**12 - 2 / x**6, None),
    ("x/(x^2-2)", [2**0.5], lambda x: x / (x * x - 2), None),
    ("sin(x)*sin(y)/(x*y)", [0, 0], lambda x, y: x.sin() * y.sin() / (x * y), 1),
    ("x^2*y/(x^2+y^2)", [0, 0], lambda x, y: x * x * y / (x * x + y * y), 0),
    ("x*y/(x^2+y^2)", [0, 0], lambda x, y: x * y / (x * x + y * y), None),
    ("x*log(x^2/(x^2+y^2))", [0, 0], lambda x, y: x * (x * x / (x * x + y * y)).log(), 0),
    ("(x-y)/log(x/y)", [2, 2], lambda x, y: (x - y) / (x / y).log(), 2),
]


def atlas_at(graph, node, centre):
    box = read_box([(c - 1, c + 1) for c in centre])
    atlas = Atlas(System(graph, (), node), box, has_objective=True)
    for _ in range(2):
        atlas.explore(ro.Interval(centre)[None] + ro.Interval(-1e-4, 1e-4))
    return atlas


def boxes_around(rng, centre, count):
    """Of all sizes: across the centre, up to it, beside it, and single points."""
    sizes = 10.0 ** -rng.choice([0.7, 1, 2, 4, 8, 12, 15, 40, 200], (count, 1, 1))
    shape = count, len(centre), 2
    ends = rng.uniform(-1, 1, shape) * rng.choice([0, 1e-3, 1, 1, 1], shape) * sizes
    ends[::4, :, 1] = ends[::4, :, 0]
    ends = np.sort(ends + np.array(centre)[:, None], axis=2)
    return ro.Interval(ends[..., 0], ends[..., 1])


def points_of(rng, box):
    inner = np.clip(box.lo + rng.random(len(box)) * (box.hi - box.lo), box.lo, box.hi)
    return [*product(*zip(box.lo, box.hi, strict=True)), inner]


@pytest.mark.parametrize(("text", "centre", "exact", "limit"), CASES, ids=[c[0] for c in CASES])
def test_an_expansion_encloses_the_values_and_finds_the_limit(text, centre, exact, limit, rng):
    graph = Graph(len(centre))
    with np.errstate(all="ignore"):
        atlas = atlas_at(graph, parse(graph, text, ("x", "y")[: len(centre)]), centre)
        found = atlas.enclose(boxes := boxes_around(rng, centre, 40))
        near = atlas.enclose(ro.Interval(centre)[None] + ro.Interval(-1e-12, 1e-12)).values[0, 0]
    for box, values, is_feasible in zip(boxes, found.values, found.is_feasible, strict=True):
        for x in points_of(rng, box):
            value = exact(*map(oracle.ball, x))
            assert oracle.encloses(values[0], value) if value.is_finite() else not is_feasible
    if limit is not None:
        assert oracle.encloses(near, oracle.ball(limit)) and near.width < 1e-9


def test_expansions_of_random_quotients_enclose_their_values(rng):
    bounded = 0
    for _ in range(16):
        n = int(rng.integers(1, 4))
        centre = rng.choice([0.0, 0.0, 1.0, -0.5], n)
        f, g = (RandomFunction(rng, n, int(rng.integers(1, 6)), EVERYTHING) for _ in range(2))
        divisor = [lambda d: d[0], lambda d: sum(t * t for t in d), np.prod][rng.integers(3)]
        graph = Graph(n)
        x = [Symbol(graph, i) for i in range(n)]
        quotient = f(x) / divisor([t - c for t, c in zip(x, centre, strict=True)])
        inner = [quotient, *x[1:]]
        with np.errstate(all="ignore"):
            atlas = atlas_at(graph, node_of(graph, g(inner)), centre)
            if not atlas.places:
                continue
            found = atlas.enclose(boxes := boxes_around(rng, centre, 12))
        for box, values in zip(boxes, found.values, strict=True):
            for point in points_of(rng, box)[-3:]:
                size = divisor(
                    [Fraction(t) - Fraction(c) for t, c in zip(point, centre, strict=True)]
                )
                if size and (top := f.exact(point)) is not None:
                    value = g.exact([top / oracle.ball(size), *point[1:]])
                    assert value is None or oracle.encloses(values[0], value), (f, g, centre, box)
            bounded += values[0].width < np.inf
    assert bounded > 30
