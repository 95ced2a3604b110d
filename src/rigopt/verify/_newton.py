"""One step of the interval Newton method (Hansen and Sengupta) on a batch of boxes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..interval import Interval
from ..interval._interval import from_bounds, point
from . import _kernels


def newton_offsets(
    jacobians: Interval, residuals: Interval, offsets: Interval, equations: NDArray[np.bool_]
) -> Interval:
    """Narrow `offsets` (k, n), keeping each d for which F(c + d) = 0 in the chosen `equations`.

    `residuals` enclose F(c) and `jacobians` the slopes of F on the box, so such a d solves
    J·d + F(c) = 0 in those rows, and also any combination of those rows.
    """
    identity = np.eye(offsets.shape[1])
    chosen = equations[:, :, None] & equations[:, None, :]
    inverses = np.tile(identity, (len(offsets), 1, 1))
    _kernels.invert(np.ascontiguousarray(np.where(chosen, jacobians.mid, identity)), inverses)
    usable = np.isfinite(inverses).all(axis=(1, 2), keepdims=True)
    weights = point(np.where(usable, inverses, identity) * chosen)
    a, b = weights @ jacobians, (weights @ residuals[:, :, None]).reshape(offsets.shape)
    lo, hi = np.array(offsets.lo, order="C"), np.array(offsets.hi, order="C")
    _kernels.gauss_seidel(a.lo, a.hi, b.lo, b.hi, lo, hi)
    return from_bounds(lo, hi)
