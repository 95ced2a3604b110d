"""`rigopt solve`: the search that a file asks for."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rigopt.api._optimize import maximize, minimize
from rigopt.api._results import MaximizeResult, MinimizeResult
from rigopt.api._roots import roots
from rigopt.formats._problem import Problem
from rigopt.model._names import printable

WORDS = "rigopt solve FILE [options]", "FILE", "an AMPL file (.nl) or a Minibex file"


def optimize(problem: Problem, **options: Any) -> MinimizeResult | MaximizeResult:
    """In the file's own sense. Without an objective, any feasible point is a minimiser of 0."""
    model = problem._model
    if model.objective is None:
        model = replace(model, objective=model.graph.zero)
        problem = Problem(problem._path, model, start=problem._start)
    if model.objective in model.graph.constants:
        options.setdefault("locate", False)
    return (maximize if problem.sense == "maximize" else minimize)(problem, **options)


def solve(problem: Problem, **options: Any) -> Any:
    search: Callable[..., Any] = roots if _is_system(problem) else minimize
    for name in options.keys() - inspect.signature(search).parameters.keys():
        kind = "a system of equations" if search is roots else "not a system of equations"
        raise ValueError(
            f"--{name.replace('_', '-')} does not apply, as {printable(problem._path)} is {kind}"
        )
    return (roots if search is roots else optimize)(problem, **options)


def _is_system(problem: Problem) -> bool:
    """Whether it has no objective, and enough equations for its solutions to be isolated."""
    model = problem._model
    equations = sum(constraint.relation == "==" for constraint in model.constraints)
    unknowns = model.box.dimension - len({*model.box.fixed, *model.box.integers})
    return model.objective is None and equations >= max(unknowns, 1)
