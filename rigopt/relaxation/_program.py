"""A linear program as the kernels see it.

Its rows come apart, in an array `rows` of (β, γ, lo, hi) for each box. Row r says that
w + β·u + γ·v lies in [lo, hi], for the three forms `forms[r]`. The first rows are the forms
themselves, with β = γ = 0. The others come in fours, which share their forms.
"""

from typing import Any, NamedTuple

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper


class Program(NamedTuple):
    """As in `Lifting` and `Cuts`."""

    starts: Any
    columns: Any
    coefficients: Any
    forms: Any


@helper
def row_values(p: Program, rows: Floats, columns: int, z: Floats, out: Floats) -> None:
    """In floating point. z has the columns, and a last entry that stands for the number 1."""
    # Unsigned indices spare the checks for negative ones.
    size, count = np.uint64(columns), np.uint64(len(p.starts) - 1)
    for f in range(size):
        out[f] = z[f]
    for f in range(size, count):
        total = 0.0
        for e in range(np.uint64(p.starts[f]), np.uint64(p.starts[f + np.uint64(1)])):
            total += p.coefficients[e, 0] * z[np.uint64(p.columns[e])]
        out[f] = total
    for first in range(count, np.uint64(len(rows)), np.uint64(4)):  # the cuts of one term
        w, u = out[np.uint64(p.forms[first, 0])], out[np.uint64(p.forms[first, 1])]
        v = out[np.uint64(p.forms[first, 2])]
        for cut in range(4):
            r = first + np.uint64(cut)
            out[r] = w + rows[r, 0] * u + rows[r, 1] * v
