"""Print the tables of docs/reference/performance.md."""

import argparse
import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

# One core: this must be said before NumPy is loaded.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

from . import (
    cases,
    convex,
    data,
    fits,
    growth,
    minlplib,
    peers,
    polynomials,
    processes,
    programs,
    replay,
    roundoff,
    searches,
    sparse,
    textbook,
    workers,
)
from .comparison import solvers
from .comparison.tables import compare

SECTIONS = {
    "problems": searches.problems,
    "griewank": searches.griewank,
    "bisection": searches.bisection,
    "systems": searches.systems,
    "constrained": searches.constrained,
    "fits": fits.fits,
    "data": data.decay,
    "convex": convex.convex,
    "textbook": textbook.textbook,
    "replay": replay.replay,
    "ranges": polynomials.ranges,
    "affine": polynomials.affine,
    "acceleration": polynomials.acceleration,
    "programs": programs.against_highs,
    "nodes": programs.nodes,
    "arrays": peers.arrays,
    "scalars": peers.scalars,
    "products": peers.products,
    "hessians": sparse.hessians,
    "jacobians": sparse.jacobians,
    "sparse-systems": sparse.systems,
    "roundoff": roundoff.programs,
    "roundoff-paper": roundoff.paper,
    "fpbench": roundoff.fpbench,
    "workers": workers.workers,
    "startup": processes.startup,
    "memory": processes.memory,
}
WITH_OPTIONS = {
    "compare": "side by side with IBEX, SCIP and MAiNGO, as far as they are found (cap 5)",
    "minibex": "only rigopt, on IBEX's files, beside the recorded times (cap 5)",
    "minlplib": "the models of MINLPLib, beside SCIP if it is installed (cap 5)",
    "growth": "ten times the variables or the terms (cap 30), and how well time_limit=1 is kept",
    "file-memory": "the peak memory of each problem, in a process of its own (cap 60)",
}
DEFAULT = ["problems", "griewank", "bisection", "systems", "constrained"]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = ", ".join([*SECTIONS, *WITH_OPTIONS])
    parser.add_argument(
        "sections", nargs="*", help=f"any of {names}; by default {', '.join(DEFAULT)}"
    )
    summary = "; ".join(f"{name}: {text}" for name, text in WITH_OPTIONS.items())
    add = parser.add_argument_group("sections with options", summary).add_argument
    add("--cap", type=float, metavar="SECONDS", help="for each run")
    add("--suite", nargs="+", choices=cases.SUITES, default=cases.SUITES)
    add("--group", nargs="+", choices=cases.GROUPS, default=cases.GROUPS,
        help="exact has constrained files again, with their equalities not relaxed")  # fmt: skip
    add("--files", nargs="+", default=(), metavar="NAME",
        help="names of problems, patterns such as 'ex6_*', or paths of Minibex files")  # fmt: skip
    add("--peers", nargs="+", choices=[*solvers.PEERS, solvers.RECORDED], default=solvers.PEERS,
        help="ibex falls back on the recorded times, unless it is on PATH")  # fmt: skip
    add("--plot", type=Path, default=Path("build/compare.png"), metavar="FILE",
        help="for compare (default %(default)s)")  # fmt: skip
    return parser


def _with_options(name: str, options: argparse.Namespace) -> Callable[[], bool]:
    cap = {} if options.cap is None else {"cap": options.cap}
    if name == "growth":
        return partial(growth.growth, **cap)
    if name == "minlplib":
        return partial(minlplib.minlplib, options.files, **cap)
    suites = ["minibex"] if name == "minibex" else options.suite
    chosen = cases.select(suites, options.group, options.files)
    if not chosen and cases.FOLDER.is_dir():
        raise ValueError("no problem is in all of the chosen suites, groups and files")
    if name == "file-memory":
        return partial(growth.file_memory, chosen, **cap)
    if name == "minibex":
        return partial(compare, chosen, list(solvers.find([solvers.RECORDED])), **cap)
    return partial(compare, chosen, list(solvers.find(options.peers)), plot=options.plot, **cap)


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    names = options.sections or DEFAULT
    if unknown := set(names) - {*SECTIONS, *WITH_OPTIONS}:
        parser.error(f"unknown section {unknown.pop()!r}")
    if WITH_OPTIONS.keys().isdisjoint(names) and options != parser.parse_args(options.sections):
        parser.error(f"the options are only for {', '.join(WITH_OPTIONS)}")
    if options.cap is not None and not 0.01 <= options.cap < math.inf:
        parser.error("--cap must be a finite number of seconds, at least 0.01")
    try:
        sections = [SECTIONS.get(name) or _with_options(name, options) for name in names]
    except (OSError, ValueError) as error:
        parser.error(str(error))
    searches.warm_up()
    passed = [section() for section in sections]
    return 0 if all(passed) else 1


raise SystemExit(main())
