"""`verify.root` and `verify.local_minimum`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from rigopt.ad._large import LargeFunction, by_size
from rigopt.ad._objective import MAX_HESSIAN_DIMENSION, Objective
from rigopt.ad._symbolic import Jacobian, reverse_sweep
from rigopt.ad._system import System as Constraints
from rigopt.ad._variables import Undecided
from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.formats._box import read_box
from rigopt.formats._constraints import read_constraints
from rigopt.formats._function import Function, System, read_function, read_system
from rigopt.formats.sympy import require_assumptions, require_assumptions_of
from rigopt.interval import Interval
from rigopt.interval._interval import choose
from rigopt.interval._numbers import Floats
from rigopt.model._box import Box
from rigopt.tracing._replay import replaying

from . import _suggest
from ._approximate import descend, descend_across_scales, newton, prove_near
from ._krawczyk import enclose_root, require_continuous, require_square
from ._large import sparse_minimum, sparse_root
from ._minimizer import prove_minimizer
from ._optimality import Optimality
from ._sharpen import precise_residual, sharpened
from .linear._inflation import VerificationError

Names = tuple[str, ...] | None

_MAX_DENSE_ROOT = 2000
_EVALUATIONS = 2000


def _prove(
    n: int, dense: Callable[[], Interval], sparse: Callable[[], Interval], *, dense_up_to: int
) -> Interval:
    """The dense proof copes with worse conditioning, so it gets a second try where it is cheap."""

    def sparse_first() -> Interval:
        try:
            with np.errstate(all="ignore"):
                return sparse()
        except Undecided as error:  # in a function that is too large to trace
            raise VerificationError(
                "the function is not proved continuous near the approximate solution: "
                "it branches there"
            ) from error
        except VerificationError:
            if n <= dense_up_to:
                with suppress(TypeError, ValueError):  # it cannot be traced
                    return dense()
            raise

    return by_size(n, dense, sparse_first)


def _read_start(x0: Any) -> tuple[Floats, Names]:
    names = tuple(x0) if isinstance(x0, Mapping) else None
    start = Interval(x0 if names is None else list(x0.values()))
    if start.ndim > 1 or not start.size or np.any(start.is_empty):
        raise ValueError(f"x0 must be a vector of numbers, not {start!s:.60}")
    return np.array(start.mid, ndmin=1), names


def root(F: System, x0: Any, *, args: Any = ()) -> Interval:
    """A narrow box that holds exactly one root of `F`, found by Newton's method from `x0`.

    `F` has as many values as `x0` has entries. Raises VerificationError if there is no proof.
    """
    x, names = _read_start(x0)
    found = _prove(
        len(x),
        lambda: _dense_root(F, x, names, args),
        lambda: sparse_root(LargeFunction(F, len(x), names, args, is_scalar=False), x),
        dense_up_to=_MAX_DENSE_ROOT,
    )
    require_assumptions_of(F, names, args, found)
    return found


def _dense_root(F: System, x: Floats, names: Names, args: Any) -> Interval:
    graph = Graph(len(x))
    with replaying(graph, Interval(x), names):
        outputs = read_system(graph, F, names, args)
    require_square(len(outputs), len(x))
    tape, slopes = Tape(graph, outputs), Jacobian(graph, outputs)

    def residual(box: Interval) -> Interval:
        return tape.evaluate(box[None])[0][0]

    def jacobian(box: Interval) -> Interval:
        require_continuous(tape.evaluate(box[None])[1].min())
        return slopes(box[None])[0]

    with np.errstate(all="ignore"):
        x = newton(residual, jacobian, x, steps=100)
        box = prove_near(partial(enclose_root, residual, jacobian), residual, jacobian, x)
        return sharpened(precise_residual(graph, outputs), jacobian, box)


def _unconstrained(objective: Objective, box: Box, x: Floats) -> Interval:
    def prove(x: Floats) -> Interval:
        return prove_minimizer(objective, box, x, with_region=False).enclosure

    def gradient(y: Interval) -> Interval:
        value, slopes, _ = objective.first_order(y[None])
        return choose(value.is_empty, Interval.empty(), slopes[0])

    def hessian(y: Interval) -> Interval:
        if objective.hessian is None:
            raise VerificationError("the function is too large for a dense Hessian")
        return objective.hessian(y[None])[0]

    def prove_lower(lower: Floats) -> Interval:
        return prove_near(prove, gradient, hessian, lower)

    try:
        found = prove(x)
    except VerificationError:
        try:
            found = prove_lower(descend(objective, box, x, _EVALUATIONS)[0])
        except VerificationError as error:
            try:
                found = prove_lower(descend_across_scales(objective, x, _EVALUATIONS))
            except VerificationError:
                raise error from None
    # The proof has shown f smooth there, and without bounds its minimiser is a stationary point.
    slopes = reverse_sweep(objective.graph, objective.output)
    return sharpened(precise_residual(objective.graph, slopes), hessian, found)


def _constrained(system: Constraints, box: Box, x: Floats) -> Interval:
    optimality = Optimality(system, box)
    if system.jacobian is not None:
        x = _suggest.descend(system, x, *_suggest.limits(box), iterations=500)[0]
    return optimality.prove(x, with_region=False).enclosure


def local_minimum(f: Function, x0: Any, *, args: Any = (), constraints: Any = None) -> Interval:
    """A narrow box that holds exactly one local minimiser of `f`, a strict one, found from `x0`.

    The Hessian there must be positive definite. With `constraints`, in the forms that `minimize`
    takes, that is the Lagrangian's on the tangent space; the active ones must have independent
    gradients and, if inequalities, nonzero multipliers. Raises VerificationError without a proof.
    """
    x, names = _read_start(x0)
    dense = partial(_dense_minimum, f, x, names, args, constraints)
    if not (constraints is None or (isinstance(constraints, list | tuple) and not constraints)):
        return dense()
    found = _prove(
        len(x),
        dense,
        lambda: sparse_minimum(LargeFunction(f, len(x), names, args, is_scalar=True), x),
        dense_up_to=MAX_HESSIAN_DIMENSION,
    )
    require_assumptions_of(f, names, args, found)
    return found


def _dense_minimum(f: Function, x: Floats, names: Names, args: Any, constraints: Any) -> Interval:
    graph = Graph(len(x))
    with replaying(graph, Interval(x), names):
        objective = Objective(graph, read_function(graph, f, names, args))
        rows = read_constraints(graph, constraints, names, args)
    everywhere = read_box(Interval.entire(len(x)))
    with np.errstate(all="ignore"):
        if not rows:
            return _unconstrained(objective, everywhere, x)
        found = _constrained(Constraints(graph, rows, objective.output), everywhere, x)
    require_assumptions(graph, found)
    return found
