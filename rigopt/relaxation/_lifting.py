"""A graph made linear, by taking each of its nonlinear nodes for one more unknown.

The unknowns are the *columns*. A *form* is a node that is a linear function of them.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rigopt.expr._graph import Graph
from rigopt.expr._terms import variables_of
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation

Pair = tuple[float, float]  # an interval; there are too many, too small, for `Interval`

_ONE, _MINUS_ONE = (1.0, 1.0), (-1.0, -1.0)
_TAME = 1e100  # products and sums of coefficients up to this size are finite
_UNIT = -1  # stands for the number 1, among the nodes of a form
# These give integers for integers.
_RING = {ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.SQUARE, ops.ABS, ops.MIN, ops.MAX}


class TooLarge(Exception):
    """More columns or entries than the simplex method can use, or wild coefficients."""


def _outward(*values: float) -> Pair:
    """Each value is the nearest double to a true one, which is therefore within a step."""
    lo, hi = math.nextafter(min(values), -math.inf), math.nextafter(max(values), math.inf)
    if max(-lo, hi) > _TAME:
        raise TooLarge
    return lo, hi


def _times(a: Pair, b: Pair) -> Pair:
    if a == _ONE or b == _ONE:
        return b if a == _ONE else a
    if a == _MINUS_ONE or b == _MINUS_ONE:
        return (-b[1], -b[0]) if a == _MINUS_ONE else (-a[1], -a[0])
    return _outward(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


def _add_to(sums: dict[int, Pair], key: int, term: Pair) -> None:
    old = sums.get(key)
    sums[key] = term if old is None else _outward(old[0] + term[0], old[1] + term[1])


def _members(mask: int) -> set[int]:
    members = set()
    while mask:
        members.add(highest := mask.bit_length() - 1)
        mask ^= 1 << highest
    return members


class Lifting:
    """`nodes` lists the forms: first the `variables` in use, then the other columns, then the rest.

    Form f is the sum over e from `starts[f]` to `starts[f + 1]` of a number in `coefficients[e]`
    times column `columns[e]`, where the column after the last is the number 1.

    A nonlinear column is tied to the forms of its arguments. `curves` has those with one argument
    that varies, by the operation and that argument's position, as (column, argument, the other
    argument's lo and hi). `pairs` has those with two, as (column, first, second).

    Curves of one argument that meet in a sum, as in x³ − 3x², bend less together than apart. Each
    such part is one of the `blends`, as (column, coefficient), and a further form without a node.
    """

    def __init__(self, graph: Graph, outputs: Sequence[int], max_columns: int) -> None:
        self._graph, self._steps_left = graph, 60 * max_columns
        forms: dict[int, dict[int, Pair]] = {}
        columns: dict[int, list[int]] = {}  # each with the arguments that it is tied to
        pending = list(outputs)
        while pending:
            if (node := pending.pop()) not in forms:
                forms[node] = self._expand(node)
                for column in forms[node].keys() - columns.keys() - {_UNIT}:
                    columns[column] = self._varying_arguments(column)
                    pending += columns[column]
            if len(columns) > max_columns:
                raise TooLarge
            if len(forms) % 256 == 0:
                graph.watch()
        order = sorted(columns) + sorted(forms.keys() - columns.keys())
        self.nodes, self.size = np.array(order, dtype=np.int64), len(columns)
        self.variables = self.nodes[self.nodes < graph.dimension]
        self.form_of = {node: form for form, node in enumerate(order)}
        self.curves: dict[tuple[Operation, int], list[tuple[int, int, float, float]]]
        self.pairs: dict[Operation, list[tuple[int, ...]]]
        self.curves, self.pairs = defaultdict(list), defaultdict(list)
        for node in order[: self.size]:
            self._tie(node, columns[node])

        place = self.form_of | {_UNIT: self.size}
        rows = [{node: _ONE} if node in columns else forms[node] for node in order]
        rows = [{place[node]: pair for node, pair in row.items()} for row in rows]
        self.blends = self._blends(rows[self.size :])
        rows += [{column: (x, x) for column, x in blend} for blend in self.blends]
        self.starts = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        self.columns = np.array([column for row in rows for column in row], dtype=np.int64)
        self.coefficients = np.array([pair for row in rows for pair in row.values()])

    def dependencies(self) -> list[set[int]]:
        """For each of the `nodes`, the forms of the variables that it is written in terms of."""
        nodes = self.nodes.tolist()
        masks = variables_of(self._graph, self._graph.needed_by(nodes))
        return [
            {
                self.form_of[variable]
                for variable in _members(masks[node])
                if variable in self.form_of
            }
            for node in nodes
        ]

    def integer_forms(self, variables: Sequence[int]) -> NDArray[np.bool_]:
        """Which forms take only whole values, if these variables do."""
        graph, whole = self._graph, set(variables)
        for node in graph.needed_by(self.nodes.tolist()) if whole else ():
            op, arguments, exact = graph.op(node), graph.nodes[node][1:], graph.exact(node)
            is_closed = op in _RING or (op is ops.POWER and (graph.exact(arguments[1]) or 0) > 0)
            if (is_closed and whole.issuperset(arguments)) or (
                exact is not None and exact % 1 == 0
            ):
                whole.add(node)
        flags = np.zeros(len(self.starts) - 1, bool)
        flags[: len(self.nodes)] = np.isin(self.nodes, list(whole))
        return flags

    def _blends(self, rows: Sequence[dict[int, Pair]]) -> list[tuple[tuple[int, float], ...]]:
        argument_of = {term[0]: term[1] for terms in self.curves.values() for term in terms}
        blends: dict[tuple[tuple[int, float], ...], None] = {}
        for row in rows:
            groups = defaultdict(list)
            for column in sorted(row.keys() & argument_of.keys()):
                if weight := row[column][0]:  # the kernels need a curve in each blend
                    groups[argument_of[column]].append((column, weight))
            blends |= {tuple(group): None for group in groups.values() if len(group) > 1}
        return list(blends)[: self.size]

    def _tie(self, node: int, varying: Sequence[int]) -> None:
        op, arguments = self._graph.op(node), self._graph.nodes[node][1:]
        forms = [self.form_of[each] for each in (node, *varying)]
        if op is not None and len(varying) == 2:
            self.pairs[op].append(tuple(forms))
        elif op is not None and varying:
            position = arguments.index(varying[0])
            other = self._graph.constants[arguments[1 - position]][:2] if op.arity > 1 else _ONE
            self.curves[op, position].append((forms[0], forms[1], other[0], other[1]))

    def _varying_arguments(self, node: int) -> list[int]:
        """Those that cuts tie it to. Never a branch of `where`, which may be undefined."""
        graph, op = self._graph, self._graph.op(node)
        if op is None or not op.strict:
            return []
        varying = [each for each in graph.nodes[node][1:] if each not in graph.constants]
        return varying if len(varying) < 2 or op in (ops.MUL, ops.DIV, ops.MIN, ops.MAX) else []

    def _linear_parts(self, node: int) -> list[tuple[int, Pair]] | None:
        """The node as a combination of earlier ones, if it is one."""
        constants = self._graph.constants
        code, *arguments = self._graph.nodes[node]
        if code == ops.ADD.code or code == ops.SUB.code:
            sign = _ONE if code == ops.ADD.code else _MINUS_ONE
            return [(arguments[0], _ONE), (arguments[1], sign)]
        if code == ops.NEG.code:
            return [(arguments[0], _MINUS_ONE)]
        if code == ops.MUL.code or code == ops.DIV.code:
            rest, factor = arguments
            if code == ops.MUL.code and rest in constants:
                rest, factor = factor, rest
            lo, hi, _ = constants.get(factor, (-math.inf, math.inf, None))
            if code == ops.MUL.code and max(-lo, hi) < _TAME:
                return [(rest, (lo, hi))]
            if code == ops.DIV.code and max(lo, -hi) > 1 / _TAME:
                return [(rest, _outward(1 / lo, 1 / hi))]
        elif node in constants and max(-constants[node].lo, constants[node].hi) < _TAME:
            return [(_UNIT, constants[node][:2])]
        return None

    def _expand(self, root: int) -> dict[int, Pair]:
        """From the last node down, so that a node's weight is complete when its turn comes."""
        weights, heap, form = {root: _ONE}, [-root], {}
        while heap:
            node = -heapq.heappop(heap)
            weight = weights.pop(node)
            if node == _UNIT or (parts := self._linear_parts(node)) is None:
                form[node] = weight
                continue
            for part, factor in parts:
                if part not in weights:
                    heapq.heappush(heap, -part)
                _add_to(weights, part, _times(weight, factor))
            self._steps_left -= 1
            if self._steps_left < 0:
                raise TooLarge
        return form
