"""Equations and inequalities with their Jacobians, each built when it is first needed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..expr._constraint import Constraint
from ..expr._graph import Graph, GraphTooLargeError
from ..expr._tape import Tape
from ..interval import Interval
from ..interval._interval import from_bounds
from ..interval._numbers import Floats
from ..interval._span import Grade
from ._symbolic import Jacobian

# Jacobians are dense, and a step with one takes n³ time; beyond this size we do without.
MAX_JACOBIAN_ENTRIES = 2000 * 2000


class System:
    """Constraints on batches of boxes (k, n). The first `equations` of its rows are equations."""

    def __init__(self, graph: Graph, constraints: Sequence[Constraint]) -> None:
        # Saying a thing twice, or saying 0 = 0, would make the Jacobian singular.
        rows = [c for c in dict.fromkeys(constraints) if c.node != graph.zero or c.relation == "<"]
        rows.sort(key=lambda constraint: constraint.relation != "==")
        self.graph, self.nodes = graph, [constraint.node for constraint in rows]
        self.equations = sum(constraint.relation == "==" for constraint in rows)
        self.is_strict = np.array([constraint.relation == "<" for constraint in rows], dtype=bool)
        floors = np.where(np.arange(len(rows)) < self.equations, 0.0, -np.inf)
        self.targets = from_bounds(floors, np.zeros(len(rows)))  # closed, for exclusion
        self.tape = Tape(graph, self.nodes)
        self.depends_on = np.isin(np.arange(graph.dimension), self.tape.variables)

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def jacobian(self) -> Jacobian | None:
        if len(self) * self.graph.dimension > MAX_JACOBIAN_ENTRIES:
            return None
        try:
            return Jacobian(self.graph, self.nodes)
        except GraphTooLargeError:
            return None

    def holds(self, values: Interval, grades: Floats) -> NDArray[np.bool_]:
        """For each box and row, whether it is proved to hold at every point."""
        below = np.where(self.is_strict, values.hi < 0, values.hi <= 0)
        return below & (values.lo >= self.targets.lo) & (grades >= Grade.DEFINED)

    def fails(self, values: Interval) -> NDArray[np.bool_]:
        """Likewise, whether it is proved to hold at none."""
        above = np.where(self.is_strict, values.lo >= 0, values.lo > 0)
        return above | (values.hi < self.targets.lo)
