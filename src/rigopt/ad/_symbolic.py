"""Derivatives as more graph, and the tapes that enclose them on batches of boxes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..expr._graph import Graph
from ..expr._simplify import apply
from ..expr._symbols import Symbol, node_of
from ..expr._tape import Tape
from ..interval import Interval
from ..interval import _operations as ops
from ..interval._interval import from_bounds
from ._rules import RULES

# A Jacobian gets a node for each entry while that takes at most about this many steps.
_EXPLICIT_STEPS = 6000
_MAX_SEED_CELLS = 1 << 21


class _Sums:
    """Sums of chain-rule products, one for each node."""

    def __init__(self, graph: Graph, start: dict[int, int]) -> None:
        self.graph, self.of = graph, dict(start)
        self._minus_one = graph.constant(-1)

    def add(self, target: int, factor: int, node: int, position: int) -> None:
        """Add factor · ∂node/∂(its argument at `position`) to the sum of `target`."""
        graph, op = self.graph, ops.ADD
        code, *arguments = graph.nodes[node]
        rule = RULES[ops.OPERATIONS[code]][position]
        partial = node_of(graph, rule(*[Symbol(graph, n) for n in (node, *arguments)]))
        if partial == self._minus_one:
            op = ops.SUB
        elif partial != graph.one:
            factor = apply(graph, ops.CHAIN, factor, partial)
        if op is ops.ADD and target not in self.of:
            self.of[target] = factor
        else:
            self.of[target] = apply(graph, op, self.of.get(target, graph.zero), factor)


def reverse_sweep(graph: Graph, output: int) -> list[int]:
    """The nodes of the gradient."""
    adjoints = _Sums(graph, {output: graph.one})
    for node in reversed(graph.needed_by([output])):
        code, *arguments = graph.nodes[node]
        if code >= 0 and node in adjoints.of:
            for position, argument in enumerate(arguments):
                if argument not in graph.constants:
                    adjoints.add(argument, adjoints.of[node], node, position)
    return [adjoints.of.get(variable, graph.zero) for variable in range(graph.dimension)]


def forward_sweep(graph: Graph, outputs: Sequence[int], direction: dict[int, int]) -> list[int]:
    """The nodes of the outputs' derivatives along a direction, given as nodes by variable."""
    tangents = _Sums(graph, direction)
    for node in graph.needed_by(outputs):
        record = graph.nodes[node]
        if record[0] >= 0:
            for position, argument in enumerate(record[1:]):
                if argument in tangents.of:
                    tangents.add(node, tangents.of[argument], node, position)
    return [tangents.of.get(output, graph.zero) for output in outputs]


def known_or_entire(derivatives: Interval) -> Interval:
    """A derivative that exists nowhere in the box, like that of sqrt at 0, may be anything."""
    lo, hi = derivatives.lo, derivatives.hi
    if not np.any(empty := lo > hi):
        return derivatives
    return from_bounds(np.where(empty, -np.inf, lo), np.where(empty, np.inf, hi))


class Jacobian:
    """Encloses the Jacobian of some nodes on boxes (k, n), as an array (k, outputs, n).

    A small one is written out entry by entry, which shares all work and skips zeros. For a large
    one that graph would take long to build, so the direction becomes n more variables, and each
    box is evaluated along the n axes in neighbouring lanes.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], *, symmetric: bool = False) -> None:
        n = graph.dimension
        self._shape, self._symmetric = (len(outputs), n), symmetric
        self._explicit = n * len(graph.needed_by(outputs)) <= _EXPLICIT_STEPS or n == 1
        if self._explicit:
            columns: list[list[int]] = []
            for j in range(n):
                known = [column[j] for column in columns] if symmetric else []
                columns.append(known + forward_sweep(graph, outputs[len(known) :], {j: graph.one}))
            self._tape = Tape(graph, [entry for row in zip(*columns, strict=True) for entry in row])
        else:
            direction = {j: graph.variable(n + j) for j in range(n)}
            self._tape = Tape(graph, forward_sweep(graph, outputs, direction))
        self.cost = len(self._tape) * (1 if self._explicit else n)

    def __call__(self, boxes: Interval) -> Interval:
        if self._explicit:
            return known_or_entire(self._tape.evaluate(boxes)[0]).reshape(len(boxes), *self._shape)
        m, n = self._shape
        bounds = np.empty((2, len(boxes) * n, m))
        step = max(1, _MAX_SEED_CELLS // n)
        for start in range(0, len(boxes) * n, step):
            box, axis = np.divmod(np.arange(start, min(start + step, len(boxes) * n)), n)
            seeds = axis[:, None] == np.arange(n)
            inputs = from_bounds(
                np.hstack([boxes.lo[box], seeds]), np.hstack([boxes.hi[box], seeds])
            )
            columns = known_or_entire(self._tape.evaluate(inputs)[0])
            bounds[:, start : start + step] = columns.lo, columns.hi
        transposed = from_bounds(*bounds.reshape(2, len(boxes), n, m))
        matrices = from_bounds(transposed.lo.swapaxes(1, 2), transposed.hi.swapaxes(1, 2))
        # Where second derivatives are continuous they are symmetric, and both entries hold them.
        return known_or_entire(matrices & transposed) if self._symmetric else matrices
