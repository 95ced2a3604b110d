"""Suggesting the vectors v of `_bound.py`, and the sides to split. Nothing here is trusted."""

from __future__ import annotations

import numpy as np

from rigopt.interval._numbers import Floats

from . import _kernels
from ._residuals import Expansion

_ROUNDS = 2  # of reweighting
_PRIOR = 3  # how much the bounds on the monomials count beside the ceiling, in a contraction
_PENALTY = 1e3  # the weight of a constraint's variation beside that of the residuals
_LEAST_SHARE = 0.02  # of a residual, that counts as lying beyond its error


def _norms(x: Floats) -> Floats:
    return np.sqrt(np.vecdot(x, x)) + 1e-150


class _Relaxed:
    """Least squares on the model, with each monomial free in its range and each error in its own.

    Each constraint becomes a residual of great weight, whose error is one more unknown.
    """

    def __init__(self, model: Expansion, count: int, tilts: Floats, ceilings: Floats) -> None:
        (k, _, m), n = model.matrix.shape, tilts.shape[1]
        self.matrix, self.errors, self.count = model.matrix, model.errors[:, :count], count
        self.room = np.sqrt(np.clip(ceilings + np.abs(tilts).sum(axis=1), 1e-200, 1e200))[:, None]
        self.weights = np.ones((k, m))
        self.weights[:, :count] /= 1 + count * (self.errors / self.room) ** 2
        if m > count:
            slack = np.eye(m - count, m, count) * model.errors[:, None]
            self.matrix = np.concatenate([self.matrix, slack], axis=1)
            usual = np.minimum(
                _norms(self.matrix[:, 1:, :count].reshape(k, -1))[:, None], self.room * 1e3
            )
            own = np.abs(model.matrix[:, 1:, count:]).sum(axis=1)
            self.weights[:, count:] = np.where(own > 1e-100, (_PENALTY * usual / own) ** 2, 0.0)
        self.lo, self.z = -np.ones((2, k, self.matrix.shape[1] - 1)) * [[[1]], [[0]]]
        self.lo[:, n + np.flatnonzero(model.products[:, 0] == model.products[:, 1])] = 0
        self.tilts = np.zeros_like(self.z)
        self.tilts[:, :n] = tilts

    def solve(self) -> tuple[Floats, Floats]:
        """With the present weights: the Gram matrices, and the residuals at the solution."""
        gram = (self.matrix * self.weights[:, None]) @ self.matrix.swapaxes(1, 2)
        hessians, slopes = gram[:, 1:, 1:].copy(), gram[:, 0, 1:] + self.tilts / 2
        _kernels.minimize_quadratics(hessians, slopes, self.lo, np.ones_like(self.lo), self.z)
        return hessians, self.matrix[:, 0] + (self.z[:, None] @ self.matrix[:, 1:])[:, 0]

    def reweigh(self, residuals: Floats) -> None:
        """So that weight · residual is the part of a residual that lies beyond its error."""
        sizes = np.abs(residuals[:, : self.count])
        beyond = np.maximum(sizes - self.errors, _LEAST_SHARE * sizes) + 1e-300
        self.weights = self.weights.copy()
        self.weights[:, : self.count] = beyond / (beyond + self.errors)

    def rescaled(self, u: Floats) -> tuple[Floats, Floats]:
        """The best of a few multiples of u, and the bound that it gives."""
        own = u[:, : self.count]
        slopes, size = (self.matrix @ u[:, :, None])[:, :, 0], np.vecdot(own, own) + 1e-300
        level = slopes[:, 0] - np.vecdot(np.abs(own), self.errors)
        least = level + np.minimum(slopes[:, 1:] * self.lo, slopes[:, 1:]).sum(axis=1)
        scales = np.stack([np.ones_like(size), np.maximum(least, 0) / size])
        tilted = 2 * scales[:, :, None] * slopes[:, 1:] + self.tilts
        values = scales * (2 * level - scales * size) + np.minimum(tilted * self.lo, tilted).sum(
            axis=2
        )
        return u * np.where(values[0] > values[1], *scales)[:, None], values.max(axis=0)


def _hints(model: Expansion, regular: Floats, direction: Floats) -> Floats:
    """Each side's share in the errors, and in those products that no slope can make up for."""
    n = model.centres.shape[1]
    hints = (model.blame @ np.abs(direction)[:, :, None])[:, :, 0]
    if len(model.products):
        rest = slice(n, n + len(model.products))
        mixed = regular[:, :n, rest]
        absorbed = (np.linalg.solve(regular[:, :n, :n], mixed) * mixed).sum(axis=1)
        left = np.sqrt(np.maximum(np.einsum("kii->ki", regular[:, rest, rest]) - absorbed, 0))
        hints += left @ (model.products[:, :, None] == np.arange(n)).mean(axis=1)
    return np.nan_to_num(hints)


def suggest(
    model: Expansion, count: int, tilts: Floats, ceilings: Floats
) -> tuple[Floats, Floats, Floats]:
    """The duals (k, 1 + 2n, m), the z at which the first is attained, and hints for branching.

    The first is the residual u of the relaxed problem, and gives the best lower bound. The others
    add to it a row of a pseudo-inverse, or its negative, and so bound one variable each.
    """
    relaxed, (k, n) = _Relaxed(model, count, tilts, ceilings), tilts.shape
    first, (gram, residuals) = relaxed.weights, relaxed.solve()
    for _ in range(_ROUNDS - 1):
        relaxed.reweigh(residuals)
        residuals = relaxed.solve()[1]
    u, least = relaxed.rescaled(relaxed.weights * residuals)

    diagonal = np.einsum("kii->ki", gram)
    diagonal *= 1 + 1e-13
    diagonal[:, :n] += 0.1 * _PRIOR * relaxed.room**2
    direction = np.hstack([(residuals * np.sqrt(first))[:, :count], u[:, count:]])
    hints = _hints(model, gram, direction / _norms(residuals[:, :count])[:, None])
    diagonal[:, :n] += 0.9 * _PRIOR * relaxed.room**2
    diagonal[:, n:] += _PRIOR * relaxed.room**2
    inverse = np.linalg.solve(gram, np.eye(gram.shape[1], n)).swapaxes(1, 2)
    rows = (inverse @ relaxed.matrix[:, 1:]) * first[:, None]
    rows *= (np.sqrt(np.clip(ceilings - least, 0, 1e200))[:, None] / _norms(rows[:, :, :count]))[
        :, :, None
    ]
    duals = np.empty((k, 1 + 2 * n, len(first[0])))
    duals[:, 0] = u
    np.add(u[:, None], rows, out=duals[:, 1 : 1 + n])
    np.subtract(u[:, None], rows, out=duals[:, 1 + n :])
    return duals, relaxed.z[:, :n], hints
