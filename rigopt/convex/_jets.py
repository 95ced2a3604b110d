"""Values and derivatives of the smooth atoms, for arguments u of the shape (boxes, terms, arity).

A `first` rule gives the values and the gradients. It runs alike on floats, for the solver, and on
intervals, for the proof. A `second` rule is only for the solver.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rigopt.expr.curvature import Kind
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats


class Bend(NamedTuple):
    """Hessians of the form diag(diagonal) + factor·vector·vectorᵀ."""

    diagonal: Floats
    factor: Floats | None = None
    vector: Floats | None = None


class Jet(NamedTuple):
    first: Callable[[Any, Any], tuple[Any, Any]]  # of the arguments and the parameters
    second: Callable[[Floats, Floats, Floats, Floats, Floats], Bend]  # also: value, slopes, blur
    is_positive: bool = False  # its arguments must be


def _square(u: Any, p: Any) -> tuple[Any, Any]:
    return u[..., 0] ** 2, u + u


def _even(u: Any, p: Any) -> tuple[Any, Any]:
    return (abs(u) ** p)[..., 0], p * abs(u) ** (p - 1) * np.sign(u)


def _huber(u: Any, p: Any) -> tuple[Any, Any]:
    clipped = np.minimum(np.maximum(u, p[:, :1]), p[:, 1:])
    return (clipped * (u - clipped * 0.5))[..., 0], clipped


def _exp(u: Any, p: Any) -> tuple[Any, Any]:
    value = np.exp(u)
    return value[..., 0], value


def _log(u: Any, p: Any) -> tuple[Any, Any]:
    return np.log(u[..., 0]), 1 / u


def _log_sum_exp(u: Any, p: Any) -> tuple[Any, Any]:
    shift = (u.hi if isinstance(u, Interval) else u).max(axis=2, keepdims=True)  # any will do
    terms = np.exp(u - shift)
    total = terms.sum(axis=2, keepdims=True)
    return (np.log(total) + shift)[..., 0], terms / total


def _power(u: Any, p: Any) -> tuple[Any, Any]:
    value = np.exp((p * np.log(u)).sum(axis=2, keepdims=True))
    return value[..., 0], value * p / u


def _entropy(u: Any, p: Any) -> tuple[Any, Any]:
    ratio = u[..., 0] / u[..., 1]
    return u[..., 0] * np.log(ratio), np.stack([np.log(ratio) + 1, -ratio], axis=2)


def _entropy_bend(u: Floats, p: Floats, value: Floats, slopes: Floats, blur: Floats) -> Bend:
    return Bend(np.zeros_like(u), u[..., 0], [1, -1] / u)


JETS = {
    Kind.SQUARE: Jet(_square, lambda u, *_: Bend(np.full_like(u, 2.0))),
    Kind.EVEN: Jet(
        _even, lambda u, p, _, g, blur: Bend(p * (p - 1) * np.maximum(abs(u), blur) ** (p - 2))
    ),
    # Some curvature is left on the straight parts, or Newton's step might have no end.
    Kind.HUBER: Jet(_huber, lambda u, p, _, g, blur: Bend(blur / (blur + abs(u - g)))),
    Kind.EXP: Jet(_exp, lambda u, p, _, g, blur: Bend(g)),
    Kind.LOG: Jet(_log, lambda u, p, _, g, blur: Bend(-g * g), is_positive=True),
    Kind.LOG_SUM_EXP: Jet(_log_sum_exp, lambda u, p, y, g, blur: Bend(g, -np.ones_like(y), g)),
    Kind.POWER: Jet(_power, lambda u, p, y, g, blur: Bend(-g / u, y, p / u), is_positive=True),
    Kind.ENTROPY: Jet(_entropy, _entropy_bend, is_positive=True),
}
