"""The singular places of a system that have been met so far, and the charts that cover them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._angles import multiples_of_pi
from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._simplify import apply
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

from ._charts import Chart, Flags, Pieces
from ._cover import Choice, cover
from ._places import Place, critical_factors, exact_zeros, value_at

# A place is looked for in a box that is this small beside the search box. The other steps mostly
# settle a harmless pole before that. After each failure, the box must be smaller still.
_SMALL = (2.0**-7, 2.0**-11, 2.0**-16, 2.0**-22)
# Cancellation spoils plain intervals up to about this far from a place, and rounding up to this.
_NEAR, _VERY_NEAR = 2.0**-2, 2.0**-14
_MOST_PLACES, _MOST_CHARTS, _CHARTS_PER_BOX = 64, 400, 80
# Work, in instructions of a tape: most of it is Python's.
_NODE_WORK, _CALL_WORK, _SEARCH_WORK, _FAILED_WORK = 20_000, 1_000_000, 300_000, 50_000_000


class Enclosure(NamedTuple):
    values: Interval  # (k, m): the rows' values at the points that may meet their targets
    is_feasible: Flags  # all rows are defined and meet their targets on the whole box
    hints: Floats  # (k, n): what splitting each side would gain for an objective


class Atlas:
    """An objective is the last row of the system."""

    def __init__(self, system: System, box: Box, *, has_objective: bool) -> None:
        self._system, self._box, self._has_objective = system, box, has_objective
        self._graph = graph = system.graph.copy()
        graph.watch = lambda: system.graph.watch()  # each run sets its own
        self._factors = critical_factors(graph, system.nodes, fused=not has_objective)
        self._factor_tape = Tape(graph, self._factors)
        self._size = len(graph.needed_by(system.nodes))
        self._failures = [0] * len(self._factors)
        self.places: dict[Place, set[int]] = {}  # each with the factors that are zero there
        self._tapes: dict[tuple[int, int | None], Tape] = {}
        self._reaches: dict[tuple[int, int], Interval] = {}
        self._is_outside: dict[Place, bool] = {}  # of the domain
        self._charts: dict[Choice, Chart | None] = {}
        self.work, self.allowance = 0, np.inf  # beyond that much work, nothing new is begun

    def explore(self, boxes: Interval) -> None:
        """Look for the places that make these boxes singular."""
        whole = self._box.outer
        widths = boxes.width / np.where(np.isfinite(whole.width), whole.width, 1 + boxes.mig)
        has_zero = self._factor_tape.evaluate(boxes)[0].mig == 0
        for i in np.flatnonzero(has_zero.any(axis=0)).tolist():
            factor, failures = self._factors[i], self._failures[i]
            if failures == len(_SMALL) or self.work > self.allowance:
                continue
            sizes = widths[:, self._tape(factor).variables].max(axis=1, initial=0.0)
            is_new = has_zero[:, i] & (sizes <= _SMALL[failures])
            for place, factors in self.places.items():
                if factor in factors and not self._is_surface(place) and is_new.any():
                    is_new &= self._distances(place, boxes)[0] > 0
            if is_new.any() and len(self.places) < _MOST_PLACES:
                self.work += _SEARCH_WORK * len(self._graph.needed_by([factor]))
                found = exact_zeros(self._graph, factor, boxes[is_new][0], whole)
                self._failures[i] += all(factor in self.places.get(p, ()) for p in found)
                for place in found or [Place((factor,), (self._graph.zero,))]:
                    self._add(place, factor)

    def _add(self, place: Place, factor: int) -> None:
        if place not in self.places:
            self.work += 4 * _NODE_WORK * self._size
            self._is_outside[place] = None in value_at(self._graph, self._system.nodes, place)
            self._reaches |= {pair: self._reach(*pair) for pair in zip(*place, strict=True)}
        self.places.setdefault(place, set()).add(factor)

    def enclose(self, boxes: Interval) -> Enclosure:
        """First around the places that a box all but touches, and then around all that are near."""
        shape = len(boxes), len(self._system)
        lo, hi = np.full(shape, -np.inf), np.full(shape, np.inf)
        is_feasible, hints = np.zeros(len(boxes), bool), np.zeros(boxes.shape)
        for rows, places in self._groups(boxes):
            if (found := self._enclose_around(places, boxes[rows])) is not None:
                is_better = found.values.lo[:, -1] > lo[rows, -1]
                hints[rows[is_better]] = found.hints[is_better]
                lo[rows] = np.maximum(lo[rows], found.values.lo)
                hi[rows] = np.minimum(hi[rows], found.values.hi)
                is_feasible[rows] |= found.is_feasible
        return Enclosure(choose(lo > hi, Interval.empty(), from_bounds(lo, hi)), is_feasible, hints)

    def _tape(self, node: int, centre: int | None = None) -> Tape:
        if (node, centre) not in self._tapes:
            output = node if centre is None else apply(self._graph, ops.SUB, node, centre)
            self._tapes[node, centre] = Tape(self._graph, [output])
        return self._tapes[node, centre]

    def _is_surface(self, place: Place) -> bool:
        return self._graph.op(place.nodes[0]) is not None

    def _offsets(self, node: int, centre: int, boxes: Interval) -> Interval:
        """node − centre, at the points of the boxes that are in the search box."""
        return self._tape(node, centre).evaluate(boxes)[0][:, 0] & self._reaches[node, centre]

    def _reach(self, node: int, centre: int) -> Interval:
        """Encloses node − centre on the search box: it has one sign if the centre is a bound."""
        box, value = self._box, self._graph.exact(centre)
        if self._graph.op(node) is not None:
            return Interval.entire()
        lo, hi = box.exact[node]
        if value is None:  # then all three are taken as multiples of π
            value, (lo, hi) = multiples_of_pi(self._graph).get(centre), box.sides()[node].angles
        if value is None:
            return Interval.entire()
        return Interval(0.0 if lo == value else -np.inf, 0.0 if hi == value else np.inf)

    def _distances(self, place: Place, boxes: Interval) -> tuple[Floats, Floats]:
        """To the nearest and to the farthest point of each box. Both are infinite if undefined."""
        offsets = [self._offsets(*pair, boxes) for pair in zip(*place, strict=True)]
        ends = np.max([[x.mig, x.mag] for x in offsets], axis=0)
        nearest, farthest = np.where(np.isnan(ends), np.inf, ends)
        return nearest, farthest

    def _groups(self, boxes: Interval) -> Iterator[tuple[np.ndarray, list[Place]]]:
        """Boxes, and the places that they are to be expanded around."""
        places = list(self.places)
        nearest, farthest = np.transpose([self._distances(p, boxes) for p in places], (1, 2, 0))
        is_exact = np.array([not self._is_surface(place) for place in places])
        touches = (nearest == 0) | (is_exact & ((nearest < farthest / 4) | (farthest < _VERY_NEAR)))
        touches &= farthest < np.inf
        is_near = touches | (is_exact & (farthest < _NEAR))
        for flags in touches, is_near & (is_near != touches).any(axis=1)[:, None]:
            rows = np.flatnonzero(flags.any(axis=1))
            patterns, kinds = np.unique(flags[rows], axis=0, return_inverse=True)
            for kind, pattern in enumerate(patterns):
                group, chosen = rows[kinds.ravel() == kind], np.flatnonzero(pattern)
                order = np.lexsort([farthest[group[0], chosen], ~is_exact[chosen]])
                yield group, self._compatible([places[i] for i in chosen[order]])

    def _compatible(self, places: list[Place]) -> list[Place]:
        """A node has only one centre, and cannot be a centre too. Earlier places come first."""
        chosen: list[Place] = []
        centres: dict[int, int] = {}
        for place in places:
            pairs = dict(zip(*place, strict=True))
            joined = pairs | centres
            is_needless = self._is_surface(place) and any(
                place.nodes[0] in self.places[other] for other in chosen
            )
            fits = pairs.items() <= joined.items() and joined.keys().isdisjoint(joined.values())
            if fits and not is_needless:
                chosen.append(place)
                centres = joined
        return chosen

    def _enclose_around(self, places: list[Place], boxes: Interval) -> Enclosure | None:
        pairs = {pair for place in places for pair in zip(*place, strict=True)}
        offsets = {node: self._offsets(node, centre, boxes) for node, centre in pairs}
        choices = list(islice(cover(places, self._is_outside, offsets), _CHARTS_PER_BOX + 1))
        if len(choices) > _CHARTS_PER_BOX or len({*self._charts, *choices}) > _MOST_CHARTS:
            return None
        shape = len(boxes), len(self._system)
        lo, hi = np.full(shape, np.inf), np.full(shape, -np.inf)
        smears = np.zeros((len(boxes), boxes.shape[1] + 1))
        is_feasible = np.all([self._is_clear_of(place, boxes) for place in places], axis=0)
        for choice in choices:
            if (chart := self._chart(choice)) is None:
                return None
            pieces = chart.enclose(boxes, offsets, self._has_objective)
            self.work += _CALL_WORK + 4 * chart.size * len(pieces.owners)
            holds = self._system.holds(pieces.values, np.array(Grade.DEFINED)).all(axis=1)
            is_feasible[pieces.owners[~(holds & pieces.is_defined)]] = False
            kept = ~self._fails(pieces)
            np.minimum.at(lo, pieces.owners[kept], pieces.values.lo[kept])
            np.maximum.at(hi, pieces.owners[kept], pieces.values.hi[kept])
            np.maximum.at(smears, pieces.owners[kept], pieces.smears[kept])
        is_feasible &= (lo <= hi).all(axis=1)
        return Enclosure(from_bounds(lo, hi), is_feasible, self._hints(places, boxes, smears))

    def _is_clear_of(self, place: Place, boxes: Interval) -> Flags:
        """Whether its nodes are defined on the whole box, and the box misses the place."""
        grades = self._tape(place.nodes[0]).evaluate(boxes)[1][:, 0]
        return (grades >= Grade.DEFINED) & (self._distances(place, boxes)[0] > 0)

    def _chart(self, choice: Choice) -> Chart | None:
        if choice not in self._charts and self.work <= self.allowance:
            try:
                chart = Chart(self._graph, self._system.nodes, choice, self._box.outer)
            except GraphTooLargeError:
                chart = None
            self._charts[choice] = chart
            self.work += _FAILED_WORK if chart is None else _NODE_WORK * chart.size
        return self._charts.get(choice)

    def _fails(self, pieces: Pieces) -> Flags:
        """A row that tends to zero still misses a target that ends at zero, if it has a sign."""
        targets, values, signs = self._system.targets, pieces.values, pieces.signs
        misses = ((signs.lo > 0) & (targets.hi <= 0)) | ((signs.hi < 0) & (targets.lo >= 0))
        return (self._system.fails(values) | values.is_empty | misses).any(axis=1)

    def _hints(self, places: list[Place], boxes: Interval, smears: Floats) -> Floats:
        """The variables of the places share what the scales and the directions leave open."""
        is_involved = np.zeros(boxes.shape[1], bool)
        for node in chain(*(place.nodes + place.centres for place in places)):
            is_involved[self._tape(node).variables] = True
        shared = smears[:, -1] + smears[:, :-1] @ is_involved
        widths = np.minimum(boxes.width, 1e100) * is_involved
        shares = widths / (widths.max(axis=1, keepdims=True) + 1e-300)
        return np.where(is_involved, shared[:, None] * shares, smears[:, :-1])
