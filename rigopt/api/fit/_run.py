"""The search of a fit, for `curve_fit` and for the command."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rigopt.api._input import objective_model
from rigopt.api._optimize import Task, read_equality_tolerance
from rigopt.api._resources import Resources
from rigopt.api._verdict import LOWEST
from rigopt.fitting._covariance import unscaled_covariance
from rigopt.fitting._curve import Curve
from rigopt.fitting._linearity import Unbounded, unbounded_parameters
from rigopt.fitting._parameters import by_keywords, default_start
from rigopt.formats._point import read_start
from rigopt.interval import _options
from rigopt.interval._numbers import Floats
from rigopt.model._model import Model
from rigopt.plotting._fit import Picture, fine_grid
from rigopt.search.engine import Budget, Tolerance

from ._remarks import with_remarks
from ._result import FitResult

# Residuals under this share of the data are so near to rounding that rtol could not be met.
_EXACT = 1e-10
# A search with unbounded parameters may never end: its seconds, if they enter linearly or if not.
_SECONDS_IF_LINEAR, _SECONDS_OTHERWISE = 60.0, 10.0


def fit(
    curve: Curve,
    box: dict[str, Any],
    *,
    p0: Any = None,
    absolute_sigma: bool = False,
    constraints: Any = None,
    integrality: Any = None,
    equality_tolerance: float = 0.0,
    atol: float | None = None,
    rtol: float = 1e-6,
    locate: bool = True,
    bernstein: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: Any = None,
    progress: bool | None = None,
) -> FitResult:
    tolerance = Tolerance(0.0 if atol is None else atol, rtol)
    budget, resources = Budget(time_limit, max_boxes), Resources(workers, client, checkpoint)
    relaxed = read_equality_tolerance(equality_tolerance)
    absolute_sigma = _options.flag("absolute_sigma", absolute_sigma)
    locate, bernstein = _options.flag("locate", locate), _options.flag("bernstein", bernstein)
    progress = _options.optional_flag("progress", progress)
    constraints, reading = by_keywords(constraints, curve.names), resources.for_reading(budget)
    model = objective_model(curve, box, (), constraints, reading, integrality=integrality)
    as_read = replace(model, graph=model.graph.copy())  # without the derivatives of this search
    start = default_start(model.box) if p0 is None else read_start("p0", p0, model.box)
    if atol is None:
        tolerance = replace(tolerance, atol=_default_atol(curve, model, start))
    unbounded = unbounded_parameters(model)
    if time_limit is None and max_boxes is None:
        budget.time_limit = budget.seconds + _default_seconds(unbounded)

    task = Task(model, tolerance, relaxed, budget, resources, bernstein)
    found, common = task.optimize(LOWEST, locate, progress, start)
    dof = len(curve.response.values) - int(np.count_nonzero(~model.box.is_fixed))
    result = FitResult(
        minimum=found.minimum,
        minimizers=found.minimizers,
        fun=found.fun,
        dof=dof,
        _model=as_read,
        _equality_tolerance=relaxed,
        _absolute_sigma=absolute_sigma,
        **_at_best_point(curve, model, found.x),
        **common,
    )
    return with_remarks(result, unbounded)


def _default_seconds(unbounded: Unbounded) -> float:
    if unbounded.nonlinear:
        return _SECONDS_OTHERWISE
    return _SECONDS_IF_LINEAR if unbounded.linear else math.inf


def _default_atol(curve: Curve, model: Model, start: Floats | None) -> float:
    """In the units of the data; or of the model's terms, if it is fitted to zeros."""
    sizes = curve.response.values[:, None]
    with np.errstate(all="ignore"):
        if not sizes.any():
            x = model.box.outer.mid if start is None else start
            sizes = np.nan_to_num(curve.linearized(x)[1] * x)
        atol = float(np.sum((_EXACT * curve.noise.whitened(sizes)) ** 2))
    return atol if math.isfinite(atol) else 0.0


def _at_best_point(curve: Curve, model: Model, x: Floats | None) -> dict[str, Any]:
    """The result's estimates in floating point."""
    predictor, observed = curve.predictor, curve.response
    picture = Picture(*observed, curve.noise.deviations, *(predictor or (None, None)))
    if x is None:
        return {"_covariance": None, "_picture": picture}
    with np.errstate(all="ignore"):
        fitted, jacobian = curve.linearized(x)
        covariance = unscaled_covariance(curve.noise.whitened(jacobian), ~model.box.is_fixed)
        picture = replace(picture, fitted=np.array(fitted))
        if predictor is not None:
            grid = fine_grid(predictor.values)
            if (values := curve.between(x, grid)) is not None:
                picture = replace(picture, curve=(grid, values))
    return {"_covariance": covariance, "_picture": picture}
