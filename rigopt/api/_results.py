"""What the searches return, and how it prints."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import partial
from typing import Any, Literal

import numpy as np

from rigopt._stored import Stored
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.model._names import printable, printable_lines
from rigopt.plotting._canvas import Axes
from rigopt.plotting._marks import Found
from rigopt.plotting._subject import Subject

from ._history import Samples

_SHOWN_BOXES, _SHOWN_SIDES = 5, 8


class Status(StrEnum):
    """How a search ended. The enclosures in a result hold whatever the status."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNRESOLVED = "unresolved"
    LIMIT = "limit"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True, kw_only=True)
class Stats(Stored):
    """How many boxes a search examined and split, and its seconds, not counting compilation."""

    boxes: int
    subdivisions: int
    seconds: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Result(Stored):
    status: Status
    message: str
    stats: Stats
    _names: tuple[str, ...] | None = None

    @property
    def success(self) -> bool:
        """Whether the status is `solved`."""
        return self.status is Status.SOLVED

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values.

        An interval is `[lo, hi]`, or None if it is empty. An infinity is "inf" or "-inf".
        """
        public = [each.name for each in fields(self) if not each.name.startswith("_")]
        return {name: _plain(getattr(self, name)) for name in ["status", "success", *public]}

    def _rows(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def _table(self) -> list[tuple[str, str]]:
        count = self.stats.boxes
        work = f"{count:,} box{'es' * (count != 1)} in {self.stats.seconds:.3g} s"
        rows = [*self._rows(), ("work", work)]
        return [(label, printable_lines(text)) for label, text in rows]

    def _repr_html_(self) -> str:
        from html import escape

        # Names and operations are the user's text. In <pre>, a notebook takes no $ for a formula.
        cell = '<{0} style="text-align: left; vertical-align: top">{1}</{0}>'
        text = '<pre style="margin: 0; white-space: pre-wrap; background: none">{}</pre>'
        rows = (
            f"<tr>{cell.format('th', label)}{cell.format('td', text.format(escape(value)))}</tr>"
            for label, value in [(str(self.status), printable(self.message)), *self._table()]
        )
        return f"<table>{''.join(rows)}</table>"

    def __repr__(self) -> str:
        lines = textwrap.wrap(
            printable(f"{self.status}: {self.message}"), 88, subsequent_indent="  "
        )
        for label, text in self._table():
            lines.append(f"  {label:<12}{text}".replace("\n", "\n" + " " * 14))
        return "\n".join(lines)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Search(_Result):
    _subject: Subject

    def _found(self) -> Found:
        raise NotImplementedError

    def _listing(self, boxes: Interval, what: str, digits: int) -> str:
        integers, lines = self._subject.variables.integers, [f"{len(boxes):,} {what}"]
        for box in boxes[:_SHOWN_BOXES]:
            lines.append(_folded(box_text(box, self._names, digits, integers), ","))
        if len(boxes) > _SHOWN_BOXES:
            lines.append(f"and {len(boxes) - _SHOWN_BOXES:,} more")
        return "\n".join(lines)

    def _draw_function(self, variables: Any = None, *, ax: Axes | None) -> Axes:
        from rigopt.plotting._landscape import draw_landscape

        return draw_landscape(ax, self._subject, self._found(), variables)

    def _panels(self) -> list[Callable[..., Axes]]:
        """What `--plot` draws."""
        return [self._draw_function]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Bounds(_Search):
    _history: Samples

    def plot(
        self,
        kind: Literal["function", "bounds"] = "function",
        *,
        variables: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the result with Matplotlib, on `ax` or on new axes, and return those.

        Parameters
        ----------
        kind
            The "function" with what was found, or the "bounds" as they closed over time.
        variables
            For the function: one or two names or positions, or a dict of those to the ``(lo, hi)``
            to show. Any other variables are held at the best point.
        """
        if kind == "function":
            return self._draw_function(variables, ax=ax)
        if kind != "bounds":
            raise ValueError(f"unknown kind {kind!r:.40}; choose from 'function', 'bounds'")
        if variables is not None:
            raise ValueError("`variables` is for the kind 'function'")
        from rigopt.plotting._bounds import draw_bounds

        found = self._found()
        history = {
            name: [*self._history.get(name, ()), (self.stats.seconds, final.lo, final.hi)]
            for name, final in found.levels.items()
        }
        return draw_bounds(ax, history, found.title)

    def _panels(self) -> list[Callable[..., Axes]]:
        return [self._draw_function, partial(self.plot, "bounds")]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Optimum(_Bounds):
    candidates: Interval
    x: Floats | None
    fun: float | None

    def _found_for(self, name: str, value: Interval, proved: Interval) -> Found:
        title = f"{self.status}: {name} in {value:.10g}"
        return Found(title, proved, self.candidates, self.x, {name: value})

    def _points(self, label: str, proved: Interval) -> list[tuple[str, str]]:
        rows = []
        if len(proved):
            rows.append((label, self._listing(proved, "proved", 12)))
        if len(self.candidates):
            rows.append(("candidates", self._listing(self.candidates, "undecided", 7)))
        if self.x is not None and (len(self.candidates) or not len(proved)):
            where = _side_by_side([f"{value:.10g}" for value in self.x], self._names, "=")
            rows.append(("best point", _folded(f"{where}, with the value {self.fun:.12g}", ",")))
        return rows


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MinimizeResult(_Optimum):
    """What `minimize` proved.

    `minimum` contains the infimum. Each box of `minimizers` contains exactly one local minimiser,
    which is strict and whose value may be the global minimum. Every global minimiser lies in one
    of those boxes or in one of the `candidates`, the boxes that the search could not decide.
    `x` is the best point found and `fun` is its value. Both are None if no point was found.
    """

    minimum: Interval
    minimizers: Interval

    def _rows(self) -> list[tuple[str, str]]:
        return [("minimum", _value(self.minimum)), *self._points("minimizers", self.minimizers)]

    def _found(self) -> Found:
        return self._found_for("minimum", self.minimum, self.minimizers)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MaximizeResult(_Optimum):
    """What `maximize` proved: the mirror image of a `MinimizeResult`."""

    maximum: Interval
    maximizers: Interval

    def _rows(self) -> list[tuple[str, str]]:
        return [("maximum", _value(self.maximum)), *self._points("maximizers", self.maximizers)]

    def _found(self) -> Found:
        return self._found_for("maximum", self.maximum, self.maximizers)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RangeResult(_Bounds):
    """What `enclose_range` proved.

    `range` contains every value of the function. `minimum` and `maximum` contain the two ends of
    the true range, the infimum and the supremum.
    """

    range: Interval
    minimum: Interval
    maximum: Interval

    def _rows(self) -> list[tuple[str, str]]:
        return [(name, _value(getattr(self, name))) for name in ("range", "minimum", "maximum")]

    def _found(self) -> Found:
        title = f"{self.status}: range within {self.range:.10g}"
        none = self._subject.variables.box[None][:0]
        return Found(title, none, none, None, {"minimum": self.minimum, "maximum": self.maximum})


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RootsResult(_Search):
    """What `roots` proved.

    Each box of `roots` contains exactly one root, and no two contain the same root. Every root lies
    in one of those boxes or in one of the `candidates`, the boxes that the search could not decide.
    Both fields are sorted, and have the shape (k, n) for k boxes in n variables.
    """

    roots: Interval
    candidates: Interval

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("roots", self._listing(self.roots, "proved", 12))]
        if len(self.candidates):
            rows.append(("candidates", self._listing(self.candidates, "undecided", 7)))
        return rows

    def _found(self) -> Found:
        count = len(self.roots)
        title = f"{self.status}: {count:,} root{'s' * (count != 1)}"
        return Found(title + " proved" * (not self.success), self.roots, self.candidates)

    def plot(self, *, variables: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the equations and the roots. The arguments are those of `MinimizeResult.plot`."""
        return self._draw_function(variables, ax=ax)


def _plain(x: Any) -> Any:
    if isinstance(x, Interval):
        if x.shape and np.isfinite(x.lo).all() and np.isfinite(x.hi).all():
            return np.stack([x.lo, x.hi], axis=-1).tolist()
        if x.shape:
            return [_plain(part) for part in x]
        return None if x.is_empty else [_plain(x.lo), _plain(x.hi)]
    if isinstance(x, np.ndarray):
        return [_plain(item) for item in x.tolist()]
    if isinstance(x, Stats):
        return dict(vars(x))
    if isinstance(x, float):
        return float(x) if math.isfinite(x) else str(x)
    return str(x) if isinstance(x, Status) else x


def _value(x: Interval) -> str:
    return f"{x:.15g}"


def _side_by_side(texts: list[str], names: tuple[str, ...] | None, link: str) -> str:
    """`link` joins a name to an interval. A plain number gets an equals sign."""
    shown = texts[:_SHOWN_SIDES]
    if names is not None:
        shown = [
            f"{printable(x)} {link if text.startswith('[') else '='} {text}"
            for x, text in zip(names, shown, strict=False)
        ]
    more = f", ... ({len(texts)} variables)" if len(texts) > len(shown) else ""
    return f"({', '.join(shown)}{more})"


def box_text(
    box: Interval, names: tuple[str, ...] | None, digits: int, integers: tuple[int, ...] = ()
) -> str:
    texts = [f"{side:.{digits}g}" for side in box]
    for i in integers:
        if (side := box[i]).mag <= 2**53:
            lo, hi = int(side.lo), int(side.hi)
            texts[i] = f"{lo}" if lo == hi else f"[{lo}, {hi}]"
    return _side_by_side(texts, names, "in")


def _folded(text: str, seam: str) -> str:
    """In lines that break only after a seam that is outside an interval."""
    joined = re.sub(rf"{seam}\0(?![^[]*])", f"{seam} ", text.replace(" ", "\0"))
    lines = textwrap.fill(joined, 84, subsequent_indent=" ", break_on_hyphens=False)
    return lines.replace("\0", " ")
