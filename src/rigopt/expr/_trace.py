"""Tracing: run a Python function once, on symbols, to get its graph."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from ..interval._arrays import as_objects
from ..interval._numbers import NotANumberError
from ._graph import Graph
from ._symbols import Symbol, as_symbols, node_of


def trace(
    graph: Graph, function: Callable[..., Any], names: Sequence[str] | None, args: Sequence[Any]
) -> list[int]:
    """The nodes of what `function` returns. It gets keywords if there are names, else a vector."""
    variables = [Symbol(graph, node) for node in graph.inputs]
    try:
        if names is None:
            result = function(as_symbols(variables), *args)
        else:
            result = _call_by_name(function, dict(zip(names, variables, strict=True)), args)
    except IndexError as error:
        if "out of bounds" not in str(error):
            error.add_note("rigopt: a variable cannot select elements; use np.where(mask, x, 0).")
            raise
        raise ValueError(
            f"the box has dimension {graph.dimension}, which may be too few: "
            f"the function failed with IndexError: {error}"
        ) from error
    except TypeError as error:
        if "loop of ufunc does not support" in str(error):
            error.add_note(
                "rigopt: on an array that mixes numbers and variables, use ro.sin for np.sin, "
                "and so on."
            )
        raise
    if graph.refusal is not None:
        graph.refusal.add_note("rigopt: the function caught this error, so its result is not used.")
        raise graph.refusal
    return _outputs(graph, result)


def _call_by_name(function: Callable[..., Any], named: dict[str, Any], args: Sequence[Any]) -> Any:
    """`args` fill, in order, the parameters that the box does not name."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return function(*args, **named)
    rest = [
        name
        for name, parameter in signature.parameters.items()
        if name not in named and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
    ]
    if len(args) <= len(rest):
        named, args = named | dict(zip(rest, args, strict=False)), ()
    try:
        signature.bind(*args, **named)
    except TypeError as error:
        raise TypeError(
            f"with a dict box the function gets the keywords {', '.join(named)}, "
            f"but its parameters are {signature}: {error}"
        ) from None
    return function(*args, **named)


def _outputs(graph: Graph, result: Any) -> list[int]:
    if result is None:
        raise TypeError("the function returned None: is a `return` missing?")
    try:
        return [node_of(graph, x) for x in as_objects(result).flat]
    except NotANumberError as error:
        raise TypeError(f"the function must return numbers: {error}") from None
