"""Between the variables of a reduced problem and the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from sys import float_info
from typing import NamedTuple

import numpy as np

from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, point, replaced
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.model._model import Model


class Definition(NamedTuple):
    variable: int
    node: int
    push: int = 0  # 1 or −1: the formula is only the variable's upper or lower limit


class Postsolve:
    """The reduced box has the `kept` variables, or one that stands for nothing if there are none.

    Each feasible point of the reduced problem is lifted to one of the original, with the same
    value. Any other feasible point of the original is higher than the lift of its projection.
    """

    def __init__(
        self, original: Model, reduced: Box, kept: list[int], stages: Sequence[list[Definition]]
    ) -> None:
        assert original.objective is not None
        self.box, self._reduced, self._kept = original.box, reduced, kept
        self._graph, self._objective = original.graph, original.objective
        self._stages = [
            (stage, Tape(self._graph, [each.node for each in stage])) for stage in reversed(stages)
        ]
        self._nearest = np.full(self.box.dimension, np.nan)  # to the values that are constants
        for variable, node, push in chain.from_iterable(stages):
            value = self._graph.exact(node)
            if value is not None and not push and -float_info.max <= value <= float_info.max:
                self._nearest[variable] = float(value)

    def project(self, boxes: Interval) -> Interval:
        """Boxes with the projections of all feasible points of these. Some may be empty."""
        outer = self._reduced.outer
        return (boxes[:, self._kept] if self._kept else Interval.entire((len(boxes), 1))) & outer

    def project_point(self, x: Floats) -> Floats:
        y = x[self._kept] if self._kept else np.zeros(1)
        return np.clip(y, self._reduced.outer.lo, self._reduced.outer.hi)

    def lift(self, boxes: Interval) -> Interval:
        """Boxes with the lifts of all feasible points of these. Some may be empty."""
        outer = self.box.outer
        whole = Interval.entire((len(boxes), self.box.dimension)) & outer
        whole = replaced(whole, np.s_[:, self._kept], boxes[:, : len(self._kept)])
        for stage, tape in self._stages:
            variables = [each.variable for each in stage]
            whole = replaced(whole, np.s_[:, variables], tape.evaluate(whole)[0] & outer[variables])
        return whole

    def lift_point(self, y: Floats) -> Floats:
        """Doubles next to the lift. A variable at a row's limit is rounded to the feasible side."""
        box, enclosure = self.box, self.lift(point(y[None]))[0]
        enclosure = choose(enclosure.is_empty, box.outer, enclosure)
        x = np.array(enclosure.mid)
        for stage, tape in self._stages:
            variables, _, pushes = map(np.array, zip(*stage, strict=True))
            values = tape.evaluate(point(x[None].copy()))[0][0]
            # Rounding may have taken x over the edge of a formula's domain.
            values = choose(values.is_empty, enclosure[variables], values)
            near = np.select([pushes > 0, pushes < 0], [values.lo, values.hi], values.mid)
            near = np.where(np.isnan(self._nearest[variables]), near, self._nearest[variables])
            x[variables] = np.where(np.isfinite(near), near, values.mid)
            inside = np.minimum(np.maximum(x, box.inner_lo), box.inner_hi)
            x[variables] = np.where(box.inner_lo <= box.inner_hi, inside, x)[variables]
        return x + 0.0

    def value(self, x: Floats) -> Interval:
        """Of the original objective. It may be empty."""
        return Tape(self._graph, [self._objective]).evaluate(point(x[None]))[0][0, 0]
