import importlib
import io
import math
import sys
from fractions import Fraction

import pytest

import rigopt as ro

pyo = pytest.importorskip("pyomo.environ")
dae, gdp, mpec, network = (
    importlib.import_module(f"pyomo.{name}") for name in ("dae", "gdp", "mpec", "network")
)
importlib.import_module("rigopt.pyomo")

Ending = pyo.TerminationCondition


def solve(model, **keywords):
    return pyo.SolverFactory("rigopt").solve(model, **keywords)


def proves(results, value):
    lo, hi = results.problem.lower_bound, results.problem.upper_bound
    return pyo.check_optimal_termination(results) and lo <= value <= hi and hi - lo < 1e-4


@pytest.fixture
def m():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2))
    model.y = pyo.Var(bounds=(None, 3), domain=pyo.NonNegativeReals)
    model.goal = pyo.Objective(expr=model.x + model.y)
    return model


def test_both_senses(m):
    m.circle = pyo.Constraint(expr=(m.x - 1) ** 2 + m.y**2 == 2)
    m.goal.sense = pyo.maximize
    results = solve(m)
    assert proves(results, 3) and results.problem.sense == pyo.maximize
    assert (round(m.x.value, 3), round(m.y.value, 3)) == (2, 1) and not m.x.stale
    m.goal.sense = pyo.minimize
    results = solve(m)
    lo, hi = (Fraction(results.problem[0][f"{end} bound"]) for end in ("Lower", "Upper"))
    assert (1 - hi) ** 2 <= 2 <= (1 - lo) ** 2
    assert results.variable_names == ("x", "y") and len(results.proof.minimizers) == 1
    for form in "yaml", "json":
        results.write(ostream=(text := io.StringIO()), format=form)
        assert "optimal" in text.getvalue()


def test_the_model_is_read_anew_and_only_its_active_part(m):
    m.p = pyo.Param(initialize=1, mutable=True)
    m.unused = pyo.Var(initialize=7)
    m.on = pyo.Var(domain=pyo.Binary)
    m.on.fix(1)
    m.part = pyo.Block([0, 1])
    m.part[0].e = pyo.Expression(expr=m.x * m.on - m.y)
    m.part[0].range = pyo.Constraint(expr=(m.p, m.part[0].e, 2 * m.p))
    m.part[1].never = pyo.Constraint(expr=m.x >= 5)
    m.part[1].sos = pyo.SOSConstraint(var=pyo.Reference([m.y]), sos=1)
    m.part[1].deactivate()
    m.other = pyo.Objective(expr=-m.x)
    m.other.deactivate()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert proves(solve(m), 1) and m.unused.value == 7 and m.unused.stale
    m.p = 0.5
    assert proves(solve(m), 0.5)
    m.y.fix(1)
    assert proves(solve(m), 2.5)
    m.x.fix(2)
    assert proves(solve(m), 3)
    m.x.fix(0)
    assert solve(m).solver.termination_condition == Ending.infeasible


def test_a_block_alone(m):
    m.b = pyo.Block()
    m.b.z = pyo.Var(bounds=(1, 2))
    m.b.goal = pyo.Objective(expr=m.b.z - m.x)
    assert proves(solve(m.b), -1) and (m.b.z.value, m.x.value, m.y.value) == (1, 2, None)


def test_nothing_is_folded_in_floating_point(m):
    m.big, m.three = (pyo.Param(initialize=p, mutable=True) for p in (1e17, 3))
    m.y.fix(1)
    m.x.setlb(1 / m.three)
    m.goal.expr = m.x + ((m.big + m.y) - m.big)
    assert proves(solve(m, options={"atol": 0, "rtol": 1e-15}), Fraction(4, 3))
    m.x.setub(1 / 3)  # the double, which is less
    assert solve(m).solver.termination_condition == Ending.infeasible
    m.x.setub(1 / m.three)
    assert proves(solve(m), Fraction(4, 3))


def test_infinite_parameters_and_equal_ends(m):
    m.far = pyo.Param(initialize=math.inf, mutable=True)
    m.y.bounds = -m.far, m.far
    m.open = pyo.Constraint(expr=(-m.far, m.x, m.far))
    m.half = pyo.Constraint(expr=(None, m.x, m.far))
    m.closed = pyo.Constraint(expr=pyo.inequality(2, m.x**2 + m.y + 1, 2))
    m.trivial = pyo.Constraint(expr=pyo.Constraint.Feasible)
    assert proves(solve(m), -1)


@pytest.mark.parametrize(
    "name",
    ["exp", "log", "log10", "sqrt", "sin", "tan", "acos", "cosh", "atanh", "floor", "ceil"],
)
def test_functions(m, name):
    m.x.bounds = 0.625, 0.625
    m.goal.expr = getattr(pyo, name)(m.x)
    assert solve(m).proof.minimum == getattr(ro, name)(ro.Interval(0.625))


def test_operators(m):
    m.y.fix(3)
    m.goal.expr = pyo.Expr_if(m.x >= 1, abs(m.x - 3), 4 + m.x**2) / m.y - 2**m.y - m.x * m.y
    assert proves(solve(m), Fraction(1, 3) - 14)


def test_a_deep_expression(m):
    for _ in range(1500):
        m.goal.expr = abs(m.goal.expr)
    assert proves(solve(m, options={"locate": False}), 0)


def test_no_objective(m):
    m.goal.deactivate()
    m.x.bounds = None, None
    m.system = pyo.ConstraintList(rule=[m.x * m.y == 2, m.y == 2 * m.x])
    assert proves(solve(m), 0) and (round(m.x.value, 9), round(m.y.value, 9)) == (1, 2)


def test_endings(m):
    m.x.value = 0.25
    m.c = pyo.Constraint(expr=m.x * m.y >= 7)
    results = solve(m)
    assert results.solver.termination_condition == Ending.infeasible and m.x.value == 0.25
    assert results.problem.lower_bound == math.inf
    m.c.set_value(m.x * m.y >= 1)
    for keywords, ending in [
        ({"timelimit": 0}, Ending.maxTimeLimit),
        ({"options_string": "max_boxes=0"}, Ending.maxEvaluations),
    ]:
        results = solve(m, **keywords)
        assert results.solver.termination_condition == ending
        assert results.problem.lower_bound <= 2 <= results.problem.upper_bound
    m.c.deactivate()
    m.x.setlb(None)
    results = solve(m)
    assert results.solver.termination_condition == Ending.other
    assert results.problem.lower_bound == -math.inf


def test_options_tee_and_loading_later(m, capsys):
    with pyo.SolverFactory("rigopt", options={"max_boxes": 0}) as solver:
        assert solver.available() and solver.version()
        results = solver.solve(m, options={"max_boxes": None}, tee=True, load_solutions=False)
        assert proves(results, -2) and "solved" in capsys.readouterr().out
        assert m.x.value is None
        m.solutions.load_from(results)
        assert m.x.value == -2
        assert not pyo.check_optimal_termination(solver.solve(m))
        solver.options["tol"] = 1
        with pytest.raises(ValueError, match=r"unknown option 'tol'.*atol"):
            solver.solve(m)


def test_a_discretised_differential_equation(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.z = pyo.Var(m.t, bounds=(0, 2))
    m.dz = dae.DerivativeVar(m.z, bounds=(-9, 9))
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dz[t] == -m.z[t])
    m.z[0].fix(1)
    m.goal.expr = m.z[1]
    with pytest.raises(ValueError, match=r"dz \(DerivativeVar\)"):
        solve(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    assert proves(solve(m), Fraction(4, 9))


def extra_components(m):
    m.pair = pyo.Var([0, 1], bounds=(0, 1))
    m.flag = pyo.BooleanVar()
    m.a, m.b = network.Port(initialize={"v": m.x}), network.Port(initialize={"v": m.y})
    return {
        "SOSConstraint": pyo.SOSConstraint(var=m.pair, sos=1),
        "Disjunction": gdp.Disjunction(expr=[[m.x >= 1], [m.y >= 1]]),
        "Disjunct": gdp.Disjunct(),
        "LogicalConstraint": pyo.LogicalConstraint(expr=m.flag),
        "Complementarity": mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.y >= 0)),
        "Arc": network.Arc(source=m.a, destination=m.b),
    }


@pytest.mark.parametrize(
    "kind",
    ["SOSConstraint", "Disjunction", "Disjunct", "LogicalConstraint", "Complementarity", "Arc"],
)
def test_components_that_would_be_ignored(m, kind):
    m.inner = pyo.Block()
    m.inner.odd = extra_components(m)[kind]
    with pytest.raises(ValueError, match=rf"inner.odd \({kind}\)"):
        solve(m)
    m.inner.deactivate()
    assert proves(solve(m), -2)


def test_refusals(m):
    def refused(term, message):
        m.goal.expr = m.x + term
        with pytest.raises(ValueError, match=message):
            solve(m)

    m.n = pyo.Var([1, 2], domain=pyo.RangeSet(0, 10, 2))
    refused(m.n[2], r"consecutive integers, but these are not: n\[2\]")
    m.n[2].fix()
    refused(m.n[2], r"objective goal: n\[2\] has no value")
    m.y.fix(5, skip_validation=True)
    refused(m.y, "y is fixed at 5, outside its bounds")
    m.p = pyo.Param(mutable=True)
    refused(m.p, "p has no value")
    m.p = math.nan
    refused(m.p, "objective goal: .*NaN")
    m.p = math.inf
    refused(m.p, "infinity is not a real number")
    m.e = pyo.Expression()
    refused(m.e, "e has no expression")
    m.black_box = pyo.ExternalFunction(math.sin)
    refused(m.black_box(m.x), "external function black_box")
    m.second = pyo.Objective(expr=m.x)
    refused(0, "goal, second")
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = 1
    refused(0, r"sosno \(Suffix\)")
    m.deactivate()
    refused(0, "is deactivated")
    with pytest.raises(ValueError, match="create_instance"):
        solve(pyo.AbstractModel())
    with pytest.raises(TypeError, match="ConcreteModel or a Block"):
        solve("model.nl")


def test_without_pyomo(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyomo", None)
    for name in "rigopt.pyomo", "rigopt.integrations._pyomo":
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delattr("rigopt.integrations._pyomo")
    with pytest.raises(ImportError, match=r"\.\[pyomo\]"):
        importlib.import_module("rigopt.pyomo")
