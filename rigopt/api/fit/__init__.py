"""`curve_fit` and its result."""

from ._call import curve_fit
from ._result import FitResult

__all__ = ["FitResult", "curve_fit"]
