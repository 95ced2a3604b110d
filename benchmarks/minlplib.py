"""The MINLPLib models in ../shared/minlplib: equalities relaxed and exact, and SCIP beside them."""

import csv
import importlib
import importlib.util
from collections.abc import Sequence
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import rigopt as ro

from . import cases
from .children import ChildError, in_child
from .comparison.answers import EQUALITY_TOLERANCE, Answer, patience, speed_score
from .comparison.floating import new_scip_model, run_scip
from .report import heading, row, timed

FOLDER = cases.FOLDER.parent / "minlplib"
_SLACK = 1e-5  # the library's optima are at points that may be slightly infeasible
_RELAXED, _EXACT, _SCIP = "rigopt", "rigopt, exact equalities", "SCIP (not rigorous)"

Entry = dict[str, str]  # a line of index.tsv


def _rigopt(path: Path, cap: float, equality_tolerance: float) -> Answer:
    def search() -> tuple[str, ro.Interval]:
        problem = ro.load(path)
        options = {"time_limit": cap, "workers": 1, "equality_tolerance": equality_tolerance}
        result = getattr(ro, problem.sense)(problem, locate=False, **options)
        return str(result.status), result.minimum if problem.sense == "minimize" else result.maximum

    (status, value), seconds = timed(search)
    return Answer(status, seconds, value.lo, value.hi)


def _scip_here(path: Path, cap: float) -> Answer:
    scip = importlib.import_module("pyscipopt")

    def search() -> Answer:
        model = new_scip_model(scip, cap)
        model.readProblem(str(path))
        return run_scip(model)

    answer, seconds = timed(search)
    lower, upper = sorted((answer.lower, answer.upper))  # of a maximum, the dual bound is above
    return answer._replace(seconds=seconds, lower=lower, upper=upper)


def _scip(path: Path, cap: float) -> Answer:
    try:
        return in_child(partial(_scip_here, path, cap), patience(cap), on_one_core=True)
    except ChildError as error:
        return Answer(error.args[0])


def _agrees(answer: Answer, entry: Entry) -> bool:
    optimum = float(entry["reference"])
    slack = _SLACK * max(1.0, abs(optimum))
    return answer.lower - slack <= optimum <= answer.upper + slack


def _cell(answer: Answer, entry: Entry, cap: float) -> str:
    bounds = f"[{answer.lower:.7g}, {answer.upper:.7g}]"
    if not _agrees(answer, entry):
        return f"**contradicts the library**: {bounds}"
    if answer.is_solved(cap):
        return f"{answer.seconds:.3f}"
    return f"{'late' if answer.status == 'solved' else answer.status} {bounds}"


def _summary(runs: list[tuple[Entry, dict[str, Answer]]], cap: float) -> None:
    solvers = list(runs[0][1])
    scores = ["speed score beside SCIP"] * (_SCIP in solvers)
    heading(f"MINLPLib: solved in {cap:g} s", "models", "count", *solvers, *scores)
    for kind, has_integers in ("continuous", False), ("with integers", True):
        if group := [answers for e, answers in runs if bool(int(e["integers"])) == has_integers]:
            counts = (sum(answers[name].is_solved(cap) for answers in group) for name in solvers)
            pairs = [(answers[_RELAXED], answers[_SCIP]) for answers in group if scores]
            row(kind, len(group), *counts, *(f"{speed_score(pairs, cap):.2f}" for _ in scores))


def minlplib(patterns: Sequence[str] = (), cap: float = cases.CAP) -> bool:
    """Whether every enclosure of ours agrees with the library's optimum."""
    if not FOLDER.is_dir():
        print("\nMINLPLib is skipped: it needs the models in ../shared/minlplib.")
        return True
    with open(FOLDER / "index.tsv", encoding="utf-8") as index:
        entries = list(csv.DictReader(index, delimiter="\t"))
    entries = [e for e in entries if any(fnmatch(e["name"], p) for p in patterns or ["*"])]
    if not entries:
        print("\nNo model of MINLPLib has such a name.")
        return False
    solvers = {
        _RELAXED: partial(_rigopt, cap=cap, equality_tolerance=EQUALITY_TOLERANCE),
        _EXACT: partial(_rigopt, cap=cap, equality_tolerance=0.0),
    }
    if importlib.util.find_spec("pyscipopt"):
        solvers[_SCIP] = partial(_scip, cap=cap)
    else:
        print("\nSCIP is skipped: it needs `pip install pyscipopt`.")
    heading("MINLPLib: seconds", "model", "variables", "integers", "optimum", *solvers)
    runs = []
    for entry in entries:
        path = FOLDER / f"{entry['name']}.nl"
        _rigopt(path, min(cap, 0.1), 0.0)  # loads the kernels that this model needs
        answers = {name: solve(path) for name, solve in solvers.items()}
        cells = (_cell(answer, entry, cap) for answer in answers.values())
        row(entry["name"], entry["variables"], entry["integers"], entry["reference"], *cells)
        runs.append((entry, answers))
    _summary(runs, cap)
    return all(_agrees(answers[name], e) for e, answers in runs for name in (_RELAXED, _EXACT))
