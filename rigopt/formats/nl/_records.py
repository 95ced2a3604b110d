"""The records of an .nl file: lines of text, or the same fields packed in binary.

A record is an optional letter, then fields. A `layout` lists the fields: `i` is an integer, `h` a
short one, `d` a double and `s` a name.
"""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn

from rigopt.model._names import printable

END = ""
_CUT_SHORT = "the file ends too early; it may be truncated"


class Records(ABC):
    def __init__(self, path: str) -> None:
        self._path = path

    @abstractmethod
    def letter(self) -> str:
        """The letter that begins the next record, or `END`."""

    @abstractmethod
    def fields(self, layout: str) -> list[Any]:
        """The rest of the record if its letter was just read, and otherwise the next record."""

    @abstractmethod
    def _place(self) -> str: ...

    def fail(self, problem: str) -> NoReturn:
        """The place goes after the cause, and before any advice that follows "; "."""
        cause, semicolon, advice = problem.partition("; ")
        raise ValueError(printable(f"{self._path}: {cause} at {self._place()}{semicolon}{advice}"))

    def unexpected(self, letter: str, wanted: str) -> NoReturn:
        self.fail(_CUT_SHORT if letter == END else f"expected {wanted}, not {letter!r},")


def _double(word: str) -> float:
    if math.isnan(value := float(word)):
        raise ValueError
    return value


_READERS: dict[str, Callable[[str], Any]] = {"i": int, "h": int, "d": _double, "s": str}
_KINDS = {"i": "an integer", "h": "an integer", "d": "a number", "s": "a name"}


class TextRecords(Records):
    def __init__(self, path: str, text: str) -> None:
        super().__init__(path)
        *self._lines, last = text.split("\n")
        self._count = 0  # of the lines that have been read
        self._rest: str | None = None
        if "#" in last:
            self._lines.append(last)
        elif last.strip():  # its last number may have lost digits
            self._count = len(self._lines) + 1
            self.fail("the line end is missing; the file may be truncated, and if not, add one")

    @property
    def has_had_comments(self) -> bool:
        return any("#" in line for line in self._lines[: self._count])

    def line(self) -> str:
        """The next line that is not blank, without its comment; or `END`."""
        while self._count < len(self._lines):
            self._count += 1
            if line := self._lines[self._count - 1].partition("#")[0].strip():
                return line
        return END

    def letter(self) -> str:
        line = self.line()
        self._rest = line[1:]
        return line[:1]

    def fields(self, layout: str) -> list[Any]:
        rest, self._rest = self._rest, None
        if rest is None:
            rest = self.line() or self.fail(_CUT_SHORT)
        words = rest.split()
        try:
            if "_" in rest and "s" not in layout:  # Python would read 1_0 as 10
                raise ValueError
            return [_READERS[kind](word) for kind, word in zip(layout, words, strict=True)]
        except ValueError:
            wanted = " and ".join(_KINDS[kind] for kind in layout) or "the end of the line"
            self.fail(f"expected {wanted}, not {rest.replace(';', ',')[:40]!r},")

    def _place(self) -> str:
        return f"line {max(self._count, 1)}"


class BinaryRecords(Records):
    def __init__(self, path: str, data: bytes, start: int, byte_order: str) -> None:
        super().__init__(path)
        self._data, self._at = data, start
        self._formats = {kind: struct.Struct(byte_order + kind) for kind in "ihd"}

    def letter(self) -> str:
        self._at += 1
        return self._data[self._at - 1 : self._at].decode("latin-1")

    def fields(self, layout: str) -> list[Any]:
        return [self._name() if kind == "s" else self._number(kind) for kind in layout]

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._data) - self._at:
            self.fail(_CUT_SHORT)
        self._at += size
        return self._data[self._at - size : self._at]

    def _number(self, kind: str) -> Any:
        form = self._formats[kind]
        (value,) = form.unpack(self._take(form.size))
        if math.isnan(value):
            self.fail("expected a number, not NaN,")
        return value

    def _name(self) -> str:
        return self._take(self._number("i")).decode("latin-1")

    def _place(self) -> str:
        return f"byte {min(self._at, len(self._data))}"
