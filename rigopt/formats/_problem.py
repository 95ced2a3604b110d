"""`Problem`: a model that was read from a file, as users hold it."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from rigopt._stored import Stored
from rigopt.interval import Interval
from rigopt.model._model import Model

Sense = Literal["minimize", "maximize"]


class Problem(Stored):
    """What `load` read from a file. The searches take it in place of a function and a box."""

    _sense: Sense | None = None
    _start: tuple[float, ...] | None = None  # the file's initial values

    def __init__(
        self,
        path: str,
        model: Model,
        sense: Sense | None = None,
        start: tuple[float, ...] | None = None,
    ) -> None:
        self._path, self._model, self._sense, self._start = path, model, sense, start

    @property
    def sense(self) -> Sense | None:
        """What the file asks for: "minimize", "maximize", or None if it has no objective.

        `minimize` and `maximize` both act on the objective as it is written, whatever this says.
        """
        return None if self._model.objective is None else self._sense or "minimize"

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in the order in which results list them."""
        return self._model.box.names or ()

    @property
    def box(self) -> Interval:
        """The ranges of the variables, rounded outward."""
        return self._model.box.outer

    def _fresh_model(self) -> Model:
        """A search adds to its graph, so each gets a copy."""
        return replace(self._model, graph=self._model.graph.copy())

    def __repr__(self) -> str:
        model = self._model
        equations = sum(constraint.relation == "==" for constraint in model.constraints)
        return (
            f"<Problem {self._path!r}: {'no' if model.objective is None else 'an'} objective, "
            f"variables {len(self.names):,}, equations {equations:,}, "
            f"inequalities {len(model.constraints) - equations:,}>"
        )
