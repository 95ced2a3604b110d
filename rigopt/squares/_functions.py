"""The Taylor model of each operation, from those of its arguments."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce

import numpy as np

from rigopt.ad._symbolic import forward_sweep
from rigopt.expr._graph import Graph
from rigopt.expr._simplify import substitute
from rigopt.interval import Interval
from rigopt.rules import _operations as ops
from rigopt.rules._operations import Operation
from rigopt.rules._span import Grade
from rigopt.tracing._symbols import Symbol

from ._models import Model, call, choice, collected, negative, plus, square, times, total, within

_TINY = 1e-100  # a radius, so that dividing by its square is harmless


def _upper(x: Symbol) -> Symbol:
    return call(ops.UPPER, x)


def _width(x: Symbol) -> Symbol:
    return _upper(x) + _upper(-x)


def _is_constant(a: Model) -> bool:
    """It only chooses a rule. Each rule holds for any number in a constant's range."""
    return len(a.terms) == 1 and not a.blame


def _only_range(value: Symbol, *arguments: Model) -> Model:
    varying = [a for a in arguments if not _is_constant(a)]
    if not varying:
        return Model.flat(value)
    shares = reduce(plus, varying).shares()
    return Model.flat(value).blamed(within(_width(value), -0.5, 0.5), shares)


def _where_better(is_valid: Symbol, model: Model, flat: Model) -> Model:
    """The model must hold if `is_valid` is surely 1. Otherwise the choice includes the flat one."""
    is_narrower = call(ops.LESS, _width(model.terms[()]), _width(flat.range))
    return choice(is_valid * is_narrower, model, flat)._replace(range=flat.range)


@cache
def _derivatives(op: Operation, position: int) -> tuple[Graph, list[int]]:
    """φ and its first four derivatives, in terms of this argument and of the other one."""
    graph = Graph(2)
    nodes = [graph.operation(op, *[position, 1 - position][: op.arity])]
    for _ in range(4):
        nodes += forward_sweep(graph, nodes[-1:], {0: graph.one})
    return graph, nodes


def _parabola(
    phi: Callable[[int, Symbol], Symbol], c: Symbol, h: Symbol
) -> tuple[Symbol, Symbol, Symbol, Symbol]:
    """(a₀, a₁, a₂, e), so that φ(c + h·s) is within e of a₀ + a₁·s + a₂·s² for |s| ≤ 1.

    `phi(k, t)` is the kth derivative, and φ must be smooth there. The parabola meets φ at
    Chebyshev's points, 0 and ±√3/2. So its error is a third divided difference times s³ − ¾s, whose
    size is greatest, ¼, at both ends. If the fourth derivative keeps its sign, that difference is
    monotone in s, and then the error too is greatest at an end.
    """
    root, around = np.sqrt(Interval(3.0)), c + within(h, -1, 1)
    left, middle, right = phi(0, c - (step := h * (root / 2))), phi(0, c), phi(0, c + step)
    slope = (right - left) * (1 / root)
    bend = ((right - middle) + (left - middle)) * (Interval(2.0) / 3)
    misses = (phi(0, c + h) - middle - bend - slope, phi(0, c - h) - middle - bend + slope)
    anywhere = abs(phi(3, around)) * h * h * h * (Interval(1.0) / 24)
    keeps_sign = call(ops.LESS, 0, abs(phi(4, around)))
    error = call(ops.WHERE, keeps_sign, call(ops.MAX, *map(abs, misses)), anywhere)
    return middle, slope, bend, error


def _curve(op: Operation, position: int, argument: Model, other: Symbol) -> Model:
    """An operation φ of which only one argument varies."""
    jet, orders = _derivatives(op, position)
    graph, t = other.graph, argument.range

    def phi(order: int, x: Symbol) -> Symbol:
        return Symbol(graph, *substitute(jet, [orders[order]], graph, {0: x.node, 1: other.node}))

    c = _upper((_upper(t) - _upper(-t)) * 0.5)
    h = _upper(abs(t - c) + _TINY)  # so wherever the argument is defined, it is within h of c
    middle, slope, bend, error = _parabola(phi, c, h)
    slope, bend, error = slope * (scale := 1 / h), bend * scale * scale, within(error, -1, 1)

    # With the argument as c + d + p, where p has no constant term, expand the parabola in p.
    d = argument.terms[()] - c
    p = Model(t, {monomial: x for monomial, x in argument.terms.items() if monomial}, {})
    rate = slope + bend * (d + d)
    bent = times(Model.flat(bend), square(p))
    terms = collected(
        [((), middle + slope * d + bend * call(ops.SQUARE, d) + error)],
        ((monomial, rate * x) for monomial, x in p.terms.items()),
        bent.terms.items(),
    )
    blame = collected(((v, rate * x) for v, x in argument.blame.items()), bent.blame.items())
    model = Model(phi(0, t), terms, blame).blamed(error, argument.shares())
    grade = call(ops.GRADE, phi(0, c + within(h, -1, 1)))
    is_smooth = call(ops.EQUAL, grade, int(Grade.SMOOTH))
    return _where_better(is_smooth, model, _only_range(model.range, argument))


def _quotient(a: Model, b: Model) -> Model:
    return times(a, model_of(ops.DIV, Model.flat(a.range._lift(1)), b))


def _power(op: Operation, a: Model, b: Model) -> Model:
    """For a positive base it is exp(b·log a)."""
    through_logarithm = model_of(ops.EXP, times(b, model_of(ops.LOG, a)))
    flat = _only_range(call(op, a.range, b.range), a, b)
    return _where_better(call(ops.LESS, 0, a.range), through_logarithm, flat)


_RULES: dict[Operation, Callable[..., Model]] = {
    ops.NEG: negative,
    ops.ADD: plus,
    ops.SUB: lambda a, b: plus(a, negative(b)),
    ops.SUM: total,
    ops.MUL: times,
    ops.SQUARE: square,
    ops.DIV: _quotient,
    ops.POW: lambda a, b: _power(ops.POW, a, b),
    ops.REAL_POWER: lambda a, b: _power(ops.REAL_POWER, a, b),
    ops.HYPOT: lambda a, b: model_of(ops.SQRT, plus(square(a), square(b))),
    ops.MIN: lambda a, b: choice(call(ops.LESS, a.range, b.range), a, b),
    ops.MAX: lambda a, b: choice(call(ops.LESS, b.range, a.range), a, b),
    ops.WHERE: lambda condition, a, b: choice(condition.range, a, b),
}
_NEVER_CURVES = {ops.NEG, ops.ADD, ops.SUB, ops.MUL, ops.SQUARE, ops.MIN, ops.MAX}


def model_of(op: Operation, *arguments: Model) -> Model:
    value = call(op, *(a.range for a in arguments))
    varying = [position for position, a in enumerate(arguments) if not _is_constant(a)]
    if not varying:
        return Model.flat(value)
    is_scaled = op is ops.DIV and varying == [0]
    if len(varying) == 1 and op.strict and op not in _NEVER_CURVES and not is_scaled:
        (position,) = varying
        return _curve(op, position, arguments[position], arguments[position - 1].range)
    if op in _RULES:
        return _RULES[op](*arguments)._replace(range=value)
    return _only_range(value, *arguments)
