"""Symbols: the values that a function runs on while it is traced."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from rigopt.expr import _simplify
from rigopt.expr._graph import Graph
from rigopt.interval import Interval
from rigopt.interval._overloading import COMPARISONS, as_method
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from . import _paths, _tall, _whole
from ._arrays import SIGNS, Element, SymbolArray, broadcast, is_infinite, objects
from ._cells import Cell
from ._deferred import Deferred, Lazy
from ._refusal import is_search_for_nan, refuse

_ON_TRUTHS = {ops.MUL, ops.MIN, ops.MAX, ops.ABS, ops.WHERE}  # of conditions these give one
_SCALARS = (float, int, str, np.generic)
_NO_CONDITION = "& and | join conditions: put each comparison in brackets"
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def node_of(graph: Graph, x: Any) -> int:
    """The node of a symbol or of a constant."""
    if not isinstance(x, Symbol):
        graph.note_types(x)
        try:
            node = graph.constant(x[()] if isinstance(x, np.ndarray) else x)
        except (TypeError, ValueError) as error:
            graph.refusal = error
            raise
        return _paths.same_in_each_run(graph, node)
    if x.graph is not graph:
        raise ValueError("the function used a symbol that it kept from an earlier call")
    return x.node


def _is_array(x: Any) -> bool:
    if isinstance(x, (Symbol, *_SCALARS)):
        return False
    return bool(x.shape) if isinstance(x, Interval) else isinstance(x, Iterable)


def _both_ways(formula: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """An operator and its reflection, from a formula in two symbols."""
    return lambda x, y: broadcast(formula, (x, y)), lambda x, y: broadcast(formula, (y, x))


class Symbol(Element):
    """A node of a graph. Arithmetic on symbols adds nodes."""

    __slots__ = ()

    def _lift(self, x: Any) -> Symbol:
        return lift(self.graph, x)

    @classmethod
    def _apply(cls, op: Operation, *operands: Any) -> Any:
        for x in operands:
            if isinstance(x, Symbol):
                graph = x.graph
            elif _is_array(x):
                return broadcast(lambda *scalars: cls._apply(op, *scalars), operands)
        gives_truth = op in _ON_TRUTHS and all(isinstance(x, _TRUTHS) for x in operands)
        if graph.types is not None and not gives_truth:
            return graph.types.apply(op, operands)
        node = _simplify.apply(graph, op, *[node_of(graph, x) for x in operands])
        if gives_truth:
            signs = frozenset().union(*(x.signs for x in operands if isinstance(x, Condition)))
            return Condition(graph, node, signs=signs)
        return Symbol(graph, node)

    @classmethod
    def _power(cls, base: Any, exponent: Any) -> Any:
        return cls._apply(ops.REAL_POWER, base, exponent)

    def _relate(self, ufunc: np.ufunc, other: Any) -> Any:
        if _is_array(other):
            return ufunc(self, other)
        graph, sign = self.graph, SIGNS[ufunc]
        if is_infinite(other) and sign not in ("==", "!="):
            # Like the comparison with infinity, this is decided wherever self is defined.
            return COMPARISONS[ufunc](self * 0, 1 if other > 0 else -1)
        left, right = (self, other) if graph.types is None else graph.types.alike((self, other))
        return Condition.of(graph, Comparison(left.node, sign, node_of(graph, right)))

    def __lt__(self, other: Any) -> Any:
        return self._relate(np.less, other)

    def __gt__(self, other: Any) -> Any:
        return self._relate(np.greater, other)

    def __le__(self, other: Any) -> Any:
        return self._relate(np.less_equal, other)

    def __ge__(self, other: Any) -> Any:
        return self._relate(np.greater_equal, other)

    def __eq__(self, other: Any) -> Any:
        return self._relate(np.equal, other)

    def __ne__(self, other: Any) -> Any:
        if other is self and is_search_for_nan(sys._getframe(1)):
            refuse(self.graph, "np.nansum and its kin are not supported on variables: use np.sum")
        return self._relate(np.not_equal, other)

    def __bool__(self) -> bool:
        return _paths.decide(self._truth())

    __mod__, __rmod__ = _both_ways(_whole.remainder)
    __floordiv__, __rfloordiv__ = _both_ways(_whole.floor_divide)
    fmod, rint = _both_ways(_whole.fmod)[0], _whole.rint  # NumPy calls these on objects

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> Any:
        return self.__rfloordiv__(other), self.__rmod__(other)

    def __round__(self, decimals: Any = None) -> Any:
        return _whole.to_places(self, 0 if decimals is None else decimals)

    round = __round__

    def __xor__(self, other: Any) -> NoReturn:
        refuse(self.graph, "in a Python function a power is written **, not ^")

    __rxor__ = __xor__

    def trunc(self) -> Any:
        """For `np.trunc`. Each term is zero on one side of 0, so nothing is rounded."""
        return self._apply(ops.MAX, self, 0).__floor__() + self._apply(ops.MIN, self, 0).__ceil__()

    __trunc__ = trunc

    def conjugate(self) -> Symbol:
        return self

    def copy(self, order: Any = "C") -> Symbol:
        return self

    def item(self) -> Symbol:
        if self.graph.types is not None:
            self.graph.types.allow_python_floats(self)
        return lift(self.graph, self)

    # NumPy's scalars have the methods of its arrays.
    sum, prod, mean, min, max = map(as_method, (np.sum, np.prod, np.mean, np.min, np.max))
    ravel, squeeze, cumsum = map(as_method, (np.ravel, np.squeeze, np.cumsum))
    conj = conjugate
    T = real = property(conjugate)

    def flatten(self: Any, order: Any = "C") -> Any:
        return np.ravel(+self, order)

    def reshape(self: Any, *shape: Any, order: Any = "C") -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape, order=order)

    def __repr__(self) -> str:
        return f"<symbol {self.node}>"

    def __format__(self, _: str) -> str:
        return repr(self)  # for a function that prints its progress


class Comparison(NamedTuple):
    left: int
    sign: str
    right: int


class Condition(Symbol):
    """The outcome of a comparison: 1 or 0. `&` and `|` stop early, like `and` and `or`.

    It is true exactly where all of its `parts` are, if it has any. They keep the two sides of each
    comparison, which the node loses if they are constants. `signs` has all their signs.
    """

    __slots__ = ("parts", "signs")
    is_condition = True

    def __init__(
        self,
        graph: Graph,
        node: int,
        parts: tuple[Comparison | Condition, ...] = (),
        *,
        signs: frozenset[str] = frozenset(),
    ) -> None:
        super().__init__(graph, node)
        self.parts, self.signs = parts, signs

    @classmethod
    def of(cls, graph: Graph, comparison: Comparison) -> Condition:
        left, sign, right = comparison
        op = ops.EQUAL if sign in ("==", "!=") else ops.LESS
        node = _simplify.apply(
            graph, op, *((right, left) if sign in (">", "<=") else (left, right))
        )
        if sign in ("<=", ">=", "!="):
            node = _simplify.apply(graph, ops.SUB, graph.one, node)
        return cls(graph, node, (comparison,), signs=frozenset([sign]))

    def _truth(self) -> Condition:
        return self

    def _number(self) -> Symbol:
        return Symbol(self.graph, self.node)

    def _minus(self, other: Any) -> Any:
        if isinstance(other, Condition):
            refuse(
                self.graph,
                "NumPy does not subtract arrays of conditions: write a != b, or 1*a - 1*b",
            )
        return self - other

    def __invert__(self) -> Condition:
        if len(self.parts) == 1 and isinstance(part := self.parts[0], Comparison):
            return Condition.of(self.graph, part._replace(sign=_OPPOSITES[part.sign]))
        return Condition(
            self.graph, (1 - self).node, signs=frozenset(map(_OPPOSITES.__getitem__, self.signs))
        )

    def __add__(self, other: Any) -> Any:
        if isinstance(other, _TRUTHS):
            refuse(
                self.graph,
                "the sum of two conditions is a count in Python but an `or` in NumPy: "
                "write a | b, or 1*a + 1*b",
            )
        if _is_array(other):
            return broadcast(operator.add, (self, other))
        return self._apply(ops.ADD, self, other)

    __radd__ = __add__

    def _choose(self, yes: Any, no: Any) -> Any:
        if _is_array(yes) or _is_array(no):
            return broadcast(Condition._choose, (self, yes, no))
        if not (isinstance(yes, _TRUTHS) and isinstance(no, _TRUTHS)):
            refuse(self.graph, _NO_CONDITION)
        result = self._apply(ops.WHERE, self, yes, no)
        if isinstance(lift(self.graph, no), PlainFalse):
            result.parts = self, lift(self.graph, yes)
        return result

    def __and__(self, other: Any) -> Any:
        return self._choose(other, False)

    def __or__(self, other: Any) -> Any:
        return self._choose(True, other)

    def __rand__(self, other: Any) -> Any:
        return broadcast(operator.and_, (self._as_guard(other), self))

    def __ror__(self, other: Any) -> Any:
        return broadcast(operator.or_, (self._as_guard(other), self))

    def _as_guard(self, other: Any) -> Any:
        """No swapping: the left operand decides whether the right must be defined."""
        if not all(isinstance(x, _TRUTHS) for x in objects(other).flat):
            refuse(self.graph, _NO_CONDITION)
        return other


class PlainFalse(Condition):
    """Python's own False, which no variable had a part in."""

    __slots__ = ()


class Unrelaxable(Condition):
    """Its one part, which says what the function does only as long as each == is exact."""

    __slots__ = ()


class _LazySymbol(Lazy, Symbol):  # type: ignore[override]
    __slots__ = ("row", "source")

    def __init__(self, source: Deferred, row: int) -> None:
        self.source, self.row = source, row

    def __radd__(self, other: Any) -> Any:
        is_start = type(other) in (int, float) and other == 0  # as in Python's own `sum`
        return _RunningSum(None, self) if is_start else self._apply(ops.ADD, other, self)


class _RunningSum(Symbol):
    """Rows that are added one by one. They are put together when the sum is first read."""

    __slots__ = ("_before", "_is_passed", "_node", "_term")

    def __init__(self, before: _RunningSum | None, term: _LazySymbol) -> None:
        self.graph, self._before, self._term = term.graph, before, term
        self._node: int | None = None
        self._is_passed = False  # a later sum has been read

    def __add__(self, other: Any) -> Any:
        is_row = type(other) is _LazySymbol
        return _RunningSum(self, other) if is_row else self._apply(ops.ADD, self, other)

    @property
    def node(self) -> int:  # type: ignore[override]
        return self.resolved().node

    def resolved(self) -> Symbol:
        unread, first = [], self
        while first is not None and first._node is None:
            unread.append(first)
            first = first._before  # type: ignore[assignment]
        total = Symbol(self.graph, self.graph.zero if first is None else first._node)
        if self._is_passed:  # then all of them may be read, and should share their terms
            for each in reversed(unread):
                each._node = (total := total + each._term).node
        elif unread:
            terms = np.fromiter((each._term for each in reversed(unread)), object, len(unread))
            self._node = (total := total + _tall.total(total, terms)).node
            for each in unread:
                each._is_passed = True
        return total


class _LazyCondition(Lazy, Condition):  # type: ignore[override]
    __slots__ = ("row", "source")
    __init__ = _LazySymbol.__init__
    parts = property(lambda self: self.resolved().parts)
    signs = property(lambda self: self.resolved().signs)


Symbol.lazy_type, Condition.lazy_type = _LazySymbol, _LazyCondition
_TRUTHS = (Condition, bool, np.bool_)


def lift(graph: Graph, x: Any) -> Symbol:
    if isinstance(x, Symbol):
        return x._plain() if isinstance(x, Cell) else x
    if isinstance(x, bool | np.bool_):
        return Condition(graph, graph.one) if x else PlainFalse(graph, graph.zero)
    return Symbol(graph, node_of(graph, x)) if graph.types is None else graph.types.constant(x)


def as_symbols(x: Any) -> SymbolArray:
    """An array that holds symbols, and perhaps constants, as a `SymbolArray`."""
    return broadcast(lambda symbol: symbol, [x])
