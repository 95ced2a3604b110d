"""Which NumPy functions may run on symbols.

Any other is refused. NumPy's own code could otherwise run to its end and mean something else than
on floats, as `nan_to_num` would, or round a constant, as `sinc` does π.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from rigopt.interval._numbers import exact


def _named(names: str) -> set[Any]:
    return {getattr(np, name) for name in names.split()}


# These move elements about, or call ufuncs on their first argument.
PASSED = _named(
    """shape ndim size result_type can_cast iscomplexobj isrealobj array_repr array_str array2string
    reshape ravel transpose swapaxes moveaxis squeeze expand_dims atleast_1d atleast_2d broadcast_to
    broadcast_arrays roll flip fliplr flipud tile repeat take delete split array_split copy copyto
    diag diagonal trace sum prod cumsum cumprod min max amin amax ptp any all diff mean var std
    real triu tril meshgrid fill_diagonal"""
)
# These keep the type of an array, but not its subclass.
REARRANGING = _named("copy diag triu tril broadcast_to delete")
# On a scalar these give a scalar, where the others give an array without axes.
KEEP_SCALARS = _named("reshape transpose squeeze real")
# These compare elements in Python's way, so each outcome is a path.
PASSED |= _named("sort argsort partition argmin argmax median")
# These combine arrays, whose constants must become symbols first.
COMBINING = _named(
    "dot inner outer vdot tensordot cross kron convolve correlate append polyval trapezoid"
)
IN_UFUNCS = _named("polyval trapezoid")  # of those, these call ufuncs and keep a subclass
OPERAND_NAMES = {"a", "b", "v", "x", "y", "p", "arr", "values"}  # of their first two parameters
JOINING = _named("concatenate stack hstack vstack column_stack")
FILLING = _named("zeros_like ones_like full_like empty_like")
# These first give their operands, the parameters named here, one type.
PROMOTING: dict[Any, tuple[str, ...]] = {
    **dict.fromkeys(_named("dot inner outer vdot tensordot cross kron"), ("a", "b")),
    **dict.fromkeys(_named("convolve correlate"), ("a", "v")),
    **dict.fromkeys([*JOINING, np.einsum], ()),
    np.append: ("arr", "values"),
    np.clip: ("a", "a_min", "a_max", "min", "max"),
    np.select: ("condlist", "choicelist", "default"),
}
# These give integers for integers.
KEEP_INTEGERS = _named(
    """add subtract multiply negative positive absolute square power minimum maximum sign matmul
    floor_divide remainder fmod"""
)

_NO_NAN = "points where a value is undefined do not count anyway, so leave this out"
CURES = {
    **dict.fromkeys(["isnan", "isinf", "isfinite", "np.nan_to_num"], _NO_NAN),
    **dict.fromkeys(["np.nansum", "np.nanmean"], "drop the NaNs from the data, and use np.sum"),
    **dict.fromkeys(["np.isclose", "np.allclose"], "write abs(a - b) <= tolerance"),
    **dict.fromkeys(["fmin", "fmax"], "use np.minimum or np.maximum"),
    "np.piecewise": "use np.select or np.where",
    "np.insert": "use np.concatenate",
    "np.pad": "use np.concatenate",
}


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lo, hi = a_min if min is None else min, a_max if max is None else max
    x = np.maximum(x, -np.inf if lo is None else lo)
    return np.minimum(x, np.inf if hi is None else hi)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _count_nonzero(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum((a != 0) * 1, axis, keepdims=keepdims)


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    is_vector = isinstance(axis, int | np.integer) or (axis is None and np.ndim(x) == 1)
    if ord not in (None, "fro") and not (is_vector and ord >= 1):
        raise TypeError("on variables np.linalg.norm takes ord ≥ 1 for vectors, or no ord")
    if ord == np.inf:
        return np.max(abs(x), axis, keepdims=keepdims)
    if ord in (None, "fro", 2):
        return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))
    return np.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / Fraction(exact(ord)))


def _average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    if np.shape(a) != np.shape(weights):
        raise TypeError("on variables np.average takes weights of the same shape as the values")
    a, weights = np.stack([a, weights])  # which makes symbols of both, so that no sum is rounded
    return np.sum(a * weights, axis) / np.sum(weights, axis)


REWRITTEN: dict[Any, Callable[..., Any]] = {
    np.average: _average,
    np.clip: _clip,
    np.count_nonzero: _count_nonzero,
    np.linalg.norm: _norm,
    np.select: _select,
}
