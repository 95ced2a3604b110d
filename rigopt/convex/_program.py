"""A problem as a convex program, whose rows are affine functions plus terms and perhaps a rest.

Its unknowns z are the problem's variables, and then *epigraph variables*. Each of those stands for
the greatest of some convex functions gᵢ, and has a row gᵢ − z ≤ 0 for each. They take the place of
maxima, and of the arguments that are not affine.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.expr._unrolling import unrolled, unrolled_size
from rigopt.expr.curvature import Atom, Curvature, Kind, Reading, as_graph
from rigopt.expr.curvature._forms import (
    ONE,
    UNIT,
    Form,
    Number,
    add_to,
    bounds,
    key,
    rational,
    scaled,
)
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, replaced

from ._jets import JETS
from ._losses import Block, Combination, Losses
from ._rest import Rest
from ._terms import Norms, Terms

_MAX_STEP_WORK = 1_000_000_000  # multiplications in one of Newton's steps, which are dense
_MAX_NODES = 1_000_000  # that are read, at some microseconds each
_SAMPLE = 8  # rows of data, which show whether all are worth reading
_MAX_ENTRIES, _MAX_DEPTH, _MAX_RESTS = 5_000_000, 8, 8
_SLIGHT = 1e-13  # a term this much smaller than the others comes from the data's rounding errors
_NO_LIMIT = 1e300  # beyond any point at which a tangent is taken


class _Row(NamedTuple):
    affine: Form  # in the variables, and in epigraph variables, which have columns below UNIT
    terms: list[tuple[Number, Atom, list[Form]]]  # with their weights and affine arguments
    owner: int  # the column of the epigraph variable that it bounds, or UNIT


class _TooDeepError(Exception):
    pass


class _Rows:
    """The rows in exact numbers. The first is the objective, and each other one is at most 0."""

    def __init__(self, system: System, box: Interval, losses: Losses, sample: int = 0) -> None:
        graph, nodes = unrolled(system.graph, losses.nodes, sample)
        self.reading = reading = Reading(graph, nodes, box)
        self.objective = nodes[-1]
        self.atoms, self.rows, self.equations = reading.atoms, list[_Row](), list[Form]()
        self.rests: dict[int, Form] = {}
        self.offsets: dict[int, float] = {}  # lower bounds on what was left out of the rows
        self.depths: list[int] = []  # of each epigraph variable: how deeply others nest in it
        self.is_convex = True
        self._lifted: dict[Hashable, int] = {}
        self._domains: dict[Hashable, Form] = {}
        *constraints, objective = map(reading.form, nodes)
        stated = [objective]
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

    def _convex_part(self, row: int, form: Form) -> Form:
        atoms, convex, slight, rest = self.atoms, dict(form), Form(), Form()
        sizes = {c: abs(float(x)) for c, x in form.items() if not atoms.is_linear(c)}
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
        stated = [self._row(form, UNIT, 0) for form in self.parts]
        # Where the problem is defined, so are its atoms, and that constrains their arguments.
        domains = [_Row(scaled(form, -ONE), [], UNIT) for form in self._domains.values()]
        self.rows = stated + domains + self.rows

    def _row(self, form: Form, owner: int, depth: int) -> _Row:
        """Of a convex form."""
        atoms, row = self.atoms, _Row({} if owner == UNIT else {owner: -ONE}, [], owner)
        for column, x in atoms.flat(form).items():
            if atoms.is_linear(column):
                add_to(row.affine, {column: x})
            elif (atom := atoms[column]).kind is Kind.MAX:
                add_to(row.affine, {self._epigraph({column: ONE}, depth): x})
            else:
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
            raise _TooDeepError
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
            if is_split and len(seen) < _MAX_ENTRIES // 100:
                pending += choices
            else:
                pieces.append(piece)
        return pieces


class Program:
    """Row 0 is the objective, and the others are at most 0. Matrices act on (z, 1).

    At each feasible point of the problem, with the epigraph variables at their values, row 0 is at
    most the objective, the other rows hold, and each of the `equations` is within `tolerance` of 0.
    """

    def __init__(self, rows: _Rows, variables: Sequence[int]) -> None:
        self.variables, self.depths = np.array(variables, np.int64), np.array(rows.depths, np.int64)
        self._rows, self.size = rows, len(variables) + len(rows.depths)
        self.is_convex, self.tolerance = rows.is_convex, rows.tolerance
        lifted = [UNIT - 1 - each for each in range(len(rows.depths))]
        self._places = {column: i for i, column in enumerate([*variables, *lifted, UNIT])}
        offsets = np.zeros((len(rows.rows), self.size + 1))
        offsets[list(rows.offsets), -1] = list(rows.offsets.values())
        self.affine = self._matrix([row.affine for row in rows.rows]) + offsets
        for row, losses in rows.losses.items():
            for loss in losses:
                own = self.affine[row] + self._columns([loss.affine], 1)[0, 0]
                self.affine = replaced(self.affine, row, own)
        self.equations = self._matrix(rows.equations)
        # For each row, the place of the epigraph variable that it bounds, or `size`.
        self.owners = np.array([self._places[row.owner] for row in rows.rows])
        self.groups = self._groups(rows.rows) + [self._of_block(*each) for each in rows.blocks]
        self.rests = []
        for row, form in rows.rests.items():
            own = _listed(rows.atoms.variables(form))
            function = Objective(*as_graph(rows.atoms, form, own))
            self.rests.append(Rest(row, np.searchsorted(self.variables, own), function))
        self.nonconvex = {variable for rest in self.rests for variable in rest.variables.tolist()}
        # The work of one of Newton's steps on one box, in instructions of a tape.
        entries = self.affine.size + sum(group.a.size for group in self.groups)
        self.step_cost = 3000 + 4 * entries + _step_work(rows, self.size) // 16

    @classmethod
    def of(
        cls, system: System, box: Interval, most_nonconvex: int, losses: Losses | None = None
    ) -> Program | None:
        """None if it is too large, or if more than so many variables are in its rests."""
        graph, losses = system.graph, losses or Losses(system, box)
        if unrolled_size(graph, losses.nodes) > _MAX_NODES:
            return None
        for sample in (_SAMPLE, 0) if graph.columns else (0,):
            rows = _Rows(system, box, losses, sample)
            used = rows.variables(rows.rests.values())
            if len(used) > most_nonconvex or len(rows.rests) > _MAX_RESTS:
                return None
        used |= rows.variables([*rows.parts, *rows.equations])
        used.update(*(loss.variables for own in rows.losses.values() for loss in own))
        try:
            rows.lift()
        except _TooDeepError:
            return None
        variables = sorted(used)
        size = len(variables) + len(rows.depths)
        work = _step_work(rows, size)
        return (
            cls(rows, variables) if 0 < work <= min(_MAX_STEP_WORK, _MAX_ENTRIES * size) else None
        )

    @cached_property
    def total_objective(self) -> Objective | None:
        """The objective as rewritten, if it is proved defined on all of the box."""
        reading, node = self._rows.reading, self._rows.objective
        if self._rows.losses[0] or not reading.is_defined(node):
            return None
        variables = range(reading.graph.dimension)
        return Objective(*as_graph(reading.atoms, reading.form(node), variables, shifted=True))

    def _matrix(self, forms: Sequence[Form]) -> Interval:
        ends = np.zeros((len(forms), self.size + 1, 2))
        for row, form in zip(ends, forms, strict=True):
            if form:
                row[[self._places[column] for column in form]] = list(map(bounds, form.values()))
        return from_bounds(ends[..., 0].copy(), ends[..., 1].copy())

    def _columns(self, arguments: Sequence[Combination], count: int) -> Interval:
        """The same for arguments that have so many rows of data: (count, arguments, size + 1)."""
        ends = np.zeros((2, count, len(arguments), self.size + 1))
        for i, argument in enumerate(arguments):
            for column, x in argument.items():
                ends[0, :, i, self._places[column]] = x.lo
                ends[1, :, i, self._places[column]] = x.hi
        return from_bounds(*ends)

    def _of_block(self, row: int, block: Block) -> Terms:
        (kind, _, parameters, *_), count = block.atom, len(block.weights)
        return (Norms if kind is Kind.NORM else Terms)(
            kind,
            np.full(count, row),
            block.weights,
            self._columns(block.arguments, count),
            _enclosed([parameters])[np.zeros(count, int)],
        )

    def _groups(self, rows: Sequence[_Row]) -> list[Terms]:
        alike = defaultdict(list)
        for position, row in enumerate(rows):
            for weight, atom, arguments in row.terms:
                alike[atom.kind, len(arguments)].append((position, weight, atom, arguments))
        groups = []
        for (kind, arity), terms in alike.items():
            positions, weights, atoms, arguments = zip(*terms, strict=True)
            matrix = self._matrix([form for each in arguments for form in each])
            groups.append(
                (Norms if kind is Kind.NORM else Terms)(
                    kind,
                    np.array(positions),
                    _enclosed([weights])[0],
                    matrix.reshape(len(terms), arity, -1),
                    _enclosed([atom.parameters for atom in atoms]),
                )
            )
        return groups


def _enclosed(table: Sequence[Sequence[Number | None]]) -> Interval:
    """None is a missing limit: a lower one in the first column, an upper one in the second."""
    ends = [
        [((2 * i - 1) * _NO_LIMIT,) * 2 if x is None else bounds(x) for i, x in enumerate(row)]
        for row in table
    ]
    both = np.array(ends, dtype=float).reshape(len(table), len(table[0]), 2)
    return from_bounds(both[..., 0].copy(), both[..., 1].copy())


def _listed(bits: int) -> list[int]:
    return [position for position in range(bits.bit_length()) if bits >> position & 1]


def _step_work(rows: _Rows, size: int) -> int:
    arguments = sum(len(term[2]) for row in rows.rows for term in row.terms)
    arguments += sum(len(block.weights) * len(block.arguments) for _, block in rows.blocks)
    order = size + len(rows.equations)
    return (arguments + len(rows.rows)) * size**2 + order**3 // 3
