"""The variables of a problem, as a user picks some of them for a picture."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rigopt._stored import stored_as
from rigopt.interval import Interval

from ._names import printable


@stored_as("variables")
@dataclass(frozen=True)
class Variables:
    box: Interval
    names: tuple[str, ...] | None
    integers: tuple[int, ...] = ()

    @property
    def free(self) -> list[int]:
        """Those whose range is more than the enclosure of one number; or else the first."""
        with np.errstate(all="ignore"):
            is_fixed = self.box.hi - self.box.lo <= 8 * np.spacing(self.box.mig)
        return np.flatnonzero(~is_fixed).tolist() or [0]

    def name(self, position: int) -> str:
        return f"x[{position}]" if self.names is None else printable(self.names[position])

    def chosen(self, wanted: Any) -> list[int]:
        """The positions of one or two variables that a user names."""
        is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        positions = [self.position(each) for each in (wanted if is_many else [wanted])]
        if len(positions) not in (1, 2) or len(set(positions)) < len(positions):
            raise ValueError(f"a plot takes one variable or two different ones, not {wanted!r:.80}")
        return positions

    def position(self, variable: Any) -> int:
        count = len(self.box)
        if isinstance(variable, numbers.Integral):
            if int(variable) in range(-count, count):
                return int(variable) % count
        elif self.names is not None and str(variable) in self.names:
            return self.names.index(str(variable))
        known = f"the positions are 0 to {count - 1}"
        if self.names is not None:
            known = f"the names are {printable(', '.join(self.names)):.200}"
        raise ValueError(f"there is no variable {variable!r:.40}: {known}")
