"""The replay guard: run each Python function again, and hold it against what was read.

A proof is about the graph that tracing gave. If the function means something else on floats, or
on its next call, that proof answers a question which nobody asked. The guard looks at a few points
only, so it proves nothing. It raises an error only for a difference that rounding cannot explain.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from rigopt.expr._graph import Graph
from rigopt.expr._tape import Tape
from rigopt.interval import Interval, _numbers
from rigopt.interval._interval import point
from rigopt.interval._numbers import Floats
from rigopt.model._fingerprint import are_same
from rigopt.model._names import printable

from ._paths import MUST_REPEAT, START
from ._roundings import on_floats
from ._symbols import Condition, Symbol
from ._trace import Reading, flattened

# How far from the box's point nearest to zero each sample may lie, in units of one plus its size.
# On a wide box, rounding at the large values would hide what differs at the moderate ones.
_REACHES = np.array([1e9, 1e9, 1e9, 100, 2, 2])[:, None]
_STEPS, _CROSSINGS = 64, 2  # on a segment between samples; the changes of a condition to look at
_SMALL_GRAPH = 150  # nodes: a second run on symbols costs little beside the search
_SECONDS = 0.5  # a function that has taken so long gets no further points

_CAUSES = (
    "Does it test the type of its argument, catch an error, depend on earlier calls, or rely on "
    "integers that overflow or truncate? If not, rigopt has misread it: write that step otherwise"
)

Run = tuple[Floats, Floats] | None  # bounds on the values on floats, NaN for NaN; None if it failed


@contextmanager
def replaying(
    graph: Graph, box: Interval, names: Sequence[str] | None, integers: Sequence[int] = ()
) -> Iterator[None]:
    """Around the reading of a problem: at its end, check the functions that were traced.

    That waits for the last of them, since a constraint may use what the objective has left behind.
    The variables at the positions `integers` get only whole values.
    """
    readings = graph.readings = []
    try:
        yield
    finally:
        graph.readings = None
    if readings:
        with np.errstate(all="ignore"):
            _Replay(graph, readings, names, integers).check(box)


@cache
def _shares(n: int) -> Floats:
    """The same in each call, and without symmetry, which would hide a permutation."""
    return np.random.default_rng(0).uniform(0.02, 0.98, (len(_REACHES), n))


def sample(box: Interval) -> Floats:
    """Points of the box, or near it along a side that has no width. The last is moderate."""
    lo, hi = box.lo, box.hi
    centre = np.minimum(np.maximum(lo, 0.0), hi)
    size = 1 + np.abs(centre)
    slack = (lo == hi) * np.where(centre == 0, 1, np.abs(centre)) / 64
    lo = np.maximum(lo - slack, centre - _REACHES * size)
    hi = np.minimum(hi + slack, centre + _REACHES * size)
    shares = _shares(len(box))
    return np.nan_to_num(lo * (1 - shares) + hi * shares)


def _run_on_floats(call: Any, x: Floats) -> Run:
    """A function need not run on floats: it may use a `Decimal`, or raise outside its domain."""
    try:
        result = call(x.copy())
        if type(result) is np.ndarray and result.dtype == np.float64:
            return (result.flatten(),) * 2
        values = flattened(result)
    except Exception:
        return None
    if any(isinstance(value, Symbol) for value in values):
        raise TypeError(f"the function returns a variable that it kept from a call. {MUST_REPEAT}")
    if all(isinstance(value, float | bool | np.bool_) for value in values):
        return (np.array(values, float),) * 2
    try:
        bounds = [(v, v) if isinstance(v, float) else _numbers.bounds(v) for v in values]
    except (TypeError, ValueError):  # such as a complex root of a negative number
        return None
    lo, hi = np.array(bounds, float).T
    return lo, hi


def _are_close(lo: Floats, hi: Floats, read: Interval) -> Any:
    """Whether floats agree with enclosures at a point about as well as those are known."""
    noise = np.minimum(read.hi - read.lo, 1e-10 * np.abs(lo))  # more may be an Interval's width
    slack = 16 * noise + 1e-13 * np.abs(lo)
    return (lo <= read.hi + slack) & (read.lo - slack <= hi) & np.isfinite(lo)


def _are_equal(first: Run, second: Run) -> bool:
    if first is None or second is None:
        return first is second
    return all(a.tobytes() == b.tobytes() for a, b in zip(first, second, strict=True))


def seems_to_give(call: Any, x: Floats, values: Interval, sizes: Any) -> bool:
    """Whether two runs at x agree, and are near the values beside terms of these sizes."""
    first, second = _run_on_floats(call, x), _run_on_floats(call, x)
    if first is None or not _are_equal(first, second):
        return first is second
    lo, hi = first
    if len(lo) != len(values):
        return False
    slack = 16 * (values.hi - values.lo) + 1e-11 * (values.mag + sizes)
    is_near = (values.lo - slack <= hi) & (lo <= values.hi + slack)  # which NaN is not
    return bool((is_near | ~np.isfinite(slack)).all())


class _Replay:
    def __init__(
        self,
        graph: Graph,
        readings: list[Reading],
        names: Sequence[str] | None,
        integers: Sequence[int],
    ) -> None:
        self._graph, self._readings, self._names = graph, readings, names
        self._integers = list(integers)
        self._values = [value for reading in readings for value in reading.values]
        self._tape = Tape(graph, [value.node for value in self._values])

    def check(self, box: Interval) -> None:
        # A condition shows too little on floats to tell whether its function repeats itself.
        repeats = {
            reading: self._repeats_on_symbols(reading)
            for reading in self._readings
            if reading.size <= _SMALL_GRAPH or any(isinstance(v, Condition) for v in reading.values)
        }
        points = self._points(box)
        again, *runs = self._runs([points[0], *points])
        read, start = self._tape.evaluate(point(points[: len(runs)]))[0], 0
        for i, reading in enumerate(self._readings):
            own = [run[i] for run in runs]
            # Floats may differ by rounding alone, as where the order of a sum is up to threads.
            if reading not in repeats and (own[0] is None or not _are_equal(again[i], own[0])):
                repeats[reading] = self._repeats_on_symbols(reading)
            if not repeats.get(reading, True):
                raise self._unrepeatable(points[0], again[i], own[0])
            stop = start + len(reading.values)
            self._compare(reading, points, own, read[:, start:stop])
            start = stop

    def _repeats_on_symbols(self, reading: Reading) -> bool:
        paths = reading.paths
        if paths.is_confirmed:
            return True
        ((place, first),) = paths.ends.items()
        again, second = paths.follow(place)
        if again != place or first is None or second is None:
            return False
        return are_same(self._graph, [v.node for v in first], [v.node for v in second])

    def _points(self, box: Interval) -> Floats:
        graph, points, whole = self._graph, sample(box), self._integers
        points[:, whole] = np.rint(points[:, whole]) + 0.0
        for position, node in enumerate(graph.inputs):
            if node in graph.constants:
                lo, hi, exact = graph.constants[node]
                points[:, position] = lo if exact is None or np.isinf(lo + hi) else float(exact)
        is_condition = [isinstance(value, Condition) for value in self._values]
        if not any(is_condition):
            return points
        # A misread comparison shows only near its boundary: take points on both sides of that.
        shares = np.linspace(0, 1, _STEPS)[:, None, None]
        line = (points[:-1] + shares * (points[1:] - points[:-1])).swapaxes(0, 1)
        line = np.nan_to_num(line.reshape(-1, graph.dimension))
        line[:, whole] = np.rint(line[:, whole]) + 0.0
        truths = self._tape.evaluate(point(line))[0].lo[:, is_condition]
        changes = truths[1:] != truths[:-1]
        firsts = np.unique(changes.argmax(axis=0)[changes.any(axis=0)])[:_CROSSINGS]
        return np.concatenate([points, line[firsts], line[firsts + 1]])

    def _runs(self, points: list[Floats]) -> list[list[Run]]:
        """At each point all functions in turn, as a solver on floats would call them."""
        graph, runs = self._graph, list[list[Run]]()
        deadline = time.perf_counter() + _SECONDS
        for x in points:
            if len(runs) >= 2 and time.perf_counter() > deadline:
                break
            graph.watch()
            runs.append([_run_on_floats(reading.call, x) for reading in self._readings])
        graph.refusal = None  # of a symbol that a function kept for its log
        return runs

    def _compare(self, reading: Reading, points: Floats, runs: list[Run], read: Interval) -> None:
        """`read` has the values of the graph. Only a doubtful point gets the costly analysis."""
        has_gaps, doubtful = None in reading.paths.ends.values(), []
        for i, run in enumerate(runs):
            if run is None:
                continue
            values = read[i]
            if len(run[0]) != len(values):
                is_doubtful = not np.isnan(run[0]).all()
            else:  # Floats go on through NaN and infinity where the graph is undefined.
                is_excused = values.is_empty & (np.isnan(run[0]) | (not has_gaps))
                is_doubtful = not (_are_close(*run, values) | is_excused).all()
            if is_doubtful:
                doubtful.append((i, run))
        if doubtful:
            self._judge(reading, points, doubtful, read)

    def _judge(
        self,
        reading: Reading,
        points: Floats,
        doubtful: list[tuple[int, tuple[Floats, Floats]]],
        read: Interval,
    ) -> None:
        paths, count = reading.paths, len(reading.values)
        tests = sorted(paths.tests)
        possible, has_exact_constants = on_floats(
            self._graph, [*(value.node for value in reading.values), *tests], points
        )
        for i, (lo, hi) in doubtful:
            values, truths = possible[i, :count], possible[i, count:]
            if (truths.lo < truths.hi).any():
                continue  # on floats the function may take another path
            place, truth_of = START, dict(zip(tests, truths.lo.tolist(), strict=True))
            while place in paths.forks:
                if (truth := truth_of[paths.forks[place].condition.node]) not in (0, 1):
                    break  # the test is undefined
                place = 2 * place + int(truth)
            if place not in paths.ends:
                continue
            where = f"at {self._text(points[i])}"
            if (end := paths.ends[place]) is None:
                if np.isfinite(lo).any():
                    raise _misread(f"has no value on symbols {where}, but has one on floats")
                continue
            if len(lo) != count:
                raise _misread(
                    f"returns {len(lo)} values on floats {where}, but {count} on symbols"
                )
            is_sure = np.isfinite(values.lo + values.hi)
            is_off = (hi < values.lo) | (values.hi < lo) | (np.isnan(lo) & has_exact_constants)
            if (is_sure & is_off).any():
                j = int((is_sure & is_off).argmax())
                shown = bool if isinstance(reading.values[j], Condition) else float
                which = f" as its value {j}" * (count > 1)
                constant = " (a constant on symbols)" * (end[j].node in self._graph.constants)
                raise _misread(
                    f"returns {shown(lo[j])}{which} on floats {where}, but was read as "
                    f"{shown(read[i, j].mid)}{constant}, and rounding cannot explain that"
                )

    def _unrepeatable(self, x: Floats, first: Run, second: Run) -> TypeError:
        how = "it gave another formula when it was called again"
        if first is not None and second is not None and not _are_equal(first, second):
            how = f"at {self._text(x)} it returned {_brief(first[0])} and then {_brief(second[0])}"
        return TypeError(f"the function did not repeat itself: {how}. {MUST_REPEAT}")

    def _text(self, x: Floats) -> str:
        if self._names is None or len(x) > 8:
            return f"x = {_brief(x, is_vector=True)}"
        return ", ".join(
            f"{printable(name)} = {value}" for name, value in zip(self._names, x, strict=True)
        )


def _brief(values: Floats, *, is_vector: bool = False) -> str:
    text = ", ".join(map(repr, values[:8].tolist())) + ", ..." * (len(values) > 8)
    return f"[{text}]" if is_vector or len(values) != 1 else text


def _misread(difference: str) -> TypeError:
    return TypeError(f"the function {difference}. {_CAUSES}")
