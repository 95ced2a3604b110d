"""Lower bounds towards infinity and towards a pole at zero, where intervals meet inf − inf.

There f(x) = t^d·g(u) with a large t and with u on a face of a cube (see `expr/_growth`). A short
search bounds g on each face, once, when the first box gets that far.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from sys import float_info

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._growth import Degrees, degree_of, factored
from rigopt.interval import Interval
from rigopt.interval._interval import choose, point
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box, exact_box
from rigopt.search.engine import Rows

Growth = dict[Fraction, float]  # for each degree d, a lower bound of g on the faces that have it

# Where t starts. A later start outweighs larger coefficients, but leaves more to the search.
_HORIZONS = (2.0**16, 2.0**80)
_MAX_STEPS = 1_000_000  # for finding the degree in each variable
_ONE = Fraction(1)


def _lower_bounds(growth: Growth, nearest: Floats) -> Floats:
    t = Interval(nearest, np.inf)
    bounds = [(t**d * Interval(g, np.inf)).lo for d, g in growth.items()]
    return np.min([np.full(len(t), np.inf), *bounds], axis=0)


class Asymptotes:
    def __init__(
        self,
        objective: Objective,
        box: Box,
        lower_bound: Callable[[Objective, Box], float],
        *,
        signs_only: bool = False,
    ) -> None:
        """With `signs_only` it bounds g, which has the sign of f and does not underflow."""
        self._signs_only = signs_only
        self._objective, self._outer, self._lower_bound = objective, box.outer, lower_bound
        self._function = objective.graph, objective.output
        self._sides = np.arange(box.dimension)
        self._vast = {
            start: self._sides[(box.outer.mag > start) & objective.depends_on]
            for start in _HORIZONS
        }
        self._weights: dict[float, Degrees] = {}
        self._at_infinity: dict[float, Growth] = {}
        self._at_zero: dict[tuple[float, int], Growth] = {}

    def raise_far_out(self, rows: Rows, cutoff: float) -> None:
        for start, vast in self._vast.items():
            if len(vast):
                self._towards_infinity(rows, np.flatnonzero(rows.lower <= cutoff), start)

    def raise_near_poles(self, rows: Rows, starts: Iterable[float]) -> None:
        """For the boxes that have no bound yet, and a side within 1/start of zero."""
        for start in starts:
            if len(unbounded := np.flatnonzero(rows.lower == -np.inf)):
                tiny = (rows.boxes[unbounded].mag <= 1 / start) & self._objective.depends_on
                for side in np.flatnonzero(tiny.any(axis=0)).tolist():
                    self._towards_zero(rows, unbounded[tiny[:, side]], start, side)

    def _growth(self, weights: Degrees, start: float, faces: Iterable[Interval]) -> Growth:
        growth: Growth = {}
        for face in faces:
            try:
                degree, graph, g = factored(*self._function, weights, Interval(start, np.inf), face)
                bound = self._lower_bound(Objective(graph, g), exact_box(face))
            except GraphTooLargeError:
                return {_ONE: -np.inf}
            if degree > 0 and bound < 0:
                return {_ONE: -np.inf}  # the other faces could not mend that
            if bound < np.inf:  # else f is defined nowhere on this face
                degree *= not self._signs_only
                growth[degree] = min(growth.get(degree, bound), bound)
        return growth

    def _faces(self, cube: Interval, sides: Iterable[int]) -> Iterator[Interval]:
        for i in sides:
            yield from (
                choose(self._sides == i, Interval(u), cube) for u in (-1, 1) if u in cube[i]
            )

    def _balanced_weights(self, vast: list[int]) -> Degrees:
        """Weights up to 1 that give the leading terms of all the variables the same degree."""
        if len(vast) * len(self._objective.tape) > _MAX_STEPS:
            return dict.fromkeys(vast, _ONE)
        degrees = {i: degree_of(*self._function, {i: _ONE}) for i in vast}
        least = min((d for d in degrees.values() if d > 0), default=_ONE)
        return {i: least / d if d > 0 else _ONE for i, d in degrees.items()}

    def _towards_infinity(self, rows: Rows, chosen: np.ndarray, start: float) -> None:
        """t is the largest |xᵢ|^(1/wᵢ) among the vast variables, so the largest |uᵢ| is 1."""
        vast = self._vast[start]
        sizes = rows.boxes[chosen][:, vast].mig
        if sizes.max(initial=0.0) < start:
            return
        if start not in self._at_infinity:
            weights = self._weights[start] = self._balanced_weights(vast.tolist())
            u = self._outer * Interval(start, np.inf) ** [
                -weights.get(i, 0) for i in self._sides.tolist()
            ]
            cube = choose(np.isin(self._sides, vast), u & Interval(-1, 1), self._outer)
            self._at_infinity[start] = self._growth(weights, start, self._faces(cube, vast))
        nearest = (point(sizes) ** [1 / w for w in self._weights[start].values()]).lo.max(axis=1)
        chosen, nearest = chosen[nearest >= start], nearest[nearest >= start]
        bounds = _lower_bounds(self._at_infinity[start], nearest)
        rows.lower[chosen] = np.maximum(rows.lower[chosen], bounds)

    def _towards_zero(self, rows: Rows, chosen: np.ndarray, start: float, side: int) -> None:
        """t is 1/|x| for this one variable, and u its sign. Zero itself is evaluated as usual."""
        if (start, side) not in self._at_zero:
            cube = choose(self._sides == side, np.sign(self._outer), self._outer)
            self._at_zero[start, side] = self._growth(
                {side: -_ONE}, start, self._faces(cube, [side])
            )
        boxes = rows.boxes[chosen]
        on_zero, _ = self._objective.value(choose(self._sides == side, boxes & 0.0, boxes))
        nearest = np.minimum((1 / point(boxes.mag[:, side])).lo, float_info.max)
        bounds = np.minimum(_lower_bounds(self._at_zero[start, side], nearest), on_zero.lo)
        rows.lower[chosen] = np.maximum(rows.lower[chosen], bounds)
