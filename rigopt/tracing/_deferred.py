"""Operations on tall arrays, which wait until it is known how their results are used.

The array is a real one, so views, assignments and labels mean what they always do. But each element
only names a row of a `Deferred` operation. If its node is asked for, that row is computed just as
it would have been at once. A sum asks for many rows together, and gets them as one formula over
columns: the same function then runs once, on symbols that stand for all those rows.
"""

from __future__ import annotations

import gc
import hashlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._column import Column
from rigopt.interval import Interval

from . import _paths

Rows = NDArray[np.int32]

# A formula may compute each row so many times over, as it does for the differences of an array.
_MAX_REPEATS = 8


class Lazy:
    """Mixed into the class of a symbol. It is one row of its `source`."""

    __slots__ = ()
    is_condition: ClassVar[bool]
    source: Deferred
    row: int

    def resolved(self) -> Any:
        return self.source.symbol(self.row)

    @property
    def graph(self) -> Any:
        return self.source.graph

    @property
    def node(self) -> Any:
        return self.resolved().node


def are_lazy_numbers(array: Any) -> bool:
    """Whether all elements are rows of deferred operations, and none is a condition."""
    return all(issubclass(x, Lazy) and not x.is_condition for x in set(map(type, array.flat)))


class Operand(NamedTuple):
    """For each row of an operation, the row of another that it takes."""

    source: Deferred
    rows: Rows


def _key(rows: int | Rows) -> Hashable:
    return rows if isinstance(rows, int) else hashlib.sha256(rows.tobytes()).digest()


@contextmanager
def _without_collections() -> Iterator[None]:
    """Many new objects make Python search all its memory for garbage, at ten times their cost."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Deferred:
    """A function of scalar symbols, for each of `size` rows. Rows share what is no `Operand`."""

    def __init__(
        self, graph: Any, size: int, function: Callable[..., Any], operands: Sequence[Any]
    ) -> None:
        self.graph, self.size, self._function, self._operands = graph, size, function, operands
        self._known: dict[Hashable, Any] = {}

    def elements(self) -> Any:
        """A vector of them. The first row shows their kind, and raises what all of them would."""
        if (kind := getattr(self.symbol(0), "lazy_type", None)) is None:
            return np.fromiter(map(self.symbol, range(self.size)), object, self.size)
        self.graph.watch()
        with _without_collections():
            return np.fromiter(map(kind, repeat(self), range(self.size)), object, self.size)

    def _compute(self, rows: int | Rows, operands: list[Any]) -> Any:
        return self._function(*operands)

    def symbol(self, rows: int | Rows) -> Any:
        """That of one row, or one that stands for several. None if that would not pay."""
        if (wanted := _key(rows)) in self._known:
            return self._known[wanted]
        pending, seen, credit = [(self, rows, wanted)], set[Deferred](), 0
        while pending:
            source, rows, key = pending[-1]
            operands, waiting = [], len(pending)
            for operand in () if key in source._known else source._operands:
                if isinstance(operand, Operand):
                    own = operand.rows.item(rows) if isinstance(rows, int) else operand.rows[rows]
                    if (inner := _key(own)) not in operand.source._known:
                        pending.append((operand.source, own, inner))
                    operand = operand.source._known.get(inner)
                operands.append(operand)
            if len(pending) > waiting:
                continue
            pending.pop()
            if key in source._known:
                continue
            if not isinstance(rows, int):
                credit += _MAX_REPEATS * max(source.size, len(rows)) * (source not in seen)
                seen.add(source)
                if (credit := credit - len(rows)) < 0:
                    return None
            source._known[key] = source._compute(rows, operands)
        return self._known[wanted]


class Data(Deferred):
    """Numbers that doubles hold exactly, truths, or intervals. It keeps its own copy of them."""

    def __init__(self, origin: Any, values: Any) -> None:
        super().__init__(origin.graph, len(values), origin._lift, ())
        self._values = values.copy()

    def _compute(self, rows: int | Rows, operands: list[Any]) -> Any:
        values, graph = self._values, self.graph
        is_uncertain = isinstance(values, Interval)
        if isinstance(rows, int):
            return self._function(values[rows] if is_uncertain else values.item(rows))
        node = graph.column(column := Column(Interval(values[rows])))
        if not column.is_exact:
            graph.uncertain.add(node)
        kind = type(self._function(0 if is_uncertain or values.dtype != bool else True))
        return kind(graph, _paths.same_in_each_run(graph, node))
