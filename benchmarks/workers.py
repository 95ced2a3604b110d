"""Searches of over a second with one thread, with the default, and on a cluster of processes."""

import importlib.util
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

import rigopt as ro
from problems.systems import griewank_gradient
from rigopt.runs._threads import usable_cores

from .cases import FOLDER
from .report import heading, row

_SYSTEMS = "Butcher8-a", "Virasoro", "Dietmaier"
_MINIMA = ("ex6_2_5",)
_CAP, _ROUNDS = 4.0, 3  # seconds; the machine's speed drifts, so the runs take turns

Search = Callable[..., Any]


def _ring(x: Any) -> Any:
    """Cheap to bound, and all its variables hang together."""
    waves = np.sin(3 * x * np.roll(x, 1)) + np.cos(2 * x + np.roll(x, 2))
    return np.sum(waves) + np.sum(x) ** 2 / 20


def _searches() -> dict[str, Search]:
    searches: dict[str, Search] = {
        "roots of Griewank's gradient": partial(ro.roots, griewank_gradient, [(-600, 600)] * 2),
        "a ring of waves, n = 7": partial(ro.minimize, _ring, [(-3, 3)] * 7),
    }
    if FOLDER.exists():
        for name in _SYSTEMS:
            searches[name] = partial(ro.roots, ro.load(FOLDER / "roots" / f"{name}.bch"))
        for name in _MINIMA:
            problem = ro.load(FOLDER / "minimize" / f"{name}.bch")
            searches[name] = partial(ro.minimize, problem, equality_tolerance=1e-8, locate=False)
    return searches


@contextmanager
def _cluster() -> Iterator[Any]:
    """The calling process searches too, so it gets one of the cores. None without Dask."""
    if importlib.util.find_spec("distributed") is None:
        yield None
        return
    from distributed import Client

    workers = max(1, usable_cores() - 1)
    with Client(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as client:
        yield client


def _run(search: Search, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return search(time_limit=_CAP, progress=False, **options), time.perf_counter() - start


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, ro.RootsResult):
        return first.status == second.status and len(first.roots) == len(second.roots)
    return first.status == second.status and not (first.minimum & second.minimum).is_empty


def workers() -> bool:
    heading(f"Workers on {usable_cores()} cores", "search", "status", "s", "threads", "cluster")
    right = True
    with _cluster() as client:
        ways = [{}, {"client": client}] if client else [{}]
        for name, search in _searches().items():
            search(time_limit=1, progress=False, **ways[-1])  # so that every process has kernels
            gains: list[list[float]] = [[] for _ in ways]
            for _ in range(_ROUNDS):
                alone, seconds = _run(search, workers=1)
                for options, found in zip(ways, gains, strict=True):
                    result, shared = _run(search, **options)
                    found.append(seconds / shared)
                    if "limit" in (alone.status, result.status):
                        found[-1] *= result.stats.boxes / alone.stats.boxes
                    else:
                        right &= _agree(alone, result)
            cells = [f"{statistics.median(g):.2f} ({min(g):.2f} to {max(g):.2f})" for g in gains]
            row(name, alone.status, f"{seconds:.2f}", *cells)
    print(f"\nGains over one thread: in boxes per second, where a search reaches {_CAP:.0f} s.")
    return right
