"""From the arguments of `curve_fit` to a curve."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rigopt.formats._spelling import suggestion
from rigopt.formats.sympy import is_sympy
from rigopt.model._names import printable

from ._curve import Curve
from ._parameters import Ranges, names_in_signature
from ._python_curve import PythonCurve
from ._samples import Numbers, exact_array, is_table, read_samples, require_finite
from ._text_curve import PI, Equation, TextCurve, names_in, sides_of


def read_curve(
    f: Any, xdata: Any, ydata: Any, sigma: Any, ranges: Ranges, omits_nan: bool
) -> Curve:
    label = name if isinstance(name := getattr(ydata, "name", None), str) else "y"
    if isinstance(f, str):
        return _from_text(f, xdata, ydata, sigma, ranges, omits_nan)
    if not callable(f) or is_sympy(f):
        cure = ": write sympy.lambdify([x, a, b], expression)" * is_sympy(f)
        raise TypeError(
            f"a model is a function f(x, a, b, ...) or text, not {type(f).__name__}{cure}"
        )
    names = names_in_signature(f, ranges)
    return PythonCurve(f, names, read_samples(xdata, ydata, sigma, omits_nan=omits_nan), label)


def _from_text(
    text: str, xdata: Any, ydata: Any, sigma: Any, ranges: Ranges, omits_nan: bool
) -> TextCurve:
    left, right = sides_of(text)
    labels = list(_column_names(xdata)) if is_table(xdata) else [getattr(xdata, "name", None)]
    used = names_in(right, [*ranges.declared, *(name for name in PI if name in labels)])
    open_names = [name for name in used if name not in ranges.declared]
    if is_table(xdata):
        columns = _from_table(xdata, open_names, are_declared=bool(ranges.declared))
    else:
        columns = _from_array(exact_array("xdata", xdata), open_names, labels[0])
    # e^x is a slip for exp(x), which the parser points out.
    names = [*ranges.declared, *(n for n in open_names if n not in columns and n != "e")]
    if not names:
        raise ValueError(f"the model {right!r:.80} has no parameters")
    if left is None:
        left = "y"
        while left in used:
            left += "_"
    if len(response := names_in(left)) != 1 or response[0] in used:
        raise ValueError(
            f"the left side {left!r:.60} must have just one name, which stands for ydata and is "
            "not used on the right side"
        )
    columns, y, noise = read_samples(columns, ydata, sigma, omits_nan=omits_nan)
    for name, column in columns.items():
        if require_finite(printable(name), column).shape != y.shape:
            raise ValueError(
                f"the values of {printable(name)} have the shape {column.shape}, but ydata has "
                f"the shape {y.shape}"
            )
    flat = {name: column.ravel() for name, column in (columns | {response[0]: y}).items()}
    return TextCurve(Equation(left, right), names, flat, noise)


def _column_names(table: Any) -> Iterable[Any]:
    if isinstance(table, np.ndarray):
        return table.dtype.names or ()
    if isinstance(table, Mapping):
        return table
    return table.column_names if hasattr(type(table), "column_names") else table.columns


def _from_table(table: Any, names: list[str], *, are_declared: bool) -> dict[str, Numbers]:
    """If any parameters are declared, another name may as well be a misspelt column."""
    known = [key for key in _column_names(table) if isinstance(key, str)]
    unknown = [name for name in names if name not in known]
    if unknown and (are_declared or unknown == names):
        name = unknown[0]
        raise ValueError(
            f"xdata has no column {name!r:.40}; {suggestion(name, known, 'names')} "
            f"(if it is a parameter without bounds, put {name!r:.40}: None in the box)"
        )
    return {name: exact_array(name, table[name]) for name in names if name in known}


def _from_array(x: Numbers, names: list[str], own_name: Any) -> dict[str, Numbers]:
    """x[0], x[1], ... are the rows of a matrix. Any other array goes by one name."""
    rows = {f"x[{i}]": row for i, row in enumerate(x)} if x.ndim > 1 else {}
    if indexed := [name for name in names if name.startswith("x[")]:
        if missing := [name for name in indexed if name not in rows]:
            raise ValueError(f"xdata has the shape {x.shape}, and so no row {missing[0]}")
        return {name: rows[name] for name in indexed}
    usual = [name for name in (own_name, "x", "t") if name in names]
    if not usual and len(names) > 1:
        raise ValueError(
            f"cannot tell which of {printable(', '.join(names)):.200} stands for xdata: call it x, "
            "or give xdata as a dict by name. The rows of a matrix are x[0], x[1], ..."
        )
    return dict.fromkeys((usual or names)[:1], x)
