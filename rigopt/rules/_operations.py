"""The table of operations. `Interval`, the tape, the tracer and the text language all read it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rigopt.kernels._lanes import Real

from . import _arithmetic as basic
from . import _exponential as exponential
from . import _logarithms as logarithms
from . import _piecewise as piecewise
from . import _power as power
from . import _radicals as radicals
from . import _special as special
from . import _trigonometric as trig
from ._span import Span

Rule = Callable[..., Span]

OPERATIONS: list[Operation] = []


@dataclass(eq=False)
class Operation:
    """An operation on reals and its interval rules.

    `forward` encloses the range. `grade` gives the `Grade` on the arguments' ranges, and is left
    out if that is always smooth. `reverse` has, for each argument that can be narrowed from the
    result, a rule `(that argument, result, *the other arguments)`.

    A `strict` operation is undefined wherever an argument is, and the kernel sees to that. Any
    other gets empty arguments too, and its `grade` also gets the arguments' grades.

    The kernels of a `rare` operation are compiled when it is first used, not by the first search.
    One that `uses_arb` calls Python from its kernels, and takes a thousand times as long.
    """

    name: str
    arity: int
    forward: Rule
    reverse: tuple[Rule | None, ...] = ()
    grade: Callable[..., Real] | None = None
    ufunc: np.ufunc | None = None
    strict: bool = True
    rare: bool = False
    uses_arb: bool = False
    code: int = field(init=False)

    def __post_init__(self) -> None:
        self.code = len(OPERATIONS)
        OPERATIONS.append(self)

    def __repr__(self) -> str:
        return self.name


def _unary(
    name: str,
    ufunc: np.ufunc,
    forward: Rule,
    reverse: Rule,
    grade: Callable[..., Real] | None = None,
) -> Operation:
    return Operation(name, 1, forward, (reverse,), grade, ufunc)


def _binary(
    name: str,
    ufunc: np.ufunc | None,
    forward: Rule,
    reverse: tuple[Rule | None, Rule | None],
    grade: Callable[..., Real] | None = None,
) -> Operation:
    return Operation(name, 2, forward, reverse, grade, ufunc)


def _rare(
    name: str,
    ufunc: np.ufunc,
    forward: Rule,
    reverse: Rule,
    grade: Callable[..., Real] | None = None,
) -> Operation:
    return Operation(name, ufunc.nin, forward, (reverse,) * ufunc.nin, grade, ufunc, rare=True)


def _through_arb(
    name: str,
    forward: Rule,
    reverse: Rule | None = None,
    grade: Callable[..., Real] | None = None,
    arity: int = 1,
) -> Operation:
    return Operation(name, arity, forward, (reverse,), grade, rare=True, uses_arb=True)


NEG = _unary("neg", np.negative, basic.neg, basic.neg_reverse)
ADD = _binary("add", np.add, basic.add, (basic.add_reverse, basic.add_reverse))
SUB = _binary("sub", np.subtract, basic.sub, (basic.minuend_reverse, basic.subtrahend_reverse))
MUL = _binary("mul", np.multiply, basic.mul, (basic.mul_reverse, basic.mul_reverse))
DIV = _binary(
    "div", np.divide, basic.div, (basic.dividend_reverse, basic.divisor_reverse), basic.div_grade
)
SQUARE = _unary("square", np.square, basic.square, basic.square_reverse)
SQRT = _unary("sqrt", np.sqrt, basic.sqrt, basic.sqrt_reverse, basic.sqrt_grade)

POW = _binary("pow", None, power.pow, (power.base_reverse, power.exponent_reverse), power.pow_grade)
POWER = _binary(
    "power", None, power.power, (power.power_reverse, None), power.power_grade
)  # y is fixed
REAL_POWER = _binary(
    "real_power",
    None,
    power.real_power,
    (power.power_reverse, power.real_exponent_reverse),
    power.real_power_grade,
)

EXP = _unary("exp", np.exp, exponential.exp, exponential.exp_reverse)
LOG = _unary("log", np.log, exponential.log, exponential.log_reverse, exponential.log_grade)
XLOGX = Operation(
    "xlogx", 1, exponential.xlogx, (exponential.xlogx_reverse,), exponential.log_grade
)
SINH = _unary("sinh", np.sinh, exponential.sinh, exponential.sinh_reverse)
COSH = _unary("cosh", np.cosh, exponential.cosh, exponential.cosh_reverse)
TANH = _unary("tanh", np.tanh, exponential.tanh, exponential.tanh_reverse)

EXP2 = _rare("exp2", np.exp2, exponential.exp2, logarithms.exp2_reverse)
EXPM1 = _rare("expm1", np.expm1, exponential.expm1, logarithms.expm1_reverse)
LOG2 = _rare("log2", np.log2, logarithms.log2, logarithms.log2_reverse, exponential.log_grade)
LOG10 = _rare("log10", np.log10, logarithms.log10, logarithms.log10_reverse, exponential.log_grade)
LOG1P = _rare("log1p", np.log1p, logarithms.log1p, logarithms.log1p_reverse, logarithms.log1p_grade)
ASINH = _rare("asinh", np.arcsinh, logarithms.asinh, logarithms.asinh_reverse)
ACOSH = _rare(
    "acosh", np.arccosh, logarithms.acosh, logarithms.acosh_reverse, logarithms.acosh_grade
)
ATANH = _rare(
    "atanh", np.arctanh, logarithms.atanh, logarithms.atanh_reverse, logarithms.atanh_grade
)
CBRT = _rare("cbrt", np.cbrt, radicals.cbrt, radicals.cbrt_reverse, radicals.cbrt_grade)
HYPOT = _rare("hypot", np.hypot, radicals.hypot, radicals.hypot_reverse, radicals.hypot_grade)

SIN = _unary("sin", np.sin, trig.sin, trig.sin_reverse)
COS = _unary("cos", np.cos, trig.cos, trig.cos_reverse)
TAN = _unary("tan", np.tan, trig.tan, trig.tan_reverse, trig.tan_grade)
ASIN = _unary("asin", np.arcsin, trig.asin, trig.asin_reverse, trig.asin_grade)
ACOS = _unary("acos", np.arccos, trig.acos, trig.acos_reverse, trig.asin_grade)
ATAN = _unary("atan", np.arctan, trig.atan, trig.atan_reverse)
SINC = Operation("sinc", 1, trig.sinc, grade=trig.sinc_grade)
ATAN2 = _binary("atan2", np.arctan2, trig.atan2, (None, None), trig.atan2_grade)

ERF = _through_arb("erf", special.erf, special.erf_reverse)
ERFC = _through_arb("erfc", special.erfc, special.erfc_reverse)
GAMMA = _through_arb("gamma", special.gamma, special.gamma_reverse, special.gamma_grade)
LGAMMA = _through_arb("lgamma", special.lgamma, grade=special.gamma_grade)  # log|Γ|
DIGAMMA = _through_arb("digamma", special.digamma, special.digamma_reverse, special.gamma_grade)
# Of (x, n): the nth derivative of digamma, for a fixed integer n.
POLYGAMMA = _through_arb("polygamma", special.polygamma, grade=special.gamma_grade, arity=2)

ABS = _unary("abs", np.absolute, piecewise.absolute, basic.with_magnitude, piecewise.absolute_grade)
MIN = _binary(
    "min", np.minimum, piecewise.minimum, (piecewise.minimum_reverse,) * 2, piecewise.minimum_grade
)
MAX = _binary(
    "max", np.maximum, piecewise.maximum, (piecewise.maximum_reverse,) * 2, piecewise.minimum_grade
)
SIGN = _unary("sign", np.sign, piecewise.sign, piecewise.sign_reverse, piecewise.sign_grade)
FLOOR = _unary("floor", np.floor, piecewise.floor, piecewise.floor_reverse, piecewise.floor_grade)
CEIL = _unary("ceil", np.ceil, piecewise.ceil, piecewise.ceil_reverse, piecewise.ceil_grade)

# Conditions are numbers: 1 for true and 0 for false.
LESS = _binary(
    "less",
    None,
    piecewise.less,
    (piecewise.lesser_reverse, piecewise.greater_reverse),
    piecewise.less_grade,
)
EQUAL = _binary(
    "equal", None, piecewise.equal, (piecewise.equal_reverse,) * 2, piecewise.equal_grade
)
WHERE = Operation(
    "where", 3, piecewise.where, (piecewise.condition_reverse,), piecewise.where_grade, strict=False
)

# Only derivatives contain these. They are never contracted, and their grades mean nothing.
KINK_SLOPE = Operation("kink_slope", 1, piecewise.kink_slope)
JUMP_SLOPE = Operation("jump_slope", 1, piecewise.jump_slope)
HYPOT_SLOPE = Operation("hypot_slope", 2, radicals.hypot_slope, rare=True)
CHAIN = Operation("chain", 2, piecewise.chain, strict=False)

# Of (n, term): the sum of a term over the n rows of its columns of data. The term has a value for
# each row, so this is no function of two numbers, and does not count as strict.
SUM = Operation("sum", 2, basic.sum_of_terms, strict=False, rare=True)

# Only the coefficients of Taylor models contain these. They are no functions of a number, but
# numbers that describe its enclosure, so they count as smooth constants.
UPPER = Operation("upper", 1, basic.upper, grade=basic.constant_grade, strict=False, rare=True)
GRADE = Operation(
    "grade", 1, lambda grade: grade, grade=basic.constant_grade, strict=False, rare=True
)

# The names of the ufuncs in scipy.special.
SCIPY_NAMES = {ERF: "erf", ERFC: "erfc", GAMMA: "gamma", LGAMMA: "gammaln", DIGAMMA: "psi"}


class _UfuncTable(dict[np.ufunc, Operation]):
    """It also answers for SciPy's ufuncs, but does not list them: that takes a slow import."""

    def get(self, ufunc: Any, default: Any = None) -> Any:
        if (op := dict.get(self, ufunc)) is not None:
            return op
        module = sys.modules.get("scipy.special")  # whoever has one of them has imported it
        found = (op for op, name in SCIPY_NAMES.items() if getattr(module, name, None) is ufunc)
        return next(found, default)

    def __contains__(self, ufunc: object) -> bool:
        return dict.__contains__(self, ufunc) or self.get(ufunc) is not None

    def __missing__(self, ufunc: np.ufunc) -> Operation:
        if (op := self.get(ufunc)) is None:
            raise KeyError(ufunc)
        return op


BY_UFUNC = _UfuncTable({op.ufunc: op for op in OPERATIONS if op.ufunc} | {np.fabs: ABS})

# The functions that users call by name, in text and as `ro.sin` and its kin.
FUNCTIONS = {
    op.name: op for op in (*BY_UFUNC.values(), *SCIPY_NAMES) if op not in (NEG, ADD, SUB, MUL, DIV)
}
