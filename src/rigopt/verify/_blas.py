"""Keeping BLAS to one thread for tiny systems.

L-BFGS-B wakes BLAS's threads in every iteration, and on a busy machine waits far longer for them
than it computes.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_owner = threading.Lock()


@cache
def _libraries() -> Any:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit is the whole process's, so only one thread at a time sets and restores it."""
    if not _owner.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _owner.release()
