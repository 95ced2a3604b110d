"""A system rewritten, with further rows that it implies, so that its relaxation is tighter."""

from ._system import Reformulation, reformulate

__all__ = ["Reformulation", "reformulate"]
