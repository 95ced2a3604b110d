"""Symbols that stand for an array without axes, such as `np.where` gives on scalars.

Unlike a scalar, that array is changed by `y += 1`, under all its names and in the array of which it
is a view. A symbol cannot follow that, since `np.array([y])` holds the symbol itself where NumPy
holds a copy. So after a change only the name that made it may be read, and any other is refused.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from rigopt.interval._arrays import as_objects

from ._refusal import Line, refuse, users_frame


def _in_place(operation: Callable[[Any, Any], Any]) -> Callable[[Cell, Any], Any]:
    def method(self: Cell, other: Any) -> Any:
        result = operation(self._plain(), other)
        if not hasattr(result, "node"):
            return result  # with pandas' labels, or an array, which NumPy would not accept
        if (types := self.graph.types) is not None and types.of(result) != types.of(self):
            result = types.convert(result, np.dtype(types.of(self)))
        for place, _ in self._places:
            place[()] = self  # which is out of date from now on, and so refuses to be read
        return _cell(result, [(place, self) for place, _ in self._places])

    return method


class Cell:
    """Mixed into the class of a symbol."""

    __slots__ = ()
    graph: Any
    _value: Any
    _places: list[
        tuple[Any, Any]
    ]  # arrays that share its memory, and what each held when last seen

    def _plain(self) -> Any:
        """The symbol as a scalar."""
        if any(place[()] is not seen for place, seen in self._places):
            refuse(
                self.graph,
                f"a value that is read at {Line.of(users_frame())} shares its memory with an array "
                "without axes, and one of them was changed in place: write y = y + … for y += …",
            )
        return self._value

    __pos__ = _plain

    @property
    def node(self) -> Any:
        return self._plain().node

    def __getattr__(self, name: str) -> Any:
        return getattr(self._value, name)  # the other slots of its class

    def as_array(self) -> Any:
        """For NumPy, which may make a view of it."""
        place = as_objects(self._plain())
        self._places.append((place, self._value))
        return place

    def copy(self, order: Any = "C") -> Any:
        return cell(as_objects(self._plain()))

    __copy__ = __deepcopy__ = copy
    __iadd__, __isub__, __imul__ = map(_in_place, (operator.add, operator.sub, operator.mul))
    __itruediv__, __ipow__ = _in_place(operator.truediv), _in_place(operator.pow)
    __imod__, __ifloordiv__ = _in_place(operator.mod), _in_place(operator.floordiv)
    __iand__, __ior__ = _in_place(operator.and_), _in_place(operator.or_)


@cache
def _mixed(kind: type) -> Any:
    return type(kind.__name__, (Cell, kind), {"__slots__": ("_places", "_value")})


def _cell(symbol: Any, places: list[tuple[Any, Any]]) -> Any:
    symbol = symbol._plain() if isinstance(symbol, Cell) else symbol.resolved()
    result = object.__new__(_mixed(symbol.__class__))
    result.graph, result._value, result._places = symbol.graph, symbol, places
    return result


def cell(array: Any) -> Any:
    """The element of an array of objects that has no axes."""
    element = array[()]
    return _cell(element, [(np.asarray(array), element)]) if hasattr(element, "node") else element
