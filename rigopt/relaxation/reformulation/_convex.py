"""The convex and concave nodes whose terms, one by one, do not show it."""

from __future__ import annotations

from collections.abc import Sequence

from rigopt.interval import Interval
from rigopt.rules import _operations as ops

from ._sums import Sums

_OUTER = {ops.MUL, ops.DIV, ops.SQRT, ops.POWER, ops.LOG, ops.LOG1P}
_MAX_NODES = 200


def _may_hide_curvature(sums: Sums, node: int) -> bool:
    """It is a norm, or has an argument that is not linear."""
    graph, op = sums.graph, sums.graph.op(node)
    if op not in _OUTER or sums[node] != {node: 1}:
        return op is ops.HYPOT
    arguments = [each for each in graph.nodes[node][1:] if each not in graph.constants]
    is_scaling = op is ops.MUL and len(arguments) < 2
    return not is_scaling and any(graph.op(term) for each in arguments for term in sums[each])


def convex_nodes(sums: Sums, nodes: Sequence[int], box: Interval) -> dict[int, int]:
    """Some of the nodes, with 1 if that is proved convex on the box, and −1 if concave."""
    if not (candidates := [node for node in nodes if _may_hide_curvature(sums, node)]):
        return {}
    from rigopt.expr.curvature import Curvature, Kind, Reading  # slow to import

    reading, signs = Reading(sums.graph, candidates, box), {}
    joint = Kind.POWER, Kind.NORM, Kind.LOG_SUM_EXP, Kind.ENTROPY
    for node in candidates:
        atoms = [reading.atoms[c] for c in reading.form(node) if reading.atoms.kind(c) in joint]
        is_joint = any(len(atom.arguments) > 1 for atom in atoms)
        if is_joint and (curvature := reading.curvature(node)):
            signs[node] = 1 if curvature & Curvature.CONVEX else -1
    return dict(list(signs.items())[-_MAX_NODES:])
