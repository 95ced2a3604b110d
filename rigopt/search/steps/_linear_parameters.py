"""Bounds for the unbounded variables that enter a sum of squares linearly."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from rigopt.expr._graph import GraphTooLargeError
from rigopt.interval._interval import concatenate
from rigopt.rules import _operations as ops
from rigopt.search.engine import Cells, Flags, _work, any_side, relative_widths
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.squares._columns import Separable
from rigopt.squares._elimination import Elimination
from rigopt.squares._problem import LeastSquares

from ._least_squares import _OnSquares, squares_of

_CHUNK = 400_000  # numbers in the columns of the boxes that are taken at a time
# Weights of so many times those of the best fit may cancel each other, as unbounded ones do.
_VAST = 4
# A side's width counts this much beside its share in the columns' variation, which may be blind on
# a wide box. Once that variation is negligible, the linear variables may be split after all.
_BY_WIDTH, _NEGLIGIBLE = 0.1, 1e-6

# By the unbounded variables. Searches of one problem on several boxes share them.
_BUILT: WeakKeyDictionary[LeastSquares, dict[tuple[int, ...], Elimination | None]]
_BUILT = WeakKeyDictionary()


class FreeParameters:
    """The largest sum of squares, and the elimination of its unbounded linear variables."""

    def __init__(self, goal: MinimumGoal) -> None:
        self._goal, graph = goal, goal.system.graph
        self._unbounded = tuple(np.flatnonzero(np.isinf(goal.box.outer.mag)).tolist())
        self.may_exist = bool(self._unbounded) and _OnSquares.serves(goal)
        squares = sum(node[0] == ops.SQUARE.code for node in graph.nodes) if self.may_exist else 0
        self.has_data = self.may_exist and (bool(graph.columns) or squares > graph.dimension)

    @cached_property
    def found(self) -> tuple[LeastSquares, Elimination] | None:
        if not (sums := squares_of(self._goal)):
            return None
        built = _BUILT.setdefault(problem := sums[0], {})
        if self._unbounded not in built:
            built[self._unbounded] = self._elimination(problem)
        return None if (elimination := built[self._unbounded]) is None else (problem, elimination)

    def _elimination(self, problem: LeastSquares) -> Elimination | None:
        graph = self._goal.system.graph  # whose search, and with it its watch, may change
        try:
            model = Separable.of(problem.formulas, self._unbounded, lambda: graph.watch())
            return Elimination(model) if 0 < len(model.columns) <= problem.count else None
        except GraphTooLargeError:
            return None

    @property
    def are_all_linear(self) -> bool:
        """Whether this is a fit in which the step below deals with every unbounded variable."""
        if not self.has_data or self.found is None:
            return False
        problem, elimination = self.found
        is_alone = problem.outer.is_in_objective and not problem.outer.has_other_terms
        return is_alone and len(elimination.linear) == len(self._unbounded)


class LinearParameters(_OnSquares):
    """Bounds them by linear least squares, and has the other variables split until that succeeds.

    It drops only points that are infeasible or above the cut-off: see `squares/_projection.py`.
    """

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        return bool(np.isinf(goal.box.outer.mag).any()) and super().serves(goal)

    @cached_property
    def _free(self) -> FreeParameters:
        return self.goal.shared(FreeParameters)

    @property
    def setup(self) -> float:
        """A fit does not wait, since an early split of a linear variable doubles its work."""
        return 0 if self._free.has_data else super().setup

    def is_ready(self) -> bool:
        return self._free.found is not None

    def wants(self, cells: Cells) -> Flags:
        assert self._free.found is not None
        linear, best = self._free.found[1].linear, self.goal.incumbent.x
        sizes = cells.boxes.mag[:, linear]
        return any_side(np.isinf(sizes) if best is None else sizes > _VAST * np.abs(best[linear]))

    def apply(self, cells: Cells) -> Cells:
        assert self._free.found is not None
        goal, (problem, elimination) = self.goal, self._free.found
        outer, nothing = problem.outer, np.zeros(len(cells))
        limits = outer.contract(cells.boxes, cells.lower, nothing, goal.targets)[2].hi
        size, parts = max(1, _CHUNK // elimination.size), []
        for part in (slice(start, start + size) for start in range(0, len(cells), size)):
            goal.system.graph.watch()
            parts.append(elimination.narrow(cells.boxes[part], limits[part]))
        goal.work += len(cells) * int(elimination.cost + outer.cost) + len(parts) * _work.PYTHON
        narrowed, *rest = zip(*parts, strict=True)
        least, points, blame, is_regular = map(np.concatenate, rest)
        boxes, lower, _ = outer.contract(concatenate(narrowed), cells.lower, least, goal.targets)
        goal.incumbent.evaluate(points)

        hints = blame + _BY_WIDTH * relative_widths(cells.boxes, goal.box.outer) * (blame > 0)
        hints[:, elimination.linear] = -1.0  # each part would need the same splits of the others
        is_open = ~is_regular & (limits < np.inf) & any_side(blame > _NEGLIGIBLE)
        return cells.but(boxes=boxes, lower=lower).hinted(hints * is_open[:, None], is_open)
