"""What a model may contain. Whatever else could change its meaning is refused by name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyomo.core import Block

from rigopt.model._names import printable

# Those that we read, and those that say nothing until an expression uses them.
_UNDERSTOOD = {
    *("Block", "Objective", "Constraint", "Var", "Param", "Expression", "Set", "SetOf", "RangeSet"),
    *("BooleanVar", "ExternalFunction", "BuildAction", "BuildCheck", "Port", "Connector"),
}
_SHOWN = 8


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
    return printable(", ".join(names[:_SHOWN])) + more


def _is_understood(component: Any) -> bool:
    kind = component.ctype.__name__
    if kind == "Suffix":  # this one declares special ordered sets
        return component.local_name != "sosno" or not len(component)
    if kind == "ContinuousSet":
        return bool(component.get_discretization_info())
    if kind in _UNDERSTOOD:
        return True
    parts = component.values() if component.is_indexed() else [component]
    return not any(getattr(part, "active", True) for part in parts)


def require_understood(block: Any) -> None:
    components = block.component_objects(active=True, descend_into=Block)
    if others := [f"{c.name} ({c.ctype.__name__})" for c in components if not _is_understood(c)]:
        raise ValueError(
            f"rigopt solves algebraic models, and cannot take {_listing(others)}: "
            "deactivate or transform them"
        )


def is_integer(variable: Any) -> bool:
    """Whether its domain is all the integers of a range."""
    start, stop, step = variable.domain.get_interval() or (None, None, None)
    return step == 1 and all(end is None or end == int(end) for end in (start, stop))


def require_ranges(variables: Sequence[Any]) -> None:
    others = [v for v in variables if not (v.is_continuous() or is_integer(v))]
    if others := [f"{v.name} ({v.domain})" for v in others]:
        raise ValueError(
            "a variable's domain must be a range of reals or of consecutive integers, but these "
            f"are not: {_listing(others)}"
        )
