"""A model together with its data, whether the model is a Python function or text."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from rigopt.formats._function import Builder
from rigopt.interval._numbers import Floats

from ._noise import Noise


class Axis(NamedTuple):
    label: str
    values: Floats  # one for each point


class Curve(Builder):
    """`build` gives the weighted sum of squares, exactly. All else here is in floating point."""

    names: Sequence[str]  # of the parameters
    noise: Noise
    response: Axis
    predictor: Axis | None  # if there is just one

    @abstractmethod
    def linearized(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The model's values at the points (m,), and their derivatives (m, n)."""

    @abstractmethod
    def between(self, parameters: Floats, x: Floats) -> Floats | None:
        """The model at other values of the one predictor, if it has a meaning there."""
