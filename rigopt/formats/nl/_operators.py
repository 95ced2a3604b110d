"""The operators of the .nl format, by their codes, and the nodes that they stand for."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from rigopt.expr._graph import MAX_NODES, GraphTooLargeError
from rigopt.rules import _operations as ops
from rigopt.tracing._symbols import Condition, Symbol

PIECEWISE_LINEAR = 64


class Operator(NamedTuple):
    arity: int | None  # None if the file gives the number of operands
    build: Callable[..., Symbol]


def _plain(op: ops.Operation) -> Operator:
    return Operator(op.arity, partial(Symbol._apply, op))


def _add(total: Symbol, term: Symbol) -> Symbol:
    """A negated term is subtracted, as in text. Pyomo writes x − y as x + (−1)·y."""
    graph = term.graph
    code, *arguments = graph.nodes[term.node]
    if code == ops.MUL.code and (minus_one := graph.constant(-1)) in arguments:
        arguments.remove(minus_one)
        code = ops.NEG.code
    if code == ops.NEG.code:
        return Symbol._apply(ops.SUB, total, Symbol(graph, arguments[0]))
    return Symbol._apply(ops.ADD, total, term)


def total(*terms: Symbol) -> Symbol:
    return reduce(_add, terms)


def _folded(op: ops.Operation) -> Operator:
    return Operator(None, lambda *values: reduce(partial(Symbol._apply, op), values))


def _on_truths(arity: int | None, rule: Callable[..., Symbol]) -> Operator:
    """A number is true unless it is zero."""
    return Operator(arity, lambda *values: rule(*(x._truth() for x in values)))


def _all(*truths: Condition) -> Condition:
    return reduce(operator.and_, truths)


def _any(*truths: Condition) -> Condition:
    return reduce(operator.or_, truths)


def _count(*truths: Condition) -> Symbol:
    return total(*(truth._number() for truth in truths))


def _choose(condition: Symbol, yes: Symbol, no: Symbol) -> Symbol:
    """Only the branch that is taken has to be defined."""
    return Symbol._apply(ops.WHERE, condition._truth(), yes, no)


def _occurrences(value: Symbol, *others: Symbol) -> Symbol:
    return _count(*(value == x for x in others)) if others else value * 0


def _all_different(*values: Symbol) -> Condition:
    if len(values) ** 2 > MAX_NODES:
        raise GraphTooLargeError(f"alldiff of {len(values):,} values has too many pairs")
    return _all(values[0] == values[0], *(x != y for x, y in combinations(values, 2)))


def _piecewise_linear(*operands: Symbol) -> Symbol:
    """Of slopes and breakpoints in turn, then x: the integral of the slope from 0 to x."""
    slopes, breakpoints, x = operands[:-1:2], operands[1:-1:2], operands[-1]
    values: list[Any] = [x.graph.exact(number.node) for number in operands[:-1]]
    if None in values or any(a > b for a, b in pairwise(values[1::2])):
        raise ValueError("a piecewise-linear term needs numbers, with its breakpoints in order")
    ramp = partial(Symbol._apply, ops.MAX, 0)
    bends = (
        (after - before) * (ramp(x - at) - ramp(-at))
        for (before, after), at in zip(pairwise(slopes), breakpoints, strict=True)
    )
    return total(slopes[0] * x, *bends)


def _in_decimals(to_integer: Callable[[Symbol], Symbol], x: Symbol, places: Symbol) -> Symbol:
    count = x.graph.exact(places.node)
    if count is None or count % 1 or not -308 <= count <= 308:
        raise ValueError("trunc is supported only to a fixed, whole number of places")
    scale = Symbol._power(10, places)
    return to_integer(x * scale) / scale


OPERATORS: dict[int, Operator] = {
    0: Operator(2, _add),
    1: _plain(ops.SUB),
    2: _plain(ops.MUL),
    3: _plain(ops.DIV),
    4: Operator(2, lambda x, y: x - y * (x / y).trunc()),  # mod, with the sign of x as in C
    5: _plain(ops.REAL_POWER),
    6: Operator(2, lambda x, y: Symbol._apply(ops.MAX, x - y, 0)),  # less
    11: _folded(ops.MIN),
    12: _folded(ops.MAX),
    13: _plain(ops.FLOOR),
    14: _plain(ops.CEIL),
    15: _plain(ops.ABS),
    16: _plain(ops.NEG),
    20: _on_truths(2, _any),
    21: _on_truths(2, _all),
    22: Operator(2, operator.lt),
    23: Operator(2, operator.le),
    24: Operator(2, operator.eq),
    28: Operator(2, operator.ge),
    29: Operator(2, operator.gt),
    30: Operator(2, operator.ne),
    34: _on_truths(1, operator.invert),
    35: Operator(3, _choose),
    37: _plain(ops.TANH),
    38: _plain(ops.TAN),
    39: _plain(ops.SQRT),
    40: _plain(ops.SINH),
    41: _plain(ops.SIN),
    42: _plain(ops.LOG10),
    43: _plain(ops.LOG),
    44: _plain(ops.EXP),
    45: _plain(ops.COSH),
    46: _plain(ops.COS),
    47: _plain(ops.ATANH),
    48: _plain(ops.ATAN2),
    49: _plain(ops.ATAN),
    50: _plain(ops.ASINH),
    51: _plain(ops.ASIN),
    52: _plain(ops.ACOSH),
    53: _plain(ops.ACOS),
    54: Operator(None, total),
    55: Operator(2, lambda x, y: (x / y).trunc()),  # div
    58: Operator(2, partial(_in_decimals, Symbol.trunc)),
    59: _on_truths(None, _count),
    60: Operator(None, _occurrences),  # numberof
    62: Operator(2, operator.le),  # atleast: a number, and a count
    63: Operator(2, operator.ge),  # atmost
    PIECEWISE_LINEAR: Operator(None, _piecewise_linear),
    66: Operator(2, operator.eq),  # exactly
    67: Operator(2, operator.gt),  # not atleast
    68: Operator(2, operator.lt),  # not atmost
    69: Operator(2, operator.ne),  # not exactly
    70: _on_truths(None, _all),
    71: _on_truths(None, _any),
    72: _on_truths(3, _choose),  # implies, with an else
    73: _on_truths(2, lambda a, b: _choose(a, b, ~b)),  # if and only if
    74: Operator(None, _all_different),
    75: Operator(None, lambda *values: ~_all_different(*values)),
    76: _plain(ops.REAL_POWER),  # to a constant exponent
    77: _plain(ops.SQUARE),
    78: _plain(ops.REAL_POWER),  # of a constant base
}

# How ties are rounded depends on the build of AMPL's library, and strings are no numbers.
UNSUPPORTED = {56: "precision", 57: "round", 61: "numberof on strings", 65: "if on strings"}
