"""Outer approximation: solve a box's program, cut its solution off with tangents, and go on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_any_bounds
from rigopt.interval._numbers import Floats

from . import _kernels
from ._polytope import Polytope
from ._starts import Sides, Starts
from ._tangents import Tangents
from .revised import _kernels as revised

_SLOTS = 4  # tangents on each curve, besides its four cuts
_NOISE = 1e-10  # a relative violation that is not worth a cut
_ROW_WORK, _ROUND_WORK = 40, 100_000  # of setting up a row, and of the Python in a round

# From the forms' values (k, forms), the least gain for which another round is worth its while.
Threshold = Callable[[Floats], Floats]


class Solved(NamedTuple):
    ranges: Interval  # (k, forms): a box with an empty one has no feasible point
    values: Floats  # (k, forms): at the optimum, or NaN
    multipliers: Floats  # (k, rows)
    errors: Floats  # (k, terms): how far the optimum is off each term
    prices: Floats  # (k, terms): what a unit of that error is worth to the objective
    tickets: Ints
    work: int  # in instructions of a tape


class _Programs(NamedTuple):
    """Those of a batch. The rounds change them in place."""

    rows: Floats
    sides: Sides
    touches: Floats
    arguments: Floats  # (2, k, curves): the bounds on which the tangents hold
    ranges: Floats
    values: Floats
    multipliers: Floats
    errors: Floats


class OuterApproximation:
    """Minimises one form over a polytope. Its rows are the polytope's, and then the tangents."""

    def __init__(self, polytope: Polytope, form: int, is_integer: NDArray[np.bool_]) -> None:
        """`is_integer` says which forms are."""
        lifting, cuts = polytope.lifting, polytope.cuts
        self._polytope, self._form = polytope, form
        self._integers = np.flatnonzero(is_integer)
        self._tangents = Tangents(cuts, is_integer)
        forms = np.vstack([cuts.forms, self._tangents.terms[:, :3].repeat(_SLOTS, axis=0)])
        self._program = lifting.starts, lifting.columns, lifting.coefficients[None], forms
        self._starts = Starts(len(forms), (len(self._tangents), _SLOTS))

    def minimize(
        self,
        ranges: Interval,
        tickets: Ints,
        wanted: Floats | None,
        threshold: Threshold,
        rounds: int,
        pivots: int | None = None,
    ) -> Solved:
        """Narrow the forms' `ranges`, none empty, as `Polytope.tighten` does with `wanted`.

        Each box starts from its ticket, and gets up to so many `rounds` of so many `pivots`.
        """
        programs, work = self._programs(ranges, tickets, wanted), 0
        live = np.flatnonzero(programs.ranges[:, 0, 0] <= programs.ranges[:, 0, 1])
        for _ in range(rounds):
            work += self._solve(programs, live, pivots or self._polytope.pivot_limit)
            live = live[np.isfinite(programs.values[live]).all(axis=1)]
            if not len(live) or not len(self._tangents):
                break
            gains = self._separate(programs, live)
            if not len(live := live[gains > threshold(programs.values[live])]):
                break
        self._measure_pairs(programs)
        narrowed = programs.ranges[:, : ranges.shape[1]]
        return Solved(
            from_any_bounds(narrowed[:, :, 0], narrowed[:, :, 1]),
            programs.values,
            programs.multipliers,
            programs.errors,
            self._prices(programs.multipliers),
            self._starts.put(programs.sides, programs.touches),
            work,
        )

    def _programs(self, ranges: Interval, tickets: Ints, wanted: Floats | None) -> _Programs:
        cuts, (count, known) = self._polytope.cuts, ranges.shape
        bounds = np.empty((count, len(self._polytope.lifting.starts) - 1, 2))
        bounds[:, :known, 0], bounds[:, :known, 1] = ranges.lo, ranges.hi
        bounds[:, known:] = -np.inf, np.inf
        if len(self._integers):
            lo, hi = np.ceil(bounds[:, self._integers, 0]), np.floor(bounds[:, self._integers, 1])
            bounds[:, self._integers, 0], bounds[:, self._integers, 1] = lo, hi
            is_empty = (lo > hi).any(axis=1)
            bounds[is_empty] = 0.0
            ranges = from_any_bounds(bounds[:, :known, 0], bounds[:, :known, 1])
            rows = cuts.rows(ranges, wanted)
            bounds[is_empty, 0] = np.inf, -np.inf
        else:
            rows = cuts.rows(ranges, wanted)
        sides, touches = self._starts.get(tickets)
        own = self._tangents.terms[:, 1]
        arguments = np.array([ranges.lo[:, own], ranges.hi[:, own]], order="C")
        if len(own):
            tangents = self._tangents.rows(arguments, touches)[0]
            rows = np.concatenate([rows, tangents.reshape(count, _SLOTS * len(own), 4)], axis=1)
        values, errors = np.full(bounds.shape[:2], np.nan), np.zeros((count, len(cuts.terms)))
        return _Programs(
            rows, sides, touches, arguments, bounds, values, np.zeros(sides.shape), errors
        )

    def _solve(self, programs: _Programs, live: Ints, limit: int) -> int:
        """Gives the work."""
        polytope, goals = self._polytope, np.array([[self._form, 1]])
        rows = programs.rows if len(live) == len(programs.rows) else programs.rows[live]
        sides, ranges = programs.sides[live], programs.ranges[live]
        values, multipliers = np.full(ranges.shape[:2], np.nan), np.zeros(sides.shape)
        results = sides, ranges, values, multipliers
        pivots = revised.tighten(self._program, polytope.lifting.size, rows, goals, limit, *results)
        programs.sides[live], programs.ranges[live] = sides, ranges
        programs.values[live], programs.multipliers[live] = values, multipliers
        return pivots * polytope.pivot_cost + _ROW_WORK * sides.size + _ROUND_WORK

    def _prices(self, multipliers: Floats) -> Floats:
        """The duals of all rows that hold a term's value."""
        cuts, count, sizes = self._polytope.cuts, len(multipliers), np.abs(multipliers)
        fours = sizes[:, len(self._polytope.lifting.starts) - 1 :]
        sums = fours.reshape(count, fours.shape[1] // 4, 4) @ np.ones(4)
        prices = sums[:, : len(cuts.terms)] + sizes[:, cuts.terms[:, 0]]
        prices[:, : len(self._tangents)] += sums[:, len(cuts.terms) :]
        return prices

    def _separate(self, programs: _Programs, live: Ints) -> Floats:
        """Put in the tangents that the optima violate, and guess what each box gains by them.

        Each takes the place of the inactive tangent that is farthest from it.
        """
        terms, values = self._tangents.terms, programs.values[live]
        first = len(self._polytope.cuts.forms)
        w, u = values[:, terms[:, 0]], values[:, terms[:, 1]]
        arguments = np.ascontiguousarray(programs.arguments[:, live])
        touches = np.ascontiguousarray(np.clip(u, *arguments)[:, :, None])
        rows, heights = (x[:, :, 0] for x in self._tangents.rows(arguments, touches))
        level = w + rows[:, :, 0] * u
        violations = np.maximum(rows[:, :, 2] - level, level - rows[:, :, 3])
        is_cut = violations > _NOISE * (np.abs(w) + np.abs(level))
        programs.errors[live, : len(terms)] = np.abs(level - heights)
        boxes, curves = np.nonzero(is_cut)
        owners, new = live[boxes], touches[boxes, curves]
        is_free = programs.sides[:, first:].reshape(-1, len(terms), _SLOTS)[owners, curves] == 0
        slots = np.argmax(np.abs(programs.touches[owners, curves] - new) * is_free, axis=1)
        programs.touches[owners, curves, slots] = new[:, 0]
        programs.rows[owners, first + _SLOTS * curves + slots] = rows[boxes, curves]
        prices = self._prices(programs.multipliers[live])[:, : len(terms)]
        return np.where(is_cut, violations * prices, 0.0).sum(axis=1)

    def _measure_pairs(self, programs: _Programs) -> None:
        terms = self._polytope.cuts.terms[len(self._tangents) :]
        w, u, v = (programs.values[:, terms[:, part]] for part in range(3))
        true = u * v
        if (terms[:, 3] != _kernels.PRODUCT).any():
            true = np.where(terms[:, 3] == _kernels.MINIMUM, np.minimum(u, v), true)
            true = np.where(terms[:, 3] == _kernels.MAXIMUM, np.maximum(u, v), true)
        programs.errors[:, len(self._tangents) :] = np.abs(w - true)
