"""What a call may use besides its own thread: more threads, a cluster, a checkpoint."""

from __future__ import annotations

import numbers
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rigopt.model._model import Model
from rigopt.model._names import printable
from rigopt.runs._coordinator import Coordinator, Executor
from rigopt.runs._threads import Threads, usable_cores
from rigopt.search._plans import Plan, Search
from rigopt.search.engine import Budget

from ._results import Status
from ._verdict import Verdict

if TYPE_CHECKING:
    from rigopt.runs._checkpoint import Checkpoint


def _checked_workers(workers: Any) -> int:
    if isinstance(workers, bool | np.timedelta64) or not isinstance(workers, numbers.Integral):
        raise TypeError(f"workers must be an integer or None, not {type(workers).__name__}")
    if workers < 1 and workers != -1:
        raise ValueError(f"workers must be 1 or more, or -1 for all cores, not {workers}")
    return usable_cores() if workers == -1 else int(workers)


def _checked_client(client: Any) -> Any:
    distributed = sys.modules.get("distributed")  # whoever has a client has imported it
    if distributed is None or not isinstance(client, distributed.Client):
        raise TypeError(
            f"client must be a dask.distributed.Client or None, not {type(client).__name__}"
        )
    if client.asynchronous:
        raise ValueError("the client is asynchronous, and a search needs one that blocks")
    if client.status != "running":
        raise ValueError(f"the client is not connected: its status is {client.status!r}")
    return client


def _checked_path(path: Any) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"checkpoint must be a path or None, not {type(path).__name__}")
    text = os.fsdecode(path)
    if not os.path.basename(text) or (os.path.exists(text) and not os.path.isfile(text)):
        raise ValueError(f"checkpoint must be the path of a regular file, and {text!r} is not")
    return text


class Resources:
    def __init__(self, workers: Any, client: Any, checkpoint: Any) -> None:
        self._workers = None if workers is None else _checked_workers(workers)
        self._client = None if client is None else _checked_client(client)
        self._path = None if checkpoint is None else _checked_path(checkpoint)
        self._checkpoint: Checkpoint | None = None

    def for_reading(self, budget: Budget) -> Budget | None:
        """A checkpoint belongs to the whole problem, so with one that must be read to its end."""
        return budget if self._path is None else None

    def require_plain(self, method: str) -> None:
        """For a method that runs in the calling thread, and keeps no checkpoint."""
        for name, given in ("checkpoint", self._path), ("client", self._client):
            if given is not None:
                raise ValueError(f"the method {method!r} takes no {name}: use 'auto'")

    @contextmanager
    def serving(
        self,
        searches: Mapping[str, tuple[Search, Plan]],
        budget: Budget,
        model: Model,
        equality_tolerance: float = 0.0,
    ) -> Iterator[None]:
        """Around the runs of these searches, which go by what they seek."""
        with ExitStack() as stack:
            if self._path is not None:
                from rigopt.model._fingerprint import fingerprints
                from rigopt.runs._checkpoint import Checkpoint

                problem = fingerprints(model, equality_tolerance)
                saved = {name: search for name, (search, _) in searches.items()}
                checkpoint = self._checkpoint = Checkpoint(self._path, problem, saved, budget)
                stack.enter_context(checkpoint.kept())
                for search in saved.values():
                    search.driver.between_batches = checkpoint.save_if_due
            if self._client is not None or self._workers != 1:
                executor = self._executor(next(iter(searches.values()))[1], stack)
                for search, plan in searches.values():
                    search.driver.workers = Coordinator(search, plan, budget, executor)
                    stack.callback(setattr, search.driver, "workers", None)  # frees the replicas
            yield

    def _executor(self, plan: Plan, stack: ExitStack) -> Executor:
        if self._client is None:
            return stack.enter_context(Threads(self._workers, plan.graph))
        from rigopt.runs._cluster import Cluster

        return stack.enter_context(Cluster(self._client))

    def amended(self, verdict: Verdict) -> Verdict:
        if self._checkpoint is None:
            return verdict
        note = self._checkpoint.failure
        if not note and verdict.status in (Status.LIMIT, Status.INTERRUPTED):
            note = f"The same call resumes from {printable(self._path)}."
        return Verdict(verdict.status, f"{verdict.message} {note}".rstrip())
