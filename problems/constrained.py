"""The constrained problems of section 6 of Rump's paper."""

from typing import Any

import numpy as np

SINGLE_POINT_BOX = [(0.5, 1.5), (-0.5, 1.5)]


def on_paraboloid(x: Any) -> Any:
    """For Griewank's function, whose minimiser it keeps."""
    return x[-1] == np.sum(x[:-1] ** 2)


def single_point(v: Any) -> Any:
    """(x − y − 1)² + (y − log x)² = 0, multiplied out. Only (1, 0) is feasible; minimise x + y."""
    x, y = v
    log = np.log(x)
    return x**2 + 2 * y**2 - 2 * x * y - 2 * y * log + log**2 + 2 * y - 2 * x + 1 == 0
