"""Exact presolve: a smaller problem with the same infimum and the same minimisers. Internal."""

from ._postsolve import Postsolve
from ._rounds import presolve

__all__ = ["Postsolve", "presolve"]
