"""Diving: a heuristic that rounds one variable after another, and solves the relaxation again."""

from __future__ import annotations

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Cells, Flags, Step, any_side
from rigopt.search.minimum._integer_goal import IntegerGoal
from rigopt.search.minimum._pseudocosts import fractions, parts_at

from ._integer_relaxation import Solved, solve

_DIVES = 4  # at once: with both parts of each, they fill the lanes of one vector
_SHARE, _FIRST_SHARE = 0.1, 0.5  # of all work; the second until there is an incumbent
_ROUND_WORK = 300_000  # the Python around one round
_MOST_ROUNDS = 200


class Diving(Step[IntegerGoal]):
    """It leaves the boxes as they are. The incumbent proves what it is offered."""

    allows_integers = True

    def __init__(self, goal: IntegerGoal) -> None:
        super().__init__(goal)
        self._work = 0
        self._random = np.random.default_rng(0)
        self._tried: set[bytes] = set()

    def is_ready(self) -> bool:
        goal = self.goal
        return self._work <= (_FIRST_SHARE if goal.incumbent.x is None else _SHARE) * goal.work

    def apply(self, cells: Cells) -> Cells:
        goal, incumbent = self.goal, self.goal.incumbent
        threshold = goal.tolerance.threshold(goal.cutoff)
        rows = np.flatnonzero(np.isfinite(cells.relaxed) & (cells.lower < threshold))
        if not len(rows):
            return cells
        start = goal.work + incumbent.work
        rows = np.resize(rows[np.argsort(cells.lower[rows], kind="stable")[:_DIVES]], _DIVES)
        at = Solved(cells.boxes, cells.lower, cells.relaxed, cells.point, cells.tickets)
        self._offer(self._dive(at[rows], threshold))
        self._work += goal.work + incumbent.work - start
        return cells

    def _dive(self, at: Solved, threshold: float) -> Floats:
        """The solutions with whole integers at which the dives end, the best first."""
        goal, rules, ends = self.goal, np.arange(_DIVES), list[tuple[float, Floats]]()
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
            is_good = (both.values < threshold).reshape(2, -1)
            is_lower = both.values[len(rows) :] < both.values[: len(rows)]
            is_up = np.where(is_good.all(axis=0), np.where(rules == 0, is_lower, is_up), is_good[1])
            goes_on = is_good[0] | is_good[1]
            at, rules = both[(rows + is_up * len(rows))[goes_on]], rules[goes_on]
        ends.sort(key=lambda end: end[0])
        return np.array([x for _, x in ends]).reshape(-1, goal.box.dimension)

    def _choose(self, points: Floats, shares: Floats, rules: Ints) -> tuple[Ints, Flags]:
        """A side for each dive, and whether to round it up. Each dive has a rule of its own."""
        goal, costs, rows = self.goal, self.goal.pseudocosts, np.arange(len(rules))
        best = goal.incumbent.x
        targets = np.rint(points) if best is None else best
        noise = self._random.random(shares.shape)
        scores = [
            costs.scores(shares, *costs.gains(shares)),  # as the search would, into the lower part
            shares,  # the largest fraction goes up, which settles a choice of one among many
            1 / (np.abs(points - targets) + 0.01),  # towards the incumbent, or the nearest integer
            noise * shares,
        ]
        sides = (np.array(scores)[rules, rows] * (shares > 0)).argmax(axis=1)
        return sides, (rules != 2) | (targets > points)[rows, sides]

    def _offer(self, points: Floats) -> None:
        """Solve for the continuous variables, once for each choice of the integers."""
        box, incumbent, new = self.goal.box, self.goal.incumbent, []
        for x in box.rounded(points):
            if (key := x[box.is_integer].tobytes()) not in self._tried:
                self._tried.add(key)
                new.append(x)
        if new:
            incumbent.repair(np.array(new))
            if not box.is_integer.all():
                incumbent.descend_from(new[0])
