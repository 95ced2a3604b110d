"""From the forms in which users give a box to bounds that are rounded both ways."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, MappingView, Set
from fractions import Fraction
from typing import Any

import numpy as np

from rigopt.expr._angles import multiples_of_pi
from rigopt.expr._graph import Constant, Graph
from rigopt.interval import Interval, _foreign, _numbers, pi
from rigopt.interval._containers import table_columns
from rigopt.interval._interval import as_interval
from rigopt.interval._numbers import Exact, NotANumberError
from rigopt.model._box import Box, Side, box_of
from rigopt.model._names import printable, read_names

from ._text import parse
from .sympy import is_sympy, read_constant, read_ends

_FORMS = "a sequence of (lo, hi), a dict of name to (lo, hi), an Interval or scipy.optimize.Bounds"


def require_in_order(items: Any, what: str) -> Any:
    """Refuse a container whose iteration does not give its values in the order that was meant."""
    if table_columns(items) is not None:
        raise TypeError(
            f"{what} cannot be a table, whose rows or columns could be meant: give a list of "
            "(lo, hi), such as list(zip(table['lo'], table['hi'])), or a dict"
        )
    is_unordered = isinstance(items, Set) and not isinstance(items, MappingView)
    if is_unordered or isinstance(items, Mapping | bytes | bytearray):
        raise TypeError(f"{what} must be a sequence, not {type(items).__name__}")
    return items


def pairs_of_bounds(bounds: Any) -> list[Any]:
    """The sides of scipy.optimize.Bounds, or of anything else with `lb` and `ub`."""
    lows, highs = (
        _numbers.as_array(np.asarray(x) if isinstance(x, np.matrix) else x).ravel()
        for x in (bounds.lb, bounds.ub)
    )
    return list(zip(*np.broadcast_arrays(lows, highs), strict=True))


def read_box(box: Any) -> Box:
    """A search box. A bare (lo, hi) is a box in one variable."""
    names, box = None, read_ends(box) if is_sympy(box) else box
    if isinstance(box, Mapping):
        names, sides = read_names(box), list(box.values())
    elif isinstance(box, Interval):
        if box.ndim > 1:
            raise ValueError(f"an Interval box must be a vector, not of shape {box.shape}")
        sides = list(box.reshape(-1))
    elif hasattr(box, "lb") and hasattr(box, "ub"):
        sides = pairs_of_bounds(box)
    elif isinstance(box, Iterable) and not isinstance(box, str | set | frozenset):
        sides = list(require_in_order(box, "a box"))
        if len(sides) == 2 and all(map(_is_bound, sides)) and _is_one_side(*sides):
            sides = [sides]
    else:
        raise TypeError(f"a box is {_FORMS}, not {type(box).__name__}")
    if not sides:
        raise ValueError("the box has no variables")
    labels = [*map(printable, names or ())] or [f"x[{i}]" for i in range(len(sides))]
    found = list(map(read_side, labels, sides))
    for name, side in zip(names or (), found, strict=False):
        name.bounds = side.row[0], side.row[3]
    return box_of(found, names)


def read_point_or_box(x: Any) -> tuple[Interval, tuple[str, ...] | None]:
    """A vector of intervals, and its names. Here a plain number is a side of no width."""

    def side(item: Any) -> Any:
        if isinstance(item, Interval) and not item.shape and not item.is_empty:
            return item.lo, item.hi
        return (item, item) if _is_bound(item) and not _is_side(item) else item

    if isinstance(x, Mapping):
        x = {name: side(item) for name, item in x.items()}
    elif not isinstance(x, Interval) and not hasattr(x, "lb"):
        x = [side(item) for item in ([x] if _is_bound(x) else require_in_order(x, "a box"))]
    box = read_box(x)
    return box.outer, box.names


def _is_bound(x: Any) -> bool:
    if is_sympy(x) and getattr(x, "is_Interval", False):
        return False
    return isinstance(x, str) or not isinstance(x, Iterable) or getattr(x, "shape", None) == ()


def _is_side(x: Any) -> bool:
    return isinstance(x, Interval) or (isinstance(x, str) and "[" in x)


def _is_one_side(first: Any, second: Any) -> bool:
    """(0, ro.pi) is one side, and two wide intervals are two."""
    if not (_is_side(first) and _is_side(second)):
        return True
    if all(isinstance(x, Interval) and x.width <= 1e-10 * x.mag for x in (first, second)):
        raise ValueError(
            "a box of two narrow Intervals (a, b) is ambiguous: write [(a, b)] for one variable "
            "from a to b, or Interval([a, b]) for two variables"
        )
    return False


def read_side(label: str, side: Any) -> Side:
    if is_sympy(side):
        side = read_ends(side)
    if _is_side(side) and _is_bound(side):
        if isinstance(side, str) and re.search(r"[\d,]", side):
            ends = side.strip().removeprefix("[").removesuffix("]").split(",")
            side = ends * 2 if len(ends) == 1 else ends
        elif (side := as_interval(side)).is_empty:
            raise ValueError(f"the range of {label} is empty")
        else:
            side = side.lo, side.hi
    if not _is_bound(side):
        side = tuple(require_in_order(side, f"the range of {label}"))
    if _is_bound(side) or len(side) != 2:
        raise ValueError(f"the range of {label} must be a pair (lo, hi), not {side!r:.60}")
    try:
        (lo, lo_least, lo_most), (hi, hi_least, hi_most) = (
            _read_bound(-math.inf if side[0] is None else side[0]),
            _read_bound(math.inf if side[1] is None else side[1]),
        )
    except (ValueError, NotANumberError) as error:
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"bad bound for {label}: {error}") from None
    if lo_least > hi_most or (lo is not None and hi is not None and _numbers.is_greater(lo, hi)):
        raise ValueError(
            f"the lower bound of {label} is above its upper bound: {side[0]} > {side[1]}"
        )
    if lo_most == math.inf or hi_least == -math.inf:
        raise ValueError(f"the range of {label} holds no finite double: ({side[0]}, {side[1]})")
    row = [lo_least, lo_most, hi_least, hi_most]
    if lo is not None and hi is not None:
        return Side(row, lo if lo == hi else None, (lo, hi))
    is_one_number = side[0] is pi or isinstance(side[0], Constant)
    is_formula = all(isinstance(x, str) for x in side) or all(map(is_sympy, side))
    if (is_one_number and side[0] is side[1]) or (is_formula and side[0] == side[1]):
        return Side(row, Interval(lo_least, lo_most), (lo, hi))
    if lo_most > hi_least:
        raise ValueError(
            f"cannot prove that the bounds of {label} are in order: {side[0]}, {side[1]}"
        )
    return Side(row, None, (lo, hi), (_angle(side[0], lo), _angle(side[1], hi)))


def _angle(bound: Any, exact: Exact | None) -> Fraction | None:
    """A bound over π, if that is known to be rational."""
    if exact is not None or not isinstance(bound, str):
        return Fraction(1) if bound is pi else None
    graph = Graph(0)
    node = parse(graph, bound, ())
    return multiples_of_pi(graph).get(node)


def _read_bound(bound: Any) -> tuple[Exact | None, float, float]:
    """The exact value if there is one, and an enclosure."""
    if is_sympy(bound):
        bound = read_constant(bound)
    if isinstance(bound, Constant):
        return bound.exact, bound.lo, bound.hi
    if isinstance(bound, Interval):
        if bound.shape or bound.is_empty:
            raise ValueError("an Interval used as a bound must be one number's enclosure")
        return bound.lo if bound.lo == bound.hi else None, bound.lo, bound.hi
    try:
        value = _numbers.exact(bound[()] if isinstance(bound, np.ndarray) else bound)
    except NotANumberError:
        if not _foreign.is_constant(bound):
            raise
        return _read_bound(Interval(bound))  # such as mpmath.pi
    except ValueError:
        if not isinstance(bound, str) or "nan" in bound.lower():
            raise
        graph = Graph(0)  # a constant expression, such as "2*pi"
        constant = graph.constants.get(parse(graph, bound, ()))
        if constant is None:
            raise ValueError(f"{bound!r} is not proved to be defined") from None
        return constant.exact, constant.lo, constant.hi
    return value, *_numbers.round_out(value)
