"""What can be said of a lower bound that is infinite, or that fails far out. It proves nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.search.minimum._findings import Findings

_EXTREME = 1e30  # a coordinate beyond this, or below its reciprocal, has run away
_FAR = 1e15  # and beyond this, its rounding errors hide all that is of moderate size
_END = 1e300  # doubles hardly reach further than this, or than its reciprocal
_SHARES = np.array([[0.25], [0.5], [1.0]])  # of the digits of the best point, on a path to it
_ONWARD = 1024.0  # a coordinate that has run away is tried this much further on


class Unbounded(NamedTuple):
    is_infinite: bool
    has_evidence: bool  # the values fall all the way to the best point, and nothing stops them
    variables: list[int]  # those without a finite range, where the lower bound fails


def _values(objective: Tape, sign: float, points: Floats, box: Box) -> Interval:
    inside = np.nan_to_num(box.rounded(np.clip(points, box.outer.lo, box.outer.hi)))
    return sign * objective.evaluate(point(inside))[0][:, 0]


def _falls_steadily(values: Interval) -> bool:
    """On the paths below, even a logarithm falls further in the second step than in the first."""
    first, second = values.lo[:2] - values.hi[1:]
    return bool(first > 0 and second >= 0.9 * first and second > 1e-3)


def _runs_away(objective: Tape, sign: float, x: Floats, box: Box) -> bool:
    """Whether the values fall towards infinity or zero, and go on falling beyond x if they can."""
    size = np.abs(x)
    has_run = (size > _EXTREME) | (size < 1 / _EXTREME)
    onward = x * np.where(size > 1, _ONWARD, 1 / _ONWARD)
    path = np.where(has_run, np.vstack([np.sign(x) * size**_SHARES, onward]), x)
    values = _values(objective, sign, path, box)
    is_at_end = ((size > _END) | ((size > 0) & (size < 1 / _END))).any()
    return _falls_steadily(values[:3]) and bool(is_at_end or values.hi[3] < values.lo[2])


def _is_at_pole(objective: Tape, sign: float, x: Floats, box: Box) -> bool:
    """Whether the values fall towards x from either side, down to its last digits."""
    offsets = x * 2.0 ** (-52 * _SHARES) * (_SHARES < 1) * np.linspace(1, 2, len(x))
    return any(_falls_steadily(_values(objective, sign, x + d, box)) for d in (offsets, -offsets))


def diagnose(found: Findings, objective: Tape, sign: float, box: Box) -> Unbounded:
    """For the findings on `sign` times the objective."""
    with np.errstate(all="ignore"):
        has_evidence = found.minimum.hi < -_END or (
            found.x is not None
            and any(shows(objective, sign, found.x, box) for shows in (_runs_away, _is_at_pole))
        )
    where = box.outer if found.trouble is None else found.trouble
    is_open = np.isinf(box.outer.mag) & (where.mag > _FAR)
    is_infinite = found.minimum.lo == -np.inf
    return Unbounded(is_infinite, is_infinite and has_evidence, np.flatnonzero(is_open).tolist())
