"""A box of variables, with its bounds rounded both ways."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from functools import cached_property
from sys import float_info
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigopt._stored import stored_as
from rigopt.interval import Interval
from rigopt.interval._interval import choose, from_bounds
from rigopt.interval._numbers import Exact, Floats, is_greater, round_out

from ._names import printable

Ends = tuple[Exact | None, Exact | None]
Angles = tuple[Fraction | None, Fraction | None]


class Side(NamedTuple):
    row: list[float]  # the enclosures of the lower and of the upper bound
    value: Exact | Interval | None  # if they are the same
    ends: Ends  # each bound, if it is known exactly
    angles: Angles = None, None  # each bound over π, if that is known to be rational


@stored_as("box")
@dataclass(frozen=True)
class Box:
    """A box whose true bounds need not be doubles.

    Each lower bound is in [outer.lo, inner_lo], and each upper bound in [inner_hi, outer.hi].
    Exclusion works on `outer`, and feasible points come from between the inner bounds.

    Only whole values of an integer variable count. Its bounds are whole or infinite, and are known
    exactly, unless no integer lies between them: then the box `is_empty`.
    """

    outer: Interval
    inner_lo: Floats
    inner_hi: Floats
    fixed: dict[int, Exact | Interval]  # the value of each variable whose bounds are exactly equal
    names: tuple[str, ...] | None
    exact: tuple[Ends, ...]
    integers: tuple[int, ...] = ()  # the positions of the integer variables, in ascending order
    angles: tuple[Angles, ...] = ()  # as in `Side`; or none, if no bound is a multiple of π

    @property
    def dimension(self) -> int:
        return len(self.outer)

    @property
    def is_fixed(self) -> NDArray[np.bool_]:
        flags = np.zeros(self.dimension, bool)
        flags[list(self.fixed)] = True
        return flags

    @cached_property
    def is_integer(self) -> NDArray[np.bool_]:
        flags = np.zeros(self.dimension, bool)
        flags[list(self.integers)] = True
        flags.flags.writeable = False
        return flags

    @property
    def is_empty(self) -> bool:
        """Whether the range of some integer variable holds no integer."""
        return any(is_greater(*self._whole_ends(position)) for position in self.integers)

    @property
    def lower_faces(self) -> Interval:
        """Encloses each finite lower bound."""
        return from_bounds(self.outer.lo, self.inner_lo)

    @property
    def upper_faces(self) -> Interval:
        return from_bounds(self.inner_hi, self.outer.hi)

    def of(self, variables: list[int]) -> Box:
        """The sides of some variables that are not fixed."""
        inner = self.inner_lo[variables], self.inner_hi[variables]
        exact = tuple(self.exact[v] for v in variables)
        integers = tuple(np.flatnonzero(self.is_integer[variables]).tolist())
        angles = tuple(self.angles[v] for v in variables if self.angles)
        return Box(self.outer[variables], *inner, {}, None, exact, integers, angles)

    def sides(self) -> list[Side]:
        rows = np.array([self.outer.lo, self.inner_lo, self.inner_hi, self.outer.hi]).T.tolist()
        angles = self.angles or [(None, None)] * len(rows)
        return [
            Side(row, self.fixed.get(i), self.exact[i], angles[i]) for i, row in enumerate(rows)
        ]

    def with_integers(self, positions: Iterable[int]) -> Box:
        """These variables are integer too, with their bounds rounded inward.

        A side that holds no integer keeps its bounds.
        """
        sides, integers = self.sides(), tuple(sorted({*self.integers, *map(int, positions)}))
        for position in integers:
            if not is_greater(*(ends := self._whole_ends(position))):
                sides[position] = exact_side(*ends)
        return box_of(sides, self.names, integers)

    def _whole_ends(self, position: int) -> tuple[Exact, Exact]:
        """The least and the greatest integer of a side. They cross if there is none."""
        lo, hi = self.exact[position]
        lows = (self.outer.lo[position], self.inner_lo[position]) if lo is None else (lo,)
        highs = (self.inner_hi[position], self.outer.hi[position]) if hi is None else (hi,)
        least, most = {_whole(x, up=True) for x in lows}, {_whole(x, up=False) for x in highs}
        if len(least) > 1 or len(most) > 1:
            name = f"x[{position}]" if self.names is None else printable(self.names[position])
            raise ValueError(
                f"cannot tell which integers are in the range of {name}, as a bound is within "
                "rounding errors of one: write that bound as an integer"
            )
        return least.pop(), most.pop()

    def with_integers_at(self, x: Floats) -> Box:
        """The box without integer variables in which each is fixed at its value nearest to x.

        One that has no double among its values gets the least, and its side then holds them all.
        """
        sides, nearest = self.sides(), self.feasible(x[None]).lo[0].tolist()
        for position in self.integers:
            if self.inner_lo[position] <= self.inner_hi[position]:
                sides[position] = exact_side(nearest[position], nearest[position])
            else:
                end = self._whole_ends(position)[0]
                sides[position] = exact_side(end, end)
        return box_of(sides, self.names)

    def rounded(self, points: Floats) -> Floats:
        """The nearest points whose integer variables are whole."""
        return np.where(self.is_integer, np.rint(points) + 0.0, points) if self.integers else points

    def rounded_inward(self, boxes: Interval) -> Interval:
        """The hulls of the boxes' points whose integer variables are whole. Some may be empty."""
        if not self.integers:
            return boxes
        lo = np.where(self.is_integer, np.ceil(boxes.lo), boxes.lo)
        hi = np.where(self.is_integer, np.floor(boxes.hi), boxes.hi)
        if (crossed := lo > hi).any():
            lo[crossed], hi[crossed] = np.inf, -np.inf
        return from_bounds(lo, hi)

    def feasible(self, points: Floats) -> Interval:
        """For each point a thin box nearby that certainly holds a point of this box.

        The inner bounds of an integer variable are whole, as is every double beyond 2⁵³. An
        infinity is no point, even of an unbounded side, so the largest double takes its place.
        """
        finite = np.fmin(np.fmax(self.rounded(points), -float_info.max), float_info.max)
        inside = np.minimum(np.maximum(finite, self.inner_lo), self.inner_hi)
        crossed = self.inner_lo > self.inner_hi  # no double is known to be inside, as for 0.1
        thin = from_bounds(inside, inside)
        return choose(crossed, self.outer, thin) if crossed.any() else thin


def _whole(x: Exact, *, up: bool) -> Exact:
    """x rounded to an integer, exactly. An infinity stays."""
    if isinstance(x, Decimal):  # its exponent may be too large for an int
        return x.to_integral_value(ROUND_CEILING if up else ROUND_FLOOR)
    if x in (math.inf, -math.inf):
        return x
    return math.ceil(x) if up else math.floor(x)


def exact_side(lo: Exact, hi: Exact) -> Side:
    row = [bound + 0.0 for end in (lo, hi) for bound in round_out(end)]
    return Side(row, None if is_greater(hi, lo) else lo, (lo, hi))


def box_of(
    sides: Sequence[Side], names: tuple[str, ...] | None, integers: tuple[int, ...] = ()
) -> Box:
    """The bounds of the `integers` must be whole already: see `Box.with_integers`."""
    rows, values, ends, angles = zip(*sides, strict=True)
    table = np.array(rows).T.copy()
    fixed = {position: value for position, value in enumerate(values) if value is not None}
    outer, angles = from_bounds(table[0], table[3]), angles if any(map(any, angles)) else ()
    return Box(outer, table[1], table[2], fixed, names, ends, integers, angles)


def exact_box(sides: Interval) -> Box:
    """The box whose true bounds are these doubles."""
    pairs = zip(sides.lo.tolist(), sides.hi.tolist(), strict=True)
    return box_of([Side([a, a, b, b], a if a == b else None, (a, b)) for a, b in pairs], None)
