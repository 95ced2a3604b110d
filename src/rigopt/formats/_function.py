"""From a user's function, as a callable or as text, to a graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ..expr._graph import Graph
from ..expr._trace import trace
from ._text import parse

Function = Callable[..., Any] | str
System = Function | Sequence[Function]


def read_system(graph: Graph, system: System, names: Sequence[str] | None, args: Any) -> list[int]:
    """The nodes of a function with any number of values, or of a list of functions."""
    args = args if isinstance(args, tuple) else (args,)
    outputs = []
    for function in system if isinstance(system, list | tuple) else [system]:
        if isinstance(function, str):
            if args:
                raise TypeError("`args` are for Python functions; text takes none")
            outputs.append(parse(graph, function, names))
        elif callable(function):
            outputs += trace(graph, function, names, args)
        else:
            raise TypeError(f"a function is a callable or text, not {type(function).__name__}")
    if not outputs:
        raise ValueError("the function returned no values")
    return outputs


def read_function(graph: Graph, function: Function, names: Sequence[str] | None, args: Any) -> int:
    """The node of a function with one value."""
    outputs = read_system(graph, function, names, args)
    if len(outputs) > 1:
        raise ValueError(
            f"the function must return a scalar, but returned a vector of {len(outputs)} values: "
            "is an np.sum missing?"
        )
    return outputs[0]
