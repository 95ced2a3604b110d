"""The Griewank families, in any number of variables. The minimum is 0, at the origin."""

from typing import Any

import numpy as np

import rigopt as ro

from .problem import Problem, Side


def griewank(x: Any, divisor: int = 4000) -> Any:
    roots = np.sqrt(ro.Interval(np.arange(1, len(x) + 1)))
    return 1 + np.sum(x**2) / divisor - np.prod(np.cos(x / roots))


def modified_griewank(x: Any) -> Any:
    """The same function, written so that interval arithmetic overestimates it by up to 1."""
    return griewank(x) + np.sin(x[0]) ** 2 + np.cos(x[0]) ** 2 - 1


def griewank_problem(n: int, side: Side = (-600, 600)) -> Problem:
    return Problem(f"griewank_{n} on {list(side)}", griewank, [side] * n, "0", ["0 " * n])


def modified_griewank_problem(n: int) -> Problem:
    return Problem(f"modified_griewank_{n}", modified_griewank, [(-600, 600)] * n, "0", ["0 " * n])
