"""Which variable of the box a SymPy symbol stands for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from rigopt.expr._graph import Graph
from rigopt.formats._text import suggestion
from rigopt.model._names import name_of, printable, read_names
from rigopt.tracing._symbols import node_of

from ._assumptions import SYMBOLS, require_fitting, require_sign, require_variable

# The symbol that has stood for each position, in all that was read into a graph.
_TAKEN: WeakKeyDictionary[Graph, dict[int, Any]] = WeakKeyDictionary()


def spare_parameters(function: Any, names: Sequence[str] | None, dimension: int) -> list[Any]:
    """Those of a Lambda that the box does not fill: by name if it has names, else in order."""
    if names is None:
        return list(function.variables[dimension:])
    known = set(read_names(names))
    return [symbol for symbol in function.variables if name_of(symbol) not in known]


class Variables:
    def __init__(self, graph: Graph, names: Sequence[str] | None) -> None:
        self._graph, self._names = graph, None if names is None else read_names(names)
        self._positions: dict[str, int] = {name: i for i, name in enumerate(self._names or ())}
        self._taken = _TAKEN.setdefault(graph, {})
        self._bound: dict[Any, int] | None = None
        # SymPy may have simplified a symbol away by its assumptions: sign(x) is 1 if x is positive.
        for position, name in enumerate(self._names or ()):
            if name.symbol is not None:
                self._declare(name.symbol, position)

    def _declare(self, symbol: Any, position: int) -> None:
        require_variable(symbol, self._graph)
        if self._names is not None and (bounds := self._names[position].bounds) is not None:
            require_sign(symbol, *bounds)
        SYMBOLS.setdefault(self._graph, {})[symbol, position] = None

    def bind(self, function: Any, args: Sequence[Any]) -> None:
        """Give the parameters of a Lambda their meaning."""
        graph, parameters = self._graph, function.variables
        spare = spare_parameters(function, self._names, graph.dimension)
        if len(spare) != len(args) or (self._names is None and len(parameters) < graph.dimension):
            has = (
                printable(", ".join(self._names)) if self._names else f"dimension {graph.dimension}"
            )
            raise TypeError(
                f"the Lambda has the parameters {parameters}, but the box has {has}, "
                f"and there are {len(args)} `args`"
            )
        self._bound = {
            symbol: node_of(graph, value) for symbol, value in zip(spare, args, strict=True)
        }
        for symbol, node in self._bound.items():
            require_fitting(symbol, graph.constants[node])
        for position, symbol in enumerate(parameters):
            if symbol in spare:
                continue
            if self._names is None:
                self._bound[symbol] = graph.inputs[position]
            self._declare(symbol, self._positions.get(name_of(symbol), position))

    def node(self, symbol: Any) -> int:
        if self._bound is not None and symbol in self._bound:
            return self._bound[symbol]
        position = self._position(name_of(symbol))
        name = None if self._names is None else self._names[position]
        key = symbol if name is None or name.symbol is None else name.symbol
        if (other := self._taken.setdefault(position, key)) != symbol:
            if name_of(other) != name_of(symbol):
                raise ValueError(f"the box has one variable, but there are {other} and {symbol}")
            raise ValueError(
                f"two different SymPy symbols have the name {name_of(symbol)!r}; they may differ "
                "in their assumptions. Use the same one in the box and in every expression"
            )
        self._declare(symbol, position)
        return self._graph.inputs[position]

    def _position(self, name: str) -> int:
        if self._names is not None:
            if name not in self._positions:
                hint = suggestion(name, list(self._positions), "names")
                raise ValueError(f"the symbol {name!r} is not in the box; {hint}")
            return self._positions[name]
        if self._bound is not None:
            raise ValueError(f"the symbol {name!r} is not a parameter of the Lambda")
        dimension = self._graph.dimension
        if element := re.fullmatch(r"x\[([0-9]+)\]", name):
            if int(element[1]) >= dimension:
                raise ValueError(f"no variable {name}; the box has dimension {dimension}")
            return int(element[1])
        if dimension > 1:
            raise ValueError(
                f"the box does not say which variable is {printable(name)}: key it by the symbols, "
                f"as in {{{printable(name)}: (0, 1), …}}, or give their order with sympy.Lambda"
            )
        return 0
