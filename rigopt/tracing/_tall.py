"""Elementwise operations, sums and products on tall arrays of symbols: see `_deferred.py`.

The arrays are plain ones of objects. A function here gives None where it would gain nothing, and
the caller then goes element by element.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from rigopt.expr._summand import is_tall
from rigopt.interval import Interval, _numbers
from rigopt.interval._arrays import as_objects
from rigopt.interval._overloading import Arithmetic
from rigopt.rules import _operations as ops

from ._deferred import Data, Deferred, Lazy, Operand, Rows


def has_many_rows(origin: Any, shape: Sequence[int]) -> bool:
    """An axis as long as the vector of variables is no axis of data."""
    graph = origin.graph
    return is_tall(graph, math.prod(n for n in shape if n != graph.dimension or len(shape) == 1))


def _blank(arrays: Sequence[Any]) -> Any:
    """An array that lies in memory as the result of a ufunc on these would."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    if len(shape) == 1:
        return np.empty(shape, object)
    return np.frompyfunc(lambda *_: None, len(arrays), 1)(*arrays)


def lifted(origin: Any, x: Any) -> Any:
    """A new array of symbols for truths, intervals, or finite numbers that doubles hold."""
    if isinstance(x, Interval):
        if not has_many_rows(origin, x.shape) or x.is_empty.any():
            return None
        return Data(origin, x.reshape(-1)).elements().reshape(x.shape)
    if isinstance(x, Arithmetic) or not has_many_rows(origin, (x := _numbers.as_array(x)).shape):
        return None
    if x.dtype == object and set(map(type, x.flat)) <= set(Lazy.__subclasses__()):
        return _like(x, x)
    try:
        values = x if x.dtype == bool else _numbers._as_doubles(x)
    except ValueError:  # for a NaN
        return None
    if values is None or not np.isfinite(values).all():
        return None
    return _like(x, Data(origin, values.reshape(-1)).elements().reshape(x.shape))


def _like(array: Any, elements: Any) -> Any:
    result = _blank([as_objects(array) if array.ndim > 1 else array])
    result[...] = elements
    return result


class _Sorted(NamedTuple):
    """The elements of a vector, each as a row of one of the `sources`, or as that very symbol."""

    sources: list[Any]
    which: Any
    rows: Rows

    def at(self, places: Any) -> Any:
        """For places that have one source."""
        source = self.sources[self.which[places[0]]]
        return Operand(source, self.rows[places]) if isinstance(source, Deferred) else source


def _sorted(array: Any, shape: tuple[int, ...]) -> _Sorted:
    """Of an array that is broadcast to the shape, and flattened."""
    items, which = array.ravel().tolist(), np.zeros(array.size, np.int32)
    try:
        sources, rows = [x.source for x in items], [x.row for x in items]
    except AttributeError:
        alike: dict[Any, Any] = {}
        sources = [
            x.source if isinstance(x, Lazy) else alike.setdefault(_identity(x), x) for x in items
        ]
        rows = [x.row if isinstance(x, Lazy) else 0 for x in items]
    identities = np.fromiter(map(id, sources), np.int64, len(sources))
    firsts: Any = [0]
    if identities.min() < identities.max():
        _, firsts, which = np.unique(identities, return_index=True, return_inverse=True)
    flat = (np.asarray(x, np.int32).reshape(array.shape) for x in (which, rows))
    return _Sorted([sources[i] for i in firsts], *(np.broadcast_to(x, shape).ravel() for x in flat))


def _identity(x: Any) -> Any:
    """A condition is more than its node: it knows the comparisons that it was made of."""
    return (x.node,) if getattr(x, "is_condition", True) is False else id(x)


def _groups(graph: Any, operands: Sequence[_Sorted]) -> list[Any]:
    """The tall sets of places at which each operand has one source, in the order of their first."""
    kinds = np.zeros(len(operands[0].which), np.int64)
    for operand in operands:
        if len(operand.sources) > 1:
            kinds = np.unique(kinds * len(operand.sources) + operand.which, return_inverse=True)[1]
    tall = [kind for kind, count in enumerate(np.bincount(kinds).tolist()) if is_tall(graph, count)]
    return sorted((np.flatnonzero(kinds == kind) for kind in tall), key=lambda at: at[0])


def _any_lazy(arrays: Sequence[Any]) -> bool:
    return any(issubclass(kind, Lazy) for array in arrays for kind in set(map(type, array.flat)))


def _filled(origin: Any, function: Callable[..., Any], arrays: Sequence[Any], result: Any) -> Any:
    operands = [_sorted(array, result.shape) for array in arrays]
    flat, is_left = np.empty(result.size, object), np.ones(result.size, bool)
    for places in _groups(origin.graph, operands):
        given = [operand.at(places) for operand in operands]
        flat[places] = Deferred(origin.graph, len(places), function, given).elements()
        is_left[places] = False
    if len(left := np.flatnonzero(is_left)):
        rests = [np.broadcast_to(array, result.shape).flat[left] for array in arrays]
        flat[left] = np.fromiter(map(function, *rests), object, len(left))
    result[...] = flat.reshape(result.shape)
    return result


def elementwise(origin: Any, function: Callable[..., Any], *arrays: Any) -> Any:
    """What `np.frompyfunc` gives, for a function that never asks whether a symbol is true."""
    is_large = any(has_many_rows(origin, array.shape) for array in arrays)
    if is_large and _any_lazy(arrays) and (result := _blank(arrays)).size:
        return _filled(origin, function, arrays, result)
    with np.errstate(all="ignore"):  # NumPy would report the flags that our own kernels leave
        return np.frompyfunc(function, len(arrays), 1)(*arrays)


def total(origin: Any, terms: Any) -> Any:
    """The sum of a vector that is not empty. A condition alone would stay one."""
    sums, is_left, found = [], np.ones(len(terms), bool), _sorted(terms, terms.shape)
    for places in _groups(origin.graph, [found]):
        operand = found.at(places)
        term = operand.source.symbol(operand.rows) if isinstance(operand, Operand) else None
        if term is not None:
            sums.append(origin._apply(ops.SUM, len(places), term))
            is_left[places] = False
    return reduce(partial(origin._apply, ops.ADD), [*sums, *terms[is_left]])


def reduced(
    origin: Any, ufunc: np.ufunc, function: Callable[..., Any], array: Any, options: dict[str, Any]
) -> Any:
    """`ufunc.reduce`, where `function` is the ufunc on scalars."""
    axis = options.get("axis", 0)
    if not (has_many_rows(origin, array.shape) and options.keys() <= {"axis", "keepdims"}):
        return None
    if axis is None or axis == tuple(range(array.ndim)):
        lines, axes = array.reshape(1, -1), list(range(array.ndim))
    elif type(axis) is int and -array.ndim <= axis < array.ndim <= 2:
        lines, axes = np.atleast_2d(np.moveaxis(array, axis, -1)), [axis % array.ndim]
    else:
        return None
    if (length := lines.shape[1]) < 2 or not _any_lazy([array]):
        return None
    result = np.empty(len(lines), object)
    if ufunc is np.add and is_tall(origin.graph, length):
        result[:] = np.fromiter((total(origin, line) for line in lines), object, len(lines))
    elif is_tall(origin.graph, len(lines)):
        _filled(origin, lambda *line: reduce(function, line), lines.T, result)
    else:
        return None
    result = result.reshape([1 if i in axes else n for i, n in enumerate(array.shape)])
    return result if options.get("keepdims") else result.squeeze(tuple(axes))[()]


def _dot(*factors: Any) -> Any:
    half = len(factors) // 2
    return reduce(operator.add, map(operator.mul, factors[:half], factors[half:]))


def product(origin: Any, a: Any, b: Any) -> Any:
    """a @ b, of vectors and matrices."""
    if not (has_many_rows(origin, a.shape) or has_many_rows(origin, b.shape)):
        return None
    if not ({a.ndim, b.ndim} <= {1, 2} and a.shape[-1] == len(b) and a.size and b.size):
        return None
    # On conditions alone, NumPy takes a sum for an `or`.
    if all(any(x.is_condition for x in array.flat) for array in (a, b)) or not _any_lazy([a, b]):
        return None
    rows, columns = np.atleast_2d(a), np.atleast_2d(b.T)
    result = np.empty((len(rows), len(columns)), object)
    if len(b) > 1 and is_tall(origin.graph, len(b)):
        for i, j in np.ndindex(result.shape):
            result[i, j] = total(origin, elementwise(origin, operator.mul, rows[i], columns[j]))
    elif is_tall(origin.graph, max(result.shape)):
        _filled(origin, _dot, [*rows.T[:, :, None], *columns.T[:, None, :]], result)
    else:
        return None
    return result.reshape(a.shape[:-1] + b.shape[1:])[()]
