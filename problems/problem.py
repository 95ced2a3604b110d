"""A minimisation problem with its answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import rigopt as ro

Side = tuple[Any, Any]


def reference(text: str) -> tuple[Fraction, Fraction]:
    """The numbers that a reference value stands for.

    One of twenty digits or more is rounded, and good to a unit of its last digit. Others are exact.
    """
    _, digits, exponent = Decimal(text).as_tuple()
    unit = Fraction(10) ** int(exponent) if len(digits) >= 20 else 0
    return Fraction(text) - unit, Fraction(text) + unit


def agrees(enclosure: ro.Interval, text: str) -> bool:
    lo, hi = reference(text)
    return bool(enclosure.lo <= hi and lo <= enclosure.hi)


@dataclass(frozen=True)
class Problem:
    name: str
    function: Callable[..., Any]
    box: Sequence[Side]
    minimum: str
    minimizers: Sequence[str]  # the coordinates of each, with spaces between
    provable: bool = True  # if not, the minimisers are degenerate, or are samples of a continuum
    recalled: bool = False  # the function or the box was not confirmed in a document

    def faults(self, result: ro.MinimizeResult) -> list[str]:
        """How a result falls short of the answer."""
        faults = [] if result.success else [str(result.status)]
        if not agrees(result.minimum, self.minimum):
            faults.append("misses the minimum")
        boxes = [*result.minimizers, *result.candidates]
        for point in self.minimizers:
            if not any(all(map(agrees, box, point.split())) for box in boxes):
                faults.append(f"misses the minimiser {point}")
        counts = len(result.minimizers), len(result.candidates)
        if self.provable and counts != (len(self.minimizers), 0):
            faults.append("{} minimisers proved and {} candidates left".format(*counts))
        return faults
