"""What follows exactly from some equations, once some variables have rational values.

A node is expanded as a polynomial with rational coefficients. Its unknowns, the *atoms*, are the
other variables, numbered by position, and then irrational constants and other operations.
The expansion equals the node wherever the node is defined. Gaussian elimination on the monomials
then combines the equations. Each combination that is linear is solved for a variable and put into
the others, which may become linear in their turn. What stays nonlinear is left to Wu's method.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce

from flint import fmpq

from rigopt.expr._graph import Graph, Rational
from rigopt.expr._linear import linear_form
from rigopt.expr._simplify import apply
from rigopt.interval import Interval
from rigopt.rules import _operations as ops

from ._triangular import Monomial, Polynomial, TooLongError, TriangularSet

_ONE = fmpq(1)
_MAX_STEPS = 400_000  # products of short coefficients for one proof, about a third of a second
_STEP_BITS = 256  # elimination lengthens the coefficients, and each so many bits count as a step
_MAX_TERMS, _MAX_EXPONENT = 2000, 4  # a larger product or power stays an atom
_MAX_BITS, _MAX_DEGREE = 20_000, 64  # and so does one of longer coefficients or monomials


def _rational(x: Rational) -> fmpq:
    return fmpq(*x.as_integer_ratio())


def _constant(x: fmpq) -> Polynomial:
    return {(): x} if x else {}


def _value(p: Polynomial) -> Fraction | None:
    """None unless the polynomial is constant."""
    if any(p):
        return None
    return Fraction(int(p[()].p), int(p[()].q)) if p else Fraction(0)


def _unknowns(polynomials: Iterable[Polynomial]) -> set[int]:
    return {atom for p in polynomials for monomial in p for atom in monomial}


def _bits(p: Polynomial) -> int:
    return max((c.height_bits() for c in p.values()), default=0)


def _degree(p: Polynomial) -> int:
    return max(map(len, p), default=0)


class Sums:
    """The terms of a graph's nodes, kept from one proof to the next."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._terms: dict[int, list[tuple[int, fmpq]]] = {}

    def terms(self, node: int) -> list[tuple[int, fmpq]]:
        if node not in self._terms:
            form = linear_form(self.graph, node)
            self._terms[node] = [(term, _rational(c)) for term, c in form.items() if c]
        return self._terms[node]


class Consequences:
    """Statements about any point that has the given `values` and solves the `equations`."""

    def __init__(
        self, sums: Sums, values: Mapping[int, Rational], equations: Iterable[int]
    ) -> None:
        self._sums, self._graph, self._steps = sums, sums.graph, 0
        self._solved = {variable: _constant(_rational(x)) for variable, x in values.items()}
        self._atoms: dict[Hashable, int] = {}
        self._expanded: dict[int, Polynomial] = {}
        self._echelon: dict[Monomial, Polynomial] = {}  # zeros, by their leading monomials
        pending = list(equations)
        while pending := self._eliminate(pending):
            self._expanded.clear()

    def value(self, node: int) -> Rational | None:
        """The node's value at such a point, provided that it is defined there, if that follows."""
        return _value(self._reduced(self._expand(node), self._echelon))

    def all_equal(self, claims: Sequence[tuple[int, Rational]], enclosure: Interval) -> bool:
        """Whether these nodes have these values, if the point is in the enclosure.

        This proves more than `value` does, at a higher cost.
        """
        goals = [self._reduced(self._expand(node), self._echelon) for node, _ in claims]
        for goal, (_, value) in zip(goals, claims, strict=True):
            self._add(goal, -_ONE, _constant(_rational(value)))
        # Only the rows that are linked to a goal by their unknowns can bear on it.
        rows = [(p, _unknowns([p])) for p in self._echelon.values()]
        linked: list[Polynomial] = []
        reached = _unknowns(goals)
        while len(found := [p for p, unknowns in rows if unknowns & reached]) > len(linked):
            linked, reached = found, reached | _unknowns(found)
        sides = dict(enumerate(zip(enclosure.lo.tolist(), enclosure.hi.tolist(), strict=True)))
        return all(map(TriangularSet(linked, sides, goals, self._graph.watch).vanishes, goals))

    def _add(self, total: Polynomial, factor: fmpq, p: Polynomial) -> None:
        self._graph.watch()
        self._steps += len(p) * (1 + factor.height_bits() // _STEP_BITS)
        if self._steps > _MAX_STEPS:
            raise TooLongError
        for monomial, coefficient in p.items():
            if new := total.get(monomial, 0) + factor * coefficient:
                total[monomial] = new
            else:
                del total[monomial]

    def _atom(self, key: Hashable) -> Polynomial:
        """Equal keys must mean equal values, wherever both nodes are defined.

        A constant that is only enclosed has its node for a key, so two with the same bounds stay
        apart. So has a column: under a `SUM`, equal expansions are then equal in each row.
        """
        return {(self._atoms.setdefault(key, self._graph.dimension + len(self._atoms)),): _ONE}

    def _product(self, p: Polynomial, q: Polynomial) -> Polynomial:
        is_long = _bits(p) + _bits(q) > _MAX_BITS or _degree(p) + _degree(q) > _MAX_DEGREE
        if is_long or len(p) * len(q) > _MAX_TERMS:
            return self._operation(ops.MUL, [p, q])
        total: Polynomial = {}
        for left, factor in p.items():
            self._add(total, factor, {tuple(sorted(left + right)): c for right, c in q.items()})
        return total

    def _operation(self, op: ops.Operation, arguments: list[Polynomial]) -> Polynomial:
        values = [_value(p) for p in arguments]
        if op.strict and None not in values:  # such as log(1), which is rational
            scratch = Graph(0)
            exact = scratch.exact(apply(scratch, op, *map(scratch.constant, values)))
            if exact is not None:
                return _constant(_rational(exact))
        return self._atom((op.code, *(frozenset(p.items()) for p in arguments)))

    def _term(self, node: int, arguments: list[Polynomial]) -> Polynomial:
        graph, op = self._graph, self._graph.op(node)
        if node < graph.dimension:
            return self._solved.get(node, {(node,): _ONE})
        if op is None:
            exact = graph.exact(node)
            return self._atom(node) if exact is None else _constant(_rational(exact))
        if op is ops.MUL or op is ops.SQUARE:
            return self._product(arguments[0], arguments[-1])
        if op is ops.DIV:
            return self._product(arguments[0], self._reciprocal(arguments[1]))
        if op is ops.POWER and (k := _value(arguments[1])) and k in range(_MAX_EXPONENT + 1):
            return reduce(self._product, [arguments[0]] * int(k))
        return self._operation(op, arguments)

    def _reciprocal(self, p: Polynomial) -> Polynomial:
        if list(p) == [()]:
            return _constant(1 / p[()])
        return self._atom((ops.DIV.code, frozenset(p.items())))

    def _expand(self, root: int) -> Polynomial:
        """The result is shared, and must not be changed."""
        graph, expanded, stack = self._graph, self._expanded, [root]
        while stack:
            if (node := stack[-1]) in expanded:
                stack.pop()
                continue
            terms = self._sums.terms(node)
            is_term = len(terms) == 1 and terms[0][0] == node
            if is_term:
                parts = graph.nodes[node][1:] if graph.op(node) else ()
            else:
                parts = tuple(term for term, _ in terms)
            if missing := [part for part in parts if part not in expanded]:
                stack += missing
            elif is_term:
                expanded[node] = self._term(node, [expanded[part] for part in parts])
            else:
                total: Polynomial = {}
                for term, weight in terms:
                    self._add(total, weight, expanded[term])
                expanded[node] = total
        return expanded[root]

    def _rank(self, monomial: Monomial) -> tuple[int, Monomial]:
        """Variables come before all other monomials but 1, so a row that one leads is linear."""
        is_variable = len(monomial) == 1 and monomial[0] < self._graph.dimension
        return (1 if is_variable else 2 * len(monomial)), monomial

    def _reduced(self, p: Polynomial, rows: dict[Monomial, Polynomial]) -> Polynomial:
        """p less multiples of the rows, so that it has none of their leading monomials."""
        p = dict(p)
        while leads := [monomial for monomial in p if monomial in rows]:
            lead = max(leads, key=self._rank)
            self._add(p, -p[lead], rows[lead])
        return p

    def _eliminate(self, equations: list[int]) -> list[int]:
        """One round. If it has solved for more variables, it gives the equations to go on with."""
        self._graph.watch()
        self._echelon = {}
        expansions = {node: p for node in equations if (p := self._expand(node))}
        linear = [p for p in expansions.values() if max(map(self._rank, p))[0] == 1]
        # Combinations of nonlinear rows are sought only when no row is linear as it stands.
        for row in sorted(linear or expansions.values(), key=len):
            if any(row := self._reduced(row, self._echelon)):  # a constant row tells nothing
                lead = max(row, key=self._rank)
                self._echelon[lead] = {monomial: c / row[lead] for monomial, c in row.items()}
        pivots = {lead: row for lead, row in self._echelon.items() if self._rank(lead)[0] == 1}
        if not pivots:
            return []
        self._solved |= {lead[0]: {lead: _ONE} for lead in pivots}
        self._solved = {v: self._reduced(p, pivots) for v, p in self._solved.items()}
        return list(expansions)
