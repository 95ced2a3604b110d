"""The roots that a search has isolated: refined, checked against the constraints, listed once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import choose, concatenate, point, replaced
from rigopt.model._box import Box
from rigopt.search.engine import Flags, Rows, any_side, clusters, hulls, nonempty, restricted
from rigopt.verify._equations import Equations

MAX_BYTES = 48 << 20
_SETTLE_EVERY = 1 << 15  # entries of Jacobians
# In a hurry, faces are tried in so many ways, and roots refined in so many variables at most.
_HURRIED_FACES, _HURRIED_DIMENSION = 64, 200


class Lists(NamedTuple):
    """Lists of boxes. The same root may be in several boxes."""

    pending: list[Interval]  # as `Isolated` takes them
    proved: list[Interval]  # each with exactly one root, which meets all the constraints
    doubtful: list[Interval]


class Isolated:
    """Takes boxes with at most one root of the `equations`: exactly one if they are square.

    Each integer variable has one value in such a box, and is no unknown. An equation in integers
    alone is then no part of the `equations`: it has to hold as it stands, as an inequality does.
    """

    def __init__(self, system: System, box: Box) -> None:
        self._system, self._box = system, box
        self._free = ~box.is_fixed & ~box.is_integer
        self.is_solved_for = np.arange(len(system)) < system.equations
        if box.integers:
            self.is_solved_for &= any_side(system.pattern & self._free)
        self.equations = Equations(system, self._free, self.is_solved_for[: system.equations])
        self._nothing = Interval.entire((0, box.dimension))
        self.clear()

    def clear(self) -> None:
        # One tuple, replaced whole, so that an interrupt loses nothing.
        self.lists = Lists([], [], [])
        self._count = self._pending = 0

    def __len__(self) -> int:
        """About how many there are."""
        return self._count + self._pending

    @property
    def is_full(self) -> bool:
        return 16 * self._box.dimension * self._count > MAX_BYTES

    def add(self, enclosures: Interval) -> None:
        self.lists.pending.append(enclosures)
        self._pending += len(enclosures)
        self.settle_if_due()

    def merge(self, others: Lists) -> None:
        for own, more in zip(self.lists, others, strict=True):
            own += more
        self._pending += sum(map(len, others.pending))
        self._count += sum(map(len, others.proved + others.doubtful))

    def settle_if_due(self) -> None:
        if self._pending * self._box.dimension**2 > _SETTLE_EVERY:
            self.settle()

    def settle(self, *, hurried: bool = False) -> None:
        pending, proved, doubtful = self.lists
        if not pending:
            return
        equations, system, outer = self.equations, self._system, self._box.outer
        boxes, is_large = concatenate(pending), self._box.dimension > _HURRIED_DIMENSION
        boxes = boxes if hurried and is_large else equations.refine(boxes)
        boxes = boxes[nonempty(boxes & outer)]
        # A box with at most one root, in which F is exactly zero at a point, has that one.
        points = equations.roundest(boxes)
        is_exact = ~any_side(~equations.vanish(points))
        boxes = choose(is_exact[:, None], points, boxes)
        exists = is_exact | equations.is_square
        if equations.is_square and not (hurried and is_large):
            boxes = self._onto_faces(boxes, _HURRIED_FACES if hurried else None)
        values, grades = system.tape.evaluate(boxes)
        possible = ~any_side(system.fails(values)) & nonempty(boxes & outer)
        obeys = ~any_side(~system.holds(values, grades) & ~self.is_solved_for)
        certain = exists & obeys & ~any_side(self._sticks_out(boxes))
        proved, unsure = [*proved, boxes[possible & certain]], boxes[possible & ~certain] & outer
        if self._box.integers and not hurried:
            second = list(map(self._reconsider, unsure))
            proved += [part for lists in second for part in lists.proved]
            unsure = concatenate([self._nothing, *(p for lists in second for p in lists.doubtful)])
        self._count, self._pending = self._count + int(possible.sum()), 0
        self.lists = Lists([], proved, [*doubtful, unsure])

    def _reconsider(self, enclosure: Interval) -> Lists:
        """What becomes of a doubtful box when its integers are put into the system exactly.

        That decides the rows in integers alone, and equations that vanish there drop out. The
        system that is left has the same roots, and Krawczyk's test may now show that there is one.
        """
        box = self._box.with_integers_at(enclosure.mid)
        system, boxes = restricted(self._system, box, has_objective=False), enclosure[None]
        if not len(system):
            return Lists([], [boxes], []) if box.is_fixed.all() else Lists([], [], [boxes])
        if system.fails(system.tape.evaluate(boxes)[0]).any():
            return Lists([], [], [])
        rest = Isolated(system, box)
        if rest.equations.is_square and rest.equations.can_isolate:
            is_isolated, found = rest.equations.isolate(boxes)
            if is_isolated[0]:
                rest.add(found)
                rest.settle()
                return rest.lists
        return Lists([], [], [boxes])

    def _sticks_out(self, boxes: Interval) -> Flags:
        box = self._box
        return ((boxes.lo < box.inner_lo) | (boxes.hi > box.inner_hi)) & ~box.is_fixed

    def _onto_faces(self, boxes: Interval, most: int | None) -> Interval:
        """Prove that roots lie exactly on the faces that their enclosures straddle, as at x = 0.

        Some equations must vanish on the face, and the others have a root there.
        """
        box, crossing = self._box, self._sticks_out(boxes)
        rows = np.flatnonzero(any_side(crossing))
        if not len(rows):
            return boxes
        boxes_here, crossing = boxes[rows], crossing[rows]
        bounds = np.where(boxes_here.lo < box.inner_lo, box.inner_lo, box.inner_hi)
        faces = choose(crossing, point(bounds), boxes_here)
        patterns = np.hstack([crossing, self.equations.vanish(faces)])
        for pattern in np.unique(patterns, axis=0)[:most]:
            pinned, vanishing = pattern[: box.dimension], pattern[box.dimension :]
            chosen = self.is_solved_for[: self._system.equations].copy()
            chosen[chosen.nonzero()] = ~vanishing
            rest = Equations(self._system, self._free & ~pinned, chosen)
            if not rest.is_square:
                continue
            group = np.flatnonzero((patterns == pattern).all(axis=1))
            proved, found = rest.isolate(faces[group])
            group, found = group[proved], rest.refine(found[proved])
            is_root = self.equations.vanish(found)[:, vanishing].all(axis=1)
            is_same = self.equations.isolate(found | boxes_here[group])[0]
            boxes = replaced(boxes, rows[group[is_root & is_same]], found[is_root & is_same])
        return boxes

    def conclude(self) -> tuple[Interval, Interval]:
        """Disjoint boxes with one root each, and boxes that may hold one."""
        self.settle(hurried=True)
        roots, doubtful = (concatenate([self._nothing, *parts]) for parts in self.lists[1:])
        # Neighbours find the same root. Boxes that meet are one if their hull has only one root.
        labels = clusters(roots)
        _, firsts, counts = np.unique(labels, return_index=True, return_counts=True)
        joint = hulls(Rows(roots, np.zeros(len(roots))), labels).boxes
        is_one = counts == 1
        step = 1 + _SETTLE_EVERY // self._box.dimension**2
        shared = np.flatnonzero(~is_one)
        for start in range(0, len(shared), step):
            rows = shared[start : start + step]
            is_one[rows] = self.equations.isolate(joint[rows])[0]
        return roots[firsts[is_one]], concatenate([doubtful, joint[~is_one]])
