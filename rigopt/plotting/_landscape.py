"""A problem's curves or contours, with what a search found on top."""

from __future__ import annotations

from typing import Any

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._numbers import Floats

from ._canvas import Axes, axes_or_new, finish, literal, matplotlib
from ._marks import BEST, CANDIDATE, INFEASIBLE, PROVED, Found, counted, dots, rectangles, visible
from ._parallel import draw_parallel
from ._sampling import sample, values_at
from ._subject import Subject
from ._view import HUGE, window_of

_MOST_CURVES, _MOST_LABELS, _LEVELS = 24, 6, 14
_COLOURS = ["#1f77b4", "#2ca02c", "#6f42c1", "#17becf", "#8c564b", "#555555"]
_MOST_INTEGERS = 80
_SPECK = 0.01  # of the window: a box smaller than this gets a dot, or nobody would see it


def draw_landscape(ax: Axes | None, subject: Subject, found: Found, wanted: Any) -> Axes:
    variables = subject.variables
    axes = variables.free if wanted is None else variables.chosen(wanted)
    window = window_of(variables, found.proved, found.candidates, wanted)
    ax = axes_or_new(ax)
    if len(axes) > 2 and found.has_places:
        draw_parallel(ax, variables, found, window)
        return ax
    axes = axes[:2]
    picture = _Picture(ax, subject, found, axes, window)
    if len(axes) == 1:
        picture.curves()
    else:
        picture.contours()
    for axis, label, limit in zip(axes, ("xlabel", "ylabel"), ("xlim", "ylim"), strict=False):
        is_cut = variables.box[axis].mag > HUGE
        name = literal(variables.name(axis)) + " (part of its range)" * is_cut
        ax.set(**{label: name, limit: window[axis]})
        if axis in variables.integers:
            picture.mark_integers(axis, along_x=label == "xlabel")
    others = [i for i in variables.free if i not in axes]
    where = [f"{variables.name(i)} = {picture.anchor[i]:.4g}" for i in others[:3]]
    note = f"\nthe slice at {', '.join(where)}{', ...' * (len(others) > 3)}" * bool(others)
    finish(ax, found.title + note + "; boxes projected" * bool(others and found.has_places))
    return ax


def _is_too_fine(values: Floats) -> bool:
    """Whether the sign changes so often that the grid cannot follow the curves of zeros."""
    return any(np.diff(values > 0, axis=axis).mean() > 0.25 for axis in (0, 1))


class _Picture:
    def __init__(
        self, ax: Axes, subject: Subject, found: Found, axes: list[int], window: Floats
    ) -> None:
        self._ax, self._found, self._axes, self._window = ax, found, axes, window
        self._has_objective, self._tape = subject.objective is not None, subject.tape()
        self.anchor = found.anchor(window)
        constraints = subject.constraints
        self._grid = sample(self._tape, len(constraints) + 1, self.anchor, axes, window)
        self._equations = [i for i, each in enumerate(constraints) if each.relation == "=="]
        # An inequality fails where its value is positive, and any constraint where it has none.
        values = self._grid.values[: len(constraints)]
        excess = values.copy()
        excess[self._equations] = np.where(np.isnan(values[self._equations]), np.nan, -HUGE)
        self._excess = excess.max(axis=0, initial=-HUGE)
        if self._has_objective:
            self._excess[np.isnan(self._grid.values[-1])] = np.nan

    def _each_equation(self) -> list[tuple[Floats, str, str | None]]:
        """Its values, its colour and its label."""
        count, shown = len(self._equations), self._equations[:_MOST_CURVES]
        labels: list[Any] = [f"equation {i + 1}" for i in range(len(shown))]
        colours = _COLOURS
        if count > _MOST_LABELS:
            labels = [counted(count, len(shown), "equations")] + [None] * (len(shown) - 1)
            colours = _COLOURS[:1] * len(shown)
        return list(zip(self._grid.unbroken[shown], colours, labels, strict=False))

    def _key_for_shading(self) -> None:
        if not (self._excess <= 0).all():
            self._ax.fill([], [], color=INFEASIBLE, label="infeasible or undefined")

    def curves(self) -> None:
        ax, (x,), found = self._ax, self._grid.steps, self._found
        full_height = {"transform": ax.get_xaxis_transform(), "lw": 0}
        ax.fill_between(x, 0, 1, where=~(self._excess <= 0), color=INFEASIBLE, **full_height)
        self._key_for_shading()
        if self._has_objective:
            ax.plot(x, self._grid.unbroken[-1], color=_COLOURS[0], lw=1.2)
            ax.set_ylabel("f")
            self._levels()
        else:
            ax.axhline(0, color="gray", lw=0.8)
            for values, colour, label in self._each_equation():
                ax.plot(x, values, color=colour, lw=1.2, label=label)
        heights = [self._strips(found.candidates, CANDIDATE), self._strips(found.proved, PROVED)]
        if (best := found.lone_best) is not None and x[0] <= best[self._axes[0]] <= x[-1]:
            dots(ax, best[self._axes], self._heights(best[self._axes]), BEST, "best point")
        self._ignore_poles(np.concatenate(heights))

    def mark_integers(self, axis: int, *, along_x: bool) -> None:
        """Whole ticks, and where they are few, a line at each integer: only those count."""
        ax, (lo, hi) = self._ax, self._window[axis]
        ticks = matplotlib("ticker").MaxNLocator("auto", integer=True, min_n_ticks=1)
        (ax.xaxis if along_x else ax.yaxis).set_major_locator(ticks)
        if hi - lo > _MOST_INTEGERS:
            return
        values = np.arange(np.ceil(lo), np.floor(hi) + 1)
        if len(self._axes) == 1 and self._has_objective:
            ax.plot(values, self._heights(values), ".", color=_COLOURS[0], label="at the integers")
            return
        for value in values:
            (ax.axvline if along_x else ax.axhline)(value, color="gray", lw=0.4, alpha=0.6)

    def _levels(self) -> None:
        for (name, level), style in zip(self._found.levels.items(), ("--", ":"), strict=False):
            ends = [end for end in (level.lo, level.hi) if abs(end) <= HUGE]
            for i, end in enumerate(ends):
                label = None if i else f"bounds on the {name}"
                self._ax.axhline(end, color="black", ls=style, lw=0.8, label=label)

    def _heights(self, x: Floats) -> Floats:
        if not self._has_objective or not len(x):
            return np.zeros(len(x))
        return values_at(self._tape, self.anchor, self._axes[0], x)[-1]

    def _strips(self, boxes: Interval, colour: str) -> Floats:
        ax, x = self._ax, visible(boxes, self._axes, self._window)[..., 0]
        is_speck = x[1] - x[0] < _SPECK * np.ptp(self._window[self._axes])
        wide = x[:, ~is_speck] if colour == PROVED else x
        heights = np.broadcast_to([[0.0], [1.0]], wide.shape)
        rectangles(ax, wide, heights, colour, transform=ax.get_xaxis_transform())
        middles = x[:, is_speck].mean(axis=0)
        y = self._heights(middles)
        dots(ax, middles, y, colour, None)
        self._key(len(boxes), x.shape[1], colour)
        return y

    def _key(self, total: int, shown: int, colour: str) -> None:
        if total:
            what = "proved" if colour == PROVED else "undecided"
            dots(self._ax, [], [], colour, counted(total, shown, what))

    def _ignore_poles(self, marked: Floats) -> None:
        """Near a pole, a few huge values would flatten all the rest."""
        rows = [-1] if self._has_objective else self._equations
        values = self._grid.unbroken[rows]
        if np.isnan(values).any() and len(finite := values[~np.isnan(values)]):
            seen = [*np.quantile(finite, [0.04, 0.96]), *marked[~np.isnan(marked)]]
            if 0 < (span := np.ptp(seen)) < np.ptp(finite) / 4:
                self._ax.set_ylim(min(seen) - span / 4, max(seen) + span / 4)

    def contours(self) -> None:
        ax, steps, found = self._ax, self._grid.steps, self._found
        if self._has_objective:
            self._fill(self._grid.values[-1])
        if not (self._excess <= 0).all():
            worst = np.nanmax(self._excess, initial=0) or 1.0
            excess = np.maximum(np.nan_to_num(self._excess, nan=worst), -worst).T
            ax.contourf(*steps, excess, [worst * 1e-12, 2 * worst], colors=[INFEASIBLE], alpha=0.85)
        self._key_for_shading()
        for values, colour, label in self._each_equation():
            colour = "black" if self._has_objective else colour
            if _is_too_fine(values):
                ax.plot([], [], ls="none", label=f"{label or 'an equation'}: too fine to draw")
                continue
            if np.nanmin(values, initial=0) < 0 < np.nanmax(values, initial=0):
                ax.contour(*steps, values.T, [0], colors=[colour], linewidths=1)
            if not self._has_objective:
                ax.plot([], [], color=colour, lw=1, label=label)
        if self._has_objective and self._equations:
            ax.plot([], [], color="black", lw=1, label="equality constraints")
        for boxes, colour in (found.candidates, CANDIDATE), (found.proved, PROVED):
            ends = visible(boxes, self._axes, self._window)
            sizes = (ends[1] - ends[0]) / np.ptp(self._window[self._axes], axis=1)
            is_speck = (sizes < _SPECK).all(axis=1)
            rectangles(ax, ends[:, ~is_speck, 0], ends[:, ~is_speck, 1], colour)
            x, y = ends[:, is_speck].mean(axis=0).T
            dots(ax, x, y, colour, None)
            self._key(len(boxes), len(is_speck), colour)
        lo, hi = self._window[self._axes].T
        if (best := found.lone_best) is not None:
            x, y = best[self._axes]
            if lo[0] <= x <= hi[0] and lo[1] <= y <= hi[1]:
                dots(ax, x, y, BEST, "best point")

    def _fill(self, values: Floats) -> None:
        """Bands of about equal area, narrower at the ends, show detail at any scale of values."""
        finite = values[~np.isnan(values)]
        shares = np.sin(np.linspace(0, np.pi / 2, _LEVELS + 1)) ** 2
        levels = np.unique(np.quantile(finite, shares)) if len(finite) else finite
        if len(levels) < 2:
            return
        colours = matplotlib("cm").Blues_r(np.linspace(0.25, 1, len(levels) - 1))
        bands = self._ax.contourf(*self._grid.steps, values.T, levels, colors=colours)
        self._ax.figure.colorbar(bands, ax=self._ax, label="f", format="%.4g")
