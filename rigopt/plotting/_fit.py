"""A fit: the data, the curve and the residuals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rigopt._stored import stored_as
from rigopt.interval._numbers import Floats

from ._canvas import Axes, axes_or_new, literal

_CURVE_POINTS, _MOST_ERROR_BARS, _MANY_POINTS = 600, 300, 2000


@stored_as("fit picture")
@dataclass(frozen=True)
class Picture:
    """Plain data, which pickles. There is an `x` only if the model has just one predictor."""

    y_label: str
    y: Floats
    deviations: Floats | None
    x_label: str | None
    x: Floats | None
    fitted: Floats | None = None
    curve: tuple[Floats, Floats] | None = None


def fine_grid(x: Floats) -> Floats:
    """Points across the data, both evenly spaced and crowded as the data are."""
    shares = np.linspace(0, 1, _CURVE_POINTS // 2)
    return np.union1d(x.min() * (1 - shares) + x.max() * shares, np.quantile(x, shares))


def _strip_below(ax: Axes) -> Axes:
    if (place := ax.get_subplotspec()) is None:
        return ax.inset_axes((0, -0.35, 1, 0.3), sharex=ax)
    rows = place.subgridspec(2, 1, height_ratios=(3, 1))
    ax.set_subplotspec(rows[0])
    return ax.figure.add_subplot(rows[1], sharex=ax)


def _draw_points(ax: Axes, x: Floats, y: Floats, errors: Floats | None, label: str | None) -> None:
    if errors is not None and len(x) <= _MOST_ERROR_BARS:
        ax.errorbar(x, y, errors, fmt="none", color="C0", elinewidth=0.8)
    is_crowded = len(x) > _MANY_POINTS
    size, alpha = (1.0, 0.3) if is_crowded else (4.0, 1.0)
    ax.plot(x, y, "o", ms=size, alpha=alpha, color="C0", label=label, rasterized=is_crowded)


def draw_fit(ax: Axes | None, picture: Picture, title: str) -> Axes:
    """With several predictors, the data are drawn against the model's values."""
    ax, fitted, x, label = axes_or_new(ax), picture.fitted, picture.x, picture.x_label
    if x is None and fitted is not None:
        x, label = fitted, f"fitted {picture.y_label}"
    elif x is None:
        x, label = np.arange(len(picture.y), dtype=float), "point"
    below = _strip_below(ax)
    _draw_points(ax, x, picture.y, picture.deviations, "data")
    if fitted is not None:
        order = np.argsort(x)
        ax.plot(*(picture.curve or (x[order], fitted[order])), color="C1", label="best fit")
        _draw_points(below, x, picture.y - fitted, picture.deviations, None)
    below.axhline(0, color="C1", linewidth=1)
    below.set(xlabel=literal(label or ""), ylabel="residual")
    ax.set_ylabel(literal(picture.y_label))
    ax.set_title(literal(title), fontsize="medium")
    ax.tick_params(labelbottom=False)
    # Matplotlib's search for the best place is slow among many points.
    ax.legend(loc="best" if len(x) <= _MANY_POINTS else "upper right", fontsize="small")
    return ax
