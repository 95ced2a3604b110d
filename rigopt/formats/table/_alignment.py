"""Rows with too many or too few cells, whose numbers may be under the wrong names."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile

from ._decimals import is_number
from ._header import SPACES, Header

Record = list[str]


def _filled(record: Record) -> int:
    """The number of cells, without empty ones at the end."""
    return next((i for i in range(len(record), 0, -1) if record[i - 1]), 0)


def _too_long(header: Header, after: int, records: Sequence[Record]) -> Iterator[int]:
    """A surplus is harmless if it is empty, or if text follows the used columns and has it."""
    width, shortest = len(header.cells), min(map(len, records))
    # The comma of 1,234 pushes a number into a column of text, and an empty cell out of the row.
    may_be_pushed = header.delimiter == "," and not any(
        len(record) == shortest > after and is_number(record[after]) for record in records
    )
    for index, record in enumerate(records):
        if _filled(record) > width:
            if width == after or not record[after] or is_number(record[after]):
                yield index
        elif may_be_pushed and len(record) > max(width, shortest) and is_number(record[after]):
            yield index


def _too_short(header: Header, used: Collection[int], records: Sequence[Record]) -> Iterator[int]:
    """A lack is harmless if it can be laid to the columns that follow the used ones."""
    width, after = len(header.cells), max(used) + 1
    has_gaps = header.delimiter != SPACES  # so that an empty cell keeps its place
    # If no row is as long as the header, then that may have a cell which is no column: a word of
    # a name such as "Run no", or what lies between two tabs.
    doubtful = (i for i in range(after) if i not in used and not (has_gaps and header.cells[i]))
    if max(map(len, records)) < width and next(doubtful, None) is not None:
        yield 0
    if not has_gaps:
        counts = [len(list(takewhile(is_number, record[after:width]))) for record in records]
        most = max(counts)
        yield from (i for i, each in enumerate(records) if len(each) < width and counts[i] < most)


def require_aligned(
    header: Header, used: Collection[int], rows: Sequence[int], records: Sequence[Record]
) -> None:
    """`used` are the positions of columns, and `rows` has the line of each record."""
    width = len(header.cells)
    if all(len(record) == width for record in records):
        return
    wrong = [*_too_long(header, max(used) + 1, records), *_too_short(header, used, records)]
    if not wrong:
        return
    row, count = rows[min(wrong)], len(records[min(wrong)])
    hint = ""
    if count > width and header.delimiter == ",":
        hint = ". If numbers have commas, put semicolons between the cells"
    elif count < width and header.delimiter == SPACES:
        hint = ". Put a name that has a space in double quotes, and a - in an empty cell"
    raise ValueError(
        f"row {row}, column {min(count, width) + 1}: the row has {count} cells, but the header "
        f"in row {header.line + 1} has {width}{hint}"
    )
