"""Profile intervals: the hull of the feasible points whose sum of squares is under a threshold.

Each end is found in two stages. Local searches follow the profile to the place where it crosses the
threshold; they prove nothing. A global search then proves that the sum of squares is above the
threshold on all of the box beyond that place, or else finds a point from which to go on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System, binding
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box, Side, box_of
from rigopt.model._constraint import pair_off
from rigopt.model._model import Model
from rigopt.search._minimization import Minimization
from rigopt.search.engine import Budget, Stop, Tolerance

_EXACTLY = Tolerance(0.0, 0.0)
_NOISE = 64  # a value counts as above the threshold only by this many times its rounding errors
_GROWTH, _MOST_STRIDES = 4, 60  # of the strides along a profile that stays low
_WIDENING = 4  # of the margin, after a search that neither closes nor gets much further
# On a side without a bound, a profile that is still low at so many times its scale is taken for
# endless. Amplitudes that cancel can be unbounded, and only rounding errors would stop them.
_ENDLESS = 1e5
_FAR = 4.0  # the height of a profile where it has no value, in units of the threshold's


@dataclass
class _End:
    """One end of one parameter's interval. Positions count outward, as sign · parameter."""

    parameter: int
    sign: int
    inside: Floats  # the farthest point that is known to be under the threshold, or nearly
    tangent: Floats  # how that point moves with the position

    def position(self, x: Floats) -> float:
        return self.sign * float(x[self.parameter])

    def start_at(self, position: float) -> Floats:
        return self.inside + self.tangent * (position - self.position(self.inside))

    def advance(self, x: Floats) -> None:
        if (gain := self.position(x) - self.position(self.inside)) > 0:
            self.inside, self.tangent = x, np.nan_to_num((x - self.inside) / gain)

    def jump(self, x: Floats) -> None:
        """To a point that may lie in another valley, so that the step shows no direction."""
        if self.position(x) > self.position(self.inside):
            self.inside, self.tangent = x, self.sign * np.eye(len(x))[self.parameter]


def _beyond(box: Box, end: _End, position: float, *, outward: bool = True) -> Box:
    """The part of the box from a position on, or else up to it. It lies within the side."""
    sides, cut = box.sides(), end.sign * position + 0.0
    row, _, (lo, hi), _ = sides[end.parameter]
    if (end.sign > 0) == outward:
        sides[end.parameter] = Side([cut, cut, *row[2:]], None, (cut, hi))
    else:
        sides[end.parameter] = Side([*row[:2], cut, cut], None, (lo, cut))
    return box_of(sides, box.names).with_integers(box.integers)


class Profiles:
    """`best` is a point near the minimum, `least` its value, and `covariance` is (JᵀJ)⁻¹ there.

    These only guide the search. Each end is placed within `rtol` of its distance from that point.
    """

    def __init__(
        self,
        model: Model,
        equality_tolerance: float,
        threshold: float,
        guide: tuple[Floats, float, Floats],
        rtol: float,
    ) -> None:
        assert model.objective is not None
        graph, self._box = model.graph.copy(), model.box
        self._threshold, self._rtol = threshold, rtol
        self._best, self._least, self._covariance = guide
        rows = binding(graph, model.constraints, model.box.outer)
        rows = rows if equality_tolerance else pair_off(graph, rows)
        self._objective = Objective(graph, model.objective)
        self._system = System(graph, rows, model.objective, equality_tolerance) if rows else None

    def hull(self, budget: Budget) -> tuple[Interval, list[int]]:
        """An enclosure, and the parameters for which a limit has left it wide.

        The box shrinks with each end that is proved, and keeps every point under the threshold. So
        the later searches are short, and unbounded parameters come last.
        """
        self._budget, deadline, wide = budget, budget.time_limit, []
        free = np.flatnonzero(~self._box.is_fixed).tolist()
        free.sort(key=lambda parameter: self._box.outer[parameter].width == math.inf)
        ends = [self._end(parameter, sign) for parameter in free for sign in (-1, 1)]
        for end in ends:
            # An end that cannot be proved must leave time for the others.
            budget.time_limit = deadline if end is ends[-1] else (budget.seconds + deadline) / 2
            try:
                if not self._box.is_fixed[end.parameter] and (cut := self._prove(end)) is not None:
                    self._box = _beyond(self._box, end, cut, outward=False)
            except Stop:
                wide.append(end.parameter)
        return self._box.outer, sorted(set(wide))

    def _end(self, parameter: int, sign: int) -> _End:
        column = self._covariance[parameter]
        tangent = np.nan_to_num(column / column[parameter], posinf=0.0, neginf=0.0)
        tangent[parameter] = 1.0
        return _End(parameter, sign, self._best, sign * tangent)

    def _last_position(self, end: _End) -> float:
        """The last double that is strictly within the side."""
        face = self._box.inner_hi if end.sign > 0 else self._box.inner_lo
        return math.nextafter(end.position(face), -math.inf)

    def _prove(self, end: _End) -> float | None:
        """A position beyond which no point is under the threshold, or None if there is none."""
        slack = self._rtol
        while (crossing := self._crossing(end)) is not None:
            margin = slack * (crossing - end.position(self._best) + math.ulp(crossing) / self._rtol)
            if (cut := crossing + margin) >= self._last_position(end):
                break
            if self._is_excluded(end, cut):
                return cut
            if end.position(end.inside) < cut + 10 * margin:
                slack *= _WIDENING
        return None

    def _search(self, end: _End, position: float) -> Minimization | None:
        """Of the box beyond a position, with a descent from the profile. None if that is empty."""
        self._budget.check()
        if (part := _beyond(self._box, end, position)).is_empty:
            return None
        search = Minimization(
            self._objective, part, _EXACTLY, self._budget, system=self._system, separates=False
        )
        # The other integers stay, since a descent could not bring them back.
        start = np.where(part.is_integer, end.inside, np.nan_to_num(end.start_at(position)))
        search.try_point(np.clip(start, part.outer.lo, part.outer.hi))
        return search

    def _is_excluded(self, end: _End, position: float) -> bool:
        """Whether the sum of squares is proved to be above the threshold beyond this position.

        The search is told that the minimum there is at most the next double. If some point is
        under the threshold, then that is true, so the search is valid and its lower bound is under
        the threshold too. Hence a lower bound above the threshold proves that none is.
        """
        if (search := self._search(end, position)) is None:
            return True
        incumbent = search.goal.incumbent
        incumbent.learn(math.nextafter(self._threshold, math.inf), None, Interval.entire())

        def run() -> None:
            search.driver.run(until=lambda: incumbent.bound <= self._threshold)

        if (stopped := search.driver.guard(self._objective.graph, run)) is not None:
            raise Stop(stopped)
        if incumbent.x is not None and incumbent.bound <= self._threshold:
            end.jump(incumbent.x)
        minimum = search.minimum()
        return bool(minimum.is_empty or minimum.lo > self._threshold)

    def _excess(self, position: float, end: _End) -> float:
        """Negative where the profile is under the threshold, and nearly linear in the position."""
        search = self._search(end, position)
        if search is None or (incumbent := search.goal.incumbent).x is None:
            return _FAR
        rise = max(0.0, incumbent.value.hi - self._least)
        room = self._threshold - self._least + _NOISE * incumbent.value.width
        height = math.sqrt(rise / room) if 0 < room < math.inf else float(rise and _FAR)
        if height <= 1:
            end.advance(incumbent.x)
        return min(height - 1, _FAR)

    def _crossing(self, end: _End) -> float | None:
        """Where the profile seems to cross the threshold. None if it stays under it to the face."""
        from scipy.optimize import brentq

        origin, last, near = end.position(self._best), self._last_position(end), -1.0
        variance = self._covariance[end.parameter, end.parameter] * (self._threshold - self._least)
        stride = math.sqrt(variance) if 0 < variance < math.inf else 1e-6 * (abs(origin) or 1.0)
        stride = max(stride, 4 * math.ulp(origin))
        is_open = math.nextafter(last, math.inf) == math.inf
        horizon = origin + _ENDLESS * max(stride, abs(origin)) if is_open else math.inf
        for _ in range(_MOST_STRIDES):
            if (low := end.position(end.inside)) >= min(last, horizon):
                return None
            high = min(max(low + stride, math.nextafter(low, math.inf)), last)
            if (far := self._excess(high, end)) > 0:
                known = {low: near, high: far}
                root = brentq(
                    lambda at, known=known: known.get(at) or self._excess(at, end),
                    low,
                    high,
                    xtol=max(self._rtol * (high - origin) / 4, math.ulp(0.0)),
                    disp=False,
                )
                root = max(root, end.position(end.inside))
                return root if end.position(end.inside) < horizon else None
            near, stride = min(far, -1e-9), stride * (_GROWTH if far < -0.1 else 1.5)
        return None
