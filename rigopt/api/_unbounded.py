"""What can be said of a lower bound that is infinite, or that fails far out. It proves nothing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._tape import Tape
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.search.minimum._findings import Findings

_EXTREME = 1e30  # a coordinate beyond this, or below its reciprocal, has run away
_FAR = 1e15  # and beyond this, its rounding errors hide all that is of moderate size
_ABYSS = -1e100  # a value that is evidence by itself


class Unbounded(NamedTuple):
    is_infinite: bool
    has_evidence: bool  # the search has followed ever lower feasible values as far as doubles go
    variables: list[int]  # those without a finite range, where the lower bound fails


def _approaches(x: Floats, box: Box) -> Floats:
    """Paths (3, 3, n) that end at x: towards infinity or zero, and from either side of a pole."""
    shares = np.array([[0.25], [0.5], [1.0]])
    size = np.abs(x)
    has_run = (size > _EXTREME) | (size < 1 / _EXTREME)
    outward = np.where(has_run, np.sign(x) * size**shares, x)
    offsets = x * 2.0 ** (-52 * shares) * (shares < 1) * np.linspace(1, 2, len(x))
    paths = np.array([outward, x + offsets, x - offsets])
    return box.rounded(np.clip(paths, box.outer.lo, box.outer.hi))


def _keeps_falling(objective: Tape, sign: float, x: Floats, box: Box) -> bool:
    """On those paths, even a logarithm falls further in the second step than in the first."""
    paths = np.nan_to_num(_approaches(x, box))
    values = sign * objective.evaluate(point(paths.reshape(9, -1)))[0].reshape(3, 3)
    first, second = (values.lo[:, :2] - values.hi[:, 1:]).T
    return bool(((first > 0) & (second >= 0.9 * first) & (second > 1e-3)).any())


def diagnose(found: Findings, objective: Tape, sign: float, box: Box) -> Unbounded:
    """For the findings on `sign` times the objective."""
    with np.errstate(all="ignore"):
        has_evidence = found.minimum.hi < _ABYSS or (
            found.x is not None and _keeps_falling(objective, sign, found.x, box)
        )
    where = box.outer if found.trouble is None else found.trouble
    is_open = np.isinf(box.outer.mag) & (where.mag > _FAR)
    is_infinite = found.minimum.lo == -np.inf
    return Unbounded(is_infinite, is_infinite and has_evidence, np.flatnonzero(is_open).tolist())
