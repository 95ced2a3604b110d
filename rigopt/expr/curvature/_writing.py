"""From a form back to a graph, which is defined and equal to it wherever the form is defined."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial, reduce

from rigopt.expr._graph import Graph
from rigopt.expr._simplify import apply
from rigopt.rules import _operations as ops

from ._atoms import Atom, Atoms, Kind
from ._forms import UNIT, Form, Number, bounds, is_exact

_PLAIN = {Kind.PRODUCT: ops.MUL, Kind.SQUARE: ops.SQUARE, Kind.MAX: ops.MAX}
_PLAIN |= {Kind.EXP: ops.EXP, Kind.LOG: ops.LOG}


def as_graph(
    atoms: Atoms, form: Form, variables: Sequence[int], *, shifted: bool = False
) -> tuple[Graph, int]:
    """A graph of only these variables, or lines, which must be all that it needs; and its node.

    If `shifted`, a log-sum-exp cannot overflow, but it is not seen to be smooth.
    """
    graph = Graph(len(variables))
    nodes = dict(zip(variables, graph.inputs, strict=True)) | {UNIT: graph.one}

    def node_of(form: Form) -> int:
        terms = (apply(graph, ops.MUL, _constant(graph, x), nodes[c]) for c, x in form.items())
        return reduce(partial(apply, graph, ops.ADD), terms, graph.zero)

    for column in atoms.needed_by([form]):
        if column in nodes:
            continue
        atom, shift = atoms[column], graph.zero
        arguments = [*map(node_of, atom.arguments)]
        if shifted and atom.kind is Kind.LOG_SUM_EXP:
            shift = reduce(partial(apply, graph, ops.MAX), arguments)
            arguments = [apply(graph, ops.SUB, argument, shift) for argument in arguments]
        nodes[column] = apply(graph, ops.ADD, _formula(graph, atom, arguments), shift)
    return graph, node_of(form)


def _constant(graph: Graph, x: Number) -> int:
    if is_exact(x):
        return graph.constant(Fraction(int(x.p), int(x.q)))
    return graph.enclosed(object(), *bounds(x))


def _formula(graph: Graph, atom: Atom, u: list[int]) -> int:
    do, p = partial(apply, graph), atom.parameters

    def power(base: int, exponent: Number) -> int:
        return do(ops.POWER if is_exact(exponent) else ops.POW, base, _constant(graph, exponent))

    match atom.kind:
        case Kind.LINE:
            return u[0]
        case Kind.OPAQUE:
            return do(p[0], *u)
        case Kind.EVEN:
            return power(do(ops.ABS, u[0]), p[0])
        case Kind.POWER:
            return reduce(partial(do, ops.MUL), map(power, u, p))
        case Kind.NORM:
            squares = (do(ops.SQUARE, each) for each in u)
            return do(ops.SQRT, reduce(partial(do, ops.ADD), squares)) if u[1:] else do(ops.ABS, *u)
        case Kind.STEP:
            return do(ops.LESS, graph.zero, u[0])
        case Kind.LOG_SUM_EXP:
            return do(ops.LOG, reduce(partial(do, ops.ADD), (do(ops.EXP, each) for each in u)))
        case Kind.HUBER:
            c = u[0]
            for op, limit in zip((ops.MAX, ops.MIN), p, strict=True):
                c = c if limit is None else do(op, c, _constant(graph, limit))
            return do(ops.MUL, c, do(ops.SUB, u[0], do(ops.MUL, c, graph.constant(0.5))))
        case Kind.ENTROPY:
            value = do(ops.SUB, do(ops.XLOGX, u[0]), do(ops.MUL, u[0], do(ops.LOG, u[1])))
            return do(ops.WHERE, do(ops.LESS, graph.zero, u[0]), value, graph.zero)
    return do(_PLAIN[atom.kind], *u)
