"""Branching rules for a minimum: which side to split, and which boxes no split can improve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.interval._interval import from_bounds, point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import (
    BY_MAGNITUDES,
    Cells,
    Flags,
    Slopes,
    Tolerance,
    any_side,
    can_split,
    has_shrunk,
    shares,
    side_weights,
    smear,
    tie_breakers,
)

from ._incumbent import Incumbent

_RULE_SHARE = 0.2  # of a rule's weights, beside a step's hints


class Choice(NamedTuple):
    weights: Floats  # all 0 for a box that deserves fresh bounds before any split
    is_stuck: Flags
    estimates: Floats  # of the objective at a point of each box


class SmearRule:
    """Without constraints: the side with the largest product of width and slope."""

    def __init__(self, system: System, box: Box) -> None:
        self._system, self._box = system, box

    def _steepness(self, cells: Cells) -> Floats:
        steepness = np.maximum(-cells.jacobians.lo[:, 0], cells.jacobians.hi[:, 0])
        # Across a jump or a gap, f may change by any amount along any side that it depends on.
        if (rough := cells.grades[:, 0] < Grade.CONTINUOUS).any():
            steepness[rough] = np.where(self._system.depends_on, np.inf, 0.0)
        return steepness

    def weights(self, cells: Cells) -> Floats:
        return side_weights(cells.boxes, self._steepness(cells), self._box.outer)

    def choose(self, cells: Cells, is_urgent: Flags) -> Choice:
        """A box is spent if f varies less across it than its value at one point is uncertain."""
        boxes, steepness, ones = cells.boxes, self._steepness(cells), np.ones(self._box.dimension)
        weights = side_weights(boxes, steepness, self._box.outer)
        variation, before = (smear(x, steepness) @ ones for x in (boxes, cells.evaluated))
        noise = cells.at_point.hi - cells.at_point.lo
        spent = ~any_side(weights > 0) | (np.isfinite(noise) & (variation <= noise / 8))
        shrunk = variation < before / 4
        if (stuck := spent & ~shrunk).any():
            stuck &= ~_has_collapsed(cells)
        weights[shrunk | spent] = 0
        return Choice(weights, stuck, cells.at_point.hi)


class LagrangianRule:
    """By each function's vote, and by what the sides add to the error in the Lagrangian."""

    def __init__(
        self, system: System, box: Box, tolerance: Tolerance, incumbent: Incumbent
    ) -> None:
        self._system, self._box, self._tolerance = system, box, tolerance
        self._incumbent = incumbent

    def weights(self, cells: Cells) -> Floats:
        boxes, system = cells.boxes, self._system
        slopes = Slopes.of(cells.jacobians, cells.grades < Grade.CONTINUOUS, system)
        gaps = np.nan_to_num(self._incumbent.bound - cells.lower, posinf=0.0).clip(0)
        weights = 0.3 * shares(boxes, slopes, ~cells.slack, gaps)
        if cells.jacobians is not None:
            errors = (np.abs(cells.multipliers).clip(max=1e50)[:, None] @ slopes.spread)[:, 0]
            errors *= np.clip(boxes.hi - boxes.lo, 0, 1e100)
            # An error that is far less than the gap is not what holds the bound down.
            weights += errors / (errors.max(axis=1, keepdims=True) + gaps[:, None] / 10 + 1e-300)
        weights += tie_breakers(boxes, self._box.outer, system.depends_on)
        weights *= np.exp2(-cells.recent_splits)
        return (weights + 1e-200 * system.depends_on) * can_split(boxes)

    def choose(self, cells: Cells, is_urgent: Flags) -> Choice:
        """No splitting can lift the bound above the value at a point that is feasible to rounding.

        Such a box is stuck if it `is_urgent`, unless that point can be proved feasible.
        """
        system, incumbent, weights = self._system, self._incumbent, self.weights(cells)
        centres = BY_MAGNITUDES.points(cells.boxes.lo, cells.boxes.hi)
        values, _ = system.tape.evaluate(point(centres))
        noise = np.nan_to_num(8 * (values.hi - values.lo), neginf=0.0)  # bounds on boxes have more
        possible = ~any_side(system.fails(from_bounds(values.lo - noise, values.hi + noise)))
        lo, hi = values.lo[:, -1], values.hi[:, -1]
        allowed = np.maximum(self._tolerance.gap(lo) / 4, (hi - lo) / 8)
        if (spent := is_urgent & possible & ((lo - cells.lower <= allowed) | (hi < -1e300))).any():
            incumbent.evaluate(centres[spent])
            incumbent.repair(centres[spent][np.argsort(hi[spent])[: incumbent.REPAIRED]])
            spent &= cells.lower < self._tolerance.threshold(incumbent.bound)
        stuck = spent | (~any_side(weights > 0) & ~_has_collapsed(cells))
        weights[has_shrunk(cells.boxes, cells.evaluated, weights)] = 0
        return Choice(weights, stuck, hi)


def following_hints(weights: Floats, hints: Floats) -> Floats:
    """A step's hints go before a rule's weights, among the sides that the rule would split.

    A side with a negative hint is left whole, if one with a positive hint can be split.
    """

    def scaled(x: Floats) -> Floats:
        x = np.minimum(x, 1e100)
        return x / (x.max(axis=1, keepdims=True) + 1e-300)

    wanted = np.maximum(hints, 0.0) * (weights > 0)
    is_allowed = (weights > 0) & ~((hints < 0) & any_side(wanted > 0)[:, None])
    blend = (scaled(wanted) + _RULE_SHARE * scaled(weights) + 1e-200) * is_allowed
    return np.where(any_side(hints > 0)[:, None], blend, weights)


def _has_collapsed(cells: Cells) -> Flags:
    """A side has just shrunk to a point, so fresh bounds may be far better."""
    return any_side(can_split(cells.evaluated) & ~can_split(cells.boxes))
