"""Symbols beside pandas' columns and tables. pandas is used only if one turns up.

The result must be of pandas' type, as on floats. An array would give the next steps another
meaning: pandas aligns operands by label, sums a table by column, and divides a variance by n − 1.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from rigopt.expr import _summand
from rigopt.expr._graph import Graph
from rigopt.interval._pandas import CURE as CURE
from rigopt.interval._pandas import OPERATORS, are_aligned, as_a_whole, clip, in_place
from rigopt.interval._pandas import is_labelled as is_labelled
from rigopt.rules import _operations as ops

from ._deferred import are_lazy_numbers
from ._refusal import refuse

# pandas leaves an operation to an operand whose priority is higher than its own.
COLUMN_PRIORITY, SYMBOL_PRIORITY = 3500, 5000

_OPERATORS = OPERATORS | {"neg": np.negative, "abs": np.absolute}


def _is_tall(column: Any) -> bool:
    """Whether it holds only the rows of deferred operations, which pandas would take one by one.

    Such a column has no gaps to skip. If it has a name, pandas must decide that of the result.
    """
    is_long = len(column) >= _summand.MIN_ROWS
    return is_long and column.name is None and are_lazy_numbers(column.to_numpy())


def _operator(name: str, ufunc: np.ufunc, *, is_reflected: bool = False) -> Any:
    def method(self: Any, *other: Any) -> Any:
        operands = (*other, self) if is_reflected else (self, *other)
        result = as_a_whole(ufunc, operands) if _is_tall(self) else NotImplemented
        if result is NotImplemented:
            return getattr(super(_column_type(), self), name)(*other)
        return result

    return method


@cache
def _column_type() -> Any:
    class Column(sys.modules["pandas"].Series):  # type: ignore[misc]
        """A Series of symbols, on which pandas' own `mean` and `+=` would fail."""

        __pandas_priority__ = COLUMN_PRIORITY
        clip = clip
        __iadd__, __isub__, __imul__, __itruediv__, __ipow__ = map(
            in_place, (operator.add, operator.sub, operator.mul, operator.truediv, operator.pow)
        )

        @property
        def _constructor(self) -> Any:
            return Column

        def __array_ufunc__(
            self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
        ) -> Any:
            """On objects these would branch, and give plain numbers, which then round."""
            is_choice = ufunc in (np.minimum, np.maximum, np.sign)
            is_ours = is_choice or (_is_tall(self) and ufunc in ops.BY_UFUNC)
            is_plain = method == "__call__" and not options
            result = as_a_whole(ufunc, inputs) if is_ours and is_plain else NotImplemented
            if result is NotImplemented:
                return super().__array_ufunc__(ufunc, method, *inputs, **options)
            return result

        def abs(self) -> Any:
            return self.__abs__() if _is_tall(self) else super().abs()

        def dot(self, other: Any) -> Any:
            is_vector = is_labelled(other) and other.ndim == 1 and are_aligned([self, other])
            if is_vector and _is_tall(self):
                return self.iloc[0].__array_ufunc__(np.matmul, "__call__", self, other)
            return super().dot(other)

        def sum(self, axis: Any = 0, skipna: bool = True, **options: Any) -> Any:
            is_plain = axis in (0, None) and all(value is None for value in options.values())
            if is_plain and _is_tall(self):
                return self.iloc[0].__array_ufunc__(np.add, "reduce", self.to_numpy())
            return super().sum(axis=axis, skipna=skipna, **options)

        def mean(self, axis: Any = 0, skipna: bool = True, **options: Any) -> Any:
            return self.sum(axis=axis, skipna=skipna, **options) / self.count()

    for name, ufunc in _OPERATORS.items():
        setattr(Column, f"__{name}__", _operator(f"__{name}__", ufunc))
        if ufunc.nin == 2:
            setattr(Column, f"__r{name}__", _operator(f"__r{name}__", ufunc, is_reflected=True))
    return Column


def labelled(graph: Graph, result: Any, operands: Sequence[Any], *, is_elementwise: bool) -> Any:
    """The result of an operation, with the labels of the operand that has some."""
    found = list(filter(is_labelled, operands))
    if not found or not isinstance(result, np.ndarray):
        return result
    if len(found) > 1 or not is_elementwise or found[0].shape != result.shape:
        refuse(graph, f"this operation on variables cannot keep pandas' labels: {CURE}")
    kind = _column_type() if result.ndim == 1 else sys.modules["pandas"].DataFrame
    return kind(np.asarray(result), *found[0].axes, dtype=object)
