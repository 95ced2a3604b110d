"""Equations and inequalities with their Jacobians, each built when it is first needed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._graph import Graph, GraphTooLargeError
from rigopt.expr._linear import implied
from rigopt.expr._scaling import leaves_doubles, scaled
from rigopt.expr._tape import Tape
from rigopt.expr._terms import variables_of
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.model._constraint import Constraint
from rigopt.rules._span import Grade

from ._symbolic import Jacobian

# Jacobians are dense, and a step with one takes n³ time; beyond this size we do without.
MAX_JACOBIAN_ENTRIES = 2000 * 2000
_UNDERFLOW = 1e-300  # a row of this size has lost its sign, or its derivative has


class System:
    """Constraints on batches of boxes (k, n). The first `equations` of its rows are equations.

    Those are relaxed by `tolerance`. An `objective` is one more row, the last, which only has to be
    defined. A `tape` of just these rows may be given, if there is one already.
    """

    def __init__(
        self,
        graph: Graph,
        constraints: Sequence[Constraint],
        objective: int | None = None,
        tolerance: float = 0.0,
        *,
        tape: Tape | None = None,
    ) -> None:
        # Saying a thing twice, or saying 0 = 0, would make the Jacobian singular.
        rows = [c for c in dict.fromkeys(constraints) if c.node != graph.zero or c.relation == "<"]
        rows.sort(key=lambda constraint: constraint.relation != "==")
        last = [] if objective is None else [objective]
        self.graph, self.nodes = graph, [constraint.node for constraint in rows] + last
        self.constraints = rows
        self.equations, self.tolerance = sum(c.relation == "==" for c in rows), tolerance
        self.is_strict = np.array([c.relation == "<" for c in rows] + [False] * len(last), bool)
        lo, hi = np.full(len(self), -np.inf), np.zeros(len(self))
        lo[: self.equations], hi[: self.equations], hi[len(rows) :] = -tolerance, tolerance, np.inf
        self.targets = from_bounds(lo + 0.0, hi)  # closed, for exclusion
        self.tape = Tape(graph, self.nodes) if tape is None else tape
        self.depends_on = np.isin(np.arange(graph.dimension), self.tape.variables)

    def __len__(self) -> int:
        return len(self.nodes)

    def without_overflow(self, boxes: Interval) -> System | None:
        """The same problem with its exponentials scaled, if that helps on some of these boxes."""
        graph, count = self.graph, len(self.constraints)
        if not len(boxes := boxes[leaves_doubles(graph, self.nodes, boxes)]):
            return None
        # Only its sign decides a constraint, unless that is relaxed.
        signs = list(range(self.equations if self.tolerance else 0, count))
        try:
            nodes = scaled(graph, self.nodes, set(signs))
        except GraphTooLargeError:
            return None
        old, new = self.tape.evaluate(boxes)[0], Tape(graph, nodes).evaluate(boxes)[0]
        gains = (new.width < old.width / 2) | (self.fails(new) & ~self.fails(old))
        gains |= (np.isinf(old.lo) & np.isfinite(new.lo)) | (np.isinf(old.hi) & np.isfinite(new.hi))
        is_changed = np.not_equal(nodes, self.nodes)
        gains[:, signs] |= (old.mag[:, signs] < _UNDERFLOW) & is_changed[signs]
        if len(nodes) > count and is_changed[-1]:
            low = old.lo[:, -1]
            gains[:, -1] |= np.isinf(old.hi[:, -1]) & (new.lo[:, -1] > 2 * np.abs(low))
            gains[:, -1] |= (low == -np.inf) & np.isinf(boxes.mag).any(axis=1)  # for growth bounds
        if not gains.any():
            return None
        rows = [row._replace(node=node) for row, node in zip(self.constraints, nodes, strict=False)]
        return System(graph, rows, nodes[-1] if len(nodes) > count else None, self.tolerance)

    @cached_property
    def jacobian(self) -> Jacobian | None:
        if len(self) * self.graph.dimension > MAX_JACOBIAN_ENTRIES:
            return None
        try:
            return Jacobian(self.graph, self.nodes)
        except GraphTooLargeError:
            return None

    @cached_property
    def pattern(self) -> NDArray[np.bool_]:
        """For each row and variable, whether the one is written in terms of the other."""
        graph = self.graph
        masks = variables_of(graph, graph.needed_by(self.nodes))
        size = graph.dimension // 8 + 1
        packed = b"".join(masks[node].to_bytes(size, "little") for node in self.nodes)
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
        return bits.reshape(len(self), 8 * size)[:, : graph.dimension].astype(bool)

    @cached_property
    def is_implied(self) -> NDArray[np.bool_]:
        """The equations that are exact linear combinations of the others."""
        flags = np.zeros(len(self), bool)
        if self.equations > 1 and not self.tolerance:
            flags[: self.equations] = implied(self.graph, self.nodes[: self.equations])
        return flags

    def holds(self, values: Interval, grades: Floats) -> NDArray[np.bool_]:
        """For each box and row, whether it is proved to hold at every point."""
        below = np.where(self.is_strict, values.hi < 0, values.hi <= self.targets.hi)
        return below & (values.lo >= self.targets.lo) & (grades >= Grade.DEFINED)

    def fails(self, values: Interval) -> NDArray[np.bool_]:
        """Likewise, whether it is proved to hold at none."""
        above = np.where(self.is_strict, values.lo >= 0, values.lo > self.targets.hi)
        return above | (values.hi < self.targets.lo)


def binding(graph: Graph, constraints: Sequence[Constraint], box: Interval) -> list[Constraint]:
    """The constraints that are not proved to hold on the whole box."""
    if not constraints:
        return []
    values, grades = (
        part[0] for part in Tape(graph, [c.node for c in constraints]).evaluate(box[None])
    )
    holds = {"==": values.mag == 0, "<=": values.hi <= 0, "<": values.hi < 0}
    is_defined = grades >= Grade.DEFINED
    return [c for i, c in enumerate(constraints) if not (is_defined[i] and holds[c.relation][i])]
