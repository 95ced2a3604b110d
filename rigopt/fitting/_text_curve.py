"""A model that is text, such as "y = a*exp(-k*t)", over named columns of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rigopt.ad._symbolic import Jacobian
from rigopt.expr._data_sum import sum_over_rows
from rigopt.expr._graph import Graph
from rigopt.expr._simplify import apply, substitute
from rigopt.expr._summand import is_tall
from rigopt.expr._tape import Tape
from rigopt.formats._source import error_at
from rigopt.formats._text import parse
from rigopt.formats._text_tokens import tokens
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, point
from rigopt.interval._numbers import Floats
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

from ._curve import Axis, Curve
from ._noise import Noise
from ._samples import Numbers, enclosed, rounded

PI = "pi", "π"  # each is the number, unless a parameter or a column has that name
_SIGMA = "(sigma)"  # the column of an array of standard deviations, which no text can name


class Equation(NamedTuple):
    """The model is the right side. It is fitted to the left side, which has only data."""

    left: str
    right: str
    sigma: str | None = None  # the standard deviation of the left side
    weight: str | None = None  # or else the inverse of its variance


def sides_of(text: str) -> tuple[str | None, str]:
    """The two sides of an equation, or None and a plain expression."""
    signs = [token for token in tokens(text, ()) if token.kind == "relation"]
    if not signs:
        return None, text
    if len(signs) > 1 or signs[0].text not in ("=", "=="):
        raise error_at(text, signs[-1].position, "a comparison in a model; write y = a*x + b")
    start = signs[0].position
    return text[:start].strip(), text[start + len(signs[0].text) :].strip()


def names_in(text: str, declared: Sequence[str] = ()) -> list[str]:
    """In the order of their first use. π is a number, unless it is declared."""
    words = (t.text for t in tokens(text, declared) if t.kind in ("name", "element"))
    names = dict.fromkeys("".join(word.split()) for word in words)
    return [name for name in names if name in declared or name not in PI]


class TextCurve(Curve):
    """One small graph has the formula. Its variables are the parameters, and then the columns.

    `place` words the position of a point for an error.
    """

    def __init__(
        self,
        equation: Equation,
        names: Sequence[str],
        columns: Mapping[str, Numbers],
        noise: Noise,
        place: Callable[[int], str] = "point {}".format,
    ) -> None:
        self.names, self.noise, self._place = names, noise, place
        self._columns = dict(columns) | ({} if noise.sigma is None else {_SIGMA: noise.sigma})
        self._data = concatenate([enclosed(column)[None] for column in self._columns.values()]).T
        self._variables = [*names, *self._columns]
        self._graph = Graph(len(self._variables))
        self._model = self._parse(equation.right)
        used = set(self._graph.needed_by([self._model]))
        if unused := [name for i, name in enumerate(names) if i not in used]:
            raise ValueError(f"the model {equation.right!r:.80} has no parameter {unused[0]!r:.40}")
        left, observed = self._of_data(equation.left, is_positive=False)
        self.response = Axis(equation.left, observed)
        self._residual = self._weighted(apply(self._graph, ops.SUB, self._model, left), equation)
        self._predictors = [i for i in range(len(names), len(self._variables)) if i in used]
        self.predictor = None
        if len(self._predictors) == 1:
            label = self._variables[self._predictors[0]]
            self.predictor = Axis(label, rounded(self._columns[label]))

    def _parse(self, text: str) -> int:
        return parse(self._graph, text, self._variables)

    def _rows(self, parameters: Interval) -> Interval:
        """For each point, the values of the graph's variables."""
        repeated = parameters[None][np.zeros(len(self._data), int)]
        return concatenate([repeated.T, self._data.T]).T

    def _of_data(self, text: str, *, is_positive: bool) -> tuple[int, Floats]:
        """The node of a formula without parameters, and its values."""
        node, n = self._parse(text), len(self.names)
        if (first := self._graph.needed_by([node])[0]) < n:
            raise ValueError(
                f"{text!r:.60} has the parameter {self.names[first]}, which belongs on the right "
                "side of the model"
            )
        values, grades = Tape(self._graph, [node]).evaluate(self._rows(Interval.entire(n)))
        is_good = (grades >= Grade.DEFINED) & np.isfinite(values.mag)
        if not (is_good := is_good & ((values.lo > 0) | (not is_positive))).all():
            wanted = "positive" if is_positive else "defined"
            raise ValueError(f"{self._place(int(is_good.argmin()))}: {text!r:.60} is not {wanted}")
        return node, values.mid[:, 0]

    def _weighted(self, residual: int, equation: Equation) -> int:
        graph = self._graph
        if equation.weight is not None:
            weight, values = self._of_data(equation.weight, is_positive=True)
            self.noise = Noise(deviations=values**-0.5)
            return apply(graph, ops.MUL, residual, apply(graph, ops.SQRT, weight))
        if equation.sigma is not None:
            sigma, values = self._of_data(equation.sigma, is_positive=True)
            self.noise = Noise(deviations=values)
            return apply(graph, ops.DIV, residual, sigma)
        if _SIGMA in self._columns:
            return apply(graph, ops.DIV, residual, graph.inputs[-1])
        return residual

    def build(self, graph: Graph) -> int:
        everywhere = self._rows(Interval.entire(len(self.names)))
        if (is_bad := Tape(self._graph, [self._model]).evaluate(everywhere)[0].is_empty).any():
            place = self._place(int(is_bad.argmax()))
            raise ValueError(f"{place}: the model is not defined, whatever its parameters")
        formula = self._graph
        if self.noise.whitening is not None:
            rows = zip(*(column.tolist() for column in self._columns.values()), strict=True)
            twins = (dict(enumerate([*graph.inputs, *map(graph.constant, row)])) for row in rows)
            residuals = [substitute(formula, [self._residual], graph, each)[0] for each in twins]
            return self.noise.correlated_sum(graph, residuals)
        # The graph would only enclose tall data, and we have their enclosures already.
        data = self._data.T if is_tall(graph, len(self._data)) else self._columns.values()
        square = apply(formula, ops.SQUARE, self._residual)
        return sum_over_rows(graph, formula, square, [*graph.inputs, *data])

    def _evaluate(self, rows: Interval) -> Floats:
        return Tape(self._graph, [self._model]).evaluate(rows)[0].mid[:, 0]

    def linearized(self, parameters: Floats) -> tuple[Floats, Floats]:
        rows = self._rows(point(parameters))
        slopes = Jacobian(self._graph, [self._model])(rows)[:, 0, : len(self.names)]
        return self._evaluate(rows), np.where(np.isfinite(slopes.mag), slopes.mid, np.nan)

    def between(self, parameters: Floats, x: Floats) -> Floats:
        rows = np.zeros((len(x), len(self._variables)))
        rows[:, : len(parameters)], rows[:, self._predictors[0]] = parameters, x
        return self._evaluate(point(rows))
