"""Bounds on problems that are convex, or convex but for a few variables.

An interior-point method suggests where tangents should touch, and how to weigh them. Their weighted
sum is a plane below the objective. Importing this package loads Arb.
"""

from ._enclosure import enclose_sublevel_set
from ._interior import Solution, solve
from ._losses import Losses
from ._plane import Planes, planes_below
from ._program import Program

__all__ = [
    "Losses",
    "Planes",
    "Program",
    "Solution",
    "enclose_sublevel_set",
    "planes_below",
    "solve",
]
