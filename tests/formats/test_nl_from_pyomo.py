"""Random Pyomo models, written as .nl files by Pyomo, against our direct reading of them."""

import numpy as np
import pytest

import rigopt as ro
from rigopt.expr._tape import Tape

pyo = pytest.importorskip("pyomo.environ")

from rigopt.formats.pyomo import read_model  # noqa: E402

FUNCTIONS = [pyo.exp, pyo.sin, pyo.cos, pyo.atan, pyo.tanh, pyo.asinh, abs, pyo.floor, pyo.ceil]


def random_model(rng):
    """The numbers are small multiples of ¼, so that Pyomo's own arithmetic on them is exact."""
    model, n = pyo.ConcreteModel(), 8
    domains = [pyo.Reals, pyo.Reals, pyo.Integers, pyo.Binary]
    model.x = pyo.Var(range(n), domain=lambda *_: domains[rng.integers(4)])
    model.named, model.rows = pyo.Expression(range(2)), pyo.ConstraintList()
    for x in model.x.values():
        x.bounds = [None, -2.25, 0][rng.integers(3)], [None, 3.5][rng.integers(2)]
    leaves = list(model.x.values())

    def number():
        return int(rng.choice([-8, -4, -3, 1, 2, 4, 6])) / 4

    def formula(depth):
        if not depth:
            return leaves[rng.integers(len(leaves))]
        a, b = formula(depth - 1), formula(rng.integers(depth))
        return [
            lambda: number() * a + b + number(),
            lambda: a - b + formula(0),
            lambda: a * b,
            lambda: a / (1 + b**2),
            lambda: 2**a - pyo.log(1 + abs(b)) + pyo.sqrt(1 + b**4),
            lambda: FUNCTIONS[rng.integers(len(FUNCTIONS))](a),
            lambda: pyo.Expr_if(a <= number(), b, a**3),
        ][rng.integers(7)]()

    for named in model.named.values():
        named.expr = formula(2)
        leaves.append(named)
    for _ in range(rng.integers(4)):
        body, level = formula(rng.integers(1, 3)) + 16 * formula(0), number()
        rows = [body <= level, body >= level, body == level, (level, body, level + 1)]
        model.rows.add(rows[rng.integers(4)])
    sense = [pyo.minimize, pyo.maximize][rng.integers(2)]
    model.goal = pyo.Objective(expr=formula(2) + 16 * formula(0), sense=sense)
    return model


def evaluate(problem, point):
    """The objective, and then each relation with its value; an equation's sign is arbitrary."""
    model = problem._model
    tape = Tape(model.graph, [model.objective, *(row.node for row in model.constraints)])
    objective, *values = tape.evaluate(ro.Interval([[point[n] for n in problem.names]]))[0][0]
    rows = zip(model.constraints, values, strict=True)
    rows = [(row.relation, abs(v) if row.relation == "==" else v) for row, v in rows]
    return [("", objective), *sorted(rows, key=lambda row: (row[0], row[1].mid))]


def test_both_readings_agree(rng, tmp_path):
    for _ in range(60):
        model, path = random_model(rng), tmp_path / "model.nl"
        model.write(str(path), io_options={"symbolic_solver_labels": True})
        written, direct = ro.load(path), read_model(model).problem
        assert written.sense == str(model.goal.sense)
        boxes = written._model.box, direct._model.box
        for name in written.names:
            mine, theirs = (
                (box.exact[i := box.names.index(name)], box.is_integer[i]) for box in boxes
            )
            assert mine == theirs
        for x in rng.uniform(-1, 1, (3, len(model.x))):
            point = {v.name: value for v, value in zip(model.x.values(), x, strict=True)}
            pairs = zip(evaluate(written, point), evaluate(direct, point), strict=True)
            for (relation, value), (other_relation, other) in pairs:
                assert relation == other_relation
                assert np.isfinite(value.width) and not (value & other).is_empty


def test_special_ordered_sets_are_refused(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([1, 2], bounds=(0, 1))
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.goal = pyo.Objective(expr=-model.x[1] - model.x[2])
    model.write(str(tmp_path / "model.nl"))
    with pytest.raises(ValueError, match="special ordered sets"):
        ro.load(tmp_path / "model.nl")
