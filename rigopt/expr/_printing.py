"""A node as text, for messages. Deep parts are left out, and numbers are rounded."""

from __future__ import annotations

from collections.abc import Sequence

from rigopt.rules import _operations as ops

from ._graph import Graph

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly each binds
_INFIX = {
    ops.ADD: (" + ", _SUM, _SUM, _SUM),  # the sign, its binding, and what it needs on each side
    ops.SUB: (" - ", _SUM, _SUM, _PRODUCT),
    ops.MUL: ("*", _PRODUCT, _PRODUCT, _PRODUCT),
    ops.DIV: ("/", _PRODUCT, _PRODUCT, _POWER),
    **dict.fromkeys([ops.POW, ops.POWER, ops.REAL_POWER], ("^", _POWER, _ATOM, _ATOM)),
}
_DEPTHS, _LENGTH = (8, 6, 5, 4, 3, 2, 1), 70


def node_text(graph: Graph, node: int, names: Sequence[str]) -> str:
    def operand(node: int, depth: int, needs: int = _SUM) -> str:
        text, binding = spelt(node, depth)
        return text if binding >= needs else f"({text})"

    def spelt(node: int, depth: int) -> tuple[str, int]:
        op, arguments = graph.op(node), graph.nodes[node][1:]
        if node in graph.columns:
            return "data", _ATOM
        if (constant := graph.constants.get(node)) is not None:
            return f"{constant.lo:.6g}", _ATOM if constant.lo >= 0 else _PRODUCT
        if op is None:
            return _shortened(names[node]), _ATOM
        if not depth:
            return "...", _ATOM
        if op in _INFIX:
            sign, binding, *needs = _INFIX[op]
            pairs = list(zip(arguments, needs, strict=True))
            if op is ops.MUL:
                pairs.sort(key=lambda pair: pair[0] not in graph.constants)
            return sign.join(operand(a, depth - 1, need) for a, need in pairs), binding
        if op is ops.SQUARE:
            return operand(arguments[0], depth - 1, _ATOM) + "^2", _POWER
        if op is ops.NEG:
            return "-" + operand(arguments[0], depth - 1, _PRODUCT), _PRODUCT
        return f"{op.name}({', '.join(operand(a, depth - 1) for a in arguments)})", _ATOM

    texts = (operand(node, depth) for depth in _DEPTHS)
    return next((text for text in texts if len(text) <= _LENGTH), operand(node, 1))


def _shortened(name: str) -> str:
    return name if len(name) <= _LENGTH else name[: _LENGTH - 3] + "..."
