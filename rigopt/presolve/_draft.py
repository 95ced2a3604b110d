"""A problem while it is being reduced, with its constraints as rows of exact coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from rigopt.ad._system import binding
from rigopt.expr._linear import Form, linear_form
from rigopt.expr._simplify import apply, rewritten
from rigopt.model._box import box_of, exact_side
from rigopt.model._constraint import Constraint, Relation
from rigopt.model._model import Model
from rigopt.rules import _operations as ops

from ._postsolve import Definition

Limit = Fraction | float  # a float is an infinity

_TERMS_PER_NODE, _SPARE_TERMS = 2, 500  # a term that is not shared takes one node or more


class InfeasibleError(Exception):
    """No point meets the constraints."""


class Row(NamedTuple):
    """A constraint as lo ≤ Σ weight·atom ≤ hi, where an atom is a variable or a nonlinear node.

    The weight of a nonlinear atom may be zero. It must be defined all the same.
    """

    constraint: Constraint
    terms: Form
    lo: Limit
    hi: Limit

    @property
    def is_strict(self) -> bool:
        return self.constraint.relation == "<"

    @property
    def is_equation(self) -> bool:
        """An exact one."""
        return self.constraint.relation == "==" and self.lo == self.hi

    def limits_over(self, weight: Fraction) -> tuple[Limit, Limit]:
        """Those of the row divided by a weight."""
        lo, hi = (_quotient(limit, weight) for limit in (self.lo, self.hi))
        return (lo, hi) if weight > 0 else (hi, lo)


def _quotient(limit: Limit, weight: Fraction) -> Limit:
    if isinstance(limit, float):  # a weight may be beyond the range of floats
        return limit if weight > 0 else -limit
    return limit / weight


class Draft:
    """Variables keep their positions, which are also their nodes, until the reductions are done.

    `stages` lists the variables that were taken out. The definitions of one stage are in terms of
    the variables that were left after it.
    """

    def __init__(
        self, model: Model, equality_tolerance: float, is_late: Callable[[], bool]
    ) -> None:
        assert model.objective is not None
        self.graph, self.box, self.objective = model.graph, model.box, model.objective
        self.tolerance, self.is_late = Fraction(equality_tolerance), is_late
        self.rows: list[Row] = []
        self.stages: list[list[Definition]] = []

    def read(self, constraints: Iterable[Constraint]) -> bool:
        """Write them as rows. False if time runs out, or if the rows would dwarf the graph.

        They would if they share long sums, as the partial sums of a series or the steps of a
        recurrence do. Written out, those take time and nodes in the square of their number.
        """
        room = _TERMS_PER_NODE * len(self.graph) + _SPARE_TERMS
        for constraint in constraints:
            self.rows.append(row := self.row(constraint))
            if (room := room - len(row.terms)) < 0 or self.is_late():
                return False
        return True

    def is_variable(self, atom: int) -> bool:
        return atom < self.graph.dimension

    def variables_in(self, nodes: Iterable[int]) -> set[int]:
        return set(filter(self.is_variable, self.graph.needed_by(nodes)))

    def form(self, node: int) -> Form:
        """A variable is always defined, so one that cancels can go."""
        form = linear_form(self.graph, node)
        return {atom: w for atom, w in form.items() if w or not self.is_variable(atom)}

    def row(self, constraint: Constraint) -> Row:
        terms = self.form(constraint.node)
        level = -terms.pop(self.graph.one, Fraction(0))
        if constraint.relation != "==":
            return Row(constraint, terms, -math.inf, level)
        return Row(constraint, terms, level - self.tolerance, level + self.tolerance)

    def node(self, form: Form) -> int:
        """The sum, with its constant last."""
        graph, total = self.graph, self.graph.zero
        for atom in sorted(form, key=lambda atom: (atom == graph.one, atom)):
            term = apply(graph, ops.MUL, graph.constant(abs(form[atom])), atom)
            total = apply(graph, ops.SUB if form[atom] < 0 else ops.ADD, total, term)
        return total

    def compare(self, left: int, relation: Relation, right: int) -> Constraint:
        return Constraint(apply(self.graph, ops.SUB, left, right), relation)

    def bounds(self, variable: int) -> tuple[Limit, Limit] | None:
        """None unless both are known exactly."""
        ends: list[Limit] = []
        for end in self.box.exact[variable]:
            if end in (-math.inf, math.inf):
                ends.append(float(end))
            elif end is None or (value := self.graph.exact(self.graph.constant(end))) is None:
                return None
            else:
                ends.append(Fraction(value))
        return ends[0], ends[1]

    def set_bounds(self, bounds: Mapping[int, tuple[Limit, Limit]]) -> None:
        sides = self.box.sides()
        for variable, ends in bounds.items():
            sides[variable] = exact_side(*ends)
        self.box = box_of(sides, self.box.names, self.box.integers)

    def eliminate(self, definitions: list[Definition], more: Sequence[Constraint] = ()) -> None:
        """Put these formulas in place of their variables. `more` rows join, if they bind."""
        self.stages.append(definitions)
        self.replace({each.variable: each.node for each in definitions})
        self.rows += map(self.row, binding(self.graph, more, self.box.outer))

    def replace(self, twins: Mapping[int, int]) -> None:
        """Like terms are collected afterwards, which intervals would take for independent."""
        old = [self.objective, *(row.constraint.node for row in self.rows)]
        new = rewritten(self.graph, old, twins)
        self.objective, *nodes = (
            a if a == b else self.node(self.form(b)) for a, b in zip(old, new, strict=True)
        )
        self.rows = [
            row if node == row.constraint.node else self.row(row.constraint._replace(node=node))
            for row, node in zip(self.rows, nodes, strict=True)
        ]

    def require_defined(self, atoms: Iterable[int]) -> None:
        """Keep the domains of atoms whose rows have gone, if need be by rows 0·atom ≤ 1."""
        graph, roots = self.graph, [self.objective, *(row.constraint.node for row in self.rows)]
        loose = set(atoms).difference(graph.needed_by(roots, always=True))
        guards = [
            self.compare(apply(graph, ops.MUL, graph.zero, atom), "<=", graph.one)
            for atom in sorted(loose)
            if not self.is_variable(atom)
        ]
        self.rows += map(self.row, binding(graph, guards, self.box.outer))
