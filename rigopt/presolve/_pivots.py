"""Which variable a row should define, if any. A substitution can slow the search, or blunt it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

from rigopt.expr._tape import Tape

from ._draft import Draft, Row
from ._postsolve import Definition

_MOST_CANCELLATION = 10**8  # half of the digits
_LONGEST_CHAIN = 3  # of definitions, each in terms of the last
_WIDEST = 3  # so many variables of a row are tried as names for the rest of it
_MOST_FILL = 64  # the terms that one substitution may add to other rows


class Pivots:
    def __init__(self, draft: Draft) -> None:
        self._draft, self._costs = draft, draft.form(draft.objective)
        self._uses = Counter(atom for row in draft.rows for atom in row.terms)
        self._lo, self._hi = draft.box.outer.lo.tolist(), draft.box.outer.hi.tolist()
        self._continuous = set(range(draft.box.dimension)).difference(draft.box.integers)

    def of(self, row: Row) -> Iterator[tuple[int, int]]:
        """Continuous variables, the best first, each with its `Definition.push`."""
        variables = sorted(self._continuous & row.terms.keys())
        if row.is_equation:
            variables.sort(key=lambda v: self._lo[v] - self._hi[v])
            yield from ((v, 0) for v in variables if self._is_alone(v))
            if len(row.terms) == 2 and all(map(self._draft.is_variable, row.terms)):
                yield from ((v, 0) for v in variables if self._keeps_digits(row, v))
            sparse = (v for v in variables[:_WIDEST] if self._fill(row, v) <= _MOST_FILL)
            yield from ((v, 0) for v in sparse if self._is_only_a_name(row, v))
        elif not row.is_strict:
            # The proof needs this: the objective pushes v one way, and no other row stops it.
            costs = self._costs
            pushed = (v for v in variables if v in costs and self._is_alone(v))
            yield from ((v, 1 if costs[v] < 0 else -1) for v in pushed)

    def worth_branching(self, definitions: Sequence[Definition]) -> set[int]:
        """Variables of nonlinear terms that the search had better keep, so that it can split them.

        In −t² with t = Σ aᵢ·yᵢ, splitting t does what would take splitting every y. So does
        splitting the states of a trajectory, which form a long chain of definitions.
        """
        inputs = {v: self._draft.variables_in([node]) for v, node, _ in definitions}
        inner = {v for v in inputs if len(inputs[v]) > 1 and v in self._nonlinear}
        if not inner:
            return inner
        newcomers = set().union(*(inputs[v] for v in inner)) - self._nonlinear
        deep = set(inputs)
        for _ in range(_LONGEST_CHAIN):
            deep = {v for v in deep if not deep.isdisjoint(inputs[v])}
        return inner if deep & inner or 2 * len(newcomers) > len(inner) else set()

    @cached_property
    def _nonlinear(self) -> set[int]:
        atoms = (*self._uses, *self._costs)
        return self._draft.variables_in(a for a in atoms if not self._draft.is_variable(a))

    def _is_alone(self, variable: int) -> bool:
        """Whether it is in one row, and in no nonlinear term."""
        return self._uses[variable] == 1 and variable not in self._nonlinear

    def _fill(self, row: Row, variable: int) -> int:
        return (self._uses[variable] - 1) * (len(row.terms) - 2)

    def _keeps_digits(self, row: Row, variable: int) -> bool:
        """As 1 − y, a variable cannot be told from zero below 1e-16, which a logarithm may need."""
        least = max(self._lo[variable], -self._hi[variable], 0)
        offset = abs(Fraction(row.lo) / row.terms[variable])
        return variable not in self._nonlinear or offset / _MOST_CANCELLATION <= least

    def _is_only_a_name(self, row: Row, variable: int) -> bool:
        """Whether the variable's bounds are absent, or look too wide to matter."""
        least, most = self._lo[variable], self._hi[variable]
        if (least, most) == (-math.inf, math.inf):
            return True
        try:
            weight = float(row.terms[variable])
            lo = hi = float(row.lo) / weight
            for atom, other in row.terms.items():
                if atom != variable and other:
                    ends = [-float(other) / weight * end for end in self._ranges[atom]]
                    lo, hi = lo + min(ends), hi + max(ends)
        except (OverflowError, ZeroDivisionError):
            return False
        return least < lo and hi < most

    @cached_property
    def _ranges(self) -> dict[int, tuple[float, float]]:
        draft, atoms = self._draft, list(self._uses)
        values = Tape(draft.graph, atoms).evaluate(draft.box.outer[None])[0][0]
        ends = zip(values.lo.tolist(), values.hi.tolist(), strict=True)
        return dict(zip(atoms, ends, strict=True))
