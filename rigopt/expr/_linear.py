"""Exact linear algebra on nodes: the terms of a sum, and which equations follow from others."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from rigopt.rules import _operations as ops

from ._graph import MAX_EXACT_BITS, Graph, Rational

Form = dict[int, Fraction]  # coefficients, by the nodes that are not linear in others

_MAX_STEPS = 200_000
_PRIME = 2**61 - 1


def _rational(value: Rational) -> Fraction | int:
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() else Fraction(*value.as_integer_ratio())


def _parts(graph: Graph, node: int) -> list[tuple[int, Fraction | int]] | None:
    op, arguments = graph.op(node), graph.nodes[node][1:]
    if op is ops.ADD or op is ops.SUB:
        return [(arguments[0], 1), (arguments[1], 1 if op is ops.ADD else -1)]
    if op is ops.NEG:
        return [(arguments[0], -1)]
    if op is ops.MUL:
        for factor, rest in arguments, arguments[::-1]:
            if (value := graph.exact(factor)) is not None:
                return [(rest, _rational(value))]
    if op is ops.DIV and (value := graph.exact(arguments[1])):
        return [(arguments[0], 1 / Fraction(value))]
    if node != graph.one and (value := graph.exact(node)) is not None:
        return [(graph.one, _rational(value))]
    return None


def linear_form(graph: Graph, root: int) -> Form:
    """The root is defined just where all these nodes are, even those with a weight of zero."""
    form: Form = {}
    weights: dict[int, Fraction | int] = {root: 1}  # most stay ±1, and fractions are slow
    heap = [-root]
    while heap:
        node = -heapq.heappop(heap)
        weight = weights.pop(node)
        parts = None if node < graph.dimension else _parts(graph, node)
        if parts is None or _is_huge(weight):
            weight = weight + form[node] if node in form else weight
            form[node] = Fraction(weight) if isinstance(weight, int) else weight
            continue
        for part, factor in parts:
            share = factor if type(weight) is int and weight == 1 else weight * factor
            if part in weights:
                weights[part] += share
            else:
                weights[part] = share
                heapq.heappush(heap, -part)
    return form


def _is_huge(weight: Fraction | int) -> bool:
    return max(abs(weight.numerator), weight.denominator).bit_length() > MAX_EXACT_BITS


def implied(graph: Graph, nodes: Sequence[int]) -> list[bool]:
    """For each node, whether it is proved a linear combination of earlier ones that are not.

    Where they are all defined, it is then zero if those are.
    """
    forms = []
    for node in nodes:
        graph.watch()
        forms.append(linear_form(graph, node))
    return dependent(forms, graph.watch)


def dependent(forms: Sequence[Form], is_late: Callable[[], bool | None]) -> list[bool]:
    """The same for forms. Those that are not reached in time count as independent.

    Rationals grow with each step, so a trial modulo a prime goes first. It only saves time: what it
    might overlook is merely not proved.
    """
    if len(forms) < 2:
        return [not any(form.values()) for form in forms]
    from flint import fmpq, nmod  # slow to import

    def residue(numerator: int, denominator: int) -> nmod:
        return nmod(numerator, _PRIME) / nmod(denominator % _PRIME or 1, _PRIME)

    if not any(flags := _eliminate(forms, residue, is_late)):
        return flags
    return _eliminate(forms, fmpq, is_late)


def _eliminate(
    forms: Sequence[Form], number: Callable[[int, int], Any], is_late: Callable[[], bool | None]
) -> list[bool]:
    """Which forms Gaussian elimination reduces to zero, in the field of `number`."""
    pivots: list[tuple[int, dict[int, Any]]] = []
    flags, steps = [False] * len(forms), 0
    for index, given in enumerate(forms):
        if is_late():
            break
        form = {key: x for key, w in given.items() if (x := number(w.numerator, w.denominator))}
        for pivot, row in pivots:
            if pivot in form and (steps := steps + len(row)) < _MAX_STEPS:
                factor = form[pivot] / row[pivot]
                form |= {key: form.get(key, 0) - factor * value for key, value in row.items()}
                form = {key: value for key, value in form.items() if value}
        flags[index] = not form
        if form:
            pivots.append((max(form), form))
    return flags
