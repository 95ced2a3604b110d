"""The rows of a data file. Each line under the header is empty, a comment, a row, or an error."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import NamedTuple

from rigopt.formats._source import read_text
from rigopt.model._names import printable

from ._alignment import require_aligned
from ._decimals import CellError, Style, is_number, numbers, style_of
from ._header import COMMENT, Header, find_header, records, split

# The decimal mark that goes with a delimiter, where no cell shows it.
_USUAL_MARKS = {";": ","}
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum(me|a)?|gesamt|mean|average|avg|median|std\.? ?dev|mittelwert):?",
    re.IGNORECASE,
)
_LAST_ROWS = 5  # among which a spreadsheet has its totals


class Table(NamedTuple):
    columns: dict[str, list[Decimal]]
    rows: list[int]  # the line on which each begins, counted from 1
    skipped: list[int]  # the comments and titles that look like rows


def read_table(
    path: str | os.PathLike[str],
    wanted: Sequence[str],
    decimal: str | None = None,
    optional: Sequence[str] = (),
) -> Table:
    """The wanted columns, and the optional ones that it has, exactly.

    `decimal` is the decimal mark, if the user has named it.
    """
    lines = read_text(path).split("\n")
    try:
        header = find_header(lines, wanted)
        return _Reader(lines, header, [*wanted, *filter(header.positions, optional)]).table(decimal)
    except ValueError as error:
        error.args = (printable(f"{os.fsdecode(path)}: {error}"),)
        raise


class _Reader:
    def __init__(self, lines: Sequence[str], header: Header, wanted: Sequence[str]) -> None:
        self._lines, self._header = lines, header
        self._used = {name: header.position(name) for name in wanted}
        self._rows: list[int] = []
        self._records: list[list[str]] = []
        self._skipped = [n + 1 for n in range(header.line) if self._looks_like_row(lines[n])]
        self._start: int | None = None  # the row of the record that is being read

    def table(self, decimal: str | None) -> Table:
        self._read_records()
        if not self._rows:
            raise ValueError(f"no row of data follows the header in row {self._header.line + 1}")
        require_aligned(self._header, set(self._used.values()), self._rows, self._records)
        self._refuse_summaries()
        cells = {
            name: [record[i] if i < len(record) else "" for record in self._records]
            for name, i in self._used.items()
        }
        styles, columns = {}, {}
        for name in sorted(cells, key=self._used.__getitem__):
            with self._placed(name):
                styles[name] = style_of(cells[name])
        shown = {style.mark for style in styles.values()} - {None}
        usual = _USUAL_MARKS.get(self._header.delimiter, ".")
        # A column that does not show its mark has that of the others, unless they disagree.
        common = None if len(shown) > 1 else next(iter(shown), usual)
        for name, own in styles.items():
            style = Style(decimal, True) if decimal else Style(own.mark or common, own.groups)
            with self._placed(name):
                columns[name] = numbers(cells[name], style)
        return Table(columns, self._rows, self._skipped)

    @contextmanager
    def _placed(self, name: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            place = f"row {self._rows[error.index]}, column {self._used[name] + 1} ({name})"
            raise ValueError(f"{place}: {error}") from None

    def _looks_like_row(self, line: str) -> bool:
        return self._header.looks_like_row(line, self._used)

    def _has_numbers(self, line: str) -> bool:
        """Whether it looks like a row, if need be without its quotation marks."""
        return self._looks_like_row(line) or self._looks_like_row(line.replace('"', ""))

    def _data_lines(self) -> Iterator[str]:
        """A line that the reader asks for within a record continues a quoted cell.

        If two lines of one record look like rows, a stray quotation mark has joined them.
        """
        first = self._header.line + 1
        for row, line in enumerate(self._lines[first:], first + 1):
            if self._start is not None:
                if self._has_numbers(line) and any(
                    map(self._has_numbers, self._lines[self._start - 1 : row - 1])
                ):
                    raise self._open_quote()
            elif COMMENT.match(line):
                self._skip_comment(row, line)
                continue
            else:
                self._start = row
            yield (self._without_remark(line) if "#" in line else line) + "\n"
        if self._start is not None:
            raise self._open_quote()

    def _open_quote(self) -> ValueError:
        return ValueError(f"row {self._start}: a quotation mark is not closed in its row")

    def _skip_comment(self, row: int, line: str) -> None:
        # Its first cell may be a label, or a spreadsheet's word for an error in some language.
        cells, others = split(line, self._header.delimiter), set(self._used.values()) - {0}
        has_others = bool(others) and all(i < len(cells) and is_number(cells[i]) for i in others)
        if not has_others and not self._looks_like_row(line):
            return
        if 0 not in self._used.values() and re.match(r'\s*"?\W\d', line):
            raise ValueError(
                f"row {row}, column 1: {line!r:.40} may be a comment, or a row with such a label: "
                "put a space after the sign of a comment, or take the sign off the label"
            )
        self._skipped.append(row)

    def _without_remark(self, line: str) -> str:
        """A comment may follow a complete row."""
        row = re.split(r"(?<=\s)#", line, maxsplit=1)[0]
        is_complete = len(split(row, self._header.delimiter)) == len(self._header.cells)
        return row if is_complete and '"' not in row else line

    def _read_records(self) -> None:
        try:
            for record in records(self._data_lines(), self._header.delimiter):
                assert self._start is not None
                if any(record):
                    self._rows.append(self._start)
                    self._records.append(record)
                self._start = None
        except csv.Error as error:
            raise ValueError(f"row {self._start}: {error}") from None

    def _refuse_summaries(self) -> None:
        """A row of totals would pass for a point. Its label is one that the first row lacks."""
        first = {i for i, cell in enumerate(self._records[0]) if _SUMMARY.fullmatch(cell)}
        for row, record in zip(self._rows[-_LAST_ROWS:], self._records[-_LAST_ROWS:], strict=True):
            for i, cell in enumerate(record):
                if i not in first and _SUMMARY.fullmatch(cell):
                    raise ValueError(
                        f"row {row}, column {i + 1}: {cell!r} seems to label a summary, and not a "
                        "point: put a # before the row, or change the label"
                    )
