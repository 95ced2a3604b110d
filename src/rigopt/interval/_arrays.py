"""NumPy's array behaviour for intervals and for the types that carry derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import NDArray

from . import _operations as ops
from ._numbers import NotANumberError
from ._operations import Operation
from ._overloading import COMPARISONS, COMPOSITES, Arithmetic

Axis = int | tuple[int, ...] | None

_IDENTITIES = {ops.ADD: 0.0, ops.MUL: 1.0}
_REDUCTIONS = {np.add: "sum", np.multiply: "prod", np.minimum: "min", np.maximum: "max"}
_METHODS = {
    function: function.__name__ for function in (np.sum, np.prod, np.min, np.max, np.mean, np.dot)
} | {np.amin: "min", np.amax: "max"}
# These only move elements about, so running them on the elements' numbers tells where each goes.
_MOVES = {np.reshape, np.ravel, np.transpose, np.squeeze, np.expand_dims, np.broadcast_to, np.roll}
_JOINS = {np.concatenate, np.stack, np.hstack, np.vstack}


class ArrayArithmetic(Arithmetic):
    """Gives a class indexing, reductions and NumPy's protocols, from a few primitives."""

    __slots__ = ()

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def _lift(self, x: Any) -> Self:
        """`x` as a value of this kind; NotANumberError if it cannot be one."""
        raise NotImplementedError

    def _take(self, positions: NDArray[np.intp]) -> Self:
        """The elements at these positions of the flattened array, in the shape of `positions`."""
        raise NotImplementedError

    def _join(self, parts: Sequence[Self]) -> Self:
        """The flattened parts, one after another."""
        raise NotImplementedError

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _positions(self) -> NDArray[np.intp]:
        return np.arange(self.size).reshape(self.shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"a scalar {type(self).__name__} has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Self:
        return self._take(np.asarray(self._positions()[key]))

    def __bool__(self) -> bool:
        raise TypeError(
            f"{type(self).__name__} has no truth value: test .is_empty, len() or `0 in X`"
        )

    def reshape(self, *shape: Any) -> Self:
        return self._take(self._positions().reshape(*shape))

    @property
    def T(self) -> Self:
        return self._take(self._positions().T)

    def _reduce_rows(self, op: Operation) -> Self:
        """Combine the elements in each row of a matrix, by halves."""
        rows = self
        if rows.shape[1] == 0:
            if op not in _IDENTITIES:
                raise ValueError(f"no {op.name} of an array without elements")
            return self._lift(np.full(len(rows), _IDENTITIES[op]))
        odd_ones = []
        while (count := rows.shape[1]) > 1:
            if count % 2:
                odd_ones.append(rows[:, -1])
            rows = self._apply(op, rows[:, : count // 2], rows[:, count // 2 : count // 2 * 2])
        total = rows[:, 0]
        for column in odd_ones:
            total = self._apply(op, total, column)
        return total

    def _reduce(self, op: Operation, axis: Axis, keepdims: bool) -> Self:
        every = range(self.ndim)
        axes = tuple(every) if axis is None else normalize_axis_tuple(axis, self.ndim)
        kept = tuple(i for i in every if i not in axes)
        moved = self if kept + axes == tuple(every) else np.transpose(self, kept + axes)  # type: ignore[call-overload]
        rows = moved.reshape(*(math.prod(self.shape[i] for i in part) for part in (kept, axes)))
        shape = [self.shape[i] if i in kept else 1 for i in (every if keepdims else kept)]
        return rows._reduce_rows(op).reshape(shape)

    def sum(self, axis: Axis = None, *, keepdims: bool = False) -> Self:
        return self._reduce(ops.ADD, axis, keepdims)

    def prod(self, axis: Axis = None, *, keepdims: bool = False) -> Self:
        return self._reduce(ops.MUL, axis, keepdims)

    def min(self, axis: Axis = None, *, keepdims: bool = False) -> Self:
        return self._reduce(ops.MIN, axis, keepdims)

    def max(self, axis: Axis = None, *, keepdims: bool = False) -> Self:
        return self._reduce(ops.MAX, axis, keepdims)

    def mean(self, axis: Axis = None, *, keepdims: bool = False) -> Self:
        total = self.sum(axis, keepdims=keepdims)
        return total / (self.size // max(total.size, 1))

    def dot(self, other: Any) -> Self:
        other = self._lift(other)
        if other.ndim > 2:
            raise ValueError("dot takes at most two dimensions: use @ for stacks of matrices")
        return self @ other if self.ndim and other.ndim else self * other

    def _matrix_products(self, other: Self) -> Self:
        """self @ other, where both have at least two dimensions and the inner ones agree."""
        return (self[..., :, :, None] * other[..., None, :, :]).sum(-2)

    def __matmul__(self, other: Any) -> Self:
        try:
            other = self._lift(other)
        except NotANumberError:
            return NotImplemented
        if not self.ndim or not other.ndim or self.shape[-1] != other.shape[-2:][0]:
            raise ValueError(f"shapes {self.shape} and {other.shape} do not fit for @")
        left = self[None, :] if self.ndim == 1 else self
        right = other[:, None] if other.ndim == 1 else other
        product = left._matrix_products(right)
        return product[
            ..., 0 if self.ndim == 1 else slice(None), 0 if other.ndim == 1 else slice(None)
        ]

    def __rmatmul__(self, other: Any) -> Self:
        try:
            return self._lift(other) @ self
        except NotANumberError:
            return NotImplemented

    def _compare(self, ufunc: np.ufunc, left: Any, right: Any) -> Any:
        raise NotImplementedError

    def __lt__(self, other: Any) -> Any:
        return self._compare(np.less, self, other)

    def __le__(self, other: Any) -> Any:
        return self._compare(np.less_equal, self, other)

    def __gt__(self, other: Any) -> Any:
        return self._compare(np.greater, self, other)

    def __ge__(self, other: Any) -> Any:
        return self._compare(np.greater_equal, self, other)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "reduce" and ufunc in _REDUCTIONS:
            return getattr(self, _REDUCTIONS[ufunc])(**({"axis": 0} | options))
        if method != "__call__" or options:
            return NotImplemented
        result = self._call(ufunc, inputs)
        if result is NotImplemented and any(
            type(x) is np.ndarray and x.dtype == object for x in inputs
        ):
            return _element_by_element(ufunc, inputs)
        return result

    def _call(self, ufunc: np.ufunc, inputs: Sequence[Any]) -> Any:
        if ufunc in ops.BY_UFUNC:
            return self._apply(ops.BY_UFUNC[ufunc], *inputs)
        if ufunc in COMPARISONS:
            return self._compare(ufunc, *inputs)
        if ufunc in (np.power, np.float_power):
            return self._power(*inputs)
        if ufunc is np.matmul:
            return self.__matmul__(inputs[1]) if inputs[0] is self else self.__rmatmul__(inputs[0])
        return COMPOSITES[ufunc](self) if ufunc in COMPOSITES else NotImplemented

    def _rearrange(self, move: Callable[[list[Any]], Any], arrays: Sequence[Any]) -> Self:
        parts = [self._lift(x) for x in arrays]
        starts = np.cumsum([0] + [part.size for part in parts])
        positions = [part._positions() + start for part, start in zip(parts, starts, strict=False)]
        return self._join(parts)._take(np.asarray(move(positions)))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        # Whatever is not listed raises TypeError in NumPy: nothing falls back to floats.
        try:
            if function in (np.shape, np.ndim, np.size):
                return function(np.broadcast_to(0, self.shape), *args[1:], **options)
            if function in _METHODS:
                return getattr(self._lift(args[0]), _METHODS[function])(*args[1:], **options)
            if function in _MOVES:
                return self._take(function(self._positions(), *args[1:], **options))
            if function in _JOINS:
                return self._rearrange(lambda p: function(p, *args[1:], **options), args[0])
            if function is np.where and not isinstance(args[0], Arithmetic):
                return self._rearrange(lambda p: np.where(args[0], *p), args[1:])
        except NotANumberError:
            pass
        return NotImplemented


def as_objects(x: Any) -> NDArray[np.object_]:
    """A plain array of the scalars in `x`."""
    if isinstance(x, ArrayArithmetic):
        return np.fromiter(x.reshape(-1), object, x.size).reshape(x.shape)
    if isinstance(x, Arithmetic):
        return np.fromiter([x], object, 1).reshape(())
    return np.asarray(x, dtype=object)


def _element_by_element(ufunc: np.ufunc, inputs: Sequence[Any]) -> Any:
    """For an array of objects, such as symbols, that know better how to meet our scalars."""
    arrays = [as_objects(x) for x in inputs]
    if ufunc is np.matmul:
        return ufunc(*arrays)
    return np.frompyfunc(lambda *scalars: ufunc(*scalars), len(arrays), 1)(*arrays)
