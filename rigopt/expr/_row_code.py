"""Instructions for one box and many rows of data, which fill the lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rigopt.rules import _operations as ops
from rigopt.rules._rows import forward_address

from ._graph import Graph
from ._summand import summand, term_of

ARB_COST = 2000  # of an instruction that goes through Arb, in ordinary ones


class RowCode:
    """It computes the `outputs`, and adds the term of each of the `sums` to a running total.

    The first registers hold the `inputs`, which all rows share, and the last ones the totals.
    Beyond that `count` come the `columns`, which are given by their addresses and never copied.
    """

    def __init__(
        self, graph: Graph, rows: int, outputs: Sequence[int] = (), sums: Sequence[int] = ()
    ) -> None:
        totals = defaultdict(list)
        for total in sums:
            totals[term_of(graph, total)].append(total)
        self.inputs, columns, operations = summand(graph, [*outputs, *totals])
        if any(len(graph.columns[node]) != rows for node in columns):
            raise ValueError(f"a formula for {rows:,} rows has a column of another length")
        self._data = [graph.columns[node].register for node in columns]  # to keep them in memory
        self.columns = np.array([each.ctypes.data for each in self._data], dtype=np.int64)

        register = self._allocate(graph, operations, kept={*self.inputs, *columns, *outputs})
        register |= {node: self.count + i for i, node in enumerate([*sums, *columns])}
        self.count += len(sums)
        self.outputs = np.array([register[node] for node in outputs], dtype=np.int64)

        steps, computed = [], set(operations)
        for node in *self.inputs, *columns, *operations:
            if node in computed:
                code, *arguments = graph.nodes[node]
                steps.append((ops.OPERATIONS[code], [node, *arguments]))
            steps += [(ops.ADD, [total, total, node]) for total in totals.get(node, ())]
        self.code = np.zeros((len(steps), 5), dtype=np.int64)
        for instruction, (op, nodes) in zip(self.code, steps, strict=True):
            instruction[: 1 + len(nodes)] = forward_address(op), *map(register.__getitem__, nodes)
        self.cost = rows * sum(ARB_COST if op.uses_arb else 1 for op, _ in steps)

    def _allocate(self, graph: Graph, operations: list[int], kept: set[int]) -> dict[int, int]:
        """A register is used again after its node's last use, so that all stay in the cache."""
        last_use = {a: node for node in operations for a in (node, *graph.nodes[node][1:])}
        register, free = {node: i for i, node in enumerate(self.inputs)}, list[int]()
        self.count = len(self.inputs)
        for node in operations:
            register[node] = free.pop() if free else self.count
            self.count = max(self.count, register[node] + 1)
            done = {a for a in (node, *graph.nodes[node][1:]) if last_use[a] == node} - kept
            free += map(register.__getitem__, sorted(done))
        return register
