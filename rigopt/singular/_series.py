"""Finite sums of monomials with rational coefficients, in which like terms cancel exactly.

A monomial is a product of rational powers of symbols. A symbol is either an *atom*, which is the
number of a node in some graph, or a *scale*, which is negative. The scales are the small positive
quantities tᵢ that a series is expanded in, and their logarithms Lᵢ = −log tᵢ.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

Exponent = int | Fraction
Monomial = tuple[tuple[int, Exponent], ...]  # sorted by symbol, with no exponent of zero
Series = dict[Monomial, Fraction]  # with no coefficient of zero, so that {} is 0


def small(index: int) -> int:
    """The symbol of tᵢ."""
    return -2 * index - 2


def logarithm_of(t: int) -> int:
    return t + 1


def is_logarithm(scale: int) -> bool:
    return scale % 2 == 1


def rational(value: Fraction | float) -> Series:
    return {(): Fraction(value)} if value else {}


def symbol(name: int, exponent: Exponent = 1) -> Series:
    return {((name, exponent),): Fraction(1)}


def times(a: Monomial, b: Monomial) -> Monomial:
    if not a or not b:
        return a or b
    exponents = dict(a)
    for name, exponent in b:
        exponents[name] = exponents.get(name, 0) + exponent
    return tuple(sorted(item for item in exponents.items() if item[1]))


def raised(monomial: Monomial, power: Exponent) -> Monomial:
    return tuple((name, exponent * power) for name, exponent in monomial)


def scales_of(monomial: Monomial) -> Monomial:
    return tuple(item for item in monomial if item[0] < 0)


def atoms_of(monomial: Monomial) -> Monomial:
    return tuple(item for item in monomial if item[0] >= 0)


def degree(monomial: Monomial) -> Exponent:
    return sum(exponent for name, exponent in monomial if name < 0 and not is_logarithm(name))


def collected(terms: Iterable[tuple[Monomial, Fraction]]) -> Series:
    series: Series = {}
    for monomial, coefficient in terms:
        series[monomial] = series[monomial] + coefficient if monomial in series else coefficient
    return {monomial: coefficient for monomial, coefficient in series.items() if coefficient}


def total(*parts: Series) -> Series:
    return collected(term for part in parts for term in part.items())


def scaled(series: Series, factor: Exponent, monomial: Monomial = ()) -> Series:
    return {times(m, monomial): c * factor for m, c in series.items()} if factor else {}


def difference(a: Series, b: Series) -> Series:
    return total(a, scaled(b, -1))


def product(a: Series, b: Series) -> Series:
    return collected((times(m, n), c * d) for m, c in a.items() for n, d in b.items())


def _orders(monomial: Monomial) -> dict[int, tuple[Exponent, Exponent]]:
    """(a, −b) for each factor t^a·L^b. Of two such pairs, the less belongs to the larger factor."""
    exponents = dict(scales_of(monomial))
    smalls = {name - is_logarithm(name) for name in exponents}
    return {t: (exponents.get(t, 0), -exponents.get(logarithm_of(t), 0)) for t in smalls}


def growing(monomial: Monomial) -> frozenset[int]:
    """The tᵢ as which tend to 0 the monomial is unbounded."""
    return frozenset(t for t, order in _orders(monomial).items() if order < (0, 0))


def leading(series: Series) -> Monomial:
    """The least monomial in the scales that no term outgrows."""
    orders = [_orders(monomial) for monomial in series]
    factors: list[tuple[int, Exponent]] = []
    for t in sorted(set().union(*orders)):
        power, logarithms = min(order.get(t, (0, 0)) for order in orders)
        factors += [(t, power), (logarithm_of(t), -logarithms)]
    return tuple(factor for factor in factors if factor[1])


def limit(series: Series) -> Series:
    """The terms without scales."""
    return {monomial: c for monomial, c in series.items() if not scales_of(monomial)}
