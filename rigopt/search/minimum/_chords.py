"""Quick tests, chiefly on chords, which save the analysis of most problems that are not convex."""

from __future__ import annotations

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._graph import Graph
from rigopt.interval import Interval
from rigopt.interval._interval import point
from rigopt.rules import _operations as ops

_LENGTHS = 0.3, 0.1, 0.03  # the half lengths of the chords, as shares of the sides
_REACH = 100  # units of 1 + |x| around the point nearest to the origin, within which they lie
_DIAGONALS = 4  # chords of each length in random directions
_MAX_WORK = 50_000_000
_MONOTONE = ops.LOG, ops.EXP, ops.SQRT, ops.POWER
_PERIODIC, _KINKS = (ops.SIN, ops.COS, ops.TAN), (ops.ABS, ops.MIN, ops.MAX)


def _is_transformed(graph: Graph, node: int) -> bool:
    """Whether its last nonlinear operation is monotone, so that it may hide a convex function."""
    while (op := graph.op(node)) is not None and op not in _MONOTONE:
        varying = [a for a in graph.nodes[node][1:] if a not in graph.constants]
        if len(varying) != 1 or op not in (ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.DIV):
            return False
        if op is ops.DIV and varying[0] == graph.nodes[node][2]:
            return True
        node = varying[0]
    return op is not None


def is_smooth_and_wavy(system: System) -> bool:
    """Whether most variables stand under a periodic function, whose bends a chord may miss.

    With a kink the answer is no, since the other steps then do badly without the analysis.
    """
    graph = system.graph
    used = {node: graph.op(node) for node in graph.needed_by(system.nodes)}
    if any(op in _KINKS for op in used.values()):
        return False
    waves = [node for node, op in used.items() if op in _PERIODIC]
    under = sum(node < graph.dimension for node in graph.needed_by(waves))
    return bool(under > system.depends_on.sum() // 2)


def bent_variables(system: System, box: Interval) -> int:
    """Along how many variables some row is seen not to be convex; 1 if only along a diagonal."""
    n, random, nearest = len(box), np.random.default_rng(0), np.clip(0.0, box.lo, box.hi)
    reach, count = _REACH * (1 + abs(nearest)), n + _DIAGONALS
    lo, hi = np.maximum(box.lo, nearest - reach), np.minimum(box.hi, nearest + reach)
    if 2 * count * len(_LENGTHS) * (len(system.tape) + n + len(system)) > _MAX_WORK:
        return 0
    is_bent, rows = (
        np.zeros(count, bool),
        len(system) - _is_transformed(system.graph, system.nodes[-1]),
    )
    for length in _LENGTHS:
        middle = lo + (hi - lo) * random.uniform(length, 1 - length, n)
        steps = np.vstack([np.eye(n), random.uniform(-1, 1, (_DIAGONALS, n))]) * length * (hi - lo)
        points = point(np.vstack([middle, middle - steps, middle + steps]))
        values = system.tape.evaluate(points)[0][:, :rows]
        bends = values[1 : count + 1] + values[count + 1 :] - values[0] * 2
        # The ends of a chord are rounded, so a straight row may seem to bend a little.
        noise = 1e-9 * (values[1 : count + 1].mag + values[count + 1 :].mag + 1)
        is_bent |= (bends.hi < -noise).any(axis=1)
        is_bent |= (bends.lo > noise)[:, : system.equations].any(axis=1)
    return max(int(is_bent[:n].sum()), int(is_bent.any()))
