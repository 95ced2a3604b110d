"""Formulas evaluated for each box and each row of data, as centres and radii."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rigopt.expr._formula import Formula
from rigopt.expr._summand import summand
from rigopt.expr._sweeps import ARB_COST
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._rows import forward_address

from . import _kernels

_STORING = 2  # the cost of an output, in instructions


class _Program:
    """What all rows share is computed once for each box, by a tape. The rows are in the lanes."""

    def __init__(self, formula: Formula) -> None:
        graph, outputs, self._rows = formula
        # An output needs a register, and a column has none.
        outputs = [
            graph.operation(ops.ADD, o, graph.zero) if o in graph.columns else o for o in outputs
        ]
        inputs, columns, operations = summand(graph, outputs)
        self._shared = Tape(graph, inputs)
        self._columns = [graph.columns[node] for node in columns]  # which keeps the addresses valid
        if any(len(column) != self._rows for column in self._columns):
            raise ValueError(f"a formula for {self._rows:,} rows has a column of another length")
        self._addresses = np.array([c.register.ctypes.data for c in self._columns], dtype=np.int64)

        # A register is used again after its node's last use, so that all stay in the cache.
        last_use = {argument: node for node in operations for argument in graph.nodes[node][1:]}
        kept = {*inputs, *columns, *outputs}
        register, free = {node: i for i, node in enumerate(inputs)}, list[int]()
        self._registers = len(inputs)
        for node in operations:
            register[node] = free.pop() if free else self._registers
            self._registers = max(self._registers, register[node] + 1)
            done = {a for a in graph.nodes[node][1:] if last_use[a] == node} - kept
            free += map(register.__getitem__, sorted(done))
        register |= {node: self._registers + i for i, node in enumerate(columns)}
        self._code = np.zeros((len(operations), 5), dtype=np.int64)
        cost = _STORING * len(outputs)
        for instruction, node in zip(self._code, operations, strict=True):
            code, *arguments = graph.nodes[node]
            places = [register[each] for each in (node, *arguments)]
            instruction[: 1 + len(places)] = forward_address(ops.OPERATIONS[code]), *places
            cost += ARB_COST if ops.OPERATIONS[code].uses_arb else 1
        self._outputs = np.array([register[node] for node in outputs], dtype=np.int64)
        self.cost = len(self._shared) + cost * self._rows

    def run(self, boxes: Interval, places: Floats, share: float, *out: Floats) -> None:
        values, grades = self._shared.evaluate(boxes)
        code = self._code, self._addresses, self._registers, self._rows, self._outputs
        _kernels.tabulate(*code, np.array([values.lo, values.hi, grades]), places, share, *out)


class Table:
    """Some quantities, such as a value and its derivatives, for each of m residuals.

    The outputs of each formula are these quantities for its first residual, then for its second,
    and so on. `slots` says for each quantity where its centre goes, or −1 for nowhere, and where
    its radius is added. By default each has places of its own.
    """

    def __init__(
        self, formulas: Sequence[Formula], quantities: int, slots: Sequence[tuple[int, int]] = ()
    ) -> None:
        table = np.array(slots or [(j, j) for j in range(quantities)], dtype=np.int64)
        self._slots, self._parts, self.length = table.max(axis=0) + 1, [], 0
        for formula in formulas:
            residual, quantity = np.divmod(np.arange(len(formula.outputs)), quantities)
            places = np.column_stack([table[quantity], self.length + residual * formula.rows])
            self._parts.append((_Program(formula), places))
            self.length += formula.size // quantities
        self.cost = sum(program.cost for program, _ in self._parts)  # of one box

    def __call__(self, boxes: Interval, share: float = 0.0) -> tuple[Floats, Floats]:
        """Centres and radii, (k, slots, m). Each radius also gets this share of its centre's size.

        A quantity that is unbounded, huge or empty has the centre 0 and an infinite radius.
        """
        centres = np.empty((len(boxes), self._slots[0], self.length))
        radii = np.zeros((len(boxes), self._slots[1], self.length))
        for program, places in self._parts:
            program.run(boxes, places, share, centres, radii)
        return centres, radii
