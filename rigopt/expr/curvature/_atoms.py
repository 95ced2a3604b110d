"""Atoms: the functions whose curvature is known, and the rules by which they compose.

The *columns* of a form are the number 1, the variables and the atoms. An atom is a function of
forms in earlier columns, and need not be defined on all of the box. To call it convex means that,
where it is defined in the box, it agrees with a function that is convex on a convex set.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from enum import Enum, IntFlag, auto
from typing import Any, NamedTuple

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.rules import _operations as ops

from . import _forms
from ._forms import ONE, UNIT, ZERO, Form, Number, add_to, bounds, is_exact, rational


class Curvature(IntFlag):
    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = CONVEX | CONCAVE

    def __neg__(self) -> Curvature:
        return _OPPOSITE[self]


UNKNOWN, CONVEX, CONCAVE, AFFINE = map(Curvature, range(4))
_OPPOSITE = UNKNOWN, CONCAVE, CONVEX, AFFINE


class Kind(Enum):
    """Functions of the arguments u, with the parameters p."""

    LINE = auto()  # u, a combination of variables, so that all functions of it can tell that
    PRODUCT = auto()  # u₀·u₁, of affine arguments
    SQUARE = auto()  # u²
    EVEN = auto()  # |u|^p, where p > 1
    POWER = auto()  # Π uᵢ^pᵢ, for u ≥ 0
    NORM = auto()  # √Σ uᵢ², which is |u| for one argument
    MAX = auto()  # max(u₀, u₁)
    HUBER = auto()  # c·(u − c/2), where c is u clipped to [p₀, p₁], and None is no limit
    STEP = auto()  # 1 if u > 0, else 0
    EXP = auto()
    LOG = auto()
    LOG_SUM_EXP = auto()
    ENTROPY = auto()  # u₀·log(u₀/u₁) for u₀, u₁ > 0, and 0 where u₀ = 0 and u₁ ≥ 0
    OPAQUE = auto()  # the operation p of the graph, whose curvature is not known


class Atom(NamedTuple):
    kind: Kind
    arguments: tuple[Form, ...]
    parameters: tuple[Any, ...]
    curvature: Curvature
    variables: int  # one bit for each that it depends on


_SHAPES = dict.fromkeys(Kind, CONVEX) | {Kind.LINE: AFFINE, Kind.LOG: CONCAVE}
_SHAPES |= dict.fromkeys([Kind.PRODUCT, Kind.STEP, Kind.OPAQUE], UNKNOWN)
_RISING = {Kind.LINE, Kind.MAX, Kind.EXP, Kind.LOG, Kind.LOG_SUM_EXP}
_SYMMETRIC = {Kind.SQUARE, Kind.EVEN, Kind.NORM}  # they rise with the size of each argument


def shape(kind: Kind, parameters: Sequence[Any]) -> Curvature:
    """The curvature of an atom as a function of its arguments."""
    if kind is not Kind.POWER:
        return _SHAPES[kind]
    # The Hessian is the value times p·pᵀ − diag(p), with both sides scaled by 1/u.
    total, falling = sum(parameters), sum(bool(p < 0) for p in parameters)
    if all(p > 0 for p in parameters) and total <= 1:
        return CONCAVE
    is_convex = falling == len(parameters) or (falling == len(parameters) - 1 and total >= 1)
    return CONVEX if is_convex else UNKNOWN


class Atoms:
    """The atoms of some functions on a box. Equal atoms share one column."""

    def __init__(self, box: Interval) -> None:
        self.dimension = len(box)
        self._atoms: list[Atom] = []
        self._columns: dict[Hashable, int] = {}
        self._ranges = list(zip(box.lo.tolist(), box.hi.tolist(), strict=True))

    def __getitem__(self, column: int) -> Atom:
        return self._atoms[column - self.dimension]

    def kind(self, column: int) -> Kind | None:
        """None for a variable, and for the number 1."""
        return self._atoms[column - self.dimension].kind if column >= self.dimension else None

    def of(self, kind: Kind, arguments: Sequence[Form], parameters: Sequence[Any] = ()) -> Form:
        """The form that is just this atom."""
        if kind is not Kind.LINE:
            arguments = [self.compact(argument) for argument in arguments]
        names = parameters if kind is Kind.OPAQUE else map(_forms.number_key, parameters)
        key = kind, tuple(map(_forms.key, arguments)), tuple(names)
        if key not in self._columns:
            curvature, variables = self._composed(kind, arguments, parameters), 0
            for argument in arguments:
                variables |= self.variables(argument)
            self._columns[key] = self.dimension + len(self._atoms)
            self._atoms.append(Atom(kind, (*arguments,), (*parameters,), curvature, variables))
        return {self._columns[key]: ONE}

    def sole(self, form: Form, *kinds: Kind) -> tuple[Number, Atom] | None:
        """The form as a multiple of one atom, if that is of one of these kinds."""
        if len(form) != 1 or self.kind(column := next(iter(form))) not in kinds:
            return None
        return form[column], self[column]

    def variables(self, form: Form) -> int:
        bits = 0
        for column in form.keys() - {UNIT}:
            bits |= 1 << column if column < self.dimension else self[column].variables
        return bits

    def needed_by(self, forms: Iterable[Form]) -> list[int]:
        """The columns of the atoms in them, at any depth, in order."""
        pending, seen = list(forms), set[int]()
        while pending:
            new = {column for column in pending.pop() if column >= self.dimension} - seen
            seen |= new
            pending += [argument for column in new for argument in self[column].arguments]
        return sorted(seen)

    def is_linear(self, column: int) -> bool:
        return column < self.dimension or self[column].kind is Kind.LINE

    def is_affine(self, form: Form) -> bool:
        return all(map(self.is_linear, form))

    def flat(self, form: Form) -> Form:
        """The same function, with its lines written out."""
        total: Form = {}
        for column, x in form.items():
            is_line = self.kind(column) is Kind.LINE
            add_to(total, *((self[column].arguments[0], x) if is_line else ({column: x},)))
        return total

    def compact(self, form: Form) -> Form:
        """The same function, with at most one variable or line."""
        if sum(column != UNIT and self.is_linear(column) for column in form) < 2:
            return form
        form = self.flat(form)
        line = {column: form.pop(column) for column in sorted(form) if 0 <= column < self.dimension}
        if len(line) < 2:
            return form | line
        # Multiples of one combination share a line, whose largest coefficient is 1.
        scale = max(filter(is_exact, line.values()), key=abs, default=ONE)
        return add_to(form, self.of(Kind.LINE, [_forms.scaled(line, 1 / scale)]), scale)

    def curvature(self, form: Form) -> Curvature:
        found = AFFINE
        for column, x in form.items():
            if self.is_linear(column) or (own := self.term_curvature(column, x)) is found:
                continue
            if not (found := found & own):
                break
        return found

    def term_curvature(self, column: int, factor: Number) -> Curvature:
        own = self[column].curvature
        return own if factor > 0 else -own if factor < 0 else UNKNOWN

    def _composed(self, kind: Kind, arguments: Sequence[Form], parameters: Any) -> Curvature:
        """A convex function stays so if it rises with convex arguments and falls with concave."""
        outer = shape(kind, parameters)
        for position, argument in enumerate(arguments):
            if not outer or (inner := self.curvature(argument)) == AFFINE:
                continue
            if kind in _SYMMETRIC:
                trend = self.sign(argument)
            elif kind is Kind.POWER:
                trend = bool(parameters[position] > 0) - bool(parameters[position] < 0)
            else:
                trend = 1 if kind in _RISING else -((kind, position) == (Kind.ENTROPY, 1))
            outer &= inner if trend > 0 else -inner if trend < 0 else UNKNOWN
        return outer

    def sign(self, form: Form) -> int:
        """1 if it is proved never negative, −1 if never positive, and otherwise 0."""
        lo, hi = self.range(form)
        return 1 if lo >= 0 else -1 if hi <= 0 else 0

    def range(self, form: Form) -> tuple[float, float]:
        """Encloses its values at the points of the box where it is defined."""
        while len(self._ranges) <= max(form, default=0):
            values = self._values(self[len(self._ranges)])
            self._ranges.append(
                (-math.inf, math.inf) if values.is_empty else (values.lo, values.hi)
            )
        return self._end(form, 0), self._end(form, 1)

    def _end(self, form: Form, upper: int) -> float:
        total = form.get(UNIT, ZERO)
        for column, x in form.items():
            if column != UNIT:
                end = self._ranges[column][upper if x > 0 else 1 - upper]
                if math.isinf(end) or not (x > 0 or x < 0):
                    return math.inf if upper else -math.inf
                total += x * rational(end)
        return bounds(total)[upper]

    def _values(self, atom: Atom) -> Interval:
        kind, half_line = atom.kind, from_bounds(0.0, math.inf)
        u = [from_bounds(*self.range(argument)) for argument in atom.arguments]
        match kind:
            case Kind.LINE:
                return u[0]
            case Kind.PRODUCT:
                return u[0] * u[1]
            case Kind.SQUARE:
                return u[0] ** 2
            case Kind.EVEN | Kind.NORM:
                return abs(u[0]) if len(u) == 1 and kind is Kind.NORM else half_line
            case Kind.POWER:
                product = from_bounds(1.0, 1.0)
                for base, p in zip(u, atom.parameters, strict=True):
                    product *= Interval._apply(ops.POW, base, from_bounds(*bounds(p)))
                return product
            case Kind.MAX:
                return Interval._apply(ops.MAX, *u)
            case Kind.STEP:
                return from_bounds(0.0, 1.0)
            case Kind.EXP | Kind.LOG:
                return Interval._apply(ops.EXP if kind is Kind.EXP else ops.LOG, u[0])
            case Kind.LOG_SUM_EXP:  # it exceeds the greatest of k arguments by at most log k < k
                largest = from_bounds(max(x.lo for x in u), max(x.hi for x in u))
                return largest + from_bounds(0.0, float(len(u)))
            case Kind.OPAQUE if atom.parameters[0].strict:
                return Interval._apply(atom.parameters[0], *u)
        return Interval.entire()
