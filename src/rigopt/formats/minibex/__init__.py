"""Minibex, the language in which IBEX's problems are written."""

from ._file import load

__all__ = ["load"]
