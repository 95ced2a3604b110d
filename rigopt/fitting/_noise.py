"""The errors of the data, and the weights that they give to the residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import apply
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops

_ASYMMETRY = 1e-10  # in a correlation, as much as rounding may have caused
_NOT_DEFINITE = "the covariance matrix `sigma` is not positive definite, or too nearly singular"


@dataclass(frozen=True)
class Noise:
    """Independent errors with the standard deviations `sigma`, or errors with a covariance C.

    `whitening` encloses a matrix W with WᵀW = C⁻¹. Without either, all weights are 1.
    """

    sigma: NDArray[Any] | None = None
    whitening: Interval | None = None
    deviations: Floats | None = None  # roughly, for each point

    @classmethod
    def of(cls, sigma: NDArray[Any] | None, shape: tuple[int, ...]) -> Noise:
        """From SciPy's `sigma`, for data of this shape."""
        if sigma is None:
            return cls()
        count, values = math.prod(shape), sigma.astype(np.float64)
        if not np.isfinite(values).all():
            raise ValueError(
                f"sigma must be finite, but it holds {values[~np.isfinite(values)][0]}"
            )
        if sigma.size == 1 or sigma.shape in (shape, (count,)):
            sigma, values = (np.broadcast_to(x.ravel(), count).copy() for x in (sigma, values))
            if (values <= 0).any():
                i = int(np.argmax(values <= 0))
                raise ValueError(f"sigma must be positive, but sigma[{i}] is {values[i]}")
            return cls(sigma, None, values)
        if sigma.shape != (count, count):
            raise ValueError(
                f"sigma has the shape {sigma.shape}, but there are {count} points: give a number, "
                "a standard deviation for each point, or their covariance matrix"
            )
        return cls(None, _whitening(sigma, values), np.sqrt(np.diag(values)))

    def whitened(self, rows: Floats) -> Floats:
        """Roughly, for a matrix with a row for each point."""
        if self.whitening is not None:
            return self.whitening.mid @ rows
        return rows if self.deviations is None else rows / self.deviations[:, None]

    def correlated_sum(self, graph: Graph, residuals: list[int]) -> int:
        """The node of ‖W·r‖². What is proved for every matrix in the enclosure holds for W."""
        assert self.whitening is not None

        def total(nodes: Any) -> int:
            return reduce(lambda a, b: apply(graph, ops.ADD, a, b), nodes)

        def weighted(row: Interval) -> int:
            used = np.flatnonzero(row.mag).tolist()
            return total(apply(graph, ops.MUL, graph.constant(row[j]), residuals[j]) for j in used)

        return total(apply(graph, ops.SQUARE, weighted(row)) for row in self.whitening)


def _whitening(covariance: NDArray[Any], values: Floats) -> Interval:
    """Encloses L⁻¹, where C = L·Lᵀ. As in SciPy, C is given by its lower triangle."""
    variances = np.diag(values)
    if (variances <= 0).any():
        raise ValueError(_NOT_DEFINITE)
    if (abs(values - values.T) > _ASYMMETRY * np.outer(*[np.sqrt(variances)] * 2)).any():
        raise ValueError("the covariance matrix `sigma` is not symmetric")
    is_lower = np.tri(len(values), dtype=bool)
    matrix = Interval(np.where(is_lower, covariance, covariance.T))
    if np.count_nonzero(matrix.mag) == len(values):
        weights = 1 / np.sqrt(matrix[np.diag_indices(len(values))])
        return from_bounds(np.diag(weights.lo), np.diag(weights.hi))
    try:
        guess = Interval(np.tril(np.linalg.inv(np.linalg.cholesky(matrix.mid))))
    except np.linalg.LinAlgError:
        raise ValueError(_NOT_DEFINITE) from None
    # For any triangular R, if R·C·Rᵀ = K·Kᵀ then W = K⁻¹·R. With a good R that matrix is nearly
    # the identity, so Cholesky's method and the substitution keep their intervals narrow.
    factor = _cholesky(guess @ matrix @ guess.T)
    lo, hi = np.zeros(values.shape), np.zeros(values.shape)
    for i in range(len(values)):
        known = factor[i, :i] @ from_bounds(lo[:i, : i + 1], hi[:i, : i + 1])
        row = (guess[i, : i + 1] - known) / factor[i, i]
        lo[i, : i + 1], hi[i, : i + 1] = row.lo, row.hi
    return from_bounds(lo, hi)


def _cholesky(matrix: Interval) -> Interval:
    """Encloses the factor of each symmetric matrix in this one, and so proves them definite."""
    lo, hi = np.zeros(matrix.shape), np.zeros(matrix.shape)
    for j in range(len(matrix)):
        done = from_bounds(lo[j:, :j], hi[j:, :j])
        column = matrix[j:, j] - done @ done[0]
        if not column[0].lo > 0:
            raise ValueError(_NOT_DEFINITE)
        column = column / np.sqrt(column[0])
        lo[j:, j], hi[j:, j] = column.lo, column.hi
    return from_bounds(lo, hi)
