"""The interval Newton method on batches of boxes: Hansen and Sengupta's step, Krawczyk's test."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..interval import Interval
from ..interval._interval import from_bounds
from ..interval._numbers import Floats
from ..interval._products import left_product
from . import _kernels

_LAPACK_FROM = 24  # below this size our own elimination is quicker


def inverses(matrices: Floats) -> Floats:
    """Approximate left inverses of a stack of matrices, square or tall; zeros where that fails."""
    _, m, n = matrices.shape
    if m > n:
        scales = 1 / np.abs(matrices).max(axis=2, keepdims=True).clip(min=1e-150)
        transposed = (matrices * scales * scales).swapaxes(1, 2)
        found = inverses(transposed @ matrices) @ transposed
    else:
        try:
            found = np.linalg.inv(matrices) if n >= _LAPACK_FROM else _eliminate(matrices)
        except np.linalg.LinAlgError:  # one singular matrix spoils the stack
            found = _eliminate(matrices)
    return found if (finite := np.isfinite(found)).all() else np.where(finite, found, 0.0)


def _eliminate(matrices: Floats) -> Floats:
    found = np.tile(np.eye(matrices.shape[1]), (len(matrices), 1, 1))
    _kernels.invert(np.array(matrices, order="C"), found)
    return found


def middles(x: Interval) -> Floats:
    """Of an unbounded entry, the point nearest to zero."""
    middle = 0.5 * x.lo + 0.5 * x.hi
    if not (finite := np.isfinite(middle)).all():
        middle = np.where(finite, middle, np.clip(0.0, x.lo, x.hi))
    return middle


class Linearised(NamedTuple):
    """A = R·J and b = R·F(c), where J encloses the slopes of F on a box around c.

    R may be any matrix. If F(c + d) = 0 in the box, then A·d + b = 0 for some such A and b.
    """

    a: Interval  # (k, n, n)
    b: Interval  # (k, n)

    @classmethod
    def of(cls, jacobians: Interval, residuals: Interval, R: Floats | None = None) -> Linearised:
        R = inverses(middles(jacobians)) if R is None else R
        return cls(left_product(R, jacobians), left_product(R, residuals[:, :, None])[:, :, 0])

    def narrow(self, offsets: Interval) -> Interval:
        """Gauss-Seidel: keeps every such d."""
        lo, hi = np.array(offsets.lo, order="C"), np.array(offsets.hi, order="C")
        if np.isinf(hi - lo).any():
            reach = self._reach()[:, None]
            lo, hi = np.maximum(lo, -reach), np.minimum(hi, reach)
        _kernels.gauss_seidel(
            *map(np.ascontiguousarray, (*self.a._bounds(), *self.b._bounds())), lo, hi
        )
        return from_bounds(lo, hi)

    def _reach(self) -> Floats:
        """d = −b + (I − A)·d, so |d| ≤ |b|/(1 − |I − A|) in the maximum norm, if |I − A| < 1."""
        sums = abs(np.eye(self.b.shape[1]) - self.a).sum(axis=2).hi
        margin = (1 - from_bounds(np.zeros(len(sums)), sums.max(axis=1))).lo
        bound = (
            abs(self.b) / from_bounds(margin.clip(1e-300), np.ones(len(margin)) + 1)[:, None]
        ).hi
        return np.where(margin > 1e-300, bound.max(axis=1), np.inf)

    def krawczyk(self, offsets: Interval) -> Interval:
        """−b + (I − A)·offsets, which holds every such d."""
        return ((np.eye(offsets.shape[1]) - self.a) @ offsets[:, :, None])[:, :, 0] - self.b

    def rate(self) -> Floats:
        """About the spectral radius of |I − A|. The method converges where it is well below 1."""
        identity = np.eye(self.b.shape[1])
        spread = np.maximum(self.a.hi - identity, identity - self.a.lo)
        once = spread @ np.ones((len(identity), 1))
        twice = spread @ once
        rates = (spread @ twice).sum(axis=(1, 2)) / (twice.sum(axis=(1, 2)) + 1e-300)
        return np.where(rates == rates, rates, np.inf)


def newton_offsets(
    jacobians: Interval, residuals: Interval, offsets: Interval, equations: NDArray[np.bool_]
) -> Interval:
    """Narrow `offsets` (k, n), keeping each d for which F(c + d) = 0 in the chosen `equations`."""
    chosen = equations[:, :, None] & equations[:, None, :]
    R = inverses(np.where(chosen, middles(jacobians), np.eye(offsets.shape[1]))) * chosen
    return Linearised.of(jacobians, residuals, R).narrow(offsets)
