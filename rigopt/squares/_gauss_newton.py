"""Levenberg and Marquardt's form of the Gauss-Newton method, from many points at once.

Nothing here is trusted.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from rigopt.ad._symbolic import forward_sweep
from rigopt.expr._formula import Formula
from rigopt.expr._terms import variables_of
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats

from . import _kernels
from ._table import Table

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-15, 1e8
_SETTLED = 1e-12  # a relative gain at which a descent ends
_HOPE = 100  # steps like the last one, in which a point must be able to overtake the best


class Descent(NamedTuple):
    points: Floats
    sums: Floats  # of squares
    rounds: int
    evaluations: int


def size_of_slopes(formula: Formula) -> int:
    """A guess at the number of nodes in its Jacobian."""
    graph = formula.graph
    return 2 * sum(
        map(int.bit_count, variables_of(graph, graph.needed_by(formula.outputs)).values())
    )


class GaussNewton:
    def __init__(self, formulas: Sequence[Formula], watch: Callable[[], None]) -> None:
        n, jets, self._watch = formulas[0].graph.dimension, [], watch
        for source, outputs, rows in formulas:
            graph = source.copy()
            graph.watch = watch
            slopes = [forward_sweep(graph, outputs, {j: graph.one}) for j in range(n)]
            jets.append(Formula(graph, [*chain(*zip(outputs, *slopes, strict=True))], rows))
        self._table = Table(jets, 1 + n, [(0, 0), *((1 + j, 1) for j in range(n))])
        self.cost = self._table.cost + self._table.length * n * n // 4  # of one point

    def _products(self, points: Floats) -> Floats:
        """The Gram matrices of the residuals and their slopes. The first entry may be infinite."""
        table, radii = self._table(point(points))
        products = table @ table.swapaxes(1, 2)
        products[np.isinf(radii[:, 0]).any(axis=1), 0, 0] = np.inf
        return products

    def descend(self, points: Floats, lo: Floats, hi: Floats, steps: int) -> Descent:
        """From each point, within its own bounds. One that lags far behind the best is given up."""
        x, products = points.copy(), self._products(points)
        damping, sides = np.full(len(x), _FIRST_DAMPING), np.arange(x.shape[1])
        active, rounds, evaluations = np.flatnonzero(products[:, 0, 0] < np.inf), 1, len(x)
        while len(active) and rounds <= steps:
            self._watch()
            hessians, slopes = products[active, 1:, 1:], products[active, 0, 1:]
            hessians[:, sides, sides] *= 1 + damping[active, None]
            step, room = np.zeros(slopes.shape), ((end - x)[active] for end in (lo, hi))
            _kernels.minimize_quadratics(hessians, slopes, *room, step)
            trial = np.clip(np.nan_to_num(x[active] + step), lo[active], hi[active])
            found, before = self._products(trial), products[active, 0, 0]
            gain, expected = before - found[:, 0, 0], -np.vecdot(slopes, step)
            is_better = gain > 0
            x[active[is_better]], products[active[is_better]] = trial[is_better], found[is_better]
            damping[active] *= np.where(is_better, 0.2, 8)
            damping = np.maximum(damping, _LEAST_DAMPING)
            is_done = (expected <= _SETTLED * before) | (damping[active] > _MOST_DAMPING)
            is_done |= before - _HOPE * np.maximum(expected, gain) > products[:, 0, 0].min()
            active, rounds, evaluations = active[~is_done], rounds + 1, evaluations + len(active)
        return Descent(x, products[:, 0, 0], rounds, evaluations)
