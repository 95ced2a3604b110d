"""Piecewise quadratic functions of one line, such as Huber's loss, however they are written.

Each is one sum of a linear part, a HUBER atom for each curved piece, a multiple of |d − p| for each
kink, and STEP atoms for each jump. So it is convex just if the signs of those terms say so.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ._atoms import Atoms, Kind
from ._forms import HALF, ONE, UNIT, ZERO, Form, Number, add_to, bounds, constant_form, is_exact

_PIECEWISE = {Kind.NORM, Kind.STEP, Kind.HUBER, Kind.SQUARE, Kind.PRODUCT}
_MAX_KNOTS = 32  # the work grows with their square


class Parabola(NamedTuple):
    """a + b·d + c·d²."""

    a: Number = ZERO
    b: Number = ZERO
    c: Number = ZERO

    def at(self, d: Number) -> Number:
        return self.a + d * (self.b + d * self.c)

    def slope(self, d: Number) -> Number:
        return self.b + 2 * self.c * d

    def plus(self, other: Parabola, factor: Number) -> Parabola:
        return Parabola(*(x + factor * y for x, y in zip(self, other, strict=True)))

    def times(self, other: Parabola) -> Parabola | None:
        """None if the degree would exceed two."""
        (a, b, c), (x, y, z) = self, other
        if c * z != 0 or b * z + c * y != 0:
            return None
        return Parabola(a * x, a * y + b * x, a * z + b * y + c * x)


Rule = Callable[..., Parabola | None]  # from a value of the line, and the arguments' pieces there


def _line_of(atoms: Atoms, form: Form) -> int | None:
    """The one line or variable of which it is a piecewise quadratic function, or else UNIT.

    None if it is no such function, or if it has a number that is not exact.
    """
    lines = set()
    for column, x in form.items():
        if not is_exact(x):
            return None
        if atoms.is_linear(column):
            lines.add(column)
            continue
        kind, arguments, *_ = atoms[column]
        if kind not in _PIECEWISE or (kind is Kind.NORM and len(arguments) > 1):
            return None
        for argument in arguments:
            if not atoms.is_affine(argument) or not all(map(is_exact, argument.values())):
                return None
            lines.update(argument)
    lines.discard(UNIT)
    return None if len(lines) > 1 else next(iter(lines), UNIT)


def _knots(atoms: Atoms, form: Form, line: int) -> list[Number]:
    knots = []
    for column in form.keys() - {UNIT, line}:
        kind, (argument, *_), limits, *_ = atoms[column]
        if kind is Kind.HUBER:  # its argument is the line itself
            knots += [limit for limit in limits if limit is not None]
        elif kind in (Kind.NORM, Kind.STEP) and line in argument:
            knots.append(-argument.get(UNIT, ZERO) / argument[line])
    return knots


def _piece(atoms: Atoms, form: Form, line: int, d: Number) -> Parabola:
    """The polynomial that the form is at d, and up to the next knots if d is none."""
    total = Parabola(form.get(UNIT, ZERO), form.get(line, ZERO))
    for column in form.keys() - {UNIT, line}:
        kind, arguments, limits, *_ = atoms[column]
        u, v = (
            Parabola(arguments[i].get(UNIT, ZERO), arguments[i].get(line, ZERO)) for i in (0, -1)
        )
        if kind is Kind.NORM:
            piece = Parabola().plus(u, 1 if u.at(d) > 0 else -1)
        elif kind is Kind.STEP:
            piece = Parabola(ONE if u.at(d) > 0 else ZERO)
        elif kind is Kind.HUBER:
            lo, hi = limits
            end = lo if lo is not None and d < lo else hi if hi is not None and d > hi else None
            piece = Parabola(c=HALF) if end is None else Parabola(-end * end / 2, end)
        else:
            piece = Parabola(u.a * v.a, u.a * v.b + u.b * v.a, u.b * v.b)
        total = total.plus(piece, form[column])
    return total


def _between(knots: Sequence[Number]) -> list[Number]:
    """A point in each of the open cells that the knots make of the real line."""
    if not knots:
        return [ZERO]
    return [knots[0] - 1, *((p + q) / 2 for p, q in pairwise(knots)), knots[-1] + 1]


def by_pieces(
    atoms: Atoms, rule: Rule, arguments: Sequence[Form], switch: Form | None = None
) -> Form | None:
    """The function that the rule makes of the arguments, or None if it is not of this class.

    Between their knots, the rule may depend on the line's value only through the sign of `switch`.
    """
    forms = [*arguments, switch or {}]
    lines = {_line_of(atoms, form) for form in forms} - {UNIT}
    if len(lines) != 1 or (line := lines.pop()) is None:
        return None
    knots = sorted({knot for form in forms for knot in _knots(atoms, form, line)})
    if len(knots) > _MAX_KNOTS:
        return None
    pieces = [_piece(atoms, switch or {}, line, d) for d in _between(knots)]
    if any(piece.c != 0 for piece in pieces):
        return None
    # A root that lies outside its own piece is a needless knot, which leaves no term.
    knots = sorted({*knots, *(-piece.a / piece.b for piece in pieces if piece.b != 0)})
    cells, (lo, hi) = _between(knots), atoms.range({line: ONE})
    first = sum(bounds(knot)[1] < lo for knot in knots)  # knots beyond the box do not matter
    last = len(knots) - sum(bounds(knot)[0] > hi for knot in knots)
    knots, cells = knots[first:last], cells[first : last + 1]
    found = [rule(d, *(_piece(atoms, form, line, d) for form in arguments)) for d in knots + cells]
    if len(known := [piece for piece in found if piece is not None]) < len(found):
        return None
    values = [piece.at(knot) for knot, piece in zip(knots, known, strict=False)]
    return _written(atoms, line, knots, values, known[len(knots) :])


def _written(
    atoms: Atoms, line: int, knots: list[Number], values: list[Number], pieces: list[Parabola]
) -> Form:
    """The function that has these values at the knots, and these pieces around them."""
    form: Form = {}
    start = None
    for end, piece, following in zip([*knots, None], pieces, [*pieces[1:], None], strict=True):
        if following is not None and following.c == piece.c:
            continue
        if piece.c != 0 and start is None and end is None:
            add_to(form, atoms.of(Kind.SQUARE, [{line: ONE}]), piece.c)
        elif piece.c != 0:
            add_to(form, atoms.of(Kind.HUBER, [{line: ONE}], (start, end)), 2 * piece.c)
        start = end
    for knot, value, (left, right) in zip(knots, values, pairwise(pieces), strict=True):
        beyond, before = {line: ONE} | constant_form(-knot), {line: -ONE} | constant_form(knot)
        for kind, argument, size in [
            (Kind.NORM, beyond, (right.slope(knot) - left.slope(knot)) / 2),
            (Kind.STEP, beyond, right.at(knot) - value),
            (Kind.STEP, before, left.at(knot) - value),
        ]:
            if size != 0:
                add_to(form, atoms.of(kind, [argument]), size)
    # What is left has no bend, kink or jump, so the first cell shows which linear function it is.
    rest = pieces[0].plus(_piece(atoms, form, line, _between(knots)[0]), -1)
    return add_to(form, {UNIT: rest.a, line: rest.b})


def larger(d: Number, u: Parabola, v: Parabola) -> Parabola:
    return u if u.at(d) >= v.at(d) else v


def regrouped(atoms: Atoms, form: Form) -> Form:
    """The same function. Where a line has bends of both signs, they cancel as far as they can."""
    groups: dict[int | None, Form] = defaultdict(dict)
    for column, x in form.items():
        if atoms.kind(column) in (Kind.HUBER, Kind.SQUARE, Kind.PRODUCT):
            groups[_line_of(atoms, {column: x})][column] = x
    for group in groups.values():
        is_mixed = len(group) > 1 and not atoms.curvature(group)
        if is_mixed and (merged := by_pieces(atoms, lambda d, u: u, [group])) is not None:
            form = add_to({c: x for c, x in form.items() if c not in group}, merged)
    return form
