"""Our simplex methods beside HiGHS: both bounds of each variable, and the objective at a node."""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import rigopt as ro
from problems import SYSTEMS
from rigopt.ad._system import System
from rigopt.api._input import objective_model, system_model
from rigopt.relaxation._polytope import Polytope
from rigopt.search._plans import MinimumPlan
from rigopt.search.engine import Budget, Tolerance
from rigopt.search.steps._relaxation import reformulated
from rigopt.search.steps._relaxation_bound import Bounder

from .report import heading, row

_COPIES = 64  # of the box, as in a batch


def _with_highs(polytope: Polytope, ranges: ro.Interval, goals: list[tuple[int, int]]) -> float:
    """Seconds. SciPy builds the model again for each goal, and checks no duals."""
    lifting, rows = polytope.lifting, polytope.cuts.rows(ranges, None)[0]
    forms = np.zeros((len(lifting.starts) - 1, lifting.size + 1))
    owners = np.repeat(np.arange(len(forms)), np.diff(lifting.starts))
    forms[owners, lifting.columns] = lifting.coefficients[:, 0]
    w, u, v = forms[polytope.cuts.forms.T]
    constraints = LinearConstraint(w + rows[:, :1] * u + rows[:, 1:2] * v, rows[:, 2], rows[:, 3])
    bounds = Bounds(*np.vstack([rows[: lifting.size, 2:], [1, 1]]).T)
    start = time.perf_counter()
    for form, sign in goals:
        milp(
            sign * forms[form], constraints=constraints, bounds=bounds, options={"presolve": False}
        )
    return time.perf_counter() - start


def against_highs() -> bool:
    heading(
        "Linear programs on a box around a root",
        "system",
        "columns",
        "rows",
        "µs",
        "HiGHS",
        "ratio",
    )
    for problem in SYSTEMS[3:11]:
        model = system_model(problem.function, problem.box, (), None)
        system = System(model.graph, model.constraints)
        polytope = Polytope.of(model.graph, system.nodes)
        assert polytope is not None
        box = ro.midrad(ro.roots(problem.function, problem.box).roots[:1], 0.25)
        ranges = system.tape.contract(box, system.targets, 1, polytope.lifting.nodes).ranges
        goals = [(form, sign) for form in range(len(problem.box)) for sign in (1, -1)]
        with np.errstate(all="ignore"):
            start = time.perf_counter()
            polytope.tighten(ranges[np.zeros(_COPIES, int)], goals, None, model.graph.watch)
            ours = (time.perf_counter() - start) / _COPIES
            theirs = _with_highs(polytope, ranges, goals)
        sizes = polytope.lifting.size, len(polytope.cuts.forms)
        row(
            problem.name, *sizes, f"{1e6 * ours:.0f}", f"{1e6 * theirs:.0f}", f"{theirs / ours:.0f}"
        )
    return True


def _facilities(sites: int, customers: int) -> MinimumPlan:
    """Each open site has a cost, and each customer's share has one that grows with the next."""
    rng = np.random.default_rng(0)
    fixed, rates = rng.integers(10, 100, sites), rng.integers(5, 50, sites * customers)

    def cost(x: np.ndarray) -> object:
        return (
            fixed @ x[:sites] + rates @ x[sites:] + rates[1:] @ (x[sites:-1] * x[sites + 1 :]) / 4
        )

    def served(x: np.ndarray) -> list[object]:
        shares = x[sites:].reshape(customers, sites)
        return [shares.sum(axis=1) == 1, *(each <= x[:sites] for each in shares)]

    n = sites * (1 + customers)
    model = objective_model(cost, [(0, 1)] * n, (), served, integrality=np.arange(n) < sites)
    assert model.objective is not None
    problem = model.graph, model.objective, model.constraints, 0.0, model.box
    return MinimumPlan(*problem, Tolerance(1e-6, 1e-6), False)


def nodes() -> bool:
    """Each child of the root fixes one binary. Our time includes its cuts and its proof."""
    heading("A node of a facility location problem", "columns", "rows", "µs", "HiGHS", "ratio")
    for sites, customers in (4, 6), (6, 16), (12, 40), (20, 100):
        goal = _facilities(sites, customers).start(Budget(None, None)).goal
        bound, relaxation, root = goal.shared(Bounder), goal.shared(reformulated), goal.box.outer
        assert relaxation.polytope is not None
        lo, hi = np.tile(root.lo, (_COPIES, 1)), np.tile(root.hi, (_COPIES, 1))
        fixed = np.arange(_COPIES), np.arange(_COPIES) // 2 % sites
        lo[fixed] = hi[fixed] = np.arange(_COPIES) % 2
        children, polytope = ro.Interval(lo, hi), relaxation.polytope
        with np.errstate(all="ignore"):
            tickets = bound(root[None], np.zeros(1, np.int64)).tickets.repeat(_COPIES)
            start = time.perf_counter()
            bound(children, tickets, 1)
            ours = (time.perf_counter() - start) / _COPIES
            form = polytope.lifting.form_of[relaxation.nodes[-1]]
            theirs = _with_highs(polytope, relaxation.ranges(children)[1], [(form, 1)] * 4) / 4
        sizes = polytope.lifting.size, len(polytope.cuts.forms)
        row(*sizes, f"{1e6 * ours:.0f}", f"{1e6 * theirs:.0f}", f"{theirs / ours:.0f}")
    return True
