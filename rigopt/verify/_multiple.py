"""Proof that a root which is known exactly is the only one in a box, even if it is multiple.

All but one of the unknowns are functions of the last, t, by as many of the equations. Every root in
the box lies on that curve. Along it, take a further equation φ(t) = 0. If its derivatives below the
order k are exactly zero at the root t₀, then φ(t) = φ⁽ᵏ⁾(ξ)·(t − t₀)ᵏ/k! by Taylor's theorem. So
there is no other root if the derivative of order k has no zero.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rigopt.ad._symbolic import forward_sweep
from rigopt.ad._system import System
from rigopt.expr._graph import Graph, Rational
from rigopt.expr._simplify import transplant
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.model._constraint import Constraint
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade
from rigopt.tracing._symbols import Symbol

from ._equations import Equations

_MAX_UNKNOWNS, _MAX_ORDER = 12, 12
_MAX_NODES = 20_000  # derivatives grow quickly with their order
# These are zero only where their first argument is.
_KEEP_ZEROS = {ops.NEG, ops.ABS, ops.SQUARE, ops.SQRT, ops.CBRT, ops.POWER, ops.DIV}

Direction = dict[int, int]  # a vector field: its nodes, by variable


def is_only_root(system: System, root: Mapping[int, Rational], box: Interval) -> bool:
    """The root is in the box, and has a value for each variable that is not fixed."""
    unknowns = [i for i in root if box.lo[i] < box.hi[i]]
    if not unknowns:
        return True
    if len(unknowns) > _MAX_UNKNOWNS or len(system.graph) > _MAX_NODES:
        return False
    graph = system.graph.copy()
    graph.watch = system.graph.watch
    factors = [_vanishing_factor(graph, node, box) for node in system.nodes[: system.equations]]
    system = System(graph, [Constraint(node, "==") for node in factors])
    equations = system.nodes
    if not equations or system.jacobian is None:
        return False
    if len(unknowns) == 1:  # a strictly monotone function needs no smoothness
        slopes, grades = (
            system.jacobian(box[None])[0, :, unknowns[0]],
            system.tape.evaluate(box[None])[1],
        )
        if ((slopes.mig > 0) & (grades[0] >= Grade.CONTINUOUS)).any():
            return True
    if (found := _tangent(graph, equations, unknowns, box)) is None:
        return False
    tangent, pivots = found
    chosen, solved = [row for row, _ in pivots], [variable for _, variable in pivots]
    # For each t in the box this gives one point of the curve, and shows that the box has no other.
    is_solved, is_chosen = np.isin(range(len(box)), solved), np.isin(range(len(equations)), chosen)
    proved, curve = Equations(system, is_solved, is_chosen).isolate(box[None])
    is_smooth = system.tape.evaluate(curve)[1][0, : len(equations)] >= Grade.SMOOTH
    if not (proved[0] and is_smooth[is_chosen].all()):
        return False
    if pivots and not _keep_from_zero(graph, list(pivots.values()), curve):
        return False
    others = (equations[row] for row in np.flatnonzero(is_smooth & ~is_chosen))
    return any(_has_finite_order(graph, node, tangent, root, curve) for node in others)


def _vanishing_factor(graph: Graph, node: int, box: Interval) -> int:
    """A simpler node that is zero wherever this one is in the box, as u is for 3·|u|²."""
    while True:
        op, arguments = graph.op(node), graph.nodes[node][1:]
        if op is ops.MUL:
            parts = [x for x in arguments if not _keep_from_zero(graph, [x], box[None])]
        else:
            parts = list(arguments[:1]) if op in _KEEP_ZEROS else []
        if len(parts) != 1:
            return node
        (node,) = parts


def _tangent(
    graph: Graph, equations: list[int], unknowns: list[int], box: Interval
) -> tuple[Direction, dict[tuple[int, int], int]] | None:
    """By Gaussian elimination: a direction along which the rows of the pivots are constant.

    Also gives the pivots, by row and variable. The direction has the entry 1 for the last variable.
    """
    directions = {i: {i: graph.one} for i in unknowns}
    pivots, rows = dict[tuple[int, int], int](), list(range(len(equations)))
    while len(directions) > 1:
        slopes = {i: forward_sweep(graph, equations, along) for i, along in directions.items()}
        entries = [(row, i) for i in slopes for row in rows]
        if not entries or len(graph) > _MAX_NODES:
            return None
        values = Tape(graph, [slopes[i][row] for row, i in entries]).evaluate(box[None])[0][0]
        if not (sizes := np.where(values.is_empty, 0.0, values.mig)).any():
            return None
        row, variable = entries[sizes.argmax()]
        pivot = directions.pop(variable)
        for i, along in directions.items():
            factor = Symbol(graph, slopes[i][row]) / Symbol(graph, slopes[variable][row])
            for j, entry in pivot.items():
                own = Symbol(graph, along.get(j, graph.zero))
                along[j] = (own - factor * Symbol(graph, entry)).node
        rows.remove(row)
        pivots[row, variable] = slopes[variable][row]
    return directions.popitem()[1], pivots


def _keep_from_zero(graph: Graph, nodes: list[int], boxes: Interval) -> bool:
    values = Tape(graph, nodes).evaluate(boxes)[0]
    return bool(((values.mig > 0) & ~values.is_empty).all())


def _has_finite_order(
    graph: Graph, node: int, tangent: Direction, root: Mapping[int, Rational], curve: Interval
) -> bool:
    for _ in range(_MAX_ORDER):
        (node,) = forward_sweep(graph, [node], tangent)
        if _keep_from_zero(graph, [node], curve):
            return True
        at_root = Graph(graph.dimension, root)
        if len(graph) > _MAX_NODES or at_root.exact(transplant(graph, [node], at_root)[0]) != 0:
            break
    return False
