"""Rounding and remainders mean on symbols what they mean on floats, ties and signs included."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import rigopt as ro
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.tracing._trace import trace

POINTS = np.array([(k / 4, y) for k in range(-14, 15) for y in (-2, -0.5, 1, 4)])
DATA = np.arange(-300, 300) / 2


def in_place(x):
    y = x.copy()
    y %= 2
    y //= 0.5
    return y


FUNCTIONS = [
    np.rint,
    np.round,
    in_place,
    lambda x: [round(x[0]), x[0].round(), np.around(x[0]), math.trunc(x[0]), np.rint(x[0])],
    lambda x: [*(10 * x).round(-1), round(10 * x[0], -1), 10 * np.round(x[0], decimals=1)],
    lambda x: [x[0] % x[1], x[0] // x[1], np.fmod(x[0], x[1]), *divmod(x[0], x[1])],
    lambda x: [3 % x[1], -3 // x[1], *divmod(-3, x[1]), np.float64(3) % x[1]],
    lambda x: [*divmod(x, -2), *divmod(np.array([3, -3]), x[1]), *divmod(np.float64(3), x[1])],
    lambda x: [x % -2, x // [2, -1], np.mod([3, -3], x[1]), x[0] % np.array([2, -2])],
    lambda x: [np.floor_divide(x, 2), np.fmod(x, -2), np.remainder(x, x[1])],
    lambda x: [
        np.round(np.array([x[0], x[1]])),
        np.fmod(np.array([x[0]]), 2),
        np.array([x[0]]) % 2,
    ],
    lambda x: [np.sum(np.round(DATA + x[0])), np.sum((DATA * x[0]) % 4), np.sum(DATA // x[1])],
    lambda x: [(pd.Series([1.0, -3.0]) % x[1]).sum(), (x[0] // pd.Series([1.0, -2.0])).sum()],
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_symbols_agree_with_floats(function):
    graph = Graph(2)
    values, _ = Tape(graph, trace(graph, function, None, ())).evaluate(ro.Interval(POINTS))
    expected = np.array([np.hstack(function(x.copy())) for x in POINTS])
    assert ((values.lo <= expected) & (expected <= values.hi)).all()
    assert values.width.max() < 1e-9


def test_divmod_writes_to_no_arrays():
    with pytest.raises(TypeError, match="out="):
        ro.minimize(lambda x: np.divmod(x, 2, out=(x.copy(), x.copy()))[0][0], [(0, 9)])


def test_places_are_decimal():
    result = ro.maximize(lambda x: round(x[0], 2), [(0, "0.125")])
    assert result.success and Fraction(12, 100) in result.maximum


@pytest.mark.parametrize("function", [np.round, lambda x: x % 2, lambda x: np.fmod(x, 2)])
def test_their_roundoff_is_refused(function):
    with pytest.raises(TypeError, match=r"np\.floor"):
        ro.roundoff_bound(lambda x: function(x[0]), [(0, 9)])


def test_an_array_of_integers_stays_one():
    def f(x):
        y = np.round(np.where(x > 0, 5, 2)) // 2
        y[0] = x[1]
        return y[0]

    with pytest.raises(TypeError, match="would round"):
        ro.minimize(f, [(-1, 1)] * 2)
