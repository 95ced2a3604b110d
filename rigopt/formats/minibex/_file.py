"""The blocks of a Minibex file: constants, variables, functions, an objective, constraints."""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import transplant
from rigopt.formats._box import read_side
from rigopt.formats._problem import Problem
from rigopt.model._box import Side, box_of
from rigopt.model._constraint import Constraint
from rigopt.model._model import Model

from . import _values
from ._constraints import Constraints
from ._derivatives import substituted
from ._expressions import Expressions, Function
from ._forecast import Forecast
from ._limits import MAX_ELEMENTS, Misuse, Tally
from ._preview import Lookahead
from ._tokens import END, Tokens
from ._values import Arithmetic, Range, Value


def read_problem(text: str, name: str) -> Problem:
    with np.errstate(all="ignore"):  # NumPy's loops over nodes would report what folding overflows
        return Problem(name, _File(Tokens(text, name)).model())


def _element_names(name: str, shape: tuple[int, int], *, is_array: bool) -> list[str]:
    if not is_array:
        return [name]
    if 1 in shape:
        return [f"{name}({i + 1})" for i in range(max(shape))]
    return [f"{name}({i + 1},{j + 1})" for i, j in np.ndindex(shape)]


class _File:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        # The graph needs the variables, which come after the constants. Those start in a spare one.
        spare, self._tally = Graph(0), Tally()
        # Forecasts stay in the spare graph, where they know only the constants.
        self._preview = Expressions(tokens, Arithmetic(spare, Tally()))
        self._forecast = Forecast(tokens, Lookahead(self._preview, self._is_declared))
        self._expressions = Expressions(tokens, Arithmetic(spare, self._tally), self._forecast)
        self._variables: dict[str, tuple[int, int]] = {}
        self._names: list[str] = []
        self._sides: list[Side] = []
        self._elements = 0

    def model(self) -> Model:
        tokens, expressions = self._tokens, self._expressions
        if tokens.accept("constants"):
            while not tokens.at_block_end():
                self._constant()
        self._functions()
        expressions.refuse_unsupported()
        tokens.expect("variables")
        self._variable()
        while not tokens.at_block_end():
            self._variable()
        box = box_of(self._sides, tuple(self._names))
        graph = Graph(box.dimension, box.fixed)
        # A variable with one value is a constant, but only once derivatives by it have been taken.
        words = set(tokens.all)
        waiting = {i: graph.inputs[i] for i in box.fixed} if "diff" in words else {}
        self._move_to(graph, [i if i in waiting else x for i, x in enumerate(graph.inputs)])
        self._functions()
        if not {"for", "sum", "function"}.isdisjoint(map(str.lower, words)):
            self._forecast.check_rest()
        block = Constraints(expressions)
        objective, constraints = self._goal(block)
        if block.integers:
            try:
                box = box.with_integers(block.integers)
            except ValueError as error:
                tokens.fail(str(error))
        if waiting:
            nodes = [*(c.node for c in constraints), graph.zero if objective is None else objective]
            with expressions.blaming(tokens.at):
                *nodes, last = substituted(graph, nodes, waiting, self._tally)
            constraints = [c._replace(node=x) for c, x in zip(constraints, nodes, strict=True)]
            objective = None if objective is None else last
        return Model(graph, box, objective, tuple(constraints))

    def _goal(self, block: Constraints) -> tuple[int | None, list[Constraint]]:
        tokens, expressions = self._tokens, self._expressions
        objective, constraints = None, []
        if tokens.accept("minimize"):
            with expressions.blaming(tokens.at):
                objective = expressions.arithmetic.node(expressions.read())
            tokens.end_statement()
        if tokens.accept("constraints"):
            constraints = block.read()
        elif objective is None:
            expressions.refuse_unsupported()
            tokens.unexpected("'minimize' or 'constraints'")
        else:
            tokens.accept("end")
        tokens.accept(";")
        if tokens.word != END:
            tokens.unexpected("the end of the file")
        return objective, constraints

    # Declarations

    def _is_declared(self, name: str) -> bool:
        return name in self._expressions.declared or name in ("pi", "oo")

    def _new_name(self) -> str:
        name = self._expressions.new_name()
        if name in self._variables:
            self._tokens.fail(f"a second declaration of {name[:40]!r}", self._tokens.at - 1)
        return name

    def _shape(self, name: str) -> tuple[int, int]:
        tokens, at, sizes = self._tokens, self._tokens.at, []
        while tokens.accept("["):
            self._expressions.sized.add(name)
            sizes.append(self._expressions.integer())
            tokens.expect("]")
        if len(sizes) > 2:
            tokens.fail("the unsupported feature of an array with three dimensions", at)
        self._elements += math.prod(sizes)
        if min(sizes, default=1) < 1 or self._elements > MAX_ELEMENTS:
            tokens.fail(f"a size below 1, or more than {MAX_ELEMENTS:,} elements in all,", at)
        rows, columns = [*sizes, 1, 1][:2]
        return rows, columns

    def _filling(self, shape: tuple[int, int]) -> Value:
        """The expression that comes next, as a matrix of this shape."""
        is_set = self._tokens.all[self._tokens.at - 1] != "="
        value = self._expressions.read()
        if not _values.is_array(value):
            return np.full(shape, value, dtype=object)
        # IBEX takes no row for a column. We do, unless it may be meant as an open interval.
        is_doubtful = is_set and not _values.holds_range(value)
        is_transposed = 1 in shape and value.shape == shape[::-1]
        if value.shape != shape and (is_doubtful or not is_transposed):
            advice = "; write [lo, hi] for a range, (a; b) for a column and (a, b) for a row"
            raise Misuse(
                f"{_values.size_text(value)} for a declaration of {shape[0]} by {shape[1]}{advice}"
            )
        return value.reshape(shape)

    def _declare(self, name: str, value: Value) -> None:
        self._expressions.ranks[name] = len(self._expressions.ranks)
        self._expressions.declared[name] = value

    def _constant(self) -> None:
        tokens, expressions = self._tokens, self._expressions
        tokens.accept("*")  # marks a constant that a program may change
        shape = self._shape(name := self._new_name())
        tokens.expect("=", "in")
        with expressions.blaming(tokens.at):
            value = self._filling(shape)
            for element in value.flat:
                expressions.arithmetic.bound(element)
            self._declare(name, _values.elementwise(expressions.arithmetic.another, value))
        self._preview.declared[name] = expressions.declared[name]
        tokens.end_statement(",")

    def _variable(self) -> None:
        tokens, bound = self._tokens, self._expressions.arithmetic.bound
        name, is_array = self._new_name(), tokens.word == "["
        shape = self._variables[name] = self._shape(name)

        @cache
        def side(domain: Value) -> Side:
            ends = self._expressions.arithmetic.ends(domain)
            try:
                return read_side(name, tuple(map(bound, ends)))
            except ValueError as error:
                raise Misuse(str(error)) from None

        has_domain = tokens.accept("in")
        with self._expressions.blaming(tokens.at):
            everywhere = np.full(shape, Range(-math.inf, math.inf))
            self._sides += map(side, (self._filling(shape) if has_domain else everywhere).flat)
        self._names += _element_names(name, shape, is_array=is_array)
        tokens.end_statement(",")

    def _move_to(self, graph: Graph, variables: list[int]) -> None:
        expressions, spare = self._expressions, self._expressions.arithmetic.graph

        @cache
        def moved_node(node: int) -> int:
            return transplant(spare, [node], graph)[0]

        def moved(x: Value) -> Value:
            if isinstance(x, Range):
                return Range(moved(x.lo), moved(x.hi), None if x.node is None else moved(x.node))
            return moved_node(x) if type(x) is int else x

        for name, value in expressions.declared.items():
            expressions.declared[name] = _values.elementwise(moved, value)
        inputs = iter(variables)
        for name, shape in self._variables.items():
            matrix = np.fromiter(inputs, object, math.prod(shape)).reshape(shape)
            expressions.declared[name] = _values.from_matrix(matrix)
        expressions.use(Arithmetic(graph, self._tally))

    def _functions(self) -> None:
        tokens = self._tokens
        while tokens.accept("function"):
            name = self._new_name()
            parameters: dict[str, tuple[int, int]] = {}
            tokens.expect("(")
            while not parameters or tokens.accept(","):
                parameter = tokens.name()
                if parameter in parameters:
                    tokens.fail(f"a second parameter {parameter[:40]!r}", tokens.at - 1)
                parameters[parameter] = self._shape(parameter)
            tokens.expect(")")
            start = tokens.at
            tokens.skip_to_close("function", "end")
            is_own = "diff" in self._expressions.ranks or "diff" in parameters
            has_diff = not is_own and ("diff", "(") in pairwise(tokens.all[start : tokens.at])
            rank = len(self._expressions.ranks)
            self._declare(name, Function(parameters, start, tokens.at, rank, has_diff))
            self._forecast.learn(name, start, tokens.at, set(parameters))
            tokens.expect("end")
