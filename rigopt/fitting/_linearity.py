"""Which parameters enter a model linearly, and so need no bounds."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rigopt.expr._graph import Graph
from rigopt.model._model import Model
from rigopt.rules import _operations as ops


def _degree(graph: Graph, nodes: list[int], variables: Collection[int]) -> float:
    """Of the last node as a polynomial in these variables. It is infinite if it is none."""
    degrees: dict[int, float] = {}
    for node in nodes:
        if (op := graph.op(node)) is None:
            degrees[node] = node in variables
            continue
        first, *others = parts = [degrees[argument] for argument in graph.nodes[node][1:]]
        if op in (ops.ADD, ops.SUB, ops.NEG, ops.SUM) or (op is ops.WHERE and not first):
            degrees[node] = max(parts)
        elif op is ops.MUL or (op is ops.DIV and not others[0]):
            degrees[node] = sum(parts)
        elif op is ops.SQUARE:
            degrees[node] = 2 * first
        elif any(parts):
            return math.inf
        else:
            degrees[node] = 0
    return degrees[nodes[-1]]


class Unbounded(NamedTuple):
    """The parameters that lack a bound. The model is jointly linear in the first ones."""

    linear: list[int]
    nonlinear: list[int]


def unbounded_parameters(model: Model) -> Unbounded:
    """Of a sum of squares. In a·b·x, only a counts as linear."""
    assert model.objective is not None
    found, positions = Unbounded([], []), np.flatnonzero(np.isinf(model.box.outer.mag)).tolist()
    nodes = model.graph.needed_by([model.objective]) if positions else []
    pending = [positions] if positions else []
    while pending:  # by halves, since each test walks the whole graph and most of them pass
        group = pending.pop()
        if _degree(model.graph, nodes, {*found.linear, *group}) <= 2:
            found.linear.extend(group)
        elif half := len(group) // 2:
            pending += group[half:], group[:half]
        else:
            found.nonlinear.extend(group)
    return found
