"""From the forms in which users say which variables are integer to a box that knows it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from rigopt.model._box import Box
from rigopt.model._names import is_sympy_variable, printable, read_names

from ._text import suggestion

_FORMS = "a flag for each variable, such as [0, 1, 1], or a collection of names"
_SEMI = {2: "semi-continuous", 3: "semi-integer"}


def read_integrality(integrality: Any, box: Box) -> Box:
    """The box with these integer variables, and those whose SymPy symbols are integer."""
    names = box.names or tuple(f"x[{i}]" for i in range(box.dimension))
    declared = {i for i, name in enumerate(names) if _is_integer_symbol(name)} | {*box.integers}
    flags = {} if integrality is None else _flags(integrality, names)
    if denied := [names[i] for i in sorted(declared) if not flags.get(i, True)]:
        raise ValueError(
            f"integrality says that {printable(denied[0])} is continuous, but it is an integer"
        )
    integers = declared | {position for position, flag in flags.items() if flag}
    return box.with_integers(integers) if len(integers) > len(box.integers) else box


def _is_integer_symbol(name: str) -> bool:
    return bool(getattr(getattr(name, "symbol", None), "is_integer", False))


def _is_name(x: object) -> bool:
    return isinstance(x, str) or is_sympy_variable(x)


def _flags(integrality: Any, names: tuple[str, ...]) -> dict[int, bool]:
    """For each variable that is spoken of, whether it is integer."""
    if hasattr(integrality, "iloc") and any(map(_is_name, integrality.index)):
        integrality = dict(integrality.items())  # a pandas Series with labels
    if isinstance(integrality, Mapping):
        positions = _positions(integrality, names)
        return dict(zip(positions, map(_flag, integrality.values()), strict=True))
    if isinstance(integrality, np.ndarray):
        integrality = integrality.tolist()
    is_many = isinstance(integrality, Iterable) and not isinstance(integrality, str | bytes)
    items = list(integrality) if is_many else [integrality]
    if all(map(_is_name, items)):
        return dict.fromkeys(_positions(items, names), True)
    if isinstance(integrality, Set):
        raise TypeError(f"integrality is {_FORMS}: a set can only hold names")
    flags = list(map(_flag, items))
    if len(flags) not in (1, len(names)):  # one flag serves for all, as in SciPy
        raise ValueError(
            f"integrality has {len(flags)} flags, but there are {len(names)} variables: "
            "give one for each, or True for all"
        )
    return dict(enumerate(flags * (len(names) // len(flags))))


def _positions(keys: Iterable[Any], names: tuple[str, ...]) -> list[int]:
    known, positions = {name: i for i, name in enumerate(names)}, []
    for key in keys:
        if not _is_name(key):
            raise TypeError(f"integrality is {_FORMS}, and {key!r:.40} is no name")
        if (name := read_names([key])[0]) not in known:
            hint = suggestion(name, list(known), "names")
            raise ValueError(f"integrality names {name!r:.40}, which is not in the box; {hint}")
        positions.append(known[name])
    return positions


def _flag(x: Any) -> bool:
    if not isinstance(x, int | float | np.integer | np.floating | np.bool_):
        raise TypeError(f"integrality is {_FORMS}, but it holds {x!r:.40}")
    if x not in (0, 1):
        meaning = (
            f", SciPy's code for a {_SEMI[int(x)]} variable, which rigopt does not support"
            if x in _SEMI
            else ""
        )
        raise ValueError(
            f"integrality holds {x}{meaning}. Its entries are flags and not positions: "
            "1 for an integer variable, and 0 for a continuous one"
        )
    return bool(x)
