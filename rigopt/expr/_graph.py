"""The expression graph, with shared subexpressions."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from rigopt._stored import Fields, stored_as
from rigopt.interval import Interval, _numbers, pi
from rigopt.interval._interval import as_interval
from rigopt.rules._operations import OPERATIONS, SUM, Operation

from ._column import Column

VARIABLE, CONSTANT = -1, -2

MAX_NODES = 2_000_000
_WATCH_EVERY = 4096
# A rational that needs more bits than this is only enclosed, so that folding stays quick.
MAX_EXACT_BITS = 4096

Rational = float | int | Fraction


class GraphTooLargeError(ValueError):
    """More nodes than the graph's limit."""


@stored_as("constant")
class Constant(NamedTuple):
    """A real number in [lo, hi], and its exact value if we have that."""

    lo: float
    hi: float
    exact: Rational | None

    def __str__(self) -> str:
        return f"{self.lo:.15g}"


def carry_on() -> None:
    """The `watch` of a graph that no search is watching."""


@stored_as("graph")
class Graph:
    """Nodes are numbered in the order of creation, so arguments come before their users.

    A node is `(operation code, *arguments)`, `(VARIABLE, position)` or `(CONSTANT,)`. Nothing that
    walks a graph recurses. The first nodes are the function's variables, and `inputs` are what
    the function is given for them: a variable with a `fixed` value is that constant.

    Some constants may be `columns` of data, which stand only under a `SUM`: see `_summand.py`.
    """

    is_as_written = False  # if so, nothing is simplified
    watch: Callable[[], None] = staticmethod(carry_on)  # called as the graph grows; it may raise
    types: Any = None  # the `Types` of a Python function whose roundoff is analysed
    readings: list[Any] | None = None  # the functions traced into it, while the guard collects them
    coarsest: type[np.floating] = np.float64  # of the types of the data that they have used
    columns: Mapping[int, Column] = MappingProxyType({})  # by node
    takes_columns = True  # if not, tracing gives each element of an array its own nodes

    def __init__(self, dimension: int, fixed: Mapping[int, Any] | None = None) -> None:
        self.dimension = dimension
        self.nodes: list[tuple[int, ...]] = []
        self.constants: dict[int, Constant] = {}
        self.uncertain: set[int] = set()  # constants that stand for any number in an Interval
        self.folded: dict[tuple[int, ...], int] = {}  # operations on constants, and their results
        self.partials: dict[tuple[int, int], int] = {}  # of a node, by its argument at a position
        self.limit = MAX_NODES
        self.refusal: Exception | None = None  # of something that the traced function tried
        self._known: dict[Hashable, int] = {}
        self._exact: dict[Rational, int] = {}
        self.inputs = [self.variable(position) for position in range(dimension)]
        for position, value in (fixed or {}).items():
            self.inputs[position] = self.constant(value)
        self.zero, self.one = self.constant(0), self.constant(1)

    def note_types(self, data: Any) -> None:
        """For the replay guard: beside data of a low precision, floats may compute in that."""
        for dtype in [data.dtype] if hasattr(data, "dtype") else getattr(data, "dtypes", ()):
            kind = getattr(dtype, "type", None)
            if kind is np.float16 or (kind is np.float32 and self.coarsest is np.float64):
                self.coarsest = kind

    def _stored_fields(self) -> Fields:
        return {name: value for name, value in vars(self).items() if name != "watch"}

    def __len__(self) -> int:
        return len(self.nodes)

    def copy(self) -> Graph:
        """One that can grow apart from this, and that no search watches."""
        twin = copy.copy(self)
        twin.watch = carry_on
        for name, part in vars(self).items():
            if isinstance(part, list | dict | set):
                setattr(twin, name, part.copy())
        return twin

    def _append(self, node: tuple[int, ...]) -> int:
        number = len(self.nodes)
        if number % _WATCH_EVERY == 0:
            self.watch()
        if number >= self.limit:
            raise GraphTooLargeError(
                f"the function has more operations than the limit of {self.limit:,}"
            )
        self.nodes.append(node)
        return number

    def _shared(self, node: tuple[int, ...]) -> int:
        number = self._known.get(node)
        if number is None:
            number = self._known[node] = self._append(node)
        return number

    def variable(self, position: int) -> int:
        return self._shared((VARIABLE, position))

    def operation(self, op: Operation, *arguments: int) -> int:
        """The node for `op` exactly as given. `simplify.apply` is the usual way to get one."""
        return self._shared((op.code, *arguments))

    def _new_constant(self, constant: Constant) -> int:
        number = self._append((CONSTANT,))
        self.constants[number] = constant
        return number

    def enclosed(self, key: Hashable, lo: float, hi: float) -> int:
        """A node for the one real number that `key` names, which is in [lo, hi]."""
        if lo == hi:
            return self.constant(lo)
        if isinstance(key, tuple) and not (key and isinstance(key[0], str)):
            key = "named", key  # or it might pass for an operation on some nodes
        if key not in self._known:
            self._known[key] = self._new_constant(Constant(lo, hi, None))
        return self._known[key]

    def column(self, column: Column, key: Hashable = None) -> int:
        """A node for a column of numbers. As for `enclosed`, a `key` may name them."""
        if column.values.is_empty.any():
            raise ValueError("an empty Interval cannot be a constant in a function")
        lo, hi = float(column.values.lo.min()), float(column.values.hi.max())
        if key is None:  # two columns with the same bounds need not hold the same numbers
            key = ("column", column.digest) if column.is_exact else object()
        node = self.enclosed(key, lo, hi)
        if lo < hi and node not in self.columns:
            self.columns = {**self.columns, node: column}
        return node

    def keys_of_enclosed(self) -> dict[int, Hashable]:
        """For each constant that is not known exactly, the key that `enclosed` was given."""
        return {node: key for key, node in self._known.items() if node in self.constants}

    def constant(self, value: Any) -> int:
        """A node for a number, a decimal string or a scalar `Interval`."""
        if isinstance(value, int | float) and value in self._exact:
            return self._exact[value]
        if isinstance(value, Interval) or (isinstance(value, str) and "[" in value):
            value = as_interval(value)
            if value.is_empty:
                raise ValueError("an empty Interval cannot be a constant in a function")
            # Two intervals with the same bounds need not mean the same number: share only π.
            node = self.enclosed("pi" if value is pi else object(), value.lo, value.hi)
            if value is not pi and value.lo < value.hi:
                self.uncertain.add(node)
            return node
        exact = _numbers.exact(value)
        if isinstance(exact, Decimal) and exact.is_finite():
            _, digits, exponent = exact.as_tuple()
            if 4 * (len(digits) + abs(int(exponent))) > MAX_EXACT_BITS:
                return self.enclosed(exact, *_numbers.round_out(exact))
            exact = Fraction(exact)
        if isinstance(exact, Decimal) or exact in (float("inf"), float("-inf")):
            raise ValueError(
                "infinity is not a real number, and cannot be a constant in a function"
            )
        if exact not in self._exact:
            self._exact[exact] = self._new_constant(Constant(*_numbers.round_out(exact), exact))
        return self._exact[exact]

    def exact(self, number: int) -> Rational | None:
        """The value of a node, if it is a constant that we know exactly."""
        return self.constants[number].exact if number in self.constants else None

    def op(self, number: int) -> Operation | None:
        """None for a variable or a constant."""
        code = self.nodes[number][0]
        return OPERATIONS[code] if code >= 0 else None

    def needed_by(
        self, outputs: Iterable[int], *, always: bool = False, given: Iterable[int] = ()
    ) -> list[int]:
        """The nodes that the outputs depend on, in order, if the values of some are `given`.

        With `always`, only those that must be defined for the outputs to be: this leaves out what
        is reached only through a branch of a `where`.
        """
        nodes, known = self.nodes, set(given)
        pending = list(set(outputs) - known)
        seen = known.union(pending)
        while pending:
            node = nodes[pending.pop()]
            if node[0] >= 0:
                is_lenient = always and not OPERATIONS[node[0]].strict and node[0] != SUM.code
                for argument in node[1:2] if is_lenient else node[1:]:
                    if argument not in seen:
                        seen.add(argument)
                        pending.append(argument)
        return sorted(seen - known if known else seen)
