"""The steps that a box goes through, in their order. A goal takes those that serve its problem."""

from pkgutil import resolve_name
from typing import Any


def _steps(*names: str) -> list[Any]:
    return [resolve_name(f"{__name__}.{name}") for name in names]


FOR_MINIMUM = _steps(
    "_regions:ProvedRegions",
    "_propagation:Propagation",
    "_tangents:TangentPlane",
    "_tangents:SublevelSet",
    "_derivatives:Gradient",
    "_derivatives:Jacobian",
    "_monotonicity:Monotonicity",
    "_mean_value:Centres",
    "_mean_value:MeanValue",
    "_lagrangian:Lagrangian",
    "_fritz_john:FritzJohn",
    "_singularities:SingularBound",
    "_least_squares:GaussNewtonSearch",
    "_least_squares:NumeratorBound",
    "_least_squares:ResidualBound",
    "_growth:GrowthBound",
    "_logarithms:LogarithmicBounds",
    "_tangents:ConvexBound",
    "_second_order:SecondOrder",
    "_shaving:Shaving",
    "_relaxation_bound:RelaxationBound",
    "_relaxation_bound:LateRelaxation",
    "_linear_parameters:LinearParameters",  # its hints must have the last word
    "_heuristics:TrialPoints",
    "_heuristics:Repair",
    "_heuristics:LocalSearch",
    "_multistart:Multistart",
    "_heuristics:MinimizerProof",
    # These gain most from a good incumbent, and it may make them needless.
    "_separation:SeparateParts",
    "_cases:Cases",
    "_bound_tightening:BoundTightening",
    # Bernstein's steps come last, so that they are credited only with what the others left.
    "_bernstein:BernsteinBound",
    "_bernstein:BernsteinCuts",
    "_tangents:NonconvexSides",  # its hints replace all others
)

# With integer variables, these come first. Most boxes are then split without the steps above.
FOR_INTEGERS = _steps(
    "_integer_relaxation:IntegerRelaxation",
    "_grids:Divisibility",
    "_separation:SeparateParts",
    "_grids:ObjectiveGrid",
    "_diving:WholeSolutions",
    "_diving:Diving",
    "_integer_relaxation:StrongBranching",
)

FOR_ROOTS = _steps(
    "_grids:Divisibility",
    "_propagation:Propagation",
    "_growth:GrowthExclusion",
    "_logarithms:LogarithmicBounds",
    "_singularities:SingularExclusion",
    "_newton:WholeBoxes",
    "_derivatives:Jacobian",
    "_newton:Newton",
    "_newton:Isolation",
    "_shaving:Shaving",
    "_bound_tightening:DelayedTightening",
    "_bernstein:BernsteinNewton",
)
