"""`rigopt solve`, and the AMPL solver protocol."""

import json
import os
import sys
from pathlib import Path

import pytest

import rigopt as ro
from rigopt.cli import main


def write(path, body, counts="0 1", first="g3 1 1 0"):
    """A model in one variable. `counts` are of its constraints and objectives."""
    rest = ["0 0", "0 0", "1 1 1", "0 0 0 1", "0 0 0 0 0", "0 0", "0 0", "0 0 0 0 0"]
    path.write_text("\n".join([first, f"1 {counts} 0 0", *rest, *body.split(","), ""]))
    return path


PARABOLA = "O0 1,o1,n3,o77,o1,v0,n2,b,3"  # the maximum of 3 − (x − 2)²
WAVY = "O0 0,o0,o41,o2,n99,v0,o77,v0,b,0 -9 8"
TWO_ROOTS = "C0,o77,v0,r,4 4,b,3"


def answer(tmp_path, body, *arguments, **header):
    """The message, the numbers that follow the options, and the result code."""
    path = write(tmp_path / "a.b.nl", body, **header)
    assert main([str(path.with_suffix("")), "-AMPL", *arguments]) == 0
    text = path.with_suffix(".sol").read_text()
    message, _, rest = text.partition("\n\nOptions\n")
    numbers, _, last = rest.partition("objno ")
    return message, list(map(float, numbers.split())), int(last.split()[1])


def test_the_whole_answer(tmp_path):
    message, numbers, code = answer(tmp_path, PARABOLA)
    assert message.startswith(f"rigopt {ro.__version__}: solved.")
    assert "The maximum is in [3, 3]" in message
    assert (numbers, code) == ([3, 1, 1, 0, 0, 0, 1, 1, 2], 0)
    numbers = answer(tmp_path, PARABOLA, first="g4 2 3 0 7 1e-05")[1]
    assert numbers == [6, 2, 3, 0, 7, 0, 0, 1, 1, 1e-5, 2]


@pytest.mark.parametrize(
    ("body", "counts", "arguments", "code", "has_point", "cause"),
    [
        (TWO_ROOTS, "1 0", [], 0, True, "solved"),
        ("C0,o77,v0,O0 0,v0,r,1 -1,b,3", "1 1", [], 200, False, "No point"),
        ("O0 1,v0,b,3", "0 1", [], 300, True, "unbounded"),
        (WAVY, "0 1", ["max_boxes=1"], 400, True, "max_boxes"),
        (WAVY, "0 1", ["atol", "0", "rtol", "=", "0"], 410, True, "loosen"),
        ("C0,o77,o1,o77,v0,n2,O0 0,v0,r,1 0,b,3", "1 1", ["timelimit=0"], 470, False, "time_limit"),
        ("C0,o77,o1,o77,v0,n2,O0 0,v0,r,1 0,b,3", "1 1", [], 500, False, "proved feasible"),
        ("O0 0,v0,O1 1,v0,b,0 1 2", "0 2", [], 0, True, "minimum of objective 1"),
        ("O0 0,v0,O1 1,v0,b,0 1 2", "0 2", ["objno=2"], 0, True, "maximum of objective 2"),
        ("O0 0,o57,v0,n0,b,3", "0 1", [], 510, False, "round (o57) is not supported"),
        ("O0 0,v0", "0 1", [], 510, False, "truncated"),
        (PARABOLA, "0 1", ["tol=1"], 510, False, "unknown option 'tol'"),
        (PARABOLA, "0 1", ["atol=-1"], 510, False, "atol"),
        (PARABOLA, "0 1", ["locate=maybe"], 510, False, "takes 0 or 1"),
        (PARABOLA, "0 1", ["workers"], 510, False, "NAME=VALUE"),
    ],
)
def test_result_codes(tmp_path, body, counts, arguments, code, has_point, cause):
    message, numbers, found = answer(tmp_path, body, *arguments, counts=counts)
    assert (found, numbers[6:8]) == (code, [1, has_point])
    assert cause in message


def test_arguments_override_the_environment(tmp_path, monkeypatch, capsys):
    state = tmp_path / "my state"
    monkeypatch.setenv("rigopt_options", f'max_boxes 1 outlev = 0 checkpoint="{state}"')
    assert answer(tmp_path, WAVY)[2] == 400
    assert state.exists() and not capsys.readouterr().out
    assert answer(tmp_path, WAVY, "max_boxes=1e6", f"checkpoint={state}")[2] == 0


def test_without_a_file_there_is_no_answer(tmp_path, capsys):
    assert main([str(tmp_path / "absent"), "-AMPL"]) == 2
    assert "absent.nl" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["-v"])
    assert capsys.readouterr().out == f"rigopt {ro.__version__}\n"
    assert main(["minimize", "-v", "v=0:1"]) == 0


@pytest.mark.parametrize(
    ("command", "body", "counts", "field", "value"),
    [
        ("solve", PARABOLA, "0 1", "maximum", [3, 3]),
        ("minimize", "O0 1,v0,b,0 1 2", "0 1", "minimum", [1, 1]),
        ("solve", TWO_ROOTS, "1 0", "roots", [[[-2, -2]], [[2, 2]]]),
        ("solve", "C0,o77,v0,r,2 4,b,3", "1 0", "minimum", [0, 0]),
    ],
)
def test_solve_follows_the_file(tmp_path, capsys, command, body, counts, field, value):
    assert main([command, str(write(tmp_path / "m.nl", body, counts)), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[field] == value


def test_solve_takes_minibex(tmp_path, capsys):
    (path := tmp_path / "m.bch").write_text("variables x in [1, 2]; minimize x;")
    assert ro.load(path).sense == "minimize"
    assert main(["solve", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["minimum"] == [1, 1]
    for words, cause in [
        ([str(path), "--xtol", "1"], "--xtol does not apply"),
        ([str(path), "--objno", "1"], "objno picks an objective of an .nl file"),
        (["x^2", "x=0:1"], "and nothing else"),
    ]:
        assert main(["solve", *words]) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="the wrapper is a shell script")
def test_pyomo_calls_the_command(tmp_path, monkeypatch):
    pyo = pytest.importorskip("pyomo.environ")
    wrapper = tmp_path / "rigopt"
    wrapper.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m rigopt "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("PYTHONPATH", str(Path(ro.__file__).parents[1]), prepend=os.pathsep)
    model = pyo.ConcreteModel()
    model.x, model.n = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.NonNegativeIntegers)
    model.budget = pyo.Constraint(expr=model.x**2 + model.n <= 6.25)
    model.gain = pyo.Objective(expr=model.x * model.n, sense=pyo.maximize)
    model.bestbound = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("asl:rigopt", executable=str(wrapper))
    results = solver.solve(model, options={"workers": 1, "atol": 1e-9})
    assert pyo.check_optimal_termination(results)
    assert (model.x.value, model.n.value) == (pytest.approx(1.5), 4)
    assert 6 <= model.bestbound[model.gain] <= 6.0001
