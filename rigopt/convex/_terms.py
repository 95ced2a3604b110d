"""Terms of one kind: each is a weight times an atom of affine arguments, and is convex."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.expr.curvature import Kind
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats

from ._jets import JETS, Bend

_FLOOR = 0.1  # of the blur: below this, an atom with positive arguments goes on as a parabola


class Local(NamedTuple):
    """The solver's model of the atoms at k points, and the tangents that a proof would take."""

    values: Floats  # (k, terms)
    smooth_values: Floats  # those to which the derivatives belong
    slopes: Floats  # (k, terms, arity)
    bend: Bend
    tangent_values: Floats
    tangent_slopes: Floats
    touch: Floats  # what `tangents` needs to find them


class Terms:
    """Smooth ones. Term t is in the row `rows[t]`, and has the arguments `matrix[t]`·(z, 1)."""

    def __init__(
        self, kind: Kind, rows: Ints, weights: Interval, matrix: Interval, parameters: Interval
    ) -> None:
        self.kind, self.rows = kind, rows
        self.weights, self.matrix, self.parameters = weights, matrix, parameters
        # The same in floats, for the solver.
        self.w, self._p = weights.mid, parameters.mid
        self.shape, flat = matrix.shape[:2], matrix.mid.reshape(-1, matrix.shape[2])
        self.a, self._b = flat[:, :-1].copy(), flat[:, -1].reshape(self.shape)

    def changes(self, steps: Floats) -> Floats:
        return (steps @ self.a.T).reshape(len(steps), *self.shape)

    def arguments(self, z: Floats) -> Floats:
        return self.changes(z) + self._b

    def sizes(self, z: Floats, units: Floats) -> Floats:
        """How large the arguments are when the variables move by about so much."""
        spread = np.sqrt(units**2 @ self.a.T**2).reshape(len(z), *self.shape)
        return abs(self.arguments(z)) + spread + 1e-100

    def local(self, u: Floats, blur: Floats, duals: Floats) -> Local:
        """`blur` is the scale on which the model may differ from the atom."""
        jet = JETS[self.kind]
        touch = np.maximum(u, _FLOOR * blur) if jet.is_positive else u
        values, slopes = jet.first(touch, self._p)
        bend = jet.second(touch, self._p, values, slopes, blur)
        if touch is u or not (offsets := u - touch).any():
            return Local(values, values, slopes, bend, values, slopes, touch)
        turn, on_tangent = _times(bend, offsets), values + (slopes * offsets).sum(axis=2)
        on_parabola = on_tangent + 0.5 * (turn * offsets).sum(axis=2)
        return Local(on_parabola, on_parabola, slopes + turn, bend, on_tangent, slopes, touch)

    def dual_steps(self, local: Local, duals: Floats, steps: Floats) -> Floats:
        """Newton's step in the duals. Smooth terms have none, so theirs stay zero."""
        return duals

    def tangents(self, touch: Floats) -> tuple[Interval, Interval]:
        """Enclose c and g such that each term is at least its weight times c + g·u, for all u.

        That holds for the tangent at any point inside the atom's domain.
        """
        jet = JETS[self.kind]
        at = point(np.clip(np.nan_to_num(touch), 1e-150 if jet.is_positive else -1e150, 1e150))
        values, slopes = jet.first(at, self.parameters)
        return values - (slopes * at).sum(axis=2), slopes


class Norms(Terms):
    """The model of |u| is the least of t − ε·log(t² − |u|²), where ε is the barrier by the weight.

    Its slope is a variable of its own, the dual, which keeps Newton's method quick near the kink.
    """

    def local(self, u: Floats, blur: Floats, duals: Floats) -> Local:
        squares, epsilon = (u * u).sum(axis=2), blur[..., 0]
        root = np.sqrt(squares + epsilon**2)
        t, on_tangent = root + epsilon, (duals * u).sum(axis=2)
        inverse, alignment = 1 / t[..., None], np.minimum(on_tangent / root, 1.0)
        if self.shape[1] == 1:
            bend = Bend((1 - alignment[..., None]) * inverse)
        else:
            bend = Bend(np.broadcast_to(inverse, u.shape), -alignment / t / (squares + 1e-200), u)
        smooth = squares / t - epsilon * np.log(t / (2 * epsilon))
        return Local(np.sqrt(squares), smooth, u * inverse, bend, on_tangent, duals, duals)

    def dual_steps(self, local: Local, duals: Floats, steps: Floats) -> Floats:
        step = local.slopes + _times(local.bend, self.changes(steps)) - duals
        if self.shape[1] == 1:
            return step
        # A turn along the edge of the ball would leave it, and hold up all other duals.
        length, before = (
            np.sqrt((y * y).sum(axis=2, keepdims=True)) for y in (duals + step, duals)
        )
        return (duals + step) * np.minimum(1, (0.99 + 0.01 * before) / (length + 1e-300)) - duals

    def tangents(self, touch: Floats) -> tuple[Interval, Interval]:
        """|u| ≥ g·u for each g in the unit ball."""
        slopes = point(np.clip(np.nan_to_num(touch), -1, 1))
        lengths = np.sqrt((slopes**2).sum(axis=2, keepdims=True)).hi
        return point(np.zeros(touch.shape[:2])), slopes / np.maximum(lengths, 1.0)


def _times(bend: Bend, steps: Floats) -> Floats:
    if bend.factor is None or bend.vector is None:
        return bend.diagonal * steps
    along = bend.factor * (bend.vector * steps).sum(axis=2)
    return bend.diagonal * steps + along[..., None] * bend.vector
