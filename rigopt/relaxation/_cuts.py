"""The four cuts around each nonlinear term, for `_kernels.fill_rows`.

A cut is a row (β, γ, lo, hi), which says that w + β·u + γ·v lies in [lo, hi] for three forms. Any
finite β and γ will do: they are chosen in floating point, and the interval is then enclosed.
"""

import numpy as np

from rigopt.interval._kernels import add, mul
from rigopt.interval._numbers import Floats
from rigopt.kernels._compiler import helper
from rigopt.rules import _arithmetic
from rigopt.rules._rows import scalar

Pair = tuple[float, float]

sub, div, square = scalar(_arithmetic.sub), scalar(_arithmetic.div), scalar(_arithmetic.square)

_STEEPEST = 1e100
_WHOLE_DOUBLES = 2.0**52  # below this, the successor of an integer is a double too
# The places at which a curve's jet is taken: four points, and the whole range of its argument.
LEFT, RIGHT, MIDDLE, WANTED, WHOLE = range(5)


@helper
def _tame(x: float) -> float:
    return x if abs(x) < _STEEPEST else 0.0


@helper
def product(u: Pair, v: Pair, out: Floats) -> None:
    """McCormick's cuts on w = u·v: w − q·u − p·v = (u − p)(v − q) − p·q."""
    for cut in range(4):
        p, q = _tame(u[cut // 2]), _tame(v[cut % 2])
        lo, hi = sub(mul(sub(u, (p, p)), sub(v, (q, q))), mul((p, p), (q, q)))
        out[cut, 0], out[cut, 1], out[cut, 2], out[cut, 3] = -q, -p, lo, hi


@helper
def extreme(u: Pair, v: Pair, is_max: bool, out: Floats) -> None:
    """w − t·u − (1 − t)·v is the greater, or the lesser, of (1 − t)(u − v) and −t·(u − v)."""
    gap = sub(u, v)
    for cut in range(4):
        t = (cut + (cut > 1)) / 4
        a, b = mul(gap, (1 - t, 1 - t)), mul(gap, (-t, -t))
        out[cut, 0], out[cut, 1] = -t, t - 1
        if is_max:  # the two have opposite signs
            out[cut, 2], out[cut, 3] = max(a[0], b[0], 0.0), max(a[1], b[1])
        else:
            out[cut, 2], out[cut, 3] = min(a[0], b[0]), min(a[1], b[1], 0.0)


@helper
def points(u: Pair, wanted: float) -> tuple[float, float, float, float]:
    """Finite points of u, in the order of the places. Of a vast range, they are not its ends."""
    is_bounded = u[1] - u[0] < _STEEPEST
    middle = min(max(0.5 * u[0] + 0.5 * u[1] if is_bounded else 0.0, u[0]), u[1])
    wanted = wanted if u[0] < wanted < u[1] else middle
    return (u[0], u[1], middle, wanted) if is_bounded else (middle, middle, middle, wanted)


@helper
def _at(jet: Floats, place: int, order: int) -> Pair:
    return jet[place, order, 0], jet[place, order, 1]


@helper
def curve(u: Pair, wanted: float, jet: Floats, out: Floats) -> None:
    """Cuts on φ(u) − s·u for four slopes s, where `jet` has φ, φ′ and φ″ at each place.

    That is its tangent at c plus φ″·(u − c)²/2, and its chord less φ″·(u − a)(b − u)/2. At a kink
    φ″ is a half line, which says that φ is convex, or concave.
    """
    a, b, middle, wanted = points(u, wanted)
    at_a, at_b = _at(jet, LEFT, 0), _at(jet, RIGHT, 0)
    slopes, bends = _at(jet, WHOLE, 1), _at(jet, WHOLE, 2)
    sag = mul(mul(bends, square(sub((b, b), (a, a)))), (0.0, 0.125))
    choices = slopes[0], slopes[1], (at_b[0] - at_a[0]) / (b - a), jet[WANTED, 1, 0]
    for cut in range(4):
        s = _tame(choices[cut])
        c, place = (wanted, WANTED) if cut == 3 else (middle, MIDDLE)
        offset = sub(u, (c, c))
        line = mul(sub(_at(jet, place, 1), (s, s)), offset)
        rest = mul(mul(bends, square(offset)), (0.5, 0.5))
        tangent = add(add(sub(_at(jet, place, 0), mul((s, s), (c, c))), line), rest)
        from_a, from_b = sub(at_a, mul((s, s), (a, a))), sub(at_b, mul((s, s), (b, b)))
        if not u[1] - u[0] < _STEEPEST:
            chord = -np.inf, np.inf
        elif s <= slopes[0]:  # monotone: each end gives one bound, even if φ is undefined at one
            chord = from_a[0], from_b[1]
        elif s >= slopes[1]:
            chord = from_b[0], from_a[1]
        else:
            chord = sub((min(from_a[0], from_b[0]), max(from_a[1], from_b[1])), sag)
        lo, hi = max(tangent[0], chord[0]), min(tangent[1], chord[1])
        out[cut, 0], out[cut, 1] = -s, 0.0
        out[cut, 2], out[cut, 3] = (lo, hi) if lo <= hi else (np.inf, -np.inf)


@helper
def nodes(u: Pair, wanted: float, share: float, is_integer: bool) -> Pair:
    """Two finite points of u near `wanted`: the same one twice, or neighbouring integers.

    If that is not in u, they are at this `share` of it. The ends of an integer's range are whole.
    """
    near = min(max(u[0], 0.0), u[1])
    reach = 1 + abs(near)
    lo, hi = (u[0], u[1])
    if not hi - lo < 1e6 * reach:
        lo, hi = max(lo, near - 2 * reach), min(hi, near + 2 * reach)
    if not (u[0] <= wanted <= u[1] and abs(wanted) < _STEEPEST):
        wanted = lo + share * (hi - lo)
    if is_integer and u[0] < u[1] and abs(wanted) < _WHOLE_DOUBLES:
        c = max(min(np.floor(wanted), u[1] - 1), u[0])
        return c, c + 1
    margin = 1e-7 * min(hi - lo, reach)  # the slope may be infinite at an end
    c = min(max(wanted, u[0] + margin), u[1] - margin)
    c = c if u[0] <= c <= u[1] and abs(c) < np.inf else near  # the reach may have overflowed
    return c, c


@helper
def _least_rest(offset: Pair, tilt: Pair, bends: Pair, gap: float) -> float:
    """A lower bound on tilt·t + bends·t·(t − gap)/2, for t in `offset` and not inside (0, gap)."""
    spread = mul(offset, sub(offset, (gap, gap)))
    rest = mul(mul(bends, (0.0, spread[1])), (0.5, 0.5))
    if bends[0] > 0:  # beyond this reach, the second term outweighs the first
        steepest = max(-tilt[0], tilt[1])
        reach = add(mul(div((0.0, steepest), (bends[0], bends[0])), (2.0, 2.0)), (gap, gap))[1]
        offset = max(offset[0], -reach), min(offset[1], reach)
    return add(mul(tilt, offset), rest)[0]


@helper
def tangent(u: Pair, c: float, d: float, jet: Floats, place: int, out: Floats) -> float:
    """The cut along the line through φ at the `nodes` c and d. Gives that line's value at 0.

    `jet` has φ″ on u in its first place, and φ and φ′ at c and d from `place` on. By Newton's
    formula, φ is that line plus φ″·(u − c)(u − d)/2, and no integer is between c and c + 1.
    """
    at_c, bends = _at(jet, place, 0), _at(jet, 0, 2)
    slope = _at(jet, place, 1) if c == d else sub(_at(jet, place + 1, 0), at_c)
    # Towards an infinite end, the cut must not rise above a convex curve, nor fall below another.
    is_flatter = (u[1] - c > c - u[0]) == (bends[0] >= 0)
    s = _tame(slope[0] if is_flatter else slope[1])
    offset, tilt = sub(u, (c, c)), sub(slope, (s, s))
    lo = _least_rest(offset, tilt, bends, d - c)
    hi = -_least_rest(offset, (-tilt[1], -tilt[0]), (-bends[1], -bends[0]), d - c)
    height = sub(at_c, mul((s, s), (c, c)))
    out[0], out[1] = -s, 0.0
    out[2], out[3] = add(height, (lo, hi))
    return height[0]
