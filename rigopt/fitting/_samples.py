"""The data of a fit, from the forms in which users give them to arrays of exact numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.interval import Interval, _numbers
from rigopt.interval._containers import fits_doubles, table_columns
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats, NotANumberError

from ._noise import Noise

Numbers = NDArray[Any]  # doubles, or else Python's exact numbers
_MANY = 5000


def exact_array(name: str, given: Any) -> Numbers:
    """As doubles if that rounds nothing. A missing value becomes NaN."""
    try:
        array = np.array(_numbers.as_array(given))  # a copy, which the caller cannot change
        kind = array.dtype.kind
        if (kind in "biu" and fits_doubles(array)) or (kind == "f" and array.itemsize <= 8):
            return array.astype(np.float64)
        if kind not in "iufOU":
            raise NotANumberError(f"got {array.dtype}")
        items = array.ravel().tolist()
        if not set(map(type, items)) <= {float, np.float64}:
            items = list(map(_exact, items))
    except (NotANumberError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    are_doubles = all(isinstance(x, float) or (type(x) is int and abs(x) <= 2**53) for x in items)
    array = np.array(items, np.float64 if are_doubles else object).reshape(array.shape)
    try:
        rounded(array)
    except OverflowError:
        raise ValueError(f"{name} holds a number beyond the range of doubles") from None
    return array


def _exact(x: Any) -> Any:
    if isinstance(x, list | tuple | np.ndarray) and np.ndim(x):
        raise ValueError("its rows have different lengths")
    is_missing = x is None or type(x).__name__ == "NAType" or x != x
    return np.nan if is_missing else _numbers.exact(x)


def rounded(numbers: Numbers) -> Floats:
    return numbers.astype(np.float64, copy=False)


def enclosed(numbers: Numbers) -> Interval:
    """Many decimals lie between the neighbours of their nearest doubles, which is quick to find."""
    if numbers.dtype != object or numbers.size < _MANY:
        return Interval(numbers)
    nearest = rounded(numbers)
    is_whole = (np.abs(nearest) < 2**53) & (nearest == np.rint(nearest))
    is_whole[is_whole] = numbers[is_whole] == nearest[is_whole].astype(np.int64).astype(object)
    lo, hi = (np.where(is_whole, nearest, np.nextafter(nearest, end)) for end in (-np.inf, np.inf))
    return from_bounds(lo, hi)


def require_finite(name: str, numbers: Numbers) -> Numbers:
    if (bad := ~np.isfinite(values := rounded(numbers))).any():
        place = "".join(f"[{i}]" for i in np.argwhere(bad)[0]) if bad.ndim else ""
        cure = "; nan_policy='omit' leaves such points out" * bool(np.isnan(values[bad][0]))
        raise ValueError(f"the data must be finite, but {name}{place} is {values[bad][0]}{cure}")
    return numbers


def is_table(x: Any) -> bool:
    """Whether it has columns with names."""
    has_fields = isinstance(x, np.ndarray) and x.dtype.names is not None
    return has_fields or isinstance(x, Mapping) or table_columns(x) is not None


def is_array(x: Any) -> bool:
    return isinstance(x, list | tuple | range | np.ndarray) and not is_table(x)


class Samples(NamedTuple):
    x: Any  # exact numbers if it was an array, a dict of those, or else just what the user gave
    y: Numbers
    noise: Noise


def read_samples(x: Any, y: Any, sigma: Any, *, omits_nan: bool) -> Samples:
    """An `x` that is a dict must have only the columns that the model uses."""
    y = np.atleast_1d(exact_array("ydata", y))
    sigma = None if sigma is None else exact_array("sigma", sigma)
    if is_array(x):
        x = exact_array("xdata", x)
    if omits_nan:
        x, y, sigma = _without_nan(x, y, sigma)
    if not y.size:
        raise ValueError("there are no data: ydata is empty")
    if is_array(x):
        require_finite("xdata", x)
    elif _is_numeric_series(x):  # pandas would skip a NaN
        require_finite("xdata", exact_array("xdata", x))
    return Samples(x, require_finite("ydata", y), Noise.of(sigma, y.shape))


def _is_numeric_series(x: Any) -> bool:
    return hasattr(x, "iloc") and x.ndim == 1 and x.dtype.kind in "fiu"


def _without_nan(x: Any, y: Numbers, sigma: Numbers | None) -> tuple[Any, Numbers, Numbers | None]:
    """As in SciPy, the last axis of x runs over the points."""
    is_series = _is_numeric_series(x)
    parts = list(x.values()) if isinstance(x, dict) else [x] * (is_series or is_array(x))
    arrays = [rounded(exact_array("xdata", part)) for part in parts]
    if y.ndim != 1 or not arrays or any(array.shape[-1:] != y.shape for array in arrays):
        raise ValueError(
            "nan_policy='omit' needs a vector for ydata, and for xdata an array whose last axis "
            "has that length: leave out the points yourself"
        )
    kept = ~np.isnan(np.vstack([rounded(y), *(a.reshape(-1, len(y)) for a in arrays)])).any(axis=0)
    if sigma is not None and sigma.shape in (y.shape, y.shape * 2):
        sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    if isinstance(x, dict):
        return {name: np.asarray(column)[..., kept] for name, column in x.items()}, y[kept], sigma
    return x.iloc[kept] if is_series else x[..., kept], y[kept], sigma
