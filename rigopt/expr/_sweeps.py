"""The part of a tape that computes sums over rows of data, with the rows in the lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._rows import forward_address

from . import _kernels
from ._graph import Graph
from ._summand import rows_of, summand, term_of, varying_by_row

ARB_COST = 2000  # of an instruction that goes through Arb, in ordinary ones
_MAX_WORK = 1 << 24  # between two looks at the clock


class Sweep:
    """One run through the rows, for sums of one length of which none needs another."""

    def __init__(self, graph: Graph, sums: list[int], varying: set[int]) -> None:
        terms = [term_of(graph, total) for total in sums]
        self.inputs, columns, operations = summand(graph, terms, varying)
        self.sums, self._graph, self._rows = sums, graph, rows_of(graph, sums[0])
        self._columns = [graph.columns[node] for node in columns]  # which keeps the addresses valid
        if any(len(column) != self._rows for column in self._columns):
            raise ValueError(f"a sum over {self._rows:,} rows has a column of another length")
        self._addresses = np.array([c.register.ctypes.data for c in self._columns], dtype=np.int64)
        register = {node: i for i, node in enumerate([*self.inputs, *operations, *sums, *columns])}
        steps = [(ops.OPERATIONS[graph.nodes[n][0]], [n, *graph.nodes[n][1:]]) for n in operations]
        steps += [(ops.ADD, [total, total, term]) for total, term in zip(sums, terms, strict=True)]
        self._code = np.zeros((len(steps), 5), dtype=np.int64)
        for instruction, (op, nodes) in zip(self._code, steps, strict=True):
            instruction[: 1 + len(nodes)] = forward_address(op), *map(register.__getitem__, nodes)
        self.cost = self._rows * sum(ARB_COST if op.uses_arb else 1 for op, _ in steps)

    def __call__(self, inputs: Floats) -> Floats:
        """From the bounds and grades of the inputs, (3, boxes, inputs), those of the sums."""
        sums, step = np.empty((3, inputs.shape[1], len(self.sums))), 1 + _MAX_WORK // self.cost
        for start in range(0, inputs.shape[1], step):
            if start:
                self._graph.watch()
            stop = min(start + step, inputs.shape[1])
            _kernels.sum_rows(self._code, self._addresses, self._rows, inputs, start, stop, sums)
        return sums


def sweeps(graph: Graph, needed: Sequence[int]) -> list[Sweep]:
    """For all the sums among the nodes. A sum that stands in another's term comes before that."""
    depths: dict[int, int] = {}  # how deeply sums are nested in a node
    groups: dict[tuple[int, int], list[int]] = defaultdict(list)
    for node in needed:
        code, *arguments = graph.nodes[node]
        depths[node] = max(map(depths.__getitem__, arguments)) if code >= 0 else 0
        if code == ops.SUM.code:
            depths[node] += 1
            groups[depths[node], rows_of(graph, node)].append(node)
    varying = varying_by_row(graph, needed)
    return [Sweep(graph, groups[key], varying) for key in sorted(groups)]
