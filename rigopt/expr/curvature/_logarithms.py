"""Logarithms: log-sum-exp in all its spellings, and x·log(x/y).

A sigmoid, one less a sigmoid and a softmax are all ratios of sums of exponentials. Their logarithms
are differences of two log-sum-exps, of which one is often linear.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from flint import arb

from ._atoms import Atoms, Kind
from ._forms import (
    HALF,
    ONE,
    UNIT,
    ZERO,
    Form,
    Number,
    add_to,
    combined,
    constant_form,
    difference,
    is_exact,
    is_whole,
    is_zero,
    key,
    scaled,
)
from ._powers import monomial

Term = tuple[Number, Form]  # a number times the exponential of a form
Sum = dict[Hashable, Term]  # by the keys of those forms

_MAX_DEPTH, _MAX_TERMS, _MAX_POWER = 4, 2000, 4  # of the quotients that are multiplied out
_UNITY: Sum = {key({}): (ONE, {})}


def _sum(terms: Iterable[Term]) -> Sum:
    total: Sum = {}
    for x, exponent in terms:
        if (name := key(exponent)) in total:
            x = x + total.pop(name)[0]
        if not is_zero(x):
            total[name] = x, exponent
    return total


def _product(atoms: Atoms, a: Sum, b: Sum) -> Sum:
    if _UNITY is a or _UNITY is b:
        return b if a is _UNITY else a
    pairs = ((x * y, add_to(dict(u), v)) for x, u in a.values() for y, v in b.values())
    return _sum((x, atoms.compact(exponent)) for x, exponent in pairs)


def _ratio(atoms: Atoms, form: Form, depth: int = _MAX_DEPTH) -> tuple[Sum, Sum] | None:
    """Sums N and D such that D times the form is N, wherever the form is defined."""
    above = _sum(
        (x, {} if column == UNIT else atoms[column].arguments[0])
        for column, x in form.items()
        if column == UNIT or atoms.kind(column) is Kind.EXP
    )
    below = _UNITY
    for column, x in form.items():
        if column == UNIT or atoms.kind(column) is Kind.EXP:
            continue
        if (found := _quotient(atoms, column, depth)) is None:
            return None
        top, bottom = found
        if bottom != below:
            if (len(above) + len(below)) * (len(top) + len(bottom)) > _MAX_TERMS:
                return None
            above, top = _product(atoms, above, bottom), _product(atoms, top, below)
            below = _product(atoms, below, bottom)
        above = _sum([*above.values(), *((x * y, exponent) for y, exponent in top.values())])
    return above, below


def _quotient(atoms: Atoms, column: int, depth: int) -> tuple[Sum, Sum] | None:
    """The same for one atom."""
    if atoms.kind(column) is not Kind.POWER or not depth:
        return None
    above = below = _UNITY
    for base, p in zip(atoms[column].arguments, atoms[column].parameters, strict=True):
        if not is_whole(p) or abs(p) > _MAX_POWER or not (found := _ratio(atoms, base, depth - 1)):
            return None
        top, bottom = found if p > 0 else found[::-1]
        for _ in range(abs(int(p.p))):
            if len(above) * len(top) + len(below) * len(bottom) > _MAX_TERMS:
                return None
            above, below = _product(atoms, above, top), _product(atoms, below, bottom)
    return above, below


def _positive_ratio(atoms: Atoms, form: Form) -> tuple[Sum, Sum] | None:
    found = _ratio(atoms, form)
    is_proved = found and all(part and all(x > 0 for x, _ in part.values()) for part in found)
    return found if is_proved else None


def is_positive(atoms: Atoms, form: Form) -> bool:
    """Whether it is proved so wherever it is defined, even where doubles would round it to 0."""
    return atoms.range(form)[0] > 0 or _positive_ratio(atoms, form) is not None


def _log_of(x: Number) -> Form:
    return {} if is_exact(x) and x == 1 else constant_form(arb(x).log())


def _log_sum_exp(atoms: Atoms, terms: Sum) -> Form:
    first, *others = (add_to(_log_of(x), exponent) for x, exponent in terms.values())
    if not others:
        return first
    gap = atoms.sole(difference(first, others[0]), Kind.NORM)
    if gap and len(others) == len(gap[1].arguments) == 1:
        # It is the mean of the two plus an even function of their difference, which is c·|u|.
        halves = [scaled(gap[1].arguments[0], sign * gap[0] * HALF) for sign in (1, -1)]
        even = atoms.of(Kind.LOG_SUM_EXP, halves)
        return combined([(HALF, first), (HALF, others[0]), (ONE, even)])
    # Programs subtract the greatest exponent from all, against overflow. It may come out again.
    common = {
        column: x
        for column, x in first.items()
        if not atoms.is_linear(column) and is_exact(x) and all(u.get(column) == x for u in others)
    }
    own = [difference(u, common) for u in (first, *others)]
    return add_to(atoms.of(Kind.LOG_SUM_EXP, own), common)


def logarithm(atoms: Atoms, form: Form) -> Form:
    """Where the logarithm of a product of powers is defined, so is that of each base."""
    product = monomial(atoms, form, 1)
    if product is None or not product.factor > 0:
        return atoms.of(Kind.LOG, [form])
    total = _log_of(product.factor)
    for base, p in product.powers:
        if (found := _positive_ratio(atoms, base)) is None:
            add_to(total, atoms.of(Kind.LOG, [base]), p)
        else:
            add_to(total, difference(*(_log_sum_exp(atoms, part) for part in found)), p)
    return total


def _multiple(u: Form, v: Form) -> Number | None:
    """An exact c > 0 with u = c·v, if there is one."""
    if u.keys() != v.keys() or not all(map(is_exact, [*u.values(), *v.values()])):
        return None
    ratios = {u[column] / v[column] for column in u}
    return ratio if len(ratios) == 1 and (ratio := ratios.pop()) > 0 else None


def entropy(atoms: Atoms, weight: Form, form: Form) -> Form | None:
    """The product v·f, where f is a constant plus logarithms, and v is not negative.

    Each v·log u is v·log v − v·log(v/u), also for v = 0. The first parts often cancel.
    """
    logs = {column: x for column, x in form.items() if column != UNIT}
    if not all(atoms.kind(column) is Kind.LOG for column in logs):
        return None
    ratios = [_multiple(atoms[column].arguments[0], weight) for column in logs]
    if atoms.sign(weight) < 1 and ratios.count(None) == len(ratios):
        return None
    own = atoms.of(Kind.ENTROPY, [weight, {UNIT: ONE}])
    total = combined([(form.get(UNIT, ZERO), weight), (sum(logs.values()), own)])
    for (column, x), ratio in zip(logs.items(), ratios, strict=True):
        if ratio is None:
            add_to(total, atoms.of(Kind.ENTROPY, [weight, *atoms[column].arguments]), -x)
        elif ratio != 1:
            add_to(total, weight, x * arb(ratio).log())
    return total


def vanishes_with(atoms: Atoms, form: Form, v: Form) -> bool:
    """True proves that v is never negative, and that the form is defined and 0 where v is 0."""
    linear = atoms.compact({column: x for column, x in form.items() if atoms.is_linear(column)})
    if not atoms.is_affine(v) or atoms.sign(v) < 1:
        return False
    # A multiple of one variable or line is 0 with it, even if the factor is not exact.
    if linear and not (linear.keys() == v.keys() and len(v) == 1 and UNIT not in v):
        return False
    return all(
        atom.kind is Kind.ENTROPY
        and _multiple(atom.arguments[0], v) is not None
        and atoms.is_affine(atom.arguments[1])
        and atoms.sign(atom.arguments[1]) > 0
        for atom in (atoms[column] for column in form if not atoms.is_linear(column))
    )
