"""The rows of a lifting's linear programs, and the cuts around terms of two arguments."""

from __future__ import annotations

import numpy as np

from ..expr._kernels import Ints
from ..interval import Interval
from ..interval import _operations as ops
from ..interval._interval import point
from ..interval._numbers import Floats
from ..interval._operations import Operation
from ._curves import Curves
from ._cut import Cut, tame
from ._lifting import Lifting


class _Products:
    """Terms w = u·v, among them u = w/v. McCormick's cuts: w − q·u − p·v = (u − p)(v − q) − p·q."""

    def __init__(self, lifting: Lifting) -> None:
        quotients = [(w, u, v) for u, w, v in lifting.pairs.get(ops.DIV, [])]
        self.forms: Ints = np.array(lifting.pairs.get(ops.MUL, []) + quotients, dtype=np.int64)

    def cuts(self, ranges: Interval, tangents: Floats | None) -> Cut:
        u, v = ranges[:, self.forms[:, 1:2]], ranges[:, self.forms[:, 2:]]
        p = tame(np.dstack([u.lo, u.lo, u.hi, u.hi]))
        q = tame(np.dstack([v.lo, v.hi, v.lo, v.hi]))
        return Cut(-q, -p, (u - point(p)) * (v - point(q)) - point(p) * point(q))


class _Extremes:
    """Terms w = max(u, v), or min. For t in [0, 1], w − t·u − (1 − t)·v depends only on u − v."""

    _SHARES = np.array([0.0, 0.25, 0.75, 1.0])

    def __init__(self, lifting: Lifting, op: Operation) -> None:
        self.forms: Ints = np.array(lifting.pairs[op], dtype=np.int64)
        self._op = op

    def cuts(self, ranges: Interval, tangents: Floats | None) -> Cut:
        gap, t = ranges[:, self.forms[:, 1:2]] - ranges[:, self.forms[:, 2:]], self._SHARES
        excess = Interval._apply(self._op, gap * (1 - t), gap * -t)
        return Cut(-t, t - 1, excess & (Interval(0, np.inf) * (1 if self._op is ops.MAX else -1)))


class Cuts:
    """One row for each form, then four for each term."""

    def __init__(self, lifting: Lifting) -> None:
        self._count = len(lifting.starts) - 1
        self._families: list[Curves | _Products | _Extremes] = []
        if lifting.curves:
            self._families.append(Curves(lifting))
        if lifting.pairs.keys() & {ops.MUL, ops.DIV}:
            self._families.append(_Products(lifting))
        self._families += [
            _Extremes(lifting, op) for op in (ops.MIN, ops.MAX) if op in lifting.pairs
        ]
        own = np.arange(self._count)[:, None].repeat(3, axis=1)
        self.forms: Ints = np.vstack([own, *(f.forms.repeat(4, axis=0) for f in self._families)])

    def rows(self, ranges: Interval, tangents: Floats | None) -> Floats:
        """β, γ, lo and hi along the last axis, given the range of each form on each box."""
        (count, known), start = ranges.shape, self._count
        rows = np.zeros((count, len(self.forms), 4))
        rows[:, :known, 2], rows[:, :known, 3] = ranges.lo, ranges.hi
        rows[:, known:start, 2:] = -np.inf, np.inf
        for family in self._families:
            cut, stop = family.cuts(ranges, tangents), start + 4 * len(family.forms)
            block = rows[:, start:stop].reshape(count, -1, 4, 4)  # a view
            for field, values in enumerate((cut.beta, cut.gamma, cut.range.lo, cut.range.hi)):
                block[..., field] = values
            start = stop
        return rows
