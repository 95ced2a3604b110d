"""Row kernels: each applies one rule to a block of intervals.

A row holds a block in groups of `LANES` intervals: their lower bounds, their upper bounds, their
grades. Every kernel is a C function of four row addresses and the number of groups, so that an
interpreter needs no knowledge of the operations, only their addresses. It returns 0, unless it
called Python and that raised an exception.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from rigopt.kernels._compiler import INT, Kernel, build, cache_is_complete, mark_cache_complete
from rigopt.kernels._lanes import LANES, VECTOR, Real, minimum, select

from ._callback import with_interpreter
from ._operations import GRADE, OPERATIONS, Operation, Rule
from ._span import Grade, Span

GROUP = 3 * LANES  # doubles in a group

_SIGNATURE = INT(INT, INT, INT, INT, INT)


class _Group:
    """One group of one row."""

    def __init__(self, builder: ir.IRBuilder, address: ir.Value, index: ir.Value) -> None:
        row = builder.inttoptr(address, VECTOR.as_pointer())
        start = builder.mul(index, index.type(3))
        self._builder = builder
        self._fields = [builder.gep(row, [builder.add(start, index.type(i))]) for i in range(3)]

    def load(self) -> tuple[Span, Real]:
        lo, hi, grade = (Real(self._builder, self._builder.load(f, align=8)) for f in self._fields)
        return Span(lo, hi), grade

    def store(self, span: Span, grade: Real) -> None:
        for address, lanes in zip(self._fields, (*span, grade), strict=True):
            self._builder.store(lanes.value, address, align=8)


def _strictly(rule: Rule, spans: Sequence[Span]) -> Span:
    return rule(*spans).unless(reduce(operator.or_, (span.is_empty for span in spans)))


def _forward(op: Operation, result: _Group, *arguments: _Group) -> None:
    spans, grades = zip(*(group.load() for group in arguments[: op.arity]), strict=True)
    if op is GRADE:
        spans = (Span(grades[0], grades[0]),)
    # An empty argument already has the grade UNKNOWN, whatever `op.grade` makes of it.
    grade = reduce(minimum, grades)
    if op.grade is not None:
        grade = minimum(grade, op.grade(*spans)) if op.strict else op.grade(*spans, *grades)
    result.store(_strictly(op.forward, spans) if op.strict else op.forward(*spans), grade)


def _reverse(op: Operation, rule: Rule, argument: _Group, result: _Group, *rest: _Group) -> None:
    # Narrowing an interval drops its grade to UNKNOWN. A result that keeps a higher one is defined
    # on the whole box and was never narrowed: it has nothing to tell its arguments.
    z, z_grade = result.load()
    with z_grade.builder.if_then((z_grade == Grade.UNKNOWN).any()):
        x, grade = argument.load()
        spans = [x, z, *(group.load()[0] for group in rest[: op.arity - 1])]
        narrowed = x & (_strictly(rule, spans) if op.strict else rule(*spans))
        changed = (narrowed.lo > x.lo) | (narrowed.hi < x.hi)
        argument.store(narrowed, select(changed, Grade.UNKNOWN, grade))


@intrinsic(prefer_literal=True)
def _loop(_: Any, code: Any, position: Any, rows: Any, groups: Any) -> Any:
    """Emit the loop of operation `code`: forward, or in reverse for the argument at `position`."""
    op, at = OPERATIONS[code.literal_value], position.literal_value

    def emit_loop(builder: ir.IRBuilder, args: Any) -> None:
        addresses = cgutils.unpack_tuple(builder, args[2])
        with cgutils.for_range(builder, args[3]) as loop:
            operands = [_Group(builder, address, loop.index) for address in addresses]
            if at < 0:
                _forward(op, *operands)
            else:
                _reverse(op, op.reverse[at], *operands)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        status = context.get_value_type(INT)
        if op.uses_arb:
            return builder.zext(with_interpreter(builder, lambda: emit_loop(builder, args)), status)
        emit_loop(builder, args)
        return status(0)

    return INT(code, position, rows, INT), emit


@cache
def _row_kernel(code: int, position: int) -> Any:
    def run(a: int, b: int, c: int, d: int, groups: int) -> int:
        return _loop(code, position, (a, b, c, d), groups)

    # The name keeps the kernels' symbols and cache files apart.
    run.__qualname__ = f"row_{OPERATIONS[code].name}_{position + 1}"
    return build(run, numba.cfunc, _SIGNATURE)


def forward_address(op: Operation) -> int:
    """The kernel on rows (result, *arguments)."""
    return _row_kernel(op.code, -1).address


def reverse_address(op: Operation, position: int) -> int:
    """The kernel on rows (argument, result, *other arguments), or 0 if there is no such rule."""
    if position >= len(op.reverse) or op.reverse[position] is None:
        return 0
    return _row_kernel(op.code, op.reverse.index(op.reverse[position])).address


@cache
def prepare(*, programs: bool = False) -> None:
    """Fill a cold cache at one go, so that hardly a search, now or later, stops to compile.

    The kernel of the linear `programs` takes long, and waits for a search that can use it. Those of
    the rare operations, and the other optional ones, wait for their first call.
    """
    forward_address(OPERATIONS[0])  # finds out whether Numba still accepts what is cached
    if not cache_is_complete():
        for op in (op for op in OPERATIONS if not op.rare):
            forward_address(op)
            for position in range(op.arity):
                reverse_address(op, position)
        for each in Kernel.every:
            if not each.is_optional:
                _ = each.compiled
        mark_cache_complete()
    for each in Kernel.every:
        if programs and each.package == "relaxation":
            _ = each.compiled


@intrinsic
def call_row(_: Any, address: Any, a: Any, b: Any, c: Any, d: Any, groups: Any) -> Any:
    """Call a row kernel from a Numba function, and raise the exception that it leaves, if any."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 5)
        status = builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            context.call_conv.return_exc(builder)

    return numba.void(*[INT] * 6), emit


def scalar(rule: Rule) -> Callable[..., tuple[float, float]]:
    """`rule` for use inside a Numba function, on intervals as pairs (lo, hi)."""
    pair = numba.types.UniTuple(numba.float64, 2)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> Any:
        spans = [
            Span(*(Real(builder, bound) for bound in cgutils.unpack_tuple(builder, interval)))
            for interval in cgutils.unpack_tuple(builder, args[0])
        ]
        return context.make_tuple(builder, pair, [end.value for end in _strictly(rule, spans)])

    def typed(_: Any, *args: Any) -> Any:
        return pair(numba.types.StarArgTuple.from_types([pair] * len(args))), emit

    return intrinsic(typed)
