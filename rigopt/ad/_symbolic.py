"""Derivatives as more graph, and the tapes that enclose them on batches of boxes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rigopt.expr._graph import Graph
from rigopt.expr._kernels import Ints
from rigopt.expr._partials import RULES
from rigopt.expr._simplify import apply
from rigopt.expr._summand import summand, term_of
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.tracing._symbols import Symbol, node_of

# A Jacobian gets a node for each entry while that takes at most about this many steps, or row
# by row this many more for each node.
_EXPLICIT_STEPS, _SPARSE_STEPS = 6000, 4
_MAX_SEED_CELLS, _MAX_WORK = 1 << 21, 1 << 24  # between two looks at the clock


class _Sums:
    """Sums of chain-rule products, one for each node."""

    def __init__(self, graph: Graph, start: dict[int, int]) -> None:
        self.graph, self.of = graph, dict(start)
        self._minus_one = graph.constant(-1)

    def _partial(self, node: int, position: int) -> int:
        graph = self.graph
        code, *arguments = graph.nodes[node]
        if code == ops.ADD.code:  # the most common rules, without the symbols
            return graph.one
        if code == ops.MUL.code:
            return arguments[1 - position]
        if (node, position) not in graph.partials:
            rule = RULES[ops.OPERATIONS[code]][position]
            partial = rule(*[Symbol(graph, n) for n in (node, *arguments)])
            graph.partials[node, position] = node_of(graph, partial)
        return graph.partials[node, position]

    def add(self, target: int, factor: int, node: int, position: int) -> None:
        """Add factor · ∂node/∂(its argument at `position`) to the sum of `target`."""
        self.add_product(target, factor, self._partial(node, position))

    def add_product(self, target: int, factor: int, partial: int) -> None:
        graph, op = self.graph, ops.ADD
        if partial == self._minus_one:
            op = ops.SUB
        elif graph.one in (factor, partial):
            factor = partial if factor == graph.one else factor
        else:
            factor = apply(graph, ops.CHAIN, factor, partial)
        if op is ops.ADD and target not in self.of:
            self.of[target] = factor
        else:
            self.of[target] = apply(graph, op, self.of.get(target, graph.zero), factor)


def reverse_sweep(graph: Graph, output: int) -> list[int]:
    """The nodes of the gradient."""
    adjoints = _adjoints(graph, graph.needed_by([output]))
    return [adjoints.get(variable, graph.zero) for variable in range(graph.dimension)]


def _adjoints(graph: Graph, needed: list[int]) -> dict[int, int]:
    """The derivatives of the last of these nodes by the others, and by their arguments."""
    adjoints = _Sums(graph, {needed[-1]: graph.one})
    for node in reversed(needed):
        code, *arguments = graph.nodes[node]
        if code == ops.SUM.code and node in adjoints.of:
            for shared, partial in _partials_of_sum(graph, node).items():
                adjoints.add_product(shared, adjoints.of[node], partial)
        elif code >= 0 and node in adjoints.of:
            for position, argument in enumerate(arguments):
                if argument not in graph.constants:
                    adjoints.add(argument, adjoints.of[node], node, position)
    return adjoints.of


def _over_same_rows(graph: Graph, total: int, term: int) -> int:
    """The derivative of a sum is the sum of its term's derivative."""
    return term if term == graph.zero else apply(graph, ops.SUM, graph.nodes[total][1], term)


def _partials_of_sum(graph: Graph, total: int) -> dict[int, int]:
    """A sum over data is a function of the values that its rows share: its derivatives by those."""
    inputs, _, operations = summand(graph, [term := term_of(graph, total)])
    slopes = _adjoints(graph, operations) if operations else {term: graph.one}
    shared = [node for node in inputs if node in slopes and node not in graph.constants]
    return {node: _over_same_rows(graph, total, slopes[node]) for node in shared}


def forward_sweep(graph: Graph, outputs: Sequence[int], direction: dict[int, int]) -> list[int]:
    """The nodes of the outputs' derivatives along a direction, given as nodes by variable."""
    tangents = _Sums(graph, direction)
    for node in graph.needed_by(outputs):
        record = graph.nodes[node]
        if record[0] == ops.SUM.code:
            if record[2] in tangents.of:
                tangents.of[node] = _over_same_rows(graph, node, tangents.of[record[2]])
        elif record[0] >= 0:
            for position, argument in enumerate(record[1:]):
                if argument in tangents.of:
                    tangents.add(node, tangents.of[argument], node, position)
    return [tangents.of.get(output, graph.zero) for output in outputs]


def known_or_entire(derivatives: Interval) -> Interval:
    """A derivative that exists nowhere in the box, like that of sqrt at 0, may be anything."""
    lo, hi = derivatives.lo, derivatives.hi
    if not np.count_nonzero(empty := lo > hi):
        return derivatives
    return from_bounds(np.where(empty, -np.inf, lo), np.where(empty, np.inf, hi))


def _sparse_rows(graph: Graph, outputs: Sequence[int], steps: int) -> dict[int, int] | None:
    """The entries' nodes by their flat positions, unless that takes more than so many steps."""
    subgraphs: list[list[int]] = []
    n = graph.dimension
    for output in outputs:
        if len(subgraphs) % 64 == 63:
            graph.watch()
        subgraphs.append(graph.needed_by([output]))
        if (steps := steps - len(subgraphs[-1])) < 0:
            return None
    return {
        row * n + node: entry
        for row, needed in enumerate(subgraphs)
        for node, entry in _adjoints(graph, needed).items()
        if node < n
    }


def _columns(graph: Graph, outputs: Sequence[int], symmetric: bool) -> dict[int, int]:
    columns: list[list[int]] = []
    for j in range(graph.dimension):
        known = [column[j] for column in columns] if symmetric else []
        columns.append(known + forward_sweep(graph, outputs[len(known) :], {j: graph.one}))
    return dict(enumerate(entry for row in zip(*columns, strict=True) for entry in row))


class Jacobian:
    """Encloses the Jacobian of some nodes on boxes (k, n), as an array (k, outputs, n).

    A small or sparse one is written out entry by entry, which shares all work and skips zeros. For
    any other that graph would take long to build, so the direction becomes n more variables, and
    each box is evaluated along the n axes in neighbouring lanes.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], *, symmetric: bool = False) -> None:
        n, size = graph.dimension, len(graph.needed_by(outputs))
        self._graph, self._shape, self._symmetric = graph, (len(outputs), n), symmetric
        steps = min(n * size, _EXPLICIT_STEPS + _SPARSE_STEPS * size)
        entries = None if symmetric else _sparse_rows(graph, outputs, steps)
        if entries is None and (n * size <= _EXPLICIT_STEPS or n == 1):
            entries = _columns(graph, outputs, symmetric)
        if entries is not None:
            self._positions: Ints | None = np.array(list(entries), dtype=np.int64)
            self._tape = Tape(graph, list(entries.values()))
        else:
            direction = {j: graph.variable(n + j) for j in range(n)}
            self._positions, self._tape = (
                None,
                Tape(graph, forward_sweep(graph, outputs, direction)),
            )
        self.cost = len(self._tape) * (n if entries is None else 1)

    def roughly(self, points: Interval) -> Floats:
        """Floats near the Jacobians, and zero for what is unbounded or unknown."""
        found = self(points) if self._positions is None else self._tape.evaluate(points)[0]
        entries = 0.5 * found.lo + 0.5 * found.hi
        entries[~(np.abs(entries) < 1e150)] = 0.0
        if self._positions is None:
            return entries
        dense = np.zeros((len(points), self._shape[0] * self._shape[1]))
        dense[:, self._positions] = entries
        return dense.reshape(len(points), *self._shape)

    def __call__(self, boxes: Interval) -> Interval:
        m, n = self._shape
        if self._positions is not None:
            entries = known_or_entire(self._tape.evaluate(boxes)[0])
            if self._symmetric:  # written out whole, and in order
                return entries.reshape(len(boxes), m, n)
            dense = np.zeros((2, len(boxes), m * n))
            dense[0][:, self._positions], dense[1][:, self._positions] = entries.lo, entries.hi
            return from_bounds(*dense.reshape(2, len(boxes), m, n))
        bounds = np.empty((2, len(boxes) * n, m))
        step = max(8, min(_MAX_SEED_CELLS // n, _MAX_WORK // len(self._tape)))
        for start in range(0, len(boxes) * n, step):
            if start:
                self._graph.watch()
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
