"""What to do about an error that Python or a library raised in a traced function."""

from __future__ import annotations

import traceback
from types import FrameType

import numpy as np

from . import _pandas
from ._refusal import package_of

_NO_SELECTION = "a variable cannot select elements; use np.where(mask, x, 0)."
_BY_MESSAGE = {
    "loop of ufunc does not support": (
        "on an array that mixes numbers and variables, use ro.sin for np.sin, and so on."
    ),
    "not supported for the input types": (
        "this ufunc takes no plain array of variables: use ro.erf for erf, and so on, or build "
        "the array with np.stack."
    ),
    "no supported conversion for types": (
        "write the product with a sparse matrix as A @ x, and build x with np.stack, not "
        "np.array or np.asarray."
    ),
    "arrays used as indices must be": _NO_SELECTION,
    "only integers, slices": _NO_SELECTION,
    "indices must be integers": _NO_SELECTION,
    "cannot be a constant in a function": (
        "in place of an infinite penalty, return np.nan after an `if`, or give a constraint."
    ),
    "got complex": "variables are real: write out the real and the imaginary part.",
    "does not support dtype object": "a sparse matrix meets variables only in A @ x.",
    "unhashable type": "a variable cannot be in a set or be a key, also of a cache; use a list.",
}

# These are no ufuncs, so SciPy runs its own code on the symbols, and fails in its depths.
_SCIPY_FORMULAS = {
    "logsumexp": "np.log(np.sum(np.exp(a)))",
    "log_softmax": "a - np.log(np.sum(np.exp(a)))",
}


def clearer(error: Exception) -> Exception | None:
    """An error to raise in place of one whose own words would mislead."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        name = frame.f_code.co_name
        if package_of(frame) == "scipy" and name in _SCIPY_FORMULAS and _has_symbols(frame):
            return TypeError(
                f"scipy.special.{name} is not supported on variables: write "
                f"{_SCIPY_FORMULAS[name]}, with `axis=` on the sum if you need it"
            )
    return None


def _has_symbols(frame: FrameType) -> bool:
    return any(isinstance(x, np.ndarray) and x.dtype == object for x in frame.f_locals.values())


def cure_for(error: Exception) -> str | None:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    if any(package_of(frame) == "pandas" for frame in frames) and isinstance(
        error, TypeError | AttributeError
    ):
        return f"{_pandas.CURE}."
    for frame in frames:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("numpy.ma."):
            return "masked arrays are not supported: use .compressed() or .filled() on the data."
        if module.startswith("numpy.linalg."):
            return "of np.linalg only `norm` takes variables: write out the formula."
        if package_of(frame) == "sympy":
            return "pass a SymPy expression itself, or the function that sympy.lambdify makes."
        if package_of(frame) == "scipy" and not module.startswith("scipy.sparse"):
            return "if this function of SciPy cannot run on variables, write out its formula."
    return next((cure for part, cure in _BY_MESSAGE.items() if part in str(error)), None)
