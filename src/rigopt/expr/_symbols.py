"""Symbols: the values that a function runs on while it is traced, and arrays of them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from ..interval import Interval, _numbers
from ..interval import _operations as ops
from ..interval._arrays import as_objects
from ..interval._operations import Operation
from ..interval._overloading import COMPOSITES, Arithmetic
from . import _simplify
from ._graph import Graph

_SCALARS = (float, int, str, np.generic)


def node_of(graph: Graph, x: Any) -> int:
    """The node of a symbol or of a constant."""
    if not isinstance(x, Symbol):
        return graph.constant(x[()] if isinstance(x, np.ndarray) else x)
    if x.graph is not graph:
        raise ValueError("the function used a symbol that it kept from an earlier call")
    return x.node


def _is_array(x: Any) -> bool:
    if isinstance(x, (Symbol, *_SCALARS)):
        return False
    return bool(x.shape) if isinstance(x, Interval) else isinstance(x, Iterable)


class Symbol(Arithmetic):
    """A node of a graph. Arithmetic on symbols adds nodes."""

    __slots__ = ("graph", "node")

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph = graph
        self.node = node

    @classmethod
    def _apply(cls, op: Operation, *operands: Any) -> Any:
        for x in operands:
            if isinstance(x, Symbol):
                graph = x.graph
            elif _is_array(x):
                return _broadcast(lambda *scalars: cls._apply(op, *scalars), operands)
        return Symbol(graph, _simplify.apply(graph, op, *[node_of(graph, x) for x in operands]))

    @classmethod
    def _power(cls, base: Any, exponent: Any) -> Any:
        return cls._apply(ops.POW, base, exponent)

    def _relate(self, op: Operation, left: Any, right: Any, *, negated: bool = False) -> Any:
        if _is_array(left) or _is_array(right):
            return _broadcast(lambda a, b: self._relate(op, a, b, negated=negated), (left, right))
        truth = self._apply(op, left, right)
        return Condition(self.graph, (1 - truth if negated else truth).node)

    def __lt__(self, other: Any) -> Any:
        return self._relate(ops.LESS, self, other)

    def __gt__(self, other: Any) -> Any:
        return self._relate(ops.LESS, other, self)

    def __le__(self, other: Any) -> Any:
        return self._relate(ops.LESS, other, self, negated=True)

    def __ge__(self, other: Any) -> Any:
        return self._relate(ops.LESS, self, other, negated=True)

    def __eq__(self, other: Any) -> Any:
        return self._relate(ops.EQUAL, self, other)

    def __ne__(self, other: Any) -> Any:
        return self._relate(ops.EQUAL, self, other, negated=True)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "the function branches on a variable, with `if`, `and`, `or`, `min` or `max`: "
            "use np.where(condition, a, b), & and |, np.minimum and np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise TypeError(
            "the function turns a variable into a plain number, as math.sin and float() do: "
            "use np.sin in place of math.sin, and so on; to collect values use a list or "
            "np.zeros_like(x), not an array of floats"
        )

    __int__ = __index__ = __complex__ = __float__

    def conjugate(self) -> Symbol:
        return self

    def __repr__(self) -> str:
        return f"<symbol {self.node}>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _array_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)


class Condition(Symbol):
    """The outcome of a comparison: 1 or 0. `&` and `|` stop early, like `and` and `or`."""

    __slots__ = ()

    def __invert__(self) -> Condition:
        return Condition(self.graph, (1 - self).node)

    def _choose(self, yes: Any, no: Any) -> Any:
        if _is_array(yes) or _is_array(no):
            return _broadcast(Condition._choose, (self, yes, no))
        chosen = self._apply(ops.WHERE, self, _truth(yes), _truth(no))
        return Condition(self.graph, chosen.node)

    def __and__(self, other: Any) -> Any:
        return self._choose(other, False)

    def __or__(self, other: Any) -> Any:
        return self._choose(True, other)

    __rand__, __ror__ = __and__, __or__


def _truth(x: Any) -> Any:
    """A condition as it is; a number is true if it is not zero."""
    return x if isinstance(x, Condition) else x != 0


class SymbolArray(np.ndarray):
    """An array of symbols on which comparisons, `np.maximum` and `np.where` stay symbolic."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _array_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _array_function(function, args, options)


def _wrap(x: Any) -> Any:
    if isinstance(x, np.ndarray) and x.dtype == object:
        return x.item() if not x.ndim and isinstance(x.item(), Symbol) else x.view(SymbolArray)
    return x


def _objects(x: Any) -> Any:
    return as_objects(x if isinstance(x, Arithmetic) else _numbers.as_array(x))


def _graph_of(arrays: Iterable[Any]) -> Graph | None:
    return next((x.graph for array in arrays for x in array.flat if isinstance(x, Symbol)), None)


def _symbols(operands: Sequence[Any]) -> list[Any]:
    """Plain arrays in which the constants are symbols too, so that none meet in floating point."""
    arrays = [_objects(x) for x in operands]
    if (graph := _graph_of(arrays)) is None:
        return arrays
    lift = np.frompyfunc(
        lambda x: x if isinstance(x, Symbol) else Symbol(graph, node_of(graph, x)), 1, 1
    )
    return [as_objects(lift(array)) for array in arrays]


def as_symbols(x: Any) -> Any:
    """An array that mixes symbols and constants, as a `SymbolArray`."""
    return _wrap(_symbols([x])[0])


def _broadcast(function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    return _wrap(np.frompyfunc(function, len(operands), 1)(*_symbols(operands)))


_LOGIC: dict[np.ufunc, Callable[..., Any]] = {
    np.logical_and: lambda a, b: _truth(a) & _truth(b),
    np.logical_or: lambda a, b: _truth(a) | _truth(b),
    np.logical_not: lambda a: ~_truth(a) if isinstance(a, Symbol) else not a,
    np.bitwise_and: operator.and_,
    np.bitwise_or: operator.or_,
    np.invert: operator.invert,
}


def _on_scalars(ufunc: np.ufunc) -> Callable[..., Any]:
    if ufunc in ops.BY_UFUNC:
        op = ops.BY_UFUNC[ufunc]
        # An array that began as np.zeros_like(x) may hold no symbol yet.
        return lambda *x: Symbol._apply(op, *x) if isinstance(x[0], Symbol) else ufunc(*x)
    if ufunc in COMPOSITES or ufunc in _LOGIC:
        return COMPOSITES.get(ufunc) or _LOGIC[ufunc]
    raise TypeError(
        f"{ufunc.__name__} is not supported on variables; "
        f"the functions that are: {', '.join(sorted(ops.FUNCTIONS))}"
    )


def _array_ufunc(ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: Any) -> Any:
    (out,) = options.pop("out", (None,))
    options.pop("dtype", None)
    if ufunc is np.matmul:
        result = np.matmul(*_symbols(inputs), **options)
    elif method in ("__call__", "reduce", "accumulate", "outer"):
        identity = {} if ufunc.identity is None else {"identity": ufunc.identity}
        generic = np.frompyfunc(_on_scalars(ufunc), ufunc.nin, 1, **identity)
        result = getattr(generic, method)(*_symbols(inputs), **options)
    else:
        raise TypeError(f"{ufunc.__name__}.{method} is not supported on variables")
    if out is None:
        return _wrap(result)
    if out.dtype != object:
        raise TypeError(
            "an array of floats cannot hold variables: write y = y + … in place of y += …, "
            "or start from np.zeros_like(x)"
        )
    out[...] = result
    return out


def _where(condition: Any, yes: Any, no: Any) -> Any:
    if isinstance(condition, Symbol):
        return Symbol._apply(ops.WHERE, _truth(condition), yes, no)
    return yes if condition else no


def _array_function(function: Any, args: Sequence[Any], options: dict[str, Any]) -> Any:
    if function is np.where and len(args) == 3:
        return _broadcast(_where, args)
    if function is np.clip and len(args) == 3 and not options:
        x, lo, hi = args
        x = x if lo is None or np.all(_is_infinite(lo)) else np.maximum(x, lo)
        return x if hi is None or np.all(_is_infinite(hi)) else np.minimum(x, hi)
    if function in (np.dot, np.inner, np.outer):
        return _wrap(function(*_symbols(args), **options))
    if function in (np.concatenate, np.stack, np.hstack, np.vstack):
        return _wrap(function(_symbols(args[0]), *args[1:], **options))
    # NumPy's own code, which comes back here for each ufunc that it calls.
    args = [as_objects(x).view(SymbolArray) if isinstance(x, Symbol) else x for x in args]
    return _wrap(function._implementation(*args, **options))


def _is_infinite(x: Any) -> bool:
    return isinstance(x, float) and np.isinf(x)
