"""The linear relaxation of boxes with integer variables, and strong branching on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, replaced
from rigopt.interval._numbers import Floats
from rigopt.search.engine import Cells, Rows, Step, any_side, nonempty
from rigopt.search.minimum._integer_goal import IntegerGoal
from rigopt.search.minimum._pseudocosts import fractions_of, parts_at

from ._propagation import propagate
from ._relaxation import Relaxation
from ._relaxation_bound import Bounder

_ROUNDS, _TRIAL_ROUNDS = 12, 2  # of outer approximation
_RELIABLE = 2  # observations in each direction, after which a pseudo-cost is believed
_PER_BATCH, _PER_BOX = 48, 24  # splits that are tried
_FREE_SHARE = 0.07  # of all work, for trying splits whose pseudo-costs are believed


@dataclass
class Solved(Rows):
    """`lower` is inf where no point is feasible and at most the cut-off."""

    values: Floats  # of the programs: inf likewise, and NaN where one was not solved
    points: Floats
    tickets: Ints


def solve(goal: IntegerGoal, boxes: Interval, tickets: Ints, rounds: int) -> Solved:
    """Propagate on the boxes, and minimise on the relaxations of those that are left."""
    boxes, ranges, _ = propagate(goal, boxes)
    is_alive = nonempty(boxes) & ~any_side(goal.system.fails(ranges))
    rows, count = np.flatnonzero(is_alive), len(boxes)
    lower, values = np.where(is_alive, ranges.lo[:, -1], np.inf), np.full(count, np.nan)
    points, tickets = np.zeros(boxes.shape), tickets.copy()
    if len(rows) and goal.shared(Relaxation).polytope is not None:
        found = goal.shared(Bounder)(boxes[rows], tickets[rows], rounds)
        boxes, lower[rows] = replaced(boxes, rows, found.boxes), np.fmax(lower[rows], found.lower)
        values[rows], points[rows], tickets[rows] = found.values, found.points, found.tickets
    is_dropped = (lower > goal.cutoff) | (lower == np.inf) | ~nonempty(boxes)
    lower[is_dropped] = values[is_dropped] = np.inf
    return Solved(boxes, lower, values, points, tickets)


class IntegerRelaxation(Step[IntegerGoal]):
    """Each box gets its program. What that gains over its parent's goes into the pseudo-costs."""

    allows_integers = True

    def apply(self, cells: Cells) -> Cells:
        goal = self.goal
        found = solve(goal, cells.boxes, cells.tickets, _ROUNDS)
        goal.pseudocosts.learn(cells.branchings, cells.boxes, found.values, goal.cutoff)
        cells = cells.but(relaxed=found.values, point=found.points, tickets=found.tickets)
        return cells.but(boxes=found.boxes, lower=np.maximum(cells.lower, found.lower))


class StrongBranching(Step[IntegerGoal]):
    """Tries the splits whose pseudo-costs are not yet reliable, on the best boxes."""

    allows_integers = True
    _work = 0

    def _trials(self, cells: Cells, fractions: Floats, scores: Floats) -> tuple[Ints, Ints]:
        """Boxes and sides. A box gets its best candidates, so that they can be compared."""
        goal, costs = self.goal, self.goal.pseudocosts
        wanted = (fractions > 0) & goal.is_open(cells)[:, None]
        if self._work > _FREE_SHARE * goal.work:
            wanted &= ~costs.is_reliable(_RELIABLE)
        rows, sides = np.nonzero(wanted)
        order = np.lexsort((-scores[rows, sides], rows, cells.lower[rows]))
        rows, sides = rows[order], sides[order]
        places = np.arange(len(rows))
        ranks = places - np.maximum.accumulate(places * (np.diff(rows, prepend=-1) != 0))
        chosen = np.flatnonzero(ranks < _PER_BOX)[:_PER_BATCH]
        return rows[chosen], sides[chosen]

    def apply(self, cells: Cells) -> Cells:
        goal, costs, start = self.goal, self.goal.pseudocosts, self.goal.work
        fractions = fractions_of(cells, goal.box)
        rows, sides = self._trials(
            cells, fractions, costs.scores(fractions, *costs.gains(fractions))
        )
        if not len(rows):
            return cells
        at, before = cells.point[rows, sides], cells.relaxed[rows]
        parts = parts_at(cells.boxes[rows], sides, at)
        found = solve(goal, parts, np.tile(cells.tickets[rows], 2), _TRIAL_ROUNDS)
        branchings = np.tile(np.column_stack([sides, at, before]), (2, 1))
        costs.learn(branchings, parts, found.values, goal.cutoff)
        self._work += goal.work - start

        gains = np.array(costs.gains(fractions))
        seen = (found.values.reshape(2, -1) - before).clip(0, 1e100)
        gains[:, rows, sides] = np.where(np.isnan(seen), gains[:, rows, sides], seen)
        return _within_parts(cells, rows, found).but(hints=costs.scores(fractions, *gains))


def _within_parts(cells: Cells, rows: Ints, parts: Solved) -> Cells:
    """`parts` has the lower part of each of these rows, and then the upper ones.

    Each integer point of a box is in one of its two parts. So it is in the hull of what is left of
    them, and its value is at least the lesser of their bounds.
    """
    is_left, pairs = (parts.lower < np.inf)[:, None], (2, len(rows), -1)
    lo, hi, lower = cells.boxes.lo.copy(), cells.boxes.hi.copy(), cells.lower.copy()
    np.maximum.at(lo, rows, np.where(is_left, parts.boxes.lo, np.inf).reshape(pairs).min(axis=0))
    np.minimum.at(hi, rows, np.where(is_left, parts.boxes.hi, -np.inf).reshape(pairs).max(axis=0))
    np.maximum.at(lower, rows, parts.lower.reshape(2, -1).min(axis=0))
    lower[any_side(lo > hi)] = np.inf
    return cells.but(boxes=from_bounds(lo, hi), lower=lower)
