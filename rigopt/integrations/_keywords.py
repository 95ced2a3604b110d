"""The options that other libraries' interfaces hand on to `minimize`."""

from __future__ import annotations

import inspect

from rigopt.api._optimize import minimize


def search_options() -> list[str]:
    """The keywords that steer the search, and are no part of the problem."""
    parameters = inspect.signature(minimize).parameters
    problem = "f", "box", "x0", "args", "constraints", "integrality"
    return [name for name in parameters if name not in problem]
