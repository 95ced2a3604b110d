"""AMPL's .nl format, which Pyomo and JuMP write too, and the .sol file that answers it."""

from ._header import Header, is_nl, open_records
from ._model import read_problem
from ._solution import Solution, solution_text

__all__ = ["Header", "Solution", "is_nl", "open_records", "read_problem", "solution_text"]
