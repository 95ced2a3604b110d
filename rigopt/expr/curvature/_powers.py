"""Products of powers, which include norms, geometric means and a square over a linear function."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from flint import arb

from ._atoms import Atoms, Kind
from ._forms import (
    HALF,
    ONE,
    TWO,
    UNIT,
    Form,
    Number,
    combined,
    constant_form,
    constant_of,
    difference,
    is_exact,
    is_whole,
    is_zero,
    key,
    scaled,
)
from ._piecewise import by_pieces, larger

_MAX_EXACT_POWER = 64


class Monomial(NamedTuple):
    """The factor times each base to its exponent. No base is negative where this is defined."""

    factor: Number
    powers: list[tuple[Form, Number]]

    def times(self, other: Monomial) -> Monomial:
        return Monomial(self.factor * other.factor, self.powers + other.powers)


def raised(x: Number, p: Number) -> Number:
    """A ball that is not finite, and so has no sign, if the power may be undefined."""
    if is_exact(x) and x != 0 and is_whole(p) and abs(p) <= _MAX_EXACT_POWER:
        return x ** int(p.p)
    return ONE if is_exact(x) and x == 1 else arb(x) ** arb(p)


def size(atoms: Atoms, form: Form) -> Form:
    """The absolute value."""
    if sign := atoms.sign(form):
        return scaled(form, sign * ONE)
    opposite = scaled(form, -ONE)
    found = by_pieces(atoms, larger, [form, opposite], difference(form, opposite))
    return atoms.of(Kind.NORM, [form]) if found is None else found


def _norm_of_squares(atoms: Atoms, form: Form) -> Form | None:
    """The square root, if the form is a sum of squares and a constant with positive weights."""
    if not all(x > 0 and (c == UNIT or atoms.kind(c) is Kind.SQUARE) for c, x in form.items()):
        return None
    roots = [
        scaled({UNIT: ONE} if column == UNIT else atoms[column].arguments[0], raised(x, HALF))
        for column, x in form.items()
    ]
    return atoms.of(Kind.NORM, roots)


def monomial(atoms: Atoms, form: Form, sign: int = 0) -> Monomial | None:
    """None if the form's sign is not known, from the box or as given."""
    if (value := constant_of(form)) is not None:
        return Monomial(value, [])
    if found := atoms.sole(form, Kind.POWER):
        return Monomial(found[0], list(zip(found[1].arguments, found[1].parameters, strict=True)))
    if found := atoms.sole(form, Kind.SQUARE, Kind.EVEN):
        factor, (_, (base,), exponent, *_) = found
        return Monomial(factor, [(size(atoms, base), exponent[0] if exponent else TWO)])
    if found := atoms.sole(form, Kind.PRODUCT):
        u, v = (monomial(atoms, argument) for argument in found[1].arguments)
        if u and v:
            return Monomial(found[0], []).times(u).times(v)
    if not (sign := sign or atoms.sign(form)):
        return None
    base = scaled(form, sign * ONE)
    if norm := _norm_of_squares(atoms, base):
        return Monomial(sign * ONE, [(norm, TWO)])
    return Monomial(sign * ONE, [(base, ONE)])


def written(atoms: Atoms, product: Monomial) -> Form:
    """As a form, with the powers of each base joined."""
    factor, joined = product.factor, dict[Hashable, tuple[Form, Number]]()
    for base, p in product.powers:
        if len(base) == 1 and (x := next(iter(base.values()))) > 0:
            factor, base = factor * raised(x, p), dict.fromkeys(base, ONE)
        name = key(base)
        joined[name] = base, (joined[name][1] + p if name in joined else p)
    powers = [(base, p) for base, p in joined.values() if not is_zero(p)]
    if not powers:
        return constant_form(factor)
    bases, exponents = zip(*powers, strict=True)
    if all(atoms.sole(base, Kind.EXP) and base[min(base)] is ONE for base in bases):
        total = combined((p, atoms[min(base)].arguments[0]) for base, p in powers)
        return scaled(atoms.of(Kind.EXP, [total]), factor)
    whole = _one_power(atoms, *powers[0]) if len(powers) == 1 else None
    return scaled(atoms.of(Kind.POWER, bases, exponents) if whole is None else whole, factor)


def _one_power(atoms: Atoms, base: Form, p: Number) -> Form | None:
    """The power as a simpler atom, if there is one."""
    if p == 1:
        return base
    factor, norm = atoms.sole(base, Kind.NORM) or (ONE, None)
    parts = [base] if norm is None else [scaled(u, factor) for u in norm.arguments]
    if p == 2:
        return combined((ONE, _square(atoms, u)) for u in parts)
    return atoms.of(Kind.EVEN, parts, [p]) if norm and len(parts) == 1 and p > 1 else None


def _square(atoms: Atoms, form: Form) -> Form:
    value = constant_of(form)
    return atoms.of(Kind.SQUARE, [form]) if value is None else constant_form(value * value)


def power(atoms: Atoms, form: Form, p: Number) -> Form | None:
    """None if no atom is that power."""
    if not (is_exact(p) or p != 0):
        return None  # 0^0 is 1, which an atom with an inexact exponent would miss
    if p == 2 and not atoms.sole(form, Kind.NORM, Kind.POWER, Kind.EXP):
        is_plain = atoms.is_affine(form)
        found = None if is_plain else by_pieces(atoms, lambda d, u: u.times(u), [form])
        return _square(atoms, form) if found is None else found
    # A power that is certainly not whole is defined only where its base is not negative.
    is_fractional = not is_whole(p) if is_exact(p) else not p.contains_integer()
    if (base := monomial(atoms, form, int(is_fractional))) is None:
        is_even = is_whole(p) and p > 0 and p.p % 2 == 0
        return atoms.of(Kind.EVEN, [form], [p]) if is_even else None
    if not (base.factor > 0 or (base.factor < 0 and is_whole(p))):
        return None
    return written(atoms, Monomial(raised(base.factor, p), [(u, q * p) for u, q in base.powers]))
