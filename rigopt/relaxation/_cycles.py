"""Odd-cycle inequalities on products of factors in [0, 1] (Barahona and Mahjoub), for a `Pool`.

The factors are the vertices of a graph, and each product w = u·v is an edge with y = u + v − 2w.
If the factors are 0 or 1, y says whether they differ, which around a cycle they do an even number
of times. So if an odd number of a cycle's edges count 1 − y, and the others y, the sum is at least
1. That sum is linear in each factor, so the same holds between 0 and 1.
"""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats

from . import _kernels
from ._polytope import Polytope
from ._pool import Cut

_STEP = 1e-3  # is added to the length of each edge, which favours short cycles
_LONGEST = 0.95
_MAX_POOL, _MAX_SOURCES = 600, 100


class Cycles:
    def __init__(self, edges: Ints) -> None:
        """Each edge is the columns (w, u, v), and no two have the same u and v."""
        self._edges = edges
        self._vertices, ends = np.unique(edges[:, 1:], return_inverse=True)
        self._ends = ends.reshape(-1, 2)
        self._products = {frozenset(pair): w for w, *pair in edges.tolist()}
        self.pool_size = min(2 * len(edges), _MAX_POOL)
        self.cost = 1_000_000 + 20 * len(edges) * min(len(self._vertices), _MAX_SOURCES)

    @classmethod
    def of(cls, polytope: Polytope, ranges: Interval) -> Cycles | None:
        """From the `ranges` of the forms on the search box. None if there are too few products."""
        terms, is_factor = polytope.cuts.terms, (ranges.lo >= 0) & (ranges.hi <= 1)
        is_product = (terms[:, 3] == _kernels.PRODUCT) & (terms[:, 1] != terms[:, 2])
        edges = terms[is_product & (terms[:, :3] < polytope.lifting.size).all(axis=1), :3]
        edges = edges[is_factor[edges[:, 1:]].all(axis=1)]
        edges = edges[np.unique(np.sort(edges[:, 1:]), axis=0, return_index=True)[1]]
        return cls(edges) if len(edges) > len(np.unique(edges[:, 1:])) else None

    def cuts(self, values: Floats) -> list[Cut]:
        """Those that the forms' `values` violate, the most violated first.

        Each is a shortest path between the two copies of a vertex, in a graph of two layers where
        the edges that count 1 − y lead from one to the other.
        """
        from scipy.sparse import csgraph, csr_array  # slow to import

        count, (w, u, v), (a, b) = len(self._vertices), values[self._edges.T], self._ends.T
        y, at = np.clip(u + v - 2 * w, 0, 1), values[self._vertices]
        sources = np.argsort(np.abs(at - 0.5))[: min(np.sum(at * (1 - at) > 0.01), _MAX_SOURCES)]
        if not len(sources):
            return []
        pairs = np.concatenate([a, a + count] * 2), np.concatenate([b, b + count, b + count, b])
        lengths = np.concatenate([y, y, 1 - y, 1 - y]) + _STEP
        layers = csr_array((lengths, np.array(pairs, np.int32)), shape=(2 * count, 2 * count))
        distances, previous = csgraph.dijkstra(
            layers, directed=False, indices=sources, return_predecessors=True, limit=_LONGEST
        )
        around, cuts = distances[np.arange(len(sources)), sources + count], {}
        for i in np.argsort(around)[: np.isfinite(around).sum()].tolist():
            path = [int(sources[i]) + count]
            while path[-1] != sources[i]:
                path.append(int(previous[i, path[-1]]))
            cut = self._cut(path)
            cuts[cut.columns.tobytes(), cut.coefficients.tobytes()] = cut
        return list(cuts.values())

    def _cut(self, path: list[int]) -> Cut:
        """The path joins two copies of a vertex, so it crosses an odd number of times."""
        count, form, limit = len(self._vertices), Counter[int](), 1
        for a, b in pairwise(path):
            u, v = int(self._vertices[a % count]), int(self._vertices[b % count])
            is_crossing = (a < count) != (b < count)
            sign, limit = 1 - 2 * is_crossing, limit - is_crossing
            for column, x in (u, 1), (v, 1), (self._products[frozenset((u, v))], -2):
                form[column] += sign * x
        columns = sorted(column for column, x in form.items() if x)
        coefficients = np.array([[form[column]] * 2 for column in columns], float).reshape(-1, 2)
        return Cut(np.array(columns, np.int64), coefficients, float(limit))
