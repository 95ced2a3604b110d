"""The best point known under constraints, and the local steps that improve it."""

from __future__ import annotations

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.search.engine import Flags, any_side, has_fixed_integers
from rigopt.verify._feasible import Feasibility
from rigopt.verify._suggest import descend, project
from rigopt.verify.linear._inflation import VerificationError

from ._incumbent import Incumbent

# How far inside the inequalities a point is put, relative to their terms: usually, and to polish.
_MARGIN, _FINE_MARGINS = 2.0**-42, 2.0 ** np.array([-54.0, -51.0, -47.0, -42.0])
_PROOFS = 2  # for one call


class FeasibleIncumbent(Incumbent):
    """With equations, `x` is within rounding errors of a feasible point, and `value` holds both."""

    def __init__(self, objective: Objective, box: Box, system: System, plain_cost: int) -> None:
        super().__init__(objective, box, plain_cost)
        self._evaluation_cost = 50_000 + 2 * plain_cost  # the first part is SLSQP's Python
        self._system, self._feasibility = system, Feasibility(system, box)

    def judge(self, boxes: Interval) -> tuple[Interval, Flags]:
        values, grades = self._system.tape.evaluate(boxes)
        return values[:, -1], ~any_side(~self._system.holds(values, grades))

    def repair(self, points: Floats, margins: Floats | float = _MARGIN) -> None:
        """Move finite points onto the constraints, and offer those that can be proved feasible."""
        system = self._system
        if system.jacobian is None or not len(points):
            return
        self.evaluations += 10
        given, points = points, project(system, self._box, points, margins)
        # Degenerate solutions, which have no feasible neighbourhood, are often round numbers.
        rounded = np.nan_to_num(np.concatenate([np.round(given, 2), np.round(given, 6)]))
        self.evaluate(np.concatenate([points, rounded]))
        if system.equations:
            values = self.judge(point(points))[0].hi
            for best in np.argsort(values)[:_PROOFS]:
                if values[best] < self.bound:
                    self._prove_near(points[best])

    def _prove_near(self, x: Floats) -> None:
        self.evaluations += 10
        try:
            enclosure = self._feasibility.enclose(x)
        except VerificationError:
            return
        if has_fixed_integers(enclosure[None], self._box)[0]:
            self._offer(enclosure.mid, self.judge(enclosure[None])[0][0])

    def descend_from(self, x: Floats) -> Floats:
        if self._system.jacobian is not None:
            x, count = descend(self._system, self._box, x, iterations=40 + 2 * len(x))
            self.evaluations += 2 * count + 10
            self.repair(x[None])
        return x

    def adopt(self, enclosure: Interval, value: Interval) -> None:
        """The box holds a feasible point, which rounding may make infeasible."""
        self.repair(np.tile(enclosure.mid, (len(_FINE_MARGINS), 1)), _FINE_MARGINS)
        if self.x is None or self.value.lo > value.hi + 1e-9 * (1 + value.mag):
            self._offer(enclosure.mid, value)
        self.bound = min(self.bound, value.hi)
