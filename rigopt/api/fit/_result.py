"""What `curve_fit` returns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rigopt.api._results import MinimizeResult, _plain
from rigopt.interval import Interval, _options
from rigopt.interval._numbers import Floats
from rigopt.model._model import Model
from rigopt.model._names import printable
from rigopt.plotting._canvas import Axes
from rigopt.plotting._fit import Picture, draw_fit
from rigopt.search.engine import Budget

# Without a limit, `confidence` stops after so many seconds plus so many times those of the fit.
_SECONDS, _TIMES_THE_FIT = 30.0, 10


def listed(names: Sequence[str]) -> str:
    *others, last = map(printable, names)
    return f"{', '.join(others)} and {last}" if others else last


def _warn(message: str, stacklevel: int) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(message, OptimizeWarning, stacklevel=stacklevel + 1)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class FitResult(MinimizeResult):
    """What `curve_fit` proved: a `MinimizeResult` for the weighted sum of squares, and statistics.

    `dof` is the number of points less that of the parameters that are not fixed. The result unpacks
    as ``popt, pcov``, with a warning unless the status is `solved`.
    """

    dof: int
    _model: Model
    _equality_tolerance: float
    _absolute_sigma: bool
    _covariance: Floats | None  # for errors of just the size that was given
    _picture: Picture

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters, in the order in which the result lists them."""
        return tuple(map(str, self._names or ()))

    @property
    def popt(self) -> Floats | None:
        """SciPy's name for `x`, the best parameters found."""
        return self.x

    @property
    def pcov(self) -> Floats | None:
        """The covariance of the parameters as SciPy estimates it, which is no proof.

        It is infinite for a parameter that the data do not determine, and zero for a fixed one.
        """
        if (covariance := self._covariance) is None or self.fun is None:
            return None
        variance = (
            1.0 if self._absolute_sigma else self.fun / self.dof if self.dof > 0 else math.inf
        )
        with np.errstate(all="ignore"):
            return np.where(
                np.isinf(covariance) | (covariance == 0), covariance, covariance * variance
            )

    @property
    def stderr(self) -> Floats | None:
        """The standard errors of the parameters: the roots of the diagonal of `pcov`."""
        return None if (pcov := self.pcov) is None else np.sqrt(np.diag(pcov))

    @property
    def residuals(self) -> Floats | None:
        """The data less the best model, without weights."""
        picture = self._picture
        return None if picture.fitted is None else picture.y - picture.fitted

    def _pair(self) -> tuple[Floats, Floats]:
        if self.x is None or (pcov := self.pcov) is None:
            raise RuntimeError(f"no parameters were found: {printable(self.message)}")
        if not self.success:
            _warn(f"this fit is not proved to be the best: {printable(self.message)}", stacklevel=3)
        return self.x.copy(), pcov

    def __iter__(self) -> Iterator[Floats]:
        return iter(self._pair())

    def __getitem__(self, index: Any) -> Any:
        return self._pair()[index]

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values, with `names`, `stderr` and `pcov`."""
        pcov = None if (matrix := self.pcov) is None else list(map(_plain, matrix))
        more = {"names": list(self.names), "stderr": _plain(self.stderr), "pcov": pcov}
        return super().to_dict() | more

    def confidence(
        self,
        level: float = 0.95,
        *,
        rtol: float = 1e-4,
        time_limit: float | None = None,
        max_boxes: int | None = None,
    ) -> Interval:
        """Enclose each parameter's profile interval.

        That is the hull of the feasible points of the box whose sum of squares is at most the
        minimum times 1 + F / `dof`, where F is the quantile of F(1, `dof`) at this level. With
        `absolute_sigma` the threshold is the minimum plus the quantile of χ²(1).

        Parameters
        ----------
        level
            The confidence level, between 0 and 1.
        rtol
            How far each end is to lie outside the true one, relative to its distance from `x`.
        time_limit, max_boxes
            At a limit the result still holds, but is wider, and a warning says so. Without either,
            the work stops after 30 seconds plus ten times what a solved fit took.
        """
        from rigopt.fitting._profile import Profiles
        from rigopt.fitting._threshold import threshold

        if not 0 < (given := _options.number("level", level)) < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}")
        if not 0 < (rtol := _options.tolerance("rtol", rtol)) < 1:
            raise ValueError(f"rtol must be between 0 and 1, not {rtol}")
        if self.dof < 1 and not self._absolute_sigma:
            raise ValueError(
                "the size of the errors cannot be estimated, since there are no more points than "
                "parameters: give sigma, with absolute_sigma=True"
            )
        if time_limit is None and max_boxes is None:
            time_limit = _SECONDS + _TIMES_THE_FIT * self.stats.seconds * self.success
        budget, hull = Budget(time_limit, max_boxes), self._model.box.outer
        if self.minimum.is_empty:
            return hull & Interval.empty()
        wide = list(range(len(hull)))
        limit = threshold(self.minimum.hi, float(given), None if self._absolute_sigma else self.dof)
        if self.x is not None and self._covariance is not None and limit < math.inf:
            guide = self.x, self.minimum.hi, self._covariance
            with budget.catching_ctrl_c(), np.errstate(all="ignore"):
                profiles = Profiles(self._model, self._equality_tolerance, limit, guide, rtol)
                hull, wide = profiles.hull(budget)
        if wide:
            names = listed([self.names[position] for position in wide])
            cure = "raise the limit, or give every parameter finite bounds"
            _warn(f"the search stopped early, so for {names} the result is wide: {cure}", 2)
        return hull.copy()

    def _active_bounds(self) -> dict[int, str]:
        if self.x is None:
            return {}
        box = self._model.box
        flags = {"lower": self.x <= box.inner_lo, "upper": self.x >= box.inner_hi}
        return {
            position: side
            for position in np.flatnonzero(~box.is_fixed).tolist()
            for side, is_there in flags.items()
            if is_there[position]
        }

    def _parameter_lines(self, x: Floats, errors: Floats) -> Iterator[str]:
        names, active = list(map(printable, self.names)), self._active_bounds()
        box, values = self._model.box, [f"{value:.8g}" for value in x]
        for i, (name, value) in enumerate(zip(names, values, strict=True)):
            error = "(integer)" if box.is_integer[i] else f"+/- {errors[i]:.4g}"
            error = "(fixed)" if i in box.fixed else error
            error += f" (at its {active[i]} bound)" if i in active else ""
            yield f"{name:<{max(map(len, names))}} = {value:<{max(map(len, values))}} {error}"

    def _rows(self) -> list[tuple[str, str]]:
        count = len(self._picture.y)
        data = f"{count:,} point{'s' * (count != 1)}, {self.dof:,} degree{'s' * (self.dof != 1)}"
        rows = [("data", f"{data} of freedom")]
        if self.x is not None and (errors := self.stderr) is not None:
            rows.insert(0, ("parameters", "\n".join(self._parameter_lines(self.x, errors))))
        (_, minimum), *points = super()._rows()
        # The parameters are the best point, and stand for a minimiser that is alone.
        is_alone = len(self.minimizers) == 1 and not len(self.candidates)
        points = [row for row in points if row[0] != "best point" and not is_alone]
        return [*rows, ("minimum", f"{minimum} (the sum of squares)"), *points]

    def plot(
        self,
        kind: Literal["fit", "function", "bounds"] = "fit",
        *,
        variables: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the data and the curve, with the residuals below them, and return the upper axes.

        The other kinds show the sum of squares, as in `MinimizeResult.plot`.
        """
        _options.choice("kind", kind, ("fit", "function", "bounds"))
        if kind != "fit":
            return super().plot(kind, variables=variables, ax=ax)
        if variables is not None:
            raise ValueError("`variables` is for the kind 'function'")
        return draw_fit(ax, self._picture, f"{self.status}: sum of squares in {self.minimum:.7g}")

    def _panels(self) -> list[Callable[..., Axes]]:
        return [self.plot]
