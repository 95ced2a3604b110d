"""The part of a row that is not known to be convex, and a convex function below it on each box.

That is the αBB function g(x) − Σ αᵢ·(xᵢ − loᵢ)(hiᵢ − xᵢ), where α makes the interval Hessian
semidefinite. It is g itself where the Hessian is so already. Where g is not smooth, or α is too
large to be of use, it is a constant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.ad._objective import Objective
from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade
from rigopt.verify.linear._definite import is_positive_definite

_ZERO = Interval(0.0)


class Minorant(NamedTuple):
    """On k boxes."""

    lo: Floats  # (k, variables); the sides, where α is not zero
    hi: Floats
    alpha: Floats
    floor: Floats  # (k, 1): the constant, or NaN where the αBB function is taken
    errors: Floats  # (k, variables): about how far below g it may be because of each side


class Rest:
    """`function` has only these `variables` of the program."""

    def __init__(self, row: int, variables: Ints, function: Objective, is_convex: bool) -> None:
        self.row, self.variables, self.function = row, variables, function
        self.is_convex = is_convex  # if so, it is known to be smooth and convex on the whole box

    def on(self, boxes: Interval) -> Minorant:
        sides = boxes[:, self.variables]
        if self.is_convex:
            zeros = np.zeros(sides.shape)
            return Minorant(zeros, zeros, zeros, np.full((len(sides), 1), np.nan), zeros)
        values, slopes, grades = self.function.first_order(sides)
        alpha, widths = self._alpha(sides, grades >= Grade.SMOOTH), sides.hi - sides.lo
        errors = np.where(alpha == 0, 0.0, alpha * widths**2 / 4)
        spread = np.fmax(values.hi - values.lo, 0.0)
        is_flat = ~(errors.sum(axis=1) < 4 * spread)[:, None]
        smear = np.minimum(slopes.mag, 1e50) * np.minimum(widths, 1e50) + 1e-200 * (widths > 0)
        smear *= np.minimum(spread, 1e100)[:, None] / (smear.sum(axis=1, keepdims=True) + 1e-300)
        alpha = np.where(is_flat, 0.0, alpha)
        lo, hi = (np.where(alpha > 0, end, 0.0) for end in (sides.lo, sides.hi))
        # A box on which g is defined nowhere has no feasible point, so any constant will do.
        floor = np.where(is_flat, np.minimum(values.lo, 1e300)[:, None], np.nan)
        return Minorant(lo, hi, alpha, floor, np.nan_to_num(np.where(is_flat, smear, errors)))

    def _alpha(self, sides: Interval, is_smooth: NDArray[np.bool_]) -> Floats:
        """By Gershgorin's theorem, with the rows and columns scaled by any positive numbers."""
        if self.function.hessian is None or not is_smooth.any():
            return np.full(sides.shape, np.inf)
        hessians, own = self.function.hessian(sides), np.eye(sides.shape[1], dtype=bool)
        moves = sides.lo < sides.hi  # a side that is one point has no part in convexity
        scales = point(np.clip(sides.hi - sides.lo, 1e-100, 1e100))
        sizes = np.where(~own & moves[:, None], hessians.mag, 0.0)
        reach = (from_bounds(np.zeros_like(sizes), sizes) * scales[:, None]).sum(axis=2) / scales
        alpha = np.where(moves, np.maximum(((reach - hessians[:, own]) * 0.5).hi, 0.0), 0.0)
        is_doubtful = is_smooth & alpha.any(axis=1) & (hessians.lo[:, own] > 0).all(axis=1)
        for box in np.flatnonzero(is_doubtful):
            if is_positive_definite(hessians[box]):
                alpha[box] = 0.0
        return np.where(is_smooth[:, None], alpha, np.inf)

    def local(self, z: Floats, minorant: Minorant) -> tuple[Floats, Floats]:
        """About its values and gradients."""
        x, (lo, hi, alpha, floor, _) = z[:, self.variables], minorant
        values, slopes, _ = self.function.first_order(point(np.nan_to_num(x)))
        value = 0.5 * (values.lo + values.hi) - (alpha * (x - lo) * (hi - x)).sum(axis=1)
        slope = 0.5 * (slopes.lo + slopes.hi) + alpha * (2 * x - lo - hi)
        constant = np.clip(floor[:, 0], -1e30, 1e30)
        return np.where(np.isnan(constant), value, constant), np.where(np.isnan(floor), slope, 0.0)

    def hessians(self, z: Floats, minorant: Minorant) -> Floats | float:
        if (is_flat := ~np.isnan(minorant.floor)).all() or self.function.hessian is None:
            return 0.0
        own = self.function.hessian.roughly(point(np.nan_to_num(z[:, self.variables])))
        return (own + 2 * minorant.alpha[:, None] * np.eye(own.shape[1])) * ~is_flat[:, None]

    def tangents(self, boxes: Interval, z: Floats, minorant: Minorant) -> tuple[Interval, Interval]:
        """Enclose c and s such that g(x) ≥ c + s·x on each box, by a tangent at a point of it."""
        sides, (lo, hi, alpha, floor, _) = boxes[:, self.variables], minorant
        x = point(np.clip(np.nan_to_num(z[:, self.variables]), sides.lo, sides.hi))
        values, slopes, _ = self.function.first_order(x)
        left, right = x - lo, hi - x
        slopes = choose(np.isnan(floor), slopes + (left - right) * alpha, _ZERO)
        constants = values - (left * right * alpha + slopes * x).sum(axis=1)
        at_least = from_bounds(np.nan_to_num(floor[:, 0], neginf=-np.inf), np.full(len(z), np.inf))
        return choose(np.isnan(floor[:, 0]), constants, at_least), slopes
