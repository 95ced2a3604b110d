"""Textbook problems with singular points, infinite sides, steps and exact roots."""

import json
from fractions import Fraction
from functools import partial
from typing import Any

import rigopt as ro

from .cases import FOLDER
from .report import heading, row, timed

_CAP = 5.0  # seconds
_DIGITS = ro.Interval(-1e-23, 1e-23)  # the answers are rounded to 25 digits


def _near(answer: str) -> ro.Interval:
    return ro.Interval(Fraction(answer)) + _DIGITS


def _is_right(problem: dict[str, Any], result: Any) -> bool:
    if (answer := problem["answer"]) is None:
        return bool(result.status == "infeasible")
    if problem["call"] != "roots":
        extreme = result.minimum if problem["call"] == "minimize" else result.maximum
        return not extreme.is_disjoint(_near(answer))
    found = [*result.roots, *result.candidates]
    return len(result.roots) <= len(answer) and all(
        any(not any(map(ro.Interval.is_disjoint, box, map(_near, root))) for box in found)
        for root in answer
    )


def textbook() -> bool:
    if not FOLDER.is_dir():
        print("\nThe textbook problems are skipped, since the data in ../shared is absent.")
        return True
    heading("Textbook problems", "problem", "kind", "status", "seconds", "boxes", "check")
    are_right = True
    for problem in json.loads((FOLDER.parent / "reference/everyday.json").read_text()):
        box = {name: tuple(side) for name, side in problem["box"].items()}
        options = {"constraints": problem["constraints"], "time_limit": _CAP, "workers": 1}
        search = partial(getattr(ro, problem["call"]), problem["expr"], box, **options)
        search()  # loads the kernels
        result, seconds = timed(search)
        are_right &= (is_right := _is_right(problem, result))
        figures = f"{seconds:.2f}", f"{result.stats.boxes:,}", "right" if is_right else "WRONG"
        row(problem["name"], problem["kind"], result.status, *figures)
    return are_right
