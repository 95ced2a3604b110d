"""Following a function that branches on its variables: one run for each path.

A run is told the answers to its first tests, and takes True for each new one. The other answer is
left for a later run. Places in the tree of tests are numbered as in a heap: it starts at 1, and
from p, False leads to 2p and True to 2p + 1. So the bits of a place are the way to it.
"""

from __future__ import annotations

import dis
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple, NoReturn

from rigopt.expr._graph import Graph
from rigopt.rules import _operations as ops

from ._order import Order
from ._refusal import Line, refuse, users_frame

MAX_PATHS = 4096
MAX_TESTS = 1_000_000  # in one run, with those that are repeated
START = 1
_REPEATED_PATHS = 32
MUST_REPEAT = "It must not draw random numbers, change its `args`, or depend on earlier calls"

Values = Sequence[Any] | None  # symbols; None where the function is undefined


class Fork(NamedTuple):
    condition: Any  # the `Condition` that was asked
    line: Line


def plain_test(graph: Graph, condition: int) -> tuple[int, bool]:
    """A condition without its negations, and whether it is the opposite of that."""
    is_negated = False
    while graph.nodes[condition][:2] == (ops.SUB.code, graph.one):
        condition, is_negated = graph.nodes[condition][2], not is_negated
    return condition, is_negated


def way_to(place: int) -> Iterator[tuple[int, bool]]:
    """Each fork before a place, with the answer there."""
    for steps in reversed(range(place.bit_length() - 1)):
        yield place >> steps + 1, bool(place >> steps & 1)


class Paths:
    """The tree of a function's tests. `run` calls the function, on fresh arguments each time.

    A fork has one branch only if the other answer is impossible; its condition must still be
    defined.
    """

    def __init__(self, graph: Graph, run: Callable[[], Values]) -> None:
        self.graph, self._run = graph, run
        self.forks: dict[int, Fork] = {}
        self.ends: dict[int, Values] = {}
        self.tests: set[int] = set()  # every condition that was asked, at a fork or not
        self.raised: Exception | None = None  # on a path that counts as undefined
        self.uncertain: dict[tuple[Any, ...], int] = {}
        self.needs_exact_equality = False  # a path was left out that a tolerance on == would open
        # Short paths first: they leave the most forks open, so that the limit is met early.
        self._pending, self._count = deque([START]), 1
        while self._pending:
            place, values = self.follow(self._pending.popleft())
            self.ends[place] = values
        self.is_confirmed = self._count > 1
        if self.is_confirmed:
            self._confirm_repeatable()

    def follow(self, target: int) -> tuple[int, Values]:
        """Run the function on the way to a place. Gives where it ended, and its values."""
        run, handled = _Run(self, target), sys.exception()
        token = _current.set(run)
        try:
            values = self._run()
        except Exception as error:
            if error.__context__ is not handled or not run.is_outside_domain(error):
                if run.place != START and error is not self.graph.refusal:
                    error.add_note(self._explain(run.place))
                raise
            self.raised, values = error, None
        finally:
            _current.reset(token)
        if run.place < target or run.place in self.forks:
            self.refuse_chance(run.place)
        return run.place, values

    def _confirm_repeatable(self) -> None:
        """Several runs describe one function only if none of them changes the next."""

        def nodes(values: Values) -> list[int] | None:
            return None if values is None else [value.node for value in values]

        for place in list(self.ends)[:: 1 + len(self.ends) // _REPEATED_PATHS]:
            again, values = self.follow(place)
            if again != place or nodes(values) != nodes(self.ends[place]):
                self.refuse_chance(place)

    def leave_open(self, place: int) -> None:
        self._pending.append(place)
        self._count += 1
        if self._count > MAX_PATHS:
            ((line, _),) = Counter(fork.line for fork in self.forks.values()).most_common(1)
            self.refuse_excess(f"has more than {MAX_PATHS:,} paths", line)

    def refuse_excess(self, excess: str, line: Line) -> NoReturn:
        refuse(
            self.graph,
            f"the function {excess}, as it branches on a variable at {line}. Write "
            "np.maximum(a, b) for max(a, b), np.minimum for min, np.where(condition, a, b) for "
            "`if`, and & and | for `and` and `or`: they need no paths. If it does use those, NumPy "
            "is comparing a list, a plain array or a pandas column: build arrays with np.stack, "
            "not np.array or np.asarray, and take data from pandas with .to_numpy(). Give a "
            "`while` loop a fixed number of steps",
        )

    def refuse_chance(self, place: int) -> NoReturn:
        fork = self.forks.get(place) or self.forks.get(place // 2)
        why = "is run more than once"
        if fork is not None:
            why = f"branches on a variable at {fork.line}, so it is run once for each path"
        refuse(self.graph, f"the function {why}, but it did not repeat itself. {MUST_REPEAT}")

    def _explain(self, place: int) -> str:
        steps = [f"{answer} at {self.forks[fork].line}" for fork, answer in way_to(place)]
        return (
            f"rigopt: this was on the path whose last tests gave {'; '.join(steps[-3:])}. Every "
            "path is run, even one that no point of the box takes. To leave its points out, "
            "return np.nan there."
        )


class _Run:
    def __init__(self, paths: Paths, target: int) -> None:
        self.paths, self.place = paths, START
        self._script = (answer for _, answer in way_to(target))
        self.answers: dict[int, bool] = {}
        self._order, self._inequalities = Order(paths.graph), Order(paths.graph)
        self._defined: set[int] = set()  # the sides of the comparisons at its forks
        self._tests = 0
        self._frame: FrameType | None = None  # that made the last test
        self._constants = 0  # uncertain ones, so far

    def decide(self, condition: Any) -> bool:
        self._frame = frame = users_frame()
        line = Line.of(frame)
        self._tests += 1
        self.paths.tests.add(condition.node)
        if self._tests > MAX_TESTS:
            self.paths.refuse_excess(f"makes more than {MAX_TESTS:,} tests in one run", line)
        if (answer := self.known(condition.node)) is not None:
            return answer
        graph = self.paths.graph
        test, is_negated = plain_test(graph, condition.node)
        sides = graph.nodes[test][1:] if graph.op(test) in (ops.LESS, ops.EQUAL) else ()
        is_equality = graph.op(test) is ops.EQUAL
        if (implied := self._order.implies(test)) is not None:
            answer = implied != is_negated
            if (is_equality and not implied) or self._inequalities.implies(test) is None:
                self.paths.needs_exact_equality = True
        if answer is None or not all(x in self._defined or x in graph.constants for x in sides):
            answer = self._pass(Fork(condition, line), answer)
            self._defined.update(sides)
        self.answers[test] = answer != is_negated
        self._order.learn(test, answer != is_negated)
        if not is_equality:
            self._inequalities.learn(test, answer != is_negated)
        return answer

    def known(self, condition: int) -> bool | None:
        test, is_negated = plain_test(self.paths.graph, condition)
        return self.answers[test] != is_negated if test in self.answers else None

    def _pass(self, fork: Fork, forced: bool | None) -> bool:
        paths, place = self.paths, self.place
        answer = next(self._script, None)
        if answer is None:
            if place in paths.ends:
                paths.refuse_chance(place)
            paths.forks[place] = fork
            if forced is None:
                paths.leave_open(2 * place)
            answer = forced is not False
        elif paths.forks[place].condition.node != fork.condition.node:
            paths.refuse_chance(place)
        self.place = 2 * place + answer
        return answer

    def recall(self, node: int) -> int:
        # Runs that have come the same way are at the same use. Uses on different paths stay
        # apart, since they may be different numbers.
        self._constants += 1
        graph = self.paths.graph
        bounds = graph.columns[node].digest if node in graph.columns else graph.constants[node]
        key = self.place, self._constants, bounds
        return self.paths.uncertain.setdefault(key, node)

    def is_outside_domain(self, error: Exception) -> bool:
        """Whether the error is one that floats would meet too, and no fault of the symbols.

        So is a division of plain numbers by zero, and a `raise` or `assert` in the very call that
        made the last test.
        """
        if self._frame is None or self.paths.graph.refusal or isinstance(error, TypeError):
            return False
        last = error.__traceback__
        assert last is not None
        while last.tb_next:
            last = last.tb_next
        instruction = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]]
        return isinstance(error, ZeroDivisionError) or (
            last.tb_frame is self._frame and instruction == "RAISE_VARARGS"
        )


_current: ContextVar[_Run | None] = ContextVar("run", default=None)


def _run_of(graph: Graph) -> _Run | None:
    run = _current.get()
    return run if run is not None and run.paths.graph is graph else None


def decide(condition: Any) -> bool:
    """The truth of a `Condition` on the path that is being run."""
    graph, run = condition.graph, _run_of(condition.graph)
    if (value := graph.exact(condition.node)) is not None:
        if run is not None:
            run.answers[condition.node] = bool(value)
        return bool(value)
    if graph.is_as_written:
        refuse(
            graph,
            f"the function branches on a variable at {Line.of(users_frame())}. For an analysis of "
            "roundoff, use np.where(condition, a, b), & and |, np.minimum and np.maximum "
            "in place of `if`, `and`, `or`, `min` and `max`",
        )
    if run is None:
        refuse(graph, "a variable was tested in another thread, or kept from an earlier call")
    return run.decide(condition)


def known(condition: Any) -> bool | None:
    """The truth of a `Condition`, if the path that is being run has tested it."""
    run = _run_of(condition.graph)
    return None if run is None else run.known(condition.node)


def same_in_each_run(graph: Graph, constant: int) -> int:
    """Each use of an `Interval` makes a new node. A later run gets that of the first."""
    run = _run_of(graph) if constant in graph.uncertain else None
    return constant if run is None else run.recall(constant)
