"""Linear forms with exact coefficients.

A *number* is a rational, or an Arb ball around one real number that is not known exactly. A
comparison with a ball is true only if it is certain, so `not c > 0` does not mean `c <= 0`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

from flint import arb, fmpq

from rigopt.expr._graph import MAX_EXACT_BITS, Constant, Rational

Number = Any  # fmpq or arb
Form = dict[int, Number]  # coefficients by column; none is exactly zero

UNIT = -1  # the column that is the number 1
ZERO, HALF, ONE, TWO = fmpq(0), fmpq(1, 2), fmpq(1), fmpq(2)


def rational(x: Rational) -> Number:
    return fmpq(*x.as_integer_ratio())


def number(constant: Constant) -> Number:
    if constant.exact is not None:
        return rational(constant.exact)
    return arb(constant.lo).union(arb(constant.hi))


def is_exact(x: Number) -> bool:
    return type(x) is fmpq


def is_zero(x: Number) -> bool:
    """A ball around zero is neither `== 0` nor `!= 0`."""
    return bool(x == ZERO)


def is_whole(x: Number) -> bool:
    return is_exact(x) and x.q == 1


def shortened(x: Number, bits: int = MAX_EXACT_BITS) -> Number:
    """A long rational becomes a ball, so that arithmetic stays quick."""
    return arb(x) if type(x) is fmpq and x.height_bits() > bits else x


def bounds(x: Number) -> tuple[float, float]:
    """Doubles that enclose it."""
    if is_exact(x):
        p, q = int(x.p), int(x.q)
        if abs(p.bit_length() - q.bit_length()) < 1000:
            near = p / q  # Python rounds this correctly
            a, b = near.as_integer_ratio()
            error = a * q - p * b
            lo = math.nextafter(near, -math.inf) if error > 0 else near
            return lo, math.nextafter(near, math.inf) if error < 0 else near
        x = arb(x)
    if not x.is_finite():
        return -math.inf, math.inf
    # Converting to a double errs by less than one step.
    return math.nextafter(float(x.lower()), -math.inf), math.nextafter(float(x.upper()), math.inf)


def roughly(x: Number) -> float:
    """Near it, for choices that no proof relies on. Unlike `float`, this overflows to infinity."""
    return float(arb(x))


def constant_form(x: Number) -> Form:
    return {} if is_zero(x) else {UNIT: x}


def constant_of(form: Form) -> Number | None:
    """Its value, if it has no other column."""
    return form.get(UNIT, ZERO) if len(form) == (UNIT in form) else None


def add_to(total: Form, form: Form, factor: Number = ONE) -> Form:
    """In place."""
    for column, x in form.items():
        if factor is not ONE:
            x = shortened(x * factor)
        if column in total:
            x = shortened(x + total.pop(column))
        if not is_zero(x):
            total[column] = x
    return total


def scaled(form: Form, factor: Number) -> Form:
    return add_to({}, form, factor)


def combined(terms: Iterable[tuple[Number, Form]]) -> Form:
    total: Form = {}
    for factor, form in terms:
        add_to(total, form, factor)
    return total


def difference(a: Form, b: Form) -> Form:
    return add_to(dict(a), b, -ONE)


def number_key(x: Number) -> Hashable:
    """Equal balls need not hold the same number, so a ball is the same only as itself."""
    return (int(x.p), int(x.q)) if type(x) is fmpq else _Identity(x)


def key(form: Form) -> Hashable:
    """Forms with equal keys are equal."""
    return frozenset((column, number_key(x)) for column, x in form.items())


class _Identity:
    def __init__(self, x: Number) -> None:
        self._x = x

    def __hash__(self) -> int:
        return id(self._x)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and self._x is other._x
