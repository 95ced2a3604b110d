"""A minimisation of a presolved problem, which speaks of the original's variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose
from rigopt.interval._numbers import Floats
from rigopt.model._record import Record
from rigopt.presolve import Postsolve

from ._minimization import Minimization
from .engine import Rows, any_side, in_order, nonempty
from .minimum._findings import Findings, holding
from .minimum._proved import Proofs
from .minimum._state import State


def _mapped(change: Callable[[Interval], Interval], rows: Rows) -> Rows:
    """A box that comes out empty has no feasible point."""
    boxes = change(rows.boxes)
    return Rows(boxes, rows.lower).where(nonempty(boxes))


class PresolvedMinimization(Minimization):
    """A checkpoint is in the original's variables too, so it does not depend on the reductions."""

    def __init__(self, postsolve: Postsolve, *problem: Any, **options: Any) -> None:
        self._postsolve = postsolve
        super().__init__(*problem, **options)

    def try_point(self, x: Floats) -> None:
        super().try_point(self._postsolve.project_point(x))

    def findings(self) -> Findings:
        found, postsolve = super().findings(), self._postsolve
        minimum, x, fun, trouble = found.minimum, found.x, found.fun, found.trouble
        with np.errstate(all="ignore"):
            minimizers, candidates = map(postsolve.lift, (found.minimizers, found.candidates))
            if trouble is not None:
                trouble = postsolve.lift(trouble[None])[0]
                trouble = choose(trouble.is_empty, postsolve.box.outer, trouble)
            if x is not None:
                x = postsolve.lift_point(x)
                minimum, fun = self._at_lifted_point(x, found)
        candidates = in_order(candidates[nonempty(candidates)])
        return Findings(minimum, in_order(minimizers), candidates, trouble, x, fun)

    def _at_lifted_point(self, x: Floats, found: Findings) -> tuple[Interval, float | None]:
        """The minimum and `fun`. If rounding x has spoilt its value, they stay as they were."""
        if not (value := self._postsolve.value(x)).is_empty and np.isfinite(value.mag):
            minimum, fun = holding(found.minimum, value, self.goal.tolerance)
            if fun <= minimum.hi:
                return minimum, fun
        return found.minimum, found.fun

    def save(self, record: Record) -> None:
        state, postsolve = self._state(), self._postsolve
        (bound, x, value), (minimizers, regions) = state.best, state.proofs
        with np.errstate(all="ignore"):
            lifted = state._replace(
                best=(bound, None if x is None else postsolve.lift_point(x), value),
                proofs=Proofs(
                    Rows(postsolve.lift(minimizers.boxes), minimizers.lower),
                    postsolve.lift(regions),
                ),
                waiting=[_mapped(postsolve.lift, rows) for rows in state.waiting],
                stuck=[_mapped(postsolve.lift, rows) for rows in state.stuck],
            )
        lifted.write(record)

    def restore(self, record: Record) -> None:
        """A proof carries over if its boxes hold the lifts of their projections.

        Any other is dropped, and its minimiser is opened again. That is all that its region held.
        """
        postsolve = self._postsolve
        state = State.read(record, postsolve.box.dimension)
        (bound, x, value), (minimizers, regions) = state.best, state.proofs
        is_kept = self._holds_its_lift(minimizers.boxes) & self._holds_its_lift(regions)
        kept, waiting = minimizers.where(is_kept), [*state.waiting, minimizers.where(~is_kept)]
        is_reopened = state.phase == "finished" and not is_kept.all()
        self._resume(
            state._replace(
                phase="locating" if is_reopened else state.phase,
                best=(bound, None if x is None else postsolve.project_point(x), value),
                proofs=Proofs(
                    Rows(postsolve.project(kept.boxes), kept.lower),
                    postsolve.project(regions[is_kept]),
                ),
                waiting=[_mapped(postsolve.project, rows) for rows in waiting],
                stuck=[_mapped(postsolve.project, rows) for rows in state.stuck],
            )
        )

    def _holds_its_lift(self, boxes: Interval) -> Any:
        lifts = self._postsolve.lift(self._postsolve.project(boxes))
        return nonempty(lifts) & ~any_side((lifts.lo < boxes.lo) | (lifts.hi > boxes.hi))
