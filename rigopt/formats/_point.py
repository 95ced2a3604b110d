"""From the forms in which users give a starting point to a vector of doubles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rigopt.interval import _numbers
from rigopt.interval._numbers import Floats, NotANumberError
from rigopt.model._box import Box
from rigopt.model._names import printable, read_names

from ._box import require_in_order


def read_start(option: str, point: Any, box: Box) -> Floats | None:
    """The point of the box nearest to a hint. Nothing is proved from it, so it may be rounded."""
    if point is None:
        return None
    if box.names is not None and has_labels(point):
        point = dict(point.items())
    if isinstance(point, Mapping):
        point = _in_order(option, point, box)
    try:
        x = _numbers.bounds(require_in_order(point, "it"))[0]
    except (ValueError, TypeError, NotANumberError) as error:
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"{option} must hold one number for each variable: {error}") from None
    if x.size != box.dimension or x.size not in (*x.shape, 1):
        given = f"the shape {x.shape}" if x.ndim > 1 else f"{x.size}"
        raise ValueError(
            f"{option} must hold one number for each variable, which makes {box.dimension}, "
            f"but it has {given}"
        )
    if not np.isfinite(x).all():
        raise ValueError(f"{option} must be finite, but it holds {x[~np.isfinite(x)][0]}")
    return np.clip(x.ravel(), box.outer.lo, box.outer.hi)


def has_labels(point: Any) -> bool:
    """Whether it is a pandas Series whose index holds names."""
    return hasattr(point, "iloc") and all(isinstance(label, str) for label in point.keys())  # noqa: SIM118


def _in_order(option: str, point: Mapping[Any, Any], box: Box) -> list[Any]:
    if box.names is None:
        raise TypeError(f"{option} is a dict, but the variables have no names: give a sequence")
    values = {box.names[i]: box.outer.lo[i] for i in box.fixed}
    values |= zip(read_names(point), point.values(), strict=True)
    if unknown := sorted(values.keys() - set(box.names)):
        known = printable(", ".join(box.names))
        raise ValueError(f"{option} has {unknown[0]!r:.40}, but the variables are {known:.200}")
    if missing := [name for name in box.names if name not in values]:
        raise ValueError(f"{option} has no value for {printable(', '.join(missing)):.200}")
    return [values[name] for name in box.names]
