"""Convex problems as people write them in NumPy, alone and beside a few nonconvex variables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import rigopt as ro

from .report import heading, row, timed

SIZES = (20, 60), (50, 200)
_CAP = 20.0


class Case(NamedTuple):
    name: str
    function: Callable[[Any], Any]
    box: list[tuple[float, float]]
    constraints: Callable[[Any], Any] | None = None


def _huber(r: Any) -> Any:
    return np.where(np.abs(r) <= 1.345, 0.5 * r**2, 1.345 * np.abs(r) - 0.5 * 1.345**2)


def _cross_entropy(z: Any, y: Any) -> Any:
    p = 1 / (1 + np.exp(-z))
    return -np.sum(y * np.log(p) + (1 - y) * np.log(1 - p))


def _softmax_loss(z: Any, labels: Any) -> Any:
    return np.sum(np.log(np.exp(z).sum(axis=1)) - z[np.arange(len(z)), labels])


def cases(n: int, m: int, seed: int = 0) -> Iterator[Case]:
    """With n variables and m rows of random data."""
    rng = np.random.default_rng(seed)
    A, truth = rng.normal(size=(m, n)), rng.normal(size=n)
    b, signs = A @ truth + rng.normal(size=m), rng.choice([-1.0, 1.0], m)
    clean, counts = np.sign(A @ truth), rng.poisson(np.exp(A @ truth / n**0.5)).astype(float)
    labels, covariance = rng.integers(5, size=m), np.cov(A.T)
    box, free, unit = [(-10.0, 10.0)] * n, [(-np.inf, np.inf)] * n, [(0.0, 1.0)] * n

    def logistic(x: Any) -> Any:
        return np.sum(np.log(1 + np.exp(-signs * (A @ x))))

    def deviations(x: Any) -> Any:
        return np.sum(np.abs(A @ x - b))

    def squares(x: Any) -> Any:
        return np.sum((A @ x - b) ** 2)

    def waves(x: Any) -> Any:
        return 5 * np.sin(3 * x[0]) * np.cos(2 * x[1])

    def misfit(x: Any) -> Any:
        times = np.linspace(0, 3, m)
        return A[:, 1:] @ x[1:] + 2 * np.sin(x[0] * times) - (b + 2 * np.sin(4 * times))

    def simplex(x: Any) -> Any:
        return [np.sum(x) == 1, truth @ x >= 0.5]

    yield Case("logistic", logistic, box)
    yield Case("logistic, separable", lambda x: np.sum(np.logaddexp(0, -clean * (A @ x))), box)
    yield Case("cross-entropy", lambda x: _cross_entropy(A @ x, (signs + 1) / 2), box)
    yield Case("cross-entropy, separable", lambda x: _cross_entropy(A @ x, (clean + 1) / 2), box)
    yield Case("least absolute deviations", deviations, box)
    yield Case("minimax", lambda x: np.max(np.abs(A @ x - b)), box)
    yield Case("ridge", lambda x: squares(x) + x @ x, box)
    yield Case("lasso", lambda x: squares(x) / (2 * m) + 0.3 * np.sum(np.abs(x)), box)
    yield Case("lasso, constrained", squares, box, lambda x: np.sum(np.abs(x)) <= 5)
    yield Case("hinge", lambda x: np.sum(np.maximum(0, 1 - signs * (A @ x))) + x @ x / 2, box)
    yield Case("quantile", lambda x: np.sum(np.maximum(0.9 * (b - A @ x), 0.1 * (A @ x - b))), box)
    yield Case("Huber", lambda x: np.sum(_huber(A @ x - b)), box)
    yield Case("Poisson", lambda x: np.sum(np.exp(A @ x) - counts * (A @ x)), box)
    yield Case("softmax", lambda x: _softmax_loss(A[:, : n // 5] @ x.reshape(-1, 5), labels), box)
    yield Case("log-sum-exp", lambda x: np.log(np.sum(np.exp(A @ x - b))), box)
    yield Case("geometric median", lambda x: np.sum(np.linalg.norm(A - x, axis=1)), box)
    yield Case("enclosing ball", lambda x: np.max(np.linalg.norm(A - x, axis=1)), box)
    yield Case("entropy", lambda x: np.sum(x * np.log(x)), unit, simplex)
    yield Case("portfolio", lambda x: x @ covariance @ x, unit, simplex)
    yield Case("least squares, unbounded", squares, free)
    yield Case("deviations, unbounded", deviations, free)
    yield Case("logistic and waves", lambda x: logistic(x) + waves(x), box)
    yield Case("deviations and waves", lambda x: deviations(x) + waves(x), box)
    yield Case("deviations from waves", lambda x: np.sum(np.abs(misfit(x))), box)


def convex() -> bool:
    """The default call on one thread, with tracing and locating."""
    all_solved = True
    for n, m in SIZES:
        title = f"Convex problems in {n} variables, on {m} rows"
        heading(title, "problem", "status", "seconds", "boxes", "minimisers proved")
        for name, function, box, constraints in cases(n, m):
            result, seconds = timed(
                partial(
                    ro.minimize, function, box, constraints=constraints, workers=1, time_limit=_CAP
                )
            )
            all_solved &= result.success
            row(name, result.status, f"{seconds:.2f}", result.stats.boxes, len(result.minimizers))
    return all_solved
