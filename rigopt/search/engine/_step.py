"""What a step of a search is, and the boxes that it works on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.rules._span import Grade

from ._batch import Flags, Rows, any_side

G = TypeVar("G")
_UNSET: Any = None


@dataclass
class Cells(Rows):
    """Boxes under examination, with what the steps have found out about each.

    A field is None until a step sets it. The m columns are the rows of the goal's system, with an
    objective last. What was found on `evaluated` stays true as `boxes` shrink within it.
    """

    recent_splits: Floats
    tickets: Ints = _UNSET  # see `Batch`; a step that solves a program replaces them
    branchings: Floats = _UNSET  # of each box's parent
    evaluated: Interval = _UNSET
    values: Interval = _UNSET  # (k, m)
    grades: Floats = _UNSET  # (k, m)
    jacobians: Interval = _UNSET  # (k, m, n); they stay None if they would be too large
    slack: Flags = _UNSET  # (k, m): the constraints that hold in a neighbourhood of the box
    point: Floats = _UNSET  # (k, n): a point that was in the box, where the objective may be low
    at_point: Interval = _UNSET  # without constraints, the objective there; keep the two in step
    # Hints for branching and for the scheduler, on which no proof rests:
    multipliers: Floats = _UNSET  # (k, m), with 1 for the objective
    relaxed: Floats = _UNSET  # about the least value on the linear relaxation, at `point`; or NaN
    rates: Floats = _UNSET  # of Newton's method
    hints: Floats = (
        _UNSET  # (k, n): the gain from splitting each side: 0 if unknown, < 0 if harmful
    )

    def but(self, **changes: Any) -> Cells:
        """`dataclasses.replace`, which is several times slower."""
        return Cells(**vars(self) | changes)

    def hinted(self, hints: Floats, is_better: Flags) -> Cells:
        """With these hints where they are better, and on the boxes that have none."""
        if self.hints is not None:
            is_kept = any_side(self.hints > 0) & ~is_better
            hints = np.where(is_kept[:, None], self.hints, hints)
        return self.but(hints=hints)


class Backoff(NamedTuple):
    """For a step whose cost is mostly Python's: it runs on whole batches, but sits some out.

    It pays if it settles this share of its boxes, or improves the incumbent.
    """

    share: float


class Sampling(NamedTuple):
    """For a step whose cost grows with the boxes: it goes beyond a sample only while it pays.

    Samples that do not pay may take `patience` times the work of the plain steps. `overhead` is
    counted against each use. A step that is not `trusted` has to pay on a sample first.
    """

    patience: float
    overhead: int
    trusted: bool


COSTLY = Sampling(patience=3, overhead=0, trusted=True)  # it pays on many problems that it serves
LONG_SHOT = Sampling(patience=0.25, overhead=1_000_000, trusted=False)  # it seldom does


class Step(Generic[G]):
    """One way to shrink boxes, raise their bounds or find a point, for goals of the type G.

    For roots, a step must keep every root. For a minimum, it may drop any part of a box as long as
    it keeps every global minimiser, and does not raise the infimum over what is left, the
    incumbent and the proved minimisers. A step without a `ration` is called plain: it gets every
    batch, and the others are judged by their cost beside it.

    A problem with integer variables gets only the steps that declare `allows_integers`. A step may
    if it drops only points that are infeasible or above the cut-off, or else if its argument never
    moves an integer variable by less than 1. The scheduler rounds its boxes inward afterwards.
    """

    allows_integers: ClassVar[bool] = False
    constrained: ClassVar[bool | None] = None  # set if it serves only problems with, or without
    needs: ClassVar[Grade] = Grade.UNKNOWN  # of the objective, on each box that it is given
    ration: ClassVar[Backoff | Sampling | None] = None
    worth = 1.0  # its gains count so many times
    version = 0  # a step that has become stronger counts this up, and its failures are forgotten

    def __init__(self, goal: G) -> None:
        self.goal = goal

    @classmethod
    def serves(cls, goal: G) -> bool:
        """Whether the problem has whatever else the step asks of it. It is asked once."""
        return True

    @property
    def setup(self) -> float:
        """A step that is costly to set up waits until the search has done this much work."""
        return 0

    def is_ready(self) -> bool:
        """Whether it has what it needs just now, such as an incumbent or derivatives."""
        return True

    def wants(self, cells: Cells) -> Flags | bool:
        """The boxes that meet its other hypotheses, and that it may gain on; or all, or none."""
        return True

    def apply(self, cells: Cells) -> Cells:
        """The same cells in the same order, with some fields replaced and none changed in place.

        A box is dropped by making it empty, or its lower bound infinite. A step that does not get
        all boxes may be the first to set a field only if zeros can stand for the others.
        """
        raise NotImplementedError
