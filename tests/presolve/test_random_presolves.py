"""Random problems, full of things to reduce, against the same problems unreduced."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.api._input import objective_model
from rigopt.presolve import presolve
from rigopt.rules import _operations as ops
from rigopt.search import _plans

NAMES = ["a", "b", "c", "d"]
EXACT = {
    ops.NEG: lambda x: -x,
    ops.ADD: lambda x, y: x + y,
    ops.SUB: lambda x, y: x - y,
    ops.MUL: lambda x, y: x * y,
    ops.DIV: lambda x, y: x / y,
    ops.SQUARE: lambda x: x * x,
    ops.ABS: abs,
}


def random_problem(rng):
    """Rows pass through or near a planted point of whole numbers, so that many points tie."""
    planted = dict(zip(NAMES, map(Fraction, rng.integers(-1, 2, 4).tolist()), strict=True))

    def term(names):
        u, v = rng.choice(names, 2)
        atom = rng.choice([u, u, u, u, f"{u}*{v}", f"{u}**2", f"abs({u})", f"{u}/({v} + 2)"])
        return f"({rng.choice([-2, -1, -1, 1, 1, 2, 3, 0])})*({atom})"

    def total(names, most):
        return " + ".join(term(names) for _ in range(rng.integers(1, most + 1)))

    bodies, constraints = [], []
    for _ in range(rng.integers(1, 5)):
        if bodies and rng.random() < 0.4:
            parts = rng.choice(bodies, rng.integers(1, 3))
            body = " + ".join(f"({rng.choice([-2, -1, 1, 3])})*({part})" for part in parts)
        else:
            body = total(NAMES[:3], 2) + (" - d" if not bodies and rng.random() < 0.7 else "")
        bodies.append(body)
        sign = rng.choice(["==", "==", "<=", ">=", "<=", ">=", "<"])
        level = eval(body, {}, planted) + (sign == "<") + rng.choice([0, 0, 0, 0, 0, 0, 1, -1])
        constraints.append(f"{body} {sign} {level}")
    box = dict.fromkeys(NAMES[:3], (-2, 2)) | {"d": [(-2, 2), (-1, 99), (-99, 99)][rng.integers(3)]}
    return {
        "f": f"{total(NAMES[:3], 3)} + ({rng.choice([-1, 0, 1, 1])})*d",
        "box": box,
        "constraints": constraints,
        "integrality": [name for name in NAMES if rng.random() < 0.15] or None,
        "equality_tolerance": [0.0, 0.0, 1.0][rng.integers(3)],
    }


def exact_value(model, x, tolerance):
    """None if the point is not feasible."""
    graph, values = model.graph, dict(enumerate(x))
    for value, (lo, hi), is_integer in zip(x, model.box.exact, model.box.is_integer, strict=True):
        if not lo <= value <= hi or (is_integer and value % 1):
            return None
    for row in (*model.constraints, None):
        root = model.objective if row is None else row.node
        for node in graph.needed_by([root]):
            if node in graph.constants:
                values[node] = Fraction(graph.exact(node))
            elif node not in values:
                try:
                    values[node] = EXACT[graph.op(node)](*map(values.get, graph.nodes[node][1:]))
                except ZeroDivisionError:
                    return None
        value = values[root]
        if row is None:
            return value
        if not {"==": abs(value) <= tolerance, "<=": value <= 0, "<": value < 0}[row.relation]:
            return None


def model_of(problem):
    parts = problem["f"], problem["box"], (), problem["constraints"]
    return objective_model(*parts, integrality=problem["integrality"])


def test_projections_and_lifts_in_exact_arithmetic(rng):
    grid, lifted = [Fraction(k) for k in range(-2, 3)], 0
    for _ in range(40):
        problem = random_problem(rng)
        model, tolerance = model_of(problem), problem["equality_tolerance"]
        if (found := presolve(model, tolerance, lambda: False)) is None:
            continue
        reduced, postsolve = found
        points = list(itertools.product(grid, repeat=4))
        for x in (points[i] for i in rng.choice(len(points), 200, replace=False)):
            value = exact_value(model, x, tolerance)
            y = [x[variable] for variable in postsolve._kept] or [Fraction(0)]
            least = exact_value(reduced, y, tolerance)
            assert value is None or (least is not None and least <= value), (problem, x)
            if least is None:
                continue
            lift = postsolve.lift(ro.Interval([y]))[0]
            assert not lift.is_empty.any(), (problem, x)
            if least == value:
                assert all(v in side for v, side in zip(x, lift, strict=True)), (problem, x)
            if not lift.width.any():
                assert exact_value(model, list(map(Fraction, lift.lo)), tolerance) == least, problem
                lifted += 1
    assert lifted > 500


def solve(problem, monkeypatch, *, presolves, **options):
    with monkeypatch.context() as patch:
        if not presolves:
            patch.setattr(_plans, "presolve", lambda *_: None)
        return ro.minimize(**problem, **options)


def assert_agree(first, second):
    assert first.minimum.lo <= second.minimum.hi or second.minimum.is_empty
    assert second.minimum.lo <= first.minimum.hi or first.minimum.is_empty
    for one, other in (first, second), (second, first):
        assert one.x is None or not other.minimum.is_empty
        if len(one.minimizers) == 1 and not len(one.candidates):  # then it is the global one
            boxes = [*other.minimizers, *other.candidates]
            assert any(not (box & one.minimizers[0]).is_empty.any() for box in boxes)


def test_searches_agree(rng, monkeypatch):
    solved = 0
    for _ in range(20):
        problem = random_problem(rng)
        plain, reduced = (solve(problem, monkeypatch, presolves=p, max_boxes=300) for p in (0, 1))
        assert_agree(plain, reduced)
        solved += reduced.success
    assert solved > 7


@pytest.mark.parametrize("writer", [False, True])
@pytest.mark.parametrize("reader", [False, True])
@pytest.mark.parametrize("boxes", [3, 10_000])
def test_a_checkpoint_resumes_with_or_without_presolve(
    tmp_path, monkeypatch, early_proofs, writer, reader, boxes
):
    """Files of releases without a presolve hold the user's variables, and so do ours."""
    problem = {
        "f": "t",
        "box": {"t": (-99, 99), "x": (-3, 3), "c": (0, 3), "y": (-3, 3)},
        "constraints": ["t >= (x^2 - 1)^2 + (y - x*c)^2 + c", "2*c = 1", "y <= 2"],
        "checkpoint": tmp_path / "state",
    }
    solve(problem, monkeypatch, presolves=writer, max_boxes=boxes)
    result = solve(problem, monkeypatch, presolves=reader)
    assert result.success
    assert 0.5 in result.minimum
    assert (len(result.minimizers), len(result.candidates)) == (2, 0)
    points = np.array([[0.5, -1, 0.5, -0.5], [0.5, 1, 0.5, 0.5]])
    found = result.minimizers[np.argsort(result.minimizers.lo[:, 1])]
    assert ((found.lo <= points) & (points <= found.hi)).all()
