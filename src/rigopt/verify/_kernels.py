"""Dense linear algebra on stacks of small matrices."""

import numpy as np

from ..interval._compiler import kernel, reads, writes
from ..interval._kernels import add, mul, mul_reverse
from ..interval._numbers import Floats


@kernel(writes(3), writes(3))
def invert(matrices: Floats, inverses: Floats) -> None:
    """Gauss-Jordan elimination with row pivoting; `inverses` start as identities.

    It only suggests. A singular matrix gives infinities or NaN, not an error for the whole stack.
    """
    n = matrices.shape[1]
    for s in range(len(matrices)):
        a, r = matrices[s], inverses[s]
        for k in range(n):
            best = k
            for i in range(k + 1, n):
                if np.abs(a[i, k]) > np.abs(a[best, k]):
                    best = i
            scale = 1.0 / a[best, k]
            for j in range(n):
                top, bottom = a[best, j] * scale, r[best, j] * scale
                a[best, j], r[best, j] = a[k, j], r[k, j]
                a[k, j], r[k, j] = top, bottom
            for i in range(n):
                factor = a[i, k]
                if i != k and factor != 0:
                    for j in range(n):
                        a[i, j] -= factor * a[k, j]
                        r[i, j] -= factor * r[k, j]


@kernel(reads(3), reads(3), reads(2), reads(2), writes(2), writes(2))
def gauss_seidel(
    a_lo: Floats, a_hi: Floats, b_lo: Floats, b_hi: Floats, lo: Floats, hi: Floats
) -> None:
    """Narrow each box (lo, hi) in place, keeping every x with A·x + b = 0 for some A and b."""
    for s in range(lo.shape[0]):
        for i in range(lo.shape[1]):
            rest = (b_lo[s, i], b_hi[s, i])
            for j in range(lo.shape[1]):
                if j != i:
                    rest = add(rest, mul((a_lo[s, i, j], a_hi[s, i, j]), (lo[s, j], hi[s, j])))
            lo[s, i], hi[s, i] = mul_reverse(
                (lo[s, i], hi[s, i]), (-rest[1], -rest[0]), (a_lo[s, i, i], a_hi[s, i, i])
            )
