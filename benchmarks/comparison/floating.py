"""SCIP and MAiNGO, which work in plain floating point. They keep their own feasibility tolerances.

Their times, like ours, include building the model and leave out starting the process.
"""

import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ..report import timed
from .answers import CANNOT_EXPRESS, TOLERANCE, Answer
from .listing import ARITHMETIC, CannotExpressError, Functions, Listing


def new_scip_model(scip: Any, cap: float) -> Any:
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": cap, "limits/gap": TOLERANCE, "limits/absgap": TOLERANCE})
    return model


def _scip(scip: Any, listing: Listing, cap: float) -> Answer:
    model = new_scip_model(scip, cap)
    variables = [
        model.addVar(lb=lo if lo > -math.inf else None, ub=hi if hi < math.inf else None)
        for lo, hi in listing.bounds
    ]
    # Without this, PySCIPOpt multiplies products and powers out before SCIP sees them.
    whole = scip.scip.buildGenExprObj
    functions: Functions = {
        **ARITHMETIC,
        **{name: getattr(scip, name) for name in ("sqrt", "exp", "log", "sin", "cos")},
        "mul": lambda x, y: x * y if float in (type(x), type(y)) else whole(x) * whole(y),
        "power": lambda x, y: whole(x) ** y,
        "abs": abs,
    }
    objective, equalities, inequalities = listing.build(variables, functions)
    if not (isinstance(objective, scip.Expr) and objective.degree() <= 1):  # it has to be linear
        level = model.addVar(lb=None)
        inequalities.append(objective - level)
        objective = level
    model.setObjective(objective)
    for constraint in *(h == 0 for h in equalities), *(g <= 0 for g in inequalities):
        model.addCons(constraint)
    return run_scip(model)


def run_scip(model: Any) -> Answer:
    model.optimize()
    lower, upper = (
        math.copysign(math.inf, bound) if model.isInfinity(abs(bound)) else bound
        for bound in (model.getDualbound(), model.getPrimalbound())
    )
    words = dict.fromkeys(("optimal", "gaplimit", "infeasible"), "solved") | {"timelimit": "limit"}
    return Answer(words.get(model.getStatus(), model.getStatus()), lower=lower, upper=upper)


def _maingo(maingo: Any, listing: Listing, cap: float) -> Answer:
    if not all(math.isfinite(hi - lo) for lo, hi in listing.bounds):
        raise CannotExpressError("it needs a finite box")
    names = "sqrt exp sin cos tan asin acos atan sinh cosh tanh erf erfc min max"
    functions: Functions = {
        **ARITHMETIC,
        **{name: getattr(maingo, name) for name in names.split()},
        "abs": maingo.fabs,
        "square": maingo.sqr,
        "xlogx": maingo.xlog,
        "power": lambda x, y: maingo.pow(x, int(y)) if y.is_integer() else x**y,
        "log": lambda x: math.log(x) if isinstance(x, float) else maingo.log(x),
    }
    # A dry run: MAiNGO would turn the error for a missing function into one of its own.
    listing.build(listing.bounds, dict.fromkeys(functions, lambda *_: None))

    class Model(maingo.MAiNGOmodel):
        def get_variables(self) -> list[Any]:
            return [
                maingo.OptimizationVariable(maingo.Bounds(*side), maingo.VT_CONTINUOUS)
                for side in listing.bounds
            ]

        def evaluate(self, variables: list[Any]) -> Any:
            values = maingo.EvaluationContainer()
            values.objective, values.eq, values.ineq = listing.build(variables, functions)
            return values

    model = Model()  # it must outlive the solver
    solver = maingo.MAiNGO(model)
    seconds = math.ceil(cap)  # it takes whole ones
    options = {"epsilonA": TOLERANCE, "epsilonR": TOLERANCE, "maxTime": seconds}
    options |= {"loggingDestination": maingo.LOGGING_NONE, "writeResultFile": False}
    for name, value in options.items():
        solver.set_option(name, value)
    try:
        status = solver.solve()
    except maingo.MAiNGOException as error:
        if "(Preprocessor) Error in evaluation of McCormick" not in str(error):
            raise
        raise CannotExpressError("it needs each operation defined on the whole box") from None
    if status == maingo.INFEASIBLE:
        return Answer("solved", lower=math.inf)
    has_point = status in (maingo.GLOBALLY_OPTIMAL, maingo.FEASIBLE_POINT)
    return Answer(
        "solved" if status == maingo.GLOBALLY_OPTIMAL else "limit",
        lower=solver.get_final_LBD(),
        upper=solver.get_objective_value() if has_point else math.inf,
    )


# For each name: the module, and how to minimise with it.
SOLVERS: dict[str, tuple[str, Callable[[Any, Listing, float], Answer]]] = {
    "SCIP": ("pyscipopt", _scip),
    "MAiNGO": ("maingopy", _maingo),
}


def minimize(name: str, listing: Listing, cap: float) -> Answer:
    """This belongs in a child process: a solver may crash, hang, or change the rounding mode."""
    module, solve = SOLVERS[name]
    try:
        answer, seconds = timed(partial(solve, importlib.import_module(module), listing, cap))
    except CannotExpressError as error:
        return Answer(CANNOT_EXPRESS, remark=str(error))
    return answer._replace(seconds=seconds)
