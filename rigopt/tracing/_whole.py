"""Rounding to whole numbers and division with a remainder, as formulas in floor and ceil.

Each is the same real function, but not the same floating-point program. So an analysis of roundoff
must not use them.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np

from ._refusal import refuse

_MAX_PLACES = 308  # beyond this, NumPy's own power of ten overflows


def _require_reals(x: Any, what: str) -> None:
    if x.graph.is_as_written:
        refuse(x.graph, f"the roundoff of {what} is not analysed: write it with np.floor")


def rint(x: Any) -> Any:
    """Ties go to the even integer: one term rises just after 2k + ½, and the other at 2k − ½."""
    _require_reals(x, "rounding to the nearest integer")
    return ((x - 0.5) / 2).__ceil__() + ((x + 0.5) / 2).__floor__()


def to_places(a: Any, decimals: Any = 0) -> Any:
    """`np.round`, of a symbol or an array of them."""
    places = operator.index(decimals)
    if abs(places) > _MAX_PLACES:
        raise ValueError(f"a variable is rounded to at most {_MAX_PLACES} places, not {places}")
    scale = 10 ** abs(places)
    return np.rint(a * scale) / scale if places >= 0 else np.rint(a / scale) * scale


def floor_divide(x: Any, y: Any) -> Any:
    _require_reals(x, "// and %")
    return (x / y).__floor__()


def remainder(x: Any, y: Any) -> Any:
    """It has the sign of y, as Python's % does."""
    return x - y * floor_divide(x, y)


def fmod(x: Any, y: Any) -> Any:
    """It has the sign of x, as in C."""
    _require_reals(x, "fmod")
    return x - y * (x / y).trunc()
