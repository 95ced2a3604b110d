"""From the active part of a Pyomo model to a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pyomo.core import Block, Constraint, Objective, Var

from rigopt.expr._graph import Constant, Graph
from rigopt.formats._box import read_side
from rigopt.formats._problem import Problem
from rigopt.interval._numbers import is_greater
from rigopt.model._box import Side, box_of
from rigopt.model._model import Model
from rigopt.model._names import printable
from rigopt.tracing._conditions import from_condition
from rigopt.tracing._symbols import Condition, node_of

from ._components import is_integer, require_ranges, require_understood
from ._expressions import Expressions, variables_in


class Reading(NamedTuple):
    problem: Problem  # without an objective, it minimises 0
    variables: list[Any]  # the free ones that are used, in the order of the problem's
    objective: Any
    constraint_count: int


@contextmanager
def _blaming(what: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"in {what}: {error}") from None


def read_model(block: Any) -> Reading:
    if getattr(block, "ctype", None) is not Block or block.is_indexed():
        raise TypeError(f"rigopt solves a ConcreteModel or a Block, not {type(block).__name__}")
    if not block.is_constructed():
        raise ValueError("the model is abstract: solve what its create_instance() returns")
    if not block.active:
        raise ValueError(f"{printable(block.name)} is deactivated, so there is nothing to solve")
    require_understood(block)
    objectives, rows = (
        list(block.component_data_objects(kind, active=True)) for kind in (Objective, Constraint)
    )
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise ValueError(f"only one objective can be active, but these are: {names}")
    variables = _free_variables(block, [part.expr for part in objectives + rows])

    sides = list(_sides(variables))
    # A box needs a variable, and cannot be empty: a fixed one stands in.
    stand_in = read_side("", (0, 0))
    labels = tuple(v.name for v in variables) or None
    box = box_of([side or stand_in for side in sides or [None]], labels)
    if integers := [i for i, v in enumerate(variables) if is_integer(v)]:
        box = box.with_integers(integers)
    graph = Graph(box.dimension, box.fixed)
    read = Expressions(graph, {id(v): position for position, v in enumerate(variables)})

    constraints = from_condition(graph, Condition(graph, graph.zero)) if None in sides else []
    for row in rows:
        with _blaming(f"the constraint {printable(row.name)}"):
            if not isinstance(condition := read(row.expr), Condition):
                raise ValueError("it is no comparison")
            constraints += from_condition(graph, condition)
    objective, output = next(iter(objectives), None), graph.zero
    if objective is not None:
        with _blaming(f"the objective {printable(objective.name)}"):
            output = node_of(graph, read(objective.expr))
    model = Model(graph, box, output, tuple(constraints))
    return Reading(Problem(block.name, model), variables, objective, len(rows))


def _free_variables(block: Any, expressions: list[Any]) -> list[Any]:
    """In the order of their declaration; those from outside the block come last."""
    used = [v for v in variables_in(expressions) if v.ctype is Var]
    for v in used:
        if v.fixed and v.value is not None and not _is_within(v.value, *v.bounds):
            raise ValueError(
                f"{printable(v.name)} is fixed at {v.value}, outside its bounds {v.bounds}"
            )
    rank = {id(v): i for i, v in enumerate(block.component_data_objects(Var))}
    free = sorted((v for v in used if not v.fixed), key=lambda v: rank.get(id(v), len(rank)))
    require_ranges(free)
    return free


def _is_within(x: float, lo: float | None, hi: float | None) -> bool:
    return (lo is None or lo <= x) and (hi is None or x <= hi)


def _sides(variables: list[Any]) -> Iterator[Side | None]:
    """None where the bounds cross. They are read as expressions: `lb` and `ub` would be rounded."""
    graph = Graph(0)
    read = Expressions(graph, {})

    def bound(expression: Any, absent: float) -> Constant:
        x = absent if expression is None else read(expression)
        if isinstance(x, float):
            return Constant(x, x, x)
        if x.node not in graph.constants:
            raise ValueError(f"{expression} is not proved to be defined")
        return graph.constants[x.node]

    for v in variables:
        with _blaming(f"the bounds of {printable(v.name)}"):
            lo, hi = bound(v.lower, -math.inf), bound(v.upper, math.inf)
            least = lo.lo if lo.exact is None else lo.exact
            most = hi.hi if hi.exact is None else hi.exact
            side = None if is_greater(least, most) else read_side(v.name, (lo, hi))
        yield side
