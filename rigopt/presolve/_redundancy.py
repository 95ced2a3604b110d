"""Rows that say what others do: multiples of each other, and combinations of equations."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from fractions import Fraction

from rigopt.expr._linear import dependent
from rigopt.model._constraint import Constraint

from ._draft import Draft, InfeasibleError, Row


def merge_parallel_rows(draft: Draft) -> bool:
    """They have the same atoms, so the one that stays keeps the domain of those that go."""
    rows, fates = draft.rows, dict[int, Row | None]()
    candidates = (i for i, row in enumerate(rows) if any(row.terms.values()))
    for alike in _groups(candidates, lambda i: frozenset(rows[i].terms)):
        for similar in _groups(alike, lambda i: _direction(rows[i], 2)):  # only to save time
            for parallel in _groups(similar, lambda i: _direction(rows[i])):
                kept = _tightest(draft, [rows[i] for i in parallel])
                if len(kept) < len(parallel):
                    fates |= dict.fromkeys(parallel) | dict(zip(parallel, kept, strict=False))
    draft.rows = [new for i, row in enumerate(rows) if (new := fates.get(i, row)) is not None]
    return bool(fates)


def _groups(items: Iterable[int], key: Callable[[int], Hashable]) -> Iterator[list[int]]:
    """Those of two or more."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return (group for group in groups.values() if len(group) > 1)


def _scale(row: Row) -> Fraction:
    return next(row.terms[atom] for atom in sorted(row.terms) if row.terms[atom])


def _direction(row: Row, length: int | None = None) -> tuple[Fraction, ...]:
    scale = _scale(row)
    return tuple(row.terms[atom] / scale for atom in sorted(row.terms)[:length])


def _tightest(draft: Draft, rows: list[Row]) -> list[Row]:
    """The rows with the highest floor and the lowest ceiling. In a tie, a strict one is tighter."""
    limits = [(*row.limits_over(_scale(row)), row) for row in rows]
    lo, _, floor = max(limits, key=lambda each: (each[0], each[2].is_strict, -each[1]))
    _, hi, ceiling = min(limits, key=lambda each: (each[1], not each[2].is_strict, -each[0]))
    if lo > hi or (lo == hi and (floor.is_strict or ceiling.is_strict)):
        raise InfeasibleError
    if floor is ceiling or isinstance(hi, float):
        return [floor]
    if isinstance(lo, float):
        return [ceiling]
    if lo == hi and not draft.tolerance:  # which would relax the new equation
        return [draft.row(Constraint(floor.constraint.node, "=="))]
    return [floor, ceiling]


def drop_dependent_equations(draft: Draft) -> bool:
    """Relaxed equations do not follow from each other, since their errors add up."""
    if draft.tolerance:
        return False
    # An atom with a weight of zero might be in no other row, and must stay defined.
    rows = _core([row for row in draft.rows if row.is_equation and all(row.terms.values())])
    if not rows:
        return False
    rows.sort(key=lambda row: len(row.terms))  # short rows propagate best, so they stay
    one = draft.graph.one
    forms = [row.terms | {one: -Fraction(row.lo)} for row in rows]
    # Each form is zero at a feasible point, so there is none if they combine to give 1.
    *flags, is_absurd = dependent([*forms, {one: Fraction(1)}], draft.is_late)
    if is_absurd:
        raise InfeasibleError
    dropped = {id(row) for row, flag in zip(rows, flags, strict=True) if flag}
    draft.rows = [row for row in draft.rows if id(row) not in dropped]
    return bool(dropped)


def _core(rows: list[Row]) -> list[Row]:
    """A row with an atom of its own is in no dependency. Mostly this leaves none to examine."""
    for _ in range(10):
        uses = Counter(atom for row in rows for atom in row.terms)
        shared = [row for row in rows if all(uses[atom] > 1 for atom in row.terms)]
        if len(shared) == len(rows):
            break
        rows = shared
    return rows
