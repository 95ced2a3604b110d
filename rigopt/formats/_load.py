"""`load`: a file in any of the languages."""

from __future__ import annotations

import os
from numbers import Integral
from typing import Any

from rigopt.model._names import printable

from . import fpcore, minibex, nl
from ._problem import Problem
from ._source import decode, read_bytes, read_text


def load(path: str | os.PathLike[str], *, objno: int | None = None) -> Any:
    """Read an AMPL (.nl) or Minibex (.bch, .mbx) file as a `Problem`, or FPCore as `Program`s.

    `minimize`, `maximize` and `roots` take a `Problem`, and `roundoff_bound` a `Program`, in place
    of a function and a box. A fault in the file raises ValueError, which says where it is.

    If an .nl file has several objectives, `objno` must pick one, counting from 1; 0 picks none.
    Decimals are exact, except that those of over 15 digits in an .nl file stand for doubles.
    """
    if objno is not None and (isinstance(objno, bool) or not isinstance(objno, Integral)):
        raise TypeError(f"objno must be an integer or None, not {type(objno).__name__}")
    name, data = os.fsdecode(path), read_bytes(path)
    if objno is None and not _is_nl(name, data):
        text = decode(data, name)
        if name.lower().endswith(".fpcore") or fpcore.is_fpcore(text):
            return fpcore.read_programs(text, name)
    return _read_problem(name, data, objno)


def load_problem(path: str | os.PathLike[str], objno: int | None = None) -> Problem:
    return _read_problem(os.fsdecode(path), read_bytes(path), objno)


def load_programs(path: str | os.PathLike[str]) -> list[fpcore.Program]:
    return fpcore.read_programs(read_text(path), os.fsdecode(path))


def _is_nl(name: str, data: bytes) -> bool:
    return name.lower().endswith(".nl") or nl.is_nl(data)


def _read_problem(name: str, data: bytes, objno: int | None) -> Problem:
    if _is_nl(name, data):
        return nl.read_problem(data, name, objno)
    if objno is not None:
        raise ValueError(f"objno picks an objective of an .nl file, and {printable(name)} is none")
    return minibex.read_problem(decode(data, name), name)
