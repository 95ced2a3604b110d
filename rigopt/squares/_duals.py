"""Suggesting the vectors v of `_bound.py`, and the sides to split. Nothing here is trusted."""

from __future__ import annotations

import numpy as np

from rigopt.interval._numbers import Floats

from . import _kernels
from ._residuals import Expansion

_PENALTY = 1e3  # the weight of a constraint's variation beside that of the residuals
_LEAST_SHARE = 0.02  # of a residual, that counts as lying beyond its error
# In a pseudo-inverse, leaving a monomial to its bounds costs this much beside the room that is left
# under the ceiling.
_RIDGE = 0.1


def _norms(x: Floats) -> Floats:
    return np.sqrt(np.vecdot(x, x)) + 1e-150


class _Relaxed:
    """Least squares on the model, with each monomial free in its range and each error in its own.

    Weights stand for the errors. Each constraint becomes a residual of great weight, whose error is
    one more unknown.
    """

    def __init__(self, model: Expansion, count: int, tilts: Floats, room: Floats) -> None:
        (k, _, m), n = model.matrix.shape, tilts.shape[1]
        self.matrix, self._errors, self._count = model.matrix, model.errors[:, :count], count
        self._penalties = np.empty((k, 0))
        if m > count:
            slack = np.eye(m - count, m, count) * model.errors[:, None]
            self.matrix = np.concatenate([self.matrix, slack], axis=1)
            usual = np.minimum(_norms(self.matrix[:, 1:, :count].reshape(k, -1)), 1e3 * room**0.5)
            own = np.abs(model.matrix[:, 1:, count:]).sum(axis=1)
            self._penalties = np.where(own > 1e-100, (_PENALTY * usual[:, None] / own) ** 2, 0.0)
        self.z, self._tilts = np.zeros((2, k, self.matrix.shape[1] - 1))
        self._lo, self._tilts[:, :n] = np.full(self.z.shape, -1.0), tilts
        self._lo[:, n + np.flatnonzero(model.products[:, 0] == model.products[:, 1])] = 0

    def weights_within(self, room: Floats) -> Floats:
        """A row counts less if its error is more than its share of a sum of this size."""
        weights = 1 / (1 + self._count * self._errors**2 / room[:, None])
        return np.hstack([weights, self._penalties])

    def weights_at(self, residuals: Floats) -> Floats:
        """So that weight · residual is the part of a residual that lies beyond its error."""
        sizes = np.abs(residuals[:, : self._count])
        beyond = np.maximum(sizes - self._errors, _LEAST_SHARE * sizes) + 1e-300
        return np.hstack([beyond / (beyond + self._errors), self._penalties])

    def gram(self, weights: Floats) -> Floats:
        return (self.matrix * weights[:, None]) @ self.matrix.swapaxes(1, 2)

    def solve(self, gram: Floats) -> Floats:
        """Move z to the least point, and give the residuals there."""
        hessians, slopes = gram[:, 1:, 1:].copy(), gram[:, 0, 1:] + self._tilts / 2
        _kernels.minimize_quadratics(hessians, slopes, self._lo, np.ones_like(self._lo), self.z)
        return self.matrix[:, 0] + (self.z[:, None] @ self.matrix[:, 1:])[:, 0]

    def rescaled(self, u: Floats) -> tuple[Floats, Floats]:
        """The better of u and the multiple that is best without a tilt, and the bound from it."""
        own = u[:, : self._count]
        slopes, size = (self.matrix @ u[:, :, None])[:, :, 0], np.vecdot(own, own) + 1e-300
        level = slopes[:, 0] - np.vecdot(np.abs(own), self._errors)

        def least(rates: Floats) -> Floats:
            return np.minimum(rates * self._lo, rates).sum(axis=-1)

        scales = np.stack([np.ones_like(size), np.maximum(level + least(slopes[:, 1:]), 0) / size])
        tilted = 2 * scales[:, :, None] * slopes[:, 1:] + self._tilts
        values = scales * (2 * level - scales * size) + least(tilted)
        return u * np.where(values[0] > values[1], *scales)[:, None], values.max(axis=0)


def _regular(gram: Floats, ridge: Floats) -> Floats:
    """Without the constant monomial, and positive definite."""
    result = gram[:, 1:, 1:].copy()
    diagonal = np.einsum("kii->ki", result)
    diagonal += 1e-13 * diagonal + ridge[:, None]
    return result


def _solve(matrices: Floats, right: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, right).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        return np.zeros((*matrices.shape[:2], right.shape[-1]))


def _losses(model: Expansion, gram: Floats, regular: Floats, direction: Floats) -> Floats:
    """Each side's share in the errors, and in those products that no slope can make up for."""
    n = model.centres.shape[1]
    losses = (model.blame @ np.abs(direction)[:, :, None])[:, :, 0]
    if len(model.products):
        rest = slice(n, n + len(model.products))
        mixed = regular[:, :n, rest]
        absorbed = (_solve(regular[:, :n, :n], mixed) * mixed).sum(axis=1)
        sizes = np.einsum("kii->ki", gram)[:, 1:][:, rest] - absorbed
        losses += np.sqrt(np.maximum(sizes, 0)) @ (model.products[..., None] == range(n)).mean(1)
    return np.nan_to_num(losses)


def suggest(
    model: Expansion, count: int, tilts: Floats, ceilings: Floats
) -> tuple[Floats, Floats, Floats]:
    """The duals (k, 1 + 2n, m), the z at which the first is attained, and the sides' losses.

    The first is the residual u of the relaxed problem, and gives the best lower bound. The others
    add to it a row of a pseudo-inverse, or its negative, and so bound one variable each.
    """
    (k, n), room = tilts.shape, np.clip(ceilings + np.abs(tilts).sum(axis=1), 1e-200, 1e200)
    relaxed = _Relaxed(model, count, tilts, room)
    gram = relaxed.gram(first := relaxed.weights_within(room))
    second = relaxed.weights_at(relaxed.solve(gram))
    residuals = relaxed.solve(relaxed.gram(second))
    u, least = relaxed.rescaled(second * residuals)

    direction = np.hstack([(residuals * np.sqrt(first))[:, :count], u[:, count:]])
    direction /= _norms(residuals[:, :count])[:, None]
    room = np.clip(ceilings - least, 1e-12 * room, 1e200)
    regular = _regular(gram, _RIDGE * room)
    inverse = _solve(regular, np.eye(regular.shape[1], n)).swapaxes(1, 2)
    rows = (inverse @ relaxed.matrix[:, 1:]) * first[:, None]
    rows *= (np.sqrt(room)[:, None] / _norms(rows[:, :, :count]))[:, :, None]
    duals = np.empty((k, 1 + 2 * n, u.shape[1]))
    duals[:, 0] = u
    np.add(u[:, None], rows, out=duals[:, 1 : 1 + n])
    np.subtract(u[:, None], rows, out=duals[:, 1 + n :])
    return duals, relaxed.z[:, :n], _losses(model, gram, regular, direction)
