"""The bound on a sum of squares that models of its residuals give, and where the sum can be small.

For any vector v, ‖r‖² ≥ 2·v·r − ‖v‖², since ‖r − v‖² ≥ 0. With the model in place of r, the right
side is linear in the monomials. So each v gives a linear inequality, whoever suggests it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds, point
from rigopt.interval._numbers import Floats

from . import _kernels
from ._duals import suggest
from ._residuals import Expansion


class Question(NamedTuple):
    """Where is T = ‖r‖² + tilt·z at most the ceiling?

    Only the first so many rows of the model are `residuals`. The others are constraints, which are
    zero at each point that matters.
    """

    model: Expansion
    residuals: int
    tilts: Floats  # (k, n)
    ceilings: Floats  # (k,)


class Answer(NamedTuple):
    boxes: Interval  # they hold all those points
    lower: Floats  # a bound on T there, or infinity if there are none
    points: Floats  # a guess at where T is least
    losses: Floats  # (k, n): about how much of the bound on ‖r‖ is lost along each side


def _inequalities(question: Question, duals: Floats) -> tuple[Floats, Floats]:
    """For each v of the duals (k, any, m), T ≥ offset + slopes·monomials.

    A constraint's row adds nothing to v·r, so its multiplier need not count in ‖v‖.
    """
    model, count, tilts, _ = question
    (n, m), own = model.blame.shape[1:], duals[:, :, :count]
    slopes = 2 * (duals @ model.matrix.swapaxes(1, 2))  # the errors cover this rounding
    slopes[:, :, 1 : 1 + n] += tilts[:, None]
    loss = 2 * (np.abs(duals) @ model.errors[:, :, None])[:, :, 0] + np.vecdot(own, own)
    loss += 2.0**-52 * np.abs(slopes).sum(axis=2)  # for adding the tilt, and for the last line
    # The loss is a sum of terms ≥ 0, each of which has gone through fewer roundings than this.
    loss = loss * (1 + (m + slopes.shape[2] + 8) * 2.0**-52) + 2.0**-900
    return slopes[:, :, 1:].copy(), slopes[:, :, 0] - loss


def answer(question: Question) -> Answer:
    model = question.model
    duals, best, hints = suggest(*question)
    z, lower = np.ones((*model.centres.shape, 2)) * [-1, 1], np.full(len(best), -np.inf)
    _kernels.contract(*_inequalities(question, duals), question.ceilings, model.products, z, lower)
    is_known = model.radii < np.inf
    radii = np.where(is_known, model.radii, 0.0)
    boxes = point(model.centres) + point(radii) * from_bounds(z[:, :, 0], z[:, :, 1])
    points = model.centres + radii * best
    return Answer(choose(is_known, boxes, Interval.entire()), lower, points, hints)
