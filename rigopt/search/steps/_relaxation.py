"""The linear relaxation of a goal's system, which several steps share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.expr._tape import Contraction, Tape
from rigopt.interval import Interval
from rigopt.interval._interval import choose, concatenate, point, replaced
from rigopt.interval._numbers import Floats
from rigopt.relaxation._blame import Blame
from rigopt.relaxation._cycles import Cycles
from rigopt.relaxation._gradients import Gradients
from rigopt.relaxation._planes import Planes
from rigopt.relaxation._polytope import Polytope, Tightened
from rigopt.relaxation.reformulation import Reformulation, reformulate
from rigopt.rules import _operations as ops
from rigopt.search.engine import (
    Goal,
    nonempty,
)

_FEW_VARIABLES, _SOME_VARIABLES, _MANY_COLUMNS = 8, 20, 150
_SETUP, _LONG_SEARCH = 40_000, 250_000_000  # work: for each instruction, and about half a second
_LEAST_PRODUCTS = 20  # fewer are settled sooner by splitting than by cycles
_NOTHING = Interval.empty()


class Relaxation:
    """What the steps that solve linear programs share."""

    def __init__(self, goal: Goal, reformulation: Reformulation | None = None) -> None:
        self._goal, system = goal, goal.system
        given = reformulation or Reformulation(system.graph, system.nodes, [], {})
        self._graph, self.nodes, self._zeros, self._convex = given
        self._tape = Tape(self._graph, self.nodes + self._zeros) if reformulation else system.tape
        # The work of tightening all bounds of one box; a guess until it is measured.
        self.tightening_cost = 15 * len(system.tape.variables) ** 3
        self._touched: Floats | None = None
        self.tangents: Floats | None = None

    @cached_property
    def polytope(self) -> Polytope | None:
        """None if the programs would be too large."""
        variables = self._tape.variables.tolist() if self._convex else []  # for tangent planes
        return Polytope.of(self._graph, self.nodes + self._zeros + variables)

    @cached_property
    def blame(self) -> Blame:
        assert self.polytope is not None
        return Blame(self.polytope.lifting, self.polytope.cuts.terms)

    def gradients(self) -> Gradients | None:
        """What makes tangent planes, if there are nodes for them."""
        assert self.polytope is not None
        lifting = self.polytope.lifting
        columns = set(lifting.nodes[: lifting.size].tolist())
        signs = {node: sign for node, sign in self._convex.items() if node in columns}
        return Gradients(self._graph, signs, self._goal.box.outer, lifting) if signs else None

    def cycles(self) -> Cycles | None:
        """What makes odd-cycle inequalities, if there are products for them."""
        assert self.polytope is not None
        if len(self.polytope.lifting.pairs.get(ops.MUL, ())) < _LEAST_PRODUCTS:
            return None
        return Cycles.of(self.polytope, self._contract(self._goal.box.outer[None]).ranges[0])

    def _contract(self, boxes: Interval, targets: Interval | None = None) -> Contraction:
        assert self.polytope is not None
        if targets is None:
            targets = Interval.entire(len(self.nodes) + len(self._zeros))
        self._goal.system.graph.watch()
        found = self._tape.contract(boxes, targets, 1, self.polytope.lifting.nodes)
        self._goal.work += 3 * found.work
        return found

    def take_tangents_at(self, x: Floats) -> None:
        """With cuts that touch at its minimiser, a convex problem needs no splitting."""
        if self.polytope is not None and x is not self._touched:
            found = self._contract(point(x[None].copy()))
            self._touched, self.tangents = x, found.ranges.lo[0]

    def solve(
        self,
        boxes: Interval,
        objectives: Sequence[tuple[int, int]],
        cuts: tuple[Polytope, Planes] | None = None,
        **options: bool,
    ) -> tuple[Interval, Ints, Tightened]:
        """The narrowed boxes, the rows on which programs were solved, and their results.

        `cuts` are further planes on each box, with a polytope that takes them. The `options` are
        those of `Polytope.tighten`.
        """
        goal, (polytope, planes) = self._goal, cuts or (self.polytope, None)
        assert polytope is not None
        rows, ranges = self.ranges(boxes)
        planes, watch = planes and planes.on(rows), goal.system.graph.watch
        found = polytope.tighten(ranges, objectives, self.tangents, watch, planes, **options)
        goal.work += found.work
        return narrowed_by(boxes, rows, polytope.lifting.variables, found.ranges), rows, found

    def ranges(self, boxes: Interval) -> tuple[Ints, Interval]:
        """The rows of the boxes that propagation leaves, and on those the ranges of the forms."""
        targets = self._goal.targets
        if self._zeros:
            targets = concatenate([targets, point(np.zeros(len(self._zeros)))])
        found = self._contract(boxes, targets)
        rows = np.flatnonzero(nonempty(found.boxes) & nonempty(found.ranges))
        return rows, found.ranges[rows]


def reformulated(goal: Goal) -> Relaxation:
    """For `Goal.shared`."""
    plain = goal.shared(Relaxation)
    if plain.polytope is None or not (found := reformulate(goal.system, goal.box)):
        return plain
    relaxation = Relaxation(goal, found)
    return plain if relaxation.polytope is None else relaxation


def is_thorough(goal: Goal) -> bool:
    """Whether the time has come for the reformulated system, warm starts and rounds of cuts.

    A few bounded variables are split sooner than those pay, and a short search would not bear
    their making. Until then the dense simplex method solves one program for each box.
    """
    if not goal.has_objective or (polytope := goal.shared(Relaxation).polytope) is None:
        return False
    if goal.box.integers or polytope.lifting.size > _MANY_COLUMNS:
        return True
    sides = goal.box.outer[polytope.lifting.variables]
    if len(sides) > _SOME_VARIABLES or np.isinf(sides.hi - sides.lo).any():
        return goal.work > _SETUP * (100 + len(goal.system.tape))
    return len(sides) > _FEW_VARIABLES and goal.work > _LONG_SEARCH


def tightest(goal: Goal) -> Relaxation:
    return goal.shared(reformulated if is_thorough(goal) else Relaxation)


def narrowed_by(boxes: Interval, rows: Ints, variables: Ints, ranges: Interval) -> Interval:
    """The first forms are the variables. The boxes that are not among the `rows` become empty."""
    alive = np.zeros((len(boxes), 1), bool)
    alive[rows, 0] = nonempty(ranges)
    boxes = replaced(boxes, np.ix_(rows, variables), ranges[:, : len(variables)])
    return choose(alive, boxes, _NOTHING)
