"""All that it takes to start a search, in this process or in another."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.model._box import Box
from rigopt.model._constraint import Constraint
from rigopt.model._model import Model
from rigopt.presolve import Postsolve, presolve, with_domain_constraints

from ._minimization import Minimization
from ._presolved import PresolvedMinimization
from ._root_search import RootSearch
from .engine import Budget, Tolerance
from .roots._surplus import without_implied


class MinimumPlan(NamedTuple):
    graph: Graph
    output: int
    constraints: Sequence[Constraint]
    equality_tolerance: float
    box: Box
    tolerance: Tolerance
    bernstein: bool
    separates: bool = True
    postsolve: Postsolve | None = None

    def presolved(self, budget: Budget) -> MinimumPlan:
        """A plan for a reduced problem, if there is one. Its search gives the same answers."""
        model = Model(self.graph, self.box, self.output, tuple(self.constraints))
        model = with_domain_constraints(model)
        found = presolve(model, self.equality_tolerance, lambda: budget.seconds > budget.time_limit)
        model, postsolve = found or (model, None)
        assert model.objective is not None
        return self._replace(
            graph=model.graph,
            output=model.objective,
            constraints=model.constraints,
            box=model.box,
            postsolve=postsolve,
        )

    def for_replica(self) -> MinimumPlan:
        """Separate parts of the function are searched once, by the original."""
        return self._replace(graph=self.graph.copy(), separates=False, postsolve=None)

    def start(self, budget: Budget) -> Minimization:
        graph, output, rows, relaxed, box, tolerance, bernstein, separates, postsolve = self
        system = System(graph, rows, output, relaxed) if rows else None
        problem = Objective(graph, output), box, tolerance, budget
        kind = Minimization if postsolve is None else partial(PresolvedMinimization, postsolve)
        return kind(*problem, system=system, separates=separates, bernstein=bernstein)


class RootsPlan(NamedTuple):
    graph: Graph
    constraints: Sequence[Constraint]
    box: Box
    xtol: float
    bernstein: bool

    def for_replica(self) -> RootsPlan:
        return self._replace(graph=self.graph.copy())

    def start(self, budget: Budget) -> RootSearch:
        system = System(self.graph, without_implied(self.graph, self.constraints, self.box))
        return RootSearch(system, self.box, self.xtol, budget, self.bernstein)


Plan = MinimumPlan | RootsPlan
Search = Minimization | RootSearch
