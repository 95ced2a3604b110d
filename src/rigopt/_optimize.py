"""`minimize`, `maximize` and `enclose_range`."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from ._progress import showing_progress
from ._results import MaximizeResult, MinimizeResult, RangeResult, Stats
from ._verdict import HIGHEST, LOWEST, Verdict, Words, judge, judge_range
from .ad._objective import Objective
from .expr._graph import Graph
from .expr._simplify import apply
from .formats._box import read_box
from .formats._function import Function, read_function
from .interval import _operations as ops
from .interval._interval import from_any_bounds
from .interval._rows import prepare
from .search._budget import Budget, Reason
from .search._findings import Findings
from .search._minimization import Minimization
from .search._tolerance import Tolerance


class _Task:
    """The checked input of one call, and its searches. A maximum is the minimum of −f, negated."""

    def __init__(
        self, f: Function, box: Any, args: Any, tolerance: Tolerance, budget: Budget
    ) -> None:
        self._tolerance, self.budget = tolerance, budget
        self._box = read_box(box)
        self._graph = Graph(self._box.dimension, self._box.fixed)
        self._output = read_function(self._graph, f, self._box.names, args)
        self._searches: dict[Words, Minimization] = {}
        with budget.paused():
            prepare()

    def add(self, words: Words) -> Minimization:
        graph, output = self._graph, self._output
        objective = Objective(graph, output if words is LOWEST else apply(graph, ops.NEG, output))
        self._searches[words] = Minimization(objective, self._box, self._tolerance, self.budget)
        return self._searches[words]

    def describe(self) -> str:
        return ", ".join(
            f"{words.extreme} in {search.minimum() if words is LOWEST else -search.minimum():.7g}"
            for words, search in self._searches.items()
        )

    def conclude(
        self, words: Words, stopped: Reason | None, locate: bool
    ) -> tuple[Findings, Verdict]:
        found = self._searches[words].findings()
        return found, judge(found, stopped, self._tolerance, words, self._box.names, locate=locate)

    def common_fields(self, verdict: Verdict) -> dict[str, Any]:
        budget = self.budget
        stats = Stats(boxes=budget.boxes, subdivisions=budget.subdivisions, seconds=budget.seconds)
        return verdict._asdict() | {"stats": stats, "_names": self._box.names}

    def optimize(
        self, words: Words, locate: bool, progress: bool | None
    ) -> tuple[Findings, dict[str, Any]]:
        search = self.add(words)
        with self.budget.catching_ctrl_c():
            with showing_progress(self.budget, progress, self.describe):
                stopped = search.run(locate=locate)
            found, verdict = self.conclude(words, stopped, locate)
        return found, self.common_fields(verdict) | {"candidates": found.candidates, "x": found.x}


def minimize(
    f: Function,
    box: Any,
    *,
    args: Any = (),
    atol: float = 1e-6,
    rtol: float = 1e-6,
    locate: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    progress: bool | None = None,
) -> MinimizeResult:
    """Enclose the global minimum of `f` over a box, and the points where it is taken.

    Parameters
    ----------
    f
        Text such as ``"x^2 + sin(y)"``, or a function that uses operators and NumPy. It gets one
        vector and then `args`, or keywords if the box is a dict. It is called once, on symbols.
        Points where it is undefined do not count.
    box
        A sequence of ``(lo, hi)``, a dict of name to ``(lo, hi)``, an `Interval` vector or
        `scipy.optimize.Bounds`. A bound may be a decimal string, infinite or None.
    atol, rtol
        The search is solved once `.minimum` is no wider than `atol`, or than `rtol` times its size.
    locate
        Whether to go on from there, with bounded effort, to prove the minimisers.
    time_limit, max_boxes
        Stop after so many seconds or boxes. The result is valid then too, as it is after Ctrl-C.
    progress
        Whether to show progress on standard error. By default a long search does, on a terminal.

    Examples
    --------
    >>> result = minimize("x^4 - 2*x^2", {"x": (-3, 3)})
    >>> -1 in result.minimum, len(result.minimizers)
    (True, 2)
    """
    task = _Task(f, box, args, Tolerance(atol, rtol), Budget(time_limit, max_boxes))
    found, common = task.optimize(LOWEST, locate, progress)
    return MinimizeResult(
        minimum=found.minimum, minimizers=found.minimizers, fun=found.fun, **common
    )


def maximize(
    f: Function,
    box: Any,
    *,
    args: Any = (),
    atol: float = 1e-6,
    rtol: float = 1e-6,
    locate: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    progress: bool | None = None,
) -> MaximizeResult:
    """Enclose the global maximum of `f` over a box. The arguments are those of `minimize`."""
    task = _Task(f, box, args, Tolerance(atol, rtol), Budget(time_limit, max_boxes))
    found, common = task.optimize(HIGHEST, locate, progress)
    fun = None if found.fun is None else 0.0 - found.fun
    return MaximizeResult(maximum=-found.minimum, maximizers=found.minimizers, fun=fun, **common)


def enclose_range(
    f: Function,
    box: Any,
    *,
    args: Any = (),
    method: Literal["auto"] = "auto",
    atol: float = 1e-6,
    rtol: float = 1e-6,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    progress: bool | None = None,
) -> RangeResult:
    """Enclose all values of `f` on a box, with each end to the tolerance.

    The arguments are those of `minimize`. The two ends share the limits.
    """
    if method != "auto":
        raise ValueError(f"unknown method {method!r}; the methods are: 'auto'")
    task = _Task(f, box, args, Tolerance(atol, rtol), Budget(time_limit, max_boxes))
    low, high = task.add(LOWEST), task.add(HIGHEST)
    with task.budget.catching_ctrl_c():
        with showing_progress(task.budget, progress, task.describe):
            with task.budget.half():
                low_stopped = low.run(locate=False)
            high_stopped = high.run(locate=False)
            if low_stopped is not None:
                low_stopped = low.run(locate=False)
        bottom, first = task.conclude(LOWEST, low_stopped, locate=False)
        top, second = task.conclude(HIGHEST, high_stopped, locate=False)
    # Every value is at least the one bound and at most the other, so if they cross there is none.
    whole = from_any_bounds(np.array(bottom.minimum.lo), np.array(0.0 - top.minimum.lo))
    verdict = judge_range(first, second, is_empty=whole.is_empty)
    return RangeResult(
        range=whole,
        minimum=bottom.minimum & whole,
        maximum=-top.minimum & whole,
        **task.common_fields(verdict),
    )
