"""Tangent planes of convex functions of several variables, such as norms, for a `Pool`.

If φ is convex on the search box and smooth at its point c, then φ(x) − φ′(c)·x ≥ φ(c) − φ′(c)·c.
The enclosure of φ′(c) becomes the cut's coefficients, so the box need not be bounded.
"""

from __future__ import annotations

import numpy as np

from rigopt.ad._symbolic import Jacobian
from rigopt.expr._graph import Graph
from rigopt.expr._kernels import Ints
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade

from ._lifting import Lifting
from ._pool import Cut

_INWARD = 1e-7  # of the way to the box's middle, since a slope may be infinite on a face
_STEEPEST = 1e12
_MAX_POOL = 300


class Gradients:
    def __init__(
        self, graph: Graph, signs: dict[int, int], box: Interval, lifting: Lifting
    ) -> None:
        """Each node times its sign is convex on the box. It and its variables must be columns."""
        nodes, self._box = list(signs), box
        self.columns = np.array([lifting.form_of[node] for node in nodes], np.int64)
        self._signs = np.array([float(signs[node]) for node in nodes])
        self._variables, below = lifting.variables, lifting.dependencies()
        self._uses = [np.array(sorted(below[column]), np.int64) for column in self.columns]
        self.pool_size = min(sum(6 * len(uses) for uses in self._uses), _MAX_POOL)
        self._tape, self._jacobian = Tape(graph, nodes), Jacobian(graph, nodes)
        near = np.clip(0.0, self._box.lo, self._box.hi)
        lo, hi = np.maximum(self._box.lo, near - 2), np.minimum(self._box.hi, near + 2)
        self._middle = 0.5 * lo + 0.5 * hi
        self.cost = len(self._tape) + self._jacobian.cost

    def _points(self, values: Floats) -> Interval:
        points = np.tile(self._middle, (len(values), 1))
        points[:, self._variables] = values[:, : len(self._variables)]
        points += _INWARD * (self._middle - points)
        return point(np.clip(np.nan_to_num(points), self._box.lo, self._box.hi))

    def violations(self, values: Floats) -> Floats:
        """How far each column is on the wrong side of its node, given the forms' `values`."""
        true, grades = self._tape.evaluate(self._points(values))
        excess = self._signs * (true.lo - values[:, self.columns])
        return np.where((grades >= Grade.SMOOTH) & (excess > 1e-9 * true.mag), excess, 0.0)

    def cuts(self, values: Floats, boxes: Ints, nodes: Ints) -> list[Cut]:
        """For each of these pairs, the cut of the node at the forms' values on that box."""
        distinct, boxes = np.unique(boxes, return_inverse=True)
        points, signs = self._points(values[distinct]), point(self._signs[nodes])
        heights, grades = (part[boxes, nodes] for part in self._tape.evaluate(points))
        slopes = -self._jacobian(points)[boxes, nodes] * signs[:, None]
        limits = (heights * signs + (slopes * points[boxes]).sum(axis=1)).lo
        is_usable = (grades >= Grade.SMOOTH) & (slopes.mag.max(axis=1) < _STEEPEST)
        bounds = np.stack([slopes.lo, slopes.hi], axis=2)[:, self._variables]
        cuts = []
        for i in np.flatnonzero(is_usable & np.isfinite(limits)).tolist():
            node, uses = int(nodes[i]), self._uses[nodes[i]]
            coefficients = np.vstack([bounds[i, uses], self._signs[[node, node]]])
            cuts.append(Cut(np.append(uses, self.columns[node]), coefficients, limits[i], node))
        return cuts
