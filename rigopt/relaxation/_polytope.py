"""The polytope that a lifting's cuts make of each box, and bounds over it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._graph import Graph
from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_any_bounds
from rigopt.interval._numbers import Floats

from . import _kernels, _simplex
from ._lifting import Lifting, TooLarge
from ._planes import Planes, Tilts
from ._rows import Cuts
from .revised import _kernels as revised

MAX_COLUMNS = 5000
MAX_DENSE = 400  # columns
_MAX_PROGRAM = 500_000_000  # work, after which a program is left with the bound that it has
_MAX_WORK = 20_000_000  # between calls of `watch`


class Tightened(NamedTuple):
    ranges: Interval  # (k, forms): a box with an empty one has no feasible point
    points: Floats  # (k, columns): where the first goal was least, or NaN
    multipliers: Floats  # (k, rows): of the first goal
    work: int  # in instructions of a tape


class Polytope:
    def __init__(self, lifting: Lifting, tilts: Tilts | None = None) -> None:
        self.lifting, self.cuts, self._tilts = lifting, Cuts(lifting), tilts
        size, rows = lifting.size, len(self.cuts.forms)
        self.is_dense = size <= MAX_DENSE
        self.pivot_cost = 4 * size + 2 * rows + len(lifting.columns)  # of the revised method
        self._dense_cost = size * size // 8 + 4 * rows + 2 * len(lifting.columns)

    @classmethod
    def of(cls, graph: Graph, outputs: Sequence[int]) -> Polytope | None:
        """None if the programs would be too large."""
        try:
            return cls(Lifting(graph, outputs, MAX_COLUMNS))
        except TooLarge:
            return None

    def with_planes(self, nodes: Sequence[int], pattern: NDArray[np.bool_]) -> Polytope:
        """One that also takes `Planes` for these nodes, which have the variables in `pattern`."""
        tilts = Tilts(self.lifting, nodes, pattern)
        return Polytope(tilts.lifting, tilts)

    def tighten(
        self,
        ranges: Interval,
        goals: Sequence[tuple[int, int]],
        tangents: Floats | None,
        watch: Callable[[], None],
        planes: Planes | None = None,
        *,
        is_revised: bool = False,
    ) -> Tightened:
        """Narrow the forms' `ranges`, none empty. A goal (form, 1) is a lower bound, −1 an upper.

        This keeps every point at which each form is defined and in its range. Curves get a
        tangent where the forms have the values `tangents`, if those are in range. `planes` are
        for a polytope from `with_planes`. Only the revised simplex method can bound a form where
        some columns are free. On many goals of a small program, the dense one is faster.
        """
        lifting, (count, known) = self.lifting, ranges.shape
        out = np.empty((count, len(lifting.starts) - 1, 2))
        out[:, :known, 0], out[:, :known, 1] = ranges.lo, ranges.hi
        out[:, known:] = -np.inf, np.inf
        points = np.full((count, lifting.size), np.nan)
        multipliers = np.zeros((count, len(self.cuts.forms)))
        is_dense = self.is_dense and not is_revised
        solve: Any = self._solve_dense if is_dense else partial(self._solve_revised, watch)
        step = max(1, _MAX_WORK // (self._dense_cost * (lifting.size + 8 * len(goals))))
        table, work = np.array(goals, dtype=np.int64), 100 * multipliers.size
        for start in range(0, count, step):
            watch()
            part = slice(start, start + step)
            rows = self.cuts.rows(ranges[part], tangents)
            coefficients = lifting.coefficients[None]
            if self._tilts is not None and planes is not None:
                coefficients, rests = self._tilts.cuts(planes.on(part))
                last = slice(out.shape[1] - rests.shape[1], out.shape[1])
                rows[:, last, 2], rows[:, last, 3] = rests.lo, rests.hi
            program = lifting.starts, lifting.columns, coefficients, self.cuts.forms
            work += solve(program, rows, table, out[part], points[part], multipliers[part])
        return Tightened(
            from_any_bounds(out[:, :known, 0], out[:, :known, 1]), points, multipliers, work
        )

    def _solve_dense(self, program: Any, rows: Floats, goals: Ints, *results: Floats) -> int:
        """Gives the work."""
        workspace = _simplex.new_workspace(self.lifting.size, rows.shape[1])
        scratch = np.empty(len(goals)), np.empty((len(self.lifting.starts) + 1, 2))
        pivots = _kernels.tighten(program, workspace, rows, goals, *scratch, *results)
        return pivots * self._dense_cost

    def _solve_revised(
        self, watch: Callable[[], None], program: Any, rows: Floats, goals: Ints, *results: Floats
    ) -> int:
        """A few goals at a time, since each may need a dense elimination for its free columns."""
        size, (ranges, *guesses) = self.lifting.size, results
        step = max(1, _MAX_WORK // ((size + 1) * (self.pivot_cost + size * size)))
        sides, work = np.zeros(rows.shape[:2], np.int8), 0
        for start in range(0, len(goals), step):
            watch()
            some = goals[start : start + step]
            work += self.solve_from(program, rows, some, sides, ranges, *guesses)
            guesses = [np.empty_like(each) for each in guesses]  # only the first goal's are kept
        return work

    def solve_from(self, program: Any, rows: Floats, goals: Ints, *results: Any) -> int:
        """The revised method's kernel, whose first result is the start. Gives the work."""
        size = self.lifting.size
        limit = min(6 * size + 50, _MAX_PROGRAM // self.pivot_cost)
        pivots, work = revised.tighten(program, size, rows, goals, limit, *results)
        return pivots * self.pivot_cost + work // 2
