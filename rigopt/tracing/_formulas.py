"""Functions of NumPy and SciPy that are no operations of ours, as formulas in those that are.

Each is the same real function, but not the same floating-point program. So an analysis of roundoff
must not use them.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from rigopt.interval import pi
from rigopt.rules import _operations as ops

from . import _tall

# These get scalar symbols. A `+` makes a scalar of what np.where gives.
_NUMPY: dict[str, Callable[..., Any]] = {
    "deg2rad": lambda x: x * pi / 180,
    "rad2deg": lambda x: x * 180 / pi,
    "heaviside": lambda x, at_zero: +np.where(x < 0, 0, np.where(x > 0, 1, at_zero)),
    "logaddexp": lambda a, b: np.log(np.exp(a) + np.exp(b)),
}
_NUMPY |= {"radians": _NUMPY["deg2rad"], "degrees": _NUMPY["rad2deg"]}
_SCIPY: dict[str, Callable[..., Any]] = {
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "logit": lambda x: -np.log(1 / x - 1),
    "ndtr": lambda x: x._apply(ops.ERFC, -x / np.sqrt(x._lift(2))) / 2,
    "xlogy": lambda x, y: +np.where(x == 0, 0 * y, x * np.log(y)),
    "log_expit": lambda x: -np.log(1 + np.exp(-x)),
    # Where SciPy gives an infinity, these are undefined: a term 0·√y is there for that.
    "entr": lambda x: +np.where(x == 0, 0, -x * np.log(x)),
    "rel_entr": lambda x, y: +np.where(x == 0, 0 * np.sqrt(y), x * (np.log(x) - np.log(y))),
    "huber": lambda limit, r: (
        np.where(abs(r) <= limit, r**2 / 2, limit * (abs(r) - limit / 2)) + 0 * np.sqrt(limit)
    ),
}


def for_ufunc(ufunc: np.ufunc) -> Callable[..., Any] | None:
    name = ufunc.__name__
    for module, formulas in (np, _NUMPY), (sys.modules.get("scipy.special"), _SCIPY):
        if name in formulas and getattr(module, name, None) is ufunc:
            return formulas[name]
    return None


# These get `lift`, which makes a plain array of symbols, and then NumPy's arguments.


def _linspace(lift: Any, start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, stop = np.broadcast_arrays(lift(start), lift(stop))
    if operator.index(num) < 0:
        raise ValueError(f"np.linspace cannot give {num} points")
    steps = max(num - 1 if endpoint else num, 1)
    points = np.empty((num, *start.shape), dtype=object)
    for k in range(num):
        points[k] = start * (steps - k) / steps + stop * k / steps
    return points


def _interp(lift: Any, x: Any, xp: Any, fp: Any) -> Any:
    """The first value, plus the part of each rise that lies left of x. That has no jump."""
    x, knots, values = lift(x), lift(xp), lift(fp)
    if knots.ndim != 1 or knots.shape != values.shape or not knots.size:
        raise ValueError("np.interp needs two vectors xp and fp of one length")
    widths = np.diff(knots)
    if not all((width.graph.exact(width.node) or 0) > 0 for width in widths):
        raise TypeError("on variables np.interp takes plain numbers for xp, in increasing order")

    def at(t: Any) -> Any:
        total = values[0] + 0 * t  # which needs t to be defined
        for lo, width, rise in zip(knots, widths, np.diff(values), strict=False):
            total = total + rise * np.minimum(np.maximum((t - lo) / width, 0), 1)
        return total

    return _tall.elementwise(values[0], at, x)


FUNCTIONS: dict[Any, Callable[..., Any]] = {np.linspace: _linspace, np.interp: _interp}
