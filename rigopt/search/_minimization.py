"""A search for the global minimum: first its value, then the points where it is taken."""

from __future__ import annotations

from functools import partial

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, from_bounds
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.model._record import Record

from .engine import (
    BY_MAGNITUDES,
    Batch,
    Bisection,
    Budget,
    Driver,
    Options,
    Reason,
    Rows,
    Tolerance,
    clusters,
    in_chunks,
    thinned,
)
from .minimum._findings import Findings, gather
from .minimum._goal import Found, MinimumGoal
from .minimum._integer_goal import IntegerGoal
from .minimum._stall import Stall, scaled_system
from .minimum._state import PHASES, State
from .steps import FOR_INTEGERS, FOR_MINIMUM
from .steps._hint import descend_from_hint

# Locating may examine as many boxes as the search before it, and at least as many as take this
# many instructions, or this many boxes if that is fewer.
_LEAST_WORK, _LEAST_BOXES = 5_000_000, 30_000
_FAILURES_PER_ROUND = 4
# There may be no end of minimisers, as of sin on the whole line. One proof costs about 1000 boxes.
_LEAST_PROOFS, _BOXES_PER_PROOF = 500, 1000


class Minimization:
    """Can be stopped at any time, asked for its findings, and run again.

    A `system` has the constraints, and the objective as its last row.
    """

    def __init__(
        self,
        objective: Objective,
        box: Box,
        tolerance: Tolerance,
        budget: Budget,
        bisection: Bisection = Bisection(),  # noqa: B008
        *,
        system: System | None = None,
        nested: bool = False,
        separates: bool = True,
        bernstein: bool = True,
    ) -> None:
        self._budget = budget
        self._graph = objective.graph
        self._last: float | None = None  # the driver's count at which locating ends
        self._is_finished = False
        if system is None or len(system) == 1:
            system = System(objective.graph, (), objective.output, tape=objective.tape)
        else:
            bisection = BY_MAGNITUDES
        part = partial(Minimization, budget=budget, separates=False, bernstein=bernstein)
        nest = part if separates and not nested else None
        lower_bound = partial(quick_lower_bound, budget)
        options = Options(FOR_MINIMUM, bernstein, lower_bound, nested, FOR_INTEGERS, nest)
        kind = IntegerGoal if box.integers else MinimumGoal
        self._goal_for = lambda f, rows: kind(f, rows, box, tolerance, bisection, options, nest)
        self.goal: MinimumGoal = self._goal_for(objective, system)
        self._stall, self._is_scaled = Stall(), False
        self.driver = Driver(self.goal, box.dimension, budget, bisection, box.integers)
        whole = box.outer[None]
        self.driver.start(self._unsplit(Rows(whole, objective.value(whole)[0].lo)))
        with np.errstate(all="ignore"):
            self.goal.incumbent.evaluate(self._middles(whole))

    def _unsplit(self, rows: Rows) -> Batch:
        goal = self.goal
        return Batch.of(rows, counts_splits=goal.has_constraints or bool(goal.box.integers))

    def _middles(self, boxes: Interval) -> Floats:
        return Bisection(offset=0.0).points(boxes.lo, boxes.hi)

    def try_point(self, x: Floats) -> None:
        """Offer a hint, and descend from it. The incumbent takes only points that it has proved."""
        incumbent = self.goal.incumbent
        spent = incumbent.evaluations

        def descend() -> None:
            incumbent.evaluate(x[None])
            self._budget.check()
            descend_from_hint(self.goal, x)

        self.driver.guard(self._graph, descend)  # whatever stops this will stop `run` too
        incumbent.evaluations = spent  # so that a poor hint delays no other local search

    def run(self, *, locate: bool) -> Reason | None:
        """None if the search came to its own end."""

        def search() -> None:
            if self._is_finished:
                return
            if not self.goal.locating:
                self._narrow()
            # If a stuck box keeps the minimum wide, locating still improves all the rest.
            if locate or not self._is_met():
                self._locate()
                self._is_finished = True

        return self.driver.guard(self._graph, search)

    def _narrow(self) -> None:
        """Until no box waits. A stall is traced to its cause, and overflow gets a second try."""
        driver, stall = self.driver, self._stall
        while True:
            driver.run(until=lambda: stall.is_due(self.goal, driver))
            if len(driver.frontier):
                stall.look(self.goal, driver, self.minimum().lo, may_scale=not self._is_scaled)
            elif self._is_scaled or self._is_met() or not self._start_scaled():
                return

    def _start_scaled(self) -> bool:
        """Start over with scaled exponentials, if the lowest stuck boxes call for it.

        That form comes second because it hides convexity and sums of squares.
        """
        old = self.goal
        if (system := scaled_system(old)) is None:
            return False
        goal = self._goal_for(Objective(self._graph, system.nodes[-1]), system)
        goal.incumbent.learn(old.incumbent.bound, old.incumbent.x, old.incumbent.value)
        whole = Rows(old.box.outer[None], np.array([self.minimum().lo]))
        with self.driver.moving():
            self.goal, self._is_scaled = goal, True
            self.driver.change_goal(goal, self._unsplit(whole))
        self._stall.reset(self.driver.boxes)
        return True

    def _is_met(self) -> bool:
        minimum = self.minimum()
        return minimum.is_empty or self.goal.tolerance.is_met(minimum)

    def _locate(self) -> None:
        """Alternate proofs with splitting. Each new minimiser earns more effort."""
        goal, budget, driver = self.goal, self._budget, self.driver
        least = max(16, min(_LEAST_BOXES, _LEAST_WORK // goal.cost))
        if self._last is None:
            # Where the minimum is stuck wide, more work of the same kind gains little.
            self._last = driver.boxes + max(budget.boxes // (1 if self._is_met() else 8), least)
        goal.locating, goal.proved.floor = True, self.minimum().lo
        driver.frontier.put(self._unsplit(goal.close.below(goal.incumbent.bound)))
        goal.close.clear()
        stride, proofs = least // 64 + 1, _LEAST_PROOFS + budget.boxes // _BOXES_PER_PROOF
        while True:
            self._last += self._prove_clusters(proofs - len(goal.proved)) * (least // 64)
            spare = self._last - driver.boxes
            if not len(driver.frontier) or spare <= 0 or not any(map(len, self._open_boxes())):
                return
            driver.run(min(stride, spare))
            stride *= 3

    def _prove_clusters(self, most: int) -> int:
        """Try for a proof from the lowest point of each cluster, and count the successes."""
        goal, incumbent = self.goal, self.goal.incumbent
        rows = thinned(self._open_boxes(), max(2, 100_000 // goal.box.dimension))
        if not len(rows):
            return 0
        points = self._middles(rows.boxes)
        order = np.argsort(incumbent.evaluate(points)[1].hi, kind="stable")
        _, firsts = np.unique(clusters(rows.boxes)[order], return_index=True)
        starts = [incumbent.x] if incumbent.x is not None else []
        successes = failures = 0
        for x in [*starts, *points[order[np.sort(firsts)]]]:
            self._budget.check()
            if successes >= most or failures >= _FAILURES_PER_ROUND + successes:
                break
            if not goal.proved.covers(x):
                proved = goal.proved.attempt(x)
                successes, failures = successes + proved, failures + (not proved)
        return successes

    def _open_boxes(self) -> list[Rows]:
        """All that may hold a global minimiser besides the proved ones, in one part or more."""
        goal, bound = self.goal, self.goal.incumbent.bound
        parts = [*goal.close.parts, *goal.stuck.parts, *self.driver.frontier.batches()]
        alive = (r.where((r.lower <= bound) & (r.lower < np.inf)) for r in in_chunks(parts))
        nothing = Rows(Interval.entire((0, goal.box.dimension)), np.empty(0))
        return [goal.proved.exclude(rows) for rows in alive] or [nothing]

    def minimum(self) -> Interval:
        lows = [batch.lower.min() for batch in self.driver.frontier.batches()]
        return self.goal.minimum(min(self.goal.close.lower, self.goal.stuck.lower, *lows))

    def advance(self, work: float) -> bool:
        """As a part of another search: see `_separation.Search`."""
        # Only that search knows whether its workers will give back some of the budget.
        self.driver.run(1 + work / (8 * self.goal.cost), until=lambda: self._budget.room < 1)
        return len(self.driver.frontier) > 0

    def outline(self) -> tuple[float, Floats | None, Interval]:
        goal, x = self.goal, self.goal.incumbent.x
        parts = [r.boxes for r in [*self._open_boxes(), goal.proved.below(goal.incumbent.bound)]]
        boxes = concatenate(parts if x is None else [*parts, goal.box.feasible(x[None])])
        lo, hi = boxes.lo.min(axis=0, initial=np.inf), boxes.hi.max(axis=0, initial=-np.inf)
        return self.minimum().lo, x, from_bounds(lo, hi)

    def findings(self) -> Findings:
        with np.errstate(all="ignore"):
            return gather(self.goal, self._open_boxes())

    def save(self, record: Record) -> None:
        self._state().write(record)

    def restore(self, record: Record) -> None:
        self._resume(State.read(record, self.goal.box.dimension))

    def _state(self) -> State:
        """Close boxes go with the open ones: `_resume` sorts them by the tolerance of its day."""
        goal, incumbent = self.goal, self.goal.incumbent
        waiting = map(goal.narrowed, self.driver.frontier.batches(ordered=True))
        return State(
            phase=PHASES[goal.locating + self._is_finished],
            spare=max(0, int((self._last or 0) - self.driver.boxes)),
            tolerance=[float(goal.tolerance.atol), float(goal.tolerance.rtol)],
            best=(incumbent.bound, incumbent.x, incumbent.value),
            proofs=goal.proved.found,
            waiting=[goal.floored(rows) for rows in (*goal.close.parts, *waiting)],
            stuck=[goal.floored(rows) for rows in goal.stuck.parts],
        )

    def _resume(self, state: State) -> None:
        """With another tolerance, all that was set aside is opened again."""
        goal, frontier = self.goal, self.driver.frontier
        phase, waiting, stuck = state.phase, state.waiting, state.stuck
        if state.tolerance != [float(goal.tolerance.atol), float(goal.tolerance.rtol)]:
            waiting, stuck, phase = [*stuck, *waiting], [], "narrowing"
        goal.absorb(Found(state.best, state.proofs, [], stuck))
        goal.locating, self._is_finished = phase != "narrowing", phase == "finished"
        self._last = state.spare if goal.locating else None
        frontier.clear()
        frontier.load(goal.triage(self._unsplit(Rows.join(waiting))))


def quick_lower_bound(budget: Budget, objective: Objective, box: Box) -> float:
    """From a short search within another, which is content with the right sign."""
    search = Minimization(objective, box, Tolerance(0.0, 0.5), budget, nested=True, bernstein=False)
    search.driver.run(_LEAST_BOXES)
    return search.minimum().lo
