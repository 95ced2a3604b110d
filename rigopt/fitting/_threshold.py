"""The sum of squares that bounds a confidence region, from quantiles that Arb has checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rigopt.interval import Interval

_PRECISIONS = 128, 512, 2048
# How far above SciPy's quantile a bound is sought, relative to it.
_STEPS = 1e-12, 1e-9, 1e-6, 1e-3, 1.0


def _quantile_bound(guess: float, distribution: Callable[[Any], Any], level: float) -> float:
    """A number at which the distribution function is proved to exceed the level."""
    from flint import arb, ctx

    from rigopt.rules._arb import precision_lock

    with precision_lock:
        precision = ctx.prec
        try:
            for step in _STEPS:
                for ctx.prec in _PRECISIONS:
                    if distribution(arb(guess * (1 + step))) > level:  # true only if it is certain
                        return guess * (1 + step)
        finally:
            ctx.prec = precision
    return math.inf


def threshold(minimum: float, level: float, freedom: int | None) -> float:
    """At least the threshold for one parameter, given a number that is at least the minimum.

    With errors of known size, `freedom` is None and the threshold is the minimum plus χ²(1).
    Otherwise it is the minimum times 1 + F(1, freedom) / freedom. Both rise with the minimum.
    """
    from scipy import special

    # The decimal that the user wrote for the level may be above its double.
    level = math.nextafter(level, 1.0)
    if freedom is None:
        guess = 2 * float(special.erfinv(level)) ** 2
        excess = _quantile_bound(guess, lambda q: (q / 2).sqrt().erf(), level)
        return (Interval(minimum) + excess).hi if max(excess, minimum) < math.inf else math.inf

    def distribution(ratio: Any) -> Any:
        """Of F / freedom, which is an incomplete beta function."""
        return (ratio / (1 + ratio)).beta_lower(0.5, freedom / 2, regularized=True)

    guess = float(special.fdtri(1, freedom, level)) / freedom
    ratio = _quantile_bound(guess, distribution, level)
    return ((1 + Interval(ratio)) * minimum).hi if max(ratio, minimum) < math.inf else math.inf
