"""AMPL's .nl format, which Pyomo and JuMP write too."""

from ._header import is_nl
from ._model import read_problem

__all__ = ["is_nl", "read_problem"]
