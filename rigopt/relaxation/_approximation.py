"""Outer approximation: solve a box's program, cut its solution off with tangents, and go on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats

from . import _kernels
from ._cycles import Cycles
from ._gradients import Gradients
from ._polytope import Polytope
from ._pool import Pool
from ._starts import Sides, Starts
from ._tangents import Tangents

_SLOTS = 4  # tangents on each curve, besides its four cuts
_NOISE = 1e-10  # a relative violation that is not worth a cut
_ROW_WORK, _ROUND_WORK = 40, 100_000  # of setting up a row, and of the Python in a round
# Beyond a first allowance of work, a search for cycles waits for so many times its own.
_ALLOWANCE, _PATIENCE = 300_000_000, 8
_MAX_WORK = 50_000_000  # of solving a chunk of boxes from scratch


class Effort(NamedTuple):
    rounds: int
    # From the forms' values (k, forms), the least gain for which another round is worth its while.
    threshold: Callable[[Floats], Floats]
    watch: Callable[[], None]


class Solved(NamedTuple):
    ranges: Floats  # (k, forms, 2): a box with crossed bounds has no feasible point
    values: Floats  # (k, forms): at the optimum, or NaN
    multipliers: Floats  # (k, forms)
    losses: Floats  # (k, terms): how far the optimum is off each term, times the price of that
    tickets: Ints


class _Programs(NamedTuple):
    """Those of a chunk of boxes. The rounds change them in place."""

    rows: Floats
    sides: Sides
    touches: Floats
    arguments: Floats  # (2, k, curves): the bounds on which the tangents hold
    ranges: Floats
    values: Floats
    multipliers: Floats
    errors: Floats


class OuterApproximation:
    """Minimises one form over a polytope, with further cuts where its solutions ask for them.

    The rows are the forms, the pool's cuts, four cuts for each term, and the curves' tangents.
    """

    def __init__(
        self,
        polytope: Polytope,
        form: int,
        is_integer: NDArray[np.bool_],
        gradients: Gradients | None,
        cycles: Cycles | None,
    ) -> None:
        """`is_integer` says which forms are."""
        self._gradients, self._goals = gradients, np.array([[form, 1]])
        self._cycles, self._cycles_due, self._pause = cycles, -_ALLOWANCE, 1
        size = sum(each.pool_size for each in (gradients, cycles) if each)
        self._pool = Pool(polytope.lifting, size)
        self._polytope = Polytope(self._pool.lifting) if size else polytope
        self._integers, cuts = np.flatnonzero(is_integer), self._polytope.cuts
        self._tangents = Tangents(cuts, is_integer)
        self._forms = np.vstack([cuts.forms, self._tangents.terms[:, :3].repeat(_SLOTS, axis=0)])
        self._starts = Starts(len(self._forms), (len(self._tangents), _SLOTS))
        self._wanted: Floats | None = None
        self.work = 0  # so far, in instructions of a tape

    def touch(self, values: Floats | None) -> None:
        """From now on there are tangents where the forms have these values."""
        if self._gradients and values is not None and values is not self._wanted:
            nodes = np.arange(len(self._gradients.columns))
            self._pool.add(self._gradients.cuts(values[None], 0 * nodes, nodes))
        self._wanted = values

    def minimize(self, ranges: Interval, tickets: Ints, effort: Effort) -> Solved:
        """Narrow the forms' `ranges`, none empty, as `Polytope.tighten` does.

        Each box starts from its ticket.
        """
        step = max(1, _MAX_WORK // (self._polytope.pivot_cost * (self._polytope.lifting.size + 1)))
        if len(tickets) <= step:
            return self._minimize(ranges, tickets, effort)
        chunks = [slice(start, start + step) for start in range(0, len(tickets), step)]
        parts = [self._minimize(ranges[chunk], tickets[chunk], effort) for chunk in chunks]
        return Solved(*map(np.concatenate, zip(*parts, strict=True)))

    def _minimize(self, ranges: Interval, tickets: Ints, effort: Effort) -> Solved:
        programs = self._programs(ranges, tickets)
        live = np.flatnonzero(programs.ranges[:, 0, 0] <= programs.ranges[:, 0, 1])
        for left in range(effort.rounds - 1, -1, -1):
            effort.watch()
            self._solve(programs, live)
            live = live[np.isfinite(programs.values[live].sum(axis=1))]
            self._measure_pairs(programs, live)
            if not len(live) or not (len(self._tangents) or len(self._pool)):
                break
            prices, least = self._prices(programs, live), effort.threshold(programs.values[live])
            gains = self._add_tangents(programs, live, prices)
            gains += self._add_planes(programs, live, prices, least)
            # Where most of the loss is of a kind that only splitting cures, that comes first.
            least = np.fmax(least, (programs.errors[live] * prices).sum(axis=1) / 3)
            if left and self._cycles and self.work >= self._cycles_due:
                gains += self._add_cycles(self._cycles, programs.values[live], least)
            if not len(live := live[gains > least]):
                break
        known = ranges.shape[1]
        return Solved(
            programs.ranges[:, :known],
            programs.values[:, :known],
            programs.multipliers[:, :known],
            programs.errors * self._prices(programs, slice(None)),
            self._starts.put(programs.sides, programs.touches),
        )

    def _programs(self, ranges: Interval, tickets: Ints) -> _Programs:
        cuts, count = self._polytope.cuts, len(ranges)
        lo, hi, is_empty = ranges.lo, ranges.hi, np.zeros(count, bool)
        if len(integers := self._integers):
            lo, hi = lo.copy(), hi.copy()
            lo[:, integers], hi[:, integers] = np.ceil(lo[:, integers]), np.floor(hi[:, integers])
            is_empty = (lo > hi).any(axis=1)
            lo[is_empty] = hi[is_empty] = 0.0  # such a box is not solved
        rows = cuts.rows(from_bounds(lo, hi), self._wanted)
        bounds = rows[:, : self._pool.forms.stop, 2:].copy()
        bounds[is_empty, 0] = np.inf, -np.inf
        sides, touches = self._starts.get(tickets)
        own = self._tangents.terms[:, 1]
        arguments = np.array([lo[:, own], hi[:, own]], order="C")
        if len(own):
            tangents = self._tangents.rows(arguments, touches)[0]
            rows = np.concatenate([rows, tangents.reshape(count, _SLOTS * len(own), 4)], axis=1)
        values, errors = np.full(bounds.shape[:2], np.nan), np.zeros((count, len(cuts.terms)))
        multipliers = np.zeros(sides.shape)
        return _Programs(rows, sides, touches, arguments, bounds, values, multipliers, errors)

    def _solve(self, programs: _Programs, live: Ints) -> None:
        polytope, pool, lifting = self._polytope, self._pool, self._pool.lifting
        rows = programs.rows if len(live) == len(programs.rows) else programs.rows[live]
        rows[:, pool.forms, 2] = pool.limits  # each goes with the coefficients of the moment
        program = lifting.starts, lifting.columns, lifting.coefficients[None], self._forms
        sides, ranges = programs.sides[live], programs.ranges[live]
        values, multipliers = np.full(ranges.shape[:2], np.nan), np.zeros(sides.shape)
        results = sides, ranges, values, multipliers
        work = polytope.solve_from(program, rows, self._goals, *results)
        programs.sides[live], programs.ranges[live] = sides, ranges
        programs.values[live], programs.multipliers[live] = values, multipliers
        if len(pool):
            pool.note_uses(sides)
        self.work += work + _ROW_WORK * sides.size + _ROUND_WORK

    def _prices(self, programs: _Programs, live: Ints | slice) -> Floats:
        """What a unit of each term is worth: the duals of all rows that hold it."""
        terms, sizes = self._polytope.cuts.terms, np.abs(programs.multipliers[live])
        fours = sizes[:, self._pool.forms.stop :]
        sums = fours[:, 0::4] + fours[:, 1::4] + fours[:, 2::4] + fours[:, 3::4]
        prices = sums[:, : len(terms)] + sizes[:, terms[:, 0]]
        prices[:, : len(self._tangents)] += sums[:, len(terms) :]
        return prices

    def _add_tangents(self, programs: _Programs, live: Ints, prices: Floats) -> Floats:
        """Put in the tangents that the optima violate, and guess what each box gains by them.

        Each takes the place of the inactive tangent that is farthest from it.
        """
        terms, values = self._tangents.terms, programs.values[live]
        if not len(terms):
            return np.zeros(len(live))
        first = len(self._polytope.cuts.forms)
        w, u = values[:, terms[:, 0]], values[:, terms[:, 1]]
        arguments = np.ascontiguousarray(programs.arguments[:, live])
        touches = np.ascontiguousarray(np.minimum(np.maximum(u, arguments[0]), arguments[1]))
        rows, heights = (x[:, :, 0] for x in self._tangents.rows(arguments, touches[:, :, None]))
        level = w + rows[:, :, 0] * u
        violations = np.maximum(rows[:, :, 2] - level, level - rows[:, :, 3])
        is_cut = violations > _NOISE * (np.abs(w) + np.abs(level))
        programs.errors[live, : len(terms)] = np.abs(level - heights)
        boxes, curves = np.nonzero(is_cut)
        owners, new, places = live[boxes], touches[boxes, curves], first + _SLOTS * curves
        is_free = programs.sides[owners[:, None], places[:, None] + np.arange(_SLOTS)] == 0
        slots = np.argmax(np.abs(programs.touches[owners, curves] - new[:, None]) * is_free, axis=1)
        programs.touches[owners, curves, slots] = new
        programs.rows[owners, places + slots] = rows[boxes, curves]
        return np.where(is_cut, violations * prices[:, : len(terms)], 0.0).sum(axis=1)

    def _add_planes(
        self, programs: _Programs, live: Ints, prices: Floats, least: Floats
    ) -> Floats | float:
        """Likewise for the pool, which takes the cuts that promise most beside the `least` gain."""
        gradients, pool, values = self._gradients, self._pool, programs.values[live]
        if not gradients:
            return 0.0
        sizes, terms = np.abs(programs.multipliers[live]), self._polytope.cuts.terms
        is_quotient = (terms[:, 3] == _kernels.PRODUCT) & (
            terms[:, 1] == gradients.columns[:, None]
        )
        worth = prices @ ((terms[:, 0] == gradients.columns[:, None]) | is_quotient).T
        worth += sizes[:, pool.forms] @ (pool.owners[:, None] == np.arange(len(gradients.columns)))
        gains = gradients.violations(values) * (worth + sizes[:, gradients.columns])
        merits = (gains / least[:, None]).ravel()
        best = np.argsort(-merits)[: len(pool) // 4]
        if len(best := best[merits[best] > 0.1 / len(gradients.columns)]):
            pool.add(gradients.cuts(values, *np.divmod(best, len(gradients.columns))))
        self.work += len(live) * gradients.cost + 2 * _ROUND_WORK
        return gains.sum(axis=1)

    def _add_cycles(self, cycles: Cycles, values: Floats, least: Floats) -> Floats:
        """For the lowest box only, and ever more seldom while that finds nothing."""
        gains, lowest = np.zeros(len(values)), np.argmin(values[:, self._goals[0, 0]])
        if least[lowest] < np.inf:
            self._pool.add(cuts := cycles.cuts(values[lowest])[: len(self._pool) // 4])
            gains[lowest], self._pause = (np.inf, 1) if cuts else (0.0, 2 * self._pause)
            self.work += cycles.cost
            self._cycles_due += self._pause * _PATIENCE * cycles.cost
        return gains

    def _measure_pairs(self, programs: _Programs, live: Ints) -> None:
        terms = self._polytope.cuts.terms[len(self._tangents) :]
        if not len(terms):
            return
        w, u, v = programs.values[live][:, terms[:, :3].T].swapaxes(0, 1)
        true = u * v
        if terms[-1, 3] != _kernels.PRODUCT:
            true = np.where(terms[:, 3] == _kernels.MINIMUM, np.minimum(u, v), true)
            true = np.where(terms[:, 3] == _kernels.MAXIMUM, np.maximum(u, v), true)
        programs.errors[live, len(self._tangents) :] = np.abs(w - true)
