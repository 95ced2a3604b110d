"""Formulas evaluated for each box and each row of data, as centres and radii."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rigopt.expr._formula import Formula
from rigopt.expr._row_code import RowCode
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops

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
        self._code = RowCode(graph, self._rows, outputs)
        self._shared = Tape(graph, self._code.inputs)
        self.cost = len(self._shared) + self._code.cost + _STORING * len(outputs) * self._rows

    def run(self, boxes: Interval, places: Floats, share: float, *out: Floats) -> None:
        values, grades = self._shared.evaluate(boxes)
        own = self._code
        code = own.code, own.columns, own.count, self._rows, own.outputs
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
