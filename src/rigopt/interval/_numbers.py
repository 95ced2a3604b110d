"""From Python's numbers, strings and arrays to bounds that enclose them, and back to text."""

from __future__ import annotations

import math
import numbers
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Exact = float | int | Fraction | Decimal

_NAN = "NaN is not a real number, so no interval encloses it"


class NotANumberError(TypeError):
    """An operand of a type that holds no real numbers, or none that we can read exactly."""


def exact(x: object) -> Exact:
    """The real number, or infinity, that a scalar stands for."""
    if isinstance(x, str):
        x = _parse(x)
    if isinstance(x, Decimal):
        if x.is_nan():
            raise ValueError(_NAN)
        return x
    if isinstance(x, float | np.floating):
        if x != x:
            raise ValueError(_NAN)
        is_double = isinstance(x, float) or float(x) == x
        return float(x) if is_double else Fraction(*x.as_integer_ratio())
    if isinstance(x, numbers.Integral | np.bool_):
        return int(x)
    if isinstance(x, numbers.Rational):
        return Fraction(int(x.numerator), int(x.denominator))
    raise NotANumberError(f"expected a real number, got {type(x).__name__}")


def _parse(text: str) -> Fraction | Decimal:
    try:
        if "/" in text:
            return Fraction("/".join(map(str.strip, text.split("/"))))
        number = Decimal(text)
        if number.is_nan() and "nan" not in text.lower():  # the caller's context traps nothing
            raise InvalidOperation
        return number
    except (ValueError, ArithmeticError):
        raise ValueError(f"cannot read {text[:60]!r} as a decimal number or a fraction") from None


def is_greater(a: Exact, b: Exact) -> bool:
    """a > b exactly, whatever the caller's decimal context traps."""
    if isinstance(a, Decimal) or isinstance(b, Decimal):
        a, b = (Decimal.from_float(x) if isinstance(x, float) else x for x in (a, b))
    return a > b


def round_out(x: Exact) -> tuple[float, float]:
    """The doubles next to x. Python compares numbers of different types exactly."""
    if isinstance(x, float):
        return x, x
    try:
        near = float(x)
    except OverflowError:
        near = math.inf if x > 0 else -math.inf
    return (
        math.nextafter(near, -math.inf) if is_greater(near, x) else near,
        math.nextafter(near, math.inf) if is_greater(x, near) else near,
    )


def _scalar_bounds(x: Any) -> tuple[float, float]:
    if hasattr(x, "_bounds"):
        return x.lo, x.hi
    if isinstance(x, np.ndarray):
        x = x.item()
    if not (isinstance(x, str) and x.strip().startswith("[") and x.strip().endswith("]")):
        return round_out(exact(x))
    inside = x.strip()[1:-1].strip()
    if inside.lower() in ("", "empty"):
        return math.inf, -math.inf
    if inside.lower() == "entire":
        return -math.inf, math.inf
    left, comma, right = inside.partition(",")
    lo, hi = exact(left), exact(right if comma else left)
    if is_greater(lo, hi):
        raise ValueError(f"the lower bound is above the upper bound in {x!r}")
    return round_out(lo)[0], round_out(hi)[1]


def as_array(x: Any) -> NDArray[Any]:
    """`x` as an array whose elements keep their values. NumPy would round a mixed list."""
    if isinstance(x, np.ma.MaskedArray):
        raise NotANumberError("masked arrays are not supported: use .compressed() or .filled()")
    if isinstance(x, np.matrix):
        raise NotANumberError("np.matrix gives * and ** other meanings: use np.asarray() and @")
    return np.asarray(x, dtype=object if isinstance(x, list | tuple) else None)


def bounds(x: Any) -> tuple[Floats, Floats]:
    """Arrays lo and hi around each number or interval in `x`. They may share `x`'s memory."""
    if hasattr(x, "_bounds"):
        return x._bounds()
    array = as_array(x)
    kind = array.dtype.kind
    if (kind == "f" and array.itemsize <= 8) or (
        kind in "biu"
        and (array.size == 0 or -(2**53) <= int(array.min()) <= int(array.max()) <= 2**53)
    ):
        doubles = array.astype(np.float64, copy=False)
        if np.isnan(doubles).any():
            raise ValueError(_NAN)
        return doubles, doubles
    if kind not in "fiuOU":
        raise NotANumberError(f"expected real numbers, got {array.dtype}")
    if kind == "O" and any(isinstance(item, list | tuple) or np.ndim(item) for item in array.flat):
        raise ValueError("the nested sequences have different lengths")
    pairs = np.array([_scalar_bounds(item) for item in array.flat], dtype=np.float64).reshape(-1, 2)
    return pairs[:, 0].reshape(array.shape), pairs[:, 1].reshape(array.shape)


def _bound_text(x: float, digits: int, rounding: str) -> str:
    if math.isinf(x):
        return str(x)
    context = Context(prec=digits, rounding=rounding, Emin=-9999, Emax=9999, traps=[])
    rounded = context.normalize(Decimal.from_float(x + 0.0))
    return format(rounded, "f" if -5 <= rounded.adjusted() < 16 else "e")


def interval_text(lo: float, hi: float, digits: int) -> str:
    """`[lo, hi]` to so many significant digits, rounded outward."""
    if lo > hi:
        return "[empty]"
    return f"[{_bound_text(lo, digits, ROUND_FLOOR)}, {_bound_text(hi, digits, ROUND_CEILING)}]"
