"""Steps that use f and its gradient.

Each step may drop any part of a box, as long as it keeps every global minimiser and does not raise
the infimum over what is left, the best point and the proved minimisers.
"""

from __future__ import annotations

from dataclasses import dataclass
from sys import float_info

import numpy as np

from ..ad._objective import Objective
from ..expr._tape import Tape
from ..formats._box import Box
from ..interval import Interval
from ..interval import _operations as ops
from ..interval._interval import choose, from_bounds, point, reverse
from ..interval._numbers import Floats
from ..interval._span import Grade
from ._batch import Flags, Rows, any_side, bounded, nonempty
from ._bisection import Bisection
from ._incumbent import Incumbent


@dataclass
class Study(Rows):
    """Boxes under examination. What was found on `measured` holds as `boxes` shrink within it."""

    measured: Interval
    gradient: Interval
    grade: Floats
    centre: Floats  # (k, n): a point that was in the box
    at_centre: Interval  # f there; the whole line if that is not known

    def narrowed(self, boxes: Interval, cutoff: float) -> Study:
        self.boxes = boxes
        return self.where(nonempty(boxes) & (self.lower <= cutoff))


def contract(rows: Rows, tape: Tape, cutoff: float) -> Rows:
    """The natural bound, the cut-off test, and HC4 on f(x) ≤ cutoff."""
    boxes, values, *_ = tape.contract(rows.boxes, from_bounds([-np.inf], [cutoff]))
    lower = np.maximum(rows.lower, values.lo[:, 0])
    return Rows(boxes, lower).where(nonempty(boxes) & (lower <= cutoff) & (lower < np.inf))


def measure(rows: Rows, objective: Objective, cutoff: float) -> Study:
    value, gradient, grade = objective.first_order(rows.boxes)
    lower = np.maximum(rows.lower, value.lo)
    unknown = Interval.entire(len(rows))
    study = Study(rows.boxes, lower, rows.boxes, gradient, grade, rows.boxes.lo, unknown)
    return study.where((lower <= cutoff) & (lower < np.inf))


def onto_faces(boxes: Interval, box: Box, down: Flags, up: Flags) -> Interval:
    """Keep of some sides only the lowest, or the highest, feasible value.

    That is the side's own end, or else the search box's bound, wherever in its enclosure that is.
    """
    lo, hi = boxes.lo, boxes.hi
    bottom = np.maximum(np.maximum(lo, box.inner_lo), -float_info.max)
    top = np.minimum(np.minimum(hi, box.inner_hi), float_info.max)
    return from_bounds(
        np.where(up, np.maximum(lo, top), lo), np.where(down, np.minimum(hi, bottom), hi)
    )


def monotonicity(study: Study, box: Box) -> Study:
    """Where f is strictly monotone in a variable, only the lower end of that side matters."""
    continuous = (study.grade >= Grade.CONTINUOUS)[:, None]
    rising, falling = continuous & (study.gradient.lo > 0), continuous & (study.gradient.hi < 0)
    lo, hi = study.boxes.lo, study.boxes.hi
    # If f goes on falling beyond that end, and the search box goes on too, nothing here is a
    # minimiser. An unbounded box stays: it might hold the infimum without holding a minimiser.
    escapes = any_side((rising & (lo > box.inner_lo)) | (falling & (hi < box.inner_hi)))
    hopeless = escapes & (study.grade >= Grade.LIPSCHITZ) & bounded(study.boxes)
    study.boxes = onto_faces(study.boxes, box, rising, falling)
    return study.where(~hopeless)


def _centres(study: Study, bisection: Bisection) -> Floats:
    """Baumann's centres, which give the mean-value form its greatest lower bound."""
    lo, hi, slopes = study.boxes.lo, study.boxes.hi, study.gradient
    share = np.clip(slopes.hi / (slopes.hi - slopes.lo), 0, 1)
    centres = share * lo + (1 - share) * hi
    poor = ~np.isfinite(centres + slopes.lo + slopes.hi) | (study.grade < Grade.CONTINUOUS)[:, None]
    if poor.any():
        centres[poor] = bisection.points(lo[poor], hi[poor])
    return np.minimum(np.maximum(centres, lo), hi)


def by_slopes(
    boxes: Interval, centre: Interval, base: Interval, slopes: Interval, cutoff: float
) -> tuple[Interval, Floats]:
    """If f(x) lies in base + Σ Gᵢ·(xᵢ − cᵢ): the boxes where f ≤ cutoff, and lower bounds."""
    offsets = boxes - centre
    terms = slopes * offsets
    lower = (base + terms.sum(axis=1)).lo
    # `lower` is at most the base plus the terms' lower bounds. So where f(x) ≤ the cut-off, no
    # term exceeds its own lower bound by more than their difference.
    slack = from_bounds(-np.inf, cutoff) - from_bounds(lower, np.full_like(lower, np.inf))
    ceilings = slack[:, None] + from_bounds(terms.lo, np.maximum(terms.lo, -float_info.max))
    return boxes & (centre + reverse(ops.MUL, 0, offsets, ceilings, slopes)), lower


def mean_value(study: Study, incumbent: Incumbent, bisection: Bisection) -> Study:
    """The mean-value form: a bound, and a contraction against the best value."""
    study.centre = _centres(study, bisection)
    _, study.at_centre = incumbent.evaluate(study.centre)
    base = choose(study.grade >= Grade.CONTINUOUS, study.at_centre, Interval.entire())
    centre = point(study.centre)
    boxes, lower = by_slopes(study.boxes, centre, base, study.gradient, incumbent.bound)
    study.lower = np.maximum(study.lower, lower)
    return study.narrowed(boxes, incumbent.bound)
