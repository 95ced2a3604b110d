"""Steps for sums of squares: Gauss-Newton descents, and bounds from models of the residuals."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from rigopt.expr._graph import GraphTooLargeError
from rigopt.expr._squares import sums_of_squares
from rigopt.expr._tape import Tape
from rigopt.interval._interval import concatenate
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.search.engine import COSTLY, Backoff, Cells, Step, _work, any_side
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.squares._problem import LeastSquares
from rigopt.squares._residuals import Residuals

# A search must have done this much work first, and more for each node of its graph. That is about
# what it takes to find the residuals and to build their models.
_SETUP, _SETUP_PER_NODE = 4 * _work.BATCH, 2000
_MOST_VARIABLES = 100  # the programs are dense
_CHUNK = 400_000  # numbers in the models of the boxes that are taken at a time, to stay in cache
_STARTS, _STEPS = 8, 100  # of one use of Gauss-Newton
_DESCENT_SHARE = 1 / 4  # of all work

# Searches of one problem on several boxes have the same tape, and share what was built for it.
_FOUND: WeakKeyDictionary[Tape, list[LeastSquares]] = WeakKeyDictionary()


def squares_of(goal: MinimumGoal) -> list[LeastSquares]:
    """The sums that have enough squares to determine their variables, the largest first."""
    system = goal.system
    if system.tape not in _FOUND:
        try:
            found = sums_of_squares(system.graph, system.nodes)
        except GraphTooLargeError:  # derivatives have filled the graph
            found = []
        _FOUND[system.tape] = [LeastSquares(system, each) for each in found]
    return _FOUND[system.tape]


class _Starts:
    """Points at which the models of the last batch were least, the most promising first."""

    def __init__(self, goal: MinimumGoal) -> None:
        self.points = np.empty((0, goal.box.dimension))


class _OnSquares(Step[MinimumGoal]):
    allows_integers = True

    @classmethod
    def serves(cls, goal: MinimumGoal) -> bool:
        graph = goal.system.graph
        is_small = graph.dimension <= _MOST_VARIABLES and not goal.options.is_nested
        return is_small and any(node[0] == ops.SQUARE.code for node in graph.nodes)

    def __init__(self, goal: MinimumGoal) -> None:
        super().__init__(goal)
        is_built = goal.system.tape in _FOUND
        self._setup = 0 if is_built else _SETUP + _SETUP_PER_NODE * len(goal.system.graph)

    @property
    def setup(self) -> float:
        return self._setup

    def is_ready(self) -> bool:
        return bool(squares_of(self.goal))

    def _can_afford(self, nodes: int) -> bool:
        """A large graph waits until the search has done about as much work as building it takes."""
        return nodes * _SETUP_PER_NODE <= self.goal.work


class GaussNewtonSearch(_OnSquares):
    """Descends from the best points of a batch, on the largest sum in the objective."""

    ration = Backoff(1.0)  # it pays only by a better incumbent
    _spent = 0

    @cached_property
    def _problem(self) -> LeastSquares | None:
        return next((each for each in squares_of(self.goal) if each.outer.is_in_objective), None)

    def is_ready(self) -> bool:
        if self._spent > _DESCENT_SHARE * self.goal.work or (problem := self._problem) is None:
            return False
        return self._can_afford(problem.slopes_to_build) and problem.gauss_newton is not None

    def wants(self, cells: Cells) -> bool:
        return bool(cells.lower.min() < self.goal.tolerance.threshold(self.goal.cutoff))

    def _starts(self, cells: Cells) -> Floats:
        goal, modelled = self.goal, self.goal.shared(_Starts).points[: _STARTS // 2]
        promise = cells.lower if cells.at_point is None else cells.at_point.hi
        points = cells.point[np.argsort(promise, kind="stable")[: _STARTS - len(modelled)]]
        starts, best = np.vstack([modelled, points]), goal.incumbent.x
        if best is not None and goal.has_improved(goal.incumbent.local_optimum):
            starts = np.vstack([best, starts])
        return np.clip(starts, goal.box.outer.lo, goal.box.outer.hi)

    def apply(self, cells: Cells) -> Cells:
        goal, incumbent, problem = self.goal, self.goal.incumbent, self._problem
        assert problem is not None and problem.gauss_newton is not None
        starts, method = goal.box.rounded(self._starts(cells)), problem.gauss_newton
        lo, hi = (
            np.where(goal.box.is_integer, starts, x) for x in (goal.box.outer.lo, goal.box.outer.hi)
        )
        points, sums, rounds, count = method.descend(starts, lo, hi, _STEPS)
        self._spent += (work := count * method.cost + rounds * _work.PYTHON // 8)
        goal.work += work
        cutoff = goal.cutoff
        incumbent.evaluate(points := points[np.argsort(sums)])
        if not (goal.has_constraints or problem.outer.has_other_terms):
            if goal.cutoff < cutoff:  # then a descent on the whole objective would gain no more
                incumbent.local_optimum = goal.cutoff
        elif goal.has_constraints:
            incumbent.repair(points[:1])
        return cells


class ResidualBound(_OnSquares):
    """Bounds and contracts by second-order models of the residuals: see `squares/_bound.py`.

    It drops only points that are infeasible, above the cut-off, or below the bound that their box
    has already, and so were ruled out before.
    """

    ration = COSTLY
    worth = 3.0  # where it excludes nothing yet, its hints still save boxes
    steers = True

    def _residuals(self, problem: LeastSquares) -> Residuals | None:
        return problem.residuals

    def _ready(self) -> list[tuple[LeastSquares, Residuals]]:
        due = (each for each in squares_of(self.goal) if self._can_afford(each.models_to_build))
        return [(each, models) for each in due if (models := self._residuals(each)) is not None]

    def is_ready(self) -> bool:
        return bool(self._ready())

    def _by(self, problem: LeastSquares, residuals: Residuals, cells: Cells) -> Cells:
        goal, parts = self.goal, []
        m, p, n = int(residuals.length), residuals.monomials, goal.box.dimension
        size = max(1, _CHUNK // (m * p + p * p))
        for start in range(0, len(cells), size):
            goal.system.graph.watch()
            part = slice(start, start + size)
            parts.append(
                problem.narrow(residuals, cells.boxes[part], cells.lower[part], goal.targets)
            )
        algebra = m * p * (p + 4 * n + 32) // 16 + p**3
        goal.work += len(cells) * int(residuals.cost + problem.outer.cost + algebra)
        goal.work += len(parts) * _work.PYTHON
        boxes, *rest = zip(*parts, strict=True)
        lower, points, hints = map(np.concatenate, rest)
        cells = cells.but(boxes=concatenate(boxes), lower=lower)
        if not self.steers:
            return cells
        order = np.argsort(lower, kind="stable")
        is_open = (lower < goal.cutoff) & ~any_side(np.isnan(points))
        goal.shared(_Starts).points = points[order[is_open[order]]]
        return cells.hinted(hints, any_side(hints > 0))

    def apply(self, cells: Cells) -> Cells:
        for problem, residuals in self._ready():
            cells = self._by(problem, residuals, cells)
        return cells


class NumeratorBound(ResidualBound):
    """The same with the denominators cleared, which makes a rational model linear."""

    steers = False

    def _residuals(self, problem: LeastSquares) -> Residuals | None:
        return problem.numerators
