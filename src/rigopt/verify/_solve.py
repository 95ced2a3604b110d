"""`verify.solve`: linear systems with interval data."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..interval import Interval
from ..interval._interval import as_interval, point
from ..interval._products import left_product
from ._krawczyk import VerificationError, approximate_inverse, inflated

_ATTEMPTS = 12


def solve(A: Any, b: Any) -> Interval:
    """Enclose the solution of M·x = v for every matrix M in `A` and every v in `b`.

    `b` is a vector, or a matrix of several. Success also proves that every M is regular; otherwise
    this raises VerificationError.
    """
    A, b = as_interval(A), as_interval(b)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"the matrix must be square, not of shape {A.shape}")
    if b.ndim not in (1, 2) or len(b) != len(A):
        raise ValueError(
            f"a right side of shape {b.shape} does not fit a matrix of shape {A.shape}"
        )
    if A.is_empty.any() or b.is_empty.any():
        raise ValueError("the system has an empty interval among its data")
    if not len(A):
        return b
    with np.errstate(all="ignore"):
        if not b.size:  # there is still the regularity to prove
            return _enclose(A, point(np.zeros((len(A), 1))))[:, :0]
        return _enclose(A, b.reshape(len(b), -1)).reshape(b.shape)


def _enclose(A: Interval, b: Interval) -> Interval:
    """Krawczyk's test for the error of an approximate solution x, column by column.

    If R(b − A·x) + (I − R·A)·Y lies in the interior of Y, it holds the error, and A is regular.
    """
    R = approximate_inverse(A).lo
    x = R @ b.mid
    x += R @ (b.mid - A.mid @ x)
    if np.isfinite(x).all() and np.isfinite(b.mag).all():
        step, contraction = left_product(R, b - A @ point(x)), np.eye(len(A)) - left_product(R, A)
        errors = step
        for _ in range(_ATTEMPTS):
            trial = inflated(errors)
            errors = step + contraction @ trial
            if ((trial.lo < errors.lo) & (errors.hi < trial.hi)).all():
                return x + (errors & (step + contraction @ errors))
    raise VerificationError(
        "the system could not be solved: the matrix may be singular or ill-conditioned, "
        "or the data too wide or too large"
    )
