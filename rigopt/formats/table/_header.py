"""Finding the header of a table, and with it the delimiter and the columns that are wanted."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from rigopt.formats._spelling import suggestion

from ._decimals import is_number

SPACES = " "  # as a delimiter: any run of blanks
_DELIMITERS = "\t", ";", ",", "|", SPACES
_MOST_LINES = 1000  # above the header
_MOST_RIVALS = 3  # earlier lines that name every column, by which a line may be a row too
# A spreadsheet writes #N/A or #DIV/0! in place of a number, and that begins no comment.
_ERROR = r"[¡¿]?(?:[^\Wa-z]|/){3,}[!?]|N/[A-Z]\b|N[AV]\b"
COMMENT = re.compile(rf"""\s*"?(?:\#(?!{_ERROR})|%|//|!)+""")
_UNIT = r"\([^()]*\)|\[[^][]*\]"
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|([^ \t]+)')


class NoColumnError(ValueError):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(problem)
        self.name = name


class Header(NamedTuple):
    line: int  # counted from 0
    delimiter: str
    cells: list[str]

    def positions(self, name: str) -> list[int]:
        """Of the columns of that name. "dose rate (mg/h)" answers to dose_rate."""
        name = unicodedata.normalize("NFKC", name)
        cells = [unicodedata.normalize("NFKC", cell) for cell in self.cells]
        for names in cells, list(map(_as_name, cells)):
            if found := [i for i, each in enumerate(names) if each == name]:
                return found
        return []

    def position(self, name: str) -> int:
        """Of the one column of that name."""
        row, positions = self.line + 1, self.positions(name)
        if len(positions) > 1:
            first, second = (position + 1 for position in positions[:2])
            raise ValueError(f"row {row}: columns {first} and {second} both have the name {name!r}")
        if not positions:
            hint = suggestion(name, [_as_name(cell) for cell in self.cells if cell], "names")
            raise NoColumnError(name, f"the header in row {row} has no column {name!r:.40}; {hint}")
        return positions[0]

    def looks_like_row(self, line: str, wanted: Iterable[str]) -> bool:
        """Whether the line, or its comment, has numbers in these columns."""
        comment = COMMENT.match(line)
        cells = split(line[comment.end() if comment else 0 :], self.delimiter)
        used = (self.positions(name)[0] for name in wanted)
        return all(i < len(cells) and is_number(cells[i]) for i in used)


def _as_name(cell: str) -> str:
    bare = re.sub(rf"(?<=\S)\s*(?:{_UNIT})$", "", cell) if _has_unit(cell) else cell
    return re.sub(r"(?<=\w)[ .-]+(?=\w)", "_", bare)


def _has_unit(cell: str) -> bool:
    """log(y) is no column of logs in the unit y."""
    return not re.match(r"(?:log\w*|ln|exp|sqrt)\s*\(", cell)


def records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each record, which takes more than one line if a quoted cell does."""
    if delimiter == SPACES:
        return ([a or b for a, b in _WORD.findall(line.strip())] for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ([cell.strip() for cell in record] for record in reader)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without empty ones at its end."""
    try:
        cells = next(records([line], delimiter), [])
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _readings(number: int, line: str) -> Iterator[Header]:
    # NumPy's savetxt writes a header as a comment. But "#" in quotes is the name of a column.
    if (comment := COMMENT.match(line)) and not re.match(r'\s*"\W"', line):
        line = line[comment.end() :]
    for delimiter in _DELIMITERS:
        if delimiter == SPACES:  # keep a unit with its name
            line = re.sub(rf"[ \t]+(?={_UNIT})", "\N{NO-BREAK SPACE}", line)
        if delimiter in line or delimiter == SPACES:
            yield Header(number, delimiter, split(line, delimiter))


def _naming(header: Header, wanted: Sequence[str]) -> tuple[int, int, bool]:
    """How well a line names the wanted columns."""
    folded = header._replace(cells=[cell.lower() for cell in header.cells])
    return (
        sum(bool(header.positions(name)) for name in wanted),
        sum(bool(folded.positions(name.lower())) for name in wanted),
        not any(map(is_number, header.cells)),
    )


def _candidates(lines: Sequence[str], wanted: Sequence[str]) -> list[Header]:
    """The best reading of each line above the first row of numbers, if it may be a header."""
    found, complete = list[Header](), list[Header]()
    for number, line in enumerate(lines[:_MOST_LINES]):
        if not COMMENT.match(line) and any(each.looks_like_row(line, wanted) for each in complete):
            break
        header = max(
            _readings(number, line), key=lambda h: (_naming(h, wanted), h.delimiter != SPACES)
        )
        if header.cells and any(naming := _naming(header, wanted)):
            found.append(header)
            if naming[0] == len(wanted):
                complete = [*complete[-_MOST_RIVALS:], header]
    return found


def _fits_next_row(header: Header, lines: Sequence[str], wanted: Sequence[str]) -> bool:
    if not all(map(header.positions, wanted)):
        return False
    following = (x for x in lines[header.line + 1 : _MOST_LINES + 1] if not COMMENT.match(x))
    row = next((line for line in following if split(line, header.delimiter)), "")
    lack = len(header.cells) - len(split(row, header.delimiter))
    is_as_wide = lack == 0 or (lack > 0 and header.delimiter != SPACES)
    return is_as_wide and header.looks_like_row(row, wanted)


def find_header(lines: Sequence[str], wanted: Sequence[str]) -> Header:
    """The line that best names the wanted columns. A title or a comment may mention them too."""
    if not (candidates := _candidates(lines, wanted)):
        raise ValueError(
            f"no header names the columns: put a line such as {','.join(wanted)!r:.80} above the "
            "first row of numbers"
        )
    fitting = [header for header in candidates if _fits_next_row(header, lines, wanted)]
    for first, second in pairwise(fitting):
        if any(first.positions(name) != second.positions(name) for name in wanted):
            raise ValueError(
                f"rows {first.line + 1} and {second.line + 1} may each be the header, and they "
                "name the columns differently: take out the one that is not"
            )

    def merit(header: Header) -> tuple[object, ...]:
        is_plain = not COMMENT.match(lines[header.line])
        has_delimiter = header.delimiter != SPACES
        return _naming(header, wanted), header in fitting, is_plain, has_delimiter, header.line

    return max(candidates, key=merit)
