"""A continuous variable that a row defines is replaced by its formula.

An equation a·t + r(y) = b defines t = g(y). So does an inequality or a relaxed equation, if t is in
no other row and the objective is c·t + f(y): for each y the best t is then at the row's limit, and
any other is strictly worse, however near. Either way the infimum stays, and the minimisers are the
points (y, g(y)) for the minimisers y of what is left. That holds for local minimisers too, as g is
continuous.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from rigopt.expr._tape import Tape
from rigopt.model._constraint import Constraint
from rigopt.rules import _operations as ops

from ._draft import Draft, Limit, Row
from ._pivots import Pivots
from ._postsolve import Definition

# On their domains. A real power is left out for its jump at 0⁰.
_CONTINUOUS = {ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.DIV, ops.POWER, ops.XLOGX, ops.SINC, ops.SUM}
_CONTINUOUS |= set(ops.FUNCTIONS.values()) - {ops.SIGN, ops.FLOOR, ops.CEIL, ops.ATAN2}


class _Candidate(NamedTuple):
    row: Row
    definition: Definition
    bounds: tuple[Limit, Limit]


def substitute_definitions(draft: Draft) -> bool:
    """No formula of one stage has a variable in it that the same stage defines."""
    chosen, defined, used = list[_Candidate](), set[int](), set[int]()
    for candidate in _within_bounds(draft, _candidates(draft)):
        variable, node, _ = candidate.definition
        inputs = draft.variables_in([node])
        if variable not in defined and variable not in used and defined.isdisjoint(inputs):
            chosen.append(candidate)
            defined.add(variable)
            used |= inputs
    if not chosen:
        return False
    spent = {id(candidate.row) for candidate in chosen}
    draft.rows = [row for row in draft.rows if id(row) not in spent]
    bounds = [row for candidate in chosen for row in _bounds_as_rows(draft, candidate)]
    draft.eliminate([candidate.definition for candidate in chosen], bounds)
    draft.require_defined(atom for candidate in chosen for atom in candidate.row.terms)
    return True


def _candidates(draft: Draft) -> list[_Candidate]:
    """At most one for each row."""
    pivots, found = Pivots(draft), []
    for row in draft.rows:
        if draft.is_late():  # rows may share large formulas, which are walked for each
            return []
        for variable, push in pivots.of(row):
            bounds = draft.bounds(variable)
            if bounds is not None and (node := _formula(draft, row, variable, push)) is not None:
                found.append(_Candidate(row, Definition(variable, node, push), bounds))
                break
    spared = pivots.worth_branching([candidate.definition for candidate in found])
    return [candidate for candidate in found if candidate.definition.variable not in spared]


def _formula(draft: Draft, row: Row, variable: int, push: int) -> int | None:
    """The variable's value where the row stops it, if that is a continuous function of others."""
    graph, weight = draft.graph, row.terms[variable]
    limit = row.limits_over(weight)[push > 0]
    rest = {atom: -w / weight for atom, w in row.terms.items() if atom != variable}
    parts = graph.needed_by(rest)
    if isinstance(limit, float) or variable in parts:
        return None
    for node in parts:
        if (op := graph.op(node)) is not None and op not in _CONTINUOUS:
            base = graph.constants.get(graph.nodes[node][1])
            if op is not ops.REAL_POWER or base is None or base.lo <= 0:
                return None
    return draft.node(rest | {graph.one: limit})


def _within_bounds(draft: Draft, candidates: list[_Candidate]) -> list[_Candidate]:
    """A variable that is pushed to a row's limit must never meet its own bound first."""
    doubtful = [c for c in candidates if isinstance(_bound_ahead(c), Fraction)]
    if not doubtful:
        return candidates
    tape = Tape(draft.graph, [c.definition.node for c in doubtful])
    ranges = tape.evaluate(draft.box.outer[None])[0][0]
    blocked = {
        id(c)
        for c, lo, hi in zip(doubtful, ranges.lo.tolist(), ranges.hi.tolist(), strict=True)
        if (hi > c.bounds[1] if c.definition.push > 0 else lo < c.bounds[0])
    }
    return [c for c in candidates if id(c) not in blocked]


def _bound_ahead(candidate: _Candidate) -> Limit | None:
    push = candidate.definition.push
    return candidate.bounds[push > 0] if push else None


def _bounds_as_rows(draft: Draft, candidate: _Candidate) -> Iterator[Constraint]:
    (_, node, push), (lo, hi) = candidate.definition, candidate.bounds
    if isinstance(lo, Fraction) and push >= 0:
        yield draft.compare(draft.graph.constant(lo), "<=", node)
    if isinstance(hi, Fraction) and push <= 0:
        yield draft.compare(node, "<=", draft.graph.constant(hi))
