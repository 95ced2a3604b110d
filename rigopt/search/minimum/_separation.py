"""A sum of functions of separate variables is least where each of them is.

So each group of variables is searched apart, beside the search of the whole, which gets from them a
lower bound, a point and a smaller box.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.expr._terms import Group, as_sum, extracted, structure
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, replaced
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules._span import Grade
from rigopt.search.engine import Tolerance, _work, nonempty
from rigopt.search.engine._kernels import VAST

from ._forest import Forest, as_tree
from ._incumbent import Incumbent

_NODE_WORK = 1500  # of finding the groups, for each node
# The parts may take so many times the work of the whole. Their tolerances can be far finer than the
# whole needs, so once that is only locating, their searches get no more than it takes itself.
_SHARE = 16


class Search(Protocol):
    def advance(self, work: float) -> bool:
        """Do about so much work. False once the tolerance is met, or cannot be."""

    def outline(self) -> tuple[float, Floats | None, Interval]:
        """A lower bound, the best point, and a box with the same infimum and minimisers."""


Nest = Callable[[Objective, Box, Tolerance], Search]


@dataclass
class _Part:
    """One search for all the groups that are alike."""

    search: Search
    copies: list[list[int]]  # the variables of each
    is_open: bool = True


class Separation:
    def __init__(self, objective: Objective, box: Box, tolerance: Tolerance, nest: Nest) -> None:
        self._objective, self._box, self._tolerance, self._nest = objective, box, tolerance, nest
        self._credit = -float(_work.PYTHON + _NODE_WORK * len(objective.tape))
        self._is_open, self._is_divided = box.dimension > 1, False
        self._forest: Forest | None = None
        self._parts: list[_Part] = []
        self._constant = self._lower = -np.inf
        self._hull: Interval | None = None

    def narrow(self, boxes: Interval, lower: Floats) -> tuple[Interval, Floats]:
        if self._lower == -np.inf:
            return boxes, lower
        return boxes if self._hull is None else boxes & self._hull, np.maximum(lower, self._lower)

    def advance(self, incumbent: Incumbent, work: int, locating: bool) -> None:
        """To be called once for each batch, with the work that it took."""
        if self._is_open:
            self._credit += (work + _work.PYTHON) * (_SHARE if self._is_divided else 1)
            if self._credit > _work.PYTHON and not self._is_divided:
                self._is_open = self._is_divided = self._divide(incumbent.bound)
                self._credit *= _SHARE
            if self._is_divided and self._credit > 0:
                self._search(incumbent, locating)

    def _divide(self, cutoff: float) -> bool:
        """False if there is nothing to gain."""
        graph, box = self._objective.graph, self._box
        constants, groups = as_sum(graph, self._objective.output)
        if len(groups) < 2 and (box.dimension < 3 or not groups or as_tree(groups[0]) is None):
            return False
        start = self._objective.tape.contract(box.outer[None], from_bounds([-np.inf], [cutoff]))
        if not nonempty(start.boxes).all():
            return False
        # Two variables, or a vast side, are better off with all the steps of a search.
        is_plain = (box.inner_lo < box.inner_hi) & (start.boxes[0].mag < VAST)
        is_plain &= ~box.is_integer  # a forest would prune by values between the integers
        trees, others = [], []
        for group in groups:
            is_apt = len(group.variables) != 2 and is_plain[group.variables].all()
            if is_apt and (tree := as_tree(group)) is not None:
                trees.append((group, tree))
            else:
                others.append(group)
        if len(groups) < 2 and not trees:
            return False
        self._forest = Forest(graph, trees, box, start.boxes[0]) if trees else None
        self._parts = self._searches(others, len(groups))
        rest = Objective(*extracted(graph, constants, [])).value(Interval.entire((1, 0)))[0]
        self._constant = rest.lo[0]
        return not rest.is_empty[0]

    def _searches(self, groups: list[Group], shares: int) -> list[_Part]:
        tolerance = Tolerance(*(x / (2 * shares) for x in vars(self._tolerance).values()))
        parts: dict[Hashable, _Part] = {}
        for variables, terms in groups:
            self._objective.graph.watch()
            own, box = extracted(self._objective.graph, terms, variables), self._box.of(variables)
            bounds = box.outer.lo, box.inner_lo, box.inner_hi, box.outer.hi
            if (key := (structure(*own), np.array(bounds).tobytes(), box.integers)) not in parts:
                own[0].watch = self._objective.graph.watch
                parts[key] = _Part(self._nest(Objective(*own), box, tolerance), [])
            parts[key].copies.append(variables)
        return list(parts.values())

    def _search(self, incumbent: Incumbent, locating: bool) -> None:
        forest, parts = self._forest, [part for part in self._parts if part.is_open]
        while forest is not None and not forest.is_done and self._credit > 0:
            self._objective.graph.watch()
            before = forest.work
            size = Interval(min(self._lower, incumbent.bound), incumbent.bound).mig
            forest.advance(float(self._tolerance.gap(size)) / (2 * self._box.dimension))
            self._credit -= forest.work - before
        work = self._credit / (_SHARE if locating else 1)
        for part in parts:
            part.is_open = part.search.advance(max(work / len(parts), _work.PYTHON))
        self._credit = min(self._credit, 0.0)
        self._is_open = bool(parts) or not (forest is None or forest.is_done)
        self._conclude(incumbent)

    def _conclude(self, incumbent: Incumbent) -> None:
        hull, lows = self._box.outer, [self._constant]
        x = np.nan_to_num(hull.mid) if incumbent.x is None else incumbent.x.copy()
        if (forest := self._forest) is not None:
            hull, x[forest.variables] = replaced(hull, forest.variables, forest.hull()), forest.x
            lows += forest.lower.tolist()
            # A part that ends without a bound leaves the sum without one, whatever the rest gain.
            self._is_open &= not (forest.is_done and forest.lower.min() == -np.inf)
        for part in self._parts:
            lower, best, sides = part.search.outline()
            hull = replaced(hull, np.array(part.copies), sides)
            lows += [lower] * len(part.copies)
            self._is_open &= part.is_open or lower > -np.inf
            if best is not None:
                x[part.copies] = best
        incumbent.evaluate(x[None])
        if np.isfinite(lows).all():
            self._lower = max(self._lower, Interval(lows).sum().lo)
        # What is outside the forest's hull stays above the infimum by a margin. The searches keep
        # less: every minimiser. That is enough if f takes its infimum on the hull.
        if not self._parts or self._takes_its_infimum(hull):
            self._hull = hull

    def _takes_its_infimum(self, hull: Interval) -> bool:
        is_compact = np.isfinite(hull.mag[self._objective.depends_on]).all()
        return is_compact and self._objective.value(hull[None])[1][0] >= Grade.CONTINUOUS
