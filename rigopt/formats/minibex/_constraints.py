"""The block of constraints, with its loops and abbreviations."""

from __future__ import annotations

from rigopt.expr._graph import VARIABLE
from rigopt.expr._simplify import apply
from rigopt.model._constraint import Constraint, relate
from rigopt.rules import _operations as ops

from . import _values
from ._expressions import Expressions
from ._limits import Misuse
from ._values import Range, Value

MAX_LOOP_DEPTH = 50


class Constraints:
    def __init__(self, expressions: Expressions) -> None:
        self._tokens, self._expressions = expressions.tokens, expressions
        self._constraints: list[Constraint] = []
        self.integers: list[int] = []  # the positions of the variables that are said to be

    def read(self) -> list[Constraint]:
        self._block(depth=0)
        return self._constraints

    def _block(self, depth: int) -> None:
        """Statements up to an `end`, without which the file may have been cut short."""
        tokens, expressions = self._tokens, self._expressions
        abbreviations: dict[str, int] = {}
        while not tokens.at_block_end() or tokens.word == "for":
            if tokens.accept("for"):
                self._loop(depth + 1)
                continue
            tokens.at += (brackets := tokens.enclosing_brackets())
            token, at = tokens.all[tokens.at], tokens.at
            is_new = not expressions.is_known(token) and token not in ("pi", "oo")
            if token.isidentifier() and is_new and tokens.all[at + 1] == "=":
                tokens.at += 2
                expressions.local[token], abbreviations[token] = expressions.read(), at
                expressions.used.discard(token)
            elif tokens.word == "integer" and is_new and tokens.all[at + 1] == "(":
                self._integer()
            else:
                self._constraint()
                is_assignment = token in expressions.local and tokens.all[at + 1] == "="
                if is_assignment and token in tokens.all[at + 2 : tokens.at]:
                    tokens.fail(f"{token!r} cannot be assigned again; use sum(i=1:n, …)", at)
            for _ in range(brackets):
                tokens.expect(")")
            tokens.end_statement()
        # It is more likely an equation for a misspelt variable, which must not be lost.
        for name, at in abbreviations.items():
            if name not in expressions.used:
                tokens.fail(f"{name!r} is neither declared nor used", at)
        tokens.expect("end")

    def _loop(self, depth: int) -> None:
        tokens, expressions = self._tokens, self._expressions
        if depth > MAX_LOOP_DEPTH:
            tokens.fail(f"loops nested beyond the limit of {MAX_LOOP_DEPTH}")
        name = expressions.new_name()
        tokens.expect("=")
        first, last = span = expressions.read_span()
        tokens.expect(";")
        for _ in expressions.counting(name, span, "for"):
            self._block(depth)
        if last < first:
            tokens.skip_to_close("for", "end")
            tokens.expect("end")

    def _integer(self) -> None:
        """`integer(x)`. Of anything but a variable, it says that nothing is lost by rounding."""
        tokens, expressions, at = self._tokens, self._expressions, self._tokens.at
        graph = expressions.arithmetic.graph

        def add(value: Value) -> None:
            node = expressions.arithmetic.node(value)
            if graph.nodes[node][0] == VARIABLE:
                self.integers.append(graph.nodes[node][1])
            else:
                self._constraints.append(relate(graph, node, "<=", apply(graph, ops.FLOOR, node)))

        tokens.at += 2
        with expressions.blaming(at):
            value = expressions.read()
            expressions.arithmetic.tally.constraints(_values.size(value))
            _values.elementwise(add, value)
        tokens.expect(")")

    def _constraint(self) -> None:
        tokens, expressions = self._tokens, self._expressions
        graph, node = expressions.arithmetic.graph, expressions.arithmetic.node
        left, sign, at = expressions.read(), tokens.word, tokens.at
        if not tokens.accept("=", "==", "<=", ">=", "<", ">", "in"):
            tokens.unexpected("an operator or a comparison")

        is_set = sign == "in" or (sign in ("=", "==") and tokens.word in ("[", "<"))

        def add(a: Value, b: Value) -> None:
            is_repeated = _values.is_array(left)
            sides = [(sign, expressions.arithmetic.another(b) if is_repeated else b)]
            if sign == "in" or (is_set and isinstance(b, Range)):
                lo, hi = expressions.arithmetic.ends(b)
                sides = [("=", lo)] if lo == hi else [(">=", lo), ("<=", hi)]
            for relation, other in sides:
                value = node(a)
                if isinstance(other, float) and relation[0] == ("<" if other > 0 else ">"):
                    other, value = graph.zero, expressions.arithmetic.infix("*", graph.zero, value)
                    relation = "<="  # it only has to be defined
                self._constraints.append(relate(graph, value, relation, node(other)))

        with expressions.blaming(at):
            right = expressions.read()
            if _values.is_array(left) or _values.is_array(right):
                self._require_plain_sizes(left, sign, right)
            expressions.arithmetic.tally.constraints(max(map(_values.size, (left, right))))
            _values.elementwise(add, left, right)

    def _require_plain_sizes(self, left: Value, sign: str, right: Value) -> None:
        """IBEX compares only arrays of one size, and takes one range after `in`.

        We also hold each element against one number, unless something else may be meant.
        """
        arithmetic, is_mixed = (
            self._expressions.arithmetic,
            _values.size(left) != _values.size(right),
        )
        sizes = f"{_values.size_text(left)} against {_values.size_text(right)}"
        if is_mixed and sign != "in" and arithmetic.has_trace:
            raise Misuse(f"{sizes}; in IBEX, trace gives the diagonal as a vector, and not its sum")
        if not _values.is_array(right):
            return
        if sign == "in":
            is_doubtful = not (_values.is_array(left) and _values.holds_range(right))
        else:
            constants = arithmetic.graph.constants
            is_doubtful = not _values.is_array(left) and all(x in constants for x in right.flat)
        if is_doubtful:
            raise Misuse(f"{sizes}; write [lo, hi] for a range, and a decimal number with a point")
