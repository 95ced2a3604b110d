"""Products of a matrix of doubles and a matrix of intervals, at the speed of BLAS."""

from __future__ import annotations

import numpy as np

from ._interval import Interval, from_bounds
from ._numbers import Floats

_U, _SPECK = 2.0**-53, 2.0**-1000


def left_product(R: Floats, A: Interval) -> Interval:
    """Encloses R @ A, for stacks of matrices; R is finite, and nothing in A is empty.

    Let M be any matrix with |A − M| ≤ D. In any order of summation, fused or not, a computed
    product of inner size m is off by at most γ·|R||M| + m·η, where γ = mu/(1 − mu) and η = 2^−1074.
    So the true product is within |R|(D + γ|M|) + m·η of the computed R @ M. The factors and specks
    below exceed that by enough to cover their own roundings and those of the last sums.
    """
    m = R.shape[-1]
    with np.errstate(all="ignore"):
        middle = 0.5 * A.lo + 0.5 * A.hi
        radius = np.maximum(A.hi - middle, middle - A.lo) + np.abs(middle) * ((m + 4) * 2 * _U)
        radius += _SPECK * (middle != 0)
        is_wild = not np.isfinite(radius).all()
        if is_wild:  # a zero in R must still clear an unbounded entry
            wild = ~np.isfinite(radius)
            middle[wild] = radius[wild] = 0.0
        centre = R @ middle
        reach = (np.abs(R) @ radius) * (1 + (m + 8) * 2 * _U) + _SPECK
        lo, hi = centre - reach, centre + reach
        lost = ~np.isfinite(hi - lo)
        if is_wild:
            lost |= (R != 0).astype(float) @ wild > 0
    if lost.any():
        lo[lost], hi[lost] = -np.inf, np.inf
    return from_bounds(lo, hi)
