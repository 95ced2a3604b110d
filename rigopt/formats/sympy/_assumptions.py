"""Whether a symbol's values are as SymPy assumed them to be.

SymPy has simplified by the assumptions: |x| is x if x is positive. Beyond them the expression is
another function than the one that was written.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from rigopt.expr._graph import Constant, Graph
from rigopt.interval import Interval
from rigopt.model._box import Box

# What a variable that runs through an interval of reals cannot be, and what it cannot fail to be.
_NEVER = ("integer", "rational", "irrational", "algebraic", "transcendental", "zero", "infinite")
_NOT_EVERY_INTEGER = ("even", "odd", "prime", "composite", "zero")
_ALWAYS = ("commutative", "real")

# Each symbol that stands for a variable of a graph, with its position, in the order of reading.
SYMBOLS: WeakKeyDictionary[Graph, dict[tuple[Any, int], None]] = WeakKeyDictionary()
_WITH_INTEGERS: WeakSet[Graph] = WeakSet()


def allow_integers(graph: Graph) -> None:
    _WITH_INTEGERS.add(graph)


def with_assumed_integers(graph: Graph, box: Box) -> Box:
    """The box in which each variable that was read as an integer symbol is integer."""
    symbols = list(SYMBOLS.get(graph, ()))
    if assumed := {position for symbol, position in symbols if symbol.is_integer}:
        box = box.with_integers(assumed)
    for symbol, position in symbols:
        if not box.is_integer[position]:
            continue
        if symbol.is_integer is False:
            raise ValueError(f"the symbol {symbol} is assumed not to be integer, but has to be")
        # A continuous variable may reach 0 as a limit. Here 0 would be a case of its own.
        if symbol.is_zero is False and 0 in box.outer[position]:
            raise ValueError(
                f"the integer symbol {symbol} is assumed not to be zero, but 0 is in its range"
            )
    return box


def require_variable(symbol: Any, graph: Graph) -> None:
    """It must be able to run through all reals of a range, or all integers if those are allowed."""
    if not (symbol.is_integer and graph in _WITH_INTEGERS):
        require_continuous(symbol)
        return
    wrong = [fact for fact in _NOT_EVERY_INTEGER if getattr(symbol, f"is_{fact}")]
    if "positive" not in excluded_signs(symbol):  # which rules out primes by itself
        kinds = "prime", "composite"
        wrong += [f"not {fact}" for fact in kinds if getattr(symbol, f"is_{fact}") is False]
    if wrong:
        raise ValueError(
            f"the symbol {symbol} is assumed to be {wrong[0]}, but an integer variable takes "
            "every whole value of its range: declare it with integer=True alone"
        )


def require_assumptions(graph: Graph, box: Interval) -> None:
    """Whatever SymPy gave to this graph must be meant for every point of the box."""
    for symbol, position in SYMBOLS.get(graph, ()):
        require_sign(symbol, box.lo[position], box.hi[position])


def require_continuous(symbol: Any) -> None:
    wrong = [fact for fact in _NEVER if getattr(symbol, f"is_{fact}")]
    wrong += [f"not {fact}" for fact in _ALWAYS if getattr(symbol, f"is_{fact}") is False]
    if wrong:
        raise ValueError(
            f"the symbol {symbol} is assumed to be {wrong[0]}, but here variables are real and "
            "continuous: declare it with real=True, or substitute its value"
        )


def excluded_signs(symbol: Any) -> list[str]:
    return [
        sign
        for sign in ("negative", "positive")
        if False in (getattr(symbol, f"is_{sign}"), getattr(symbol, f"is_extended_{sign}"))
    ]


def require_sign(symbol: Any, lo: float, hi: float) -> None:
    for sign in excluded_signs(symbol):
        if lo < 0 if sign == "negative" else hi > 0:
            raise ValueError(
                f"the symbol {symbol} is assumed not to be {sign}, but its range is "
                f"[{lo:g}, {hi:g}]: end the range at 0, or declare the symbol with real=True"
            )


def require_fitting(symbol: Any, value: Constant) -> None:
    """For a parameter of a Lambda that `args` fill. Like a range, its value may reach 0."""
    import sympy

    require_sign(symbol, value.lo, value.hi)
    if value.exact is None:
        require_continuous(symbol)
        return
    number = sympy.Rational(*Fraction(value.exact).as_integer_ratio())
    for fact, truth in sorted(symbol.assumptions0.items()):
        is_about_sign = fact.endswith(("positive", "negative", "zero"))
        if getattr(number, f"is_{fact}") is (not truth) and (number or not is_about_sign):
            raise ValueError(
                f"the symbol {symbol} is assumed {'' if truth else 'not '}to be {fact}, "
                f"but `args` give it the value {value}"
            )
