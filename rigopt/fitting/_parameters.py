"""The parameters of a fit: their names, their order and their ranges."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rigopt.formats._box import pairs_of_bounds, read_box, require_in_order
from rigopt.formats._point import has_labels
from rigopt.formats.sympy import is_sympy
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats, as_array
from rigopt.model._box import Box
from rigopt.model._names import printable, read_names

_OPEN = None, None
_USE_BOX = "for a pair (lo, hi) for each parameter, or a dict of them, write box= in its place"


class Ranges:
    """What a call's `bounds`, `box` and `p0` say about its parameters."""

    def __init__(self, bounds: Any, box: Any, p0: Any) -> None:
        if bounds is not None and box is not None:
            raise TypeError("give `bounds` in SciPy's form or `box` in rigopt's, but not both")
        self._ends = None if bounds is None else _scipy_ends(bounds)
        self._sides = None if box is None or isinstance(box, Mapping) else _sides_of(box)
        self._named = {}
        if isinstance(box, Mapping):
            self._named = dict(zip(read_names(box), box.values(), strict=True))
        p0_has_names = isinstance(p0, Mapping) or has_labels(p0)
        in_p0 = read_names(p0.keys()) if p0_has_names else ()
        self.declared: list[str] = list(dict.fromkeys([*self._named, *in_p0]))
        self.count = None if self._sides is None else len(self._sides)  # if the call shows it
        if p0 is not None and not p0_has_names:
            self.count = self.count or int(np.size(require_in_order(p0, "p0")))

    @property
    def bounds_count(self) -> int | None:
        return max((len(end) for end in self._ends or () if len(end) > 1), default=None)

    def box(self, names: Sequence[str]) -> dict[str, Any]:
        """A parameter without a range has no bounds."""
        listed = printable(", ".join(names))[:200]
        if unknown := [name for name in self.declared if name not in names]:
            raise ValueError(f"{unknown[0]!r:.40} is no parameter of the model, which has {listed}")
        counted = f"the model has {len(names)} parameter{'s' * (len(names) != 1)} ({listed})"
        sides = [self._named.get(name) for name in names] if self._sides is None else self._sides
        if self._ends is not None:
            if wrong := {len(end) for end in self._ends} - {1, len(names)}:
                raise ValueError(
                    f"`bounds` is (lower, upper), and one of these has {wrong.pop()} entries, but "
                    f"{counted}"
                )
            lows, highs = (end * (len(names) // len(end)) for end in self._ends)
            sides = list(zip(lows, highs, strict=True))
        if len(sides) != len(names):
            raise ValueError(f"the box has {len(sides)} ranges, but {counted}")
        return {n: _OPEN if side is None else side for n, side in zip(names, sides, strict=True)}


def _scipy_ends(bounds: Any) -> list[list[Any]]:
    """The lower bounds and the upper ones. A single one serves for every parameter."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = bounds.lb, bounds.ub
    is_sequence = isinstance(bounds, list | tuple | np.ndarray)
    if not is_sequence or len(bounds) != 2:
        raise ValueError(f"`bounds` is (lower, upper) or a Bounds, as in SciPy: {_USE_BOX}")
    ends = [_entries(require_in_order(end, "each half of `bounds`")) for end in bounds]
    if not all(ends):
        raise ValueError("`bounds` is (lower, upper), and one of these is empty")
    return ends


def _entries(end: Any) -> list[Any]:
    if isinstance(end, list | tuple):
        return list(end)
    return list(end.reshape(-1) if isinstance(end, Interval) else as_array(end).ravel())


def _sides_of(box: Any) -> list[Any]:
    """The box's own sides, in a form that `read_box` takes as a dict's values."""
    if hasattr(box, "lb") and hasattr(box, "ub"):
        return pairs_of_bounds(box)
    if isinstance(box, Interval) and box.ndim < 2:
        return list(box.reshape(-1))
    if not isinstance(box, Iterable) or isinstance(box, str):
        raise TypeError(f"a box is a sequence or a dict of (lo, hi), not {type(box).__name__}")
    sides = list(require_in_order(box, "a box"))
    may_be_one = len(sides) == 2 and not any(isinstance(side, list | tuple) for side in sides)
    return [sides] if may_be_one and read_box(sides).dimension == 1 else sides


def names_in_signature(f: Callable[..., Any], ranges: Ranges) -> list[str]:
    """Those of `f(x, a, b, ...)` after the first, as many as the call has values or ranges for."""
    try:
        given = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        given = [inspect.Parameter("p", inspect.Parameter.VAR_POSITIONAL)]
    positional = [p for p in given if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][1:]
    names = [p.name for p in positional]
    required = sum(p.default is p.empty for p in positional)
    rest = next((p.name for p in given if p.kind is p.VAR_POSITIONAL), None)
    count = ranges.count
    if count is None and ranges.declared:
        if rest is not None and (more := [n for n in ranges.declared if n not in names]):
            return names + more
        count = max([required, *(names.index(n) + 1 for n in ranges.declared if n in names)])
    if count is None:
        count = ranges.bounds_count if rest is not None else None
    count = len(names) if count is None else count
    if not count:
        raise ValueError(
            "cannot tell which parameters the model has: write it as f(x, a, b, ...), or give p0 "
            "or bounds with an entry for each"
        )
    if count < required or (count > len(names) and rest is None):
        raise ValueError(
            f"the call has values or ranges for {count} parameter{'s' * (count != 1)}, but the "
            f"model takes {len(names)} after its data: {', '.join(names)}"
        )
    return names[:count] + [f"{rest}[{i}]" for i in range(count - len(names))]


def default_start(box: Box) -> Floats | None:
    """Where the box has no middle, SciPy's starting point: 1, or 1 away from the only bound."""
    lo, hi = box.outer.lo, box.outer.hi
    has_lo, has_hi = np.isfinite(lo), np.isfinite(hi)
    if (has_lo & has_hi).all():
        return None
    return np.select([has_lo & has_hi, has_lo, has_hi], [box.outer.mid, lo + 1, hi - 1], 1.0)


def by_keywords(constraints: Any, names: Sequence[str]) -> Any:
    """The constraints for a dict box. A function gets the parameters that it names, or a vector."""
    if isinstance(constraints, list | tuple):
        return [by_keywords(each, names) for each in constraints]
    if not callable(constraints) or is_sympy(constraints):
        return constraints
    given = inspect.signature(constraints).parameters.values()
    if any(p.kind is p.VAR_KEYWORD for p in given):
        return constraints
    required = [p.name for p in given if p.default is p.empty]
    if len(required) == 1 and required[0] not in names:
        return lambda **values: constraints(np.stack(list(values.values())))
    if unknown := [name for name in required if name not in names]:
        listed = printable(", ".join(names))
        raise TypeError(f"a constraint takes {unknown[0]}, but the parameters are {listed:.200}")
    return lambda **values: constraints(
        **{p.name: values[p.name] for p in given if p.name in names}
    )
