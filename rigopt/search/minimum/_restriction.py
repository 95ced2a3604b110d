"""Proofs about a minimiser with integer variables: fix those, and prove the continuous rest.

Points whose integers differ are at least 1 apart. So a strict local minimiser of the restricted
problem is one of the whole, and its region has no width along the integer variables.
"""

from __future__ import annotations

import math

from rigopt.ad._objective import Objective
from rigopt.ad._system import System
from rigopt.interval import Interval
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box, box_of, exact_side
from rigopt.search.engine import nonempty, restricted
from rigopt.verify._minimizer import Minimizer, prove_minimizer
from rigopt.verify._optimality import Optimality
from rigopt.verify.linear._inflation import VerificationError

_PASSES = 10  # of propagation, in search of variables that the integers leave no choice


def _with_forced_values(system: System, box: Box) -> Box:
    """Fix each variable that has one feasible value, as x in 0 ≤ x ≤ M·y where y is 0.

    That loses no feasible point. Left free, it would make the active constraints dependent.
    """
    narrowed = system.tape.contract(box.outer[None], system.targets, _PASSES).boxes
    if not nonempty(narrowed).all():
        raise VerificationError("no point with these integers is feasible")
    lo, hi, sides = narrowed.lo[0], narrowed.hi[0], box.sides()
    for i in ((lo == hi) & (box.inner_lo <= lo) & (hi <= box.inner_hi)).nonzero()[0].tolist():
        sides[i] = exact_side(float(lo[i]), float(lo[i]))
    return box_of(sides, box.names)


def exact_bound(system: System, box: Box, sides: Interval) -> float:
    """A lower bound on a part of the box in which each integer variable has one value.

    It is infinite if no point there is feasible.
    """
    rest = restricted(system, box.with_integers_at(sides.mid), has_objective=True)
    values = rest.tape.evaluate(sides[None])[0]
    return math.inf if rest.fails(values).any() else float(values.lo[0, -1])


def prove_with_integers(system: System, box: Box, x: Floats) -> Minimizer:
    """Prove a minimiser that has the integers nearest to x, or raise VerificationError.

    The objective is the system's last row.
    """
    if (box.is_integer & ~box.is_fixed & (box.inner_lo > box.inner_hi)).any():
        # The enclosure of one integer would hold the others too, and so would its region.
        raise VerificationError("doubles cannot tell the values of an integer variable apart")
    box = _with_forced_values(system, box.with_integers_at(x))
    rest = restricted(system, box, has_objective=True)
    if box.is_fixed.all():
        values, grades = rest.tape.evaluate(box.outer[None])
        if not rest.holds(values, grades).all():
            raise VerificationError("the point is not proved feasible")
        return Minimizer(box.outer, box.outer, values[0, -1])
    if len(rest) > 1:
        return Optimality(rest, box).prove(x, with_region=True)
    return prove_minimizer(Objective(rest.graph, rest.nodes[0]), box, x, with_region=True)
