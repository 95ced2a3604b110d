"""A plane below the objective, from any tangents and any multipliers. The proof rests on this.

At a feasible point, the objective is at least itself plus the other rows times multipliers that
are not negative. Each convex term in that sum is at least its tangent. An epigraph variable is at
least any mean of its functions, so it can be replaced by one if its coefficient is not negative.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rigopt.interval import Interval
from rigopt.interval._interval import choose, concatenate, from_bounds, point, replaced
from rigopt.interval._numbers import Floats

from ._interior import Solution
from ._program import Program

_LARGEST = 1e150  # of the multipliers


class Planes(NamedTuple):
    """At the feasible points of each box, the objective is at least constant + s·x.

    There s is one vector within `slopes`, the same for all points, and x has the variables of the
    program. A constant may be −∞.
    """

    constants: Floats  # (k,)
    slopes: Interval  # (k, n)


def _tame(x: Floats, least: float) -> Floats:
    return np.clip(np.nan_to_num(x), least, _LARGEST)


def planes_below(program: Program, boxes: Interval, found: Solution) -> Planes:
    """`found` must have the minorants and the linearisation of these boxes. All else is a hint."""
    n, owners = len(program.variables), program.owners
    tangents = [g.tangents(touch) for g, touch in zip(program.groups, found.touches, strict=True)]
    of_rests = [
        rest.tangents(boxes, found.z, minorant)
        for rest, minorant in zip(program.rests, found.minorants, strict=True)
    ]

    def below(multipliers: Interval) -> Interval:
        """An affine function of z below the sum of the rows with these multipliers, all ≥ 0."""
        total = multipliers @ program.affine
        constant = total[:, -1]
        for group, (constants, slopes) in zip(program.groups, tangents, strict=True):
            weights = multipliers[:, group.rows] * group.weights
            of_arguments = (weights[:, :, None] * slopes).reshape(len(boxes), -1)
            part = of_arguments @ group.matrix.reshape(-1, program.size + 1)
            total, constant = (
                total + part,
                constant + part[:, -1] + (weights * constants).sum(axis=1),
            )
        for rest, (constants, slopes) in zip(program.rests, of_rests, strict=True):
            weight, own = multipliers[:, rest.row], np.s_[:, rest.variables]
            total = replaced(total, own, total[own] + weight[:, None] * slopes)
            constant = constant + weight * constants
        return concatenate([total.T[:-1], constant[None]]).T

    multipliers, duals = _tame(found.multipliers, 0.0), point(_tame(found.duals, -_LARGEST))
    multipliers[:, 0] = 1.0
    total = below(point(multipliers * (owners == program.size)))
    if len(program.equations):
        total = total + duals @ program.equations
    is_valid = np.ones(len(boxes), bool)
    for depth in range(program.depths.max(initial=-1) + 1):
        # Only rows of lesser depth use these variables, so their coefficients are complete.
        own = n + np.flatnonzero(program.depths == depth)
        members = (owners == own[:, None]).astype(float)
        shares = point(multipliers + 1e-300)
        weights = total[:, own]
        is_valid &= (weights.lo >= 0).all(axis=1)
        # The rows' multipliers add up to the variable's coefficient, and so cancel it exactly.
        total = total + below(shares * ((weights / (shares @ members.T)) @ members))
    constant, slopes = total[:, -1], total[:, :n]
    if found.linearization is not None:
        weights, linked = total[:, :-1][:, program.feature_places], np.s_[:, program.linked]
        constant = constant + found.linearization.remainder(weights)
        slopes = replaced(
            slopes, linked, slopes[linked] + (weights[:, None] @ found.linearization.slopes)[:, 0]
        )
    is_valid &= ~total.is_empty.any(axis=1) & ~constant.is_empty
    paid = abs(duals).sum(axis=1) * program.tolerance
    constants = np.where(is_valid, (constant - paid).lo, -np.inf)
    return Planes(constants, choose(is_valid[:, None], slopes, from_bounds(0.0, 0.0)))
