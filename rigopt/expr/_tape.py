"""Tapes: a graph flattened to integer arrays, for evaluation and contraction in batches."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.interval._numbers import Floats
from rigopt.rules._operations import OPERATIONS, SUM
from rigopt.rules._rows import forward_address, reverse_address

from . import _kernels
from ._graph import CONSTANT, VARIABLE, Graph
from ._kernels import Ints
from ._row_code import ARB_COST
from ._sweeps import sweeps

_NO_NODES, _UNWANTED = np.empty(0, dtype=np.int64), np.empty((0, 0, 0))
_CHUNK = 1 << 15  # nodes, between two looks at the clock
_PADDING = [(0, 0, 0), (0, 0), (0,), ()]


class Contraction(NamedTuple):
    boxes: Interval  # one with an empty side has no point that meets the targets
    values: Interval  # the outputs' ranges on those boxes, or on larger ones
    grades: Floats  # likewise
    ranges: Interval  # the values that the watched nodes take where the targets are met
    work: int  # instructions, forward


class Tape:
    """The instructions that compute some outputs of a graph. Each node has its own register.

    Sums over data are computed apart, and loaded like the variables. The register of a node that
    has a value for each row encloses them all.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self._graph, self._output_nodes = graph, list(outputs)
        needed, nodes = graph.needed_by(outputs), graph.nodes
        self._numbers = np.array(needed, dtype=np.int64)
        padded: list[int] = []
        for start in range(0, len(needed), _CHUNK):
            if start:
                graph.watch()
            chunk = needed[start : start + _CHUNK]
            padded += [part for n in chunk for part in nodes[n] + _PADDING[len(nodes[n]) - 1]]
        table = np.array(padded, dtype=np.int64).reshape(-1, 4)
        codes = table[:, 0]
        variables, constants, operations = codes == VARIABLE, codes == CONSTANT, codes >= 0
        order = np.concatenate([np.flatnonzero(k) for k in (variables, constants, operations)])
        self._register = np.argsort(order)

        self.variables: Ints = table[variables, 1]
        self._dimension = self.variables.max(initial=-1) + 1
        bounds = [graph.constants[n][:2] for n in self._numbers[constants].tolist()]
        self._constants = np.array(bounds, dtype=np.float64).reshape(-1, 2)
        self._outputs = self._registers(np.array(self._output_nodes, dtype=np.int64))
        self._sweeps = sweeps(graph, needed) if graph.columns else []
        self._sums = _NO_NODES
        if self._sweeps:
            self._sums = self._registers(np.concatenate([each.sums for each in self._sweeps]))
            self._inputs = [self._registers(np.array(s.inputs, np.int64)) for s in self._sweeps]
            operations &= codes != SUM.code
        self._codes = codes[operations]
        addresses = np.zeros(len(OPERATIONS), dtype=np.int64)
        self._cost_of_sums = sum(sweep.cost for sweep in self._sweeps)
        self._cost = len(needed) + self._cost_of_sums
        for code in set(self._codes.tolist()):
            addresses[code] = forward_address(OPERATIONS[code])
            if OPERATIONS[code].uses_arb:
                self._cost += ARB_COST * int(np.count_nonzero(self._codes == code))
        self._forward = np.column_stack(
            [
                addresses[self._codes],
                self._register[operations],
                self._registers(table[operations, 1:]),
            ]
        )

    def __len__(self) -> int:
        """The cost of one box: the number of registers, and more for Arb and for data."""
        return self._cost

    def _registers(self, nodes: Ints) -> Ints:
        return self._register[np.searchsorted(self._numbers, nodes)]

    @cached_property
    def _backward(self) -> Ints:
        """HC4's second sweep: from the last node to the first, each narrows its arguments.

        Only nodes that must be defined take part. A branch of `where` constrains nothing at the
        points that take the other one. The term of a sum over data must be defined in every row, so
        each rule holds for each row, and hence for registers that enclose them all.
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

    def _program(self, lo: Floats, hi: Floats) -> tuple[Any, ...]:
        """What the kernels need to run on these boxes, which includes the sums over data."""
        if self._dimension > lo.shape[1]:
            raise ValueError(f"boxes of {lo.shape[1]} variables are too few for this tape")
        code = self._forward, self._constants, self.variables, max(len(self._numbers), 1)
        if not self._sweeps:
            return *code, _NO_NODES, _UNWANTED, self._outputs
        # The inputs of a sweep need only the sums of earlier ones.
        sums, done = np.zeros((3, len(lo), len(self._sums))), 0
        for sweep, registers in zip(self._sweeps, self._inputs, strict=True):
            inputs = np.empty((3, len(lo), len(registers)))
            _kernels.evaluate(*code, self._sums, sums, registers, lo, hi, inputs)
            sums[:, :, done : (done := done + len(sweep.sums))] = sweep(inputs)
        return *code, self._sums, sums, self._outputs

    def evaluate(self, boxes: Interval) -> tuple[Interval, Floats]:
        """On boxes (k, n): the outputs' ranges and their grades, both (k, outputs)."""
        values = np.empty((3, len(boxes), len(self._outputs)))
        lo, hi = np.ascontiguousarray(boxes.lo), np.ascontiguousarray(boxes.hi)
        _kernels.evaluate(*self._program(lo, hi), lo, hi, values)
        return from_bounds(values[0], values[1]), values[2]

    def contract(
        self, boxes: Interval, targets: Interval, passes: int = 1, watched: Ints = _NO_NODES
    ) -> Contraction:
        """Shrink boxes (k, n), keeping each point where every output is defined and in its target.

        A box that shrinks much is done again, up to so many `passes`.
        """
        narrowed = np.array([boxes.lo, boxes.hi], order="C")
        values = np.empty((3, len(boxes), len(self._outputs)))
        ranges = np.empty((2, len(boxes), len(watched)))
        work = self.narrow(narrowed, targets, passes, values, self._registers(watched), ranges)
        return Contraction(
            from_bounds(*narrowed),
            from_bounds(values[0], values[1]),
            values[2],
            from_bounds(*ranges),
            work,
        )

    def narrow(
        self,
        bounds: Floats,
        targets: Interval,
        passes: int,
        values: Floats = _UNWANTED,
        watched: Ints = _NO_NODES,
        ranges: Floats = _UNWANTED,
    ) -> int:
        """The same in place, on the bounds (2, k, n) of boxes. Gives the work."""
        limits = np.array([targets.lo, targets.hi]).T.reshape(len(self._outputs), 2).copy()
        program = *self._program(bounds[0], bounds[1]), self._backward, limits, max(passes, 1)
        done = _kernels.contract(*program, bounds, values, watched, ranges)
        return len(self) * done - (done - bounds.shape[1]) * self._cost_of_sums
