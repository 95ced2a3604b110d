"""Powers.

`pow` is that of IEEE 1788: defined for x > 0, and for x = 0 with y > 0. `real_power` is Python's:
defined for negative x too if y is an integer, and with 0^0 = 1. `power` is the same function, made
quick for an exponent that is a small constant.
"""

from fractions import Fraction
from math import inf
from sys import float_info
from typing import NamedTuple

from . import _arithmetic as basic
from ._double import Double
from ._exponential import FAR, exp_at, log, log_of, mantissa_and_exponent, scaled
from ._lanes import Mask, Real, clip, floor, if_any, maximum, minimum, modulo, select
from ._span import Grade, Span, around

_SMALL_BITS = 5  # integer exponents below 2^5 are multiplied out


def _times(logarithm: Double, y: Real) -> Double:
    """y·log x, or a stand-in whose exponential has the same enclosure; 0·inf is 0."""
    rough = logarithm.hi * y
    product = select(abs(rough) < FAR, logarithm * Double.of(y), Double.of(clip(rough, -FAR, FAR)))
    # A product that underflows must not pass for an exact zero.
    signed = select(logarithm.hi > 0, y, -y)
    speck = Double.of(select(signed > 0, 2.0**-200, -(2.0**-200)))
    product = select(abs(rough) < 2.0**-200, speck, product)
    return select((logarithm.hi == 0) | (y == 0), Double.of(y.lift(0)), product)


def _is_less(a: Double, b: Double) -> Mask:
    return (a.hi < b.hi) | ((a.hi == b.hi) & (a.lo < b.lo))


def pow(x: Span, y: Span) -> Span:
    # exp(y·log x), with the product's extremes at corners as in `mul`. The product is off by at
    # most 1000·2^−14·u < 0.07u, which exp turns into a relative error and adds to its own 0.05u.
    logs = [log_of(maximum(t, 0)) for t in x]
    low = [_times(t, select(t.hi >= 0, y.lo, y.hi)) for t in logs]
    high = [_times(t, select(t.hi >= 0, y.hi, y.lo)) for t in logs]
    z = Span(
        exp_at(select(_is_less(low[0], low[1]), low[0], low[1])).lo,
        exp_at(select(_is_less(high[0], high[1]), high[1], high[0])).hi,
    )
    return select(x.hi == 0, x.constant(0, 0).unless(y.hi <= 0), z).unless(x.hi < 0)


def pow_grade(x: Span, y: Span) -> Real:
    on_edge = select((x.lo == 0) & (y.lo > 0), Grade.CONTINUOUS, Grade.UNKNOWN)
    return select(x.lo > 0, Grade.SMOOTH, on_edge)


def _root(z: Span, y: Span) -> Span:
    """All x ≥ 0 with x^y in Z. An exponent that may be 0 says nothing."""
    return select(y.has_zero, z.constant(0, inf), pow(z, basic.div(y.constant(1, 1), y)))


def base_reverse(x: Span, z: Span, y: Span) -> Span:
    return _root(z, y)


def exponent_reverse(y: Span, z: Span, x: Span) -> Span:
    # y·log x = log z, unless x = 0 and so z = 0.
    logs = basic.mul_reverse(y, log(z), log(x))
    return select((x.lo > 0) & (z.hi > 0), logs, y)


class _Product(NamedTuple):
    """A double-double, and a number that is zero only if no rounding went into it."""

    hi: Real
    lo: Real
    rounding: Real

    def times(self, other: "_Product") -> "_Product":
        p = Double(self.hi, self.lo) * Double(other.hi, other.lo)
        return _Product(p.hi, p.lo, self.rounding + other.rounding + abs(p.lo))


def _small_power_at(x: Real, n: Real) -> Span:
    """x^n for x ≥ 0 and an integer 0 < |n| < 32: a few double-double products of the mantissa."""
    m, k = mantissa_and_exponent(x)
    count, zero = abs(n), x.lift(0)
    base = _Product(m, zero, zero)
    result = _Product(select(modulo(count, 2) == 1, m, 1), zero, zero)
    for _ in range(1, _SMALL_BITS):
        count = floor(count * 0.5)
        base = if_any(count > 0, lambda b=base: b.times(b), base)  # type: ignore[misc]
        odd = modulo(count, 2) == 1
        result = if_any(odd, lambda r=result, b=base: r.times(b), result)  # type: ignore[misc]

    def reciprocal() -> _Product:
        value = Double(result.hi, result.lo)
        q = value.constant(Fraction(1)) / value
        return _Product(q.hi, q.lo, result.rounding + abs(q.lo))

    final = if_any(n < 0, reciprocal, result)
    z = scaled(around(final.hi, exact=final.rounding == 0), k * n)
    grows = ((x == inf) & (n > 0)) | ((x == 0) & (n < 0))
    limit = select(grows, z.constant(float_info.max, inf), z.constant(0, 0))
    return select((x == 0) | (x == inf), limit, z)


def _is_integer(y: Span) -> Mask:
    return (y.lo == y.hi) & (floor(y.lo) == y.lo)


def _is_odd(y: Span) -> Mask:
    return _is_integer(y) & (modulo(y.lo, 2) == 1)


def _has_integer(y: Span) -> Mask:
    return floor(y.hi) >= y.lo


def _small_power(x: Span, y: Span) -> Span:
    # An even power is monotone in |x|; an odd one in x, on each side of a pole at 0.
    n, odd = y.lo, _is_odd(y)
    ends = select(odd, Span(abs(x.lo), abs(x.hi)), x.magnitudes)
    left = _small_power_at(ends.lo, n).negated_if(odd & (x.lo < 0))
    right = _small_power_at(ends.hi, n).negated_if(odd & (x.hi <= 0))
    z = (left | right).entire_if(odd & (n < 0) & (x.lo < 0) & (x.hi > 0))
    return select(n == 0, x.constant(1, 1), z.unless((n < 0) & x.is_zero))


def _integers(y: Span) -> Span:
    return Span(-floor(-y.lo), floor(y.hi))


def real_power(x: Span, y: Span) -> Span:
    def of_negatives() -> Span:
        n = _integers(y)
        size = pow(-x, n)
        return select(n.lo == n.hi, size.negated_if(_is_odd(n)), size | -size)

    negatives = if_any((x.lo < 0) & _has_integer(y), of_negatives, x.constant(inf, -inf))
    return pow(x, y) | negatives | x.constant(1, 1).unless(~y.has_zero)


def real_power_grade(x: Span, y: Span) -> Real:
    # Unless x > 0, the power is undefined for exponents arbitrarily near an integer one.
    return select(x.lo > 0, Grade.SMOOTH, minimum(power_grade(x, y), Grade.CONTINUOUS))


def real_exponent_reverse(y: Span, z: Span, x: Span) -> Span:
    return select(x.hi < 0, _integers(y), exponent_reverse(y, z, x))


def power(x: Span, y: Span) -> Span:
    small = _is_integer(y) & (abs(y.lo) < 2**_SMALL_BITS)
    return if_any(~small, lambda: real_power(x, y), _small_power(x, y))


def power_grade(x: Span, y: Span) -> Real:
    integer = select((y.lo < 0) & x.has_zero, Grade.UNKNOWN, Grade.SMOOTH)
    return select(_is_integer(y), integer, pow_grade(x, y))


def power_reverse(x: Span, z: Span, y: Span) -> Span:
    # A negative x needs an integer exponent. Then |x|^y is z if that is even and −z if it is odd.
    positive, even = _root(z, y), _is_integer(y) & ~_is_odd(y)
    sizes = select(_is_odd(y), -z, z.magnitudes)
    negative = -if_any(_has_integer(y) & ~even, lambda: _root(sizes, y), positive)
    return (x & positive) | (x & negative.unless(~_has_integer(y)))
