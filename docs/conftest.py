"""A page whose examples need an extra is left out where that is absent."""

from importlib.util import find_spec

_NEEDS = {"pyomo": "pyomo", "ampl": "pyomo", "sympy": "sympy"}

collect_ignore = [f"guides/{page}.md" for page, extra in _NEEDS.items() if find_spec(extra) is None]
