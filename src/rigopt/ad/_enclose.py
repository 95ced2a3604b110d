"""`gradient`, `jacobian` and `hessian` of a function on a box."""

from __future__ import annotations

from typing import Any

from ..expr._graph import MAX_NODES, Graph
from ..expr._tape import Tape
from ..formats._box import read_point_or_box
from ..formats._function import Function, System, read_function, read_system
from ..interval import Interval
from ..interval._interval import choose
from ._symbolic import Jacobian, known_or_entire, reverse_sweep

_NODES_WITH_DERIVATIVES = 10 * MAX_NODES


def _where_defined(graph: Graph, outputs: list[int], box: Interval, rows: Interval) -> Interval:
    """Empty the derivatives of each output that is defined nowhere on the box."""
    undefined = Tape(graph, outputs).evaluate(box[None])[0][0].is_empty
    return choose(undefined[:, None], Interval.empty(), rows)


def gradient(f: Function, X: Any, *, args: Any = ()) -> Interval:
    """Enclose the gradient of `f` at every point of `X`, a box or a point, where it exists.

    At a kink the result holds the slopes on both sides, and across a jump it is unbounded.
    """
    box, names = read_point_or_box(X)
    graph = Graph(len(box))
    output = read_function(graph, f, names, args)
    graph.limit = _NODES_WITH_DERIVATIVES
    rows = known_or_entire(Tape(graph, reverse_sweep(graph, output)).evaluate(box[None])[0])
    return _where_defined(graph, [output], box, rows)[0]


def jacobian(F: System, X: Any, *, args: Any = ()) -> Interval:
    """Enclose the Jacobian of `F` on `X`: one row for each of its values, as in `gradient`."""
    box, names = read_point_or_box(X)
    graph = Graph(len(box))
    outputs = read_system(graph, F, names, args)
    graph.limit = _NODES_WITH_DERIVATIVES
    return _where_defined(graph, outputs, box, Jacobian(graph, outputs)(box[None])[0])


def hessian(f: Function, X: Any, *, args: Any = ()) -> Interval:
    """Enclose the Hessian of `f` at every point of `X` where `f` is twice differentiable."""
    box, names = read_point_or_box(X)
    graph = Graph(len(box))
    output = read_function(graph, f, names, args)
    graph.limit = _NODES_WITH_DERIVATIVES
    matrix = Jacobian(graph, reverse_sweep(graph, output), symmetric=True)(box[None])[0]
    return _where_defined(graph, [output], box, matrix)
