"""The numbers in the cells of a table, with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

_NAMES = {".": "point", ",": "comma"}
_EXPONENT = r"(?:[eEdD][-+]?[0-9]{1,5})?"
_MINUS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}dD", "--ee")
_SPACERS = " '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"  # between thousands
_LARGEST = Decimal("1e308")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{other}{_SPACERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    digits = rf"(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+]?(?:{digits}{_EXPONENT}|{grouped}(?:[{mark}][0-9]*)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# Most columns are like this, and need no look at each cell.
_PLAIN = re.compile(r"(?:[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]{1,5})?+\t)*+")
_TWO_WAYS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class CellError(ValueError):
    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def _value(cell: str, mark: str) -> Decimal | None:
    if not (match := _PATTERNS[mark].fullmatch(cell)):
        return None
    return Decimal((cell.replace(match[1], "") if match[1] else cell).replace(mark, "."))


def is_number(cell: str) -> bool:
    cell = cell.translate(_MINUS)
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


class Style(NamedTuple):
    """What the cells of a column show, as far as they can be read in only one way."""

    mark: str | None  # the decimal mark
    groups: bool  # the other mark stands between thousands


def style_of(cells: Sequence[str]) -> Style:
    if _is_plain(cells):
        is_shown = any("." in cell and not _TWO_WAYS.fullmatch(cell) for cell in cells)
        return Style("." if is_shown else None, groups=False)
    firsts, groups = dict[str, str](), False
    for index, given in enumerate(cells):
        cell = given.translate(_MINUS)
        marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if not marks:
            raise CellError(
                index, f"{given!r:.40} is not a number" if cell else "the cell is empty"
            )
        if len(marks) == 1:
            firsts.setdefault(marks[0], given)
            groups |= any(other in cell for other in _NAMES if other != marks[0])
        if len(firsts) > 1:
            problem = f"{firsts['.']!r:.40} has a decimal point, and {firsts[',']!r:.40} a comma"
            raise CellError(index, f"{problem}: use one of the two in the whole column")
    return Style(next(iter(firsts), None), groups)


def _is_plain(cells: Sequence[str]) -> bool:
    joined = "\t".join([*cells, ""])
    return joined.count("\t") == len(cells) and bool(_PLAIN.fullmatch(joined))


def numbers(cells: Sequence[str], style: Style) -> list[Decimal]:
    """The exact values. 1,234 is a thousand and more only if the style has such groups."""
    if style.mark == "." and _is_plain(cells):
        values = list(map(Decimal, cells))
    else:
        values = [_number(index, cell, style) for index, cell in enumerate(cells)]
    for index, value in enumerate(values):
        if value.copy_abs() > _LARGEST:
            raise CellError(index, f"{cells[index]!r:.40} is beyond the range of doubles")
    return values


def _number(index: int, given: str, style: Style) -> Decimal:
    cell = given.translate(_MINUS)
    if _TWO_WAYS.fullmatch(cell) and cell[-4] != style.mark and not style.groups:
        ways = f"{cell[:-4]}.{cell[-3:]} or {cell[:-4]}{cell[-3:]}"
        cure = "say which mark is the decimal one, with --decimal point or --decimal comma"
        raise CellError(index, f"{given!r} can be read in two ways, as {ways}: {cure}")
    mark = style.mark or "."
    if (value := _value(cell, mark)) is None:
        raise CellError(index, f"{given!r:.40} is not a number with a decimal {_NAMES[mark]}")
    return value
