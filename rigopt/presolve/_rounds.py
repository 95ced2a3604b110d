"""The reductions, applied in turn until none finds anything."""

from __future__ import annotations

from collections.abc import Callable

from rigopt.ad._system import binding
from rigopt.expr._graph import Graph
from rigopt.expr._simplify import transplant
from rigopt.model._box import box_of, exact_side
from rigopt.model._constraint import Constraint
from rigopt.model._model import Model

from ._bounds import rows_to_bounds
from ._definitions import substitute_definitions
from ._draft import Draft, InfeasibleError
from ._exponentials import merged_powers
from ._postsolve import Postsolve
from ._redundancy import drop_dependent_equations, merge_parallel_rows

# Each says whether it changed anything. A round ends with the first that does.
_REDUCTIONS = (
    rows_to_bounds,
    merge_parallel_rows,
    substitute_definitions,
    drop_dependent_equations,
)
# A round takes time in proportion to the graph, about 5 µs for each node. These limit the nodes of
# one round, which no time limit can cut short, and those of all rounds together.
_MOST_NODES, _MOST_WORK = 50_000, 250_000


def presolve(
    model: Model, equality_tolerance: float, is_late: Callable[[], bool]
) -> tuple[Model, Postsolve] | None:
    """A reduced problem for the minimum, or None if there is none. The model's graph may grow.

    The equations of the reduced problem are to be relaxed by the same tolerance.
    """
    if len(model.graph) > _MOST_NODES or is_late():
        return None
    draft, is_reduced, work = Draft(model, equality_tolerance, is_late), False, 0
    if not draft.read(model.constraints):
        return None
    try:
        while draft.rows and (work := work + len(draft.graph)) < _MOST_WORK and not is_late():
            if not any(reduction(draft) for reduction in _REDUCTIONS):
                break
            is_reduced = True
    except InfeasibleError:
        draft.rows, is_reduced = [draft.row(Constraint(draft.graph.one, "<="))], True
    is_reduced |= _merge_powers(draft)
    return _compacted(draft, model) if is_reduced else None


def _merge_powers(draft: Draft) -> bool:
    """Not in a row of integers alone: 2ˣ·3ʸ ≤ 12 may hold exactly, which logarithms cannot show."""
    graph, integers = draft.graph, set(draft.box.integers)
    nodes = [row.constraint.node for row in draft.rows]
    if not (twins := merged_powers(graph, [draft.objective, *nodes], draft.box.outer)):
        return False
    spared = [bool(integers) and draft.variables_in([node]) <= integers for node in nodes]
    before = draft.rows
    draft.replace(twins)
    draft.rows = [a if flag else b for a, b, flag in zip(before, draft.rows, spared, strict=True)]
    return True


def _compacted(draft: Draft, original: Model) -> tuple[Model, Postsolve]:
    """In a new graph, without the variables that were taken out."""
    gone = {definition.variable for stage in draft.stages for definition in stage}
    kept = [variable for variable in range(draft.box.dimension) if variable not in gone]
    sides = draft.box.sides()
    integers = tuple(i for i, variable in enumerate(kept) if draft.box.is_integer[variable])
    box = box_of([sides[variable] for variable in kept] or [exact_side(0, 0)], None, integers)
    rows = binding(draft.graph, [row.constraint for row in draft.rows], draft.box.outer)
    graph = Graph(box.dimension, box.fixed)
    objective, *nodes = transplant(
        draft.graph, [draft.objective, *(row.node for row in rows)], graph, kept
    )
    rows = [row._replace(node=node) for row, node in zip(rows, nodes, strict=True)]
    return Model(graph, box, objective, tuple(rows)), Postsolve(original, box, kept, draft.stages)
