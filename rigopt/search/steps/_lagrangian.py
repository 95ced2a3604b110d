"""The mean-value form of the Lagrangian."""

from __future__ import annotations

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, point, replaced
from rigopt.interval._numbers import Floats
from rigopt.interval._products import left_product
from rigopt.rules._span import Grade
from rigopt.search.engine import Backoff, Cells, Flags, Step
from rigopt.search.minimum._goal import MinimumGoal
from rigopt.verify._newton import inverses, middles

from ._mean_value import by_slopes


def scaled_columns(cells: Cells, rows: Flags, widths: Floats) -> tuple[Floats, Floats]:
    """The chosen gradients' middles, with weighted sides and of length 1; and the scales."""
    columns = np.clip(middles(cells.jacobians), -1e100, 1e100) * widths[:, None, :]
    norms = np.sqrt(np.einsum("kmn,kmn->km", columns, columns))
    scales = np.where(rows & (norms > 1e-100), 1 / norms, 0.0)
    return columns * scales[:, :, None], scales


class Lagrangian(Step[MinimumGoal]):
    """f = L − λ·c for any λ. We take the λ that makes L flattest, by least squares."""

    allows_integers = True
    needs = Grade.CONTINUOUS
    ration = Backoff(0.05)  # it costs about a tenth of a batch, and a settled box saves two
    constrained = True

    def is_ready(self) -> bool:
        return self.goal.has_derivatives

    def _multipliers(self, cells: Cells, usable: Flags) -> Floats:
        widths = np.clip(cells.boxes.hi - cells.boxes.lo, 0, 1e50)
        first = self.goal.system.equations
        columns, scales = scaled_columns(cells, usable, widths)
        rest = columns[:, :-1]
        gram = rest @ rest.swapaxes(1, 2) + 1e-9 * np.eye(rest.shape[1])
        fitted = -(inverses(gram) @ (rest @ columns[:, -1, :, None]))[:, :, 0]
        fitted = np.nan_to_num(fitted * scales[:, :-1] / scales[:, -1:], posinf=0.0, neginf=0.0)
        fitted[:, first:] = np.maximum(fitted[:, first:], 0.0)
        return np.column_stack([fitted, np.ones(len(cells))])

    def apply(self, cells: Cells) -> Cells:
        system, boxes = self.goal.system, cells.boxes
        usable = ~cells.slack & (cells.grades >= Grade.CONTINUOUS)
        multipliers = self._multipliers(cells, usable)
        slopes = left_product(multipliers[:, None, :], cells.jacobians)[:, 0]
        share = np.nan_to_num(np.clip(slopes.hi / (slopes.hi - slopes.lo), 0, 1), nan=0.5)
        centre = share * boxes.lo + (1 - share) * boxes.hi  # Baumann's
        centre = np.clip(np.where(np.isfinite(centre), centre, middles(boxes)), boxes.lo, boxes.hi)
        # At a feasible point each constraint is within its limits, so f is L less λ times those.
        at_centre = system.tape.evaluate(point(centre))[0]
        limits = replaced(cells.values & system.targets, np.s_[:, -1], Interval(0.0))
        terms = choose(usable, at_centre - limits, Interval.entire())
        base = (terms * point(multipliers.copy())).sum(axis=1)
        boxes, lower = by_slopes(boxes, point(centre), base, slopes, self.goal.cutoff)
        lower = np.maximum(cells.lower, lower)
        return cells.but(boxes=boxes, lower=lower, multipliers=multipliers)
