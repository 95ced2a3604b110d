"""Forward-mode differentiation by operator overloading, on arrays of intervals."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..interval import Interval
from ..interval import _operations as ops
from ..interval._arrays import ArrayArithmetic
from ..interval._interval import as_interval, concatenate, point
from ..interval._numbers import NotANumberError
from ..interval._operations import Operation
from ._rules import RULES, call, chain


class Jet(ArrayArithmetic):
    """Values with their derivatives by n variables, all enclosed.

    If `value` has the shape s, then `gradient` has s + (n,) and `hessian` s + (n, n).
    """

    __slots__ = ("_parts",)

    def __init__(self, *parts: Interval) -> None:
        self._parts = parts

    @property
    def value(self) -> Interval:
        return self._parts[0]

    @property
    def gradient(self) -> Interval:
        return self._parts[1]

    @property
    def hessian(self) -> Interval:
        if len(self._parts) < 3:
            raise AttributeError("there is no Hessian: start from hessian_init, not gradient_init")
        return self._parts[2]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    def __repr__(self) -> str:
        names = ("value", "gradient", "hessian")
        return "\n".join(f"{name}: {part}" for name, part in zip(names, self._parts, strict=False))

    def _tails(self) -> list[tuple[int, ...]]:
        """The trailing axes of each part."""
        return [part.shape[self.ndim :] for part in self._parts]

    def _lift(self, x: Any) -> Jet:
        if isinstance(x, np.ndarray | list | tuple):
            items = np.asarray(x, dtype=object)
            if any(isinstance(item, Jet) for item in items.flat):
                return self._join([self._lift(item) for item in items.flat]).reshape(items.shape)
        if not isinstance(x, Jet):
            value = as_interval(x)
            return Jet(value, *(point(np.zeros(value.shape + tail)) for tail in self._tails()[1:]))
        if x._tails() != self._tails():
            raise ValueError(
                "these values come from different calls of gradient_init or hessian_init"
            )
        return x

    def _flat_parts(self) -> list[Interval]:
        return [p.reshape(self.size, *t) for p, t in zip(self._parts, self._tails(), strict=True)]

    def _take(self, positions: NDArray[np.intp]) -> Jet:
        return Jet(*(part[positions] for part in self._flat_parts()))

    def _join(self, parts: Sequence[Jet]) -> Jet:
        return Jet(*map(concatenate, zip(*(jet._flat_parts() for jet in parts), strict=True)))

    def _lower(self) -> Any:
        """The same with one order less."""
        return Jet(*self._parts[:-1]) if len(self._parts) > 2 else self.value

    def _operand(self, x: Any) -> Jet | Interval:
        """Constants stay intervals."""
        try:
            return self._lift(x) if isinstance(x, Jet) else as_interval(x)
        except NotANumberError:
            return self._lift(x)

    @classmethod
    def _apply(cls, op: Operation, *operands: Any) -> Any:
        first = next(x for x in operands if isinstance(x, Jet))
        try:
            arguments = [first._operand(x) for x in operands]
        except NotANumberError:
            return NotImplemented
        # The rules run on values of one order less, so that they come with their own derivatives.
        lower = [x._lower() if isinstance(x, Jet) else x for x in arguments]
        z = call(op, *lower)
        terms = [
            _chain_rule(RULES[op][position](z, *lower), x)
            for position, x in enumerate(arguments)
            if isinstance(x, Jet)
        ]
        known = z._parts if isinstance(z, Jet) else (z,)
        highest: Any = reduce(operator.add, terms)
        if highest.shape != (shape := z.shape + first._tails()[-1]):
            highest = np.broadcast_to(highest, shape)
        return Jet(*known, highest)

    @classmethod
    def _power(cls, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, int | float) and exponent in (2, 0.5):
            return cls._apply(ops.SQUARE if exponent == 2 else ops.SQRT, base)
        varies = isinstance(exponent, Jet | Interval) or (
            isinstance(exponent, np.ndarray | list | tuple)
            and any(isinstance(item, Jet) for item in np.asarray(exponent, dtype=object).flat)
        )
        return cls._apply(ops.POW if varies else ops.POWER, base, exponent)

    def _compare(self, ufunc: np.ufunc, left: Any, right: Any) -> Any:
        compare: Callable[..., Any] = ufunc
        return compare(*(x.value if isinstance(x, Jet) else x for x in (left, right)))

    def __float__(self) -> float:
        return float(self.value)


def _chain_rule(partial: Any, x: Jet) -> Interval:
    """One argument's share of the highest derivative: p·x′, or p·x″ + x′ ⊗ p′."""
    p = partial.value if isinstance(partial, Jet) else as_interval(partial)
    if len(x._parts) == 2:
        return chain(x.gradient, p[..., None])
    share = chain(x.hessian, p[..., None, None])
    if isinstance(partial, Jet):
        share += chain(x.gradient[..., :, None], partial.gradient[..., None, :])
    return share


def gradient_init(X: Any) -> Jet:
    """The variables `X`, ready to carry `.value` and `.gradient` through a function."""
    value = Interval(X)
    return Jet(value, point(np.eye(value.size).reshape(*value.shape, value.size)))


def hessian_init(X: Any) -> Jet:
    """The variables `X`, ready to carry `.value`, `.gradient` and `.hessian` through a function."""
    x = gradient_init(X)
    return Jet(x.value, x.gradient, point(np.broadcast_to(0.0, (*x.shape, x.size, x.size))))
