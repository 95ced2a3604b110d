"""Keeping the state of a call's searches in a file, and resuming from it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NoReturn, Protocol

from rigopt.model._fingerprint import ANGLES
from rigopt.model._names import printable
from rigopt.model._record import Record, UnreadableError
from rigopt.search.engine import Budget

from ._atomic import AtomicFile

# The pause between two writes is this share of the run so far, within these limits in seconds.
# It is longer if writing would else take more than its share of the time.
_PAUSE_SHARE, _SHORTEST, _LONGEST, _WRITING_SHARE = 0.25, 0.5, 30.0, 0.05


class Saving(Protocol):
    def save(self, record: Record) -> None: ...

    def restore(self, record: Record) -> None: ...


class Checkpoint:
    """`problem` has a fingerprint for each of its parts, and `searches` go by what they seek."""

    def __init__(
        self, path: str, problem: Mapping[str, str], searches: Mapping[str, Saving], budget: Budget
    ) -> None:
        self._path, self._file = path, AtomicFile(path)
        self._problem, self._searches, self._budget = problem, searches, budget
        self._question = " and ".join(searches)
        self._due = 0.0
        self.failure = ""  # why the last write failed, if it did

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Around the searches: resumes them first, and saves them however they end."""
        if self._file.path.exists():
            self._resume()
            self._file.require_writable()
        else:
            self._file.replace(self._record().write)
        self._file.remove_drafts()
        self._due = self._budget.seconds + _SHORTEST
        try:
            yield
        finally:
            self._save()

    def save_if_due(self) -> None:
        """Only while no search has boxes in hand."""
        if (start := self._budget.seconds) >= self._due:
            self._save()
            now = self._budget.seconds
            pause = min(max(now * _PAUSE_SHARE, _SHORTEST), _LONGEST)
            self._due = now + max(pause, (now - start) / _WRITING_SHARE)

    def _save(self) -> None:
        """A full disk must not cost the result. A warning could, where warnings are errors."""
        try:
            self._file.replace(self._record().write)
        except OSError as error:
            is_news = not self.failure
            path = printable(self._path)
            self.failure = f"The checkpoint {path} could not be updated: {error.strerror}."
            if is_news:
                logging.getLogger("rigopt").warning("rigopt: %s", self.failure)
        else:
            self.failure = ""

    def _record(self) -> Record:
        record, budget = Record(), self._budget
        record["question"] = self._question
        for part, fingerprint in self._problem.items():
            record.section("problem")[part] = fingerprint
        record["boxes"], record["subdivisions"] = budget.boxes, budget.subdivisions
        record.put("seconds", [budget.earlier_seconds + budget.seconds])
        for name, search in self._searches.items():
            search.save(record.section(name))
        return record

    def _resume(self) -> None:
        try:
            with open(self._path, "rb") as file:
                record = Record.read(file)
            if (question := record.word("question")) != self._question:
                self._refuse(f"is from a search for the {question:.40}, not the {self._question}")
            if others := self._differences(record.section("problem")):
                self._refuse(f"is from another problem: it differs in the {' and '.join(others)}")
            for name, search in self._searches.items():
                search.restore(record.section(name))
            seconds = record.amount("seconds")
            self._budget.resume(record.count("boxes"), record.count("subdivisions"), seconds)
        except UnreadableError as error:
            self._refuse(str(error))

    def _differences(self, saved: Record) -> list[str]:
        own = self._problem
        parts = [part for part in own if part != ANGLES and saved.word(part) != own[part]]
        if not parts and saved.has_word(ANGLES) and saved.word(ANGLES) != own.get(ANGLES):
            return [ANGLES]
        return parts

    def _refuse(self, reason: str) -> NoReturn:
        raise ValueError(
            f"{printable(f'{self._path} {reason}')}. It is left as it is; to start afresh, "
            "remove it or choose another path for the checkpoint."
        ) from None
