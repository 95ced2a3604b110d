"""Bounds on the sizes of variables, from linear programs in logarithmic coordinates.

Propagation cannot bound h by r·h ≤ 2 and r²·h = 1, as r may be as small as it likes. In logarithms
these are linear, and twice the first less the second gives h ≤ 4.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import numpy as np

from rigopt.expr._monomials import Balance, Exponents, Monomial, Monomials
from rigopt.interval import Interval
from rigopt.interval._interval import from_bounds
from rigopt.rules._span import Grade
from rigopt.search.engine import Cells, Goal, Step, _work, any_side

Case = list[tuple[Monomial, Monomial]]  # in each pair, the first is at most the second
Inequality = tuple[Exponents, float]  # Σ exponent·log|atom| is at most this

_EXTREME = 2.0**30  # boxes beyond this, or within its reciprocal of a pole, call for the step
_LAST = 2.0**500
_MOST_NODES, _MOST_CASES, _MOST_PROGRAMS = 400, 8, 64
_PROGRAM_WORK, _PAUSE = 1_500_000, 6 * _work.BATCH  # the pause is between looks at the boxes


def _cases(balances: list[Balance], most: int) -> Iterator[Case]:
    """One for each choice of the largest terms on the right. Balances are left out if need be."""
    choices, count = [], 1
    for left, right in balances:
        if count * len(right) <= most:
            count *= len(right)
            larger = [term._replace(factor=term.factor * len(right)) for term in right]
            choices.append([[(small, large) for small in left] for large in larger])
    for choice in product(*choices):
        yield [pair for pairs in choice for pair in pairs]


def _inequalities(case: Case, ranges: dict[int, Interval]) -> list[Inequality]:
    """Only an atom that is proved not to be zero has a logarithm.

    A divisor is not zero, nor is a factor of a monomial that is at least a positive one.
    """
    powers = [power for pair in case for term in pair for power in term.exponents.items()]
    nonzero = {atom for atom, exponent in powers if exponent < 0 or ranges[atom].mig > 0}
    found: list[Inequality] = []
    while ready := [pair for pair in case if pair[0].exponents.keys() <= nonzero]:
        case = [pair for pair in case if not pair[0].exponents.keys() <= nonzero]
        for (low, small), (high, large) in ready:
            nonzero |= large.keys()
            ratio = {a: small.get(a, Fraction(0)) - large.get(a, 0) for a in small | large}
            found.append((ratio, np.log(high / low).hi))
    for atom in sorted(nonzero):
        size = np.log(abs(ranges[atom]))
        found += ({atom: Fraction(1)}, size.hi), ({atom: Fraction(-1)}, -size.lo)
    return [inequality for inequality in found if np.isfinite(inequality[1])]


def _largest(inequalities: list[Inequality], atom: int, sign: int) -> float:
    """An upper bound of sign·log|atom|, from multipliers ≥ 0 that cancel all else exactly."""
    from flint import fmpq, fmpq_mat
    from scipy.optimize import linprog

    if not any(sign * row.get(atom, 0) > 0 for row, _ in inequalities):
        return np.inf
    atoms = sorted({each for row, _ in inequalities for each in row})
    table = np.array([[row.get(a, 0) for row, _ in inequalities] for a in atoms], dtype=object)
    wanted = np.array([sign * (a == atom) for a in atoms], dtype=object)
    limits = np.array([limit for _, limit in inequalities])
    if np.abs(table).max() > _EXTREME:
        return np.inf
    equations = {"A_eq": table.astype(float), "b_eq": wanted.astype(float)}
    if (solution := linprog(limits, **equations)).status == 3:  # the case seems to be impossible
        solution = linprog(np.abs(limits), **equations)
    if not solution.success:
        return np.inf
    used = np.flatnonzero(solution.x > 1e-12)
    augmented = np.column_stack([table[:, used], wanted])
    reduced, rank = fmpq_mat(
        [[fmpq(x.numerator, x.denominator) for x in r] for r in augmented]
    ).rref()
    last = [reduced[i, len(used)] for i in range(rank)]
    multipliers = np.array([Fraction(int(x.p), int(x.q)) for x in last], dtype=object)
    if rank != len(used) or min(multipliers) < 0 or (table[:, used] @ multipliers != wanted).any():
        return np.inf
    terms = (Interval(limit) * m for limit, m in zip(limits[used], multipliers, strict=True))
    return float(sum(terms, Interval(0)).hi)


class LogarithmicBounds(Step[Goal]):
    """It keeps each point at which all rows are defined and in their targets, the cut-off too."""

    allows_integers = True

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        self._box = goal.box.outer
        self._cutoff: float | None = None  # for which the box was found
        self._due = _PAUSE
        # A search for roots would soon set the farthest boxes aside for good.
        self._may_hurry = not goal.has_objective and self._box.mag.max() > _LAST

    @classmethod
    def serves(cls, goal: Goal) -> bool:
        is_small = goal.box.dimension > 1 and len(goal.system.tape) <= _MOST_NODES
        return is_small and not goal.options.is_nested

    def apply(self, cells: Cells) -> Cells:
        goal = self.goal
        is_urgent = self._may_hurry and cells.boxes.mig.max() > _LAST
        if is_urgent or goal.work >= self._due:
            self._due = goal.work + _PAUSE
            is_new = self._cutoff is None or goal.has_improved(self._cutoff)
            if is_new and len(sides := self._extreme_sides(cells)):
                self._tighten(sides)
                self._cutoff, self._may_hurry = goal.cutoff, False
                self._due = max(self._due, 4 * goal.work)
        return cells if self._box is goal.box.outer else cells.but(boxes=cells.boxes & self._box)

    def _extreme_sides(self, cells: Cells) -> np.ndarray:
        sizes, at_pole = abs(cells.boxes), any_side(cells.grades < Grade.DEFINED)
        is_tiny = (sizes.hi < 1 / _EXTREME) & (sizes.hi > 0) & at_pole[:, None]
        if not ((sizes.lo > _EXTREME) | is_tiny).any():
            return np.empty(0, int)
        is_open = (self._box.mag > _EXTREME) | (self._box.mig == 0)
        return np.flatnonzero(is_open & self.goal.system.depends_on)

    def _tighten(self, sides: np.ndarray) -> None:
        """The hull of the bounds in all cases. There are several only if one is not enough."""
        system = self.goal.system
        monomials = Monomials(system.graph, system.nodes, self._box)
        if any(values.is_empty for values in monomials.ranges.values()):
            return
        balances, box = monomials.balances(self.goal.targets), self._box
        lo, hi, solved = box.lo.copy(), box.hi.copy(), 0
        for most in (1, _MOST_CASES) if any(len(b.right) > 1 for b in balances) else (1,):
            cases = [_inequalities(case, monomials.ranges) for case in _cases(balances, most)]
            for sign, side in product((1, -1), sides.tolist()):
                is_open = max(-lo[side], hi[side]) > _EXTREME if sign > 0 else lo[side] == 0
                bound = -np.inf if is_open else np.inf
                for case in cases:
                    if bound < np.inf:
                        system.graph.watch()
                        solved += 1
                        more = _largest(case, side, sign) if solved <= _MOST_PROGRAMS else np.inf
                        bound = max(bound, more)
                if np.isfinite(bound):
                    size = np.exp(Interval(sign * bound))
                    lo[side] = max(lo[side], -size.hi if sign > 0 else size.lo)
                    hi[side] = min(hi[side], size.hi if sign > 0 else np.inf)
        self.goal.work += min(solved, _MOST_PROGRAMS) * _PROGRAM_WORK
        if (lo > box.lo).any() or (hi < box.hi).any():
            # Bounds that cross leave no point at all, so any box holds all that is left.
            self._box = from_bounds(*np.where(lo <= hi, [lo, hi], [box.lo, box.hi]))
