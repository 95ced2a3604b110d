"""A problem with steps and branches, as one in which integer variables name the cases.

Each point has just one value of the new variables that meets their constraints, and there the
functions have their old values. So the two problems have the same feasible points and infimum.
"""

from __future__ import annotations

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import rewritten, transplant
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.model._box import box_of, exact_side
from rigopt.model._constraint import Constraint, Relation
from rigopt.model._model import Model
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade
from rigopt.tracing._symbols import Symbol

_ROUNDINGS = {ops.FLOOR, ops.CEIL}
_JUMPS = _ROUNDINGS | {ops.SIGN, ops.LESS}
_OWN_RANGE = _ROUNDINGS | {ops.SQRT}  # the new variable is their value, and no flag
_KINKS = {ops.ABS, ops.MIN, ops.MAX}  # they hinder a proof only in an equation
_MAX_CASES = 200  # operations
_MAX_COEFFICIENT = 1e6  # of a binary variable; a larger one would spoil the linear programs


def with_integer_cases(model: Model, *, relaxes_equations: bool) -> Model | None:
    """The new variables come last. None if the problem has no cases, or too many."""
    old, box = model.graph, model.box
    assert model.objective is not None
    chosen = [] if old.columns else _choose(model, relaxes_equations)
    if not 0 < len(chosen) <= _MAX_CASES:
        return None
    sides, ranges = box.sides(), Tape(old, chosen).evaluate(box.outer[None])[0][0]
    integers = list(box.integers)
    for node, values in zip(chosen, ranges, strict=True):
        # The bounds of a rounded value are whole or infinite.
        ends = (values.lo, values.hi) if (op := old.op(node)) in _OWN_RANGE else (0, 1)
        for _ in range(2 if op is ops.SIGN else 1):
            integers += [len(sides)] * (op is not ops.SQRT)
            sides.append(exact_side(*map(float, ends)))
    wider = box_of(sides, None, tuple(integers))
    graph = Graph(wider.dimension, box.fixed)
    graph.watch = old.watch
    roots = [model.objective, *(row.node for row in model.constraints)]
    nodes = transplant(old, [*roots, *chosen], graph)
    cases, twins = _Cases(graph, wider.outer, box.dimension), dict[int, int]()
    for before, node in zip(chosen, nodes[len(roots) :], strict=True):
        if (op := graph.op(node)) is None or op is not old.op(before):
            return None  # it was simplified, and its variable has the wrong range
        arguments = rewritten(graph, graph.nodes[node][1:], twins)
        twins[node] = cases.replace(op, *(Symbol(graph, x) for x in arguments)).node
    objective, *nodes = rewritten(graph, nodes[: len(roots)], twins)
    rows = [row._replace(node=node) for row, node in zip(model.constraints, nodes, strict=True)]
    return Model(graph, wider, objective, (*rows, *cases.rows))


def _choose(model: Model, relaxes_equations: bool) -> list[int]:
    """A case's constraints need its arguments to be defined, which must exclude no point."""
    graph, rows = model.graph, model.constraints
    assert model.objective is not None
    roots = [model.objective, *(row.node for row in rows)]
    exact = set() if relaxes_equations else {ops.EQUAL} if rows else {ops.EQUAL, ops.SQRT}
    jumps = _JUMPS | exact  # the cases of the latter need equations
    in_equations = graph.needed_by(row.node for row in rows if row.relation == "==")
    found = {node for node in graph.needed_by(roots) if graph.op(node) in jumps}
    if not (nodes := sorted(found | {x for x in in_equations if graph.op(x) in _KINKS})):
        return []
    values, grades = (part[0] for part in Tape(graph, nodes).evaluate(model.box.outer[None]))
    always = set(graph.needed_by(roots, always=True))
    return [
        node
        for node, value, grade in zip(nodes, values, grades, strict=True)
        if (grade >= Grade.DEFINED or node in always)
        and grade < Grade.SMOOTH
        and value.lo < value.hi
        and (graph.op(node) is not ops.SQRT or grade < Grade.DEFINED)
    ]


class _Cases:
    """Hands out the new variables in order, and collects the constraints that define them."""

    def __init__(self, graph: Graph, box: Interval, first: int) -> None:
        self._graph, self._box = graph, box
        self._unused = (Symbol(graph, node) for node in graph.inputs[first:])
        self.rows: list[Constraint] = []

    def replace(self, op: ops.Operation, a: Symbol, b: Symbol | None = None) -> Symbol:
        """What equals the operation, and is smooth once the integers are fixed."""
        if op in _ROUNDINGS:
            whole = next(self._unused)
            excess = a - whole if op is ops.FLOOR else whole - a
            self._require(-excess, "<=")
            self._require(excess - 1, "<")
            return whole
        if op is ops.SQRT:  # its slope is infinite on the edge of its domain
            root = next(self._unused)
            self._require(root**2 - a, "==")
            return root
        if op is ops.SIGN:
            return self._is_negative(-a) - self._is_negative(a)
        if op is ops.ABS:
            return Symbol._apply(ops.WHERE, self._is_negative(a) > 0.5, -a, a)
        if op is ops.EQUAL:
            flag = next(self._unused)
            self._require(flag * (a - b), "==")
            self._require(-abs(a - b) - flag, "<")
            return flag > 0.5
        is_less = self._is_negative(a - b) > 0.5
        if op is ops.LESS:
            return is_less
        return Symbol._apply(ops.WHERE, is_less, *((a, b) if op is ops.MIN else (b, a)))

    def _is_negative(self, x: Symbol) -> Symbol:
        flag = next(self._unused)
        self._require(self._unless(1 - flag, x), "<")
        self._require(self._unless(flag, -x), "<=")
        return flag

    def _unless(self, flag: Symbol, x: Symbol) -> Symbol:
        """It is x where the flag is 0, and negative where that is 1. It is defined where x is."""
        most = Tape(self._graph, [x.node]).evaluate(self._box[None])[0].hi.item()
        if abs(most) < _MAX_COEFFICIENT:
            return x - flag * (most + (1 + abs(most)) / 1024)
        return x * (1 - flag) - flag

    def _require(self, x: Symbol, relation: Relation) -> None:
        self.rows.append(Constraint(x.node, relation))
