"""`gradient`, `jacobian` and `hessian` of a function on a box."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..expr._graph import MAX_NODES, Graph
from ..expr._tape import Tape
from ..formats._box import read_point_or_box
from ..formats._function import Function, System, read_function, read_system
from ..interval import Interval, midrad
from ..interval._interval import choose
from ..interval._span import Grade
from ._symbolic import Jacobian, known_or_entire, reverse_sweep

_NODES_WITH_DERIVATIVES = 10 * MAX_NODES


def _enclose(
    read: Callable[..., Any],
    f: Any,
    X: Any,
    args: Any,
    derivative: Callable[[Graph, list[int]], Callable[[Interval], Interval]],
    needs: Grade,
) -> Interval:
    box, names = read_point_or_box(X)
    graph = Graph(len(box))
    outputs = np.ravel(read(graph, f, names, args)).tolist()
    graph.limit = _NODES_WITH_DERIVATIVES
    values, grades = Tape(graph, outputs).evaluate(box[None])
    if grades.min() < needs:
        # The rules then speak only of slopes within the box, and along a side of no width there
        # are none: take in the neighbouring doubles.
        box = choose(box.lo == box.hi, midrad(box, 5e-324), box)
    rows = derivative(graph, outputs)(box[None])[0]
    return choose(values[0].is_empty[:, None], Interval.empty(), rows)


def _gradient(graph: Graph, outputs: list[int]) -> Callable[[Interval], Interval]:
    tape = Tape(graph, reverse_sweep(graph, outputs[0]))
    return lambda boxes: known_or_entire(tape.evaluate(boxes)[0])[:, None]


def _hessian(graph: Graph, outputs: list[int]) -> Jacobian:
    return Jacobian(graph, reverse_sweep(graph, outputs[0]), symmetric=True)


def gradient(f: Function, X: Any, *, args: Any = ()) -> Interval:
    """Enclose the gradient of `f` at every point of `X`, a box or a point, where it exists.

    At a kink inside `X` the result holds the slopes on both sides.
    """
    return _enclose(read_function, f, X, args, _gradient, Grade.LIPSCHITZ)[0]


def jacobian(F: System, X: Any, *, args: Any = ()) -> Interval:
    """Enclose the Jacobian of `F` on `X`: one row for each of its values, as in `gradient`."""
    return _enclose(read_system, F, X, args, Jacobian, Grade.LIPSCHITZ)


def hessian(f: Function, X: Any, *, args: Any = ()) -> Interval:
    """Enclose the Hessian of `f` at every point of `X` where `f` is twice differentiable."""
    return _enclose(read_function, f, X, args, _hessian, Grade.SMOOTH)
