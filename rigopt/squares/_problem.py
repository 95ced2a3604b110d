"""A problem that has a sum of squares in it, and one round of bounding by its residuals."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._formula import Formula
from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._squares import SumOfSquares
from rigopt.interval import Interval
from rigopt.interval._interval import point, replaced
from rigopt.interval._numbers import Floats

from ._bound import Question, answer
from ._fractions import cleared
from ._gauss_newton import GaussNewton, size_of_slopes
from ._models import Model
from ._outer import Outer
from ._residuals import Residuals, models_of, over_largest, size_of_models, violation

_MOST_NODES = 400_000  # of models or of slopes, which take some seconds to build
_MOST_CONSTRAINTS = 32  # each is one more unknown of a dense program
# Hints are given only if the losses that they count explain this share of a box's gap. Otherwise
# another part of the problem is to blame, and a side that only it depends on would never be split.
_EXPLAINED = 0.1


class Round(NamedTuple):
    boxes: Interval
    lower: Floats  # on the objective
    points: Floats  # where the model is least, or NaN
    hints: Floats


class LeastSquares:
    """Each part is built when it is first needed, and is None if it would be too large.

    `models_to_build` and `slopes_to_build` guess the nodes that this still takes.
    """

    def __init__(self, system: System, found: SumOfSquares) -> None:
        self.formulas, self.outer = found.formulas, Outer(found.outer)
        self.count, self._n = sum(formula.size for formula in self.formulas), system.graph.dimension
        kept = self.outer.constraints if len(self.outer.constraints) <= _MOST_CONSTRAINTS else []
        self._constraints = Formula.of(system.graph, [system.nodes[i] for i in kept])
        graph = system.graph  # whose search, and with it its watch, may change
        self._watch = lambda: graph.watch()
        self._targets = [system.targets[i] for i in kept]
        self.models_to_build = sum(map(size_of_models, [*self.formulas, self._constraints]))
        self.slopes_to_build = sum(map(size_of_slopes, self.formulas))

    @cached_property
    def gauss_newton(self) -> GaussNewton | None:
        with suppress(GraphTooLargeError):
            if self.slopes_to_build <= _MOST_NODES:
                found = GaussNewton(self.formulas, self._watch)
                self.slopes_to_build = 0
                return found
        return None

    def _models(self, formula: Formula) -> list[Model]:
        return models_of(formula, self._watch)

    def _with_constraints(self, models: Sequence[list[Model]]) -> Residuals:
        parts = [(each, formula.rows) for each, formula in zip(models, self.formulas, strict=True)]
        if self._targets:
            parts.append((list(map(violation, self._models(self._constraints), self._targets)), 1))
        return Residuals(self._n, parts)

    @cached_property
    def residuals(self) -> Residuals | None:
        with suppress(GraphTooLargeError):
            if self.models_to_build <= _MOST_NODES:
                found = self._with_constraints([self._models(formula) for formula in self.formulas])
                self.models_to_build = 0
                return found
        return None

    @cached_property
    def numerators(self) -> Residuals | None:
        """Each residual's numerator over the largest size of its denominator, if any has one.

        That loses a share of the residual, but stays of use on boxes that hold poles.
        """
        if self.residuals is None or not any(fractions := list(map(cleared, self.formulas))):
            return None
        if sum(map(size_of_models, filter(None, fractions))) > _MOST_NODES:
            return None
        models = []
        with suppress(GraphTooLargeError):
            for formula, fraction in zip(self.formulas, fractions, strict=True):
                both = self._models(fraction or formula)
                models.append(list(map(over_largest, both[::2], both[1::2])) if fraction else both)
            return self._with_constraints(models)
        return None

    def narrow(
        self, residuals: Residuals, boxes: Interval, lower: Floats, targets: Interval
    ) -> Round:
        """It keeps each point at which the rows are in their targets, and none is below `lower`."""
        least, hints = np.zeros(len(boxes)), np.zeros(boxes.shape)
        points = np.full(boxes.shape, np.nan)
        narrowed, lower, sums = self.outer.contract(boxes, lower, least, targets)
        if not len(rows := np.flatnonzero((lower < np.inf) & (sums.hi < np.inf))):
            return Round(narrowed, lower, points, hints)
        part, model = narrowed[rows], residuals(narrowed[rows])
        minorant = self.outer.minorant(part, sums[rows], model.centres, model.radii, targets.hi[-1])
        found = answer(Question(model, self.count, minorant.tilts, minorant.ceilings))
        is_excluded = found.lower == np.inf
        bounds = np.where(is_excluded, np.inf, minorant.bound(found.lower))
        lower[rows] = np.maximum(lower[rows], bounds)
        # The bound is on s + tilts·z, and |z| ≤ 1.
        tilt = point(np.abs(minorant.tilts)).sum(axis=1)
        least[rows] = (point(np.clip(found.lower, -1e300, 1e300)) - tilt).lo
        narrowed = replaced(narrowed, rows, part & found.boxes)
        narrowed, bounds, _ = self.outer.contract(narrowed, lower, least, targets)

        # A loss of δ in ‖r‖ is one of 2·‖r‖·δ + δ² in its square.
        scale = 2 * np.sqrt(sums.hi[rows]) + found.losses.sum(axis=1)
        losses = found.losses * scale[:, None] + minorant.losses
        gaps = minorant.ceilings - np.maximum(found.lower, -tilt.hi)
        is_explained = (losses.sum(axis=1) >= _EXPLAINED * gaps) & self.outer.is_in_objective
        left = np.fmin((narrowed.hi - narrowed.lo)[rows] / (2 * model.radii), 1.0)
        hints[rows] = np.nan_to_num(losses * left**2 * is_explained[:, None])
        points[rows] = found.points
        return Round(narrowed, bounds, points, hints)
