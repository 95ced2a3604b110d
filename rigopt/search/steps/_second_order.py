"""Taylor's bound, concavity and Newton's step: what the Hessian of the objective shows."""

from __future__ import annotations

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, point, replaced
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import Backoff, Cells, Flags, Step, any_side, bounded, nonempty
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.verify._newton import newton_offsets

from ._monotonicity import onto_faces

_MAX_ENTRIES, _MAX_WORK = 1 << 19, 30_000_000  # for one batch: 8 MB of Hessians, and about 60 ms


def _taylor_bound(
    value: Interval, slopes: Interval, hessian: Interval, offsets: Interval
) -> Interval:
    """f(c) + g(c)·d + d·H·d/2, with the squares on the diagonal taken as squares."""
    sides = np.arange(offsets.shape[1])
    below = choose(sides[:, None] > sides, hessian, Interval(0.0))
    linear = (slopes + (below @ offsets[:, :, None])[:, :, 0]) * offsets
    return value + (linear + hessian[:, sides, sides] * offsets**2 * 0.5).sum(axis=1)


def _concavity(boxes: Interval, hessian: Interval, box: Box) -> Interval:
    """Where f is strictly concave in a continuous variable, a minimiser has it at a bound."""
    sides = np.arange(box.dimension)
    concave = (hessian.hi[:, sides, sides] < 0) & ~box.is_integer
    low, high = boxes.lo <= box.inner_lo, boxes.hi >= box.inner_hi
    narrowed = onto_faces(boxes, box, concave & low & ~high, concave & high & ~low)
    return choose(concave & ~low & ~high, Interval.empty(), narrowed)


class SecondOrder(Step[MinimumGoal]):
    """On bounded boxes where no constraint but the search box is anywhere near."""

    allows_integers = True
    needs = Grade.SMOOTH
    ration = Backoff(0.25)  # it costs about half as much as the first-order steps, or more

    @property
    def setup(self) -> float:
        return self.goal.hessian_work

    def wants(self, cells: Cells) -> Flags:
        wanted = bounded(cells.boxes) & (cells.grades[:, -1] >= self.needs)
        if self.goal.has_constraints:
            wanted &= ~any_side(~cells.slack[:, :-1])
        if not wanted.any() or (hessian := self.goal.objective.hessian) is None:
            return np.zeros_like(wanted)
        n = self.goal.box.dimension
        most = max(1, min(_MAX_ENTRIES // n**2, _MAX_WORK // (hessian.cost + n**3)))
        return wanted & (wanted.cumsum() <= most)

    def apply(self, cells: Cells) -> Cells:
        objective, box, boxes = self.goal.objective, self.goal.box, cells.boxes
        assert objective.hessian is not None
        centre = point(boxes.mid)
        offsets, hessian = boxes - centre, objective.hessian(boxes)
        value, slopes, _ = objective.first_order(centre)
        lower = np.maximum(cells.lower, _taylor_bound(value, slopes, hessian, offsets).lo)
        narrowed = _concavity(boxes, hessian, box)

        # A minimiser is stationary in each continuous variable that keeps off the box's bounds.
        interior = (boxes.lo > box.inner_lo) & (boxes.hi < box.inner_hi) & ~box.is_integer
        left = np.flatnonzero(nonempty(narrowed) & (lower <= self.goal.cutoff) & any_side(interior))
        steps = newton_offsets(hessian[left], slopes[left], offsets[left], interior[left])
        stationary = narrowed[left] & (centre[left] + steps)
        return cells.but(boxes=replaced(narrowed, left, stationary), lower=lower)
