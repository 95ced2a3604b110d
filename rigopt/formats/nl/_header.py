"""The ten lines of text with which every .nl file begins."""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass

from rigopt.expr._graph import MAX_NODES
from rigopt.formats._source import decode

from ._records import END, BinaryRecords, Records, TextRecords

_START = re.compile(rb"[gb](\d+([ \t]+[-+.\deE]+)*)?[ \t]*(#.*)?\r?\n[ \t]*\d+[ \t]+\d+[ \t]+\d+")
_BINARY_HEADER = re.compile(rb"b(.*\n){10}")
_TOO_LARGE = f"the model is beyond the limit of {MAX_NODES:,} variables, terms or operations"
_BYTE_ORDERS = {0: "<" if sys.byteorder == "little" else ">", 1: "<", 2: ">"}


def is_nl(data: bytes) -> bool:
    return _START.match(data) is not None


@dataclass(frozen=True)
class Header:
    options: tuple[str, ...]  # of the first line, which the .sol file repeats
    variables: int
    rows: int
    objectives: int
    logical_rows: int
    defined_variables: int
    row_entries: int  # in the J segments
    objective_entries: int  # in the G segments
    # The variables are sorted by where they occur nonlinearly: in rows and objectives, in rows
    # only, in objectives only, or nowhere. Each group ends with its integers.
    nonlinear: tuple[int, int, int]  # how far they reach: in rows, in objectives, in both
    nonlinear_integers: tuple[int, int, int]  # in the first three groups
    binaries: int  # in the last group, before its other integers
    linear_integers: int
    arithmetic: int
    has_comments: bool  # as those of AMPL and Pyomo have, and those of JuMP do not


def open_records(path: str, data: bytes) -> tuple[Header, Records]:
    """The header, and the records that follow it."""
    binary = _BINARY_HEADER.match(data)
    text = binary[0].decode("latin-1") if binary else decode(data, path)
    lines = TextRecords(path, text)
    if not binary and data.startswith(b"b"):
        lines.unexpected(END, "")
    header = _read_header(lines, "b" if binary else "g", len(data))
    if not binary:
        _glance_over(text, header, lines)
        return header, lines
    if header.arithmetic not in _BYTE_ORDERS:
        lines.fail("the numbers are not IEEE doubles, says the header; write the file as text")
    return header, BinaryRecords(path, data, binary.end(), _BYTE_ORDERS[header.arithmetic])


def _glance_over(text: str, header: Header, lines: TextRecords) -> None:
    """Reading a large file takes many seconds. Most that will be refused show it at once."""
    if text.count("\no") > MAX_NODES:
        lines.fail(_TOO_LARGE)
    # Writers end with the linear terms of the rows, and then those of the objectives.
    for letter, entries in ("J", header.row_entries), ("G", header.objective_entries):
        if entries and not re.search(rf"\n[^\S\n]*{letter}", text):
            lines.fail(
                f"the {letter} segments are missing, whose terms are counted in the header; "
                "the file may be truncated"
            )


def _counts(lines: TextRecords, least: int, most: int) -> list[int]:
    """Writers leave out the last counts of a line if those are zero."""
    if (line := lines.line()) == END:
        lines.unexpected(END, "")
    words = line.split()
    if len(words) < least or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        lines.fail(f"expected {least} or more counts in the header")
    if any(map(int, words[most:])):
        lines.fail("the header counts something that rigopt does not know")
    return [*map(int, words), *[0] * most][:most]


def _read_header(lines: TextRecords, letter: str, size: int) -> Header:
    first = lines.line()
    if not re.fullmatch(rf"{letter}[-+.\deE\s]*", first, re.ASCII):
        lines.fail("this is not an .nl file, which begins with g or b and its options,")
    variables, rows, objectives, _, _, logical_rows = _counts(lines, 3, 6)
    if (parts := variables + rows + objectives + logical_rows) > MAX_NODES:
        lines.fail(_TOO_LARGE)
    if parts > size:
        lines.fail("the header counts more than the file can hold; it may be truncated")
    _counts(lines, 2, 6)  # nonlinear rows and complementarities, which the segments show
    _counts(lines, 2, 2)  # network rows are written like any others
    in_rows, in_objectives, in_both = _counts(lines, 3, 3)
    _, _, arithmetic, _ = _counts(lines, 2, 4)
    binaries, linear_integers, of_both, of_rows, of_objectives = _counts(lines, 5, 5)
    row_entries, objective_entries = _counts(lines, 2, 2)
    if row_entries + objective_entries > MAX_NODES:
        lines.fail(_TOO_LARGE)
    _counts(lines, 2, 2)  # the lengths of names
    return Header(
        options=tuple(first[1:].split()),
        variables=variables,
        rows=rows,
        objectives=objectives,
        logical_rows=logical_rows,
        defined_variables=sum(_counts(lines, 5, 5)),
        row_entries=row_entries,
        objective_entries=objective_entries,
        nonlinear=(in_rows, in_objectives, in_both),
        nonlinear_integers=(of_both, of_rows, of_objectives),
        binaries=binaries,
        linear_integers=linear_integers,
        arithmetic=arithmetic,
        has_comments=lines.has_had_comments,
    )
