"""The basic operations, all tightest, with their grades and their reverses.

A forward rule encloses {op(x, y) : x in X, y in Y, op defined} and may assume that X and Y are not
empty. A reverse rule `(x, z, y)` encloses {x in X : op(x, y) in Z for some y in Y}; the kernel
intersects its result with X.
"""

from math import inf
from sys import float_info

from rigopt.kernels._lanes import Real, maximum, minimum, select

from ._rounding import add_down, add_up, div_down, div_up, mul_down, mul_up, sqrt_down, sqrt_up
from ._span import Grade, Span


def neg(x: Span) -> Span:
    return -x


def add(x: Span, y: Span) -> Span:
    return Span(add_down(x.lo, y.lo), add_up(x.hi, y.hi))


def sub(x: Span, y: Span) -> Span:
    return add(x, -y)


def mul(x: Span, y: Span) -> Span:
    # The extremes are at corners. For a fixed factor t, t·y is least at y.lo if t ≥ 0, else y.hi.
    at_lo, at_hi = (select(t >= 0, y, Span(y.hi, y.lo)) for t in x)
    return Span(
        minimum(mul_down(x.lo, at_lo.lo), mul_down(x.hi, at_hi.lo)),
        maximum(mul_up(x.lo, at_lo.hi), mul_up(x.hi, at_hi.hi)),
    )


def upper(x: Span) -> Span:
    """The upper bound as a point. If X has none, all numbers from the largest double on."""
    return select((x.hi < inf) & ~x.is_empty, Span(x.hi, x.hi), x.constant(float_info.max, inf))


def constant_grade(x: Span, _: Real) -> Real:
    return x.lo.lift(Grade.SMOOTH)


def sum_of_terms(n: Span, terms: Span) -> Span:
    """The sum of n numbers, each of which is in `terms`."""
    return mul(n, terms).unless(n.is_empty | terms.is_empty)


def _div_by_positive(x: Span, y: Span) -> Span:
    """x / y for y ≥ 0 that is not [0, 0]. A bound divided by +0 is the infinity that it needs."""
    small = abs(y.lo)
    return Span(
        div_down(x.lo, select(x.lo >= 0, y.hi, small)),
        div_up(x.hi, select(x.hi <= 0, y.hi, small)),
    )


def div(x: Span, y: Span) -> Span:
    flip = y.hi <= 0
    x, y = x.negated_if(flip), y.negated_if(flip)
    return _div_by_positive(x, y).entire_if((y.lo < 0) & ~x.is_zero).unless(y.is_zero)


def div_grade(x: Span, y: Span) -> Real:
    return select(y.has_zero, Grade.UNKNOWN, Grade.SMOOTH)


def square(x: Span) -> Span:
    m = x.magnitudes
    return Span(mul_down(m.lo, m.lo), mul_up(m.hi, m.hi))


def sqrt(x: Span) -> Span:
    return Span(sqrt_down(maximum(x.lo, 0)), sqrt_up(abs(x.hi))).unless(x.hi < 0)


def sqrt_grade(x: Span) -> Real:
    return select(x.lo > 0, Grade.SMOOTH, select(x.lo == 0, Grade.CONTINUOUS, Grade.UNKNOWN))


def neg_reverse(x: Span, z: Span) -> Span:
    return -z


def add_reverse(x: Span, z: Span, y: Span) -> Span:
    return sub(z, y)


def minuend_reverse(x: Span, z: Span, y: Span) -> Span:
    return add(z, y)


def subtrahend_reverse(y: Span, z: Span, x: Span) -> Span:
    return sub(x, z)


def mul_reverse(x: Span, z: Span, y: Span) -> Span:
    # x = z / y on each side of y = 0, met with X before the hull so that a gap can cut X.
    positive = _div_by_positive(z, Span(maximum(y.lo, 0), y.hi)).unless(y.hi <= 0)
    negative = _div_by_positive(-z, Span(maximum(-y.hi, 0), -y.lo)).unless(y.lo >= 0)
    return select(y.has_zero & z.has_zero, x, (x & positive) | (x & negative))


def dividend_reverse(x: Span, z: Span, y: Span) -> Span:
    return mul(z, y)


def divisor_reverse(y: Span, z: Span, x: Span) -> Span:
    return mul_reverse(y, x, z)


def with_magnitude(x: Span, m: Span) -> Span:
    """The hull of the points of X whose absolute value is in M."""
    m = m.within(0, inf)
    return (x & m) | (x & -m)


def square_reverse(x: Span, z: Span) -> Span:
    return with_magnitude(x, sqrt(z))


def sqrt_reverse(x: Span, z: Span) -> Span:
    return square(Span(maximum(z.lo, 0), z.hi)).unless(z.hi < 0)
