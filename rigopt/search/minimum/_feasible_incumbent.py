"""The best point known under constraints, and the local steps that improve it."""

from __future__ import annotations

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.search.engine import Flags, any_side, nonempty
from rigopt.verify._feasible import Feasibility
from rigopt.verify._interior import InteriorPoint
from rigopt.verify._suggest import descend, limits_at, pinned, project, propagated, settle
from rigopt.verify.linear._inflation import VerificationError

from ._incumbent import Incumbent

# How far inside the inequalities a point is put, relative to their terms: usually, and to polish.
_MARGIN, _FINE_MARGINS = 2.0**-42, 2.0 ** np.array([-54.0, -51.0, -47.0, -42.0])
_CORNERS = 31
_PROOFS = 2  # for one call
# How near a constraint or a bound must be to count as active, in the order of our attempts.
_NEAR = 1e-7, 1e-4, 1e-10, 1e-14
_LOSS = 1e-8  # of the objective, relative to 1 + its size, that a proof of feasibility may cost
_FEW = 15  # variables, up to which SLSQP is quicker than the interior-point method
_ITERATIONS = 150  # of that method
_EARLY = 200  # evaluations: a search that has a point is often over before that method would pay


class FeasibleIncumbent(Incumbent):
    """Without an interior, `x` is within rounding errors of a feasible point; `value` has both."""

    def __init__(self, objective: Objective, box: Box, system: System, plain_cost: int) -> None:
        super().__init__(objective, box, plain_cost)
        self._evaluation_cost = 50_000 + 2 * plain_cost  # the first part is SLSQP's Python
        self._system, self._feasibility = system, Feasibility(system, box)
        self._unproved: set[int] = set()  # descents end at the same points again and again
        self._interior = InteriorPoint(system)
        self._iterations, self._iteration_cost = 0, 120_000 + plain_cost // 2  # of that method

    @property
    def work(self) -> int:
        return super().work + self._iterations * self._iteration_cost

    def judge(self, boxes: Interval) -> tuple[Interval, Flags]:
        values, grades = self._system.tape.evaluate(boxes)
        return values[:, -1], ~any_side(~self._system.holds(values, grades))

    def _viable(self, points: Floats) -> Floats:
        """Without those whose integers are seen to allow no better feasible point."""
        if not self._box.integers:
            return points
        return points[nonempty(propagated(self._system, self._box, points, self.bound))]

    def repair(self, points: Floats, margins: Floats | float = _MARGIN) -> None:
        """Move finite points onto the constraints, and offer those that can be proved feasible.

        Integer variables are rounded, and then stay.
        """
        if self._system.jacobian is None or not len(given := self._viable(points)):
            return
        self.evaluations += 10
        points = project(self._system, self._box, given, margins)
        # Degenerate solutions, which have no feasible neighbourhood, are often round numbers.
        rounded = np.nan_to_num(np.concatenate([np.round(given, 2), np.round(given, 6)]))
        self.evaluate(np.concatenate([points, rounded]))
        if not len(points) and self.x is None:  # there may be no room for margins
            self._prove_near(given[0], _NEAR[0])
        elif len(points) and (self._system.equations or self._box.integers):
            values = self.judge(point(points))[0].hi
            for best in np.argsort(values)[:_PROOFS]:
                if values[best] < self.bound:
                    self._prove_near(points[best], _NEAR[-1])

    def _prove_near(self, x: Floats, near: float) -> None:
        """Offer a point at which all is active that is so near to being active at x."""
        self.evaluations += 3
        if (face := settle(self._system, self._box, x, near)) is None:
            return
        self.evaluate(face.x[None])
        key = hash((face.x.astype(np.float32).tobytes(), face.is_pinned.tobytes(), *face.is_held))
        if key in self._unproved or not self.judge(point(face.x[None]))[0].hi[0] < self.bound:
            return
        self.evaluations += 10
        try:
            enclosure = self._feasibility.enclose(face)
        except VerificationError:
            self._unproved.add(key)
            self.evaluations += 20  # a failure has gone through all the exact methods
        else:
            self._offer_enclosed(enclosure)

    def _offer_enclosed(self, enclosure: Interval) -> None:
        value, targets = self.judge(enclosure[None])[0][0], self._system.targets
        if not (targets.lo == targets.hi).any():  # then a point of doubles may be feasible itself
            starts = np.tile(enclosure.mid, (len(_FINE_MARGINS), 1))
            self.evaluate(points := project(self._system, self._box, starts, _FINE_MARGINS))
            if self.judge(point(points))[1].any():
                self._take(enclosure, value)
                return
            x = self._innermost(enclosure)
            self._offer(x, value | self.judge(point(x[None]))[0][0])
        else:
            self._offer(self._middle(enclosure), value)

    def _innermost(self, enclosure: Interval) -> Floats:
        """Of its middle and some points just around it, the least outside the inequalities."""
        signs = self._random.choice([-1, 1], (_CORNERS, len(enclosure)))
        corners = np.nan_to_num(enclosure.mid + 4 * signs * enclosure.width)
        points = self._box.feasible(np.vstack([enclosure.mid, corners])).mid
        values = self._system.tape.evaluate(point(points))[0]
        excess = np.where(values.is_empty, np.inf, values.hi)
        return points[(excess[:, :-1].clip(min=0).sum(axis=1) + values.is_empty[:, -1]).argmin()]

    def _middle(self, enclosure: Interval) -> Floats:
        """On the inner side of a bound that is not a double."""
        return self._box.feasible(enclosure.mid[None]).mid[0]

    def _take(self, enclosure: Interval, value: Interval) -> None:
        """The box holds a feasible point. Its middle does not replace a point that is as good."""
        if self.x is None or self.value.lo > value.hi + 1e-9 * (1 + value.mag):
            self._offer(self._middle(enclosure), value)
        self.bound = min(self.bound, value.hi)

    def _secure(self, x: Floats) -> bool:
        """Offer feasible points near a local solver's. True if the bound is then about as low."""
        height = self.judge(point(x[None]))[0].hi[0]
        enough = height + _LOSS * (1 + abs(height))
        self.repair(x[None])
        for near in _NEAR:
            if self.bound > enough:
                self._prove_near(x, near)
        return bool(self.bound <= enough)

    def descend_from(self, x: Floats, region: Interval | None = None) -> Floats:
        """Round the integer variables, and offer a local minimiser in the others, found from x.

        The interior-point method soon forgets its start, so it may be kept to a `region`.
        """
        system, box = self._system, self._box
        if system.jacobian is None or not len(self._viable(x[None])):
            return x
        left = propagated(system, box, x[None])[0]
        if left.is_empty.any():
            return x
        lo, hi = pinned(left, *limits_at(box, x))
        if np.count_nonzero(lo < hi) <= _FEW:
            end, count, has_converged = descend(system, x, lo, hi, iterations=40 + 2 * len(x))
            self.evaluations += 2 * count + 10
            if self._secure(end) and has_converged:
                return end
            if self.x is not None and self.evaluations < _EARLY and not box.integers:
                return end
        for part in [left] if region is None else [left, region]:
            lo, hi = np.clip(part.lo, lo, hi), np.clip(part.hi, lo, hi)
        end, is_hopeless = self.descend_within(x, lo, hi)
        if not is_hopeless:
            self._prove_near(end, _NEAR[0])  # it ends slightly inside all that should be active
            self._secure(end)
        return end

    def descend_within(self, x: Floats, lo: Floats, hi: Floats) -> tuple[Floats, bool]:
        """Where the interior-point method ends, and whether no better point seems to be near.

        It takes no variable for an integer, and nothing is offered.
        """
        iterations = min(60 + 3 * int(np.count_nonzero(lo < hi)), _ITERATIONS)
        end, count, is_hopeless = self._interior.descend(x, lo, hi, self.bound, iterations)
        self._iterations += count + 5
        return end, is_hopeless

    def adopt(self, enclosure: Interval, value: Interval) -> None:
        """The box holds a feasible point, which rounding may make infeasible."""
        self.repair(np.tile(enclosure.mid, (len(_FINE_MARGINS), 1)), _FINE_MARGINS)
        self._take(enclosure, value)
