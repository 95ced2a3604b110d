"""The convex program of a problem, as matrices of intervals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.expr._unrolling import unrolled_size
from rigopt.expr.curvature import Kind, TooLargeError, as_graph
from rigopt.expr.curvature._forms import UNIT, Form, Number, bounds
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, replaced
from rigopt.interval._numbers import Floats

from ._curves import is_sum_of_convex_curves
from ._features import Features
from ._losses import Block, Combination, Losses
from ._rest import Rest
from ._rows import Row, Rows
from ._terms import Norms, Terms

_MAX_STEP_WORK = 1_000_000_000  # multiplications in one of Newton's steps, which are dense
_MAX_NODES = 1_000_000  # that are read, at some microseconds each
_SAMPLE = 8  # rows of data, which show whether all are worth reading
_MAX_ENTRIES, _MAX_RESTS = 5_000_000, 8
_NO_LIMIT = 1e300  # beyond any point at which a tangent is taken


class Program:
    """Row 0 is the objective, and the others are at most 0. Matrices act on (z, 1).

    At each feasible point of the problem, with the epigraph variables at their values, row 0 is at
    most the objective, the other rows hold, and each of the `equations` is within `tolerance` of 0.
    If there is an `outer` function, the objective is that function of a number at least row 0.

    z has the `variables`, then the epigraph variables, and last any features.
    """

    def __init__(self, rows: Rows, columns: Sequence[int], features: Features | None) -> None:
        of_features = [] if features is None else features.columns
        variables = sorted({*columns, *(features.variables if features else ())} - {*of_features})
        self.variables, self.depths = np.array(variables, np.int64), np.array(rows.depths, np.int64)
        self._rows, self.size = rows, len(variables) + len(rows.depths) + len(of_features)
        self.is_convex, self.tolerance = rows.is_convex and not features, rows.tolerance
        self.outer = rows.outer and Objective(*rows.outer)
        lifted = [UNIT - 1 - each for each in range(len(rows.depths))]
        self._places = {c: i for i, c in enumerate([*variables, *lifted, *of_features, UNIT])}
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
            own = sorted(rows.variables([form]))
            function = Objective(*as_graph(rows.atoms, form, own))
            is_convex = is_sum_of_convex_curves(rows.atoms, form, rows.reading.graph.watch)
            self.rests.append(Rest(row, np.searchsorted(self.variables, own), function, is_convex))
        # The places in z of the features, and of the variables that those depend on.
        self.features, self.feature_places = features, np.s_[self.size - len(of_features) :]
        self.linked = np.searchsorted(self.variables, features.variables if features else [])
        doubtful = (rest.variables.tolist() for rest in self.rests if not rest.is_convex)
        self.nonconvex = set(self.linked.tolist()).union(*doubtful)
        # The work of one of Newton's steps on one box, in instructions of a tape.
        entries = self.affine.size + sum(group.a.size for group in self.groups)
        self.step_cost = 3000 + 4 * entries + _step_work(rows, self.size) // 16

    @classmethod
    def of(
        cls, system: System, box: Interval, most_nonconvex: int, losses: Losses | None = None
    ) -> Program | None:
        """None if it is too large, or if more than so many variables are in rests and features."""
        program = cls._of(system, box, most_nonconvex, losses or Losses(system, box))
        if program is None and (features := Features.of(system, most_nonconvex)):
            system, box = features.as_unknowns(system, box)
            program = cls._of(system, box, most_nonconvex, Losses(system, box), features)
        return program

    @classmethod
    def _of(
        cls,
        system: System,
        box: Interval,
        most: int,
        losses: Losses,
        features: Features | None = None,
    ) -> Program | None:
        graph = system.graph
        if unrolled_size(graph, losses.nodes) > _MAX_NODES:
            return None
        for sample in (_SAMPLE, 0) if graph.columns else (0,):
            try:
                rows = Rows(system, box, losses, sample)
            except TooLargeError:
                return None
            used = rows.variables(rows.rests.values())
            if len(used.union(features.variables if features else ())) > most:
                return None
            if len(rows.rests) > _MAX_RESTS or (features and not used.isdisjoint(features.columns)):
                return None
        used |= rows.variables([*rows.parts, *rows.equations])
        used.update(*(loss.variables for own in rows.losses.values() for loss in own))
        try:
            rows.lift()
        except TooLargeError:
            return None
        size = len(used) + len(rows.depths)
        is_apt = 0 < _step_work(rows, size) <= min(_MAX_STEP_WORK, _MAX_ENTRIES * size)
        return cls(rows, sorted(used), features) if is_apt else None

    def errors(self, boxes: Interval) -> Floats:
        """For boxes of its variables: about how much the bound loses because of each side."""
        errors = np.zeros(boxes.shape)
        for rest in self.rests:
            errors[:, rest.variables] += rest.on(boxes).errors
        if self.features:
            errors[:, self.linked] += self.features.on(boxes[:, self.linked]).errors
        return errors

    @cached_property
    def total_objective(self) -> Objective | None:
        """The objective as rewritten, if it is proved defined on all of the box."""
        reading, node = self._rows.reading, self._rows.objective
        if self.features or self._rows.losses[0] or not reading.is_defined(node):
            return None
        variables = range(reading.graph.dimension)
        return Objective(*as_graph(reading.atoms, reading.form(node), variables, shifted=True))

    def _matrix(self, forms: Sequence[Form]) -> Interval:
        ends = np.zeros((len(forms), self.size + 1, 2))
        for row, form in zip(ends, forms, strict=True):
            if form:
                self._rows.reading.graph.watch()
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

    def _groups(self, rows: Sequence[Row]) -> list[Terms]:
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


def _step_work(rows: Rows, size: int) -> int:
    arguments = sum(len(term[2]) for row in rows.rows for term in row.terms)
    arguments += sum(len(block.weights) * len(block.arguments) for _, block in rows.blocks)
    order = size + len(rows.equations)
    return (arguments + len(rows.rows)) * size**2 + order**3 // 3
