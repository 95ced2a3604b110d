"""One node for `yes if condition else no`, with what the two have in common stated once.

`where` would do, but its seam counts as a jump, and a sum of n terms that branch would be a tree
of 2ⁿ sums. So we go down to the parts that differ, and join those by `min`, `max` or `abs` if that
is the same function. Each rule keeps the value and the domain wherever the condition is defined;
`Seam.join` sees to the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import product

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import COMMUTATIVE, apply
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation
from rigopt.rules._span import Grade

from ._paths import plain_test

# A jump may move into these. They are monotone, so the gap that it spans yields no new extreme.
_MONOTONE = {ops.ADD, ops.SUB, ops.NEG, ops.MUL, ops.MIN, ops.MAX, ops.SQRT, ops.EXP, ops.LOG}
# A power's exponent must stay a constant, and a condition 0 or 1. A sum keeps its rows.
_FIXED_ARGUMENT = {ops.POWER: 1, ops.WHERE: 0, ops.SUM: 0}
# The effort for a continuous form.
_MAX_DEPTH, _MAX_PAIRS = 50, 2000

Arguments = tuple[int, ...]


class Substitution:
    """Called with a node, it gives the same formula with `new` in place of `old`."""

    def __init__(self, graph: Graph, old: int, new: int) -> None:
        self._graph, self._old, self._twins = graph, old, {old: new}

    def __call__(self, root: int) -> int:
        graph, twins, pending = self._graph, self._twins, [root]
        while pending:
            node = pending.pop()
            if node in twins:
                continue
            op, arguments = graph.op(node), graph.nodes[node][1:]
            if op is None or node < self._old:
                twins[node] = node
            elif missing := [a for a in arguments if a not in twins]:
                pending += node, *missing
            else:
                changed = tuple(twins[a] for a in arguments)
                twins[node] = node if changed == arguments else apply(graph, op, *changed)
        return twins[root]


class Seam:
    """The joins at one condition."""

    def __init__(self, graph: Graph, condition: int) -> None:
        self._graph = graph
        self._test, self._is_negated = plain_test(graph, condition)
        self._continuous: dict[tuple[int, int], int | None] = {}
        self._pairs = 0
        # A substitution, whether it turns the node for a true test into the other or the reverse,
        # and the substitution that then gives both.
        self._bridges: list[tuple[Substitution, bool, Substitution]] = []
        self._kinks: dict[tuple[int, int], int] = {}
        if graph.op(self._test) is ops.LESS:
            self._prepare(*graph.nodes[self._test][1:])

    def _prepare(self, a: int, b: int) -> None:
        """For the test a < b, which is also a − b < 0 and 0 < b − a."""
        graph = self._graph
        deficit, excess = apply(graph, ops.SUB, a, b), apply(graph, ops.SUB, b, a)
        forms = [(a, b)]
        if a not in graph.constants and b not in graph.constants:
            forms += (deficit, graph.zero), (graph.zero, excess)
        for low, high in forms:
            # F(low) if low < high, else F(high), is F(min(low, high)). Likewise for the maximum.
            for old, new, from_yes, op in (
                (low, high, True, ops.MIN),
                (high, low, True, ops.MAX),
                (low, high, False, ops.MAX),
                (high, low, False, ops.MIN),
            ):
                if old not in graph.constants:
                    both = Substitution(graph, old, apply(graph, op, low, high))
                    self._bridges.append((Substitution(graph, old, new), from_yes, both))
        size = apply(graph, ops.ABS, min(deficit, excess))
        for positive in excess, apply(graph, ops.NEG, deficit):
            for negative in deficit, apply(graph, ops.NEG, excess):
                self._kinks[positive, negative] = size
                self._kinks[negative, positive] = apply(graph, ops.NEG, size)

    @cached_property
    def partial(self) -> list[int]:
        """The condition is defined where these nodes are. Those that always are, are left out."""
        graph, test = self._graph, self._test
        sides = graph.nodes[test][1:] if graph.op(test) in (ops.LESS, ops.EQUAL) else (test,)
        _, grades = Tape(graph, sides).evaluate(Interval.entire((1, graph.dimension)))
        return [x for x, grade in zip(sides, grades[0], strict=True) if grade < Grade.DEFINED]

    def guarded(self, node: int) -> int:
        """The node, but undefined wherever the condition is."""
        graph = self._graph
        needed = set(graph.needed_by([node], always=True)) if self.partial else set()
        for side in self.partial:
            if side not in needed:
                node = apply(graph, ops.ADD, node, apply(graph, ops.MUL, graph.zero, side))
        return node

    def only(self, node: int, answer: bool) -> int:
        """The node, but undefined unless the condition has this value."""
        graph = self._graph
        branches = [graph.zero, apply(graph, ops.LOG, graph.zero)]
        if answer == self._is_negated:
            branches.reverse()
        return apply(graph, ops.ADD, node, apply(graph, ops.WHERE, self._test, *branches))

    def bridge(self, yes: int, no: int) -> tuple[Substitution, bool] | None:
        """A substitution that makes one node into the join of both, and whether that is `yes`."""
        for across, from_yes, both in self._bridges:
            source, goal = (yes, no) if from_yes != self._is_negated else (no, yes)
            if across(source) == goal:
                return both, source == yes
        return None

    def join(self, yes: int, no: int) -> int:
        graph = self._graph
        # op(u, y) if c else op(u, n) is op(u, y if c else n).
        steps: list[tuple[Operation, Arguments, int]] = []
        pairs = [(yes, no)]
        while self._kink(*pairs[-1]) is None and (step := self._one_difference(*pairs[-1])):
            op, ours, theirs, position = step
            steps.append((op, ours, position))
            pairs.append((ours[position], theirs[position]))
        self._pairs = 0
        if (node := self._without_jump(*pairs[-1], _MAX_DEPTH)) is None:
            del steps[next((i for i, s in enumerate(steps) if not _takes_jump(s)), len(steps)) :]
            branches = pairs[len(steps)][:: -1 if self._is_negated else 1]
            node = apply(graph, ops.WHERE, self._test, *branches)
        for op, arguments, position in reversed(steps):
            node = apply(graph, op, *arguments[:position], node, *arguments[position + 1 :])
        return self.guarded(node)

    def _kink(self, yes: int, no: int) -> int | None:
        """The join, if it is plain to see."""
        graph = self._graph
        if yes == no:
            return yes
        if self._is_negated:
            yes, no = no, yes
        for op, sides in (ops.MIN, (yes, no)), (ops.MAX, (no, yes)):
            if graph.nodes[self._test] == (ops.LESS.code, *sides):
                return apply(graph, op, yes, no)
        return self._kinks.get((yes, no))

    def _without_jump(self, yes: int, no: int, depth: int) -> int | None:
        if (node := self._kink(yes, no)) is not None or not self._bridges:
            return node
        if (yes, no) not in self._continuous and depth and self._pairs < _MAX_PAIRS:
            self._pairs += 1
            self._continuous[yes, no] = self._search(yes, no, depth)
        return self._continuous.get((yes, no))

    def _search(self, yes: int, no: int, depth: int) -> int | None:
        if found := self.bridge(yes, no):
            return found[0](yes if found[1] else no)
        for op, ours, theirs in self._alignments(yes, no):
            parts = []
            for pair in zip(ours, theirs, strict=True):
                if (part := self._without_jump(*pair, depth - 1)) is None:
                    break
                parts.append(part)
            else:
                return apply(self._graph, op, *parts)
        return None

    def _one_difference(
        self, yes: int, no: int
    ) -> tuple[Operation, Arguments, Arguments, int] | None:
        for op, ours, theirs in self._alignments(yes, no):
            differing = [i for i in range(op.arity) if ours[i] != theirs[i]]
            if len(differing) == 1:
                return op, ours, theirs, differing[0]
        return None

    def _alignments(self, yes: int, no: int) -> Iterator[tuple[Operation, Arguments, Arguments]]:
        """Ways to read both nodes as one operation, whose arguments may then be joined."""
        graph = self._graph
        for op in dict.fromkeys([graph.op(yes), graph.op(no)]):
            if op is None:
                continue
            fixed = _FIXED_ARGUMENT.get(op)
            for ours, theirs in product(self._readings(yes, op), self._readings(no, op)):
                if ours[0] == yes and theirs[0] == no:
                    continue  # neither has been taken apart
                for turned in (theirs, theirs[::-1]) if op in COMMUTATIVE else (theirs,):
                    if fixed is None or ours[fixed] == turned[fixed]:
                        yield op, ours, turned

    def _readings(self, node: int, op: Operation) -> list[Arguments]:
        """Arguments on which `op` gives the node. Simplification drops a term 0 or a factor 1."""
        graph = self._graph
        own, arguments = graph.op(node), graph.nodes[node][1:]
        readings = [arguments] if own is op else []
        if (own, op) == (ops.NEG, ops.SUB):
            readings.append((graph.zero, *arguments))
        if op in (ops.ADD, ops.SUB, ops.MUL):
            readings.append((node, graph.one if op is ops.MUL else graph.zero))
        return readings


def _takes_jump(step: tuple[Operation, Arguments, int]) -> bool:
    op, _, position = step
    return op in _MONOTONE or op is ops.WHERE or (op is ops.DIV and position == 0)
