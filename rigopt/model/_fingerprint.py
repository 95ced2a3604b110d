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
from rigopt.expr._summand import rows_of, term_of
from rigopt.interval._numbers import Exact
from rigopt.rules import _operations as ops

from ._box import Box
from ._model import Model

_PRIME = 0xB4D2B69E803371EC5375B9C9FF19899B
_HALF = pow(2, -1, _PRIME)
_SYMMETRIC = {"min", "max", "equal", "hypot"}
# A search may leave out what lies beyond a bound that is exactly a multiple of π. Other boxes do
# not have this part, and a checkpoint that lacks it has relied on the bounds' enclosures alone.
ANGLES = "bounds that are multiples of pi"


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


class _Prints:
    """A sum over data has the print of its terms written out, as it has if they are few."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        self._graph, self._keys = graph, graph.keys_of_enclosed()
        self._sources = {node: _folded_from(key) for node, key in self._keys.items()}
        self._alike: Counter[tuple[float, float]] = Counter()
        self._within: dict[tuple[int, int], _Print] = {}  # by node and row
        self._bounds = {
            node: list(zip(column.values.lo.tolist(), column.values.hi.tolist(), strict=True))
            for node, column in graph.columns.items()
        }
        self._by_row = set(graph.columns)
        self.of: dict[int, _Print] = {}  # for a node with many rows, that of the latest
        for node in self._needed(outputs):
            op = graph.op(node)
            if op is ops.SUM:
                self.of[node] = self._sum(node)
            elif op is not None and not self._by_row.isdisjoint(graph.nodes[node][1:]):
                self._by_row.add(node)
            elif node not in self._by_row:
                self.of[node] = self._print(node)

    def _needed(self, outputs: Sequence[int]) -> list[int]:
        needed: set[int] = set()
        new = set(outputs)
        while new:
            needed.update(reached := self._graph.needed_by(new))
            new = {s for node in reached if (s := self._sources.get(node)) is not None} - needed
        return sorted(needed)

    def _sum(self, total: int) -> _Print:
        graph, value, domain = self._graph, 0, 0
        term = term_of(graph, total)
        nodes = self._with_rows(term)
        for row in range(rows_of(graph, total)):
            for node in nodes:
                self.of[node] = self._print(node, row)
            value, domain = value + self.of[term].value, domain + self.of[term].domain
        return _Print(value % _PRIME, domain % _PRIME)

    def _with_rows(self, term: int) -> list[int]:
        found, pending = set(), [term]
        while pending:
            if (node := pending.pop()) in self._by_row and node not in found:
                found.add(node)
                source = self._sources.get(node)
                pending += self._graph.nodes[node][1:] if source is None else [source]
        return sorted(found)

    def _exact(self, node: int, row: int) -> Exact | None:
        if node not in self._bounds:
            return self._graph.exact(node)
        lo, hi = self._bounds[node][row]
        return lo if lo == hi else None

    def _print(self, node: int, row: int = 0) -> _Print:
        graph = self._graph
        code, *arguments = graph.nodes[node]
        if code == VARIABLE:
            return _Print(_hash("variable", arguments[0]))
        if (op := graph.op(node)) is not None:
            if op is ops.WHERE and (truth := self._exact(arguments[0], row)) is not None:
                return self.of[arguments[1 if truth else 2]]
            last = self._exact(arguments[-1], row)
            return _operation(op.name, [self.of[a] for a in arguments], last)
        if (exact := self._exact(node, row)) is not None:
            return _Print(_residue(exact))
        if (source := self._sources[node]) is not None:
            return self.of[source]
        if isinstance(key := self._keys[node], Decimal):
            return _Print(_residue(key))
        if key == "pi":
            return _Print(_hash("pi"))
        # Some number in an interval; another in the same interval need not be equal.
        if (node, row) not in self._within:
            bounds = self._bounds[node][row] if node in self._bounds else graph.constants[node][:2]
            self._alike[bounds] += 1
            value = _hash("within", *map(_residue, bounds), self._alike[bounds])
            self._within[node, row] = _Print(value)
        return self._within[node, row]


def _prints(graph: Graph, outputs: Sequence[int]) -> list[_Print]:
    prints = _Prints(graph, outputs).of
    return [prints[output] for output in outputs]


def are_same(graph: Graph, first: Sequence[int], second: Sequence[int]) -> bool:
    """Whether two lists of nodes are the same functions, but for the grouping of their terms."""
    if list(first) == list(second):
        return True
    prints = _prints(graph, [*first, *second])
    return prints[: len(first)] == prints[len(first) :]


def _of_box(box: Box) -> int:
    """A bound that is not known exactly counts as its enclosure. See also `ANGLES`."""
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
    if model.box.angles:
        parts[ANGLES] = _hash(*(angle for side in model.box.angles for angle in side))
    if model.objective is None:
        parts["system"] = _hash(*sorted(rows))
    else:
        parts["function"], parts["constraints"] = _hash(*prints[-1]), _hash(*sorted(rows))
        parts["equality_tolerance"] = _residue(equality_tolerance)
    return {name: f"{number:032x}" for name, number in parts.items()}
