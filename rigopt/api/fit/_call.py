"""`curve_fit`: SciPy's call, and what becomes of SciPy's keywords."""

from __future__ import annotations

from collections.abc import Callable
from os import PathLike
from typing import Any, Literal

from rigopt.fitting._parameters import Ranges
from rigopt.fitting._reading import read_curve
from rigopt.interval import _options

from ._result import FitResult
from ._run import fit

# These only steer SciPy's local methods, and leave the problem as it is.
_UNUSED = {
    *("check_finite", "col_deriv", "diag", "diff_step", "epsfcn", "f_scale", "factor", "ftol"),
    *("gtol", "jac", "jac_sparsity", "max_nfev", "maxfev", "method", "tr_options", "tr_solver"),
    *("verbose", "x_scale", "xtol"),
}
_REFUSED = {
    "full_output": "there is no full_output: the result has .residuals, .message and .stats",
    "loss": "only the loss 'linear' is a least-squares fit: write any other out for `minimize`",
    "args": "curve_fit takes no `args`: bind them with a lambda or functools.partial",
    "x0": "curve_fit calls its starting point p0",
}


def _check_scipy_options(options: dict[str, Any]) -> None:
    for name, value in options.items():
        is_default = (name == "loss" and value == "linear") or (name == "full_output" and not value)
        if name not in _UNUSED and not is_default:
            unknown = f"curve_fit() got an unexpected keyword argument {name!r}"
            raise TypeError(_REFUSED.get(name, unknown))
    if options.get("method") is not None:
        _options.choice("method", options["method"], ("lm", "trf", "dogbox"))


def curve_fit(
    f: Callable[..., Any] | str,
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = None,
    box: Any = None,
    nan_policy: Literal["raise", "omit"] | None = None,
    constraints: Any = None,
    integrality: Any = None,
    equality_tolerance: float = 0.0,
    atol: float | None = None,
    rtol: float = 1e-6,
    locate: bool = True,
    bernstein: bool = True,
    time_limit: float | None = None,
    max_boxes: int | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool | None = None,
    **scipy_options: Any,
) -> FitResult:
    """Find the best least-squares fit of a model to data, and prove that none is better.

    The call is that of `scipy.optimize.curve_fit`, and the result unpacks as ``popt, pcov``.

    Parameters
    ----------
    f
        The model: a function ``f(xdata, a, b, ...)`` that uses operators and NumPy, or text such as
        ``"a*exp(-k*x)"`` or ``"log(y) = a + b*x"``.
    xdata, ydata
        The data. Several predictors are the rows of a matrix, or the columns of a dict or a table.
    p0
        A point to try first, as a sequence or as a dict by name. It is only a hint.
    sigma
        The standard deviation of `ydata`, for all points or for each, or its covariance matrix.
    absolute_sigma
        Whether `sigma` gives the true size of the errors, and not only their relative sizes.
    bounds
        As in SciPy, ``(lower, upper)`` or a `scipy.optimize.Bounds`. A parameter that enters the
        model linearly needs no bounds, and the others do.
    box
        In place of `bounds`, a pair ``(lo, hi)`` for each parameter, or a dict of them by name.
    nan_policy
        With "omit", points whose data hold a NaN are left out. Otherwise they are refused.
    constraints
        On the parameters, as for `minimize`. A function gets those that it names, or one vector.
    atol, rtol
        The tolerance on the sum of squares. By default `atol` is 1e-20 times that of `ydata`
        itself, so that it does not depend on the units, and matters only for an exact fit.
    time_limit
        If a parameter has no bounds, the search may never end. So unless it is given a limit, it
        then stops after 10 seconds, or after 60 if all such parameters enter linearly.
    scipy_options
        Those that steer SciPy's local methods, such as `method`, `jac` and `maxfev`, are not used.

    The other arguments are those of `minimize`.

    Examples
    --------
    >>> fit = curve_fit("a*exp(-k*x)", [0, 1, 2, 3], [8.1, 3.9, 2.1, 0.9], bounds=(0, 10))
    >>> fit.success, fit.x.round(2).tolist()
    (True, [8.08, 0.71])
    """
    _check_scipy_options(scipy_options)
    policy = "raise" if nan_policy is None else nan_policy
    omits_nan = _options.choice("nan_policy", policy, ("raise", "omit")) == "omit"
    ranges = Ranges(bounds, box, p0)
    curve = read_curve(f, xdata, ydata, sigma, ranges, omits_nan)
    return fit(
        curve,
        ranges.box(curve.names),
        p0=p0,
        absolute_sigma=absolute_sigma,
        constraints=constraints,
        integrality=integrality,
        equality_tolerance=equality_tolerance,
        atol=atol,
        rtol=rtol,
        locate=locate,
        bernstein=bernstein,
        time_limit=time_limit,
        max_boxes=max_boxes,
        workers=workers,
        client=client,
        checkpoint=checkpoint,
        progress=progress,
    )
