"""What every search needs to know of the integer variables in its boxes."""

from __future__ import annotations

import numpy as np

from rigopt.ad._system import System, binding
from rigopt.expr._graph import Graph
from rigopt.expr._simplify import transplant
from rigopt.interval import Interval
from rigopt.model._box import Box
from rigopt.model._constraint import Constraint, Relation

from ._batch import Flags, any_side


def has_fixed_integers(boxes: Interval, box: Box) -> Flags:
    """For each box, whether each integer variable has one value, whole and in its range."""
    if not box.integers:
        return np.ones(len(boxes), bool)
    lo, hi = boxes.lo, boxes.hi
    is_open = (np.floor(lo) < hi) | (lo < box.inner_lo) | (hi > box.inner_hi)
    return ~any_side(is_open & box.is_integer & ~box.is_fixed)


def restricted(system: System, box: Box, *, has_objective: bool) -> System:
    """The system with the box's fixed values put in, without the constraints that then hold.

    Constants are folded in rationals, so this decides rows that floating point leaves in doubt.
    """
    graph = Graph(box.dimension, box.fixed)
    graph.watch = system.graph.watch
    nodes = transplant(system.graph, system.nodes, graph)
    objective = nodes.pop() if has_objective else None
    relations: list[Relation] = ["<" if is_strict else "<=" for is_strict in system.is_strict]
    relations[: system.equations] = ["=="] * system.equations
    rows = binding(graph, list(map(Constraint, nodes, relations)), box.outer)
    return System(graph, rows, objective, system.targets.hi[0] if system.equations else 0.0)
