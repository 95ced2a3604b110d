"""Random NumPy and pandas programs on every path that runs them, against NumPy itself.

Each path must enclose the exact result narrowly, or refuse. RIGOPT_TEST_PROGRAMS sets how many
programs of each kind are tried.
"""

import os
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from random_numpy import KINDS, SIZE, Program

import rigopt as ro
from rigopt.ad._large import FEW_VARIABLES

PROGRAMS = int(os.environ.get("RIGOPT_TEST_PROGRAMS", "4"))
FEW, MANY = FEW_VARIABLES, FEW_VARIABLES + 1


class WrongError(AssertionError):
    pass


def check(what, enclosure, exact):
    lo, hi = np.ravel(enclosure.lo).tolist(), np.ravel(enclosure.hi).tolist()
    for i, (a, b, value) in enumerate(zip(lo, hi, np.ravel(exact).tolist(), strict=True)):
        if not (a <= value <= b and b - a < 1e-6):
            raise WrongError(f"{what} {i} is {value}, not [{a}, {b}]")


def elements(program, x):
    """All the results as vectors, in the order of the program's `values`."""
    results = program(x)
    if [np.shape(each) for each in results] != program.shapes:
        raise WrongError(f"the shapes are {[np.shape(each) for each in results]}")
    plain = [y.to_numpy() if isinstance(y, pd.Series | pd.DataFrame) else y for y in results]
    return [np.ravel(y) for y in plain]


def weights(program):
    return np.arange(len(program.values)) % 7 + 1


def total(program):
    """One number that depends on each element."""

    def function(x):
        return np.concatenate([x[:0], *elements(program, x)]) @ weights(program)

    return function


def padded(vector, n):
    return np.concatenate([vector, np.zeros(n - SIZE)])


def jacobian(program, n):
    J = ro.jacobian(lambda x: elements(program, x), padded(program.point, n))
    check("slope", J @ padded(program.direction, n), program.slopes)


def gradient(program, n):
    g = ro.gradient(total(program), padded(program.point, n))
    check("slope", g @ padded(program.direction, n), program.slopes @ weights(program))


def hessian(program, n):
    H, v = ro.hessian(total(program), padded(program.point, n)), padded(program.direction, n)
    check("curvature", H @ v @ v, program.curvatures @ weights(program))


def root(program, n):
    """Each further unknown equals one of the values, or the sum of a few."""
    start, room = padded(program.point, n), n - SIZE
    places = np.equal.outer(np.arange(room), np.arange(len(program.values)) % room)
    rows = [np.flatnonzero(row) for row in places]

    def system(x):
        values = np.concatenate([x[:0], *elements(program, x), np.zeros(-places.shape[1] % room)])
        return x[:SIZE] - program.point, x[SIZE:] - values.reshape(-1, room).sum(0)

    exact = [sum((program.values[i] for i in row), Fraction(0)) for row in rows]
    check("value", ro.verify.root(system, start)[SIZE:], exact)


def overloaded(program, start):
    x = start(program.point)
    return np.concatenate([x[:0], *elements(program, x)])


def gradient_init(program):
    y = overloaded(program, ro.ad.gradient_init)
    check("value", y.value, program.values)
    check("slope", y.gradient @ program.direction, program.slopes)


def hessian_init(program):
    y, v = overloaded(program, ro.ad.hessian_init), program.direction
    check("value", y.value, program.values)
    check("curvature", y.hessian @ v @ v, program.curvatures)


def taylor_init(program):
    y = overloaded(program, lambda x: x + program.direction * ro.ad.taylor_init(0, 2))
    exact = program.values, program.slopes, program.curvatures / 2
    for k in range(3):
        check(f"coefficient {k} of", y.coefficients[k], exact[k])


def interval(program):
    check("value", overloaded(program, ro.Interval), program.values)


def complex_interval(program):
    y = overloaded(program, ro.ComplexInterval)
    check("value", y.real, program.values)
    check("imaginary part", y.imag, np.zeros(y.shape))


NOT_VECTORISED = {"rigopt.ad._variables._FREE_OPERATIONS": -(10**9)}
FULL_ROWS = NOT_VECTORISED | {"rigopt.ad._large._STEPS_PER_NODE": 0}
TOO_LARGE = NOT_VECTORISED | {"rigopt.expr._graph.MAX_NODES": MANY + 3}
IN_COLUMNS = {"rigopt.expr._summand.MIN_ROWS": 2, "rigopt.expr._summand.ROWS_PER_VARIABLE": 0}
ON_BLAS = {"rigopt.interval._matmul._THIN": 1, "rigopt.interval._matmul._SMALL": 0}

# A check, its arguments, and the limits that put a small program beyond a switch.
PATHS = {
    "jacobian, few": (jacobian, [FEW], {}),
    "jacobian, many": (jacobian, [MANY], {}),
    "jacobian, traced sparsely": (jacobian, [MANY], NOT_VECTORISED),
    "jacobian, full rows": (jacobian, [MANY], FULL_ROWS),
    "jacobian, in columns": (jacobian, [SIZE + 1], IN_COLUMNS),
    "gradient, in columns": (gradient, [SIZE + 1], IN_COLUMNS),
    "hessian, in columns": (hessian, [SIZE + 1], IN_COLUMNS),
    "root, in columns": (root, [2 * SIZE + 1], IN_COLUMNS),
    "gradient, few": (gradient, [FEW], {}),
    "gradient, many": (gradient, [MANY], {}),
    "hessian, few": (hessian, [FEW], {}),
    "hessian, swept": (hessian, [SIZE], {"rigopt.ad._symbolic._EXPLICIT_STEPS": 0}),
    "hessian, many": (hessian, [MANY], {}),
    "hessian, compressed": (hessian, [300], {}),
    "root, few": (root, [FEW], {}),
    "root, many": (root, [MANY], {}),
    "root, too large": (root, [MANY], TOO_LARGE),
    "hessian, too large": (hessian, [MANY], TOO_LARGE),
    "gradient_init": (gradient_init, [], {}),
    "hessian_init": (hessian_init, [], {}),
    "taylor_init": (taylor_init, [], {}),
    "Interval": (interval, [], {}),
    "Interval, on BLAS": (interval, [], ON_BLAS),
    "ComplexInterval": (complex_interval, [], {}),
}


def is_promised(path, kind):
    """The manual says that series and intervals are immutable, and their scalars' truths plain."""
    if kind == "traced writes":
        return not any(x in path for x in ("init", "Interval", "too large"))
    if path == "ComplexInterval":
        return kind == "unordered"
    if path.startswith("Interval"):
        return kind not in ("writes", "no axes", "scalar masks", "all")
    return path != "taylor_init" or kind not in ("writes", "no axes", "all")


def refusal(path, program):
    """None if the path gives the right result."""
    function, arguments, limits = PATHS[path]
    with pytest.MonkeyPatch.context() as patch:
        for name, value in limits.items():
            patch.setattr(name, value)
        try:
            function(program, *arguments)
        except (TypeError, ValueError, ro.VerificationError) as error:
            return error
        except Exception as error:
            error.add_note(f"on the path {path!r}, for\n{program}")
            raise
    return None


# What a path may refuse: the words of the message, and of the path's name.
TRACED = "jacobian", "gradient,", "hessian,", "root"
LIMITS = {
    "undecided nearby": ("init", "too large"),
    "it branches there": ("too large",),
    "does not depend on its argument": ("too large",),
    "this operation on variables cannot keep pandas' labels": TRACED,
    "an array without axes": TRACED,
    "leave out float() and dtype=float": TRACED,  # on the plain array of np.array
    "'Symbol' object is not subscriptable": TRACED,
    "'Condition' object is not subscriptable": TRACED,
    "'Symbol' object does not support item assignment": TRACED,
    "depends on how an array lies in memory": ("Interval", "taylor_init"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_path_means_what_numpy_means(kind, rng):
    for _ in range(PROGRAMS):
        program = Program(rng, kind)
        for path in PATHS:
            if is_promised(path, kind) and (error := refusal(path, program)):
                assert is_a_limit(path, error), f"{path}: {error!r}\n{program}"


def is_a_limit(path, error):
    return any(
        cause in str(error) and any(x in path for x in paths) for cause, paths in LIMITS.items()
    )
