"""Functions of integers whose values lie on a grid, as 0.5·n + m·n does."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction

from rigopt.rules import _operations as ops

from ._graph import VARIABLE, Graph
from ._linear import linear_form

_MAX_BITS = 200


def _common(a: Fraction, b: Fraction) -> Fraction:
    """The greatest number of which both are whole multiples."""
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))


def _unit(graph: Graph, node: int, units: list[Fraction]) -> Fraction | None:
    """A number of which an operation's value is a multiple, from those of its arguments."""
    op, last = graph.op(node), graph.exact(graph.nodes[node][-1])
    if op in (ops.ADD, ops.SUB, ops.MIN, ops.MAX):
        return _common(*units)
    if op in (ops.NEG, ops.ABS):
        return units[0]
    if op in (ops.MUL, ops.SQUARE):
        return units[0] * units[-1]
    if op is ops.DIV and last:
        return units[0] / units[1]
    if op is ops.POWER and last is not None and last in range(1, _MAX_BITS):
        return units[0] ** int(last)
    return None


def grid_of(graph: Graph, root: int, integers: Collection[int]) -> tuple[Fraction, Fraction] | None:
    """An offset and a positive step, if each value is the offset plus a whole number of steps."""
    form = linear_form(graph, root)
    offset, units = form.pop(graph.one, Fraction(0)), dict[int, Fraction]()
    for node in graph.needed_by(form):
        code, *arguments = graph.nodes[node]
        if code == VARIABLE:
            unit = Fraction(1) if arguments[0] in integers else None
        elif node in graph.constants:
            unit = None if (exact := graph.exact(node)) is None else abs(Fraction(exact))
        elif graph.op(node) in (ops.FLOOR, ops.CEIL, ops.SIGN):
            unit = Fraction(1)
        elif all(argument in units for argument in arguments):
            unit = _unit(graph, node, [units[argument] for argument in arguments])
        else:
            unit = None
        if unit is not None and (unit.numerator * unit.denominator).bit_length() <= _MAX_BITS:
            units[node] = unit
    step = Fraction(0)
    for node, weight in form.items():
        if node not in units:
            return None
        step = _common(step, weight * units[node])
    return (offset, step) if step else None
