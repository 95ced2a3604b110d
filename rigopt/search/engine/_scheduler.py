"""The scheduler runs a goal's steps on a batch, and spends on the costly ones what they gain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import replaced

from . import _work
from ._batch import Flags, Rows, nonempty
from ._step import Backoff, Cells, Sampling, Step

# A sampled step pays if it gains this much for each doubling of the work that it causes. Even the
# costliest pays if it saves three quarters of a box's future work.
_PRICE, _MOST_NEEDED = 0.16, 0.75
_SAMPLE = 12  # boxes: fewer would be too noisy to judge by, and cost as much Python
_LONGEST_PAUSE = 32  # batches: a step that never pays then costs 3% of what it would


class Progress(Protocol):
    """What the scheduler needs of a goal."""

    work: int

    @property
    def cutoff(self) -> float: ...

    @property
    def enough(self) -> float: ...

    def is_open(self, cells: Cells) -> Flags: ...

    def has_improved(self, cutoff: float) -> bool: ...


@dataclass
class _Record:
    """How a step has done. It waits while it is in debt, which is counted in batches or in work."""

    step: Step[Any]
    is_paying: bool
    debt: float = 0.0
    pause: int = 0
    version: int = 0


def _gain(before: Rows, after: Rows, enough: float) -> float:
    """The mean share of a box's future work that a step saved: all if it is done, else a guess."""
    halvings = np.log2((before.boxes.hi - before.boxes.lo) / (after.boxes.hi - after.boxes.lo))
    shares = np.where(halvings > 0, np.minimum(halvings, 2), 0).sum(axis=1) / 16
    if (raised := after.lower > before.lower).any():
        ceiling = enough if enough < np.inf else after.lower[raised].max()
        shares += raised * np.fmin((after.lower - before.lower) / (ceiling - before.lower), 1) / 2
    is_done = ~nonempty(after.boxes) | (after.lower >= enough)
    return float(np.where(is_done, 1, np.minimum(shares, 1)).mean())


def _on_rows(step: Step[Any], cells: Cells, rows: Ints) -> tuple[Cells, Cells, Cells]:
    """All the cells after a step on some of them, and those before and after it."""
    if len(rows) == len(cells):
        after = step.apply(cells)
        return after, cells, after
    before = cells[rows]
    after, fields = step.apply(before), dict(vars(cells))
    for name, new in vars(after).items():
        if new is getattr(before, name):
            continue
        if isinstance(new, Interval):
            fields[name] = replaced(fields[name], rows, new)
        else:
            old = fields[name]
            fields[name] = np.zeros((len(cells), *new.shape[1:])) if old is None else old.copy()
            fields[name][rows] = new
    return Cells(**fields), before, after


class Scheduler:
    """`rounding` narrows the boxes that a step has changed, so that integer sides stay whole."""

    def __init__(
        self,
        goal: Progress,
        steps: Sequence[Step[Any]],
        rounding: Callable[[Interval], Interval] | None = None,
    ) -> None:
        self._goal, self._rounding = goal, rounding
        self._records = [
            _Record(step, not isinstance(step.ration, Sampling) or step.ration.trusted)
            for step in steps
        ]

    def run(self, cells: Cells, plain_work: int) -> Cells:
        """What all steps leave of the cells. `plain_work` is the goal's estimate for this batch."""
        goal = self._goal
        for record in self._records:
            step, start = record.step, goal.work
            if not len(cells):
                break
            if goal.work < step.setup or not step.is_ready():
                continue
            if isinstance(step.ration, Sampling):
                after = self._sample(record, step.ration, cells, plain_work + _work.PYTHON)
            elif isinstance(step.ration, Backoff):
                after = self._back_off(record, step.ration, cells)
            else:
                rows = self._chosen(step, cells)
                after = _on_rows(step, cells, rows)[0] if len(rows) else cells
                plain_work += goal.work - start
            if after.boxes is not cells.boxes and self._rounding:
                after = after.but(boxes=self._rounding(after.boxes))
            if after.boxes is not cells.boxes or after.lower is not cells.lower:
                after = after.where(self._is_alive(after))
            cells = after
        return cells.where(cells.lower <= goal.cutoff)

    def _is_alive(self, cells: Cells) -> Flags:
        cutoff = self._goal.cutoff
        is_low = cells.lower <= cutoff if cutoff < np.inf else cells.lower < np.inf
        return is_low & nonempty(cells.boxes)

    def _chosen(self, step: Step[Any], cells: Cells) -> Ints:
        """No step sees a box on which the objective lacks the grade that its theorem needs."""
        chosen = step.wants(cells)
        if step.needs:
            chosen = chosen & (cells.grades[:, -1] >= step.needs)
        if isinstance(step.ration, Sampling):
            chosen = chosen & self._goal.is_open(cells)
        return np.arange(len(cells) * chosen) if isinstance(chosen, bool) else chosen.nonzero()[0]

    def _back_off(self, record: _Record, ration: Backoff, cells: Cells) -> Cells:
        """After each use that did not pay, the step sits out twice as many batches."""
        record.debt -= 1
        if record.debt >= 0 or not len(rows := self._chosen(record.step, cells)):
            return cells
        cutoff, enough = self._goal.cutoff, self._goal.enough
        cells, before, after = _on_rows(record.step, cells, rows)
        is_settled = ~self._is_alive(after) | ((after.lower >= enough) & (before.lower < enough))
        has_paid = is_settled.mean() >= ration.share or self._goal.has_improved(cutoff)
        record.debt = record.pause = 0 if has_paid else min(2 * record.pause + 1, _LONGEST_PAUSE)
        return cells

    def _sample(self, record: _Record, ration: Sampling, cells: Cells, plain_work: int) -> Cells:
        """The costlier the step is beside the plain ones, the more it has to gain.

        After a failure, it waits until they have done work enough to bear another sample.
        """
        goal, step = self._goal, record.step
        if record.version != step.version:
            record.version, record.debt = step.version, 0.0
        record.debt -= ration.patience * plain_work
        if record.debt > 0 or not len(rows := self._chosen(step, cells)):
            return cells
        is_sample = np.arange(len(rows)) % -(-len(rows) // _SAMPLE) == 0
        is_whole = record.is_paying or len(rows) < 2 * _SAMPLE
        for part in [rows] if is_whole else [rows[is_sample], rows[~is_sample]]:
            start, enough = goal.work, min(goal.enough, goal.cutoff)
            cells, before, after = _on_rows(step, cells, part)
            work = (goal.work - start) * len(rows) / len(part)
            needed = _PRICE * math.log2(1.2 + (work + ration.overhead) / plain_work)
            gain = step.worth * _gain(before, after, enough)
            record.is_paying = gain >= min(needed, _MOST_NEEDED)
            if not record.is_paying:
                record.debt = work * min(1, _SAMPLE / len(rows)) + ration.overhead
                break
        return cells
