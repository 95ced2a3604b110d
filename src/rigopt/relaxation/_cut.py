"""A cut says that w + β·u + γ·v lies in an interval, for three forms.

Any finite β and γ will do: they are chosen in floating point, and the interval is then enclosed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..interval import Interval
from ..interval._numbers import Floats

STEEPEST = 1e100


class Cut(NamedTuple):
    """Arrays that broadcast to (boxes, terms, the four cuts of a term)."""

    beta: Floats | float
    gamma: Floats | float
    range: Interval


def tame(x: Floats) -> Floats:
    return np.where(np.abs(x) < STEEPEST, x, 0.0)
