"""What a result keeps of its problem, so that it can draw it."""

from __future__ import annotations

from dataclasses import dataclass

from rigopt._stored import stored_as
from rigopt.expr._column import Column
from rigopt.expr._graph import Constant, Graph
from rigopt.expr._tape import Tape
from rigopt.model._constraint import Constraint
from rigopt.model._model import Model
from rigopt.model._variables import Variables


@stored_as("subject")
@dataclass(frozen=True)
class Subject:
    """Plain data, which pickles: none of the user's callables, and no derivatives."""

    nodes: list[tuple[int, ...]]
    constants: dict[int, Constant]
    variables: Variables
    objective: int | None
    constraints: tuple[Constraint, ...]
    columns: dict[int, Column] | None = None

    @classmethod
    def of(cls, model: Model) -> Subject:
        last = max([model.objective or 0, *(each.node for each in model.constraints)])
        nodes, constants = model.graph.nodes[: last + 1], model.graph.constants
        variables = Variables(model.box.outer, model.box.names, model.box.integers)
        columns = {node: data for node, data in model.graph.columns.items() if node <= last}
        return cls(nodes, constants, variables, model.objective, model.constraints, columns)

    def tape(self) -> Tape:
        """Gives the constraints, and then the objective if there is one."""
        graph = Graph(0)
        graph.nodes, graph.constants, graph.columns = self.nodes, self.constants, self.columns or {}
        objective = [] if self.objective is None else [self.objective]
        return Tape(graph, [*(each.node for each in self.constraints), *objective])
