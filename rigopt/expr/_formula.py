"""Many nodes that differ only in their constants, as one formula and a table of data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.rules import _operations as ops

from ._column import Column
from ._graph import CONSTANT, VARIABLE, Graph
from ._simplify import COMMUTATIVE, apply, substitute, transplant

# Nodes that share much, as the steps of a simulation do, are not worth walking one by one.
_STEPS_PER_NODE = 6
_FEWEST_ROWS = 3
_SHARED = "shared"  # names a constant that all rows have, by its node in the graph they came from

# A node's subgraph in a canonical order. Arguments are places in this list, and each use of a
# constant has a place of its own.
Pattern = tuple[tuple[int, ...], ...]


class Formula(NamedTuple):
    """Each output has a value for each row of the graph's columns. They are listed by output."""

    graph: Graph
    outputs: list[int]
    rows: int

    @classmethod
    def of(cls, graph: Graph, nodes: Sequence[int], rows: int = 1) -> Formula:
        """These nodes, in a graph of their own."""
        own = Graph(graph.dimension)
        return cls(own, transplant(graph, nodes, own), rows)

    @property
    def size(self) -> int:
        return len(self.outputs) * self.rows

    def scaled(self, factors: Interval) -> Formula:
        """With each value multiplied by its factor."""
        graph, parts = self.graph, factors.reshape(len(self.outputs), self.rows)
        outputs = [
            apply(graph, ops.MUL, graph.column(Column(part)), output)
            for output, part in zip(self.outputs, parts, strict=True)
        ]
        return self._replace(outputs=outputs)


def _shapes(graph: Graph, needed: list[int]) -> dict[int, int]:
    """A number for each node, which is the same for nodes that differ only in constants."""
    numbers: dict[Hashable, int] = {}
    shapes: dict[int, int] = {}
    for node in needed:
        key: Sequence[int] = graph.nodes[node]
        if (op := graph.op(node)) is not None:
            parts = [shapes[argument] for argument in key[1:]]
            key = op.code, *(sorted(parts) if op in COMMUTATIVE else parts)
        shapes[node] = numbers.setdefault(key, len(numbers))
    return shapes


def _pattern(graph: Graph, root: int, shapes: dict[int, int]) -> tuple[Pattern, list[int]]:
    """The pattern of a node, and its constants in the order of their places."""
    pattern: list[tuple[int, ...]] = []
    constants: list[int] = []
    places: dict[int, int] = {}

    def place(node: int) -> int:
        if node in graph.constants:
            constants.append(node)
            pattern.append((CONSTANT,))
            return len(pattern) - 1
        return places[node]

    pending = [root]
    while pending:
        if (node := pending[-1]) in places:
            pending.pop()
            continue
        record = graph.nodes[node]
        if (op := graph.op(node)) is not None:
            arguments: Sequence[int] = record[1:]
            if op in COMMUTATIVE:
                arguments = sorted(arguments, key=shapes.__getitem__)
            if waiting := [a for a in arguments if a not in places and a not in graph.constants]:
                pending += waiting
                continue
            record = op.code, *map(place, arguments)
        elif node in graph.constants:
            constants.append(node)
        places[node] = len(pattern)
        pattern.append(record)
    return tuple(pattern), constants


def _formula(graph: Graph, pattern: Pattern, rows: list[list[int]]) -> Formula:
    """`rows` has the constants of each node that has this pattern."""
    own, nodes, columns = Graph(graph.dimension), list[int](), zip(*rows, strict=True)
    for code, *arguments in pattern:
        if code == VARIABLE:
            nodes.append(own.variable(arguments[0]))
        elif code != CONSTANT:
            nodes.append(own.operation(ops.OPERATIONS[code], *(nodes[i] for i in arguments)))
        elif len(set(column := next(columns))) > 1:
            lo, hi = np.array([graph.constants[node][:2] for node in column]).T
            nodes.append(own.column(Column(from_bounds(lo.copy(), hi.copy())), ("nodes", column)))
        elif (shared := graph.constants[column[0]]).exact is None:
            nodes.append(own.enclosed((_SHARED, column[0]), shared.lo, shared.hi))
        else:
            nodes.append(own.constant(shared.exact))
    return Formula(own, nodes[-1:], len(rows))


def put_back(formula: Formula, graph: Graph) -> list[int]:
    """Its outputs in the graph that `like_nodes` took it from, where π, say, is π again."""
    own = formula.graph
    twins = dict(enumerate(graph.inputs))
    for node, key in own.keys_of_enclosed().items():
        if isinstance(key, tuple) and key[0] == _SHARED:
            twins[node] = key[1]
    return substitute(own, formula.outputs, graph, twins)


def like_nodes(graph: Graph, nodes: Sequence[int], fewest: int) -> list[tuple[Formula, list[int]]]:
    """A formula for each set of at least so many nodes of one form, with their positions.

    There is none if the nodes need rows of data already.
    """
    needed = graph.needed_by(nodes)
    shapes, by_shape = _shapes(graph, needed), defaultdict(list)
    # A SUM would take a new column under it for its own, and its count cannot be a column at all.
    # An old column would pass for one of the formula's, though its rows are those of another sum.
    has_rows = any(graph.op(node) is ops.SUM or node in graph.columns for node in needed)
    steps = 0 if has_rows else _STEPS_PER_NODE * len(needed)
    for position, node in enumerate(nodes):
        by_shape[shapes[node]].append(position)
    alike: dict[Pattern, dict[int, list[int]]] = defaultdict(dict)
    for positions in by_shape.values():
        for position in positions if len(positions) >= fewest else ():
            if steps > 0:
                pattern, constants = _pattern(graph, nodes[position], shapes)
                alike[pattern][position], steps = constants, steps - len(pattern)
    return [
        (_formula(graph, pattern, list(rows.values())), list(rows))
        for pattern, rows in alike.items()
        if len(rows) >= fewest
    ]


def rolled(graph: Graph, nodes: Sequence[int]) -> list[tuple[Formula, list[int]]]:
    """Formulas whose values are these nodes, each with the positions of its values in `nodes`.

    Nodes that are like no others are the outputs of one formula with a single row.
    """
    found = like_nodes(graph, nodes, _FEWEST_ROWS)
    if rest := sorted(set(range(len(nodes))).difference(*(positions for _, positions in found))):
        found.append((Formula.of(graph, [nodes[position] for position in rest]), rest))
    return found
