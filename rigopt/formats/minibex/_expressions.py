"""Minibex expressions. Each level of brackets is a generator, so deep nesting does not recurse."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from rigopt.expr._graph import GraphTooLargeError
from rigopt.formats._spelling import suggestion
from rigopt.formats._text import MAX_NESTING
from rigopt.interval import pi

from . import _values
from ._forecast import MAX_DEPTH, Forecast, Scope
from ._limits import Misuse
from ._tokens import KEYWORDS, Tokens, hexadecimal, is_name, is_number
from ._values import NAMES, Arithmetic, Value

# A reader yields None when it needs the expression that comes next, and is sent its value.
Reader = Generator[None, Value, Any]

_UNSUPPORTED = {"parameters", "maximize"}
# As in IBEX: -x^2 is -(x^2), 2^3^2 is (2^3)^2, and 2^-x^2 is 2^(-(x^2)).
_INFIX = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_SIGN = 3


@dataclass(frozen=True)
class Function:
    """A function of the file's own. Its body is read at each call."""

    parameters: dict[str, tuple[int, int]]
    start: int
    stop: int
    rank: int  # it sees the constants and functions of lower rank
    has_diff: bool


class Expressions:
    def __init__(
        self, tokens: Tokens, arithmetic: Arithmetic, forecast: Forecast | None = None
    ) -> None:
        self.tokens, self._forecast = tokens, forecast
        self.declared: dict[str, Value] = {}
        self.ranks: dict[str, int] = {}  # of constants and functions, in the order of the file
        self.sized: set[str] = set()  # the names declared with a size, which may be 1
        self.local: dict[str, Value] = {}  # counters, parameters and abbreviations
        self.used: set[str] = set()  # of the local names
        self._rank: int | None = None  # of the function being read
        self._depth = 0  # of loops and sums; the forecast for the outermost covers them all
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
        return self._run(self._expression())

    def read_span(self) -> tuple[int, int]:
        """`first:last`"""
        with self.blaming(self.tokens.at):
            span: tuple[int, int] = self._run(self._span())
        return span

    def _run(self, reader: Reader) -> Any:
        levels, value = [reader], None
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
        visible = self._rank is None or self.ranks.get(name, self._rank) < self._rank
        return name in self.local or (name in self.declared and visible)

    def new_name(self) -> str:
        tokens = self.tokens
        if tokens.word in KEYWORDS or tokens.all[tokens.at] == "in":
            tokens.unexpected("a name")
        if tokens.word == "integer" and tokens.all[tokens.at + 1] not in ("in", "=", ";", ",", "["):
            self.refuse_unsupported()
        if (name := tokens.name()) in self.declared:
            tokens.fail(f"a second declaration of {name[:40]!r}", tokens.at - 1)
        return name

    def refuse_unsupported(self) -> None:
        if self.tokens.word == "integer":
            self.tokens.fail("'integer' out of place: integer(x) is a constraint of its own,")
        if self.tokens.word in _UNSUPPORTED:
            self.tokens.fail(f"the unsupported feature {self.tokens.word!r}")

    def counting(self, name: str, span: tuple[int, int], opening: str) -> Iterator[None]:
        """Give a counter each of its values, and come back to the body that begins here."""
        local, start = self.local, self.tokens.at
        if self._depth == MAX_DEPTH:
            self.tokens.fail(f"sums and loops nested beyond the limit of {MAX_DEPTH}")
        if self._forecast and not self._depth:
            self._forecast.check_loop(name, span, opening, self._scope_of)
        self._depth += 1
        hidden, outer_names = local.get(name), len(local)
        for count in self.arithmetic.tally.passes(*span):
            if count > span[0]:
                self.tokens.back_to(start, span[1] + 1 - count)
            with self.blaming(start):
                local[name] = self.arithmetic.graph.constant(count)
            yield
            while len(local) > outer_names:
                local.popitem()
        if hidden is not None:
            local[name] = hidden
        self._depth -= 1

    def _scope_of(self, names: Iterable[str]) -> Scope:
        return {x: self.arithmetic.whole(self.local[x]) for x in names if x in self.local}

    def _span(self, *, may_be_one: bool = False) -> Reader:
        """`first:last`"""
        tokens, arithmetic, start = self.tokens, self.arithmetic, self.tokens.at
        first = arithmetic.integer((yield))
        if may_be_one and tokens.word != ":":
            return first, first
        tokens.expect(":")
        last = arithmetic.integer((yield))
        # A long range is not searched for local names, and may vary for all we know.
        is_long = tokens.at - start > 50
        arithmetic.tally.variations += is_long or any(
            word in self.local for word in tokens.all[start : tokens.at]
        )
        return first, last

    def _expression(self) -> Reader:
        """Operands and operators, up to the first token that cannot continue them."""
        tokens, words, arithmetic = self.tokens, self.tokens.all, self.arithmetic
        pending: list[tuple[int, int, Value]] = []  # precedence, the operator's place, left side
        try:
            while True:
                while words[at := tokens.at] in ("-", "+"):
                    pending.append((_SIGN, at, None))
                    tokens.at += 1
                if (value := self._plain_operand()) is None:
                    value = yield from self._operand()
                while words[at := tokens.at] in ("(", "[", "'"):
                    value = yield from self._suffixed(value)
                precedence = _INFIX.get(words[at], 0)
                while pending and pending[-1][0] >= precedence:
                    _, at, left = pending.pop()
                    if left is not None:
                        value = arithmetic.infix(words[at], left, value)
                    elif precedence == _INFIX["*"] and words[at - 1] in ("/", "^"):
                        raise _ambiguous_sign(words[at - 1], words[at], words[tokens.at])
                    elif words[at] == "-":
                        value = arithmetic.negated(value)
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
                number = hexadecimal(token) if token[0] == "#" else token
                value = self._numbers[token] = self.arithmetic.graph.constant(number)
            except ValueError as error:
                raise Misuse(str(error)) from None
        elif value is None and self._rank is None and token not in self.local:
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
        if tokens.accept("[", "<"):
            first = yield
            tokens.expect(",")
            second = yield
            tokens.expect("]" if token == "[" else ">")
            return (arithmetic.range if token == "[" else arithmetic.ball)(first, second)
        if tokens.accept("pi", "oo"):
            return arithmetic.graph.constant(pi) if word == "pi" else math.inf
        if tokens.accept("sum"):
            return (yield from self._sum())
        # Only diff in lower case has been prepared for, by keeping variables from being fixed.
        if (word != "diff" or token == word) and tokens.accept(*NAMES):
            return arithmetic.call(word, (yield from self._arguments()))
        self.refuse_unsupported()
        if not is_name(token) or word in KEYWORDS or token == "in":
            tokens.unexpected("a number, a name or a bracket")
        known = [name for name in [*self.local, *self.declared] if self.is_known(name)]
        if tokens.all[tokens.at + 1] == "(":  # another function's name is no help
            hint = suggestion(token, [*known, *NAMES], "known names")
        else:
            hint = suggestion(token, [*known, "pi"], "names")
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
        return items[0] if len(items) == 1 else self.arithmetic.joined(items, separator)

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
        is_first = is_name(before) and tokens.all[tokens.at] == ("1" if opening == "(" else "0")
        if not (_values.is_array(value) or is_first or before in self.sized):
            raise Misuse("a bracket after a number, which has no elements; write * for a product")
        spans: list[tuple[int, int] | None] = []
        while not spans or tokens.accept(","):
            spans.append(None if tokens.accept(":") else (yield from self._span(may_be_one=True)))
        tokens.expect(")" if opening == "(" else "]")
        return _values.indexed(value, spans, origin=int(opening == "("))

    def _sum(self) -> Reader:
        """`sum(i=1:n, term)`"""
        tokens, arithmetic = self.tokens, self.arithmetic
        tokens.expect("(")
        name = tokens.name()
        tokens.expect("=")
        span = yield from self._span()
        tokens.expect(",")
        total = None
        for _ in self.counting(name, span, "("):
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
        if self._forecast:
            self._forecast.check_call(name)
        # A derivative by a parameter is taken before the argument is put in.
        inputs = list(map(self.arithmetic.unknown, arguments)) if function.has_diff else arguments
        caller = tokens.at, self.local, self.used, self._rank, self._depth
        self.local, self.used = dict(zip(function.parameters, inputs, strict=True)), set()
        self._rank, self._depth, tokens.at = function.rank, 0, function.stop
        tokens.back_to(function.start)
        while not tokens.accept("return"):
            target = tokens.name()
            tokens.expect("=")
            self.local[target] = yield
            tokens.expect(";")
        value = yield
        tokens.accept(";")
        tokens.expect("end")
        tokens.at, self.local, self.used, self._rank, self._depth = caller
        return self.arithmetic.given(value, inputs, arguments) if function.has_diff else value


def _ambiguous_sign(operator: str, sign: str, following: str) -> Misuse:
    """In IBEX's grammar a sign covers the whole product after it, which few expect."""
    wide, narrow = f"a{operator}({sign}b{following}c)", f"a{operator}({sign}b){following}c"
    return Misuse(
        f"a sign after {operator} that may cover one factor or all that follow; "
        f"add brackets: IBEX reads {wide}, and mathematics {narrow}"
    )
