"""Which charts it takes to cover the neighbourhood of some singular places."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, product

from rigopt.interval import Interval

from ._charts import Coordinate
from ._places import Place

Choice = tuple[Coordinate, ...]


def cover(
    places: Sequence[Place], is_outside: Mapping[Place, bool], offsets: Mapping[int, Interval]
) -> Iterator[Choice]:
    """Charts that between them hold each point of the domain whose offsets are in these ranges.

    A place that `is_outside` the domain needs no chart of its own.
    """
    covering = _Covering(places, is_outside, offsets)
    clusters: list[set[int]] = []  # of nodes that points tie together
    for place in places:
        linked = [nodes for nodes in clusters if nodes.intersection(place.nodes)]
        clusters = [nodes for nodes in clusters if nodes not in linked]
        clusters.append(set(place.nodes).union(*linked))
    for parts in product(*(covering.around(nodes) for nodes in sorted(map(sorted, clusters)))):
        yield tuple(chain(*parts))


class _Covering:
    def __init__(
        self,
        places: Sequence[Place],
        is_outside: Mapping[Place, bool],
        offsets: Mapping[int, Interval],
    ) -> None:
        self._centres = {n: c for place in places for n, c in zip(*place, strict=True)}
        self._sets = [set(place.nodes) for place in places]
        self._outside = [set(place.nodes) for place in places if is_outside[place]]
        self._sides = {
            node: [-1] * bool((x.lo < 0).any()) + [1] * bool((x.hi > 0).any())
            for node, x in offsets.items()
        }

    def around(self, nodes: list[int], pivot: int | None = None) -> Iterator[Choice]:
        """Either all these nodes are at their centres, or one of them is the farthest."""
        if not any(outside.issubset(nodes) for outside in self._outside):
            yield tuple(Coordinate(node, self._centres[node], 0) for node in nodes)
        for first in nodes:
            rest = [node for node in nodes if node != first]
            for sign, others in product(self._sides[first], self._beside(rest, first)):
                yield Coordinate(first, self._centres[first], sign, pivot), *others

    def _beside(self, nodes: list[int], pivot: int) -> Iterator[Choice]:
        """The nodes that can still make up a place are ordered in turn. The rest are directions."""
        singular = set().union(*(each for each in self._sets if each.issubset(nodes)))
        free = [Coordinate(n, self._centres[n], None, pivot) for n in nodes if n not in singular]
        for ordered in self.around(sorted(singular), pivot):
            yield *free, *ordered
