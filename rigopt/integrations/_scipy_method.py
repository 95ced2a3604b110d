"""`scipy_method`: `minimize` in the form that `scipy.optimize` calls."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from rigopt.api._optimize import minimize
from rigopt.api._results import MinimizeResult, Status
from rigopt.formats._box import pairs_of_bounds, require_in_order
from rigopt.formats.sympy import is_sympy
from rigopt.interval import _options
from rigopt.tracing._arrays import is_infinite

from ._keywords import search_options

_CODES = {
    Status.SOLVED: 0,
    Status.LIMIT: 1,
    Status.INFEASIBLE: 2,
    Status.UNRESOLVED: 3,
    Status.INTERRUPTED: 4,
}
_COUNTS = ("maxiter", "maxfev", "maxfun")


def scipy_method(
    fun: Callable[..., Any],
    x0: Any = None,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    bracket: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    disp: bool = False,
    integrality: Any = None,
    **options: Any,
) -> Any:
    """A `method` for SciPy's `minimize` and `minimize_scalar` that encloses the global minimum.

    `x0` is only a point to try first. `bracket` and derivatives are not used. `tol` sets
    `atol` and `rtol`, and `options` are the keywords of `rigopt.minimize`, such as `integrality`;
    `maxiter`, `maxfev` and `maxfun` mean `max_boxes`. `callback` is called once, with the best
    point.

    Returns
    -------
    scipy.optimize.OptimizeResult
        Besides SciPy's fields it has `minimum`, `minimizers` and `candidates`, and the whole
        `MinimizeResult` as `proof`. `status` is 0 for solved, 1 for a limit, 2 for infeasible, 3
        for unresolved and 4 after Ctrl-C. Without a point, `x` and `fun` are NaN.

    Examples
    --------
    >>> from scipy import optimize
    >>> result = optimize.minimize(lambda x: x[0] ** 4 - 2 * x[0] ** 2, [0.0], method=scipy_method)
    >>> -1 in result.minimum
    True
    """
    is_scalar = x0 is None  # which is how minimize_scalar calls
    disp = _is_verbose(disp)
    dimension = 1 if is_scalar else np.size(x0)
    if isinstance(constraints, np.ndarray | Iterator):
        constraints = list(constraints)
    proof = minimize(
        _objective(fun, jac, is_scalar=is_scalar),
        _box([bounds] if is_scalar and bounds is not None else bounds, dimension),
        x0=_hint(x0),
        args=args,
        constraints=constraints,
        integrality=integrality,
        **_keywords(options, tol, disp),
    )
    result = _result(proof, () if is_scalar else (dimension,))
    if disp:
        print(proof)
    if callback is not None and proof.x is not None:
        _report(callback, result)
    return result


def _hint(x0: Any) -> Any:
    """SciPy demands an `x0`, so one that is no point is a mere placeholder."""
    x = np.ravel(x0)
    return x if x.dtype.kind in "fiu" and np.isfinite(x).all() else None


def _is_verbose(disp: Any) -> bool:
    """Some of SciPy's methods take None or a level."""
    if isinstance(disp, int | np.integer) or disp is None:
        return bool(disp)
    return _options.flag("disp", disp)


def _objective(fun: Any, jac: Any, *, is_scalar: bool) -> Any:
    if not callable(fun) or is_sympy(fun):
        return fun
    # For jac=True SciPy wraps the function in a cache, which would compare symbols.
    if type(fun).__name__ == "MemoizeJac":
        fun, jac = fun.fun, True

    def objective(x: Any, *args: Any) -> Any:
        value = fun(x[0] if is_scalar else x, *args)
        value = value[0] if jac is True else value
        # Points where the value is +inf do not lower the minimum, so they need not count.
        return math.nan if is_infinite(value) and value > 0 else value

    return objective


def _box(bounds: Any, dimension: int) -> list[Any]:
    """As in SciPy, one pair serves for every variable."""
    if bounds is None:
        sides = [(None, None)]
    elif hasattr(bounds, "lb"):
        sides = pairs_of_bounds(bounds)
    elif isinstance(bounds, dict):
        raise TypeError("`bounds` are pairs (lo, hi) or a Bounds: for a dict, use rigopt.minimize")
    else:
        sides = list(require_in_order(bounds, "`bounds`")) or [(None, None)]
    if len(sides) not in (1, dimension):
        raise ValueError(f"there are {len(sides)} bounds, but x0 has {dimension} entries")
    if any(np.isscalar(side) and not isinstance(side, str) for side in sides):
        raise ValueError("`bounds` needs a pair (lo, hi) for each variable")
    return list(map(_unwrapped, sides)) * (dimension // len(sides))


def _unwrapped(side: Any) -> Any:
    """SciPy takes an array of one element for a bound."""
    if not isinstance(side, tuple | list | np.ndarray):
        return side
    return [x.flat[0] if isinstance(x, np.ndarray) and x.size == 1 else x for x in side]


def _keywords(options: dict[str, Any], tol: float | None, disp: bool) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    known = search_options()
    if unknown := [name for name in options if name not in (*known, *_COUNTS)]:
        message = f"Unknown solver options: {', '.join(unknown)}. rigopt has {', '.join(known)}."
        warnings.warn(message, OptimizeWarning, stacklevel=4)
    implied: dict[str, Any] = {}
    if tol is not None:
        implied["atol"] = implied["rtol"] = _options.tolerance("tol", tol)
    implied["max_boxes"] = min(_options.limit(name, options.get(name)) for name in _COUNTS)
    if disp:
        implied["progress"] = True
    return implied | {name: options[name] for name in known if name in options}


def _result(proof: MinimizeResult, shape: tuple[int, ...]) -> Any:
    from scipy.optimize import OptimizeResult

    x = np.full(shape, math.nan) if proof.x is None else np.array(proof.x).reshape(shape)
    result = OptimizeResult(
        x=x[()],
        fun=math.nan if proof.fun is None else proof.fun,
        success=proof.success,
        status=_CODES[proof.status],
        message=proof.message,
        nit=proof.stats.boxes,
        nfev=proof.stats.boxes,
        minimum=proof.minimum,
        minimizers=proof.minimizers,
        candidates=proof.candidates,
    )
    vars(result)["proof"] = proof  # not as an item, which would print everything twice
    return result


def _report(callback: Callable[..., Any], result: Any) -> None:
    """SciPy tells the two forms of a callback apart by the name of the parameter."""
    parameters: set[str] = set()
    with suppress(TypeError, ValueError):
        parameters = set(inspect.signature(callback).parameters)
    with suppress(StopIteration):  # the search is over already
        if parameters == {"intermediate_result"}:
            callback(intermediate_result=result)
        else:
            callback(np.copy(result.x))
