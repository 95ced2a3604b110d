"""The dual simplex method, with bound flipping and Devex pricing. It only suggests multipliers.

Any basis will do as a start: each active row is put at the end that the sign of its dual asks for.
"""

from typing import NamedTuple

import numpy as np

from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper
from rigopt.kernels._vectors import greatest
from rigopt.relaxation._program import Program, row_values

from . import _basis, _factors
from ._basis import VAST, Basis

OPTIMAL, INFEASIBLE, UNFINISHED, _STALE = range(4)
_TOLERANCE = 1e-11  # of the objective's unit: what one dual of the wrong sign may cost the bound
# The cost leans towards infinite ends by so many tolerances, so that the residual in the dual check
# has the sign that keeps its product with such a range bounded (Jansson).
_LEAN = 10.0
_LEAST_PIVOT = 1e-9  # of the largest rate
_PERTURBATION = 1e3  # tolerances
_CHECKS = 4  # of an optimum, by values and duals that are computed afresh
_FARTHEST = 1e18


class Aim(NamedTuple):
    """Minimise sign·form, and stop once that is above `ceiling`."""

    form: int
    sign: float
    ceiling: float
    tolerance: float


@helper
def aim_at(b: Basis, form: int, sign: float, ceiling: float) -> Aim:
    size = min(abs(b.lo[form]), abs(b.hi[form]))
    unit = b.units[form] + min(size if size < np.inf else 0.0, b.hi[form] - b.lo[form])
    return Aim(form, sign, ceiling, _TOLERANCE * unit)


@helper
def _find_duals(p: Program, rows: Floats, b: Basis, aim: Aim) -> None:
    for j in range(len(b.is_frozen)):
        near, far = min(max(b.lo[j], 0.0), b.hi[j]), VAST * b.units[j]
        lean = 1.0 * (b.lo[j] < near - far) - 1.0 * (b.hi[j] > near + far)
        b.duals[j] = _LEAN * aim.tolerance * lean / b.units[j]
    _basis.add_row(p, rows, aim.form, aim.sign, b.duals)
    _factors.solve_row(b.factors, b.duals, 0)


@helper
def _choose_ends(b: Basis, aim: Aim, far: float) -> bool:
    """An end more than `far` units out is replaced. Says whether the objective rests on one."""
    is_held_back = False
    for i in range(len(b.is_frozen)):
        r, y = b.active[i], b.duals[i]
        near, reach = min(max(b.lo[r], 0.0), b.hi[r]), far * b.units[r]
        reach += far * abs(near)
        lo, hi = max(b.lo[r], near - reach), min(b.hi[r], near + reach)
        matters = abs(y) * min(hi - lo, 10 * b.scales[r]) > 20 * aim.tolerance
        if matters:
            b.sides[r] = 1 if y > 0 else -1
        end, b.at[i] = (b.lo[r], lo) if b.sides[r] > 0 else (b.hi[r], hi)
        if b.at[i] != end and not matters:
            b.at[i] = b.lo[r] if lo == b.lo[r] else b.hi[r] if hi == b.hi[r] else near
            b.sides[r] = -1 if b.at[i] == b.hi[r] else 1
        elif b.at[i] != end:
            is_held_back |= abs(y) * b.units[r] > 1e3 * _LEAN * aim.tolerance
    return is_held_back


@helper
def _perturb(b: Basis, aim: Aim) -> None:
    """Duals that are zero would make the method stall."""
    for i in range(len(b.is_frozen)):
        r = b.active[i]
        shift = _PERTURBATION * aim.tolerance * (1 + 0.618 * r % 1) / b.scales[r]
        b.duals[i] += shift * ((b.at[i] == b.lo[r]) - (b.at[i] == b.hi[r]))


@helper
def _most_violated(b: Basis) -> int:
    count, lo, hi, values = len(b.sides), b.lo, b.hi, b.values
    slack, weights, scores = b.slack, b.weights, b.scores
    for r in range(np.uint64(count)):
        scores[r] = (max(lo[r] - values[r], values[r] - hi[r]) - slack[r]) / weights[r]
    return greatest(scores, count, 0.0)


@helper
def _enter(p: Program, rows: Floats, b: Basis, r: int) -> float:
    """Find the rates of row r. Gives the rounding error that its value may have."""
    size, magnitude = len(b.is_frozen), 0.0
    for j in range(size + 1):
        b.rates[j] = 0.0
    _basis.add_row(p, rows, r, 1.0, b.rates)
    for j in range(size):
        if b.rates[j] != 0:
            magnitude += abs(b.rates[j] * b.z[j])
            b.rates[j] *= not b.is_frozen[j]
    _factors.solve_row(b.factors, b.rates, 0)
    return 1e-14 * magnitude


@helper
def _list_candidates(b: Basis, r: int, side: float, tolerance: float) -> int:
    """The active rows that can move row r towards its bound, scored by rate over price."""
    count, largest, norm = 0, 0.0, 0.0
    for i in range(len(b.is_frozen)):
        if b.rates[i] != 0:
            own, rate = b.active[i], side * b.rates[i]
            largest = max(largest, abs(rate) * b.scales[own])
            norm += (rate * min(b.scales[own], b.hi[own] - b.lo[own])) ** 2
            if b.at[i] != (b.hi[own] if rate > 0 else b.lo[own]):
                b.candidates[count], count = i, count + 1
    b.weights[r] = max(np.sqrt(norm), 1e-3 * b.scales[r])
    for c in range(count):
        i = b.candidates[c]
        rate, scale = side * b.rates[i], b.scales[b.active[i]]
        price = (b.duals[i] if rate > 0 else -b.duals[i]) * scale
        b.scores[c] = abs(rate) * scale / (max(price, 0.0) + tolerance)
        if abs(rate) * scale <= _LEAST_PIVOT * largest:
            b.scores[c] = 0.0
        elif b.lo[b.active[i]] < b.at[i] < b.hi[b.active[i]] and price < -20 * tolerance:
            b.scores[c] *= 1e-100  # still farther out: a last resort
    return count


@helper
def _move(p: Program, rows: Floats, b: Basis) -> None:
    """`step` has changes of the active rows. It gets those of the columns, `changes` all."""
    b.step[len(b.is_frozen)] = 0.0
    _factors.solve_column(b.factors, b.step)
    b.work[0] += _factors.size_of(b.factors)
    row_values(p, rows, len(b.is_frozen), b.step, b.changes)
    for j in range(len(b.is_frozen)):
        b.z[j] += b.step[j]
        b.step[j] = 0.0
    values, changes = b.values, b.changes
    for r in range(np.uint64(len(rows))):
        values[r] += changes[r]


@helper
def _ratio_test(p: Program, rows: Floats, b: Basis, r: int, side: float, tolerance: float) -> int:
    """The place that row r takes, or −1. Rows too short to mend it just go to their other ends."""
    count = _list_candidates(b, r, side, tolerance)
    missing = side * ((b.lo[r] if side > 0 else b.hi[r]) - b.values[r]) - b.slack[r]
    c, has_flipped = greatest(b.scores, count, 0.0), False
    while c >= 0:
        i = b.candidates[c]
        own, is_up = b.active[i], side * b.rates[i] > 0
        end = b.hi[own] if is_up else b.lo[own]
        missing -= abs((end - b.at[i]) * b.rates[i])
        if not missing > 0:
            break
        b.step[i], b.at[i], b.sides[own] = end - b.at[i], end, -1 if is_up else 1
        b.scores[c], has_flipped = 0.0, True
        c = greatest(b.scores, count, 0.0)
    if has_flipped:
        _move(p, rows, b)
    return b.candidates[c] if c >= 0 else -1


@helper
def _exchange(p: Program, rows: Floats, b: Basis, r: int, side: float, place: int) -> None:
    size, leaving, pivot = len(b.is_frozen), b.active[place], b.rates[place]
    end = b.lo[r] if side > 0 else b.hi[r]
    missing = end - b.values[r]
    b.step[place] = missing / pivot
    _move(p, rows, b)
    weights, changes, ratio = b.weights, b.changes, b.weights[r] / abs(missing)
    for each in range(np.uint64(len(rows))):
        weights[each] = max(weights[each], abs(changes[each]) * ratio)
    duals, rates, multiple = b.duals, b.rates, b.duals[place] / pivot
    for i in range(np.uint64(size)):
        duals[i] -= multiple * rates[i]
    _factors.append(b.factors, rates, size, place)
    b.active[place], b.at[place], duals[place] = r, end, multiple
    b.sides[leaving], b.slack[leaving] = 0, _basis.tolerated(b, leaving)
    b.sides[r], b.slack[r] = 1 if side > 0 else -1, np.inf


@helper
def _iterate(p: Program, rows: Floats, b: Basis, aim: Aim, limit: int) -> tuple[int, int]:
    """Pivot until there is an outcome, or the factors have grown too long. Also counts pivots."""
    size = len(b.is_frozen)
    longest = 3 * _factors.size_of(b.factors) + 8 * size + 2 * len(rows)
    for j in range(size):
        b.step[j] = 0.0
    for pivots in range(limit):
        r = _most_violated(b)
        if r < 0 or aim.sign * b.values[aim.form] > aim.ceiling:
            return OPTIMAL, pivots
        if _factors.size_of(b.factors) > longest or not _factors.has_room(b.factors, size):
            return _STALE, pivots + 1
        side = 1.0 if b.values[r] < b.lo[r] else -1.0
        b.slack[r] = max(b.slack[r], _enter(p, rows, b, r))
        if max(b.lo[r] - b.values[r], b.values[r] - b.hi[r]) > b.slack[r]:
            place = _ratio_test(p, rows, b, r, side, aim.tolerance)
            if place < 0:
                for i in range(size):
                    b.duals[i] = -side * b.rates[i]
                b.active[size], b.duals[size] = r, side
                return INFEASIBLE, pivots + 1
            _exchange(p, rows, b, r, side, place)
    return UNFINISHED, limit


@helper
def _drop_noise(b: Basis, least: float) -> None:
    """A tiny dual, or one of the wrong sign, would meet the far end of its row in the check."""
    for i in range(len(b.is_frozen)):
        r, y = b.active[i], b.duals[i]
        is_wrong = y * b.sides[r] < 0 and b.hi[r] - b.lo[r] > 10 * b.scales[r]
        if is_wrong or abs(y) * b.scales[r] < least:
            b.duals[i] = 0.0


@helper
def minimize(p: Program, rows: Floats, b: Basis, aim: Aim, limit: int) -> tuple[int, int]:
    """The outcome and the number of pivots. The basis must have been factorized.

    `duals` on `active` then suggest a bound. If the outcome is INFEASIBLE they have one more row,
    and suggest that there is no feasible point.
    """
    size, far, pivots, checks, outcome = len(b.is_frozen), VAST, 0, 0, OPTIMAL
    while True:
        if aim.form >= size:  # as an active row it would take all of the duals
            b.slack[aim.form] = np.inf
        _find_duals(p, rows, b, aim)
        is_held_back = _choose_ends(b, aim, far)
        _basis.find_point(p, rows, b)
        if outcome == UNFINISHED or checks == _CHECKS:
            break
        if not checks:
            _perturb(b, aim)
        outcome, spent = _iterate(p, rows, b, aim, max(limit - pivots, 0))
        pivots += spent
        if outcome == INFEASIBLE:
            _drop_noise(b, 1e-14 * b.scales[b.active[size]])
            return outcome, pivots
        if outcome == _STALE:
            _basis.factorize(p, rows, b)
            limit *= _factors.has_room(b.factors, size)  # or there would be no progress
        elif outcome == OPTIMAL and (spent or not checks):
            checks += 1
        elif outcome == OPTIMAL and is_held_back and far < _FARTHEST:
            far, checks = 1e4 * far, 1
        elif outcome == OPTIMAL:
            break
    b.duals[size] = 0.0
    _drop_noise(b, 1e-4 * aim.tolerance)
    return UNFINISHED if is_held_back else outcome, pivots
