"""A fit to more and more points, beside a search that proves nothing. Each run is a process."""

import time
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

import rigopt as ro

from .children import ChildError, in_child
from .report import heading, peak_megabytes, row

_POINTS = 1_000, 10_000, 100_000
_BOX = [(0, 10), (0, 5), (-2, 2)]
_CAP, _START = 60.0, 120.0  # seconds for a search, and for a process that has to compile


def _squares(points: int) -> Any:
    t = np.linspace(0, 5, points)
    y = 2.5 * np.exp(-1.3 * t) + 0.5 + 0.05 * np.random.default_rng(0).normal(size=points)
    return lambda p: np.sum((p[0] * np.exp(-p[1] * t) + p[2] - y) ** 2)


def _measure(points: int) -> tuple[list[str], bool]:
    ro.minimize(_squares(min(_POINTS)), _BOX, workers=1, progress=False)  # loads the kernels
    f, start = _squares(points), time.perf_counter()
    result = ro.minimize(f, _BOX, workers=1, progress=False, time_limit=_CAP)
    seconds, megabytes, start = time.perf_counter() - start, peak_megabytes(), time.perf_counter()
    guess = differential_evolution(f, _BOX, seed=0)
    theirs = time.perf_counter() - start
    # Its value is a sum in floats, which may err by about this much.
    is_right = result.minimum.lo <= guess.fun * (1 + 1e-12)
    ours = [result.status, f"{seconds:.2f}", f"{result.stats.boxes:,}", str(megabytes)]
    return [*ours, f"{theirs:.2f}", f"{guess.fun / result.minimum.hi - 1:.0e}"], is_right


def decay() -> bool:
    """The time includes tracing the function, and proving the minimiser."""
    heading(
        "A three-parameter decay, beside SciPy's differential_evolution, which proves nothing",
        *("points", "status", "s", "boxes", "peak MB", "SciPy, s", "SciPy's relative excess"),
    )
    passed = True
    for points in _POINTS:
        try:
            cells, is_right = in_child(partial(_measure, points), _CAP + _START, on_one_core=True)
        except ChildError as error:
            cells, is_right = [error.args[0]], False
        row(f"{points:,}", *cells)
        passed &= is_right
    return passed
