"""A graph that records a program as it is written, for the analysis of its roundoff."""

from __future__ import annotations

import dis
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from rigopt._stored import stored_as
from rigopt.interval import pi
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._graph import Graph
from ._precision import Precision

# What a result is rounded to: a precision, the one that the analysis is asked for, or nothing.
Target = Precision | Literal["default", "real"]

# IEEE 754 has these round correctly. Any other is a call of the library.
CORRECT = {ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.SQUARE, ops.SQRT, ops.ABS, ops.MIN}
CORRECT |= {ops.MAX, ops.SIGN, ops.FLOOR, ops.CEIL}

_PACKAGE = __name__.partition(".")[0]
_ON_TRUTHS = {ops.SUB, ops.MUL, ops.MIN, ops.MAX}
_OPERATORS = {
    bytes([instruction.opcode, instruction.arg or 0])
    for instruction in dis.get_instructions(compile("a + b; a += b; a * b; a *= b", "", "exec"))
    if instruction.opname == "BINARY_OP"
}


def is_at_operator() -> bool:
    """Whether the traced function is executing a + or a * of its own.

    If not, it is in a call such as `sum` or `np.dot`, or in an `@`. Those run on symbols from left
    to right, but on floats in an order of their own. On a plain array of objects they never pass
    through our overloads, so only the caller's frame can tell.
    """
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame = frame.f_back
    return frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2] in _OPERATORS


@stored_as("written graph")
class WrittenGraph(Graph):
    """Nothing is simplified or folded. Equal operations are shared, since they round alike."""

    is_as_written, takes_columns = True, False

    def __init__(self, dimension: int, language: Literal["python", "text", "fpcore"]) -> None:
        super().__init__(dimension)
        self.language = language
        self.targets: dict[int, Target] = {}  # of operations, and of variables that have their own
        self.casts: set[int] = set()  # nodes x + 0 that stand for a rounding of x
        self.unordered: set[int] = set()  # sums and products whose order is not the program's
        self.labels: dict[int, str] = {}  # of named constants
        self.pi = self.constant(pi)
        self._truths: set[int] = set()
        self.target: Target = "default"  # of the operations to come

    @contextmanager
    def rounding_to(self, target: Target) -> Iterator[None]:
        outer, self.target = self.target, target
        try:
            yield
        finally:
            self.target = outer

    def _recorded(self, node: tuple[int, ...], target: Target, *, is_cast: bool = False) -> int:
        if (key := (node, target, is_cast)) not in self._known:
            self._known[key] = self._append(node)
            self.targets[self._known[key]] = target
        return self._known[key]

    def _gives_truth(self, op: Operation, arguments: tuple[int, ...]) -> bool:
        """Conditions are joined by arithmetic on 0 and 1, which is no part of the program."""
        if op in (ops.LESS, ops.EQUAL):
            return True
        if op is ops.WHERE:
            return all(a in self._truths or a in (self.zero, self.one) for a in arguments)
        return (
            op in _ON_TRUTHS
            and not self._truths.isdisjoint(arguments)
            and all(a in self._truths or a == self.one for a in arguments)
            and (op is not ops.SUB or arguments[0] == self.one)
        )

    def operation(self, op: Operation, *arguments: int) -> int:
        node = op.code, *arguments
        if self._gives_truth(op, arguments):
            self._truths.add(number := self._recorded(node, "real"))
            return number
        is_unordered = (
            self.language == "python" and op in (ops.ADD, ops.MUL) and not is_at_operator()
        )
        # Another call may take another order, another routine or another type.
        if is_unordered or (self.types is not None and not self.types.repeats(op, self.target)):
            number = self._append(node)
            self.targets[number] = self.target
            if is_unordered:
                self.unordered.add(number)
            return number
        return self._recorded(node, "real" if op is ops.WHERE else self.target)

    def cast(self, x: int) -> int:
        """x rounded. A constant is rounded from its exact value."""
        self.casts.add(
            node := self._recorded((ops.ADD.code, x, self.zero), self.target, is_cast=True)
        )
        return node

    def fma(self, x: int, y: int, z: int) -> int:
        product = self._recorded((ops.MUL.code, x, y), "real")
        return self._recorded((ops.ADD.code, product, z), self.target)
