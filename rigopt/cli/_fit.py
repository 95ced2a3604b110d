"""`rigopt fit`: a model that is text, and a file of data."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rigopt.api._results import Status, _plain
from rigopt.api.fit import FitResult
from rigopt.api.fit._run import fit
from rigopt.fitting._noise import Noise
from rigopt.fitting._text_curve import PI, Equation, TextCurve, names_in, sides_of
from rigopt.formats.table import NoColumnError, read_table
from rigopt.interval import Interval
from rigopt.model._names import printable
from rigopt.plotting._canvas import Axes

from ._ranges import Bounds, read_words

_USAGE = 'rigopt fit FILE "Y = MODEL" NAME=LO:HI ... [options]'
WORDS = (
    _USAGE,
    "FILE MODEL NAME=LO:HI",
    "a file of data with a header, the model in quotes, and a range for each parameter; "
    "a=3 fixes one, and one that enters linearly needs only its name; other names are columns",
)
_MARKS = {"point": ".", "comma": ","}
_MOST_LISTED = 10


def add_options(add: Callable[..., Any]) -> None:
    add("--sigma", metavar="COLUMN",
        help='standard deviations: a column, a number or a formula like "sqrt(y)"')  # fmt: skip
    add("--weights", metavar="COLUMN", help="or else the weights of the squares, 1/sigma^2")
    add("--absolute-sigma", action="store_true", help="these give the true size of the errors")
    add("--confidence", type=float, nargs="?", const=0.95, metavar="LEVEL",
        help="enclose each parameter's profile interval (default level 0.95)")  # fmt: skip
    add("--decimal", choices=list(_MARKS), help="the decimal mark, if the file leaves that open")


def _read_parameters(words: Sequence[str]) -> dict[str, Bounds]:
    ranges = [f"{word}=:" if re.fullmatch(r"[^\W\d]\w*", word) else word for word in words]
    others, box = read_words(ranges, is_system=False)
    if others:
        raise ValueError(
            f"cannot read {others[0]!r:.60}: write NAME=LO:HI, and put the whole model in quotes"
        )
    if not box:
        raise ValueError("the model has no parameter: name each with its range, such as k=0:5")
    return box


def _note(text: object) -> None:
    print(printable(f"rigopt: note: {text}"), file=sys.stderr)


def _read_curve(path: str, equation: Equation, names: list[str], mark: str | None) -> TextCurve:
    in_texts = (name for text in equation if text for name in names_in(text, [*names, *PI]))
    used = [name for name in dict.fromkeys(in_texts) if name not in names]
    if not (wanted := [name for name in used if name not in PI]):
        raise ValueError("the model uses no column: all of its names are given as parameters")
    try:
        table = read_table(path, wanted, mark, [name for name in used if name in PI])
    except NoColumnError as error:
        name = printable(error.name)
        cure = f"If {name} is a parameter, add {name}=LO:HI, or just {name} for no bounds."
        raise ValueError(f"{error}\n{'For e^x, write exp(x).' if name == 'e' else cure}") from None
    if rows := table.skipped:
        shown = ", ".join(map(str, rows[:_MOST_LISTED])) + ", ..." * (len(rows) > _MOST_LISTED)
        why = "as comments or as lines above the header"
        _note(f"{path}: these rows hold numbers, but are left out {why}: {shown}")
    columns = {name: np.array(column, dtype=object) for name, column in table.columns.items()}
    return TextCurve(
        equation, names, columns, Noise(), lambda i: f"{printable(path)}: row {table.rows[i]}"
    )


class Report(NamedTuple):
    """A fit, with its confidence intervals if they were asked for."""

    fit: FitResult
    level: float | None = None
    hull: Interval | None = None

    @property
    def status(self) -> Status:
        return self.fit.status

    def to_dict(self) -> dict[str, Any]:
        more = {"confidence_level": self.level, "confidence": _plain(self.hull)}
        return self.fit.to_dict() | ({} if self.hull is None else more)

    def __str__(self) -> str:
        if self.hull is None:
            return str(self.fit)
        sides = zip(map(printable, self.fit.names), self.hull, strict=True)
        lines = [f"at the level {self.level}", *(f"{name} in {side:.7g}" for name, side in sides)]
        return f"{self.fit}\n  confidence  " + f"\n{' ' * 14}".join(lines)

    def _panels(self) -> list[Callable[..., Axes]]:
        return self.fit._panels()


def solve(
    words: Sequence[str],
    *,
    sigma: str | None = None,
    weights: str | None = None,
    decimal: str | None = None,
    confidence: float | None = None,
    **options: Any,
) -> Report:
    left, right = sides_of(words[1]) if len(words) > 1 else (None, "")
    if left is None:
        raise ValueError(f'expected a file, and then a model such as "y = a*x + b": {_USAGE}')
    if sigma is not None and weights is not None:
        raise ValueError("give --sigma or --weights, but not both")
    if confidence is not None and not 0 < confidence < 1:
        raise ValueError(f"--confidence is between 0 and 1, such as 0.95, not {confidence}")
    box = _read_parameters([word.strip() for word in words[2:]])
    equation, mark = Equation(left, right, sigma, weights), decimal and _MARKS[decimal]
    result = fit(_read_curve(words[0], equation, list(box), mark), box, **options)
    if confidence is None or result.status is Status.INTERRUPTED:
        return Report(result)
    limits = {name: options[name] for name in ("time_limit", "max_boxes") if name in options}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hull = result.confidence(confidence, **limits)
    for warning in caught:
        _note(warning.message)
    return Report(result, confidence, hull)
