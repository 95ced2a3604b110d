"""From the segments of an .nl file to a `Problem`."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache

from rigopt.expr._graph import Graph
from rigopt.formats._problem import Problem, Sense
from rigopt.model._box import Box, box_of, exact_side
from rigopt.model._constraint import Constraint, relate
from rigopt.model._model import Model
from rigopt.model._names import printable
from rigopt.tracing._conditions import from_condition
from rigopt.tracing._symbols import Condition, Symbol

from ._header import Header, open_records
from ._integers import integer_variables
from ._names import row_names, variable_names
from ._operators import OPERATORS, total
from ._segments import Call, Expression, Segments, Terms, read_segments

_STAND_IN = exact_side(0, 0)


@lru_cache(maxsize=4096)
def _meant(double: float) -> Fraction | float:
    """The decimal of up to 15 digits that rounds to this double, or else the double.

    Writers hold the modeller's 0.44 and 0.56 as doubles, whose sum is not 1. No two such decimals
    share a normal double, so they can be told from it. Unequal doubles keep their order.
    """
    text = f"{double:.15g}"
    is_typed = sys.float_info.min <= abs(double) < math.inf and float(text) == double
    return decimal if is_typed and (decimal := Fraction(text)) != double else double


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{place}: {error}")) from None


def read_problem(data: bytes, path: str, objno: int | None = None) -> Problem:
    """`objno` picks an objective, counting from 1; 0 picks none."""
    header, records = open_records(path, data)
    segments = read_segments(header, records)
    names, labels = variable_names(path, header), row_names(path, header)
    with _blaming(path):
        chosen = _chosen_objective(labels[header.rows + header.logical_rows :], objno)
        box, is_empty = _box(header, segments, names)
        graph = Graph(box.dimension, box.fixed)
        formulas = _Formulas(graph, segments)
        constraints = _never(graph) if is_empty else []
        for index, label in enumerate(labels[: header.rows]):
            with _blaming(f"in the constraint {label}"):
                body = formulas.value(segments.rows[index], segments.row_terms.get(index, {}))
                constraints += _within(body, *segments.ranges[index])
        for index in range(header.logical_rows):
            with _blaming(f"in the constraint {labels[header.rows + index]}"):
                truth = formulas.value(segments.logical_rows[index], {})._truth()
                constraints += from_condition(graph, truth)
        objective: int | None = None
        sense: Sense | None = None
        if chosen is not None:
            is_maximum, expression = segments.objectives[chosen]
            sense = "maximize" if is_maximum else "minimize"
            with _blaming("in the objective"):
                terms = segments.objective_terms.get(chosen, {})
                objective = formulas.value(expression, terms).node
    # As in AMPL, a variable without an initial value starts at 0.
    given = {index: value for index, value in segments.start.items() if math.isfinite(value)}
    start = tuple(given.get(index, 0.0) for index in range(box.dimension)) if given else None
    return Problem(path, Model(graph, box, objective, tuple(constraints)), sense, start)


def _chosen_objective(names: list[str], objno: int | None) -> int | None:
    if objno is None and len(names) > 1:
        raise ValueError(
            f"there are {len(names):,} objectives ({', '.join(names):.200}); choose one with "
            "objno, which counts from 1"
        )
    if objno is not None and not 0 <= objno <= len(names):
        raise ValueError(f"objno is {objno}, but the number of objectives is {len(names):,}")
    number = len(names) if objno is None else objno
    return number - 1 if number else None


def _is_empty(lo: float, hi: float) -> bool:
    return lo > hi or lo == math.inf or hi == -math.inf


def _never(graph: Graph) -> list[Constraint]:
    return from_condition(graph, Condition(graph, graph.zero))


def _box(header: Header, segments: Segments, names: tuple[str, ...]) -> tuple[Box, bool]:
    """The box, and whether the true one is empty.

    A box needs a variable, and cannot be empty: a fixed side stands in.
    """
    integers, binaries = integer_variables(header, segments)
    bounds = [
        (max(lo, 0.0), min(hi, 1.0)) if index in binaries else (lo, hi)
        for index, (lo, hi) in enumerate(segments.bounds)
    ]
    sides = [_STAND_IN if _is_empty(*ends) else exact_side(*map(_meant, ends)) for ends in bounds]
    box = box_of(sides or [_STAND_IN], names or None).with_integers(integers)
    return box, any(_is_empty(*ends) for ends in bounds)


def _within(body: Symbol, lo: float, hi: float) -> list[Constraint]:
    graph = body.graph
    if _is_empty(lo, hi):
        return _never(graph)
    if (lo, hi) == (-math.inf, math.inf):  # it still has to be defined
        return from_condition(graph, body <= math.inf)
    sides = [("==", lo)] if lo == hi else [(">=", lo), ("<=", hi)]
    return [
        relate(graph, body.node, sign, graph.constant(_meant(bound)))
        for sign, bound in sides
        if math.isfinite(bound)
    ]


class _Formulas:
    """A defined variable is only a name for a formula, which all its uses share."""

    def __init__(self, graph: Graph, segments: Segments) -> None:
        self._graph = graph
        self._variables = {index: Symbol(graph, node) for index, node in enumerate(graph.inputs)}
        for index, (terms, expression) in segments.defined.items():
            with _blaming(f"in the defined variable v{index}"):
                self._variables[index] = self.value(expression, terms)

    def value(self, expression: Expression, terms: Terms) -> Symbol:
        """Read backwards, each operator finds its operands on the stack."""
        stack: list[Symbol] = []
        for item in reversed(expression):
            if isinstance(item, Call):
                operands = [stack.pop() for _ in range(item.arity)]
                stack.append(OPERATORS[item.code].build(*operands))
            else:
                stack.append(self._variables[item] if isinstance(item, int) else self._number(item))
        # A zero only says that the variable occurs in the expression.
        linear = (
            self._number(weight) * self._variables[v] for v, weight in terms.items() if weight
        )
        return total(stack.pop(), *linear)

    def _number(self, value: float) -> Symbol:
        return Symbol(self._graph, self._graph.constant(_meant(value)))
