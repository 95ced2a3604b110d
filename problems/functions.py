"""The test functions of Csendes' collection, as Rump uses them.

Decimals are fractions or strings, because the float 0.1 would pose a slightly different problem.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy import cos, exp, sin

from rigopt import Interval, pi


def decimals(text: str) -> Any:
    """An exact vector, or a matrix with semicolons between its rows."""
    rows = np.array([[Fraction(word) for word in row.split()] for row in text.split(";")])
    return rows if ";" in text else rows[0]


def ex2(x: Any) -> Any:
    """A least-squares fit of a model of respiratory impedance, at six frequencies."""
    omega = np.arange(1, 7) * pi / 20
    resistance, reactance = decimals("5 3 2 1.5 1.2 1.1; -5 -2 -1 -0.5 -0.2 -0.1")
    real = x[0] + x[1] / omega ** x[2]
    imaginary = omega * x[3] - x[4] / omega ** x[2]
    return np.sum((real - resistance) ** 2 + (imaginary - reactance) ** 2)


def levy_3(x: Any) -> Any:
    i = np.arange(1, 6)
    return np.sum(i * cos((i - 1) * x[0] + i)) * np.sum(i * cos((i + 1) * x[1] + i))


def levy_5(x: Any) -> Any:
    return levy_3(x) + np.sum((x + decimals("1.42513 0.80032")) ** 2)


def ratz_5_to_8(x: Any) -> Any:
    waves = sin(pi * (x + 3) / 4) ** 2
    return waves[0] + np.sum(((x[:-1] - 1) / 4) ** 2 * (1 + 10 * waves[1:]))


def levy_8_to_12(x: Any) -> Any:
    return ratz_5_to_8(x) + ((x[-1] - 1) / 4) ** 2


def levy_13_to_18(x: Any) -> Any:
    waves = sin(3 * pi * x) ** 2
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return waves[0] + np.sum((x[:-1] - 1) ** 2 * (1 + waves[1:])) + last


def ratz_4(x: Any) -> Any:
    return sin(x[0] ** 2 + 2 * x[1] ** 2) * exp(-(x[0] ** 2) - x[1] ** 2)


def beale(x: Any) -> Any:
    return np.sum((decimals("1.5 2.25 2.625") - x[0] + x[0] * x[1] ** np.arange(1, 4)) ** 2)


def powell(x: Any) -> Any:
    a, b, c, d = x
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def matyas(x: Any) -> Any:
    return Fraction("0.26") * (x @ x) - Fraction("0.48") * x[0] * x[1]


def booth(x: Any) -> Any:
    return (x[0] + 2 * x[1] - 7) ** 2 + (2 * x[0] + x[1] - 5) ** 2


def box_3d(x: Any) -> Any:
    t = Interval(np.arange(1, 11)) / 10
    return np.sum((exp(-t * x[0]) - exp(-t * x[1]) - (exp(-t) - exp(-10 * t)) * x[2]) ** 2)


def schwefel_3_1(x: Any) -> Any:
    return np.sum((x[0] - x**2) ** 2 + (x - 1) ** 2)


def schwefel_3_2(x: Any) -> Any:
    return np.sum((x[0] - x[1:] ** 2) ** 2 + (x[1:] - 1) ** 2)


def schwefel_3_7(x: Any) -> Any:
    return np.sum(x**10)


def branin(x: Any) -> Any:
    valley = x[1] - Fraction("5.1") * x[0] ** 2 / (4 * pi**2) + 5 * x[0] / pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10


def goldstein_price(x: Any) -> Any:
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def _hartmann(x: Any, weights: str, centres: str) -> Any:
    distances = np.sum(decimals(weights) * (x - decimals(centres)) ** 2, axis=1)
    return -np.sum(decimals("1 1.2 3 3.2") * exp(-distances))


def hartmann_3(x: Any) -> Any:
    return _hartmann(
        x,
        "3 10 30; 0.1 10 35; 3 10 30; 0.1 10 35",
        "0.3689 0.117 0.2673; 0.4699 0.4387 0.747; 0.1091 0.8732 0.5547; 0.03815 0.5743 0.8828",
    )


def hartmann_6(x: Any) -> Any:
    return _hartmann(
        x,
        "10 3 17 3.5 1.7 8; 0.05 10 17 0.1 8 14; 3 3.5 1.7 10 17 8; 17 8 0.05 10 0.1 14",
        """0.1312 0.1696 0.5569 0.0124 0.8283 0.5886; 0.2329 0.4135 0.8307 0.3736 0.1004 0.9991;
           0.2348 0.1451 0.3522 0.2883 0.3047 0.665;  0.4047 0.8828 0.8732 0.5743 0.1091 0.0381""",
    )


def rosenbrock(x: Any) -> Any:
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2)


def shekel(x: Any, wells: int) -> Any:
    centres = decimals(
        """4 4 4 4; 1 1 1 1; 8 8 8 8; 6 6 6 6; 3 7 3 7;
           2 9 2 9; 5 5 3 3; 8 1 8 1; 6 2 6 2; 7 3.6 7 3.6"""
    )
    widths = decimals("0.1 0.2 0.2 0.4 0.4 0.6 0.3 0.7 0.5 0.5")
    return -np.sum(1 / (np.sum((x - centres[:wells]) ** 2, axis=1) + widths[:wells]))


def six_hump_camel(x: Any) -> Any:
    a, b = x
    return 4 * a**2 - Fraction("2.1") * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def three_hump_camel(x: Any) -> Any:
    a, b = x
    return 12 * a**2 - Fraction("6.3") * a**4 + a**6 + 6 * b * (b - a)


def trefethen(x: Any) -> Any:
    """Problem 4 of the SIAM hundred-digit challenge."""
    a, b = x
    waves = exp(sin(50 * a)) + sin(60 * exp(b)) + sin(70 * sin(a)) + sin(sin(80 * b))
    return waves - sin(10 * (a + b)) + (a**2 + b**2) / 4
