"""Proofs near an approximation: a root, a local minimum, a positive definite matrix."""

from ._definite import is_positive_definite
from ._krawczyk import VerificationError
from ._local import local_minimum, root

__all__ = ["VerificationError", "is_positive_definite", "local_minimum", "root"]
