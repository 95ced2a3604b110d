"""Heuristics that choose the integers, and have the incumbent solve for the other variables.

They leave the boxes as they are. The incumbent proves what it is offered.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Cells, Flags, Step, any_side
from rigopt.search.minimum._integer_goal import IntegerGoal
from rigopt.search.minimum._pseudocosts import fractions, fractions_of, parts_at

from ._integer_relaxation import Solved, solve

_DIVES = 4  # at once: with both parts of each, they fill the lanes of one vector
_SHARE, _FIRST_SHARE = 0.1, 0.5  # of all work, for each heuristic; the second, with no incumbent
_ROUND_WORK = 400_000  # the Python around one round of a dive
_OVERSTATED = 5  # the incumbent counts about so many times the work that it does
_MOST_ROUNDS = 200


class Completion:
    """Completes choices of the integers to feasible points."""

    def __init__(self, goal: IntegerGoal) -> None:
        self._goal, self._offers = goal, Counter[bytes]()

    def offer(self, points: Floats) -> None:
        """The best come first. A choice that comes again is tried ever more rarely."""
        box, incumbent, firsts = self._goal.box, self._goal.incumbent, dict[bytes, Floats]()
        for x in box.rounded(points):
            firsts.setdefault(x[box.is_integer].tobytes(), x)
        self._offers.update(firsts.keys())
        if due := [x for key, x in firsts.items() if self._offers[key].bit_count() == 1]:
            incumbent.repair(np.array(due[: incumbent.REPAIRED]))
            if not box.is_integer.all():
                incumbent.descend_from(due[0])


class _Heuristic(Step[IntegerGoal]):
    """It gets a share of the work, and the boxes that may hold a better point, the best first."""

    allows_integers = True
    _work = 0

    def is_ready(self) -> bool:
        share = _FIRST_SHARE if self.goal.incumbent.x is None else _SHARE
        return self._work <= share * self.goal.work

    def apply(self, cells: Cells) -> Cells:
        goal, incumbent = self.goal, self.goal.incumbent
        is_hopeful = cells.lower < goal.tolerance.threshold(goal.cutoff)
        if len(rows := np.flatnonzero(is_hopeful & np.isfinite(cells.relaxed))):
            start = goal.work + incumbent.work // _OVERSTATED
            points = self.points(cells, rows[np.argsort(cells.lower[rows], kind="stable")])
            goal.shared(Completion).offer(points)
            self._work += goal.work + incumbent.work // _OVERSTATED - start
        return cells

    def points(self, cells: Cells, rows: Ints) -> Floats:
        """Points with whole integers, the best first."""
        raise NotImplementedError


class WholeSolutions(_Heuristic):
    """The relaxations' solutions that need no rounding."""

    def points(self, cells: Cells, rows: Ints) -> Floats:
        is_whole = ~any_side(fractions_of(cells, self.goal.box) > 0)
        return cells.point[rows[is_whole[rows]]]


class Diving(_Heuristic):
    """Rounds one variable after another, and solves the relaxation again each time."""

    def __init__(self, goal: IntegerGoal) -> None:
        super().__init__(goal)
        self._random = np.random.default_rng(0)

    def points(self, cells: Cells, rows: Ints) -> Floats:
        goal, rules, ends = self.goal, np.arange(_DIVES), list[tuple[float, Floats]]()
        threshold = goal.tolerance.threshold(goal.cutoff)
        at = Solved(cells.boxes, cells.lower, cells.relaxed, cells.point, cells.tickets)
        at = at[np.resize(rows, _DIVES)]
        for _ in range(min(2 * len(goal.box.integers), _MOST_ROUNDS) + 1):
            shares = fractions(at.points, at.boxes, goal.box)
            goes_on = any_side(shares > 0)
            ends += zip(at.values[~goes_on].tolist(), at.points[~goes_on], strict=True)
            if not goes_on.any():
                break
            at, rules, shares = at.where(goes_on), rules[goes_on], shares[goes_on]
            sides, is_up = self._choose(at.points, shares, rules)
            rows = np.arange(len(sides))
            parts = parts_at(at.boxes, sides, at.points[rows, sides])
            goal.work += _ROUND_WORK
            both = solve(goal, parts, np.tile(at.tickets, 2), rounds=2)
            down, up = both.values.reshape(2, -1)
            # The first rule takes the lower part, and so does any whose own part is hopeless.
            is_free = (down < threshold) & (up < threshold) & (rules > 0)
            is_up = np.where(is_free, is_up, (up < down) | np.isnan(down))
            goes_on = np.fmin(down, up) < threshold
            at, rules = both[(rows + is_up * len(rows))[goes_on]], rules[goes_on]
        ends.sort(key=lambda end: end[0])
        return np.array([x for _, x in ends]).reshape(-1, goal.box.dimension)

    def _choose(self, points: Floats, shares: Floats, rules: Ints) -> tuple[Ints, Flags]:
        """A side for each dive, and whether to round it up. Each dive has a rule of its own."""
        costs, best, rows = self.goal.pseudocosts, self.goal.incumbent.x, np.arange(len(rules))
        targets = np.rint(points) if best is None else best
        scores = [
            costs.scores(shares, *costs.gains(shares)),  # as the search would
            shares,  # the largest fraction goes up, which settles a choice of one among many
            1 / (np.abs(points - targets) + 0.01),  # towards the incumbent, or the nearest integer
            self._random.random(shares.shape) * shares,
        ]
        sides = (np.array(scores)[rules, rows] * (shares > 0)).argmax(axis=1)
        return sides, (rules != 2) | (targets > points)[rows, sides]
