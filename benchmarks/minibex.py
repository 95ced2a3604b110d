"""IBEX's benchmark files beside its recorded results, where both are in ../shared/minibex."""

import csv
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import rigopt as ro

from .report import heading, row, timed

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "minibex"
CAP = 5.0  # seconds


def _records(name: str) -> Iterator[dict[str, str]]:
    if not (FOLDER / name).exists():
        print(f"\nSkipped: there is no {FOLDER / name}.")
        return
    with open(FOLDER / name, encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file, delimiter="\t")


def _timed(search: Callable[..., Any], record: dict[str, str]) -> tuple[Any, float]:
    """Reading the file counts."""
    return timed(lambda: search(ro.load(FOLDER / record["file"]), time_limit=CAP, progress=False))


class _Score:
    """The geometric mean of (IBEX's seconds + 0.01)/(ours + 0.01). Unsolved counts as the cap."""

    def __init__(self) -> None:
        self._ratios: list[float] = []
        self._ours = self._theirs = 0

    def add(self, ours: float | None, theirs: float | None) -> list[str]:
        """Takes None for unsolved, and gives the cells of a row."""
        self._ours += ours is not None
        self._theirs += theirs is not None
        a, b = (0.01 + min(CAP, CAP if seconds is None else seconds) for seconds in (ours, theirs))
        self._ratios.append(b / a)
        return [*("" if s is None else f"{1000 * s:.0f}" for s in (ours, theirs)), f"{b / a:.1f}"]

    def show(self, what: str) -> None:
        if self._ratios:
            score = statistics.geometric_mean(self._ratios)
            print(
                f"\n{what}: {self._ours} of {len(self._ratios)} solved in {CAP:.0f} s "
                f"(IBEX: {self._theirs}), speed score {score:.1f}."
            )


def systems() -> bool:
    score, right = _Score(), True
    heading("Minibex systems", "file", "status", "roots", "IBEX's", "ms", "IBEX's", "ratio")
    for record in _records("ibex-roots.tsv"):
        result, seconds = _timed(ro.roots, record)
        is_complete, count = record["status"] in ("solved", "infeasible"), int(record["roots"])
        if result.success:
            right &= len(result.roots) == count if is_complete else len(result.roots) >= count
        cells = score.add(
            seconds if result.success else None, float(record["seconds"]) if is_complete else None
        )
        row(Path(record["file"]).stem, result.status, len(result.roots), count, *cells)
    score.show("Systems")
    return right


def _contradicts(result: ro.MinimizeResult, record: dict[str, str], *, is_relaxed: bool) -> bool:
    """IBEX relaxes equalities and reads decimals as doubles, hence the slack."""
    lower, upper = float(record["lower"]), float(record["upper"])
    slack = 1e-6 * max(1.0, abs(upper))
    is_above = result.minimum.lo > upper + slack
    return bool(result.minimum.hi < lower - slack or (is_relaxed and is_above))


def minima() -> bool:
    scores, right, exact = {"Constrained": _Score(), "Box only": _Score()}, True, []
    heading("Minibex minima", "file", "status", "check", "exact", "ms", "IBEX's", "ratio")
    for record in _records("ibex-minimize.tsv"):
        search = partial(ro.minimize, locate=False)
        result, seconds = _timed(partial(search, equality_tolerance=1e-8), record)
        is_wrong, status = _contradicts(result, record, is_relaxed=True), ""
        if record["rigor_status"]:
            strict = search(ro.load(FOLDER / record["file"]), time_limit=CAP, progress=False)
            is_wrong |= _contradicts(strict, record, is_relaxed=False)
            status = strict.status
            exact.append((strict.success, record["rigor_status"] == "solved"))
        right &= not is_wrong
        is_constrained = int(record["inequalities"]) + int(record["equalities"]) > 0
        cells = scores["Constrained" if is_constrained else "Box only"].add(
            seconds if result.success else None,
            float(record["seconds"]) if record["status"] == "solved" else None,
        )
        check = "CONTRADICTS" if is_wrong else "agrees"
        row(Path(record["file"]).stem, result.status, check, status, *cells)
    for name, score in scores.items():
        score.show(name)
    if exact:
        ours, theirs = map(sum, zip(*exact, strict=True))
        print(f"\nWith exact equalities: {ours} of {len(exact)} solved (IBEX: {theirs}).")
    return right
