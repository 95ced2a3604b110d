"""The series of a function's nodes, when some nodes are given as series."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from rigopt.expr._graph import Graph
from rigopt.interval import pi
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

from ._arithmetic import Arithmetic, UndefinedError
from ._series import Series, rational, symbol

_KEEP_ONE_TERM = {ops.NEG, ops.MUL, ops.DIV, ops.SQUARE}
_DEEPEST_CONSTANT = 8  # a constant that was folded in more steps is just an atom


class Expansion:
    """A node that is defined nowhere has the series None."""

    def __init__(self, graph: Graph, arithmetic: Arithmetic) -> None:
        self._old, self._keys = graph, graph.keys_of_enclosed()
        self.arithmetic, self.writer = arithmetic, arithmetic.writer
        self._known: dict[int, Series | None] = {}
        self._moving: set[int] = set()  # the nodes that depend on the given ones

    def give(self, node: int, value: Series) -> None:
        self._known[node] = value
        self._moving.add(node)

    def centre(self, node: int) -> Series:
        """A constant, or a variable that is not given."""
        return self._constant(node) if node in self._old.constants else symbol(node)

    def _constant(self, node: int, depth: int = 0) -> Series:
        """A folded constant is unfolded, so that 2·π is known to be twice π."""
        lo, hi, exact = self._old.constants[node]
        key, new = self._keys.get(node), self.writer.graph
        if exact is not None:
            return rational(exact)
        if key == "pi":
            return self.arithmetic.atom(new.constant(pi))
        if isinstance(key, tuple) and key[0] == "value of" and depth < _DEEPEST_CONSTANT:
            code, *arguments = self._old.nodes[key[1]]
            parts = (self._constant(argument, depth + 1) for argument in arguments)
            return self.arithmetic.apply(ops.OPERATIONS[code], *parts)
        return self.arithmetic.atom(new.enclosed(("constant", node), lo, hi))

    def of(self, outputs: Sequence[int]) -> list[Series | None]:
        old = self._old
        for node in old.needed_by(outputs, given=self._known):
            if (op := old.op(node)) is not None:
                old.watch()
                self._known[node] = None
                with suppress(UndefinedError):
                    self._known[node] = self._operation(op, node)
            elif node in old.constants:
                self._known[node] = self._constant(node)
            else:
                self._known[node] = self.arithmetic.atom(self.writer.graph.inputs[node])
        return [self._known[output] for output in outputs]

    def _operation(self, op: Operation, node: int) -> Series | None:
        arguments, arithmetic = self._old.nodes[node][1:], self.arithmetic
        if not self._moving.isdisjoint(arguments):
            self._moving.add(node)
        values = [self._known[argument] for argument in arguments]
        if op is ops.WHERE and values[0] in (rational(0), rational(1)):
            return values[1] if values[0] else values[2]
        defined = [value for value in values if value is not None]
        if len(defined) < len(values):
            if op.strict:
                return None
            undefined = self.writer.undefined()
            defined = [arithmetic.atom(undefined) if x is None else x for x in values]
        # What does not move is one term, as multiplying out its sums would only widen its range.
        if not op.strict or (node not in self._moving and op not in _KEEP_ONE_TERM):
            return arithmetic.opaque(op, *defined)
        if op is ops.TAN:  # its cosine may be a given node
            cosine = self._known.get(self._old.operation(ops.COS, *arguments))
            cosine = arithmetic.apply(ops.COS, *defined) if cosine is None else cosine
            return arithmetic.apply(ops.DIV, arithmetic.apply(ops.SIN, *defined), cosine)
        return arithmetic.apply(op, *defined)
