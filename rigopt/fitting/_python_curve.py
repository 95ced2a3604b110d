"""A model that is a Python function `f(xdata, a, b, ...)`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from rigopt.ad._forward import gradient_init
from rigopt.expr._graph import Graph
from rigopt.formats._function import read_function, read_system
from rigopt.interval._numbers import Floats
from rigopt.tracing._arrays import broadcast
from rigopt.tracing._symbols import Symbol

from ._curve import Axis, Curve
from ._samples import Samples, is_array, rounded

_CHANGE, _ADJUSTMENTS = 1e-5, 5  # the errors of rounding and of truncation are then alike


def _as_symbols(origin: Symbol, array: Any) -> Any:
    return broadcast(lambda _, item: item, [origin, array])


class PythonCurve(Curve):
    def __init__(
        self, f: Callable[..., Any], names: Sequence[str], samples: Samples, label: str
    ) -> None:
        self._f, self.names, (self._x, self._y, self.noise) = f, names, samples
        self.response, self.predictor = Axis(label, rounded(self._y).ravel()), None
        if (is_array(self._x) or hasattr(self._x, "iloc")) and self._x.shape == self._y.shape:
            with suppress(TypeError, ValueError):  # a Series may hold dates or labels
                values = rounded(np.asarray(self._x)).ravel()
                self.predictor = Axis(self._predictor_name(), values)

    def _predictor_name(self) -> str:
        if isinstance(name := getattr(self._x, "name", None), str):
            return name
        first = next(iter(inspect.signature(self._f).parameters.values()))
        return "x" if first.kind is first.VAR_POSITIONAL else first.name

    def _values(self, p: Any) -> Any:
        """The model at the points, in the arithmetic of the parameters."""
        x, is_traced = self._x, isinstance(p[0], Symbol)
        if is_array(x) and x.dtype == object:  # numbers that are no doubles stay exact on symbols
            x = _as_symbols(p[0], x) if is_traced else rounded(x)
        values = self._f(x, *p)
        if values is None:
            raise TypeError("the model returned None: is a `return` missing?")
        if hasattr(values, "iloc"):  # as in SciPy, it meets ydata by position, and not by label
            values = values.to_numpy()
        if isinstance(values, list | tuple):
            values = np.stack(values)
        if is_traced and type(values) is np.ndarray and values.dtype == object:
            values = _as_symbols(p[0], values)
        if np.size(values) != 1 and np.shape(values) != self._y.shape:
            raise ValueError(
                f"the model returned values of the shape {np.shape(values)}, but ydata has the "
                f"shape {self._y.shape}"
            )
        return values

    def _residuals(self, p: Any) -> Any:
        values, is_traced = self._values(p), isinstance(p[0], Symbol)
        y, sigma = self._y, self.noise.sigma
        if is_traced and not isinstance(values, Symbol | type(p)):
            raise ValueError("the values of the model depend on none of its parameters")
        residuals = values - (y if is_traced else rounded(y))
        if sigma is None:
            return residuals
        return residuals / (sigma if is_traced else rounded(sigma)).reshape(y.shape)

    def build(self, graph: Graph) -> int:
        if self.noise.whitening is not None:
            return self.noise.correlated_sum(graph, read_system(graph, self._residuals, None, ()))
        return read_function(graph, lambda p: np.sum(self._residuals(p) ** 2), None, ())

    def linearized(self, parameters: Floats) -> tuple[Floats, Floats]:
        """By automatic differentiation, or by differences where that fails or would be slow."""
        count, n = self._y.size, len(parameters)
        with suppress(Exception):  # such as a branch that rounding leaves undecided
            if not hasattr(self._x, "iloc"):  # pandas would take one point at a time
                jet = self._values(gradient_init(parameters))
                slopes = np.where(np.isfinite(jet.gradient.mag), jet.gradient.mid, np.nan)
                values = np.broadcast_to(np.ravel(jet.value.mid), count)
                return values, np.broadcast_to(slopes.reshape(-1, n), (count, n))
        values = self._on_floats(parameters)
        return values, np.column_stack([self._slope(parameters, values, i) for i in range(n)])

    def _on_floats(self, parameters: Floats) -> Floats:
        with suppress(Exception):  # outside its domain, a function may raise
            return np.broadcast_to(
                np.asarray(self._values(parameters), float).ravel(), self._y.size
            )
        return np.full(self._y.size, np.nan)

    def _slope(self, parameters: Floats, values: Floats, i: int) -> Floats:
        """A central difference, with a step that changes the model by about the share `_CHANGE`."""
        step, size = np.zeros(len(parameters)), np.abs(values).max()
        step[i] = _CHANGE * (abs(parameters[i]) or 1.0)
        for _ in range(_ADJUSTMENTS):
            above, below = parameters + step, parameters - step
            change = self._on_floats(above) - self._on_floats(below)
            share = np.abs(change).max() / (_CHANGE * size)
            if not (share < 0.01 or 100 < share < np.inf):
                break
            step /= max(share, 1e-4)
        return change / (above - below)[i]

    def between(self, parameters: Floats, x: Floats) -> Floats | None:
        """A model may use its points as a whole, as in `x - x.mean()`, and then has no such values.

        So it gets the new points and then the old ones, at which it must repeat itself.
        """
        assert self.predictor is not None
        points = self.predictor.values
        with suppress(Exception), np.errstate(all="ignore"):
            before = np.asarray(self._f(points.copy(), *parameters), float)
            both = np.concatenate([x, points])
            values = np.broadcast_to(np.asarray(self._f(both, *parameters), float), both.shape)
            if np.allclose(values[len(x) :], before, rtol=1e-9, atol=0):
                return values[: len(x)]
        return None
