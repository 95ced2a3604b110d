"""Eliminating the parameters that enter a sum of squares linearly (variable projection)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade

from ._coincidence import Cluster, Family, Member, families
from ._columns import Separable
from ._projection import project
from ._vectors import Enclosure, Flags, Grades, Vectors

_NEAR = 8  # two members of a family are taken together if their gap is within so many widths


class Eliminated(NamedTuple):
    boxes: Interval
    least: Floats  # on the sum
    points: Floats  # the middles, with about the best linear parameters for them
    blame: Floats  # for each side, as a hint for branching
    is_regular: Flags  # whether the columns are proved independent


def _are_near(first: Member, second: Member, boxes: Interval) -> Flags:
    moved = sorted({*first.moves, *second.moves})
    a, b = first.of(boxes)[:, moved], second.of(boxes)[:, moved]
    gaps = np.maximum(a.lo - b.hi, b.lo - a.hi)
    return (gaps <= _NEAR * (a.hi - a.lo + b.hi - b.lo)).all(axis=1)


def _leaders(family: Family, boxes: Interval) -> Ints:
    """For each box and member, the first member of its cluster. Any choice would be sound."""
    leaders = np.tile(np.arange(len(family.members)), (len(boxes), 1))
    for i, member in enumerate(family.members):
        for j in reversed(range(i * (member.parameter is not None))):
            is_near = _are_near(member, family.members[j], boxes)
            leaders[is_near, i] = leaders[is_near, j]
    return leaders


class _Differences:
    """Encloses the divided differences that stand for the columns of a cluster."""

    def __init__(self, model: Separable, cluster: Cluster) -> None:
        self.cluster, self._vectors = cluster, Vectors(model, cluster.derivatives(model))
        self._grades = Grades(model, [cluster.g])

    def __call__(self, boxes: Interval) -> tuple[Enclosure, Flags]:
        """Also where they exist, since g is smooth."""
        hulls = self.cluster.hull(boxes)
        return self._vectors(hulls), self._grades(hulls) >= Grade.SMOOTH


class Elimination:
    """`linear` are the positions of the parameters that are eliminated."""

    def __init__(self, model: Separable) -> None:
        self._model, self.linear, self._families = model, list(model.columns), families(model)
        self._vectors = Vectors(model, [model.offset, *model.columns.values()])
        self._differences: dict[tuple[int, ...], _Differences | None] = {}
        self._length, count = self._vectors.length, len(self.linear) + 1
        self.size = self._length * (2 * count + len(self._vectors.sides))  # numbers for each box
        self.cost = self._vectors.cost + self.size * (count + 8) // 2

    def _clusters(self, leaders: Ints) -> list[_Differences]:
        found, start = [], 0
        for number, (g, members) in enumerate(self._families):
            own, start = leaders[start : start + len(members)], start + len(members)
            for leader in set(own.tolist()):
                if len(group := np.flatnonzero(own == leader).tolist()) > 1:
                    if (key := (number, *group)) not in self._differences:
                        self._differences[key] = self._built(
                            Cluster(g, [members[i] for i in group])
                        )
                    found.append(self._differences[key])
        return [each for each in found if each is not None]

    def _built(self, cluster: Cluster) -> _Differences | None:
        try:
            return _Differences(self._model, cluster)
        except GraphTooLargeError:  # then its columns stand for themselves
            return None

    def _least_by_clusters(self, boxes: Interval, limits: Floats, plain: Enclosure) -> Floats:
        """Columns that span at least as much can only lower the least sum."""
        least = np.zeros(len(boxes))
        leaders = np.hstack([_leaders(family, boxes) for family in self._families])
        kinds, which = np.unique(leaders, axis=0, return_inverse=True)
        for number, kind in enumerate(kinds):
            if not (clusters := self._clusters(kind)):
                continue
            rows = np.flatnonzero(which.ravel() == number)
            replaced = {parameter for each in clusters for parameter in each.cluster.replaced}
            kept = np.array([True, *(parameter not in replaced for parameter in self.linear)])
            vectors, is_valid = plain.part(rows, kept), np.ones(len(rows), bool)
            for differences, exist in (each(boxes[rows]) for each in clusters):
                vectors, is_valid = vectors.joined(differences), is_valid & exist
            if vectors.ranges.centres.shape[1] <= self._length:
                least[rows] = np.where(is_valid, project(vectors, limits[rows]).least, 0.0)
        return least

    def _blame(self, vectors: Enclosure, n: int) -> Floats:
        """For each side, how much the vectors vary along it, relative to their sizes."""
        ranges, slopes = (
            np.minimum(np.abs(each.centres) + each.radii, 1e100).sum(axis=2)
            for each in (vectors.ranges, vectors.slopes)
        )
        shares = np.fmin(slopes * vectors.steps / ranges[:, vectors.owners], 1.0)
        return shares @ (self._vectors.sides[:, None] == np.arange(n))

    def narrow(self, boxes: Interval, limits: Floats) -> Eliminated:
        """It keeps each point at which the sum is at most the limit, and bounds it at those."""
        vectors = self._vectors(boxes)
        weights, least, guess = project(vectors, limits)
        is_regular = np.isfinite(weights.mag).all(axis=1)
        weights, lo, hi = weights & boxes[:, self.linear], boxes.lo.copy(), boxes.hi.copy()
        lo[:, self.linear], hi[:, self.linear] = weights.lo, weights.hi
        points = boxes.mid.copy()
        points[:, self.linear] = np.nan_to_num(guess)
        if self._families and len(left := np.flatnonzero(least <= limits)):
            plain = vectors.part(left, np.ones(len(self.linear) + 1, bool))
            found = self._least_by_clusters(boxes[left], limits[left], plain)
            least[left] = np.maximum(least[left], found)
        blame = self._blame(vectors, boxes.shape[1])
        return Eliminated(from_bounds(lo, hi), least, points, blame, is_regular)
