"""Intervals, and the types that carry derivatives, beside pandas' columns and tables.

The result is of pandas' type, as on floats, and holds our scalars. An array would give the next
steps another meaning: pandas aligns operands by label, and sums a table by column. pandas is used
only if one of its objects turns up.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ._containers import as_array
from ._overloading import Arithmetic
from ._scipy import is_sparse

# pandas leaves an operation to an operand whose priority is higher than its own.
_ABOVE_PANDAS = 5000
OPERATORS = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "pow": np.power,
}
_COMPARISONS = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}

CURE = "give the function NumPy arrays in place of pandas' data, as in df.y.to_numpy()"


class _Whole(NamedTuple):
    """What a column or table holds until pandas looks at it: taking an array apart is slow."""

    array: Any
    axes: list[Any]
    name: Any


def _whole(x: Any) -> _Whole | None:
    return vars(x).get("_whole") if is_labelled(x) else None


def as_whole(x: Any) -> Any:
    """The array of ours in a column or table that is still whole. Else `x` itself."""
    return x if (whole := _whole(x)) is None else whole.array.copy()


def _has_gaps(data: Any) -> bool:
    return _whole(data) is None and data.isna().to_numpy().any()


def is_labelled(x: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(x, pandas.Series | pandas.DataFrame)


def are_aligned(data: Sequence[Any]) -> bool:
    """Whether all have the same labels in the same order."""
    return all(
        len(x.axes) == len(data[0].axes)
        and all(a.equals(b) for a, b in zip(x.axes, data[0].axes, strict=True))
        for x in data
    )


def priority() -> int:
    """For a property. It is low in `column += x`, which pandas cannot leave to another type."""
    asking = sys._getframe(1).f_back
    while asking and asking.f_globals.get("__name__", "").startswith("pandas."):
        if asking.f_code.co_name == "_inplace_method":
            return 0
        asking = asking.f_back
    return _ABOVE_PANDAS


def in_place(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """pandas' own `+=` fails if the other operand takes over."""

    def method(self: Any, other: Any) -> Any:
        self.iloc[:] = operation(self, other).reindex_like(self).to_numpy()
        return self

    return method


def _overloaded_in(x: Any) -> Iterator[Any]:
    if isinstance(x, Arithmetic):
        yield x
    elif (whole := _whole(x)) is not None:
        yield whole.array
    elif isinstance(x, list | tuple):
        for item in x:
            yield from _overloaded_in(item)
    elif (isinstance(x, np.ndarray) or is_labelled(x)) and (array := np.asarray(x)).dtype == object:
        yield from (item for item in array.flat if isinstance(item, Arithmetic))


def _is_symbol(x: Any) -> bool:
    """Of the tracer's, which has its own way with labels."""
    return not hasattr(type(x), "_take")


def _widest(x: Any) -> Any:
    """A value in `x` of the type that can compute with all the others. None for plain numbers."""
    by_type = {type(item): item for item in _overloaded_in(x)}
    return max(
        by_type.values(), key=lambda x: (_is_symbol(x), not hasattr(type(x), "lo")), default=None
    )


def elementwise(carrier: Any, ufunc: np.ufunc, operands: Sequence[Any]) -> Any:
    """`ufunc` of operands of which some have labels, the same ones, and some are ours."""
    widest = _widest([operands, carrier])
    if type(widest) is not type(carrier):  # as in ro.pi * (x[0] * df.t)
        return widest.__array_ufunc__(ufunc, "__call__", *operands)

    def unlabelled(x: Any) -> Any:
        return as_array(x) if _widest(x) is None else carrier._lift(as_whole(x))

    data = list(filter(is_labelled, operands))
    result = ufunc(*(unlabelled(x) if is_labelled(x) else x for x in operands))
    if result.shape != tuple(map(len, data[0].axes)):
        return result  # pandas would refuse to broadcast, so only an array can be meant
    names = {(_whole(x) or x).name for x in data} if result.ndim == 1 else set()
    return labelled(result, data[0].axes, names.pop() if len(names) == 1 else None)


def by_a_wider_type(carrier: Any, function: Any, types: Any, args: Any, options: Any) -> Any:
    """A function of NumPy's, where `args` hold values that `carrier` cannot compute with."""
    widest = _widest([carrier, args])
    if type(widest) is type(carrier):
        return NotImplemented
    return widest.__array_function__(function, types, args, options)


def product(x: Any, data: Any) -> Any:
    """x @ data. Only a table's columns keep their labels."""
    result = x @ x._lift(data)
    if len(data.axes) == 1 or result.ndim > 2:
        return result
    return labelled(result, [None, data.axes[1]][-result.ndim :])


def reflected_product(data: Any, result: Any) -> Any:
    """The `result` of data @ x, with the labels that it has on floats."""
    if not result.ndim or data.ndim == 1:
        return result
    return labelled(result, [data.index, None][: result.ndim])


def labelled(array: Any, axes: Sequence[Any], name: Any = None) -> Any:
    """Of an array of ours, or of the outcomes of a comparison."""
    pandas = sys.modules["pandas"]
    kind = pandas.Series if array.ndim == 1 else pandas.DataFrame
    if isinstance(array, Arithmetic):
        axes = [
            pandas.RangeIndex(n) if labels is None else labels
            for labels, n in zip(axes, array.shape, strict=True)  # type: ignore[attr-defined]
        ]
        result = object.__new__(_holding(kind))
        vars(result)["_whole"] = _Whole(array, axes, name)
        return result
    if hasattr(type(array), "_with_labels"):  # the outcome is sealed
        return array._with_labels()
    source = getattr(array, "source", None)
    if source is None or not source.is_strict:
        return kind(np.array(array), *axes)
    mask = _deciding(kind)(np.array(array), *axes)
    mask._source = source
    return mask


def _as_ours(data: Any) -> Any:
    """The elements in one array of the most general type among them, if that is ours."""
    if _whole(data) is not None:
        return as_whole(data)
    widest = _widest(data)
    return None if widest is None or _is_symbol(widest) else widest._lift(np.asarray(data))


def as_a_whole(ufunc: np.ufunc, operands: Sequence[Any]) -> Any:
    """NotImplemented where pandas must align the operands first.

    pandas goes element by element, and so would round the plain numbers and truths among ours.
    """
    data, widest = list(filter(is_labelled, operands)), _widest(operands)
    if widest is None or not are_aligned(data) or any(map(_has_gaps, data)):
        return NotImplemented
    if _is_symbol(widest) and len(data) > 1:  # the tracer takes the labels of one operand
        operands = [operands[0], as_array(operands[1])]
    return widest.__array_ufunc__(ufunc, "__call__", *operands)


def _reduction(name: str) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **options: Any) -> Any:
        """pandas' own would want floats, or ask which of two intervals is greater."""
        given = dict(zip(("axis", "skipna"), args, strict=False)) | options
        axis = given.pop("axis", 0)
        given = {
            key: value for key, value in given.items() if key != "skipna" and value is not None
        }
        # What the sum of a table along no axis means depends on pandas' version.
        is_unusual = given or len(args) > 2 or (name == "sum" and axis is None and self.axes[1:])
        if is_unusual or _has_gaps(self) or (x := _as_ours(self)) is None:
            if name == "mean" and _widest(self) is not None:
                return self.sum(*args, **options) / self.notna().sum(axis=axis)
            return getattr(super(type(self), self), name)(*args, **options)
        axis = {"index": 0, "columns": 1}.get(axis, axis)
        result = getattr(x, name)(axis)
        return labelled(result, [self.axes[1 - axis]]) if result.ndim else result

    return method


def _operator(name: str, ufunc: np.ufunc, *, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: Any, *other: Any) -> Any:
        result = as_a_whole(ufunc, (*other, self) if is_reflected else (self, *other))
        if result is NotImplemented:
            return getattr(super(type(self), self), name)(*other)
        return result

    return method


def clip(self: Any, lower: Any = None, upper: Any = None, **options: Any) -> Any:
    """A method for columns. pandas' own would ask which of two values is greater."""
    data = list(filter(is_labelled, (self, lower, upper)))
    if any(value is not None for value in options.values()) or not are_aligned(data):
        return super(type(self), self).clip(lower, upper, **options)
    if isinstance(lower, int | float) and isinstance(upper, int | float):
        lower, upper = sorted((lower, upper))  # as pandas does
    result = +self if lower is None else np.maximum(self, lower)
    return result if upper is None else np.minimum(result, upper)


def _is_asked_by(package: str) -> bool:
    return sys._getframe(2).f_globals.get("__name__", "").startswith(f"{package}.")


def _can_only_be_positions(data: Any, key: Any) -> bool:
    """Whether no other key of this kind would be taken for a label, with another meaning."""
    labels = data.axes[-1]
    if isinstance(key, tuple):
        return labels.nlevels == 1
    is_count = data.ndim == 1 and labels.equals(sys.modules["pandas"].RangeIndex(len(labels)))
    return is_count or labels.inferred_type in ("string", "datetime64")


@cache
def _holding(kind: Any) -> Any:
    class Holding(kind):
        """A Series or DataFrame of our scalars.

        What has a meaning in pandas keeps it. Else it acts as an array of ours, so `.lo`,
        `.gradient`, `y[-1]` and `f"{y:.3}"` work.
        """

        sum, min, max, mean = map(_reduction, ("sum", "min", "max", "mean"))
        clip = clip
        __neg__, __abs__ = _operator("__neg__", np.negative), _operator("__abs__", np.absolute)

        def _take_apart(self) -> None:
            """Become what pandas' constructor makes, before pandas reads or writes anything."""
            if (whole := _whole(self)) is not None:
                objects, name = np.array(whole.array), {"name": whole.name}
                del self.__dict__["_whole"]
                super().__init__(
                    objects, *whole.axes, object, **(name if objects.ndim == 1 else {})
                )

        def __setattr__(self, name: str, value: Any) -> None:
            self._take_apart()
            super().__setattr__(name, value)

        @property
        def axes(self) -> list[Any]:
            return super().axes if (whole := _whole(self)) is None else list(whole.axes)

        @property
        def _constructor(self) -> Any:
            return Holding

        @property
        def _constructor_sliced(self) -> Any:
            return _holding(sys.modules["pandas"].Series)

        def __getattr__(self, name: str) -> Any:
            if (whole := _whole(self)) is not None:
                if not name.startswith("_") and name not in whole.axes[-1]:
                    return getattr(as_whole(self), name)
                self._take_apart()
                return getattr(self, name)
            try:
                return super().__getattr__(name)
            except AttributeError:
                if name.startswith("_") or (x := _as_ours(self)) is None:
                    raise
            return getattr(x, name)

        def __getitem__(self, key: Any) -> Any:
            try:
                return super().__getitem__(key)
            except (KeyError, ValueError, sys.modules["pandas"].errors.InvalidIndexError):
                if not _is_asked_by("pandas") and _can_only_be_positions(self, key):
                    with suppress(IndexError, TypeError):
                        return _as_ours(self)[key]
                raise

        def __contains__(self, item: Any) -> bool:
            """A number or an array is tested as `Interval` does it, and pandas' labels as usual."""
            is_label = _is_asked_by("pandas") or (isinstance(item, str) and item in self.keys())
            if is_label or not hasattr(x := _as_ours(self), "__contains__"):
                return super().__contains__(item)
            return item in x

        def __format__(self, spec: str) -> str:
            return format(_as_ours(self), spec) if spec else str(self)

        def __array__(self, *args: Any, **options: Any) -> Any:
            """SciPy's `sparse @ y` leaves the work to y only if y is a single object to NumPy."""
            if _is_asked_by("scipy.sparse") and _widest(self) is not None:
                return np.empty((), object)
            return super().__array__(*args, **options)

        def __rmatmul__(self, other: Any) -> Any:
            return other @ _as_ours(self) if is_sparse(other) else super().__rmatmul__(other)

        def __array_ufunc__(
            self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
        ) -> Any:
            is_plain = method == "__call__" and not options and ufunc is not np.matmul
            if is_plain and (result := as_a_whole(ufunc, inputs)) is not NotImplemented:
                return result
            return super().__array_ufunc__(ufunc, method, *inputs, **options)

        def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
            """What is a plain array on floats, as from `np.stack`, is an array of ours."""
            if function is np.where and any(map(_whole, args)):
                return np.where(*map(as_whole, args))
            plain = np.ndarray.__array_function__
            if any(t.__array_function__ is not plain and not hasattr(t, "iloc") for t in types):
                return NotImplemented
            result = plain(np.empty(0), function, (np.ndarray,), args, options)
            if type(result) is np.ndarray and not sys.modules["pandas"].isna(result).any():
                return result if (x := _as_ours(result)) is None else x
            return result

        def __reduce__(self) -> tuple[Any, ...]:
            """This class has no public name, but a sum with pandas' zeros is of this class."""
            if (x := _as_ours(self)) is None:
                return kind, (kind(self),)
            return operator.add, (kind(self).map(lambda _: 0), x)

    for name, ufunc in (OPERATORS | _COMPARISONS).items():
        setattr(Holding, f"__{name}__", _operator(f"__{name}__", ufunc))
    for name, ufunc in OPERATORS.items():
        setattr(Holding, f"__r{name}__", _operator(f"__r{name}__", ufunc, is_reflected=True))
        setattr(Holding, f"__i{name}__", in_place(getattr(operator, name)))
    Holding.__name__ = Holding.__qualname__ = kind.__name__
    return Holding


def _exactly(name: str, *, is_reflected: bool) -> Callable[[Any, Any], Any]:
    operation = getattr(operator, name)

    def method(self: Any, other: Any) -> Any:
        is_logic = name != "truediv" and np.asarray(other).dtype == bool
        if is_logic or self._source is None:
            own = self._kind(self)
        else:
            own = labelled(self._source.lift(self.to_numpy()), self.axes)
        return operation(other, own) if is_reflected else operation(own, other)

    return method


@cache
def _deciding(kind: Any) -> Any:
    class Deciding(kind):
        """The outcomes of a comparison. In arithmetic they are exact constants, not floats."""

        _metadata = [*kind._metadata, "_source"]  # noqa: RUF012
        _kind, _source = kind, None

        @property
        def _constructor(self) -> Any:
            return Deciding

        def __reduce__(self) -> tuple[Any, ...]:
            return kind, (kind(self),)

    for name in OPERATORS:
        setattr(Deciding, f"__{name}__", _exactly(name, is_reflected=False))
        setattr(Deciding, f"__r{name}__", _exactly(name, is_reflected=True))
    Deciding.__name__ = Deciding.__qualname__ = kind.__name__
    return Deciding
