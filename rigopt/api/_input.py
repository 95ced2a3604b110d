"""What all searches share: the model that their input gives, and the fields of their results."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from rigopt.expr._graph import Graph, carry_on
from rigopt.formats._box import read_box
from rigopt.formats._constraints import read_constraints, read_equations
from rigopt.formats._function import as_arguments, checked_reading, read_function
from rigopt.formats._integrality import read_integrality
from rigopt.formats._problem import Problem
from rigopt.formats.sympy import with_assumed_integers
from rigopt.interval import Interval
from rigopt.model._box import Box
from rigopt.model._constraint import Constraint
from rigopt.model._model import Model
from rigopt.model._names import printable
from rigopt.plotting._subject import Subject
from rigopt.rules import _operations as ops
from rigopt.search.engine import Budget, Stop

from ._results import Stats
from ._verdict import Verdict

# Reading is given up if, with the tape that must follow, it would end this far past the limit.
_GRACE, _WITH_TAPE = 0.4, 1.3


@contextmanager
def _in_time(graph: Graph, budget: Budget | None) -> Iterator[None]:
    """Raises `Stop` at the end if time ran out, even if the user's function caught it."""
    is_late = False

    def watch() -> None:
        nonlocal is_late
        if budget is not None and budget.seconds * _WITH_TAPE > budget.time_limit + _GRACE:
            is_late, budget.time_limit = True, 0.0
            raise Stop("time_limit")

    graph.watch = watch
    try:
        yield
    except Exception:
        if not is_late:
            raise
    finally:
        graph.watch = carry_on
    if is_late:
        raise Stop("time_limit")


def _unknown(box: Box, *, is_system: bool) -> Model:
    """Stands for any function: it may have every value, and is nowhere proved defined."""
    graph = Graph(box.dimension, box.fixed)
    node = graph.operation(ops.DIV, graph.one, graph.constant(Interval(-1, 1)))
    return (
        Model(graph, box, None, (Constraint(node, "=="),))
        if is_system
        else Model(graph, box, node, ())
    )


def _read(
    f: Any,
    box: Any,
    args: Any,
    constraints: Any,
    integrality: Any,
    budget: Budget | None,
    *,
    is_system: bool,
) -> Model:
    if isinstance(f, Problem):
        if box is not None or as_arguments(args):
            raise TypeError("a Problem has its own box and takes no `args`")
        # Its names, such as x(1), need not be keywords: a function gets one vector.
        model, by_name = f._fresh_model(), False
        model = replace(model, box=read_integrality(integrality, model.box))
    elif box is None:
        raise TypeError("the box is missing: only a Problem from `load` brings its own")
    else:
        box = read_integrality(integrality, read_box(box))
        model, by_name = Model(Graph(box.dimension, box.fixed), box, None, ()), True
    graph, box, objective, rows = model.graph, model.box, model.objective, model.constraints
    names = box.names
    try:
        with _in_time(graph, budget), checked_reading(graph, box.outer, names, box.integers):
            if by_name and is_system:
                rows = tuple(read_equations(graph, f, names, args))
            elif by_name:
                objective = read_function(graph, f, names, args)
            more = read_constraints(graph, constraints, names, args, by_name=by_name)
    except Stop:
        return _unknown(model.box, is_system=is_system)
    if (assumed := with_assumed_integers(graph, box)) is not box:
        box = read_integrality(integrality, assumed)  # which must not contradict the symbols
    if box.is_empty:  # then no search can prove a point, and each ends with its first box
        more = [Constraint(graph.one, "<=")]
    return replace(model, box=box, objective=objective, constraints=(*rows, *more))


def objective_model(
    f: Any,
    box: Any,
    args: Any,
    constraints: Any,
    budget: Budget | None = None,
    *,
    integrality: Any = None,
) -> Model:
    """With a budget, reading may be cut short. A search on that model then stops at once."""
    model = _read(f, box, args, constraints, integrality, budget, is_system=False)
    if model.objective is None:
        raise ValueError(
            f"{printable(f._path)} has no objective; to solve its constraints, use `roots`"
        )
    return model


def system_model(
    F: Any,
    box: Any,
    args: Any,
    constraints: Any,
    budget: Budget | None = None,
    *,
    integrality: Any = None,
) -> Model:
    model = _read(F, box, args, constraints, integrality, budget, is_system=True)
    if model.objective is not None:
        raise ValueError(
            f"{printable(F._path)} has an objective, which `roots` would ignore: use `minimize`"
        )
    return model


def common_fields(verdict: Verdict, budget: Budget, model: Model) -> dict[str, Any]:
    seconds = budget.earlier_seconds + budget.seconds
    stats = Stats(boxes=budget.boxes, subdivisions=budget.subdivisions, seconds=seconds)
    private = {"_names": model.box.names, "_subject": Subject.of(model)}
    return verdict._asdict() | {"stats": stats} | private
