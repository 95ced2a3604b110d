"""From a user's function, as a callable, as text or in SymPy, to a graph."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from rigopt.expr._graph import Graph
from rigopt.interval import Interval
from rigopt.model._names import read_names
from rigopt.tracing._replay import replaying
from rigopt.tracing._symbols import Condition
from rigopt.tracing._trace import trace

from ._text import parse
from .sympy import allow_integers, is_sympy, read_values, require_assumptions


class SymPy(Protocol):
    """An expression, a relation or a matrix."""

    @property
    def free_symbols(self) -> Any: ...


class Builder(ABC):
    """A function of rigopt's own making, which puts itself into a graph."""

    @abstractmethod
    def build(self, graph: Graph) -> int:
        """The node of its value."""


Function = Callable[..., Any] | str | SymPy
System = Function | Sequence[Function]

FUNCTION_FORMS = "a function is a callable or text, or a SymPy expression"


def as_arguments(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def wrong_type(x: object, wanted: str) -> TypeError:
    hint = "; on SymPy expressions == gives a bool, so write sympy.Eq(a, b)" * isinstance(x, bool)
    return TypeError(f"{wanted}, not {type(x).__name__}{hint}")


def takes_arguments(function: Callable[..., Any], names: Sequence[str] | None) -> bool:
    """Whether it has room for `args`: a parameter without a default, besides the variables."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    rest = parameters[1:] if names is None else [p for p in parameters if p.name not in names]
    return any(p.default is p.empty and p.kind is not p.VAR_KEYWORD for p in rest)


def read_system(graph: Graph, system: System, names: Sequence[str] | None, args: Any) -> list[int]:
    """The nodes of a function with any number of values, or of a list of functions."""
    args, names = as_arguments(args), None if names is None else read_names(names)
    outputs = []
    for function in system if isinstance(system, list | tuple) else [system]:
        if isinstance(function, str):
            if args:
                raise TypeError("`args` are for Python functions; text takes none")
            outputs.append(parse(graph, function, names))
        elif isinstance(function, Builder):
            outputs.append(function.build(graph))
        elif is_sympy(function):
            values = read_values(graph, function, names, args)
            if any(isinstance(value, Condition) for value in values):
                raise TypeError("a SymPy relation where a number is wanted: write lhs - rhs")
            outputs += [value.node for value in values]
        elif callable(function):
            outputs += trace(graph, function, names, args)
        else:
            raise wrong_type(function, FUNCTION_FORMS)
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


@contextmanager
def checked_reading(
    graph: Graph, box: Interval, names: Sequence[str] | None, integers: Sequence[int] | None = None
) -> Iterator[None]:
    """Around the reading of functions into a graph, which must mean them on this whole box.

    A caller that gives the positions of its `integers`, even none, takes SymPy's integer symbols
    too, and must then call `with_assumed_integers`.
    """
    if integers is not None:
        allow_integers(graph)
    with replaying(graph, box, names, integers or ()):
        yield
    require_assumptions(graph, box)
