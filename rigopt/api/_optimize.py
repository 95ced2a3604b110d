"""`minimize` and `maximize`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np

from rigopt.ad._system import binding
from rigopt.expr._simplify import apply
from rigopt.expr._tape import Tape
from rigopt.formats._function import Function
from rigopt.formats._point import read_start
from rigopt.formats._problem import Problem
from rigopt.interval import Interval, _options
from rigopt.interval._interval import concatenate
from rigopt.interval._numbers import Floats, is_greater
from rigopt.model._constraint import pair_off
from rigopt.model._model import Model
from rigopt.rules import _operations as ops
from rigopt.rules._rows import prepare
from rigopt.rules._span import Grade
from rigopt.search._minimization import Minimization
from rigopt.search._plans import MinimumPlan
from rigopt.search.engine import Budget, Reason, Tolerance
from rigopt.search.minimum._findings import Findings

from ._culprit import culprit
from ._history import History
from ._input import common_fields, objective_model
from ._progress import showing_progress
from ._resources import Resources
from ._results import MaximizeResult, MinimizeResult
from ._unbounded import Unbounded, diagnose
from ._verdict import HIGHEST, LOWEST, Setting, Verdict, Words, judge


def read_equality_tolerance(value: Any) -> float:
    """It is part of the problem, so it must not be rounded."""
    relaxed = _options.tolerance("equality_tolerance", value)
    if is_greater(_options.number("equality_tolerance", value), relaxed):
        raise ValueError(f"equality_tolerance must be a float, not {value!r}")
    return relaxed


def _start(f: Any, x0: Any, model: Model) -> Floats | None:
    """A file's initial values serve in place of `x0`."""
    return read_start("x0", f._start if x0 is None and isinstance(f, Problem) else x0, model.box)


class Task:
    """The checked input of one call, and its searches. A maximum is the minimum of −f, negated."""

    def __init__(
        self,
        model: Model,
        tolerance: Tolerance,
        equality_tolerance: float,
        budget: Budget,
        resources: Resources,
        bernstein: bool,
    ) -> None:
        self._model, self._tolerance, self.budget = model, tolerance, budget
        self._relaxed = equality_tolerance
        if self._relaxed and any(c.hides_equality for c in model.constraints):
            raise ValueError(
                "equality_tolerance cannot relax an == that stands under |, ~, *, np.where, `and`, "
                "`or` or `if`: join conditions with &, or write abs(h) <= tolerance in its place"
            )
        self._resources, self._bernstein = resources, bernstein
        self._searches: dict[Words, Minimization] = {}
        self._plans: dict[Words, MinimumPlan] = {}
        self._history = History()
        prepare()
        self._constraints = binding(model.graph, model.constraints, model.box.outer)
        prepare(programs=bool(self._constraints))
        self._has_equalities = any(c.relation == "==" for c in self._constraints)
        if not self._relaxed:  # or it would relax inequalities
            self._constraints = pair_off(model.graph, self._constraints)

    @property
    def is_constrained(self) -> bool:
        return bool(self._constraints)

    def add(self, words: Words) -> Minimization:
        graph, box, output = self._model.graph, self._model.box, self._model.objective
        assert output is not None
        output = output if words is LOWEST else apply(graph, ops.NEG, output)
        plan = self._plans[words] = MinimumPlan(
            graph, output, self._constraints, self._relaxed, box, self._tolerance, self._bernstein
        ).presolved(self.budget)
        return self._searches.setdefault(words, plan.start(self.budget))

    def _extremes(self) -> dict[str, Interval]:
        # In the middle of a batch, `minimum` would overlook the boxes that the driver has in hand.
        if not all(search.driver.is_intact for search in self._searches.values()):
            return {}
        return {
            words.extreme: search.minimum() if words is LOWEST else -search.minimum()
            for words, search in self._searches.items()
        }

    @contextmanager
    def watched(self, progress: bool | None) -> Iterator[None]:
        """Around the searches: serves them, records their bounds, and shows those if wanted."""
        searches = {w.extreme: (self._searches[w], plan) for w, plan in self._plans.items()}
        with (
            self._history.recording(self.budget, self._extremes),
            showing_progress(self.budget, progress, self._history.describe),
            self._resources.serving(searches, self.budget, self._model, self._relaxed),
        ):
            yield

    def _overflows(self, found: Findings) -> bool:
        """Whether the lower bound is −inf although the function is bounded.

        The infimum is approached in the boxes found. If they are bounded, and each operation is
        proved defined on them, its arguments keep to a compact part of its domain. There every
        operation is bounded, even one that jumps.
        """
        boxes, objective = concatenate([found.minimizers, found.candidates]), self._model.objective
        if found.minimum.lo > -np.inf or not len(boxes) or not np.isfinite(boxes.mag).all():
            return False
        assert objective is not None
        grades = Tape(self._model.graph.copy(), [objective]).evaluate(boxes)[1]
        return bool(grades.min() >= Grade.DEFINED)

    def _unbounded(self, found: Findings, words: Words) -> Unbounded | None:
        model = self._model
        if found.minimum.is_empty or self._tolerance.is_met(found.minimum):
            return None
        assert model.objective is not None
        objective = Tape(model.graph.copy(), [model.objective])
        return diagnose(found, objective, 1.0 if words is LOWEST else -1.0, model.box)

    def conclude(
        self, words: Words, stopped: Reason | None, locate: bool
    ) -> tuple[Findings, Verdict]:
        found = self._searches[words].findings()
        names = self._model.box.names
        overflows = stopped is None and self._overflows(found)
        unbounded = self._unbounded(found, words)
        setting = Setting(
            words, names, self.is_constrained, self._has_equalities, locate, overflows, unbounded
        )
        if unbounded and found.trouble is not None:
            setting = setting._replace(culprit=culprit(self._model, found.trouble))
        return found, judge(found, stopped, self._tolerance, setting)

    def common_fields(self, verdict: Verdict) -> dict[str, Any]:
        if self._relaxed and self._has_equalities:
            note = f" This is for the problem with each equality relaxed by {self._relaxed:g}."
            verdict = Verdict(verdict.status, verdict.message + note)
        verdict = self._resources.amended(verdict)
        return common_fields(verdict, self.budget, self._model) | {
            "_history": self._history.samples
        }

    def optimize(
        self, words: Words, locate: bool, progress: bool | None, start: Floats | None = None
    ) -> tuple[Findings, dict[str, Any]]:
        search = self.add(words)
        with self.budget.catching_ctrl_c():
            with self.watched(progress):
                if start is not None:
                    search.try_point(start)
                stopped = search.run(locate=locate)
            found, verdict = self.conclude(words, stopped, locate)
        return found, self.common_fields(verdict) | {"candidates": found.candidates, "x": found.x}


def minimize(
    f: Function | Problem,
    box: Any = None,
    *,
    x0: Any = None,
    args: Any = (),
    constraints: Any = None,
    integrality: Any = None,
    equality_tolerance: float = 0.0,
    atol: float = 1e-6,
    rtol: float = 1e-6,
    locate: bool = True,
    bernstein: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> MinimizeResult:
    """Enclose the global minimum of `f` over a box, and the points where it is taken.

    Parameters
    ----------
    f
        Text such as ``"x^2 + sin(y)"``, a Python function that uses operators and NumPy, a SymPy
        expression, or a `Problem` from `load`, which brings its own box. A Python function gets
        one vector and then `args`, or keywords if the box is a dict. It is run on symbols, once
        for each path through its branches. Points where `f` is undefined do not count.
    box
        The range of each variable: a sequence of ``(lo, hi)``, a dict of name to ``(lo, hi)``, an
        `Interval` vector or `scipy.optimize.Bounds`. A bound may be a decimal string, which is
        exact, or it may be infinite or None.
    x0
        A point to try first, as a sequence or as a dict by name. It is only a hint: a good one can
        shorten the search, and what is proved does not depend on it.
    args
        Further arguments to pass to a Python function.
    constraints
        Text such as ``"x^2 + y^2 <= 1"``, a function that returns comparisons, SciPy's
        `LinearConstraint`, `NonlinearConstraint` or dict, or a list of these.
    integrality
        The variables that take only whole values: a flag for each variable as in SciPy, True for
        all, or a collection of names. A binary variable is one of these with the range ``(0, 1)``.
    equality_tolerance
        If it is not zero, each constraint ``h == 0`` is relaxed to ``|h| <= equality_tolerance``,
        and the result is about that relaxed problem.
    atol, rtol
        The status is `solved` once the interval `.minimum` is no wider than `atol`, or no wider
        than `rtol` times the smallest absolute value in it.
    locate
        Whether to continue after the tolerance is met, with limited effort, in order to prove
        where the minimisers are.
    bernstein
        Whether to bound polynomials by their Bernstein coefficients too, where that speeds up the
        search. Turn it off to measure the difference.
    time_limit, max_boxes
        Stop after this many seconds, or after examining this many boxes. The result may then be
        wider, but it still holds, as it does after Ctrl-C.
    workers
        The most threads to use, or -1 for one on each core. By default, threads are added for as
        long as the search keeps them busy. With 1 and no `time_limit`, the same call gives the
        same result each time.
    client
        A `dask.distributed.Client`, whose workers then share the search in place of threads.
    checkpoint
        A file in which the search saves its state, periodically and at the end. If the file
        exists, the search resumes from it, and the limits count from zero again. A file from
        another problem is refused.
    progress
        Whether to show progress on standard error. By default it is shown if the search takes a
        while and standard error is a terminal.

    Examples
    --------
    >>> result = minimize("x^4 - 2*x^2", {"x": (-3, 3)})
    >>> -1 in result.minimum, len(result.minimizers)
    (True, 2)
    """
    tolerance, budget = Tolerance(atol, rtol), Budget(time_limit, max_boxes)
    resources = Resources(workers, client, checkpoint)
    equality_tolerance = read_equality_tolerance(equality_tolerance)
    locate, bernstein = _options.flag("locate", locate), _options.flag("bernstein", bernstein)
    progress = _options.optional_flag("progress", progress)
    model = objective_model(
        f, box, args, constraints, resources.for_reading(budget), integrality=integrality
    )
    task = Task(model, tolerance, equality_tolerance, budget, resources, bernstein)
    found, common = task.optimize(LOWEST, locate, progress, _start(f, x0, model))
    return MinimizeResult(
        minimum=found.minimum, minimizers=found.minimizers, fun=found.fun, **common
    )


def maximize(
    f: Function | Problem,
    box: Any = None,
    *,
    x0: Any = None,
    args: Any = (),
    constraints: Any = None,
    integrality: Any = None,
    equality_tolerance: float = 0.0,
    atol: float = 1e-6,
    rtol: float = 1e-6,
    locate: bool = True,
    bernstein: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> MaximizeResult:
    """Enclose the global maximum of `f` over a box. The arguments are those of `minimize`."""
    tolerance, budget = Tolerance(atol, rtol), Budget(time_limit, max_boxes)
    resources = Resources(workers, client, checkpoint)
    equality_tolerance = read_equality_tolerance(equality_tolerance)
    locate, bernstein = _options.flag("locate", locate), _options.flag("bernstein", bernstein)
    progress = _options.optional_flag("progress", progress)
    model = objective_model(
        f, box, args, constraints, resources.for_reading(budget), integrality=integrality
    )
    task = Task(model, tolerance, equality_tolerance, budget, resources, bernstein)
    found, common = task.optimize(HIGHEST, locate, progress, _start(f, x0, model))
    fun = None if found.fun is None else 0.0 - found.fun
    return MaximizeResult(maximum=-found.minimum, maximizers=found.minimizers, fun=fun, **common)
