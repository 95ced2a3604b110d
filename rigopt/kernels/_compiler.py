"""Compiling kernels with Numba on first use, and keeping the machine code for later processes."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import platformdirs
from numba.core import ccallback, event, sigutils
from numba.extending import register_jitable

from ._cache import CheckedCache
from ._environment import require_ieee_arithmetic

_PACKAGE = Path(__file__).resolve().parent.parent
_SOURCES = ["kernels/*.py", "rules/*.py", "**/_kernels.py"]
_SOURCES += [f"relaxation/_{name}.py" for name in ("cuts", "duality", "program", "simplex")]
_SOURCES += ["relaxation/revised/*.py"]
_lock = threading.RLock()

# Argument types for signatures. Inputs are read-only, which writable arrays satisfy too.
INT = numba.int64


def reads(dimensions: int, dtype: Any = numba.float64) -> Any:
    return numba.types.Array(dtype, dimensions, "C", readonly=True)


def writes(dimensions: int, dtype: Any = numba.float64) -> Any:
    return numba.types.Array(dtype, dimensions, "C")


def _fingerprint() -> str:
    """Everything that machine code depends on. Numba itself only watches a kernel's own file."""
    digest = hashlib.sha256()
    for path in sorted({path for pattern in _SOURCES for path in _PACKAGE.glob(pattern)}):
        digest.update(path.read_bytes())
    processor = llvmlite.binding.get_host_cpu_name()
    versions = sys.version, numba.__version__, llvmlite.__version__
    digest.update(f"{versions} {processor}".encode())
    return digest.hexdigest()[:16]


_FINGERPRINT = _fingerprint()  # now, since an upgrade may replace the sources while we run


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("RIGOPT_CACHE_DIR"):
        yield Path(chosen)
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "rigopt"
    yield platformdirs.user_cache_path("rigopt")
    yield _PACKAGE / "__pycache__"


@cache
def _cache_directories() -> tuple[list[Path], Path | None]:
    """The places to read from, and the last of them, which is the first that we can write to."""
    places = []
    for root in _cache_roots():
        places.append(place := root / _FINGERPRINT)
        with contextlib.suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place).close()
            return places, place
    return places, None


def _cache_directory() -> Path | None:
    return _cache_directories()[1]


class _Notice(event.Listener):
    """Says, once, why the user is waiting. Numba reports only what it has to compile."""

    shown = False

    def on_start(self, _: object) -> None:
        if not self.shown:
            self.shown = True
            if _cache_directory() is None:
                outlook = "Set RIGOPT_CACHE_DIR to a writable folder to do this only once."
            else:
                outlook = "This happens once for each kind of task: later runs use a cache."
            if sys.stderr is not None:
                print(f"rigopt: compiling kernels for this machine. {outlook}", file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


_notice = _Notice()


def cache_is_complete() -> bool:
    places, _ = _cache_directories()
    return not _notice.shown and any(os.path.exists(place / "complete") for place in places)


def mark_cache_complete() -> None:
    if (directory := _cache_directory()) is not None:
        with contextlib.suppress(OSError):
            (directory / "complete").touch()


class _Building(threading.local):
    seconds = 0.0


_building = _Building()


def clock() -> float:
    """Seconds that stand still while this thread loads or compiles kernels."""
    return time.perf_counter() - _building.seconds


@contextlib.contextmanager
def _off_the_clock() -> Iterator[None]:
    before = clock()
    try:
        yield
    finally:
        _building.seconds += clock() - before


def _build_cached(
    function: Callable[..., Any], decorator: Callable[..., Any], signature: Any, options: Any
) -> Any:
    """The decorator's own steps, with our cache put in before anything is compiled."""
    checked = CheckedCache(function, _FINGERPRINT, *_cache_directories())
    built: Any
    if decorator is numba.cfunc:
        built = ccallback.CFunc(function, sigutils.normalize_signature(signature), {}, options)
        built._cache = checked
        built.compile()
    else:
        built = decorator(**options)(function)
        built._cache = checked
        built.compile(signature)
        built.disable_compile()
    return built


def build(function: Callable[..., Any], decorator: Callable[..., Any], signature: Any) -> Any:
    """Load `function` from the cache, or compile it with `numba.njit` or `numba.cfunc`."""
    if numba.config.DISABLE_JIT:
        raise ValueError(
            "NUMBA_DISABLE_JIT is set, but rigopt's kernels exist only as machine code and cannot "
            "run as Python: unset it, or set it to 0"
        )
    options: dict[str, Any] = {"error_model": "numpy"}
    if decorator is numba.njit:
        options |= {"nogil": True, "no_cfunc_wrapper": True}
    with _off_the_clock(), _lock, event.install_listener("numba:run_pass", _notice):
        # A Numba with other internals costs us the cache. A fault of our own comes again below.
        with contextlib.suppress(AttributeError, TypeError):
            return _build_cached(function, decorator, signature, options)
        return decorator(signature, **options)(function)


class Kernel:
    """A Numba function with one signature, built when it is first called."""

    every: list[Kernel] = []  # noqa: RUF012

    def __init__(
        self, function: Callable[..., Any], signature: tuple[Any, ...], optional: bool
    ) -> None:
        self._function, self._signature, self.is_optional = function, signature, optional
        self.package = function.__module__.split(".")[-2]
        self._compiled: Callable[..., Any] | None = None
        self.every.append(self)

    @property
    def compiled(self) -> Callable[..., Any]:
        """Not a `cached_property`, whose own lock could be taken before or after ours."""
        if self._compiled is None:
            with _off_the_clock(), _lock:
                self._compiled = self._compiled or build(
                    self._function, numba.njit, self._signature
                )
        return self._compiled

    def __call__(self, *args: Any) -> Any:
        require_ieee_arithmetic()  # at each call: a library may be loaded at any time
        return (self._compiled or self.compiled)(*args)


# Marks a function that kernels call. It counts no references, so it must return no array.
helper = register_jitable(_nrt=False, error_model="numpy")


def kernel(*signature: Any, optional: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    """Mark a function as a kernel. It must live in a file that `_SOURCES` covers."""
    return lambda function: Kernel(function, signature, optional)
