"""Forward-mode differentiation by operator overloading, on arrays of intervals."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..expr._graph import Graph
from ..expr._tape import Tape
from ..interval import Interval
from ..interval import _operations as ops
from ..interval._arrays import ArrayArithmetic
from ..interval._interval import as_interval, choose, concatenate, from_bounds, point
from ..interval._numbers import Floats, NotANumberError
from ..interval._operations import Operation
from ..interval._span import Grade
from ._rules import RULES, call, chain
from ._symbolic import known_or_entire


class Jet(ArrayArithmetic):
    """Values with their derivatives by n variables, all enclosed.

    If `value` has the shape s, then `gradient` has s + (n,) and `hessian` s + (n, n).

    Past a jump or a domain's edge the rules give only slopes within the box, and so say nothing
    about the `thin` variables, which have no width. Their derivatives are then stored as empty,
    which outlasts a product with zero, and are read as the whole line.
    """

    __slots__ = ("_parts", "_thin")

    def __init__(self, thin: NDArray[np.bool_], *parts: Interval) -> None:
        self._thin, self._parts = thin, parts

    def _read(self, order: int) -> Interval:
        undefined = np.reshape(self.value.is_empty, self.shape + (1,) * order)
        return choose(undefined, Interval.empty(), known_or_entire(self._parts[order]))

    @property
    def value(self) -> Interval:
        return self._parts[0]

    @property
    def gradient(self) -> Interval:
        return self._read(1)

    @property
    def hessian(self) -> Interval:
        if len(self._parts) < 3:
            raise AttributeError("there is no Hessian: start from hessian_init, not gradient_init")
        return self._read(2)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    def __repr__(self) -> str:
        names = ("value", "gradient", "hessian")[: len(self._parts)]
        return "\n".join(f"{name}: {getattr(self, name)}" for name in names)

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
            return Jet(
                self._thin,
                value,
                *(point(np.zeros(value.shape + tail)) for tail in self._tails()[1:]),
            )
        if x._tails() != self._tails() or (x._thin != self._thin).any():
            raise ValueError(
                "these values come from different calls of gradient_init or hessian_init"
            )
        return x

    def _flat_parts(self) -> list[Interval]:
        return [p.reshape(self.size, *t) for p, t in zip(self._parts, self._tails(), strict=True)]

    def _take(self, positions: NDArray[np.intp]) -> Jet:
        return Jet(self._thin, *(part[positions] for part in self._flat_parts()))

    def _join(self, parts: Sequence[Jet]) -> Jet:
        return Jet(
            self._thin, *map(concatenate, zip(*(jet._flat_parts() for jet in parts), strict=True))
        )

    def _lower(self) -> Any:
        """The same with one order less."""
        return Jet(self._thin, *self._parts[:-1]) if len(self._parts) > 2 else self.value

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
        if op.grade is not None and first._thin.any():
            highest = first._voided(highest, _grades(op, arguments))
        return Jet(first._thin, *known, highest)

    def _voided(self, highest: Interval, grades: Floats) -> Interval:
        if len(self._parts) == 2:
            void = (grades < Grade.LIPSCHITZ)[..., None] & self._thin
        else:
            void = (grades < Grade.SMOOTH)[..., None, None] & (self._thin | self._thin[:, None])
        return choose(void, Interval.empty(), highest)

    @classmethod
    def _power(cls, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, int | float) and exponent in (2, 0.5):
            return cls._apply(ops.SQUARE if exponent == 2 else ops.SQRT, base)
        varies = isinstance(exponent, Jet) or (
            isinstance(exponent, np.ndarray | list | tuple)
            and any(isinstance(item, Jet) for item in np.asarray(exponent, dtype=object).flat)
        )
        return cls._apply(ops.REAL_POWER if varies else ops.POWER, base, exponent)

    def _compare(self, ufunc: np.ufunc, left: Any, right: Any) -> Any:
        values: list[Any] = [x.value if isinstance(x, Jet) else x for x in (left, right)]
        a, b = values
        # At a tie, the branch that is not taken has a say in the derivatives too.
        ties_matter = ufunc in (np.equal, np.not_equal) or self._thin.any()
        if ties_matter and np.any(np.less(a, b) == np.greater(a, b)):
            raise ValueError(f"the comparison of {a} with {b} is undecided nearby")
        return ufunc(a, b)

    def __eq__(self, other: object) -> Any:
        return self._compare(np.equal, self, other)

    def __ne__(self, other: object) -> Any:
        return self._compare(np.not_equal, self, other)

    def __float__(self) -> float:
        return float(self.value)


@cache
def _tape_of(op: Operation) -> Tape:
    graph = Graph(op.arity)
    return Tape(graph, [graph.operation(op, *graph.inputs)])


def _grades(op: Operation, arguments: Sequence[Jet | Interval]) -> Floats:
    values = [x.value if isinstance(x, Jet) else x for x in arguments]
    lo, hi = (
        np.stack(np.broadcast_arrays(*ends), -1)
        for ends in zip(*(x._bounds() for x in values), strict=True)
    )
    return (
        _tape_of(op).evaluate(from_bounds(lo, hi).reshape(-1, op.arity))[1].reshape(lo.shape[:-1])
    )


def _chain_rule(partial: Any, x: Jet) -> Interval:
    """One argument's share of the highest derivative: p·x′, or p·x″ + x′ ⊗ p′."""
    p = partial.value if isinstance(partial, Jet) else as_interval(partial)
    highest = x._parts[-1]
    share = highest * known_or_entire(p).reshape(p.shape + (1,) * (len(x._parts) - 1))
    if isinstance(partial, Jet):
        share += chain(x._parts[1][..., :, None], partial._parts[1][..., None, :])
    return share


def gradient_init(X: Any) -> Jet:
    """The variables `X`, ready to carry `.value` and `.gradient` through a function."""
    value = Interval(X)
    thin = np.ravel(value.lo == value.hi)
    return Jet(thin, value, point(np.eye(value.size).reshape(*value.shape, value.size)))


def hessian_init(X: Any) -> Jet:
    """The variables `X`, ready to carry `.value`, `.gradient` and `.hessian` through a function."""
    x = gradient_init(X)
    return Jet(x._thin, *x._parts, point(np.broadcast_to(0.0, (*x.shape, x.size, x.size))))
