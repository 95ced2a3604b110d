"""Fingerprints of a problem, which tell it from any other and outlast changes to the simplifier.

A function is evaluated at a pseudo-random point, modulo a prime of 128 bits. Sums, products,
quotients and whole powers are computed there, so no regrouping or folding changes the value. Any
other operation gives a hash of its name and arguments. Different functions so get different values,
but for a chance of about their degree over the prime.

Equal values do not make equal domains, as in x/x. So each node also gets the sum of the hashes of
all divisors and other operations below it.

Checkpoints hold these numbers: the rules here, and the operations' names, must never change.
"""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from rigopt.expr._graph import VARIABLE, Graph
from rigopt.interval._numbers import Exact

from ._box import Box
from ._model import Model

_PRIME = 0xB4D2B69E803371EC5375B9C9FF19899B
_HALF = pow(2, -1, _PRIME)
_SYMMETRIC = {"min", "max", "equal", "hypot"}


class _Print(NamedTuple):
    value: int
    domain: int = 0


def _hash(*parts: object) -> int:
    text = " ".join(map(str, parts))
    return int.from_bytes(hashlib.sha256(text.encode()).digest(), "big") % _PRIME


def _residue(x: Exact) -> int:
    if x in (math.inf, -math.inf):
        return _hash("inf" if x > 0 else "-inf")
    if isinstance(x, Decimal):  # its exponent may be too large for a fraction
        sign, digits, exponent = x.as_tuple()
        return int(Decimal((sign, digits, 0))) * pow(10, int(exponent), _PRIME) % _PRIME
    top, bottom = Fraction(x).as_integer_ratio()
    return top * pow(bottom, -1, _PRIME) % _PRIME


def _opaque(name: str, *arguments: _Print) -> _Print:
    ordered = sorted(arguments) if name in _SYMMETRIC else arguments
    value = _hash(name, *(number for argument in ordered for number in argument))
    return _Print(value, value)


def _product(x: _Print, y: _Print) -> _Print:
    return _Print(x.value * y.value % _PRIME, (x.domain + y.domain) % _PRIME)


def _reciprocal(x: _Print, *, is_exact: bool = False) -> _Print:
    if not x.value:
        return _opaque("reciprocal", x)
    pole = 0 if is_exact else _hash("nonzero", x.value)
    return _Print(pow(x.value, -1, _PRIME), (x.domain + pole) % _PRIME)


def _operation(name: str, arguments: Sequence[_Print], last: Exact | None) -> _Print:
    """`last` is the last argument, if that is an exact constant."""
    x, y = arguments[0], arguments[-1]
    match name:
        case "neg":
            return _Print(-x.value % _PRIME, x.domain)
        case "add" | "sub":
            value = x.value + y.value if name == "add" else x.value - y.value
            return _Print(value % _PRIME, (x.domain + y.domain) % _PRIME)
        case "mul" | "square":
            return _product(x, y)
        case "div":
            return _product(x, _reciprocal(y, is_exact=last is not None))
        case "power" if last is not None and last >= 1 and last == int(last):
            return _Print(pow(x.value, int(last), _PRIME), x.domain * int(last) % _PRIME)
        case "real_power":
            return _opaque("power", x, y)
        case "sqrt":
            return _opaque("power", x, _Print(_HALF))
        case "xlogx":
            return _product(x, _opaque("log", x))
        case "sinc":
            return _product(_opaque("sin", x), _reciprocal(x))
    return _opaque(name, *arguments)


def _folded_from(key: Hashable) -> int | None:
    """The operation on constants that an enclosed constant is the value of."""
    return key[1] if isinstance(key, tuple) and key[0] == "value of" else None


def _prints(graph: Graph, outputs: Sequence[int]) -> list[_Print]:
    keys = graph.keys_of_enclosed()
    sources = {node: _folded_from(key) for node, key in keys.items()}
    needed: set[int] = set()
    new = set(outputs)
    while new:
        needed.update(reached := graph.needed_by(new))
        new = {source for node in reached if (source := sources.get(node)) is not None} - needed
    prints: dict[int, _Print] = {}
    alike: Counter[tuple[float, float]] = Counter()
    for node in sorted(needed):
        code, *arguments = graph.nodes[node]
        if code == VARIABLE:
            prints[node] = _Print(_hash("variable", arguments[0]))
        elif (op := graph.op(node)) is not None:
            last = graph.exact(arguments[-1])
            prints[node] = _operation(op.name, [prints[a] for a in arguments], last)
        elif (exact := graph.exact(node)) is not None:
            prints[node] = _Print(_residue(exact))
        elif (source := sources[node]) is not None:
            prints[node] = prints[source]
        elif isinstance(key := keys[node], Decimal):
            prints[node] = _Print(_residue(key))
        elif key == "pi":
            prints[node] = _Print(_hash("pi"))
        else:  # some number in an interval; another in the same interval need not be equal
            bounds = graph.constants[node][:2]
            alike[bounds] += 1
            prints[node] = _Print(_hash("within", *map(_residue, bounds), alike[bounds]))
    return [prints[output] for output in outputs]


def are_same(graph: Graph, first: Sequence[int], second: Sequence[int]) -> bool:
    """Whether two lists of nodes are the same functions, but for the grouping of their terms."""
    if list(first) == list(second):
        return True
    prints = _prints(graph, [*first, *second])
    return prints[: len(first)] == prints[len(first) :]


def _of_box(box: Box) -> int:
    """A bound that is not known exactly counts as its enclosure: no search uses more of it."""
    ends = []
    enclosures = zip(box.outer.lo, box.inner_lo, box.inner_hi, box.outer.hi, strict=True)
    for exact, row in zip(box.exact, enclosures, strict=True):
        for end, enclosure in zip(exact, (row[:2], row[2:]), strict=True):
            ends.append(_hash(*map(_residue, enclosure)) if end is None else _residue(end))
    integers = ("integers", *box.integers) if box.integers else ()
    return _hash(*ends, "fixed", *sorted(box.fixed), *integers)


def fingerprints(model: Model, equality_tolerance: float) -> dict[str, str]:
    """One for each part of the problem. The order of the constraints does not matter."""
    nodes = [constraint.node for constraint in model.constraints]
    prints = _prints(model.graph, nodes if model.objective is None else [*nodes, model.objective])
    rows = {
        _hash(c.relation, min(value, _PRIME - value) if c.relation == "==" else value, domain)
        for c, (value, domain) in zip(model.constraints, prints, strict=False)
    }
    parts = {"box": _of_box(model.box)}
    if model.objective is None:
        parts["system"] = _hash(*sorted(rows))
    else:
        parts["function"], parts["constraints"] = _hash(*prints[-1]), _hash(*sorted(rows))
        parts["equality_tolerance"] = _residue(equality_tolerance)
    return {name: f"{number:032x}" for name, number in parts.items()}
