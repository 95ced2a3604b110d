"""The segments of an .nl file, read as they stand and checked against the header."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rigopt.expr._graph import MAX_NODES

from ._header import Header
from ._operators import OPERATORS, PIECEWISE_LINEAR, UNSUPPORTED
from ._records import END, Records


class Call(NamedTuple):
    code: int
    arity: int


# In prefix order. A float is a number, and an int is the index of a variable.
Expression = list[Call | float | int]
Terms = dict[int, float]  # coefficients, by the indices of variables
Range = tuple[float, float]

_NUMBERS = {"n": "d", "l": "i", "s": "h"}
# These change what the model means. Other suffixes are advice, or left from an earlier solve.
_MEANINGFUL_SUFFIXES = {
    "sosno": "special ordered sets (SOS)",
    "sos": "special ordered sets (SOS), which AMPL also makes of piecewise-linear terms,",
    "relax": "relaxed integrality",
}


@dataclass
class Segments:
    defined: dict[int, tuple[Terms, Expression]] = field(default_factory=dict)  # in order of use
    rows: dict[int, Expression] = field(default_factory=dict)
    row_terms: dict[int, Terms] = field(default_factory=dict)
    logical_rows: dict[int, Expression] = field(default_factory=dict)
    objectives: dict[int, tuple[bool, Expression]] = field(default_factory=dict)  # True: maximise
    objective_terms: dict[int, Terms] = field(default_factory=dict)
    ranges: list[Range] = field(default_factory=list)
    bounds: list[Range] = field(default_factory=list)
    start: Terms = field(default_factory=dict)


def read_segments(header: Header, records: Records) -> Segments:
    return _Reader(header, records).read()


class _Reader:
    def __init__(self, header: Header, records: Records) -> None:
        self._header, self._records, self._found = header, records, Segments()
        self._functions: dict[int, str] = {}
        self._operators = 0

    def read(self) -> Segments:
        header, found, records = self._header, self._found, self._records
        readers: dict[str, Callable[[], Any]] = {
            "C": lambda: self._row(found.rows, header.rows),
            "L": lambda: self._row(found.logical_rows, header.logical_rows),
            "O": self._objective,
            "V": self._defined_variable,
            "J": lambda: self._linear_part(found.row_terms, header.rows),
            "G": lambda: self._linear_part(found.objective_terms, header.objectives),
            "r": lambda: self._ranges(found.ranges, header.rows),
            "b": lambda: self._ranges(found.bounds, header.variables),
            "x": lambda: found.start.update(self._values(self._count(), header.variables)),
            "d": lambda: self._values(self._count(), header.rows),  # multipliers
            "k": self._column_counts,
            "K": self._column_counts,
            "F": self._function,
            "S": self._suffix,
        }
        while (letter := records.letter()) != END:
            if letter not in readers:
                records.unexpected(letter, "the letter of a segment")
            readers[letter]()
        self._require_whole()
        return found

    def _require_whole(self) -> None:
        """Nothing marks the end of a file. Only the header's counts show that it is all there."""
        header, found = self._header, self._found
        for what, count, wanted in [
            ("constraints", len(found.rows), header.rows),
            ("logical constraints", len(found.logical_rows), header.logical_rows),
            ("objectives", len(found.objectives), header.objectives),
            ("ranges of constraints", len(found.ranges), header.rows),
            ("bounds of variables", len(found.bounds), header.variables),
            ("terms of constraints", sum(map(len, found.row_terms.values())), header.row_entries),
            (
                "terms of objectives",
                sum(map(len, found.objective_terms.values())),
                header.objective_entries,
            ),
        ]:
            if count < wanted:
                self._records.fail(
                    f"the header counts {wanted:,} {what}, but there are {count:,} when the file "
                    "ends; it may be truncated"
                )

    def _new_index(self, index: int, taken: dict[int, Any], stop: int, start: int = 0) -> int:
        if not start <= index < stop:
            self._records.fail(f"the index {index} is outside what the header counts")
        if index in taken:
            self._records.fail(f"the index {index} is given twice")
        return index

    def _count(self) -> int:
        return self._records.fields("i")[0]

    def _finite(self, value: float) -> float:
        if not math.isfinite(value):
            self._records.fail("a formula holds an infinite number")
        return value

    # Segments

    def _row(self, rows: dict[int, Expression], count: int) -> None:
        index = self._new_index(self._records.fields("i")[0], rows, count)
        rows[index] = self._expression()

    def _objective(self) -> None:
        index, sense = self._records.fields("ii")
        self._new_index(index, self._found.objectives, self._header.objectives)
        if sense not in (0, 1):
            self._records.fail(f"the sense of an objective is 0 or 1, not {sense},")
        self._found.objectives[index] = sense == 1, self._expression()

    def _defined_variable(self) -> None:
        index, count, _ = self._records.fields("iii")
        first, defined = self._header.variables, self._found.defined
        self._new_index(index, defined, first + self._header.defined_variables, first)
        terms = self._values(count, first + self._header.defined_variables)
        for variable, coefficient in terms.items():
            self._variable(variable)
            self._finite(coefficient)
        defined[index] = terms, self._expression()

    def _linear_part(self, parts: dict[int, Terms], count: int) -> None:
        index, length = self._records.fields("ii")
        self._new_index(index, parts, count)
        parts[index] = self._values(length, self._header.variables)
        self._finite(max(map(abs, parts[index].values()), default=0))

    def _values(self, count: int, stop: int, kind: str = "d") -> Terms:
        if not 0 <= count <= stop:
            self._records.fail(f"a segment cannot have {count} entries")
        values: Terms = {}
        for _ in range(count):
            index, value = self._records.fields("i" + kind)
            values[self._new_index(index, values, stop)] = value
        return values

    def _ranges(self, ranges: list[Range], count: int) -> None:
        self._records.fields("")
        if ranges:
            self._records.fail("a segment of bounds is given twice")
        ranges += (self._range() for _ in range(count))

    def _range(self) -> Range:
        records = self._records
        match records.letter():
            case "0":
                lo, hi = records.fields("dd")
            case "1":
                lo, hi = -math.inf, *records.fields("d")
            case "2":
                lo, hi = *records.fields("d"), math.inf
            case "3":
                records.fields("")
                lo, hi = -math.inf, math.inf
            case "4":
                lo, hi = records.fields("d") * 2
            case "5":
                records.fail("complementarity constraints are not supported, and there is one")
            case other:
                records.unexpected(other, "a kind of bound from 0 to 4")
        return lo, hi

    def _column_counts(self) -> None:
        """They help a reader to lay out the Jacobian, and say nothing new."""
        for _ in range(self._count()):
            self._records.fields("i")

    def _function(self) -> None:
        """One that is only declared does no harm."""
        index, _, _, name = self._records.fields("iiis")
        self._functions[index] = name

    def _suffix(self) -> None:
        header = self._header
        kind, count, name = self._records.fields("iis")
        if not 0 <= kind < 8:
            self._records.fail(f"a suffix has the unknown kind {kind}")
        items = (header.variables, header.rows + header.logical_rows, header.objectives, 1)
        values = self._values(count, items[kind % 4], "d" if kind >= 4 else "i")
        if name in _MEANINGFUL_SUFFIXES and any(values.values()):
            self._records.fail(
                f"{_MEANINGFUL_SUFFIXES[name]} cannot be honoured, and the suffix .{name} asks for "
                "that"
            )

    # Expressions

    def _expression(self) -> Expression:
        records, items, missing = self._records, Expression(), 1
        while missing:
            letter = records.letter()
            if letter == "o":
                items.append(call := self._call())
                missing += call.arity
            elif letter == "v":
                items.append(self._variable(*records.fields("i")))
            elif letter in _NUMBERS:
                items.append(self._number(*records.fields(_NUMBERS[letter])))
            elif letter == "f":
                name = self._functions.get(records.fields("ii")[0], "without a name")
                records.fail(f"the external function {name} has no formula to prove from")
            else:
                records.unexpected(letter, "an operator, a variable or a number")
            missing -= 1
        return items

    def _number(self, value: float) -> float:
        if isinstance(value, int) and abs(value) > 2**53:
            self._records.fail("an integer is too long")
        return self._finite(float(value))

    def _variable(self, index: int) -> int:
        if not (0 <= index < self._header.variables or index in self._found.defined):
            self._records.fail(f"the variable v{index} is not defined before its use")
        return index

    def _call(self) -> Call:
        records = self._records
        (code,) = records.fields("i")
        if code in UNSUPPORTED:
            records.fail(f"the operator {UNSUPPORTED[code]} (o{code}) is not supported")
        if code not in OPERATORS:
            records.fail(f"the operator o{code} is unknown")
        self._operators += 1
        if self._operators > MAX_NODES:
            records.fail(f"the model has more operations than the limit of {MAX_NODES:,}")
        if (arity := OPERATORS[code].arity) is None:
            (arity,) = records.fields("i")
            if not 1 <= arity <= MAX_NODES:
                records.fail(f"an operator cannot have {arity} operands")
        # This one counts its slopes. Between them are the breakpoints, and after them is x.
        return Call(code, 2 * arity if code == PIECEWISE_LINEAR else arity)
