"""SymPy's expressions. SymPy is not imported here unless the user has done so."""

from ._assumptions import allow_integers, require_assumptions, with_assumed_integers
from ._reading import (
    is_sympy,
    read_constant,
    read_ends,
    read_values,
    require_assumptions_of,
    takes_arguments,
)

__all__ = [
    "allow_integers",
    "is_sympy",
    "read_constant",
    "read_ends",
    "read_values",
    "require_assumptions",
    "require_assumptions_of",
    "takes_arguments",
    "with_assumed_integers",
]
