"""Minibex expressions. Each level of brackets is a generator, so deep nesting does not recurse."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ...expr._graph import GraphTooLargeError
from ...interval import pi
from .._text import MAX_NESTING, suggestion
from . import _values
from ._tokens import Tokens, is_name, is_number
from ._values import FUNCTIONS, Arithmetic, Misuse, Value

# A reader yields None when it needs the expression that comes next, and is sent its value.
Reader = Generator[None, Value, Any]

KEYWORDS = {"constants", "variables", "function", "return", "minimize", "constraints", "end"}
KEYWORDS |= {"for", "in"}
_UNSUPPORTED = {"integer", "diff", "inf", "mid", "sup", "parameters", "maximize"}
# As in Matlab: -x^2 is -(x^2), 2^3^2 is (2^3)^2, and a sign after ^ belongs to the exponent alone.
_INFIX = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_NEGATION, _NEGATED_EXPONENT = 3, 5


@dataclass(frozen=True)
class Function:
    """A function of the file's own. Its body is read at each call."""

    parameters: dict[str, tuple[int, int]]
    start: int
    stop: int
    visible: frozenset[str]  # the names that were declared before it


class Expressions:
    def __init__(self, tokens: Tokens, arithmetic: Arithmetic) -> None:
        self.tokens = tokens
        self.declared: dict[str, Value] = {}
        self.local: dict[str, Value] = {}  # counters, parameters and abbreviations
        self.used: set[str] = set()  # of the local names
        self._visible: frozenset[str] | None = None
        self.use(arithmetic)

    def use(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self._numbers: dict[str, int] = {}

    @contextmanager
    def blaming(self, at: int) -> Iterator[None]:
        try:
            yield
        except (Misuse, GraphTooLargeError) as error:
            self.tokens.fail(str(error), at)

    def read(self) -> Value:
        levels, value = [self._expression()], None
        while levels:
            try:
                levels[-1].send(value)
            except StopIteration as done:
                levels.pop()
                value = done.value
            else:
                if len(levels) > MAX_NESTING:
                    self.tokens.fail(f"nesting beyond the limit of {MAX_NESTING:,} brackets")
                levels.append(self._expression())
                value = None
        return value

    def integer(self) -> int:
        with self.blaming(self.tokens.at):
            return self.arithmetic.integer(self.read())

    def is_known(self, name: str) -> bool:
        visible = self._visible is None or name in self._visible
        return name in self.local or (name in self.declared and visible)

    def refuse_unsupported(self) -> None:
        if self.tokens.word in _UNSUPPORTED:
            self.tokens.fail(f"the unsupported feature {self.tokens.word!r}")

    def counting(self, name: str, first: int, last: int, start: int) -> Iterator[None]:
        """Give a counter each of its values, and move to the `start` of the body each time."""
        outer = self.local
        for count in range(first, last + 1):
            if count > first:
                self.tokens.back_to(start, last + 1 - count)
            self.local = outer | {name: self.arithmetic.graph.constant(count)}
            yield
        self.local = outer

    def _expression(self) -> Reader:
        """Operands and operators, up to the first token that cannot continue them."""
        tokens, words, arithmetic = self.tokens, self.tokens.all, self.arithmetic
        pending: list[tuple[int, int, Value]] = []  # precedence, the operator's place, left side
        try:
            while True:
                while words[at := tokens.at] in ("-", "+"):
                    if words[at] == "-":
                        tight = pending and pending[-1][0] > _NEGATION
                        pending.append((_NEGATED_EXPONENT if tight else _NEGATION, at, None))
                    tokens.at += 1
                if (value := self._plain_operand()) is None:
                    value = yield from self._operand()
                while words[at := tokens.at] in ("(", "[", "'"):
                    value = yield from self._suffixed(value)
                precedence = _INFIX.get(words[at], 0)
                while pending and pending[-1][0] >= precedence:
                    _, at, left = pending.pop()
                    if left is None:
                        value = arithmetic.negated(value)
                    else:
                        value = arithmetic.infix(words[at], left, value)
                if not precedence:
                    return value
                pending.append((precedence, tokens.at, value))
                tokens.at += 1
        except (Misuse, GraphTooLargeError) as error:
            tokens.fail(str(error), at)

    def _plain_operand(self) -> Value | None:
        """The most common operands, quickly: a number, a scalar's name, or `x(12)`."""
        tokens, words, at = self.tokens, self.tokens.all, self.tokens.at
        token = words[at]
        value: Value = self._numbers.get(token)
        if value is None and is_number(token):
            try:
                value = self._numbers[token] = self.arithmetic.graph.constant(token)
            except ValueError as error:
                raise Misuse(str(error)) from None
        elif value is None and self._visible is None and token not in self.local:
            value = self.declared.get(token)
            if _values.is_array(value) and words[at + 1] == "(" and words[at + 3] == ")":
                index = words[at + 2]
                is_plain = len(index) < 9 and index.isdecimal() and index.isascii()
                if is_plain and value.shape[1] == 1 and 1 <= int(index) <= len(value):
                    tokens.at += 4
                    return value[int(index) - 1, 0]
            if type(value) is not int:
                return None
        tokens.at += value is not None
        return value

    def _operand(self) -> Reader:
        tokens, arithmetic = self.tokens, self.arithmetic
        token, word = tokens.all[tokens.at], tokens.word
        if self.is_known(token):
            tokens.at += 1
            if token in self.local:
                self.used.add(token)
                return self.local[token]
            value = self.declared[token]
            return (yield from self._call(token, value)) if isinstance(value, Function) else value
        if tokens.accept("("):
            return (yield from self._brackets())
        if tokens.accept("["):
            lo = yield
            tokens.expect(",")
            hi = yield
            tokens.expect("]")
            return arithmetic.range(lo, hi)
        if tokens.accept("pi", "oo"):
            return arithmetic.graph.constant(pi) if word == "pi" else math.inf
        if tokens.accept("sum"):
            return (yield from self._sum())
        if tokens.accept(*FUNCTIONS):
            return arithmetic.call(word, (yield from self._arguments()))
        self.refuse_unsupported()
        if not is_name(token) or word in KEYWORDS:
            tokens.unexpected("a number, a name or a bracket")
        known = [name for name in [*self.local, *self.declared] if self.is_known(name)]
        hint = suggestion(token, [*known, "pi", *FUNCTIONS], "names")
        tokens.fail(f"unknown name {token[:40]!r}; {hint}")

    def _brackets(self) -> Reader:
        """One expression, a row `(a, b)` or a column `(a; b)`."""
        items, separator = [(yield)], self.tokens.word
        while separator in (",", ";") and self.tokens.accept(separator):
            if separator == ";" and self.tokens.word in KEYWORDS:
                self.tokens.at -= 1  # more likely a bracket is missing
                break
            items.append((yield))
        self.tokens.expect(")")
        return items[0] if len(items) == 1 else _values.joined(items, separator)

    def _arguments(self) -> Reader:
        self.tokens.expect("(")
        arguments = [(yield)]
        while self.tokens.accept(","):
            arguments.append((yield))
        self.tokens.expect(")")
        return arguments

    def _suffixed(self, value: Value) -> Reader:
        """A transpose, indices in round brackets from 1, or in square ones from 0."""
        tokens, opening = self.tokens, self.tokens.word
        tokens.at += 1
        if opening == "'":
            return value.T if _values.is_array(value) else value
        before = tokens.all[tokens.at - 2]
        if not _values.is_array(value) and (
            not is_name(before) or tokens.all[tokens.at] != ("1" if opening == "(" else "0")
        ):
            raise Misuse("a bracket after a number, which has no elements; write * for a product")
        spans: list[tuple[int, int] | None] = []
        while not spans or tokens.accept(","):
            if tokens.accept(":"):
                spans.append(None)
            else:
                first = self.arithmetic.integer((yield))
                last = self.arithmetic.integer((yield)) if tokens.accept(":") else first
                spans.append((first, last))
        tokens.expect(")" if opening == "(" else "]")
        return _values.indexed(value, spans, origin=int(opening == "("))

    def _sum(self) -> Reader:
        """`sum(i=1:n, term)`"""
        tokens, arithmetic = self.tokens, self.arithmetic
        tokens.expect("(")
        name = tokens.name()
        tokens.expect("=")
        first = arithmetic.integer((yield))
        tokens.expect(":")
        last = arithmetic.integer((yield))
        tokens.expect(",")
        total = None
        for _ in self.counting(name, first, last, tokens.at):
            term = yield
            total = term if total is None else arithmetic.infix("+", total, term)
        if total is None:
            tokens.skip_to_close("(", ")")
        tokens.expect(")")
        return arithmetic.graph.zero if total is None else total

    def _call(self, name: str, function: Function) -> Reader:
        tokens, arguments = self.tokens, (yield from self._arguments())
        if [_values.as_matrix(x).shape for x in arguments] != list(function.parameters.values()):
            given = ", ".join(map(_values.size_text, arguments))
            raise Misuse(f"{name}({', '.join(function.parameters)}) does not take {given}")
        caller = tokens.at, self.local, self.used, self._visible
        self.local, self.used = dict(zip(function.parameters, arguments, strict=True)), set()
        self._visible, tokens.at = function.visible, function.stop
        tokens.back_to(function.start)
        while not tokens.accept("return"):
            target = tokens.name()
            tokens.expect("=")
            self.local[target] = yield
            tokens.expect(";")
        value = yield
        tokens.accept(";")
        tokens.expect("end")
        tokens.at, self.local, self.used, self._visible = caller
        return value
