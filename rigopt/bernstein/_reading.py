"""A function and a finite box as users give them."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from rigopt.expr._graph import Graph
from rigopt.formats._box import read_box
from rigopt.formats._function import Function, checked_reading, read_function
from rigopt.interval import Interval
from rigopt.interval._numbers import Exact
from rigopt.model._box import Box

from ._basis import Side
from ._polynomial import Number


def sides_of(box: Box) -> list[Side]:
    """The true bounds, not those rounded outward: a vertex has to be a point of the box."""
    if not np.isfinite(box.outer.mag).all():
        raise ValueError("the Bernstein form needs a finite box")

    def number(lo: float, hi: float, exact: Exact | None) -> Number:
        if lo == hi:
            return Fraction(lo)
        # A decimal beyond the range of doubles may have any number of digits as a fraction.
        return Interval(lo, hi) if exact is None or 0 in (lo, hi) else Fraction(exact)

    rows = zip(box.outer.lo, box.inner_lo, box.inner_hi, box.outer.hi, box.exact, strict=True)
    return [(number(a, b, lo), number(c, d, hi)) for a, b, c, d, (lo, hi) in rows]


def read(f: Function, box: Any, args: Any) -> tuple[Graph, int, Box]:
    box = read_box(box)
    graph = Graph(box.dimension, box.fixed)
    graph.takes_columns = False  # each term is multiplied out
    with checked_reading(graph, box.outer, box.names):
        output = read_function(graph, f, box.names, args)
    return graph, output, box
