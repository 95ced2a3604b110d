"""`enclose_range`."""

from __future__ import annotations

from os import PathLike
from typing import Any, Literal, get_args

import numpy as np

from rigopt.bernstein._expansion import Expansion
from rigopt.bernstein._range import Direction, Point, Subdivision
from rigopt.bernstein._reading import sides_of
from rigopt.expr._unrolling import unrolled
from rigopt.formats._function import Function
from rigopt.formats._problem import Problem
from rigopt.interval import Interval, _options
from rigopt.interval._interval import from_any_bounds
from rigopt.model._model import Model
from rigopt.rules._rows import prepare
from rigopt.search.engine import Budget, Reason, Stop, Tolerance

from ._history import History
from ._input import common_fields, objective_model
from ._optimize import Task, read_equality_tolerance
from ._progress import showing_progress
from ._resources import Resources
from ._results import RangeResult
from ._verdict import HIGHEST, LOWEST, judge_range, judge_subdivision

Method = Literal["auto", "bernstein"]


def enclose_range(
    f: Function | Problem,
    box: Any = None,
    *,
    args: Any = (),
    constraints: Any = None,
    integrality: Any = None,
    equality_tolerance: float = 0.0,
    method: Method = "auto",
    direction: Direction = "derivative",
    point: Point = "derivative",
    atol: float = 1e-6,
    rtol: float = 1e-6,
    bernstein: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> RangeResult:
    """Enclose all values of `f` on a box, and find both ends of that range to the tolerance.

    Parameters
    ----------
    method
        "auto" searches for the minimum and the maximum, and the two searches share the limits.
        "bernstein" splits the box and bounds a polynomial by its Bernstein coefficients. It needs
        a finite box, runs in one thread, and takes no constraints, integer variables, client or
        checkpoint.
    direction
        For "bernstein", which variable to branch on: each in turn ("cyclic"), the one along which
        the polynomial may change most ("derivative"), or the one whose range is widest relative
        to the whole box ("width").
    point
        For "bernstein", where to split: near a zero of the "derivative", or at the "midpoint".

    The other arguments are those of `minimize`.
    """
    for name, value, kind in [
        ("method", method, Method),
        ("direction", direction, Direction),
        ("point", point, Point),
    ]:
        _options.choice(name, value, get_args(kind))
    tolerance, budget = Tolerance(atol, rtol), Budget(time_limit, max_boxes)
    resources = Resources(workers, client, checkpoint)
    equality_tolerance = read_equality_tolerance(equality_tolerance)
    bernstein = _options.flag("bernstein", bernstein)
    progress = _options.optional_flag("progress", progress)
    if method == "bernstein":
        resources.require_plain(method)
        model = objective_model(f, box, args, constraints, integrality=integrality)
        return _by_subdivision(model, direction, point, tolerance, budget, progress)
    model = objective_model(
        f, box, args, constraints, resources.for_reading(budget), integrality=integrality
    )
    return _by_searches(
        Task(model, tolerance, equality_tolerance, budget, resources, bernstein), progress
    )


def _result(least: Interval, least_negated: Interval, **common: Any) -> RangeResult:
    whole = _between(least, least_negated)
    # Only if there is a value are both ends within the range: the infimum of nothing is +inf.
    has_value = min(least.hi, least_negated.hi) < np.inf
    cap = whole if has_value or whole.is_empty else Interval.entire()
    return RangeResult(range=whole, minimum=least & cap, maximum=-least_negated & cap, **common)


def _between(least: Interval, least_negated: Interval) -> Interval:
    """Every value is at least the one bound and at most the other: if they cross there is none."""
    return from_any_bounds(np.array(least.lo), np.array(0.0 - least_negated.lo))


def _by_searches(task: Task, progress: bool | None) -> RangeResult:
    low, high = task.add(LOWEST), task.add(HIGHEST)
    with task.budget.catching_ctrl_c():
        with task.watched(progress):
            with task.budget.half():
                low_stopped = low.run(locate=False)
            high_stopped = high.run(locate=False)
            if low_stopped is not None:
                low_stopped = low.run(locate=False)
        bottom, first = task.conclude(LOWEST, low_stopped, locate=False)
        top, second = task.conclude(HIGHEST, high_stopped, locate=False)
    is_empty = _between(bottom.minimum, top.minimum).is_empty
    verdict = judge_range(first, second, is_empty=is_empty, constrained=task.is_constrained)
    return _result(bottom.minimum, top.minimum, **task.common_fields(verdict))


def _by_subdivision(
    model: Model,
    direction: Direction,
    point: Point,
    tolerance: Tolerance,
    budget: Budget,
    progress: bool | None,
) -> RangeResult:
    if model.box.integers:
        raise ValueError("the method 'bernstein' takes no integer variables: use 'auto'")
    if model.constraints:
        raise ValueError("the method 'bernstein' takes no constraints: use 'auto'")
    assert model.objective is not None
    prepare()
    sides, extremes = sides_of(model.box), Interval.entire(2)
    stopped: Reason | None = None

    history = History()

    model.graph.watch = budget.check
    with (
        budget.catching_ctrl_c(),
        history.recording(budget, lambda: {"minimum": extremes[0], "maximum": -extremes[1]}),
        showing_progress(budget, progress, history.describe),
    ):
        try:
            graph, outputs = unrolled(model.graph, [model.objective])
            (polynomial,) = Expansion(graph, is_dense=True)(outputs)
            work = Subdivision(polynomial, sides, direction, point)
            while not work.is_done:
                budget.check()
                if (room := (budget.max_boxes - budget.boxes) / 2) < 1:
                    raise Stop("max_boxes")
                with np.errstate(all="ignore"):
                    budget.boxes += work.step(
                        0.99 * tolerance.gap(extremes.mig), room, budget.check
                    )
                extremes, budget.subdivisions = work.extremes(), work.subdivisions
        except Stop as stop:
            stopped = stop.reason
    verdict = judge_subdivision(all(map(tolerance.is_met, extremes)), stopped)
    return _result(*extremes, _history=history.samples, **common_fields(verdict, budget, model))
