"""The ways of saying that variables are integer, and what results then show."""

import pickle

import numpy as np
import pytest
from scipy import optimize

import rigopt as ro
from rigopt.cli import main

F, BOX = "(n - 1.4)^2 + (x - 1.4)^2", {"n": (-5, 5), "x": (-5, 5)}


def best(*problem, **options):
    return ro.minimize(*problem, **options).x.round(6).tolist()


@pytest.mark.parametrize(
    "integrality",
    [["n"], {"n"}, "n", [1, 0], (True, False), np.array([1.0, 0.0]), {"x": 0, "n": 1}],
)
def test_forms(integrality):
    assert best(F, BOX, integrality=integrality) == [1, 1.4]


def test_all_or_none():
    assert best(F, BOX, integrality=True) == best(F, BOX, integrality=[1]) == [1, 1]
    assert best(F, BOX, integrality=0) == best(F, BOX, integrality=[]) == [1.4, 1.4]


def test_labels_count_and_not_their_order():
    flags = pytest.importorskip("pandas").Series({"x": 0, "n": 1})
    assert best(F, BOX, integrality=flags) == [1, 1.4]


@pytest.mark.parametrize(
    ("integrality", "cause"),
    [
        ([0, 2], "semi-continuous"),
        ([3, 0], "semi-integer"),
        ([0, 5], "flags and not positions"),
        ([0.5, 1], "holds 0.5"),
        ([1, 0, 1], "3 flags, but there are 2 variables"),
        (["m"], "'m', which is not in the box"),
        (["n", 1], "but it holds 'n'"),
        ({0, 1}, "a set can only hold names"),
        ({0: 1}, "0 is no name"),
        ([[1, 0]], r"but it holds \[1, 0\]"),
    ],
)
def test_refusals(integrality, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ro.minimize(F, BOX, integrality=integrality)


def test_bernsteins_method_refuses_integers():
    with pytest.raises(ValueError, match="no integer variables"):
        ro.enclose_range(F, BOX, integrality="n", method="bernstein")


def test_the_replay_guard_gives_whole_values():
    seen = []

    def f(x):
        if isinstance(x[0], float):
            seen.append(x.copy())
        return x[0] * x[1]

    ro.minimize(f, [(0, 9), (0, 9)], integrality=[1, 0], constraints=lambda x: f(x) >= 7)
    assert seen and all(x[0].is_integer() for x in seen) and not seen[0][1].is_integer()


def test_scipy_and_the_command(capsys):
    found = optimize.minimize(
        lambda x: ((x - 1.4) ** 2).sum(), [0.3, 0.3], method=ro.scipy_method,
        options={"integrality": [0, 1]},
    )  # fmt: skip
    assert found.success and found.x.round(6).tolist() == [1.4, 1]
    assert main(["minimize", F, "n=-5:5", "x=-5:5", "--integer", "n"]) == 0
    assert "(n = 1, x in [1." in capsys.readouterr().out


def test_minibex(tmp_path):
    path = tmp_path / "model.bch"
    path.write_text(
        "variables x[2] in [-5.5, 5.5]; y in [0, 3]; z in [0, 3];\n"
        "minimize (x(1) - 1.4)^2 + (x(2) + 9)^2 + (y - 1.4)^2 + (z - 1.4)^2;\n"
        "constraints integer(x); integer(2*y); end"
    )
    problem = pickle.loads(pickle.dumps(ro.load(path)))
    assert best(problem) == [1, -5, 1.5, 1.4]
    assert best(problem, integrality=["z"]) == [1, -5, 1.5, 1]
    with pytest.raises(ValueError, match=r"x\(1\) is continuous, but it is an integer"):
        ro.minimize(problem, integrality=False)


def test_sympy():
    sp = pytest.importorskip("sympy")
    n, x = sp.Symbol("n", integer=True), sp.Symbol("x")
    f = (n - sp.Rational(7, 5)) ** 2 + (x - sp.Rational(7, 5)) ** 2 + sp.sin(sp.pi * n)
    for problem in (f, {n: (-5, 5), x: (-5, 5)}), (f, BOX), (sp.Lambda((n, x), f), [(-5, 5)] * 2):
        assert best(*problem) == [1, 1.4]
    assert best(F, {n: (-5, 5), x: (-5, 5)}) == [1, 1.4]
    k = sp.Symbol("k", integer=True, positive=True)
    assert best(k + sp.sign(k), {k: (1, 5)}) == best(k, {"k": (0.5, 5)}) == [1]
    with pytest.raises(ValueError, match="assumed not to be zero"):
        ro.minimize(k + sp.sign(k), {k: (0, 5)})
    with pytest.raises(ValueError, match="n is continuous, but it is an integer"):
        ro.minimize(f, {n: (-5, 5), x: (-5, 5)}, integrality=[0, 0])
    with pytest.raises(ValueError, match="n is continuous, but it is an integer"):
        ro.minimize(f, BOX, integrality=[0, 0])
    with pytest.raises(ValueError, match="n is assumed to be integer"):
        ro.verify.local_minimum(n * n, [0.5])


def test_pyomo():
    pyo = pytest.importorskip("pyomo.environ")
    import rigopt.pyomo  # noqa: F401

    m = pyo.ConcreteModel()
    m.y, m.n = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.NegativeIntegers)
    m.k, m.x = pyo.Var(domain=pyo.RangeSet(2, 6)), pyo.Var(bounds=(0, None))
    m.switch = pyo.Constraint(expr=m.x <= 10 * m.y)
    m.goal = pyo.Objective(expr=(m.x - 2.5) ** 2 + m.y + (m.n - 0.4) ** 2 + (m.k - 3.6) ** 2)
    results = pyo.SolverFactory("rigopt").solve(m)
    assert [m.y.value, m.n.value, m.k.value, round(m.x.value, 6)] == [1, -1, 4, 2.5]
    assert results.problem.number_of_integer_variables == 3
    m.k.domain = pyo.RangeSet(0.5, 5.5, 1)
    with pytest.raises(ValueError, match="consecutive integers, but these are not: k"):
        pyo.SolverFactory("rigopt").solve(m)


def test_a_checkpoint_knows_its_integers(tmp_path):
    problem = "abs(1000*a/b - 618.034) + (x - a/100)^2", {"a": (1, 99), "b": (1, 99), "x": (0, 1)}
    options = {"constraints": "a + b + x <= 150", "checkpoint": tmp_path / "state", "workers": 1}
    assert not ro.minimize(*problem, integrality=["a", "b"], max_boxes=20, **options).success
    with pytest.raises(ValueError, match="box"):
        ro.minimize(*problem, integrality=["a"], **options)
    result = ro.minimize(*problem, integrality=["a", "b"], **options)
    assert result.success and result.x[:2].tolist() == [55, 89]


def test_plots_have_whole_ticks():
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib.figure import Figure

    for problem in ("(n - 1.4)^2", {"n": (0, 3)}), (F, {"n": (0, 3), "x": (0, 3)}):
        result = pickle.loads(pickle.dumps(ro.minimize(*problem, integrality="n")))
        ticks = result.plot(ax=Figure().subplots()).get_xticks()
        assert (ticks == ticks.round()).all()
