"""What a checkpoint holds of a minimisation. docs/reference/stored-data.md has the format."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigopt.model._record import Record
from rigopt.search.engine import Rows

from ._goal import Best
from ._proved import Proofs

PHASES = "narrowing", "locating", "finished"


def _put_rows(record: Record, name: str, parts: Sequence[Rows], n: int) -> None:
    record.put_boxes(name, [rows.boxes for rows in parts], n)
    record.put(f"{name}.lower", np.empty(0), *(rows.lower for rows in parts))


def _rows_of(record: Record, name: str, n: int) -> Rows:
    boxes = record.boxes(name, None, n)
    return Rows(boxes, record.array(f"{name}.lower", len(boxes)))


class State(NamedTuple):
    phase: str
    spare: int  # the boxes that locating may still examine
    tolerance: list[float]
    best: Best
    proofs: Proofs
    waiting: list[Rows]
    stuck: list[Rows]

    def write(self, record: Record) -> None:
        (bound, x, value), n = self.best, self.proofs.regions.shape[1]
        record["phase"], record["spare"] = self.phase, self.spare
        record.put("tolerance", self.tolerance)
        record.put("best.bound", [bound])
        record.put("best.value", [value.lo, value.hi])
        record.put("best.point", np.empty((0, n)) if x is None else x[None])
        _put_rows(record, "open", self.waiting, n)
        _put_rows(record, "stuck", self.stuck, n)
        _put_rows(record, "minimizers", [self.proofs.minimizers], n)
        record.put_boxes("regions", [self.proofs.regions], n)

    @classmethod
    def read(cls, record: Record, n: int) -> State:
        points, value = record.array("best.point", None, n), record.interval("best.value")
        x = points[0].copy() if len(points) else None
        minimizers = _rows_of(record, "minimizers", n)
        return cls(
            phase=record.choice("phase", PHASES),
            spare=record.count("spare"),
            tolerance=record.array("tolerance", 2).tolist(),
            best=(record.upper_bound("best.bound"), x, value),
            proofs=Proofs(minimizers, record.boxes("regions", len(minimizers), n)),
            waiting=[_rows_of(record, "open", n)],
            stuck=[_rows_of(record, "stuck", n)],
        )
