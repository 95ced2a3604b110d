"""Features: nonlinear functions of a few variables, which stand inside convex functions of many.

In Σ |aᵢ·x + sin(ω·tᵢ) − bᵢ| they are the sines. With each feature for one more unknown, the
problem is convex. On a box, each feature is then an affine function within an error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.ad._symbolic import Jacobian, reverse_sweep
from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._simplify import substitute, transplant
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, concatenate, point
from rigopt.interval._numbers import Floats
from rigopt.model._constraint import Constraint
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

_FEW = 3  # variables in one feature


class Linearization(NamedTuple):
    """On each of k boxes, each feature is in slopes·x + offsets + Σ bendsᵢⱼ·productsᵢⱼ."""

    slopes: Floats  # (k, features, variables)
    offsets: Interval  # (k, features)
    bends: Interval  # (k, features, variables²): the Hessians, or zeros
    products: Interval  # (k, variables²): dᵢ·dⱼ/2, for the distance d from the centre
    errors: Floats  # (k, variables): about how much each side adds to the features' errors

    def remainder(self, weights: Interval) -> Interval:
        """Of the weighted sum of the features, less its linear part. Their bends may cancel."""
        bends = (weights[:, None] @ self.bends)[:, 0]
        return (weights * self.offsets).sum(axis=1) + (bends * self.products).sum(axis=1)


def _is_linear(graph: Graph, node: int) -> bool:
    op, constants = graph.op(node), [a in graph.constants for a in graph.nodes[node][1:]]
    if op is ops.MUL or op is ops.DIV:
        return constants[1] or (constants[0] and op is ops.MUL)
    return op in (None, ops.NEG, ops.ADD, ops.SUB)


class Features:
    """`variables` are those of the problem that the `nodes` depend on."""

    def __init__(self, graph: Graph, nodes: list[int], variables: list[int]) -> None:
        self.nodes, self.variables = nodes, variables
        self.columns = [graph.dimension + i for i in range(len(nodes))]  # see `as_unknowns`
        self._graph = Graph(len(variables))
        self._outputs = transplant(graph, nodes, self._graph, variables)
        self._tape = Tape(self._graph, self._outputs)
        self._jacobian = Jacobian(self._graph, self._outputs)
        partials = [node for each in self._outputs for node in reverse_sweep(self._graph, each)]
        self._hessians = Jacobian(self._graph, partials)

    @classmethod
    def of(cls, system: System, most_variables: int) -> Features | None:
        """None if there are none, or if they have more than so many variables in all."""
        graph, masks = system.graph, dict[int, int]()
        if graph.columns:
            return None
        needed = graph.needed_by(system.nodes)
        for node in needed:
            masks[node] = 1 << node if node < graph.dimension else 0
            for argument in graph.nodes[node][1:] if graph.op(node) else ():
                masks[node] |= masks[argument]
        inside, nodes, used = set[int](), list[int](), 0
        # A feature must be defined wherever the problem is, so it cannot be in just one branch.
        for node in reversed(graph.needed_by(system.nodes, always=True)):
            is_curved, is_narrow = not _is_linear(graph, node), masks[node].bit_count() <= _FEW
            if is_curved and is_narrow and node in inside:
                nodes, used = [node, *nodes], used | masks[node]
            elif graph.op(node) and (node in inside or (is_curved and not is_narrow)):
                inside.update(graph.nodes[node][1:])
        if not 0 < used.bit_count() <= most_variables:
            return None
        return cls(graph, nodes, [v for v in range(graph.dimension) if used >> v & 1])

    def as_unknowns(self, system: System, box: Interval) -> tuple[System, Interval]:
        """The system and the box, with the features for further variables after the others."""
        old = system.graph
        new = Graph(old.dimension + len(self.nodes))
        new.watch = old.watch
        twins = dict(zip([*range(old.dimension), *self.nodes], new.inputs, strict=True))
        ranges = self._tape.evaluate(box[self.variables][None])[0][0]
        ranges = choose(ranges.is_empty, Interval.entire(), ranges)
        *rows, objective = substitute(old, system.nodes, new, twins)
        # A strict inequality is relaxed.
        constraints = [
            Constraint(r, "==" if i < system.equations else "<=") for i, r in enumerate(rows)
        ]
        tolerance = system.targets.hi[0] if system.equations else 0.0
        return System(new, constraints, objective, tolerance), concatenate([box, ranges])

    def on(self, sides: Interval) -> Linearization:
        """By Taylor's formula where a feature is smooth, unless its range alone is narrower."""
        (count, n), (values, grades) = sides.shape, self._tape.evaluate(sides)
        centres = point(np.clip(np.nan_to_num(0.5 * sides.lo + 0.5 * sides.hi), sides.lo, sides.hi))
        gradients, d = self._jacobian(centres), sides - centres
        slopes = np.nan_to_num(0.5 * gradients.lo + 0.5 * gradients.hi, posinf=0.0, neginf=0.0)
        turns = (gradients - slopes) * d[:, None] - centres[:, None] * slopes
        offsets = self._tape.evaluate(centres)[0] + turns.sum(axis=2)
        products = choose(np.eye(n, dtype=bool), d[:, None] ** 2, d[:, None] * d[:, :, None]) * 0.5
        bends = self._hessians(sides).reshape(count, -1, n, n)
        losses = (bends * products[:, None]).width.sum(axis=3)
        is_sloped = (grades >= Grade.SMOOTH) & (offsets.width + losses.sum(axis=2) < values.width)
        smears = np.fmin(self._jacobian(sides).mag, 1e50) * np.fmin(sides.width, 1e50)[:, None]
        smears += 1e-200 * (sides.lo < sides.hi)[:, None]
        smears *= (np.fmin(values.width, 1e100) / (smears.sum(axis=2) + 1e-300))[:, :, None]
        return Linearization(
            slopes * is_sloped[:, :, None],
            choose(is_sloped, offsets, values),
            choose(is_sloped[:, :, None], bends.reshape(count, -1, n * n), Interval(0.0)),
            products.reshape(count, n * n),
            np.where(is_sloped[:, :, None], losses, smears).sum(axis=1),
        )
