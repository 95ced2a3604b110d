"""Tracing: run a Python function once, on symbols, to get its graph."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..interval import Interval, midrad
from ..interval._arrays import as_objects
from ..interval._numbers import NotANumberError
from ._graph import Graph
from ._symbols import Symbol, as_symbols, lift, node_of


def trace(
    graph: Graph, function: Callable[..., Any], names: Sequence[str] | None, args: Sequence[Any]
) -> list[int]:
    """The nodes of what `function` returns. It gets keywords if there are names, else a vector."""
    return [node_of(graph, value) for value in trace_values(graph, function, names, args)]


def trace_values(
    graph: Graph, function: Callable[..., Any], names: Sequence[str] | None, args: Sequence[Any]
) -> list[Symbol]:
    """The same as symbols, among which comparisons are `Condition`s."""
    variables = [Symbol(graph, node) for node in graph.inputs]

    def call(x: Any) -> Any:
        if names is None:
            return function(x, *args)
        return _call_by_name(function, dict(zip(names, x, strict=True)), args)

    try:
        result = call(as_symbols(variables))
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
        elif "required positional argument" in str(error) and names is None:
            error.add_note("rigopt: a function gets one vector; a dict box gives it keywords.")
        raise
    if graph.refusal is not None:
        graph.refusal.add_note("rigopt: the function caught this error, so its result is not used.")
        raise graph.refusal
    outputs = _outputs(graph, result)
    if all(output.node in graph.constants for output in outputs):
        _confirm_constant(graph, call, [output.node for output in outputs])
    return outputs


def _confirm_constant(graph: Graph, call: Callable[[Any], Any], outputs: list[int]) -> None:
    """A constant is often a penalty, returned because the function could not run on symbols."""
    if not outputs or any(node in graph.constants for node in graph.inputs):
        return  # fixed variables are constants too
    traced = Interval(*zip(*(graph.constants[output][:2] for output in outputs), strict=True))
    for probe in (0.37, 1.9, -0.6, 53.0):
        try:
            with np.errstate(all="ignore"):
                value = Interval(call(probe + np.arange(graph.dimension) / 64)).reshape(
                    len(outputs)
                )
        except Exception:
            continue  # the probe is outside its domain
        if (midrad(value, 1e-6 * (1 + value.mag)) & traced).is_empty.any():
            raise TypeError(
                "the function returns a constant on symbols but not on floats: "
                "does it catch an error, or test the type of its argument?"
            )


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


def _outputs(graph: Graph, result: Any) -> list[Symbol]:
    """In order, from a value, an array, or a list of both."""
    if result is None:
        raise TypeError("the function returned None: is a `return` missing?")
    if isinstance(result, list | tuple):
        return [output for part in result for output in _outputs(graph, part)]
    try:
        return [lift(graph, x) for x in as_objects(result).flat]
    except NotANumberError as error:
        raise TypeError(f"the function must return numbers: {error}") from None
