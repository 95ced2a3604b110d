"""Columns that coincide or vanish for some values of the other parameters, and what replaces them.

In a·exp(−k·t) + c the two columns are equal at k = 0. Near there a and c are unbounded, and no
enclosure of the columns shows what they span. But exp(−k·t) − 1 is k times a vector that lies, row
by row, in the range of the derivative by k. That vector can stand for the column.

In general, let g be smooth on a box H that holds the points s₀, …, sᵣ. By Newton's interpolation
formula (Kergin's, in several variables), each g(sᵢ) is g(s₀) plus a combination of divided
differences of the orders 1 to r, with weights that are the same for all rows. By the formula of
Hermite and Genocchi, each divided difference is a mean of a derivative over H, up to a constant.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds

from ._columns import Separable, Vector

Moves = dict[int, int | float]  # as in `Separable.moved`

_MOST_MOVED, _HIGHEST_CONTACT = 3, 3
_SPECIAL_VALUES = 0.0, 1.0


class Member(NamedTuple):
    """A point s of a family, at which g(s) is a multiple of some column or is zero.

    For a twin, that is the column of `parameter`, which is a multiple of g(s) too. An anchor has no
    parameter: g and its derivatives below the order `contact` are multiples of columns that have
    fewer variables than g.
    """

    moves: Moves
    parameter: int | None
    contact: int = 1

    def of(self, boxes: Interval) -> Interval:
        lo, hi = boxes.lo.copy(), boxes.hi.copy()
        for variable, to in self.moves.items():
            ends = (boxes.lo[:, to], boxes.hi[:, to]) if isinstance(to, int) else (to, to)
            lo[:, variable], hi[:, variable] = ends
        return from_bounds(lo, hi)


class Family(NamedTuple):
    g: Vector
    members: list[Member]  # the anchors come first


def _twin(model: Separable, g: Vector, parameter: int) -> Member | None:
    column = model.columns[parameter]
    own, other = model.variables(g), model.variables(column)
    if 0 < len(own - other) == len(other - own) <= _MOST_MOVED:
        for targets in permutations(other - own):
            moves: Moves = dict(zip(own - other, targets, strict=True))
            if model.is_multiple(model.moved(g, moves), column, both_ways=True):
                return Member(moves, parameter)
    return None


def _anchors(model: Separable, g: Vector) -> Iterator[Member]:
    own = model.variables(g)
    simpler = [each for each in model.columns.values() if model.variables(each) < own]

    def is_spanned(vector: Vector, moves: Moves) -> bool:
        there = model.moved(vector, moves)
        return model.is_zero(there) or any(model.is_multiple(there, each) for each in simpler)

    plain = set(own)
    for x in sorted(own):
        for to in *_SPECIAL_VALUES, *(y for y in own if y > x):
            contact = 0
            while contact < _HIGHEST_CONTACT:
                if not is_spanned(model.derivative(g, (x,) * contact), {x: to}):
                    break
                contact += 1
            if contact:
                plain.discard(x)
                yield Member({x: to}, None, contact)
    for pair in combinations(sorted(plain), 2):
        if is_spanned(g, moves := dict.fromkeys(pair, 0.0)):
            yield Member(moves, None)


def families(model: Separable) -> list[Family]:
    """Each column is a twin in one family at most."""
    found, left = [], list(model.columns)
    while left:
        first = left.pop(0)
        g = model.columns[first]
        twins = [twin for other in left if (twin := _twin(model, g, other))]
        left = [other for other in left if other not in {twin.parameter for twin in twins}]
        if len(members := [*_anchors(model, g), Member({}, first), *twins]) > 1:
            found.append(Family(g, members))
    return found


class Cluster(NamedTuple):
    """Some members of a family, of which only the first may be an anchor."""

    g: Vector
    members: list[Member]

    @property
    def replaced(self) -> list[int | None]:
        """The columns of these parameters lie in the span of the others and of `derivatives`."""
        return [member.parameter for member in self.members[1:]]

    def hull(self, boxes: Interval) -> Interval:
        places = [member.of(boxes) for member in self.members]
        return from_bounds(np.min([s.lo for s in places], 0), np.max([s.hi for s in places], 0))

    def derivatives(self, model: Separable) -> list[Vector]:
        """An anchor counts as many times as its contact, which is in just one variable."""
        variables = sorted(set().union(*(member.moves for member in self.members)))
        first = self.members[0].contact if len(variables) == 1 else 1
        return [
            model.derivative(self.g, by)
            for order in range(first, first + len(self.members) - 1)
            for by in combinations_with_replacement(variables, order)
        ]
