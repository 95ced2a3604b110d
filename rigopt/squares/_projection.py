"""Linear least squares with interval data: bounds on the weights of columns, and on what is left.

For each of k boxes, the residuals are r = b + Σ aⱼ·φⱼ, where b and the q columns φⱼ are known only
to lie in intervals, and the a are any real numbers. Only those with ‖r‖² ≤ limit matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, point
from rigopt.interval._midrad import around
from rigopt.interval._numbers import Floats

from ._vectors import Enclosure

_INFLATION = 1.01
_RIDGE = 1e-15  # beside columns of the size 1


class Projection(NamedTuple):
    weights: Interval  # (k, q); the whole line where the columns are not proved independent
    least: Floats  # (k,): at most ‖r‖²
    guess: Floats  # (k, q): about the best weights


def _left_inverse(columns: Floats, trust: Floats) -> Floats:
    """Roughly, the matrices (k, q, m) that solve least-squares problems with weighted rows."""
    weighted = columns * trust[:, None]
    sizes = np.abs(weighted).max(axis=2, keepdims=True) + 1e-150
    q, r = np.linalg.qr((weighted / sizes).swapaxes(1, 2))
    diagonal = np.einsum("kii->ki", r)
    diagonal[np.abs(diagonal) < _RIDGE] = _RIDGE
    return np.nan_to_num(np.linalg.inv(r) @ q.swapaxes(1, 2) / sizes * trust[:, None])


def _solutions(matrix: Interval, right: Interval) -> Interval:
    """Encloses each d with M·d = e, for any M and e in these intervals.

    Let ⟨M⟩ have the least sizes of the diagonal, and the negated greatest sizes elsewhere. Then
    ⟨M⟩·|d| ≤ |e|. If ⟨M⟩·v > |e| for some v > 0, then ⟨M⟩ has an inverse ≥ 0, and so |d| ≤ v.
    """
    is_diagonal = np.eye(right.shape[1], dtype=bool)
    comparison = np.nan_to_num(np.where(is_diagonal, matrix.mig, -matrix.mag))
    sizes = np.nan_to_num(right.mag)
    is_regular = np.linalg.slogdet(comparison).sign > 0
    solvable = np.where(is_regular[:, None, None], comparison, is_diagonal)
    v = np.linalg.solve(solvable, _INFLATION * sizes[..., None] + 1e-300)
    v = np.nan_to_num(v).clip(0, 1e300)
    is_proved = ((point(comparison) @ point(v)).lo[..., 0] > right.mag) & (v[..., 0] > 0)
    is_proved &= np.isfinite(matrix.mag).all(axis=2)
    d = from_bounds(-v, v)
    # One step of Jacobi's method moves the bounds off zero.
    others = (choose(is_diagonal, Interval(0.0), matrix) @ d)[..., 0]
    sides = np.arange(right.shape[1])
    narrowed = d[..., 0] & ((right - others) / matrix[:, sides, sides])
    return choose(is_proved.all(axis=1, keepdims=True), narrowed, Interval.entire())


def _norms(rows: Floats) -> Interval:
    """Each is at least the length of a row, and positive: a sum of squares has m roundings."""
    squares = np.einsum("ktm,ktm->kt", rows, rows)
    most = around(squares, squares * (rows.shape[2] + 2) * 2.0**-52, rows.shape[2])[1]
    return np.sqrt(from_bounds(np.minimum(most, 1e300), most))


def _tests(vectors: Enclosure, reach: Floats) -> tuple[Floats, Floats, Floats]:
    """Only suggestions: scales for the columns, weights for the scaled ones, and a matrix.

    Its rows are those of a left inverse of the scaled columns, and then the least residual.
    """
    centres, radii = vectors.rough()
    is_void = np.isinf(vectors.ranges.radii).any(axis=1)  # these rows are left out
    centres, radii = (np.where(np.expand_dims(is_void, 1), 0.0, x) for x in (centres, radii))
    sizes = (np.abs(centres) + radii).max(axis=2)
    scales = 1 / np.maximum(sizes[:, 1:], 1e-300)
    columns, errors = (x[:, 1:] * scales[..., None] for x in (centres, radii))
    # A row is trusted less by what it may be off, for weights that make a column as large as b.
    likely = (sizes[:, :1] + reach) / np.maximum((np.abs(columns) - errors).max(axis=2), 1e-12)
    doubts = radii[:, 0] + (likely[:, None] @ errors)[:, 0] + reach / np.sqrt(centres.shape[2])
    trust = np.nan_to_num(doubts.min(axis=1, keepdims=True) / doubts, nan=1.0) * ~is_void
    inverse = _left_inverse(columns, trust)
    guess = np.nan_to_num(-(inverse @ centres[:, 0, :, None]))
    residual = (centres[:, :1] + guess.swapaxes(1, 2) @ columns) * trust[:, None] ** 2
    return scales, guess, np.nan_to_num(np.concatenate([inverse, residual], axis=1))


def project(vectors: Enclosure, limits: Floats) -> Projection:
    """The vectors are the offset b, and then the columns."""
    reach = np.sqrt(from_bounds(np.zeros(len(limits)), np.maximum(limits, 0.0)))[:, None]
    scales, guess, tests = _tests(vectors, np.minimum(reach.hi, 1e100))
    # Let Φ be the scaled columns, guess + d their weights, and e = b + Φ·guess. Then r = e + Φ·d.
    products = vectors.under(tests)
    on_columns = products[:, :, 1:] * point(scales[:, None])
    on_errors = products[:, :, 0] + (on_columns @ point(guess))[:, :, 0]
    norms = _norms(tests)
    # For any P, P·Φ·d = P·r − P·e, and |Pⱼ·r| ≤ ‖Pⱼ‖·‖r‖.
    slack = (norms[:, :-1] * reach).hi
    d = _solutions(on_columns[:, :-1], from_bounds(-slack, slack) - on_errors[:, :-1])
    # For any u, ‖r‖·‖u‖ ≥ |u·e + u·Φ·d|.
    along = on_errors[:, -1] + (on_columns[:, -1] * d).sum(axis=1)
    least = ((along / norms[:, -1]) ** 2).lo
    weights = (point(guess[..., 0]) + d) * point(scales)
    return Projection(weights, np.where(least < np.inf, least, 0.0), guess[..., 0] * scales)
