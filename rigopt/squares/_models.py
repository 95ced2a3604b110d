"""Taylor models of the second order, with interval coefficients, built as more graph.

On a box each variable is c + h·z, with |z| ≤ 1. A model of a node is a quadratic polynomial in
these z. At each point where the node is defined, it equals the polynomial for some choice of
coefficients from their intervals. So a remainder needs no place of its own: it widens the constant.

The coefficients are nodes of a graph that simplifies nothing. Only interval arithmetic stands
between them, and no step assumes that two uses of a node mean the same number.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation
from rigopt.tracing._symbols import Symbol

Monomial = tuple[int, ...]  # its variables, in order; () is the constant
K = TypeVar("K")

_MOST_PAIRS = 64  # of terms, that a product multiplies out one by one


def call(op: Operation, *operands: Any) -> Symbol:
    return Symbol._apply(op, *operands)


def within(x: Symbol, lo: float, hi: float) -> Symbol:
    """x times any number from lo to hi."""
    return x * Symbol(x.graph, x.graph.enclosed(("between", lo, hi), lo, hi))


def collected(*parts: Iterable[tuple[K, Symbol]]) -> dict[K, Symbol]:
    """The sum of the symbols under each key."""
    sums: dict[K, Symbol] = {}
    for part in parts:
        for key, x in part:
            sums[key] = sums[key] + x if key in sums else x
    return sums


@cache
def _economised(monomial: Monomial) -> tuple[Monomial, float, tuple[float, float]]:
    """(m, a, rest) for a monomial of the third or fourth degree, which lies in a·m + rest."""
    powers = Counter(monomial)
    odd = tuple(variable for variable in powers if powers[variable] % 2)
    if len(odd) > 2:
        return (), 0.0, (-1.0, 1.0)
    if max(powers.values()) == 3:
        return odd, 0.75, (-0.25, 0.25)  # z³ − ¾z, which is Chebyshev's polynomial over 4
    if len(powers) == 1:
        return monomial[:2], 1.0, (-0.25, 0.0)  # z⁴ − z²
    if not odd:
        return (), 0.0, (0.0, 1.0)
    return odd, 0.5, (-0.5, 0.5)  # it is m times a square


class Model(NamedTuple):
    """`range` is the node itself, whose enclosure is the natural one.

    `blame` estimates the part of the remainder that is due to each variable. It steers branching,
    and no proof rests on it.
    """

    range: Symbol
    terms: Mapping[Monomial, Symbol]
    blame: Mapping[int, Symbol]

    @classmethod
    def flat(cls, value: Symbol) -> Model:
        """The model that knows only the range, which is all there is to a constant."""
        return cls(value, {(): value}, {})

    def shares(self) -> dict[int, Any]:
        """How much of the node's variation is due to each variable."""
        slopes = ((monomial[0], x) for monomial, x in self.terms.items() if len(monomial) == 1)
        parts = collected((v, abs(x)) for v, x in (*slopes, *self.blame.items()))
        if len(parts) < 2:
            return dict.fromkeys(parts, 1)
        parts = {v: call(ops.UPPER, call(ops.MIN, x, 1e100) + 1e-100) for v, x in parts.items()}
        whole = 1 / sum(list(parts.values())[1:], next(iter(parts.values())))
        return {v: x * whole for v, x in parts.items()}

    def blamed(self, error: Symbol, shares: Mapping[int, Any]) -> Model:
        more = ((v, error * share if len(shares) > 1 else error) for v, share in shares.items())
        return self._replace(blame=collected(self.blame.items(), more))


def negative(a: Model) -> Model:
    return Model(-a.range, {monomial: -x for monomial, x in a.terms.items()}, a.blame)


def plus(a: Model, b: Model) -> Model:
    terms = collected(a.terms.items(), b.terms.items())
    return Model(a.range + b.range, terms, collected(a.blame.items(), b.blame.items()))


def total(count: Model, a: Model) -> Model:
    """Over rows of data. Each row has coefficients of its own, and these add up."""
    terms = {monomial: call(ops.SUM, count.range, x) for monomial, x in a.terms.items()}
    blame = {v: call(ops.SUM, count.range, x) for v, x in a.blame.items()}
    return Model(call(ops.SUM, count.range, a.range), terms, blame)


def _truncated(value: Symbol, whole: dict[Monomial, Symbol], blame: dict[int, Symbol]) -> Model:
    """A polynomial of up to the fourth degree, cut back to the second."""
    terms, losses = [], []
    for monomial, x in whole.items():
        if len(monomial) <= 2:
            terms.append((monomial, x))
            continue
        lower, share, rest = _economised(monomial)
        terms += [(lower, x if share == 1 else x * share)] if share else []
        losses.append((tuple(sorted(set(monomial))), within(x, *rest)))
    lost = collected(losses)
    parts = (
        (v, x if len(key) == 1 else x * (1 / len(key))) for key, x in lost.items() for v in key
    )
    remainder = (((), x) for x in lost.values())
    return Model(value, collected(terms, remainder), collected(blame.items(), parts))


def _by_sizes(value: Symbol, a: Model, b: Model, blame: dict[int, Symbol]) -> Model:
    """A product of many terms, whose part above the second degree is bounded as a whole."""
    pairs = ((m + n, x, y) for m, x in a.terms.items() for n, y in b.terms.items())
    terms = collected((tuple(sorted(key)), x * y) for key, x, y in pairs if len(key) <= 2)
    left, right = (collected((len(m), abs(x)) for m, x in each.terms.items()) for each in (a, b))
    lost = collected(((), left[i] * right[j]) for i in left for j in right if i + j > 2)
    if not lost:
        return Model(value, terms, blame)
    terms = collected(terms.items(), [((), rest := within(lost[()], -1, 1))])
    return Model(value, terms, blame).blamed(rest, plus(a, b).shares())


def times(a: Model, b: Model) -> Model:
    blame = collected((v, x * q.range) for p, q in ((a, b), (b, a)) for v, x in p.blame.items())
    if len(a.terms) * len(b.terms) > _MOST_PAIRS:
        return _by_sizes(a.range * b.range, a, b, blame)
    whole = collected(
        (tuple(sorted(m + n)), x * y) for m, x in a.terms.items() for n, y in b.terms.items()
    )
    return _truncated(a.range * b.range, whole, blame)


def square(a: Model) -> Model:
    """Both factors have the same coefficients at any one point, so these too are squared."""
    value, terms = call(ops.SQUARE, a.range), list(a.terms.items())
    blame = {v: x * (a.range + a.range) for v, x in a.blame.items()}
    if len(terms) ** 2 > 2 * _MOST_PAIRS:
        return _by_sizes(value, a, a, blame)
    squares = ((tuple(sorted(m + m)), call(ops.SQUARE, x)) for m, x in terms)
    pairs = ((tuple(sorted(m + n)), (x + x) * y) for (m, x), (n, y) in combinations(terms, 2))
    return _truncated(value, collected(squares, pairs), blame)


def choice(condition: Symbol, yes: Model, no: Model) -> Model:
    """An undecided condition gives the hull of the coefficients, which holds both polynomials."""
    zero = Symbol(condition.graph, condition.graph.zero)

    def each(a: Mapping[K, Symbol], b: Mapping[K, Symbol]) -> dict[K, Symbol]:
        return {k: call(ops.WHERE, condition, a.get(k, zero), b.get(k, zero)) for k in {**a, **b}}

    value = call(ops.WHERE, condition, yes.range, no.range)
    return Model(value, each(yes.terms, no.terms), each(yes.blame, no.blame))


def keeping(a: Model, monomials: Iterable[Monomial]) -> dict[Monomial, Symbol]:
    """The terms, of which all but these go into the remainder."""
    kept = set(monomials)
    return collected((m, x) if m in kept else ((), within(x, -1, 1)) for m, x in a.terms.items())
