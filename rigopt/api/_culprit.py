"""The subexpression at which interval arithmetic fails on a box. It proves nothing."""

from __future__ import annotations

import numpy as np

from rigopt.expr._printing import node_text
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.model._model import Model
from rigopt.model._names import printable
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade

Ends = tuple[float, float]

_MOST_NODES = 50_000
# From the most telling to the least.
_INDETERMINATE, _POLE, _OVERFLOW, _BREAK = range(4)


def _is_infinite(x: Ends) -> bool:
    return x[0] == -np.inf or x[1] == np.inf


def _has_zero(x: Ends) -> bool:
    return x[0] <= 0 <= x[1]


def _indeterminate_form(op: ops.Operation, a: Ends, b: Ends) -> str | None:
    if op is ops.DIV and _has_zero(a) and _has_zero(b):
        return "0/0"
    if op is ops.DIV and _is_infinite(a) and _is_infinite(b):
        return "inf/inf"
    if op is ops.MUL and any(_has_zero(x) and _is_infinite(y) for x, y in ((a, b), (b, a))):
        return "0*inf"
    if op is ops.ADD or op is ops.SUB:
        b = b if op is ops.SUB else (-b[1], -b[0])
        if a[1] == b[1] == np.inf or a[0] == b[0] == -np.inf:
            return "inf - inf"
    return None


def _fault(
    op: ops.Operation, result: Ends, grade: float, arguments: list[Ends]
) -> tuple[int, str] | None:
    if _is_infinite(result):
        if form := _indeterminate_form(op, arguments[0], arguments[-1]):
            return _INDETERMINATE, f"takes the form {form}"
        if not any(map(_is_infinite, arguments)):
            return (_POLE, "may have a pole") if grade < Grade.DEFINED else (_OVERFLOW, "overflows")
    if grade < Grade.DEFINED:
        return _BREAK, "may be undefined"
    return (_BREAK, "may jump") if grade < Grade.CONTINUOUS else None


def culprit(model: Model, box: Interval) -> str:
    """A sentence that names the innermost node with the most telling fault, or nothing."""
    graph, roots = model.graph, [constraint.node for constraint in model.constraints]
    nodes = graph.needed_by(roots if model.objective is None else [model.objective, *roots])
    if len(nodes) > _MOST_NODES:
        return ""
    with np.errstate(all="ignore"):
        values, grades = (part[0] for part in Tape(graph.copy(), nodes).evaluate(box[None]))
    ends = dict(zip(nodes, zip(values.lo.tolist(), values.hi.tolist(), strict=True), strict=True))
    faults = []
    for node, grade in zip(nodes, grades.tolist(), strict=True):
        if (op := graph.op(node)) is not None and ends[node][0] <= ends[node][1]:
            arguments = [ends[argument] for argument in graph.nodes[node][1:]]
            if fault := _fault(op, ends[node], grade, arguments):
                faults.append((fault[0], node, fault[1]))
    if not faults:
        return ""
    _, node, what = min(faults)
    names = model.box.names or [f"x[{i}]" for i in range(graph.dimension)]
    return f" The cause may be {printable(node_text(graph, node, names))}, which {what}."
