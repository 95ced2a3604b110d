"""Wu's method near a point: which polynomials are zero at a common zero of some others.

The point is known to lie in a thin box. A factor that is not zero anywhere in the box can be
cancelled, so the method follows just the one component of the zeros that the point is on.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from .linear._inflation import VerificationError

Monomial = tuple[int, ...]  # unknowns in ascending order, each as often as its power
Polynomial = dict[Monomial, fmpq]  # no coefficient is zero

# FLINT cannot be interrupted, so what it is given has to stay small.
_MAX_UNKNOWNS, _MAX_TERMS, _MAX_DEGREE, _MAX_BITS, _MAX_DIVISIONS = 60, 200, 16, 5000, 600


class TooLongError(VerificationError):
    """An exact computation was given up."""


def _initial(p: fmpq_mpoly, unknown: int) -> fmpq_mpoly:
    """The coefficient of the highest power of the unknown."""
    for power in range(int(p.degrees()[unknown]), 0, -1):
        p = p.derivative(unknown) / power
    return p


class TriangularSet:
    """For a point at which the `zeros` vanish. The `sides` enclose some of its coordinates."""

    def __init__(
        self,
        zeros: Sequence[Polynomial],
        sides: Mapping[int, tuple[float, float]],
        others: Sequence[Polynomial],
        watch: Callable[[], None],
    ) -> None:
        """Questions may be about the unknowns of the zeros, and about those of the `others`."""
        unknowns = {unknown for p in (*zeros, *others) for monomial in p for unknown in monomial}
        self._unknowns = sorted(unknowns) or [0]  # a ring needs one
        if len(unknowns) > _MAX_UNKNOWNS:
            raise TooLongError
        self._ring = fmpq_mpoly_ctx.get([f"x{i}" for i in range(len(self._unknowns))], "lex")
        ends = (sides.get(unknown, (-math.inf, math.inf)) for unknown in self._unknowns)
        self._balls = [arb(lo).union(arb(hi)) for lo, hi in ends]
        self._watch, self._divisions = watch, 0
        self._chain: list[tuple[fmpq_mpoly, int]] = []  # zeros, each with an initial that is not
        rows = [self._essential(self._converted(p)) for p in zeros]
        while pivot := self._pivot(rows):
            divisor, unknown = pivot
            rows = [row for row in rows if row is not divisor]
            for i, row in enumerate(rows):
                if (rest := self._remainder(row, divisor, unknown)) is not row:
                    rows[i] = self._essential(rest)
            self._chain.append(pivot)

    def vanishes(self, polynomial: Polynomial) -> bool:
        """Whether it is proved to be zero at the point."""
        p = self._converted(polynomial)
        for divisor, unknown in self._chain:
            if (rest := self._remainder(p, divisor, unknown)) is not p:
                p = self._essential(rest)
        return p.is_zero()

    def _converted(self, p: Polynomial) -> fmpq_mpoly:
        return self._ring.from_dict({tuple(map(m.count, self._unknowns)): c for m, c in p.items()})

    def _may_vanish(self, p: fmpq_mpoly) -> bool:
        """False only if ball arithmetic excludes zero. An unknown without a side is any number."""
        self._watch()
        total = arb(0)
        for powers, coefficient in p.terms():
            factors = (ball ** int(k) for ball, k in zip(self._balls, powers, strict=True) if k)
            total += math.prod(factors, start=arb(coefficient))
        return not (total > 0 or total < 0)

    def _checked(self, p: fmpq_mpoly) -> fmpq_mpoly:
        is_large = len(p) > _MAX_TERMS or p.total_degree() > _MAX_DEGREE
        if is_large or any(c.height_bits() > _MAX_BITS for c in p.coeffs()):
            raise TooLongError
        return p

    def _essential(self, p: fmpq_mpoly) -> fmpq_mpoly:
        """The product of its factors that may vanish: zero at the point just if p is."""
        if p.is_zero():
            return p
        factors = (f for f, _ in self._checked(p).factor()[1] if self._may_vanish(f))
        return math.prod(factors, start=self._ring.constant(1))

    def _pivot(self, rows: list[fmpq_mpoly]) -> tuple[fmpq_mpoly, int] | None:
        """A short row and an unknown of low degree in it, whose initial is not zero."""
        choices = sorted(
            (int(degree), len(row), i, unknown)
            for i, row in enumerate(rows)
            for unknown, degree in enumerate(row.degrees())
            if degree > 0
        )
        for _, _, i, unknown in choices:
            if not self._may_vanish(_initial(rows[i], unknown)):
                return rows[i], unknown
        return None

    def _remainder(self, p: fmpq_mpoly, divisor: fmpq_mpoly, unknown: int) -> fmpq_mpoly:
        """Pseudo-division. At the point, each step only multiplies p by the divisor's initial."""
        degree, x = divisor.degrees()[unknown], self._ring.gen(unknown)
        while (excess := int(p.degrees()[unknown] - degree)) >= 0:
            self._watch()
            self._divisions += 1
            if self._divisions > _MAX_DIVISIONS:
                raise TooLongError
            p = _initial(divisor, unknown) * p - _initial(p, unknown) * x**excess * divisor
            self._checked(p)
        return p
