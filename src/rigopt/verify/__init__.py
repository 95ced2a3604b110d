"""Proofs near an approximation: a root, a local minimum, a linear system, definiteness."""

from ._definite import is_positive_definite
from ._krawczyk import VerificationError
from ._local import local_minimum, root
from ._solve import solve

__all__ = ["VerificationError", "is_positive_definite", "local_minimum", "root", "solve"]
