"""Tapes: a graph flattened to integer arrays, for evaluation and contraction in batches."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..interval import Interval
from ..interval._interval import from_bounds
from ..interval._numbers import Floats
from ..interval._operations import OPERATIONS
from ..interval._rows import forward_address, reverse_address
from . import _kernels
from ._graph import CONSTANT, VARIABLE, Graph
from ._kernels import Ints

_NO_CODE = np.empty((0, 5), dtype=np.int64)
_NO_TARGETS, _NO_BOXES = np.empty((0, 2)), np.empty((2, 0, 0))
_PADDING = [(0, 0, 0), (0, 0), (0,), ()]


class Tape:
    """The instructions that compute some outputs of a graph. Each node has its own register."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self._graph, self._output_nodes = graph, list(outputs)
        needed, nodes = graph.needed_by(outputs), graph.nodes
        self._numbers = np.array(needed, dtype=np.int64)
        padded = [part for n in needed for part in nodes[n] + _PADDING[len(nodes[n]) - 1]]
        table = np.array(padded, dtype=np.int64).reshape(-1, 4)
        codes = table[:, 0]
        variables, constants, operations = codes == VARIABLE, codes == CONSTANT, codes >= 0
        order = np.concatenate([np.flatnonzero(k) for k in (variables, constants, operations)])
        self._register = np.argsort(order)

        self.variables: Ints = table[variables, 1]
        bounds = [graph.constants[n][:2] for n in self._numbers[constants].tolist()]
        self._constants = np.array(bounds, dtype=np.float64).reshape(-1, 2)
        self._outputs = self._registers(np.array(self._output_nodes, dtype=np.int64))
        self._codes = codes[operations]
        addresses = np.zeros(len(OPERATIONS), dtype=np.int64)
        for code in set(self._codes.tolist()):
            addresses[code] = forward_address(OPERATIONS[code])
        self._forward = np.column_stack(
            [
                addresses[self._codes],
                self._register[operations],
                self._registers(table[operations, 1:]),
            ]
        )

    def __len__(self) -> int:
        """The number of registers, which is a fair measure of the cost of one box."""
        return len(self._numbers)

    def _registers(self, nodes: Ints) -> Ints:
        return self._register[np.searchsorted(self._numbers, nodes)]

    @cached_property
    def _backward(self) -> Ints:
        """HC4's second sweep: from the last node to the first, each narrows its arguments.

        Only nodes that must be defined take part. A branch of `where` constrains nothing at the
        points that take the other one.
        """
        always = self._graph.needed_by(self._output_nodes, always=True)
        active = np.isin(self._forward[:, 1], self._registers(np.array(always, dtype=np.int64)))
        codes, (result, *arguments) = self._codes[active][::-1], self._forward[active][::-1, 1:].T
        first_constant = len(self.variables)
        code = np.empty((len(codes), 3, 5), dtype=np.int64)
        for position, argument in enumerate(arguments):
            addresses = np.zeros(len(OPERATIONS), dtype=np.int64)
            for each in set(codes.tolist()):
                addresses[each] = reverse_address(OPERATIONS[each], position)
            fixed = (first_constant <= argument) & (
                argument < first_constant + len(self._constants)
            )
            others = arguments[:position] + arguments[position + 1 :]
            code[:, position] = np.column_stack(
                [addresses[codes] * ~fixed, argument, result, *others]
            )
        return code[code[:, :, 0] != 0]

    def _run(
        self, lo: Floats, hi: Floats, backward: Ints, targets: Floats, boxes: Floats
    ) -> Floats:
        if len(self.variables) and self.variables.max() >= lo.shape[1]:
            raise ValueError(f"boxes of {lo.shape[1]} variables are too few for this tape")
        values = np.empty((3, len(lo), len(self._outputs)))
        _kernels.run(
            self._forward,
            backward,
            self._constants,
            self.variables,
            self._outputs,
            max(len(self), 1),
            np.ascontiguousarray(lo),
            np.ascontiguousarray(hi),
            targets,
            values,
            boxes,
        )
        return values

    def evaluate(self, boxes: Interval) -> tuple[Interval, Floats]:
        """On boxes (k, n): the outputs' ranges and their grades, both (k, outputs)."""
        values = self._run(boxes.lo, boxes.hi, _NO_CODE, _NO_TARGETS, _NO_BOXES)
        return from_bounds(values[0], values[1]), values[2]

    def contract(self, boxes: Interval, targets: Interval) -> tuple[Interval, Interval]:
        """Shrink boxes (k, n), keeping each point where every output is defined and in its target.

        Also gives the outputs' ranges on the boxes as they were. A box with an empty side has no
        such point, and nor has one on which a range misses its target.
        """
        narrowed = np.array([boxes.lo, boxes.hi])
        limits = np.array([targets.lo, targets.hi]).T.reshape(len(self._outputs), 2).copy()
        values = self._run(boxes.lo, boxes.hi, self._backward, limits, narrowed)
        return from_bounds(narrowed[0], narrowed[1]), from_bounds(values[0], values[1])
