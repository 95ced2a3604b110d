"""The solver that Pyomo's `SolverFactory("rigopt")` gives."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Mapping
from typing import Any

try:
    from pyomo import environ, opt
except ModuleNotFoundError as error:
    if error.name != "pyomo":
        raise
    raise ModuleNotFoundError(
        'rigopt.pyomo needs Pyomo: run pip install ".[pyomo]" in rigopt\'s directory, or '
        "pip install pyomo",
        name="pyomo",
    ) from None
from pyomo.core.staleflag import StaleFlagManager

from rigopt._version import __version__
from rigopt.api._optimize import maximize, minimize
from rigopt.api._results import MaximizeResult, MinimizeResult, Status
from rigopt.formats.pyomo import Reading, read_model
from rigopt.interval import _options

from ._keywords import search_options

_Proof = MinimizeResult | MaximizeResult

# What Pyomo's other solvers take to write their files, to start warm, or to return duals.
_WITHOUT_EFFECT = {
    *("keepfiles", "solnfile", "tmpdir", "io_options", "symbolic_solver_labels"),
    *("file_determinism", "skip_trivial_constraints", "output_fixed_variable_bounds"),
    *("export_nonlinear_variables", "export_defined_variables", "row_order", "column_order"),
    *("warmstart", "warmstart_file", "suffixes", "select", "save_results", "available"),
    "use_signal_handling",
}
_FLAGS, _TRUTHS = ("locate", "bernstein", "progress"), {"true": True, "false": False}


@opt.SolverFactory.register("rigopt", doc="Global optimisation of continuous models, with proofs")
class _Solver(opt.OptSolver):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"type": "rigopt"} | settings)
        self._capabilities.update(
            dict.fromkeys(["linear", "quadratic_objective", "quadratic_constraint"], True)
        )

    def _get_version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def _keywords(self, *given: Mapping[str, Any] | str | None) -> dict[str, Any]:
        """Those of `minimize`, from the solver's options and then from each of these."""
        keywords: dict[str, Any] = {}
        for options in self.options, *given:
            part = self._options_string_to_dict(options) if isinstance(options, str) else options
            for name, value in (part or {}).items():
                if name in _FLAGS and isinstance(value, str):  # Pyomo's options are often text
                    value = _TRUTHS.get(value.lower(), value)
                if name != "timelimit":
                    keywords[name] = value
                elif value is not None:  # as `pyomo solve` calls it
                    keywords["time_limit"] = value
        if unknown := [name for name in keywords if name not in search_options()]:
            raise ValueError(
                f"unknown option {unknown[0]!r}; rigopt has {', '.join(search_options())}"
            )
        return keywords

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | str | None = None,
        options_string: str | None = "",
        timelimit: float | None = None,
        tee: bool = False,
        load_solutions: bool = True,
        logfile: str | os.PathLike[str] | None = None,
        report_timing: bool = False,
        **others: Any,
    ) -> Any:
        """Enclose the global optimum of a model. The options are the keywords of `minimize`.

        `tee` prints the result, and `logfile` gets the same text. The keywords that concern other
        solvers' files, warm starts and duals are accepted, and have no effect.
        """
        if unknown := sorted(set(others) - _WITHOUT_EFFECT):
            raise TypeError(
                f"solve() got an unexpected keyword argument {unknown[0]!r}: "
                "the keywords of rigopt.minimize go into `options`"
            )
        keywords = self._keywords(options, options_string, {"timelimit": timelimit})
        load_solutions = _options.flag("load_solutions", load_solutions)
        is_timed = _options.optional_flag("report_timing", report_timing)
        if tee := hasattr(tee, "write") or bool(_options.optional_flag("tee", tee)):
            keywords.setdefault("progress", True)
        if not isinstance(logfile, str | os.PathLike | None):
            raise TypeError(f"logfile must be a path or None, not {type(logfile).__name__}")
        start, reading = time.perf_counter(), read_model(model)
        if is_timed:
            print(f"      {time.perf_counter() - start:6.2f} seconds required to read the model")
        if reading.objective is None:
            keywords.setdefault("locate", False)  # every feasible point is a minimiser
        is_maximum = reading.objective is not None and not reading.objective.is_minimizing()
        # A bad path shows before the search, not after it.
        with open(os.devnull if logfile is None else logfile, "w", encoding="utf-8") as log:
            proof = (maximize if is_maximum else minimize)(reading.problem, **keywords)
            print(proof, file=log)
        if tee:
            print(proof)
        if is_timed:
            print(f"      {proof.stats.seconds:6.2f} seconds required for solver")
        results = _results(model.name, reading, proof, keywords.get("time_limit"))
        if proof.x is not None:
            _add_solution(results, reading, proof)
            if load_solutions:
                _load(model, results)
        return results


def _ending(proof: _Proof, time_limit: float | None) -> tuple[Any, Any]:
    status, condition = opt.SolverStatus, opt.TerminationCondition
    is_late = time_limit is not None and proof.stats.seconds >= time_limit
    return {
        Status.SOLVED: (status.ok, condition.optimal),
        Status.INFEASIBLE: (status.warning, condition.infeasible),
        Status.UNRESOLVED: (status.warning, condition.other),
        Status.LIMIT: (
            status.aborted,
            condition.maxTimeLimit if is_late else condition.maxEvaluations,
        ),
        Status.INTERRUPTED: (status.aborted, condition.userInterrupt),
    }[proof.status]


def _results(name: str, reading: Reading, proof: _Proof, time_limit: float | None) -> Any:
    results = opt.SolverResults()
    problem, solver = results.problem, results.solver
    if isinstance(proof, MinimizeResult):
        problem.sense, enclosure, of_nothing = environ.minimize, proof.minimum, math.inf
    else:
        problem.sense, enclosure, of_nothing = environ.maximize, proof.maximum, -math.inf
    bounds = (of_nothing,) * 2 if enclosure.is_empty else (enclosure.lo, enclosure.hi)
    problem.lower_bound, problem.upper_bound = map(float, bounds)
    problem.name = name
    problem.number_of_objectives = int(reading.objective is not None)
    problem.number_of_constraints = reading.constraint_count
    problem.number_of_variables = count = len(reading.variables)
    problem.number_of_continuous_variables = sum(v.is_continuous() for v in reading.variables)
    problem.number_of_integer_variables = count - problem.number_of_continuous_variables
    problem.number_of_binary_variables = sum(v.is_binary() for v in reading.variables)
    solver.name, solver.wallclock_time = "rigopt", proof.stats.seconds
    solver.status, solver.termination_condition = _ending(proof, time_limit)
    solver.message = solver.termination_message = proof.message
    solver.statistics.branch_and_bound.number_of_created_subproblems = proof.stats.boxes
    # Not as items, which Pyomo would try to write as YAML or JSON.
    vars(results).update(proof=proof, variable_names=reading.problem.names)
    return results


def _add_solution(results: Any, reading: Reading, proof: _Proof) -> None:
    assert proof.x is not None
    solution, symbols = opt.Solution(), environ.SymbolMap()
    solution.status = opt.SolutionStatus.optimal if proof.success else opt.SolutionStatus.feasible
    solution.gap = results.problem.upper_bound - results.problem.lower_bound
    for variable, value in zip(reading.variables, proof.x.tolist(), strict=False):
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": value}
    if reading.objective is not None:
        solution.objective[reading.objective.name] = {"Value": proof.fun}
    results.solution.insert(solution)
    results._smap = symbols


def _load(model: Any, results: Any) -> None:
    if hasattr(model, "solutions"):
        model.solutions.load_from(results)
    else:  # a block within a model
        StaleFlagManager.mark_all_as_stale()
        for name, entry in results.solution(0).variable.items():
            results._smap.getObject(name).set_value(entry["Value"], skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
    results._smap = None
    results.solution.clear()
