"""Deciding candidates in rationals: roots on an edge, multiple roots, and surplus equations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._graph import Graph, Rational
from rigopt.expr._simplify import transplant
from rigopt.expr._tape import Tape
from rigopt.interval import Interval
from rigopt.interval._interval import concatenate, from_bounds
from rigopt.interval._numbers import is_greater, round_out
from rigopt.model._box import Box
from rigopt.search.engine import Flags, any_side, nonempty
from rigopt.verify._equations import Equations
from rigopt.verify._feasible import Feasibility, exact_end
from rigopt.verify._multiple import is_only_root
from rigopt.verify._suggest import settle
from rigopt.verify.linear._inflation import VerificationError

Point = dict[int, Rational]  # of the variables that are not fixed

_FRINGE = 1e-2  # rounding errors may scatter candidates so far around a multiple root
_NEAR = 1e-12  # a bound or an inequality that is so near to a root is taken to pass through it
_MAX_NODES = 200_000  # for all candidates together


def decide_exactly(
    system: System, box: Box, roots: Interval, candidates: Interval
) -> tuple[Interval, Interval]:
    """The roots and the candidates, after those are gone in which one point solves the equations.

    That point is then a root, or it is on record already, or it violates a bound or an inequality.
    """
    is_open, free = np.ones(len(candidates), bool), ~box.is_fixed
    for row in range(min(len(candidates), _MAX_NODES // len(system.tape) + 1)):
        system.graph.watch()
        if not is_open[row] or not np.isfinite(candidates[row].mag).all():
            continue
        for x in _guesses(box, candidates[row]):
            if (is_root := _is_root(system, box, x)) is None:
                continue
            enclosure = _enclosure(box, x)
            settled = _without_others(system, box, x, candidates, row)
            is_open &= ~settled
            if is_root and settled.any() and not _inside(enclosure[free], roots[:, free]).any():
                roots = concatenate([roots, enclosure[None]])
            break
        else:
            found = _by_elimination(system, box, candidates[row])
            if found is not None and not nonempty(roots & found).any():
                roots, is_open[row] = concatenate([roots, found[None]]), False
    return roots, candidates[is_open]


def _by_elimination(system: System, box: Box, candidate: Interval) -> Interval | None:
    """An enclosure of one root, which need not be rational. The candidate has no other.

    It is a feasible point of the system, at which what is in doubt follows from the other rows.
    """
    equations = Equations(system, ~box.is_fixed)
    if box.integers or not (equations.can_isolate and equations.isolate(candidate[None])[0][0]):
        return None
    problem = System(system.graph, system.constraints, system.graph.zero)
    if problem.jacobian is None or (face := settle(problem, box, candidate.mid, _NEAR)) is None:
        return None
    try:
        found = Feasibility(problem, box).enclose(face)
    except VerificationError:
        return None
    return found if equations.isolate((found | candidate)[None])[0][0] else None


def meeting(boxes: Interval, others: Interval) -> Interval:
    """Those of the boxes that meet one of the others."""
    meets = np.zeros(len(boxes), bool)
    for other in others:
        meets |= nonempty(boxes & other)
    return boxes[meets]


def _inside(boxes: Interval, others: Interval) -> Flags:
    return ~any_side((boxes.lo < others.lo) | (boxes.hi > others.hi))


def _simplest(lo: Fraction, hi: Fraction) -> Fraction:
    """The fraction between them with the least denominator, by their continued fractions."""
    if hi < 0:
        return -_simplest(-hi, -lo)
    if (whole := max(math.ceil(lo), 0)) <= hi:
        return Fraction(whole)
    return whole - 1 + 1 / _simplest(1 / (hi - whole + 1), 1 / (lo - whole + 1))


def _guesses(box: Box, candidate: Interval) -> Iterator[Point]:
    """The simplest point in the candidate; then the same on the bounds that it touches."""
    simplest, on_bounds = Point(), Point()
    for i in np.flatnonzero(~box.is_fixed).tolist():
        lo, hi = Fraction(candidate.lo[i]), Fraction(candidate.hi[i])
        simplest[i] = _simplest(lo, hi)
        ends = (end for end in map(exact_end, box.exact[i]) if end is not None)
        on_bounds[i] = next((end for end in ends if lo <= end <= hi), simplest[i])
    yield simplest
    if on_bounds != simplest:
        yield on_bounds


def _enclosure(box: Box, x: Point) -> Interval:
    lo, hi = box.outer.lo.copy(), box.outer.hi.copy()
    for i, value in x.items():
        lo[i], hi[i] = round_out(value)
    return from_bounds(lo + 0.0, hi + 0.0)


def _is_root(system: System, box: Box, x: Point) -> bool | None:
    """Whether a point that solves the equations is admitted. None if either is not proved."""
    graph = Graph(box.dimension, x)  # in which the rows fold to constants, in rationals
    graph.watch = system.graph.watch
    values, grades = Tape(graph, transplant(system.graph, system.nodes, graph)).evaluate(
        box.outer[None]
    )
    holds = system.holds(values, grades)[0]
    if not holds[: system.equations].all():
        return None
    is_admitted = not system.fails(values).any() and not any(
        x[i] % 1 for i in x.keys() & box.integers
    )
    for i, value in x.items():
        low, high = box.exact[i]
        if (low is None and value < float(box.inner_lo[i])) or (
            high is None and value > float(box.inner_hi[i])
        ):
            return None
        is_admitted &= low is None or not is_greater(low, value)
        is_admitted &= high is None or not is_greater(value, high)
    return None if is_admitted and not holds.all() else is_admitted


def _without_others(system: System, box: Box, x: Point, candidates: Interval, row: int) -> Flags:
    """The candidates in which only x solves the equations. If any, so it is in x's enclosure."""
    enclosure, equations = _enclosure(box, x), Equations(system, ~box.is_fixed)
    reach = _FRINGE * (1 + enclosure.mag)
    near = candidates[_inside(candidates, from_bounds(enclosure.lo - reach, enclosure.hi + reach))]
    regions = [candidates[row] | enclosure]
    if len(near) > 1:
        regions.insert(0, regions[0] | from_bounds(near.lo.min(axis=0), near.hi.max(axis=0)))
    for region in regions:
        is_regular = equations.can_isolate and equations.isolate(region[None])[0][0]
        if is_regular or is_only_root(system, x, region):
            return _inside(candidates, region)
    return np.zeros(len(candidates), bool)
