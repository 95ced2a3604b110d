"""Tracing: run a Python function on symbols, once for each of its paths, to get its graph."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rigopt.expr._graph import Graph
from rigopt.expr._long_sums import with_sums_over_rows
from rigopt.interval._numbers import NotANumberError

from ._arrays import is_infinite, is_nan, objects
from ._cures import clearer, cure_for
from ._paths import Paths, known
from ._piecewise import join_paths
from ._symbols import Condition, Symbol, Unrelaxable, as_symbols, lift


@dataclass(frozen=True, eq=False)
class Reading:
    """A function, and what tracing made of it."""

    call: Callable[[Any], Any]  # of one vector
    paths: Paths
    values: list[Symbol]
    size: int  # the nodes and the rows of data that it added to the graph


def trace(
    graph: Graph, function: Callable[..., Any], names: Sequence[str] | None, args: Sequence[Any]
) -> list[int]:
    """The nodes of what `function` returns. It gets keywords if there are names, else a vector."""
    reading = _read(graph, function, names, args, keeps_conditions=False)
    return [value.node for value in reading.values]


def trace_values(
    graph: Graph, function: Callable[..., Any], names: Sequence[str] | None, args: Sequence[Any]
) -> list[Symbol]:
    """The same as symbols. A `Condition` among them is true exactly where the function's is."""
    reading = _read(graph, function, names, args, keeps_conditions=True)
    return [
        Unrelaxable(graph, value.node, (value,), signs=value.signs)
        if reading.paths.needs_exact_equality and type(value) is Condition
        else value
        for value in reading.values
    ]


def _read(
    graph: Graph,
    function: Callable[..., Any],
    names: Sequence[str] | None,
    args: Sequence[Any],
    *,
    keeps_conditions: bool,
) -> Reading:
    before = _size(graph)
    variables = as_symbols([Symbol(graph, node) for node in graph.inputs])
    call = (lambda x: function(x, *args)) if names is None else _by_name(function, names, args)

    def run() -> list[Symbol] | None:
        try:
            result = call(variables.copy())
        except Exception as error:
            if refusal := clearer(error):
                raise refusal from error
            if isinstance(error, IndexError) and "out of bounds" in str(error):
                # Two numbers are read as one range, though they may be meant as SciPy's x0.
                hint = ". A box has a pair (lo, hi) for each variable, and is no starting point"
                raise ValueError(
                    f"the box has dimension {graph.dimension}, which may be too few: "
                    f"the function failed with IndexError: {error}{hint * (graph.dimension == 1)}"
                ) from error
            if cure := cure_for(error):
                error.add_note(f"rigopt: {cure}")
            if "required positional argument" in str(error) and names is None:
                error.add_note("rigopt: a function gets one vector; a dict box gives it keywords.")
            raise
        if graph.refusal is not None:
            graph.refusal.add_note(
                "rigopt: the function caught this error, so its result is not used."
            )
            raise graph.refusal
        return _outputs(graph, result)

    paths = Paths(graph, run)
    if all(values is None for values in paths.ends.values()):
        raise paths.raised or ValueError("the function returns NaN, whatever its variables")
    values = join_paths(paths, keeps_conditions=keeps_conditions)
    numbers = [value.node for value in values if not value.is_condition]
    if (shorter := with_sums_over_rows(graph, numbers)) != numbers:
        nodes = iter(shorter)
        values = [x if x.is_condition else Symbol(graph, next(nodes)) for x in values]
    reading = Reading(call, paths, values, _size(graph) - before)
    if graph.readings is not None:
        graph.readings.append(reading)
    return reading


def _size(graph: Graph) -> int:
    return len(graph) + sum(map(len, graph.columns.values()))


def _by_name(
    function: Callable[..., Any], names: Sequence[str], args: Sequence[Any]
) -> Callable[[Any], Any]:
    """The function on a vector. `args` fill, in order, the parameters without those names."""
    named: dict[str, Any] = {}
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        pass
    else:
        rest = [
            name
            for name, parameter in signature.parameters.items()
            if name not in names and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        ]
        if len(args) <= len(rest):
            named, args = dict(zip(rest, args, strict=False)), ()
        try:
            signature.bind(*args, **dict.fromkeys(names), **named)
        except TypeError as error:
            keywords = repr(", ".join([*names, *named]))[1:-1]  # escape codes as text
            raise TypeError(
                f"with a dict box the function gets the keywords {keywords}, "
                f"but its parameters are {signature}: {error}"
            ) from None
    return lambda x: function(*args, **dict(zip(names, x, strict=True)), **named)


def flattened(result: Any) -> list[Any]:
    """In order, from a value, an array, or a list of both."""
    if result is None:
        raise TypeError("the function returned None: is a `return` missing?")
    if isinstance(result, list | tuple):
        return [value for part in result for value in flattened(part)]
    return list(objects(result).flat)


def _outputs(graph: Graph, result: Any) -> list[Symbol] | None:
    """None for a result that is all NaN."""
    values = flattened(result)
    if values and all(map(is_nan, values)):
        return None
    if any(map(is_infinite, values)):
        raise ValueError(
            "the function returns infinity, which is not a real number: return np.nan at points "
            "that are not to count, or exclude them with `constraints`"
        )
    try:
        return [_settled(lift(graph, x)) for x in values]
    except NotANumberError as error:
        raise TypeError(f"the function must return numbers: {error}") from None


def _settled(value: Symbol) -> Symbol:
    """`a and b` returns a itself if that is false."""
    value = value.resolved()
    if isinstance(value, Condition) and (truth := known(value)) is not None:
        graph = value.graph
        # No tolerance can relax an == of fixed variables now: it has cut an `and` short.
        signs = value.signs if value.node in graph.constants else frozenset()
        return Condition(graph, graph.constant(int(truth)), signs=signs)
    return value
