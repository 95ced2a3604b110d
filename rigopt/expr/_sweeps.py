"""The part of a tape that computes sums over rows of data, with the rows in the lanes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops

from . import _kernels
from ._graph import Graph
from ._row_code import RowCode
from ._summand import rows_of

_MAX_WORK = 1 << 24  # between two looks at the clock


class Sweep:
    """One run through the rows, for sums of one length of which none needs another."""

    def __init__(self, graph: Graph, sums: list[int]) -> None:
        self.sums, self._graph, self._rows = sums, graph, rows_of(graph, sums[0])
        self._code = RowCode(graph, self._rows, sums=sums)
        self.inputs, self.cost = self._code.inputs, self._code.cost

    def __call__(self, inputs: Floats) -> Floats:
        """From the bounds and grades of the inputs, (3, boxes, inputs), those of the sums."""
        sums, step = np.empty((3, inputs.shape[1], len(self.sums))), 1 + _MAX_WORK // self.cost
        program = self._code.code, self._code.columns, self._code.count, self._rows
        for start in range(0, inputs.shape[1], step):
            if start:
                self._graph.watch()
            stop = min(start + step, inputs.shape[1])
            _kernels.sum_rows(*program, inputs, start, stop, sums)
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
    return [Sweep(graph, groups[key]) for key in sorted(groups)]
