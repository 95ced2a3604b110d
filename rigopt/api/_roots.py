"""`roots`, and its verdicts."""

from __future__ import annotations

from os import PathLike
from typing import Any

from rigopt.formats._function import System as Functions
from rigopt.formats._problem import Problem
from rigopt.interval import _options
from rigopt.model._constraint import pair_off
from rigopt.rules._rows import prepare
from rigopt.search._plans import RootsPlan
from rigopt.search._root_search import Doubt, RootFindings
from rigopt.search.engine import Budget, Reason

from ._culprit import culprit
from ._input import common_fields, system_model
from ._progress import showing_progress
from ._resources import Resources
from ._results import RootsResult, Status
from ._verdict import Verdict

_DOUBTS = {
    Doubt.TOO_MANY: "There are too many roots to list: shrink the box.",
    Doubt.TOO_FEW_EQUATIONS: "With fewer equations ({equations}) than unknowns ({unknowns}), "
    "solutions are seldom isolated. The candidates cover them all, but none is proved to exist.",
    Doubt.TOO_MANY_EQUATIONS: "With more equations ({equations}) than unknowns ({unknowns}), a "
    "root is proved to exist only where exact algebra shows that they agree: leave out those "
    "that follow from the others.",
    Doubt.TOO_LARGE: "The system is too large for the dense Jacobian that a proof needs.",
    Doubt.EDGE: "A root lies on the edge of the box or of a constraint, or within rounding errors "
    "of it, and may be inside or outside: move that bound.",
    Doubt.UNBOUNDED: "Roots could not be excluded towards infinity: bound the box.",
    Doubt.ROUGH: "At a kink, a jump, a pole or the edge of the domain, a root could be neither "
    "proved nor excluded.",
    Doubt.CONTINUUM: "A wide candidate may be a curve or a region of solutions, a highly multiple "
    "root, or a place where rounding errors or Interval constants hide the sign.",
    Doubt.SINGULAR: "A narrow candidate may be a multiple root, or several roots, or a near miss: "
    "the Jacobian is nearly singular there. For close roots, lower xtol.",
    Doubt.INEXACT: "At some integers the equations hold to within rounding errors, but could not "
    "be evaluated exactly.",
    Doubt.VAST: "Beyond 2^53, doubles cannot tell neighbouring integers apart: shrink the box.",
}


def _judge(found: RootFindings, stopped: Reason | None) -> Verdict:
    if not len(found.candidates):
        proved = "Every root in the box is among the proved ones."
        return Verdict(Status.SOLVED, proved if len(found.roots) else "The box holds no root.")
    rest = "Every root that is not among the proved ones lies in a candidate."
    if stopped == "interrupt":
        return Verdict(Status.INTERRUPTED, f"Stopped by Ctrl-C. {rest}")
    if stopped is not None:
        return Verdict(
            Status.LIMIT, f"Stopped at {stopped}. {rest} Raise the limit, or shrink the box."
        )
    causes = [_DOUBTS[doubt].format(**vars(found)) for doubt in found.doubts]
    return Verdict(Status.UNRESOLVED, " ".join([*causes, rest]))


def roots(
    F: Functions | Problem,
    box: Any = None,
    *,
    args: Any = (),
    constraints: Any = None,
    integrality: Any = None,
    xtol: float = 1e-8,
    bernstein: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> RootsResult:
    """Find every root of a system in a box, and prove that there are no others.

    Parameters
    ----------
    F
        A function that returns one value or several, text, or a list of these. Each value is set
        equal to zero, and an equation such as ``"x^2 = y"`` is used as it is written. `F` may also
        be a `Problem` from `load`, which brings its own box.
    box, args, integrality, bernstein, time_limit, max_boxes, workers, client, checkpoint, progress
        As for `minimize`.
    constraints
        Comparisons that a root must satisfy as well, in the forms that `minimize` takes.
    xtol
        The width at which the search stops splitting a box that it cannot decide. For a variable
        whose whole range is narrower than 1, it is relative to that range. Proved roots are
        refined as far as doubles allow, whatever `xtol` is.

    Examples
    --------
    >>> result = roots("x^3 - x", (-2, 2))
    >>> result.success, result.roots.mid.ravel().tolist()
    (True, [-1.0, 0.0, 1.0])
    """
    xtol, bernstein = _options.tolerance("xtol", xtol), _options.flag("bernstein", bernstein)
    progress = _options.optional_flag("progress", progress)
    budget = Budget(time_limit, max_boxes)
    resources = Resources(workers, client, checkpoint)
    model = system_model(
        F, box, args, constraints, resources.for_reading(budget), integrality=integrality
    )
    prepare(programs=True)
    rows = pair_off(model.graph, model.constraints)
    plan = RootsPlan(model.graph, rows, model.box, xtol, bernstein)
    search = plan.start(budget)
    with budget.catching_ctrl_c():
        with (
            showing_progress(budget, progress, search.describe),
            resources.serving({"roots": (search, plan)}, budget, model),
        ):
            stopped = search.run()
        found = search.findings()
    verdict = _judge(found, stopped)
    if verdict.status is Status.UNRESOLVED:
        verdict = verdict._replace(message=verdict.message + culprit(model, found.candidates[0]))
    common = common_fields(resources.amended(verdict), budget, model)
    return RootsResult(roots=found.roots, candidates=found.candidates, **common)
