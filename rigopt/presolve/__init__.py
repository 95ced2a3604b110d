"""Exact presolve: a smaller problem with the same infimum and the same minimisers. Internal."""

from ._cases import with_integer_cases
from ._domains import with_domain_constraints
from ._postsolve import Postsolve
from ._rounds import presolve

__all__ = ["Postsolve", "presolve", "with_domain_constraints", "with_integer_cases"]
