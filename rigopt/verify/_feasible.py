"""Proof that a feasible point lies near an approximate one, even if there is no interior.

Of the constraints that are active, an independent set is *chosen*, and as many *basic* variables.
All other variables get exact values, and Krawczyk's test shows that the chosen constraints are zero
at some point of a thin box. Every other constraint, and every bound, must hold on all of that box,
or have a value at that point which follows exactly from the chosen ones.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rigopt.ad._system import System
from rigopt.expr._graph import MAX_EXACT_BITS, Rational
from rigopt.expr._kernels import Ints
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds, point
from rigopt.interval._numbers import Exact, Floats, round_out
from rigopt.model._box import Box
from rigopt.rules._span import Grade

from ._equations import Equations, Flags
from ._suggest import Face, limits, scales
from .linear._inflation import VerificationError

if TYPE_CHECKING:  # they need FLINT, which is slow to import
    from ._consequences import Consequences, Sums

Values = Mapping[int, Rational]  # of some variables, by position

_INDEPENDENT = 1e-9  # a row of length 1 is this far from the span of the others
# The largest denominators of coordinates that are guessed, and how near those must be. Where
# constraints touch, a point is found only to half the digits.
_SIMPLE = (100, 1e-7), (10**6, 1e-11)


def pivot_columns(matrix: Floats) -> Flags | None:
    """Columns that make a well-conditioned square matrix, by pivoted QR; None if there are none."""
    from scipy.linalg import qr

    m, n = matrix.shape
    if not m:
        return np.zeros(n, bool)
    norms = np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)
    if m > n or not (np.isfinite(norms) & (norms > 0)).all():
        return None
    r, order = qr(matrix / norms, mode="r", pivoting=True, check_finite=False)
    return np.isin(np.arange(n), order[:m]) if abs(r[m - 1, m - 1]) > 1e-13 else None


def _independent_rows(matrix: Floats, ranks: Floats) -> Flags:
    """As many rows as are independent, with preference for those of low rank."""
    from scipy.linalg import qr

    norms = np.linalg.norm(matrix, axis=1)
    chosen, basis = np.zeros(len(matrix), bool), np.empty((matrix.shape[1], 0))
    for rank in np.unique(ranks[norms > 0]):
        rows = np.flatnonzero((ranks == rank) & (norms > 0))
        rest = matrix[rows].T / norms[rows]
        for _ in range(2):  # once leaves too much rounding error
            rest -= basis @ (basis.T @ rest)
        q, r, order = qr(rest, mode="economic", pivoting=True, check_finite=False)
        count = np.count_nonzero(np.abs(r.diagonal()) > _INDEPENDENT)
        chosen[rows[order[:count]]], basis = True, np.hstack([basis, q[:, :count]])
    return chosen


def exact_end(end: Exact | None) -> Rational | None:
    """None for a bound that is infinite, not known exactly, or too long to write out."""
    if isinstance(end, Decimal):
        is_short = end.is_finite() and 4 * abs(end.adjusted()) < MAX_EXACT_BITS
        return Fraction(end) if is_short else None
    return None if end in (np.inf, -np.inf) else end


def _simple(x: float) -> Fraction | None:
    """A fraction that is too near to x, for its denominator, to be so by chance."""
    for largest, accuracy in _SIMPLE:
        if abs((guess := Fraction(x).limit_denominator(largest)) - x) <= accuracy * abs(x):
            return guess if abs(guess - x) * guess.denominator**2 < 1e-3 else None
    return None


class Feasibility:
    """For a system that has a Jacobian, and whose last row is the objective."""

    def __init__(self, system: System, box: Box) -> None:
        self._system, self._box = system, box
        self._is_narrow = box.inner_lo > box.inner_hi  # no double is known to be in the range

    @cached_property
    def _sums(self) -> Sums:
        from ._consequences import Sums

        return Sums(self._system.graph)

    @cached_property
    def _ends(self) -> list[tuple[Rational | None, Rational | None]]:
        return [(exact_end(low), exact_end(high)) for low, high in self._box.exact]

    def enclose(self, face: Face) -> Interval:
        """A thin box that holds a feasible point, or VerificationError."""
        if not np.isfinite(face.x).all():
            raise VerificationError("the point is beyond the range of doubles")
        values = self._exact_values(face.x)
        with suppress(VerificationError):
            return self._by_subsystem(face, values)
        # Constraints that are singular, or dependent in a way that elimination does not show, often
        # are so because some coordinates are simple fractions.
        movable = np.flatnonzero(~face.is_pinned).tolist()
        guesses = {i: guess for i in movable if (guess := _simple(face.x[i])) is not None}
        if guesses:
            is_pinned = face.is_pinned | np.isin(range(len(face.x)), list(guesses))
            return self._by_subsystem(face._replace(is_pinned=is_pinned), values | guesses)
        raise VerificationError("no feasible point is proved near this one")

    def _exact_values(self, x: Floats) -> dict[int, Rational]:
        """The coordinates of x, but a true bound in place of the double that stands for it.

        A variable is left out if no rational is known to be in its range.
        """
        box, values = self._box, {}
        lo, hi = limits(box)
        for i, (coordinate, (low, high)) in enumerate(zip(x.tolist(), self._ends, strict=True)):
            end = low if coordinate <= lo[i] else high if coordinate >= hi[i] else None
            if end is not None:
                values[i] = end
            elif box.inner_lo[i] <= coordinate <= box.inner_hi[i]:
                values[i] = coordinate
        return values

    def _around(self, values: Values, enclosure: Interval | None = None) -> Interval:
        """The enclosure, by default the whole box, with these variables at their values."""
        enclosure = self._box.outer if enclosure is None else enclosure
        lo, hi = enclosure.lo.copy(), enclosure.hi.copy()
        for i, value in values.items():
            lo[i], hi[i] = (value, value) if isinstance(value, float) else round_out(value)
        return from_bounds(lo, hi)

    def _subsystem(self, face: Face, start: Interval) -> tuple[Flags, Flags]:
        """The chosen rows and the basic variables. No proof rests on how they are picked.

        What is left out has to follow from the rest. So linear rows are preferred, and equations
        are, unless their tolerance lets them do without an exact value.
        """
        system, x = self._system, face.x
        assert system.jacobian is not None
        (lo, hi), reach = limits(self._box), scales(self._box, x)
        unit = reach * ~face.is_pinned
        slopes = system.jacobian(start[None])[0]
        matrix = np.where((slopes.mig > 0) & (slopes.mag < 1e150), slopes.lo, 0.0)
        elsewhere = x + unit * np.linspace(1e-5, 2e-5, len(x))
        change = system.jacobian.roughly(point(elsewhere[None]))[0] - matrix
        is_curved = (np.abs(change) > 1e-12 * np.abs(matrix))[:, unit > 0].any(axis=1)
        is_equation = np.arange(len(system)) < system.equations
        can_wait = is_equation if system.targets.hi[: system.equations].any() else ~is_equation
        is_steep = np.abs(matrix) @ unit > 1e-12 * (np.abs(matrix) @ reach)
        rows = matrix * unit * (face.is_held & is_steep)[:, None]
        chosen = _independent_rows(rows, 2 * can_wait + is_curved)
        room = np.minimum(np.minimum(x - lo, hi - x), unit)
        system.graph.watch()
        basic = pivot_columns(matrix[chosen] * np.sqrt(room * unit))
        if basic is None or (basic & face.is_pinned).any():
            raise VerificationError("the active constraints have no regular subsystem")
        return chosen, basic

    def _by_subsystem(self, face: Face, values: Values) -> Interval:
        start = self._around(values)
        chosen, basic = self._subsystem(face, start)
        if (basic & (self._box.is_integer | self._is_narrow)).any():
            raise VerificationError("a variable that cannot move would have to")
        proved, boxes = Equations(self._system, basic, chosen).isolate(start[None])
        if not proved[0]:
            raise VerificationError("Krawczyk's test failed")
        return self._check(boxes[0], {i: x for i, x in values.items() if not basic[i]}, chosen)

    def _check(self, enclosure: Interval, values: Values, chosen: Flags) -> Interval:
        """Show that a point of the enclosure is feasible, and give a box that still holds it.

        It is known to have these `values`, and to make the chosen rows zero. A variable that has
        no value and is not basic may be anywhere in its range, which its side encloses.
        """
        system, box = self._system, self._box
        if any(values[i] % 1 for i in box.integers if i in values):
            raise VerificationError("an integer variable is not whole")
        is_inside = (box.inner_lo <= enclosure.lo) & (enclosure.hi <= box.inner_hi)
        is_inside |= self._is_narrow & ~np.isin(range(box.dimension), list(values))
        for i in np.flatnonzero(~is_inside).tolist():
            is_inside[i] = i in values and self._is_in_range(i, values[i])
        ranges, grades = system.tape.evaluate(enclosure[None])
        is_open = ~(system.holds(ranges, grades)[0] | (chosen & ~system.is_strict))
        if system.fails(ranges).any():
            raise VerificationError("a constraint is violated")
        if is_open.any() or not is_inside.all():
            from ._consequences import Consequences

            rows = [system.nodes[row] for row in np.flatnonzero(chosen)]
            facts = Consequences(self._sums, values, rows)
            # These follow from the chosen rows alone, which Krawczyk's test has found defined.
            known = {i: x for i in range(box.dimension) if (x := facts.value(i)) is not None}
            self._require(facts, enclosure, np.flatnonzero(~is_inside), np.flatnonzero(is_open))
            enclosure = self._around(known, enclosure) & box.outer
            grades = system.tape.evaluate(enclosure[None])[1]
        # The exact value of a row presumes this, and so does the bound from the objective's range.
        if grades.min() < Grade.DEFINED:
            raise VerificationError("the functions are not proved defined")
        return enclosure

    def _require(self, facts: Consequences, enclosure: Interval, sides: Ints, rows: Ints) -> None:
        """These variables must be in their ranges, and these rows must hold, by exact values.

        Where elimination gives none, the only hope is that the limit is met exactly.
        """
        claims: list[tuple[int, Rational]] = []
        for i in sides.tolist():
            if (value := facts.value(i)) is None:
                low, high = self._range(i)
                value = low if enclosure.lo[i] < self._box.inner_lo[i] else high
                claims.append((i, value))
            if not self._is_in_range(i, value):
                raise VerificationError("a bound is violated")
        for row in rows.tolist():
            if (value := facts.value(node := self._system.nodes[row])) is None:
                claims.append((node, 0))
            if not self._meets(row, value or 0):
                raise VerificationError("a constraint is violated")
        if claims and not facts.all_equal(claims, enclosure):
            raise VerificationError("a constraint or a bound is not proved to hold")

    def _range(self, i: int) -> tuple[Rational, Rational]:
        """The bounds of a variable, or doubles within them."""
        box, (low, high) = self._box, self._ends[i]
        return (
            float(box.inner_lo[i]) if low is None else low,
            float(box.inner_hi[i]) if high is None else high,
        )

    def _is_in_range(self, i: int, value: Rational) -> bool:
        low, high = self._range(i)
        return low <= value <= high

    def _meets(self, row: int, value: Rational) -> bool:
        targets = self._system.targets
        if value == 0 and self._system.is_strict[row]:
            return False
        return float(targets.lo[row]) <= value <= float(targets.hi[row])
