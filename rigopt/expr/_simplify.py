"""Simplification as the graph is built.

Every rule keeps both the value and the domain. So `x - x`, `x / x`, `0 * log(x)` and `sqrt(x)**2`
stay as they are written.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation
from rigopt.rules._span import Grade

from ._column import Column
from ._graph import MAX_EXACT_BITS, Graph
from ._tape import Tape
from ._written import WrittenGraph

_RATIONAL: dict[Operation, Callable[..., Fraction | int]] = {
    ops.NEG: operator.neg,
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.DIV: operator.truediv,
    ops.SQUARE: lambda x: x * x,
    ops.POWER: operator.pow,
    ops.ABS: abs,
    ops.MIN: min,
    ops.MAX: max,
    ops.SIGN: lambda x: (x > 0) - (x < 0),
    ops.FLOOR: lambda x: x.__floor__(),
    ops.CEIL: lambda x: x.__ceil__(),
    ops.LESS: operator.lt,
    ops.EQUAL: operator.eq,
    ops.CHAIN: operator.mul,
}
COMMUTATIVE = {ops.ADD, ops.MUL, ops.CHAIN, ops.MIN, ops.MAX, ops.EQUAL, ops.HYPOT}


def apply(graph: Graph, op: Operation, *arguments: int) -> int:
    """The node for `op` on these nodes."""
    if graph.is_as_written:
        return graph.operation(op, *arguments)
    constants = graph.constants
    if op is ops.REAL_POWER and arguments[1] in constants:
        op = ops.POWER
    if arguments[0] in constants and all(a in constants for a in arguments):
        if (key := (op.code, *arguments)) not in graph.folded:
            graph.folded[key] = _fold(graph, op, arguments)
        return graph.folded[key]
    rule = _RULES.get(op)
    if rule is not None and (simpler := rule(graph, *arguments)) is not None:
        return simpler
    if op in COMMUTATIVE and arguments[0] > arguments[1]:
        arguments = arguments[::-1]
    return graph.operation(op, *arguments)


def fma(graph: Graph, x: int, y: int, z: int) -> int:
    """x·y + z. Only a program as written tells it from the two operations."""
    if isinstance(graph, WrittenGraph):
        return graph.fma(x, y, z)
    return apply(graph, ops.ADD, apply(graph, ops.MUL, x, y), z)


def transplant(
    old: Graph, outputs: Sequence[int], new: Graph, variables: Sequence[int] = ()
) -> list[int]:
    """The same functions in another graph, whose first inputs stand for `variables`, or for all."""
    twins = dict(zip(variables or range(old.dimension), new.inputs, strict=False))
    return substitute(old, outputs, new, twins)


def substitute(old: Graph, outputs: Sequence[int], new: Graph, given: dict[int, int]) -> list[int]:
    """The same in general: some nodes of the old graph, as its variables, have `given` twins."""
    twins = dict(given)
    for node in old.needed_by(outputs, given=given):
        if (op := old.op(node)) is not None:
            twins[node] = apply(new, op, *(twins[argument] for argument in old.nodes[node][1:]))
        elif node in old.columns:
            twins[node] = new.column(old.columns[node])
        elif node in old.constants:
            lo, hi, exact = old.constants[node]
            twins[node] = new.enclosed(object(), lo, hi) if exact is None else new.constant(exact)
            if node in old.uncertain:
                new.uncertain.add(twins[node])
    return [twins[output] for output in outputs]


def rewritten(graph: Graph, roots: Sequence[int], twins: Mapping[int, int]) -> list[int]:
    """The roots with some nodes replaced by their twins."""
    new = dict(twins)
    for node in graph.needed_by(roots):
        if node not in new and (op := graph.op(node)) is not None:
            arguments = graph.nodes[node][1:]
            if not new.keys().isdisjoint(arguments):
                new[node] = apply(graph, op, *(new.get(a, a) for a in arguments))
    return [new.get(root, root) for root in roots]


def _bits(x: Fraction | int) -> int:
    return x.numerator.bit_length() + x.denominator.bit_length()


def _fold_exactly(op: Operation, values: list[Fraction]) -> Fraction | int | None:
    if op is ops.POWER and (
        values[1].denominator != 1 or _bits(values[0]) * abs(values[1]) > MAX_EXACT_BITS
    ):
        return None
    try:
        result = _RATIONAL[op](*values)
    except ZeroDivisionError:
        return None
    return result if _bits(result) <= MAX_EXACT_BITS else None


def _fold(graph: Graph, op: Operation, arguments: tuple[int, ...]) -> int:
    values = [graph.exact(a) for a in arguments]
    if op in _RATIONAL and None not in values:
        result = _fold_exactly(op, [Fraction(v) for v in values if v is not None])
        if result is not None:
            return graph.constant(result)
    node = graph.operation(op, *arguments)
    has_rows = op is not ops.SUM and any(a in graph.columns for a in arguments)
    value = _fold_rows(graph, op, node) if has_rows else _fold_number(graph, node)
    if value != node and graph.uncertain.intersection(arguments) and graph.exact(value) is None:
        graph.uncertain.add(value)
    return value


def _fold_number(graph: Graph, node: int) -> int:
    value, grade = Tape(graph, [node]).evaluate(Interval.entire((1, 0)))
    if grade.item() < Grade.DEFINED or value.is_empty.any():
        return node  # as a constant it would pass for defined
    return graph.enclosed(("value of", node), value.lo.item(), value.hi.item())


def _fold_rows(graph: Graph, op: Operation, node: int) -> int:
    """An operation on columns and numbers gives a column."""
    arguments = graph.nodes[node][1:]
    columns = {a: graph.columns[a].values for a in arguments if a in graph.columns}
    bounds = np.empty((2, max(map(len, columns.values())), op.arity))
    for position, a in enumerate(arguments):
        operand = columns[a] if a in columns else graph.constants[a]
        bounds[0, :, position], bounds[1, :, position] = operand.lo, operand.hi
    alone = Graph(op.arity)
    tape = Tape(alone, [alone.operation(op, *alone.inputs)])
    values, grades = tape.evaluate(from_bounds(*bounds))
    if grades.min() < Grade.DEFINED or values.is_empty.any():
        return node
    return graph.column(Column(values[:, 0]), ("value of", node))


def _neg(graph: Graph, x: int) -> int | None:
    return graph.nodes[x][1] if graph.op(x) is ops.NEG else None


def _add(graph: Graph, x: int, y: int) -> int | None:
    return y if x == graph.zero else x if y == graph.zero else None


def _sub(graph: Graph, x: int, y: int) -> int | None:
    return x if y == graph.zero else apply(graph, ops.NEG, y) if x == graph.zero else None


def _fuse(graph: Graph, x: int, y: int) -> int | None:
    """x·y as one operation, which does not lose the link between the factors.

    x·log x then has its exact range on every box, and is known to be convex.
    """
    if x == y and x not in graph.constants:
        return graph.operation(ops.SQUARE, x)
    for a, b in (x, y), (y, x):
        if graph.nodes[b] == (ops.LOG.code, a):
            return graph.operation(ops.XLOGX, a)
    return None


def _split_factor(graph: Graph, x: int) -> tuple[int | None, int]:
    """x as a constant times the rest. An extreme constant stays: it may prevent an overflow."""
    code, *factors = graph.nodes[x]
    if code == ops.MUL.code:
        for factor, rest in factors, factors[::-1]:
            constant = graph.constants.get(factor)
            if constant is not None and 1e-30 < abs(constant.lo) < 1e30:
                return factor, rest
    return None, x


def _drawing_out(graph: Graph, core: Callable[[Graph, int, int], int], x: int, y: int) -> int:
    """Python reads -3*x*y as ((-3)*x)*y. As −3·(x·y), it shares x·y with other terms."""
    negated = graph.op(x) is ops.NEG
    factor, x = _split_factor(graph, graph.nodes[x][1] if negated else x)
    result = core(graph, x, y)
    if factor is not None:
        result = graph.operation(ops.MUL, *sorted((factor, result)))
    return graph.operation(ops.NEG, result) if negated else result


def _product(graph: Graph, x: int, y: int) -> int:
    if (fused := _fuse(graph, x, y)) is not None:
        return fused
    code, *factors = graph.nodes[x]
    if code == ops.MUL.code:
        for near, far in factors, factors[::-1]:
            if (fused := _fuse(graph, near, y)) is not None:
                return graph.operation(ops.MUL, *sorted((far, fused)))
    return graph.operation(ops.MUL, *sorted((x, y)))


def _mul(graph: Graph, x: int, y: int) -> int | None:
    if graph.one in (x, y):
        return y if x == graph.one else x
    if x in graph.constants or y in graph.constants:
        return None
    fused = _fuse(graph, x, y)
    return _drawing_out(graph, _product, x, y) if fused is None else fused


def _quotient(graph: Graph, x: int, y: int) -> int:
    """sin(y)/y as one operation has a tight range on every box, also in a sum over data."""
    sine = (ops.SIN.code, y)
    code, *factors = graph.nodes[x]
    if graph.nodes[x] == sine:
        return graph.operation(ops.SINC, y)
    if code == ops.MUL.code:
        for near, far in factors, factors[::-1]:
            if graph.nodes[near] == sine:
                return graph.operation(ops.MUL, far, graph.operation(ops.SINC, y))
    return graph.operation(ops.DIV, x, y)


def _div(graph: Graph, x: int, y: int) -> int | None:
    if y in graph.constants:
        return x if y == graph.one else None
    return _drawing_out(graph, _quotient, x, y)


def _real_power(graph: Graph, x: int, y: int) -> int | None:
    if x != y:
        return None
    # As a power of intervals, x^x would be all of [0, 1] near 0.
    positive, rest = apply(graph, ops.LESS, graph.zero, x), apply(graph, ops.MIN, x, graph.zero)
    smooth = graph.operation(ops.EXP, graph.operation(ops.XLOGX, x))
    return graph.operation(ops.WHERE, positive, smooth, graph.operation(ops.REAL_POWER, rest, rest))


def _power(graph: Graph, x: int, y: int) -> int | None:
    exponent = graph.exact(y)
    if exponent in (2, 0.5):
        return apply(graph, ops.SQUARE if exponent == 2 else ops.SQRT, x)
    return x if exponent == 1 else None


def _where(graph: Graph, condition: int, yes: int, no: int) -> int | None:
    return yes if condition == graph.one else no if condition == graph.zero else None


def _chain(graph: Graph, x: int, y: int) -> int | None:
    if graph.zero in (x, y):
        return graph.zero  # by the definition of this product
    return y if x == graph.one else x if y == graph.one else None


_RULES: dict[Operation, Callable[..., int | None]] = {
    ops.NEG: _neg,
    ops.ADD: _add,
    ops.SUB: _sub,
    ops.MUL: _mul,
    ops.DIV: _div,
    ops.REAL_POWER: _real_power,
    ops.POWER: _power,
    ops.WHERE: _where,
    ops.CHAIN: _chain,
}
