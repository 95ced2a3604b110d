"""The usual estimate of the parameters' covariance. It is of first order, and no proof."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rigopt.interval._numbers import Floats

_NEGLIGIBLE = 1e-12  # a singular value, beside the largest
_INVOLVED = 1e-6  # a parameter's share in a direction in which the model does not change


def unscaled_covariance(jacobian: Floats, is_free: NDArray[np.bool_]) -> Floats:
    """(JᵀJ)⁻¹, with zeros for a fixed parameter, and infinities for one that J leaves open."""
    covariance = np.zeros((len(is_free),) * 2)
    columns = np.nan_to_num(jacobian[:, is_free])
    columns[:, np.isnan(jacobian[:, is_free]).any(axis=0)] = 0  # the model has no derivative there
    if not columns.size:
        return covariance
    # With columns of one size, the rank does not depend on the parameters' units.
    sizes = np.abs(columns).max(axis=0)
    sizes[sizes == 0] = 1
    _, singular, directions = np.linalg.svd(np.linalg.qr(columns / sizes, mode="r"))
    rank = np.count_nonzero(singular > _NEGLIGIBLE * singular[0])
    with np.errstate(over="ignore", invalid="ignore"):
        root = directions[:rank].T / singular[:rank] / sizes[:, None]
        block = root @ root.T
    is_open = np.linalg.norm(directions[rank:], axis=0) > _INVOLVED
    block[is_open[:, None] | is_open | np.isnan(block)] = np.inf
    covariance[np.ix_(is_free, is_free)] = block
    return covariance
