"""NIST's nonlinear regressions, and two more fits, as NumPy functions under plain `minimize`."""

import json
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

import rigopt as ro

from .cases import FOLDER
from .report import heading, row, timed

_CAP = 10.0  # seconds
_NAMES = {"exp": np.exp, "cos": np.cos, "sin": np.sin, "atan": np.arctan, "pi": np.pi}
# The certified values have 11 digits. Rounding the data to doubles moves the least sum of squares
# by less, except on a fit whose residuals are themselves near the rounding.
_RELATIVE, _ROUNDING = 1e-10, 1e-15
_EXACT_FIT = {"Lanczos1": 1e-12}  # its atol, as its sum of squares is 1e-25


def _squares(problem: dict[str, Any]) -> tuple[Callable[[Any], Any], float]:
    """The objective, and the size of the data."""
    x, y = np.array(problem["x"], float), np.array(problem["y"], float)
    y = np.log(y) if problem["response"] == "log(y)" else y
    columns = {"x": x} if x.ndim == 1 else {f"x{i + 1}": column for i, column in enumerate(x.T)}
    model = compile(problem["model"].replace("^", "**"), problem["name"], "eval")

    def squares(b: Any) -> Any:
        parameters = {f"b{i + 1}": value for i, value in enumerate(b)}
        return np.sum((eval(model, {"__builtins__": {}}, _NAMES | columns | parameters) - y) ** 2)

    return squares, float(np.linalg.norm(y))


def _table(title: str, file: str) -> bool:
    problems = json.loads((FOLDER.parent / "reference" / file).read_text())
    heading(title, "problem", "parameters", "points", "status", "seconds", "boxes", "check")
    solved, is_right = 0, True
    for problem in problems:
        squares, size = _squares(problem)
        box, atol = list(map(tuple, problem["box"])), _EXACT_FIT.get(problem["name"], 0)
        search = partial(ro.minimize, squares, box, atol=atol, workers=1, progress=False)
        search(max_boxes=2000)  # loads the kernels
        result, seconds = timed(partial(search, time_limit=_CAP))
        known = float(Fraction(problem["rss"]))
        slack = _RELATIVE * known + _ROUNDING * size * known**0.5
        agrees = not result.minimum.is_disjoint(ro.midrad(known, slack))
        solved, is_right = solved + result.success, is_right and agrees
        sizes = len(box), len(problem["y"])
        figures = f"{seconds:.2f}", f"{result.stats.boxes:,}"
        row(problem["name"], *sizes, result.status, *figures, "right" if agrees else "WRONG")
    print(f"\n{solved} of {len(problems)} are solved in {_CAP:g} s each.")
    return is_right


def fits() -> bool:
    if not FOLDER.is_dir():
        print("\nThe fits are skipped, since the reference data in ../shared is absent.")
        return True
    return _table("NIST's regressions", "nist.json") & _table("Two more fits", "fits.json")
