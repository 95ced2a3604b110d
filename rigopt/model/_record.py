"""Named words, counts and arrays of doubles, and the bytes that a checkpoint makes of them.

docs/reference/stored-data.md states the format. Every later release must read what this one writes.
"""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats

VERSION = 1
_MAGIC = b"rigopt checkpoint "
_DIGEST_SIZE = 32
_MOST = 2**63
_DOUBLE = np.dtype("<f8")


class UnreadableError(ValueError):
    """Its text says what the file is, as in "is damaged"."""


def _damaged(how: str) -> UnreadableError:
    return UnreadableError(f"is damaged: {how}")


class Record:
    """An array is kept as blocks of rows, so that writing it takes no copy of the whole."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._arrays: dict[str, list[Floats]] = {}
        self._prefix = ""

    def section(self, name: str) -> Record:
        """A view of the entries whose names begin with `name` and a slash."""
        view = Record()
        view._values, view._arrays, view._prefix = self._values, self._arrays, f"{name}/"
        return view

    def has_word(self, name: str) -> bool:
        return self._prefix + name in self._values

    def __setitem__(self, name: str, value: str | int) -> None:
        self._values[self._prefix + name] = value

    def put(self, name: str, *blocks: ArrayLike) -> None:
        self._arrays[self._prefix + name] = [np.asarray(block, np.float64) for block in blocks]

    def put_boxes(self, name: str, parts: Sequence[Interval], dimension: int) -> None:
        nothing = np.empty((0, dimension))
        self.put(f"{name}.lo", nothing, *(boxes.lo for boxes in parts))
        self.put(f"{name}.hi", nothing, *(boxes.hi for boxes in parts))

    def _wrong(self, name: str) -> UnreadableError:
        return _damaged(f"its entry {self._prefix + name!r} is missing or wrong")

    def _require(self, name: str, is_right: bool) -> None:
        if not is_right:
            raise self._wrong(name)

    def word(self, name: str) -> str:
        value = self._values.get(self._prefix + name)
        self._require(name, isinstance(value, str))
        return str(value)

    def choice(self, name: str, choices: Sequence[str]) -> str:
        self._require(name, self.word(name) in choices)
        return self.word(name)

    def count(self, name: str) -> int:
        value = self._values.get(self._prefix + name, -1)
        self._require(name, type(value) is int and 0 <= value < _MOST)
        return value

    def amount(self, name: str) -> float:
        """The one number of an array, which is finite and not negative."""
        value = float(self.array(name, 1)[0])
        self._require(name, 0 <= value < _MOST)
        return value

    def array(self, name: str, *shape: int | None) -> Floats:
        """Of a record that was read. None stands for any length."""
        self._require(name, self._prefix + name in self._arrays)
        (array,) = self._arrays[self._prefix + name]
        fits = all(wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=False))
        self._require(name, fits and array.ndim == len(shape) and not np.isnan(array).any())
        return array

    def upper_bound(self, name: str) -> float:
        value = float(self.array(name, 1)[0])
        self._require(name, value > -math.inf)
        return value

    def interval(self, name: str) -> Interval:
        lo, hi = self.array(name, 2)
        try:
            return Interval(lo, hi)
        except ValueError:
            raise self._wrong(name) from None

    def boxes(self, name: str, count: int | None, dimension: int) -> Interval:
        lo = self.array(f"{name}.lo", count, dimension)
        return from_bounds(lo, self.array(f"{name}.hi", *lo.shape))

    def write(self, file: BinaryIO) -> None:
        shapes = [
            [name, [sum(map(len, blocks)), *blocks[0].shape[1:]]]
            for name, blocks in self._arrays.items()
        ]
        contents = json.dumps({"values": self._values, "arrays": shapes})
        head = _MAGIC + f"{VERSION}\n{contents}\n".encode()
        digest = hashlib.sha256(head)
        file.write(head)
        for blocks in self._arrays.values():
            for block in blocks:
                data = block.astype(_DOUBLE, copy=False).tobytes()
                digest.update(data)
                file.write(data)
        file.write(digest.digest())

    @classmethod
    def read(cls, file: BinaryIO) -> Record:
        first = file.readline(64)
        if not first:
            raise UnreadableError("is empty, and so no checkpoint")
        if _MAGIC not in first and not _MAGIC.startswith(first):
            raise UnreadableError("is not a rigopt checkpoint")
        rest = file.read()
        body, digest = memoryview(rest)[:-_DIGEST_SIZE], hashlib.sha256(first)
        digest.update(body)
        version = re.fullmatch(_MAGIC + rb"([1-9]\d*)\n", first)
        if version is None or digest.digest() != rest[-_DIGEST_SIZE:]:
            raise _damaged("it was cut short, altered, or copied as text")
        if int(version[1]) > VERSION:
            raise UnreadableError(
                f"has format version {int(version[1])}, and this release reads up to {VERSION}: "
                "it needs a newer rigopt"
            )
        try:
            return cls._of(body, rest.index(b"\n") + 1)
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise _damaged("its table of contents is wrong") from None

    @classmethod
    def _of(cls, body: memoryview, start: int) -> Record:
        record, contents = cls(), json.loads(bytes(body[:start]))
        record._values = dict(contents["values"])
        for name, shape in contents["arrays"]:
            if len(shape) > 2 or not all(type(size) is int and size >= 0 for size in shape):
                raise ValueError
            array = np.frombuffer(body, _DOUBLE, math.prod(shape), start).reshape(shape)
            record._arrays[name] = [array.astype(np.float64)]
            start += array.nbytes
        if start != len(body):
            raise ValueError
        return record
