"""Global questions about real functions, answered with proofs."""

from . import _old_pickles as _old_pickles
from . import _stored, ad, bernstein, verify
from ._version import __version__ as __version__
from .ad import gradient, hessian, jacobian
from .api._functions import abs as abs
from .api._functions import (
    acos,
    acosh,
    asin,
    asinh,
    atan,
    atan2,
    atanh,
    cbrt,
    ceil,
    cos,
    cosh,
    digamma,
    erf,
    erfc,
    exp,
    exp2,
    expm1,
    floor,
    gamma,
    hypot,
    lgamma,
    log,
    log1p,
    log2,
    log10,
    sign,
    sin,
    sinh,
    sqrt,
    square,
    tan,
    tanh,
)
from .api._functions import max as max
from .api._functions import min as min
from .api._optimize import maximize, minimize
from .api._range import enclose_range
from .api._results import MaximizeResult, MinimizeResult, RangeResult, RootsResult, Stats, Status
from .api._roots import roots
from .api.fit import FitResult, curve_fit
from .api.roundoff import RoundoffResult, roundoff_bound
from .bernstein import affine_lower_bound, affine_upper_bound
from .complex import ComplexInterval
from .formats._load import load
from .formats._problem import Problem
from .formats.fpcore import Program
from .integrations._scipy_method import scipy_method
from .interval import Interval, midrad, pi, two_piece_divide
from .sparse import SparseInterval
from .verify import VerificationError

# abs, min and max are left out, so that `from rigopt import *` spares the builtins.
__all__ = [
    "ComplexInterval",
    "FitResult",
    "Interval",
    "MaximizeResult",
    "MinimizeResult",
    "Problem",
    "Program",
    "RangeResult",
    "RootsResult",
    "RoundoffResult",
    "SparseInterval",
    "Stats",
    "Status",
    "VerificationError",
    "acos",
    "acosh",
    "ad",
    "affine_lower_bound",
    "affine_upper_bound",
    "asin",
    "asinh",
    "atan",
    "atan2",
    "atanh",
    "bernstein",
    "cbrt",
    "ceil",
    "cos",
    "cosh",
    "curve_fit",
    "digamma",
    "enclose_range",
    "erf",
    "erfc",
    "exp",
    "exp2",
    "expm1",
    "floor",
    "gamma",
    "gradient",
    "hessian",
    "hypot",
    "jacobian",
    "lgamma",
    "load",
    "log",
    "log1p",
    "log2",
    "log10",
    "maximize",
    "midrad",
    "minimize",
    "pi",
    "roots",
    "roundoff_bound",
    "scipy_method",
    "sign",
    "sin",
    "sinh",
    "sqrt",
    "square",
    "tan",
    "tanh",
    "two_piece_divide",
    "verify",
]

for _module in ad, bernstein, verify:
    _stored.publish(_module.__name__, (getattr(_module, name) for name in _module.__all__))
_stored.publish(__name__, map(globals().get, [*__all__, "abs", "max", "min"]))
