"""What a traced function may give on floats: its graph, with room for each rounding.

No proof rests on this. It decides whether a difference between the graph and a run on floats is an
error, so it must rather be too wide than too narrow. Each rounding gets far more room than one
unit, which covers libraries' errors and the products that the simplifier has regrouped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigopt.expr._graph import Graph, GraphTooLargeError
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._operations import OPERATIONS, Operation
from rigopt.rules._span import Grade

_SMALL = 2048  # every floating-point type holds the integers up to this
_TESTS = {ops.LESS, ops.EQUAL}
_SELECTIONS = {ops.NEG, ops.ABS, ops.MIN, ops.MAX, ops.WHERE, ops.FLOOR, ops.CEIL}  # never round


class _Room(NamedTuple):
    """The error allowed in one result, and the size from which overflow may be near."""

    relative: float
    absolute: float
    largest: float

    @classmethod
    def of(cls, dtype: type[np.floating]) -> _Room:
        info = np.finfo(dtype)
        return cls(float(info.eps) ** 0.75, math.sqrt(info.tiny), math.sqrt(info.max))


_HALF = _Room.of(np.float16)


class _Twin(NamedTuple):
    """A node of the widened graph, and what is known of the value that it stands for."""

    node: int
    size: float = math.inf  # if finite, the value is an exact integer of at most this size
    mass: int | None = None  # for a sum, the node of the sum of its terms' sizes
    is_constant: bool = False
    is_stepped: bool = False  # it depends on the variables only through comparisons


class _Widened:
    def __init__(self, source: Graph, room: _Room, rounded: set[int]) -> None:
        """`rounded` are the constants that may be off on floats even if they are small integers."""
        self._source, self._room, self._rounded = source, room, rounded
        self.graph = Graph(source.dimension)
        self.graph.watch = source.watch
        self.twins: dict[int, _Twin] = {}
        # On floats these columns are computed, and rounded.
        for (code, *arguments), result in source.folded.items():
            if result in source.columns:
                self.twins[result] = self.operation(OPERATIONS[code], arguments)

    def _around(self, centre: float, radius: float) -> int:
        return self.graph.enclosed((centre, radius), centre - radius, centre + radius)

    def _inflated(self, node: int, room: _Room) -> int:
        scaled = self.graph.operation(ops.MUL, node, self._around(1, room.relative))
        return self.graph.operation(ops.ADD, scaled, self._around(0, room.absolute))

    def _mass(self, twin: _Twin) -> int:
        if twin.size < math.inf:
            return self.graph.constant(twin.size)
        return self.graph.operation(ops.ABS, twin.node) if twin.mass is None else twin.mass

    def twin(self, node: int) -> _Twin:
        """The twins of its arguments must have been made."""
        source = self._source
        if node in self.twins:
            return self.twins[node]
        if (op := source.op(node)) is not None:
            twin = self.operation(op, source.nodes[node][1:])
        elif node in source.columns:
            column = self.graph.column(source.columns[node])
            twin = _Twin(self._inflated(column, self._room), is_constant=True)
            if _holds_small_integers(values := source.columns[node].values):
                twin = _Twin(column, values.mag.max(), is_constant=True)
        elif node not in source.constants:
            twin = _Twin(self._inflated(node, self._room))  # it may be cast to a coarser type
        else:
            lo, hi, _ = source.constants[node]
            constant = self.graph.enclosed(node, lo, hi)
            if lo == hi and abs(lo) <= _SMALL and lo == int(lo) and node not in self._rounded:
                twin = _Twin(constant, abs(lo), is_constant=True)
            else:
                twin = _Twin(self._inflated(constant, self._room), is_constant=True)
        self.twins[node] = twin
        return twin

    def _summed(self, rows: int, term: _Twin) -> _Twin:
        """Whatever the order, no term goes through more roundings than there are rows."""
        graph, count = self.graph, self.graph.constant(rows)
        total, mass = (graph.operation(ops.SUM, count, x) for x in (term.node, self._mass(term)))
        error = graph.operation(ops.MUL, mass, self._around(0, rows * self._room.relative))
        exact = term.size < math.inf
        node = total if exact else graph.operation(ops.ADD, total, error)
        return term._replace(node=node, size=math.inf, mass=mass)

    def operation(self, op: Operation, operands: Sequence[int]) -> _Twin:
        """The twin of `op` on these nodes of the source."""
        graph, arguments = self.graph, [self.twin(a) for a in operands]
        if op is ops.SUM:
            return self._summed(int(self._source.constants[operands[0]].lo), arguments[1])
        is_constant = all(a.is_constant for a in arguments)
        is_stepped = op in _TESTS or (
            all(a.is_constant or a.is_stepped for a in arguments)
            and any(a.is_stepped for a in arguments)
        )
        nodes = [a.node for a in arguments]
        if op is ops.ATAN2:  # on floats the sign of a zero picks the side of the cut
            nodes = [self._inflated(node, self._room) for node in nodes]
        node, mass = graph.operation(op, *nodes), None
        size = _size(op, [a.size for a in arguments])
        # No variable makes such a value a double: np.exp of a condition has half precision.
        room = max(self._room, _HALF) if is_stepped else self._room
        if op is ops.NEG:
            mass = arguments[0].mass
        elif size == math.inf and op in (ops.ADD, ops.SUB):
            # NumPy adds the terms of a sum in an order of its own, so each of them counts.
            mass = graph.operation(ops.ADD, *map(self._mass, arguments))
            error = graph.operation(ops.MUL, mass, self._around(0, room.relative))
            node = graph.operation(ops.ADD, node, error)
        elif size == math.inf and op not in _SELECTIONS:
            node = self._inflated(node, room)
        return _Twin(node, size, mass, is_constant, is_stepped)


def _holds_small_integers(values: Interval) -> bool:
    return bool(((values.lo == values.hi) & (values.lo % 1 == 0) & (values.mag <= _SMALL)).all())


def _size(op: Operation, sizes: list[float]) -> float:
    """A bound on a result that is sure to be an exact small integer, or else infinity."""
    if op in _TESTS or op is ops.SIGN:
        return 1
    if op in _SELECTIONS:
        return max(sizes[1:] if op is ops.WHERE else sizes)
    if op in (ops.ADD, ops.SUB):
        size = sum(sizes)
    elif op in (ops.MUL, ops.SQUARE):
        size = 0 if 0 in sizes else sizes[0] * sizes[-1]
    else:
        size = math.inf
    return size if size <= _SMALL else math.inf


def _folding_errors(graph: Graph, room: _Room) -> tuple[float, set[int]]:
    """The graph has exact results for operations on constants, where floats round.

    Gives the largest relative error that floats may have in one, and the results that have any.
    """
    widened, results = _Widened(graph, room, set()), []
    for (code, *arguments), result in graph.folded.items():
        if result in graph.constants and result not in graph.columns:
            twin = widened.operation(OPERATIONS[code], arguments)
            results.append((result, twin.node))
            if twin.size == math.inf or twin.is_stepped:
                widened.twins[result] = twin  # so that errors pass on to later folds
    if not results:
        return 0.0, set()
    constants, nodes = zip(*results, strict=True)
    values, grades = Tape(widened.graph, nodes).evaluate(Interval.entire((1, 0)))
    if grades.min() < Grade.DEFINED or values.mag.max() > room.largest:
        return math.inf, set()
    is_off = (values.lo < values.hi)[0]
    is_certain = np.array([node not in graph.uncertain for node in constants])
    errors = (values.width / values.mig)[0, is_off & is_certain]
    return errors.max(initial=0.0), {c for c, off in zip(constants, is_off, strict=True) if off}


class OnFloats(NamedTuple):
    values: Interval  # (points, nodes): empty where undefined, the whole line where unsure
    has_exact_constants: bool  # if not, an exponent may miss being an integer, and give NaN


def on_floats(graph: Graph, nodes: Sequence[int], points: Floats) -> OnFloats:
    """Enclose what the nodes may be when the function runs on floats, at each of the points."""
    unsure = OnFloats(Interval.entire((len(points), len(nodes))), False)
    room = _Room.of(graph.coarsest)
    try:
        error, rounded = _folding_errors(graph, room)
        if not error < 0.1:  # a constant is lost to cancellation, or decides a test either way
            return unsure
        widened = _Widened(graph, room._replace(relative=max(room.relative, error)), rounded)
        every = [widened.twin(node).node for node in graph.needed_by(nodes)]
    except GraphTooLargeError:
        return unsure
    tape = Tape(widened.graph, [*(widened.twins[node].node for node in nodes), *every])
    values, grades = tape.evaluate(Interval(points))
    may_overflow = ((values.hi > room.largest) | (values.lo < -room.largest)).any(axis=1)
    values, grades = values[:, : len(nodes)], grades[:, : len(nodes)]
    is_unsure = may_overflow[:, None] | ((grades < Grade.DEFINED) & ~values.is_empty)
    return OnFloats(choose(is_unsure, Interval.entire(), values), not rounded)
