"""Systems of equations, with the number of their real roots in a box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import rigopt as ro

from .problem import Side

D = Fraction  # of a decimal string: that very number


@dataclass(frozen=True)
class System:
    name: str
    function: Callable[..., Any]
    box: Sequence[Side]
    count: int
    recalled: bool = False  # the equations or the box were not confirmed in a document


def cubic_parabola(x: Any) -> Any:
    return 4 * x[0] ** 3 - 3 * x[0] - x[1], x[0] ** 2 - x[1]


def himmelblau_gradient(v: Any) -> Any:
    x, y = v
    return (
        4 * x**3 + 4 * x * y + 2 * y**2 - 42 * x - 14,
        4 * y**3 + 2 * x**2 + 4 * x * y - 26 * y - 22,
    )


def ferraris_tronconi(v: Any) -> Any:
    (x, y), e = v, np.exp(ro.Interval(1))
    return (
        np.sin(x * y) / 2 - y / (4 * ro.pi) - x / 2,
        (1 - 1 / (4 * ro.pi)) * (np.exp(2 * x) - e) + e * y / ro.pi - 2 * e * x,
    )


def katsura(x: Any) -> Any:
    """A sequence u, even and zero beyond x, that sums to 1 and is its own convolution."""
    u, n = np.concatenate([x[:0:-1], x]), len(x)
    return [np.sum(u) - 1, *(u[k:] @ u[: len(u) - k] - x[k] for k in range(n - 1))]


def brown_almost_linear(x: Any) -> Any:
    return x[:-1] + np.sum(x) - (len(x) + 1), np.prod(x) - 1


def broyden_tridiagonal(x: Any) -> Any:
    padded = np.concatenate([[0], x, [0]])
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def broyden_banded(x: Any) -> Any:
    terms = x * (1 + x)
    others = [sum(terms[max(0, i - 5) : i]) + sum(terms[i + 1 : i + 2]) for i in range(len(x))]
    return x * (2 + 5 * x**2) + 1 - others


def robot_kinematics(x: Any) -> Any:
    a, b, c, d, _, f, g, h = x
    first = [D(t) for t in ("0.004731", "-0.3578", "-0.1238", "-0.001637", "-0.9338", "-0.3571")]
    second = [D(t) for t in ("0.2238", "0.7623", "0.2638", "-0.07745", "-0.6734", "-0.6022")]
    terms = np.stack([a * c, b * c, a, b, d, 1])
    return (
        terms @ first + g,
        terms @ second,
        f * h + D("0.3578") * a + D("0.004731") * b,
        D("-0.7623") * a + D("0.2238") * b + D("0.3461"),
        x[::2] ** 2 + x[1::2] ** 2 - 1,
    )


def caprasse(v: Any) -> Any:
    def pair(x: Any, y: Any, z: Any, t: Any) -> Any:
        cubic = y**2 * z + 2 * x * y * t - 2 * x - z
        quartic = -(x**3) * z + 4 * x * y**2 * z + 4 * x**2 * y * t + 2 * y**3 * t
        return cubic, quartic + 4 * x**2 - 10 * y**2 + 4 * x * z - 10 * y * t + 2

    return pair(*v), pair(*np.roll(v, 2))


def propane_combustion(x: Any) -> Any:
    """The equilibrium of Meintjes and Morgan."""
    a, b, c, d, e = x
    r5, r6, r7 = D("0.193"), D("0.0004106217542"), D("0.0005451766686")
    r8, r9, r10 = D("0.00000044975"), D("0.00003407354179"), D("0.0000009615")
    shared = a * b + a + b * c**2 + r7 * b * c + r9 * b * d + r8 * b + r10 * b**2
    return (
        a * b + a - 3 * e,
        shared + a * b + r10 * b**2 - 10 * e,
        2 * b * c**2 + r7 * b * c + 2 * r5 * c**2 + r6 * c - 8 * e,
        r9 * b * d + 2 * d**2 - 40 * e,
        shared + r5 * c**2 + r6 * c + d**2 - 1,
    )


def griewank_gradient(x: Any) -> Any:
    scales = np.sqrt(ro.Interval(np.arange(1, len(x) + 1)))
    sines, cosines = np.sin(x / scales), np.cos(x / scales)
    return [
        x[i] / 2000 + sines[i] * np.prod(np.delete(cosines, i)) / scales[i] for i in range(len(x))
    ]


SYSTEMS = [
    System("cubic_parabola", cubic_parabola, [(-2, 2)] * 2, 3, recalled=True),
    System("himmelblau_gradient", himmelblau_gradient, [(-5, 5)] * 2, 9, recalled=True),
    System("ferraris_tronconi", ferraris_tronconi, [(0.25, 1), (1.5, "6.28")], 2, recalled=True),
    System("katsura_3", katsura, [(-2, 2)] * 4, 6, recalled=True),
    System("katsura_4", katsura, [(-2, 2)] * 5, 12, recalled=True),
    System("brown_almost_linear_5", brown_almost_linear, [(-10, 10)] * 5, 3),
    System("broyden_tridiagonal_10", broyden_tridiagonal, [(-2, 2)] * 10, 2),
    System("broyden_banded_10", broyden_banded, [(-1, 1)] * 10, 1),
    System("robot_kinematics", robot_kinematics, [(-1, 1)] * 8, 16),
    System("caprasse", caprasse, [(-10, 10)] * 4, 18),
    System("propane_combustion", propane_combustion, [(-100, 100)] * 5, 4),
    System("griewank_gradient_1", griewank_gradient, [(-600, 600)], 381),
    System("griewank_gradient_2", griewank_gradient, [(-600, 600)] * 2, 206_281),
]
