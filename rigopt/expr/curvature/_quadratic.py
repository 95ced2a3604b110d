"""Quadratic forms as sums of squares, by a Cholesky factorisation in rationals or balls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

from flint import ctx

from rigopt.rules._arb import precision_lock

from ._atoms import Atoms, Kind
from ._forms import HALF, ONE, UNIT, ZERO, Form, Number, add_to, is_zero, roughly, scaled, shortened

Matrix = dict[int, Form]  # symmetric, by rows; the number 1 has a row and a column too

_MAX_STEPS = 1_500_000  # about a second
_EXACT_BITS = 512  # so that a small singular matrix is factorised exactly
_BALL_BITS = 256  # balls widen with each pivot
_NOISE = 1e-13  # a pivot that has shrunk by this factor comes from the data's rounding errors


def with_squares(atoms: Atoms, form: Form, watch: Callable[[], None]) -> Form:
    """The same function, with each semidefinite block of its quadratic part as a sum of squares.

    A block that would be semidefinite without a few of its variables keeps products of only those.
    """
    quadratic = {
        column: x
        for column, x in form.items()
        if atoms.kind(column) in (Kind.SQUARE, Kind.PRODUCT)
        and all(map(atoms.is_affine, atoms[column].arguments))
    }
    if atoms.curvature(quadratic):
        return form
    for block in _blocks(atoms, quadratic):
        if atoms.curvature(block):
            continue
        if (squares := _factorised(atoms, block, watch)) is not None:
            form = add_to({c: x for c, x in form.items() if c not in block}, squares)
    return form


def _blocks(atoms: Atoms, quadratic: Form) -> list[Form]:
    """Its terms in groups that share no variable."""
    blocks: dict[int, Form] = {}
    for column, x in quadratic.items():
        variables, block = atoms[column].variables, {column: x}
        for met in [others for others in blocks if others & variables]:
            smaller, block = sorted((blocks.pop(met), block), key=len)
            block |= smaller
            variables |= met
        blocks[variables] = block
    return list(blocks.values())


def _matrix(atoms: Atoms, block: Form, watch: Callable[[], None]) -> Matrix | None:
    """None if that takes too long."""
    terms = [(x, *(atoms.flat(atoms[c].arguments[i]) for i in (0, -1))) for c, x in block.items()]
    if sum(len(u) * len(v) for _, u, v in terms) > _MAX_STEPS // 2:
        return None
    product: Matrix = defaultdict(lambda: defaultdict(int))
    for x, u, v in terms:
        watch()
        for i, a in scaled(u, x * HALF).items():
            row = product[i]
            for j, b in v.items():
                row[j] += a * b
    matrix: Matrix = defaultdict(dict)
    for i, row in product.items():
        add_to(matrix[i], row)
        for j, x in row.items():
            add_to(matrix[j], {i: x})
    return matrix


def _factorised(atoms: Atoms, block: Form, watch: Callable[[], None]) -> Form | None:
    with precision_lock:
        before, ctx.prec = ctx.prec, _BALL_BITS
        try:
            matrix = _matrix(atoms, block, watch)
            return None if matrix is None else _completed(atoms, matrix, watch)
        finally:
            ctx.prec = before


def _completed(atoms: Atoms, matrix: Matrix, watch: Callable[[], None]) -> Form | None:
    """Complete the square in one variable after another, while the pivots keep their sign."""
    variables = sorted(matrix.keys() - {UNIT})
    first = {i: roughly(matrix[i].get(i, ZERO)) for i in variables}
    sign = 1 if sum((x > 0) - (x < 0) for x in first.values()) >= 0 else -1
    waiting, steps = [i for i in variables if sign * first[i] > 0], 0
    squares: list[tuple[Number, Form]] = []

    def share_left(i: int) -> float:
        return roughly(matrix[i].get(i, ZERO)) / first[i]

    while waiting and share_left(i := max(waiting, key=share_left)) > _NOISE:
        if not sign * (pivot := matrix[i][i]) > 0:
            break
        if (steps := steps + len(matrix[i]) ** 2) > _MAX_STEPS:
            return None
        watch()
        waiting.remove(i)
        row = matrix.pop(i)
        del row[i]
        # With l = row/pivot, the variable's terms are pivot·(x + l·y)² − pivot·(l·y)².
        ratios = {j: shortened(x / pivot, _EXACT_BITS) for j, x in row.items()}
        squares.append((pivot, {i: ONE} | ratios))
        for j, x in row.items():
            other = matrix[j]
            other.pop(i, None)
            for k, ratio in ratios.items():
                other[k] = other.get(k, ZERO) - x * ratio
    left = [(i, j, x) for i, row in matrix.items() for j, x in row.items() if not is_zero(x)]
    size = max(map(abs, first.values()), default=0.0)
    indefinite = {i for i, j, x in left if UNIT not in (i, j) and abs(roughly(x)) > _NOISE * size}
    if 2 * len(indefinite) > len(variables):
        return None
    form: Form = {}
    for pivot, line in squares:
        add_to(form, atoms.of(Kind.SQUARE, [line]), pivot)
    for i, j, x in left:
        if UNIT in (i, j):
            add_to(form, {max(i, j): x})
        elif i == j:
            add_to(form, atoms.of(Kind.SQUARE, [{i: ONE}]), x)
        else:
            add_to(form, atoms.of(Kind.PRODUCT, [{k: ONE} for k in sorted((i, j))]), x)
    return form
