"""A problem as a convex program, whose rows are affine functions plus terms and perhaps a rest.

Its unknowns z are the problem's variables, and then *epigraph variables*. Each of those stands for
the greatest of some convex functions gᵢ, and has a row gᵢ − z ≤ 0 for each. They take the place of
maxima, and of the arguments that are not affine.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.expr._unrolling import unrolled
from rigopt.expr.curvature import Atom, Atoms, Curvature, Kind, Reading, TooLargeError, as_graph
from rigopt.expr.curvature._forms import (
    ONE,
    UNIT,
    ZERO,
    Form,
    Number,
    add_to,
    constant_form,
    difference,
    key,
    rational,
    roughly,
    scaled,
)
from rigopt.interval import Interval

from ._jets import JETS
from ._losses import Block, Losses

_MAX_DEPTH, _MAX_PIECES, _SPARE_TERMS = 8, 50_000, 50_000
_SLIGHT = 1e-13  # a term this much smaller than the others comes from the data's rounding errors
_MONOTONE = Kind.LOG, Kind.EXP, Kind.POWER


class Row(NamedTuple):
    affine: Form  # in the variables, and in epigraph variables, which have columns below UNIT
    terms: list[tuple[Number, Atom, list[Form]]]  # with their weights and affine arguments
    owner: int  # the column of the epigraph variable that it bounds, or UNIT


class Rows:
    """The rows in exact numbers. The first is the objective, and each other one is at most 0.

    Reading them, and `lift`, may raise `TooLargeError`.
    """

    def __init__(self, system: System, box: Interval, losses: Losses, sample: int = 0) -> None:
        graph, nodes = unrolled(system.graph, losses.nodes, sample)
        self.reading = reading = Reading(graph, nodes, box, _SPARE_TERMS)
        self.objective = nodes[-1]
        self.atoms, self.rows, self.equations = reading.atoms, list[Row](), list[Form]()
        self.rests: dict[int, Form] = {}
        self.offsets: dict[int, float] = {}  # lower bounds on what was left out of the rows
        self.depths: list[int] = []  # of each epigraph variable: how deeply others nest in it
        self.is_convex = True
        self._lifted: dict[Hashable, int] = {}
        self._domains: dict[Hashable, Form] = {}
        *constraints, objective = map(reading.form, nodes)
        self.outer: tuple[Graph, int] | None = None
        stated = [objective if losses.by_row else self._peeled(objective)]
        self.losses = {0: losses.by_row.get(len(constraints), [])}
        self.tolerance = float(system.targets.hi[0]) if system.equations else 0.0
        for position, form in enumerate(constraints):
            if position >= system.equations:
                self.losses[len(stated)] = losses.by_row.get(position, [])
                stated.append(form)
            elif self.atoms.is_affine(form):
                self.equations.append(self.atoms.flat(form))
            else:
                slack = {UNIT: -rational(self.tolerance)}
                stated += [add_to(scaled(form, sign * ONE), slack) for sign in (1, -1)]
        self.parts = [self._convex_part(row, form) for row, form in enumerate(stated)]

    @property
    def blocks(self) -> list[tuple[int, Block]]:
        """Those of the losses, each with its row."""
        return [(row, b) for row, own in self.losses.items() for loss in own for b in loss.blocks]

    def variables(self, forms: Iterable[Form]) -> set[int]:
        return {variable for form in forms for variable in _listed(self.atoms.variables(form))}

    def _peeled(self, objective: Form) -> Form:
        """A convex g, if the objective is not convex but is h(g). Then `outer` is h."""
        atoms, constant = self.atoms, constant_form(objective.get(UNIT, ZERO))
        found = atoms.sole(difference(objective, constant), *_MONOTONE)
        if (
            not found
            or len(found[1].arguments) > 1
            or atoms.curvature(objective) & Curvature.CONVEX
        ):
            return objective
        factor, (kind, (inner,), parameters, *_) = found
        sign = ONE if (factor > 0) == all(p > 0 for p in parameters) else -ONE  # so that h rises
        if atoms.is_affine(inner) or not atoms.curvature(scaled(inner, sign)) & Curvature.CONVEX:
            return objective
        alone = Atoms(Interval.entire(1))
        h = add_to(constant, alone.of(kind, [{0: sign}], parameters), factor)
        self.outer, self.is_convex = as_graph(alone, h, [0]), False
        return scaled(inner, sign)

    def _convex_part(self, row: int, form: Form) -> Form:
        atoms, convex, slight, rest = self.atoms, dict(form), Form(), Form()
        sizes = {c: abs(roughly(x)) for c, x in form.items() if not atoms.is_linear(c)}
        least = _SLIGHT * max(sizes.values(), default=0.0)
        for column, size in sizes.items():
            if not atoms.term_curvature(column, form[column]) & Curvature.CONVEX:
                x, self.is_convex = convex.pop(column), False
                is_slight = size < least and atoms.range({column: x})[0] > -1e6 * least
                (slight if is_slight else rest)[column] = x
        if rest:
            self.rests[row] = rest
        self.offsets[row] = atoms.range(slight)[0] if slight else 0.0
        return convex

    def lift(self) -> None:
        """Make the `rows` from the convex `parts`."""
        stated = [self._row(form, UNIT, 0) for form in self.parts]
        # Where the problem is defined, so are its atoms, and that constrains their arguments.
        domains = [Row(scaled(form, -ONE), [], UNIT) for form in self._domains.values()]
        self.rows = stated + domains + self.rows

    def _row(self, form: Form, owner: int, depth: int) -> Row:
        """Of a convex form."""
        atoms, row = self.atoms, Row({} if owner == UNIT else {owner: -ONE}, [], owner)
        for column, x in atoms.flat(form).items():
            if atoms.is_linear(column):
                add_to(row.affine, {column: x})
            elif (atom := atoms[column]).kind is Kind.MAX:
                add_to(row.affine, {self._epigraph({column: ONE}, depth): x})
            else:
                self.reading.graph.watch()
                arguments = [self._argument(atom, u, depth) for u in atom.arguments]
                row.terms.append((x, atom, arguments))
        return row

    def _argument(self, atom: Atom, form: Form, depth: int) -> Form:
        atoms = self.atoms
        if atoms.is_affine(form):
            affine = atoms.flat(form)
        else:
            sign = ONE if atoms.curvature(form) & Curvature.CONVEX else -ONE
            affine = {self._epigraph(scaled(form, sign), depth): sign}
        if atom.kind in JETS and JETS[atom.kind].is_positive and atoms.range(form)[0] < 0:
            self._domains[key(affine)] = affine
        return affine

    def _epigraph(self, form: Form, depth: int) -> int:
        if depth >= _MAX_DEPTH:
            raise TooLargeError
        if (name := (key(form), depth)) not in self._lifted:
            column = self._lifted[name] = UNIT - 1 - len(self.depths)
            self.depths.append(depth)
            for piece in self._pieces(form):
                self.rows.append(self._row(piece, column, depth + 1))
        return self._lifted[name]

    def _pieces(self, form: Form) -> list[Form]:
        """Convex forms whose greatest is this one: a + c·max(u, v) is max(a + c·u, a + c·v)."""
        atoms, pending, pieces, seen = self.atoms, [form], [], set[Hashable]()
        while pending:
            self.reading.graph.watch()
            if (name := key(piece := pending.pop())) in seen:
                continue
            seen.add(name)
            curved = [column for column in piece if not atoms.is_linear(column)]
            atom = atoms[curved[0]] if len(curved) == 1 else None
            if atom and atom.kind is Kind.MAX:
                choices = list(atom.arguments)
            elif atom and atom.kind is Kind.NORM and len(atom.arguments) == 1:
                choices = [scaled(atom.arguments[0], sign * ONE) for sign in (1, -1)]
            else:
                choices = []
            others = {column: x for column, x in piece.items() if column not in curved}
            choices = [add_to(dict(others), u, piece[curved[0]]) for u in choices]
            is_split = choices and all(atoms.curvature(u) & Curvature.CONVEX for u in choices)
            if is_split and len(seen) < _MAX_PIECES:
                pending += choices
            else:
                pieces.append(piece)
        return pieces


def _listed(bits: int) -> list[int]:
    return [position for position in range(bits.bit_length()) if bits >> position & 1]
