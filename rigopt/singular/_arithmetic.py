"""The operations on series. Each result equals the true one wherever that is defined.

Nothing is neglected: Taylor's remainder, and whatever else has no expansion, becomes an atom.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from fractions import Fraction
from functools import reduce

from rigopt.ad._symbolic import forward_sweep
from rigopt.expr._graph import MAX_EXACT_BITS, Graph, GraphTooLargeError
from rigopt.expr._simplify import substitute
from rigopt.interval import pi
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation
from rigopt.rules._span import Grade

from . import _series as series
from ._series import Exponent, Monomial, Series, difference, rational, scaled, total
from ._writing import Decay, Writer

_ENTIRE = {ops.EXP, ops.SIN, ops.COS, ops.SINH, ops.COSH, ops.TANH, ops.ATAN, ops.ASINH}
_ENTIRE |= {ops.ERF, ops.ERFC}  # these are smooth on the whole line
_PARTLY_SMOOTH = {ops.ASIN, ops.ACOS, ops.ACOSH, ops.GAMMA, ops.LGAMMA}
_AT_ZERO = {ops.ERF: 0, ops.ERFC: 1}  # the intervals of the other functions are exact there
_FEW_TERMS, _MANY_TERMS = 10, 40  # beyond these, first the high terms are joined, and then all
_MOST_TERMS = 6000  # in all products together, which then take a tenth of a second
_HIGHEST_PRODUCT = 4  # a higher power is not multiplied out
_HIGHEST_EXPONENT = 64  # beyond this, exact coefficients grow too long
_EXPONENT_GRID = 64  # an exponent that is not rational is rounded down to this denominator
_HALF = Fraction(1, 2)
_ONE = rational(1)
# The rational values of sin(q·π) for 0 ≤ q < 1.
_SINES = {
    Fraction(0): Fraction(0),
    Fraction(1, 6): _HALF,
    _HALF: Fraction(1),
    Fraction(5, 6): _HALF,
}


class UndefinedError(ArithmeticError):
    """The operation is defined at no point."""


class Arithmetic:
    """Taylor's formula is taken to the given `order`. The scales that are `ratios` may be as large
    as 1, so it is not taken in those alone.

    The operations so far are all defined at a point with positive scales if the `conditions` are.
    """

    def __init__(self, writer: Writer, order: int, ratios: Collection[int] = ()) -> None:
        self._ratios, self.terms = set(ratios), 0  # the latter counts those multiplied out
        self.writer, self._graph, self._order = writer, writer.graph, order
        self.conditions: set[int] = set()
        self._remainders: set[int] = set()
        self.has_lost_lead = False  # some divisor has cancelled down to its remainder

    def atom(self, node: int) -> Series:
        if (exact := self._graph.exact(node)) is not None:
            return rational(exact)
        self.conditions.add(node)
        return series.symbol(node)

    def opaque(self, op: Operation, *arguments: Series) -> Series:
        return self.atom(self.writer.do(op, *map(self.writer.node, arguments)))

    def exact_orders(self, x: Series) -> Exponent:
        """How far the first remainder is behind the leading term."""
        rough = [series.degree(monomial) for monomial in x if self._has_remainder(monomial)]
        return min(rough) - min(map(series.degree, x)) if rough else _HIGHEST_EXPONENT

    def apply(self, op: Operation, *arguments: Series) -> Series:
        x, y = arguments[0], arguments[-1]
        match op:
            case ops.NEG:
                return scaled(x, -1)
            case ops.ADD | ops.SUB:
                return self._bundled(total(x, y) if op is ops.ADD else difference(x, y))
            case ops.MUL | ops.SQUARE:
                return self._product(x, y)
            case ops.DIV:
                return self._product(x, self._power(y, -1))
            case ops.SQRT:
                return self._power(x, _HALF)
            case ops.CBRT if sign := self._sign(x):
                return scaled(self._power(scaled(x, sign), Fraction(1, 3)), sign)
            case ops.HYPOT:
                return self._power(total(self._product(x, x), self._product(y, y)), _HALF)
            case ops.POWER | ops.REAL_POWER:
                return self._general_power(op, x, y)
            case ops.LOG:
                return self._log(x)
            case ops.LOG2 | ops.LOG10:
                base = rational(2 if op is ops.LOG2 else 10)
                return self.apply(ops.DIV, self._log(x), self._log(base))
            case ops.LOG1P:
                return self._log(total(_ONE, x))
            case ops.ATANH:
                logs = self._log(total(_ONE, x)), self._log(difference(_ONE, x))
                return scaled(difference(*logs), _HALF)
            case ops.XLOGX:
                return self._product(x, self._log(x))
            case ops.EXP:
                return self._exp(x)
            case ops.EXP2:
                return self._exp(self._product(x, self._log(rational(2))))
            case ops.EXPM1:
                return difference(self._exp(x), _ONE)
            case ops.SINH | ops.COSH if any(map(series.growing, x)):
                mirrored = scaled(self._exp(scaled(x, -1)), 1 if op is ops.COSH else -1)
                return scaled(total(self._exp(x), mirrored), _HALF)
            case ops.ASIN | ops.ACOS | ops.ACOSH if series.limit(x) in (_ONE, rational(-1)):
                return self._at_branch_point(op, x)
            case ops.SINC:
                return self.apply(ops.DIV, self._smooth(ops.SIN, x), x)
            case ops.ABS | ops.SIGN | ops.LESS | ops.EQUAL | ops.MIN | ops.MAX:
                return self._piecewise(op, *arguments)
        if op in _ENTIRE or op in _PARTLY_SMOOTH:
            return self._smooth(op, x)
        return self.opaque(op, *arguments)

    def _at_branch_point(self, op: Operation, x: Series) -> Series:
        """acos x = 2·asin √((1 − x)/2) and acosh x = 2·asinh √((x − 1)/2), on the same domains."""
        if op is ops.ACOSH:
            root = self._power(scaled(difference(x, _ONE), _HALF), _HALF)
            return scaled(self._smooth(ops.ASINH, root), 2)
        end, half_turn = series.limit(x)[()], self.atom(self._graph.constant(pi))
        root = self._power(scaled(difference(_ONE, scaled(x, end)), _HALF), _HALF)
        arc = scaled(self._smooth(ops.ASIN, root), 2)
        arc = arc if end > 0 else difference(half_turn, arc)
        return arc if op is ops.ACOS else difference(scaled(half_turn, _HALF), arc)

    def _has_remainder(self, monomial: Monomial) -> bool:
        return any(name in self._remainders for name, _ in monomial)

    def _remainder(self, node: int) -> Series:
        self._remainders.add(node)
        return self.atom(node)

    def _factored(self, x: Series) -> tuple[Monomial, Series]:
        self.has_lost_lead |= self.exact_orders(x) <= 0
        return self.writer.factored(x)

    def _bundled(self, x: Series) -> Series:
        """t²·(1 + u²) with one atom for the sum, which then cancels in a quotient."""
        scales = {series.scales_of(monomial) for monomial in x}
        if len(x) < 2 or len(scales) > 1 or not (lead := scales.pop()):
            return self._shortened(x)
        if any(map(self._has_remainder, x)):
            return x
        node = self.writer.node(scaled(x, 1, series.raised(lead, -1)))
        return x if node in self._graph.constants else scaled(self.atom(node), 1, lead)

    def _product(self, x: Series, y: Series) -> Series:
        self.terms += len(x) * len(y)
        if self.terms > _MOST_TERMS or max(_bits(x), _bits(y)) > MAX_EXACT_BITS:
            raise GraphTooLargeError("the expansion is too long")
        return self._shortened(series.product(x, y))

    def _shortened(self, x: Series) -> Series:
        """The same sum in fewer terms: those of high order are joined into remainders."""
        if len(x) <= _FEW_TERMS:
            return x
        lead, kept = dict(series.leading(x)), {}
        groups: dict[Monomial, Series] = defaultdict(dict)
        for monomial, coefficient in x.items():
            scales = series.scales_of(monomial)
            capped = tuple(
                (name, n if series.is_logarithm(name) else min(n, lead.get(name, 0) + self._order))
                for name, n in scales
            )
            if capped == scales and len(x) <= _MANY_TERMS and not self._has_remainder(monomial):
                kept[monomial] = coefficient
            else:
                capped = tuple(factor for factor in capped if factor[1])
                groups[capped][series.times(monomial, series.raised(capped, -1))] = coefficient
        joined = (
            scaled(self._remainder(self.writer.node(terms)), 1, scales)
            for scales, terms in groups.items()
        )
        return total(kept, *joined)

    def _sign_of_limit(self, x: Series) -> int:
        """0 unless the limit of this bounded series has one sign on all of the domain."""
        values, _ = self.writer.survey(self.writer.node(series.limit(x)))
        return int(values.lo > 0) - int(values.hi < 0)

    def _is_near_limit(self, x: Series) -> bool:
        """Whether it has terms beside its limit, and all of them are small."""
        steps = [{name for name, _ in series.scales_of(monomial)} for monomial in x]
        is_small = all(not names <= self._ratios for names in steps if names)
        return any(steps) and is_small and not any(map(series.growing, x))

    def _sign(self, x: Series) -> int:
        """The sign that x has near the place, which a guard then checks; or else 0."""
        rest = self._factored(x)[1]
        if sign := self._sign_of_limit(rest):
            self.writer.require_positive(self.writer.node(scaled(rest, sign)))
        return sign

    def _piecewise(self, op: Operation, x: Series, y: Series | None = None) -> Series:
        """A sign chooses the piece."""
        gap = x if y is None else difference(x, y)
        if not (sign := self._sign(gap)) and gap:
            if op is ops.ABS:
                lead, rest = self._factored(x)
                return scaled(self.opaque(op, rest), 1, lead)
            return self.opaque(op, x) if y is None else self.opaque(op, x, y)
        if y is None:
            return scaled(x if op is ops.ABS else _ONE, sign)
        if op in (ops.MIN, ops.MAX):
            return x if (sign < 0) == (op is ops.MIN) else y
        return rational(sign < 0 if op is ops.LESS else sign == 0)

    def _general_power(self, op: Operation, x: Series, y: Series) -> Series:
        if op is ops.POWER and set(y) == {()} and abs(y[()]) <= _HIGHEST_EXPONENT:
            return self._power(x, y[()])
        if self._sign(x) <= 0:
            return self.opaque(op, x, y)
        # For x > 0, x^y = x^q·exp((y − q)·log x). The second factor is bounded if q is below y.
        least = self.writer.survey(self.writer.node(series.limit(y)))[0].lo
        has_lead = bool(series.leading(x)) and abs(least) <= _HIGHEST_EXPONENT
        q = Fraction(math.floor(least * _EXPONENT_GRID), _EXPONENT_GRID) if has_lead else 0
        rest = self._exp(self._product(difference(y, rational(q)), self._log(x)))
        return self._product(self._power(x, q), rest) if q else rest

    def _power(self, x: Series, exponent: Exponent) -> Series:
        """(m·r)^p = m^p·r^p for m > 0, and both sides have the same domain. p is not 0."""
        if not x:
            if exponent < 0:
                raise UndefinedError
            return x
        is_whole = exponent.denominator == 1
        if is_whole and 0 < exponent <= _HIGHEST_PRODUCT:
            return reduce(self._product, [x] * int(exponent))
        lead, rest = self._factored(x)
        sign, p = self._sign_of_limit(rest), self._graph.constant(exponent)
        if not is_whole and sign < 0 and self._sign(x) < 0:
            raise UndefinedError
        if sign and self._is_near_limit(rest):
            result = self._taylor(ops.POWER, rest, exponent)
        elif set(rest) == {()} and (root := _rational_root(rest[()], exponent.denominator)):
            result = rational(root**exponent.numerator)
        else:
            base = self.writer.node(rest)
            result = self.atom(self.writer.do(ops.POWER, base, p))
            if is_whole and len(rest) == 1 and _bits(rest) * abs(int(exponent)) <= MAX_EXACT_BITS:
                ((monomial, coefficient),) = rest.items()
                result = {series.raised(monomial, exponent): coefficient ** int(exponent)}
            elif base not in self._graph.constants:
                result = series.symbol(base, exponent)
        return scaled(result, 1, series.raised(lead, exponent))

    def _log(self, x: Series) -> Series:
        """log(t^a·r) = log r − a·L."""
        if not x:
            raise UndefinedError
        lead, rest = self._factored(x)
        if not self.writer.are_coordinates(lead):
            return self.opaque(ops.LOG, x)
        logarithms = (scaled(series.symbol(series.logarithm_of(t)), -a) for t, a in lead)
        return total(self._smooth(ops.LOG, rest), *logarithms)

    def _exp(self, x: Series) -> Series:
        """Where x has a pole, its exponential is a new scale or the reciprocal of one."""
        lead = series.leading(x)
        if len(lead) == 1 and lead[0][1] < 0 and self.writer.are_coordinates(lead):
            rest = self._factored(x)[1]
            if sign := self._sign_of_limit(rest) or self._sign_of_coefficients(rest):
                decay = Decay(self.writer.node(scaled(rest, sign)), lead[0][0], -lead[0][1])
                return series.symbol(self.writer.decay(decay), -sign)
        return self._smooth(ops.EXP, x)

    def _sign_of_coefficients(self, x: Series) -> int:
        """A guess at the sign of x, which is right if its atoms are positive."""
        signs = {1 if coefficient > 0 else -1 for coefficient in series.limit(x).values()}
        return signs.pop() if len(signs) == 1 else 0

    def _smooth(self, op: Operation, x: Series) -> Series:
        start = series.limit(x)
        if x == start:
            return self._value(op, x)
        if self._is_near_limit(x) and (op in _ENTIRE or self._is_smooth_at(op, start)):
            return self._taylor(op, x)
        return self.opaque(op, x)

    def _is_smooth_at(self, op: Operation, x: Series) -> bool:
        _, grade = self.writer.survey(self._graph.operation(op, self.writer.node(x)))
        return grade >= Grade.SMOOTH

    def _value(self, op: Operation, x: Series) -> Series:
        """Intervals cannot tell that the sine of π is 0."""
        if not x and op in _AT_ZERO:
            return rational(_AT_ZERO[op])
        angle = ((self._graph.constant(pi), 1),)
        if op in (ops.SIN, ops.COS) and set(x) <= {angle}:
            turns, q = divmod(x.get(angle, Fraction(0)) + _HALF * (op is ops.COS), 1)
            if q in _SINES:
                return rational(-_SINES[q] if turns % 2 else _SINES[q])
        return self.opaque(op, x)

    def _taylor(self, op: Operation, x: Series, *fixed: Exponent) -> Series:
        """φ(a + h) = Σ φ⁽ᵏ⁾(a)·hᵏ/k! + φ⁽ⁿ⁾(a + θ·h)·hⁿ/n!, if φ is smooth from a to a + h."""
        writer, start = self.writer, series.limit(x)
        step = difference(x, start)
        shift = writer.do(ops.MUL, writer.fraction(), writer.node(step))
        between = writer.do(ops.ADD, writer.node(start), shift)
        if op not in _ENTIRE:
            arguments = between, *map(self._graph.constant, fixed)
            writer.guards.add(self._graph.operation(op, *arguments))
        template, derivatives = _derivatives(op, fixed, self._order)
        twins, values = {0: between}, {0: start}
        for node in template.needed_by(derivatives, given=twins):
            if (inner := template.op(node)) is None:
                (twins[node],) = substitute(template, [node], self._graph, {})
                values[node] = self.atom(twins[node])
            else:  # a plain product has a grade, which the chain rule's has not
                inner, parts = ops.MUL if inner is ops.CHAIN else inner, template.nodes[node][1:]
                twins[node] = writer.do(inner, *(twins[part] for part in parts))
                values[node] = self.apply(inner, *(values[part] for part in parts))
        result = self._remainder(twins[derivatives[-1]])
        for k in reversed(range(self._order)):  # Horner's scheme
            higher = scaled(self._product(step, result), Fraction(1, k + 1))
            result = total(values[derivatives[k]], higher)
        return result


def _bits(x: Series) -> int:
    return max(((c.numerator * c.denominator).bit_length() for c in x.values()), default=0)


def _rational_root(x: Fraction, degree: int) -> Fraction | None:
    if x <= 0 or degree > _HIGHEST_EXPONENT or max(x.numerator, x.denominator) > 2**53:
        return None
    root = Fraction(*(round(part ** (1 / degree)) for part in x.as_integer_ratio()))
    return root if root**degree == x else None


def _derivatives(op: Operation, fixed: tuple[Exponent, ...], order: int) -> tuple[Graph, list[int]]:
    """The operation as a function of its first argument, and its derivatives up to this order."""
    graph = Graph(1)
    nodes = [graph.operation(op, 0, *map(graph.constant, fixed))]
    for _ in range(order):
        nodes += forward_sweep(graph, nodes[-1:], {0: graph.one})
    return graph, nodes
