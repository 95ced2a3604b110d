import json
import subprocess
import sys

import pytest

from rigopt.cli import main


def run(capsys, *words):
    try:
        status = main(words)
    except SystemExit as leaving:
        status = leaving.code
    return status, *capsys.readouterr()


def test_the_summary(capsys):
    status, out, _ = run(capsys, "minimize", "x^2 + y", "x=-5:5", "y=1:")
    assert status == 0 and out.startswith("solved") and "y in [1, 1]" in out


@pytest.mark.parametrize(
    ("words", "status", "field", "value"),
    [
        (["minimize", "-x^2", "x=-1:2"], 0, "minimizers", [[[2, 2]]]),
        (
            ["maximize", "--no-locate", "x*a", "--atol", "1e-3", "x=0:2", "a=3"],
            0,
            "maximum",
            [6, 6],
        ),
        (
            ["roots", "x^2 = y", "y=2*x", "x=-5:5", "y=-5:5"],
            0,
            "roots",
            [[[0, 0]] * 2, [[2, 2], [4, 4]]],
        ),
        (
            ["roots", "x^2 - a", "x=-5:5", "a=4", "--subject-to", "-x < 0"],
            0,
            "roots",
            [[[2, 2], [4, 4]]],
        ),
        (["roots", "x==1", "y=1", "x=0:5", "y=0:5"], 0, "roots", [[[1, 1], [1, 1]]]),
        (["roots", "x^2", "x=-1:1"], 0, "roots", [[[0, 0]]]),
        (["roots", "(x^2 - 2)^2", "x=0:2", "--xtol", "1e-3"], 1, "roots", []),
        (["maximize", "x", "x=0:9", "--subject-to", "x^2 <= 4"], 0, "maximizers", [[[2, 2]]]),
        (
            ["minimize", "x", "x=0:9", "--subject-to", "x = 2", "--equality-tolerance", "1"],
            0,
            "minimum",
            [1, 1],
        ),
        (["range", "x[0]^2", "x[0]=-1:2"], 0, "range", [0, 4]),
        (["range", "cos(x)", "x=0:2*pi"], 0, "range", [-1, 1]),
        (["minimize", "log(x)", "x=-2:-1"], 0, "minimum", None),
        (["range", "x", "x=-inf:inf"], 1, "range", ["-inf", "inf"]),
        (["minimize", "x*sin(x)", "x=0:99", "--max-boxes", "1"], 1, "status", "limit"),
    ],
)
def test_json_and_exit_status(capsys, words, status, field, value):
    got, out, _ = run(capsys, *words, "--json")
    assert got == status and json.loads(out, parse_constant=pytest.fail)[field] == value


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["minimize", "x", "x=2:1"], "lower bound of x is above"),
        (["minimize", "x", "x=nan:1"], "NaN"),
        (["minimize", "x + z", "x=0:1"], "unknown name 'z' at column 5"),
        (["minimize", "x"], "no variable has a range"),
        (["minimize", "x", "+", "1", "x=0:1"], "one expression, in quotes"),
        (["minimize", "x", "x=0:1", "x=1:2"], "two ranges"),
        (["minimize", "x", "x=0,1"], "write x=LO:HI"),
        (["minimize", "x", "x=0:1", "--atol", "-1"], "atol"),
        (["minimize", "x", "x=0:1", "--fast"], "unknown option --fast"),
        (["minimize", "x", "x=0:1", "--time_limit", "3"], "options have - where"),
        (["minimize", "x", "x=0..1"], "write x=LO:HI"),
        (["roots", "absent.bch"], "absent.bch: No such file"),
        (["roots", "model.bch", "x=0:1"], "takes no expressions or ranges"),
        (["roots", "x=0:1"], "expected equations"),
        (["roundoff", "x", "x=0:1", "--precision", "binary33"], "unknown precision"),
        (["roundoff", "x", "x=0:1", "--degree", "two"], "natural number"),
        (["roundoff", "x", "x=0:1", "--name", "a"], "there is no file"),
        (["roundoff", "model.bch"], "takes an FPCore file"),
        (["minimize", "programs.fpcore"], "takes a Minibex file"),
        ([], "required"),
    ],
)
def test_bad_input(capsys, words, cause):
    status, out, err = run(capsys, *words)
    assert status == 2 and not out and cause in err


def test_a_file(capsys, tmp_path):
    path = tmp_path / "a model.txt"
    path.write_text("variables x in [0, 9]; constraints x^2 = 4; end")
    status, out, _ = run(capsys, "roots", str(path))
    assert status == 0 and "x in [2, 2]" in out
    path.write_text("variables x in [0, 9];\nconstraints x^ = 4; end")
    status, _, err = run(capsys, "roots", str(path))
    assert status == 2 and "line 2, column 16" in err


def test_roundoff_of_an_expression(capsys):
    words = "roundoff", "x*x - x", "x=0:1", "--model", "simple", "--precision", "binary32"
    status, out, _ = run(
        capsys, *words, "--method", "bernstein", "--degree", "3", "--exact", "--json"
    )
    result = json.loads(out, parse_constant=pytest.fail)
    assert status == 0 and result["linear"] == 2.0**-23 and result["attained"] < result["bound"]
    status, out, _ = run(capsys, "roundoff", "exp(x)", "x=0:1", "--library-error", "4")
    assert status == 0 and "within 2 ulp" in out and "attained" in out
    status, out, _ = run(capsys, "roundoff", "1/x", "x=-1:1", "--json")
    assert status == 1 and json.loads(out)["bound"] == "inf"
    assert run(capsys, "roundoff", "1/x", "x=-1:1", "--subject-to", "x > 0.5")[0] == 0
    assert run(capsys, "roundoff", "x*x - x", "x=0:1", "--time-limit", "0")[0] == 1


def test_roundoff_of_a_file(capsys, tmp_path):
    path = tmp_path / "two.fpcore"
    path.write_text(
        '(FPCore (x) :name "loop" (while TRUE ([x x x]) x))\n'
        '(FPCore (x) :name "half" :pre (<= 1 x 2) (/ x 2))'
    )
    words = "roundoff", str(path), "--inputs", "float"
    status, out, _ = run(capsys, *words, "--json")
    found = [(entry["name"], entry["status"], entry["bound"]) for entry in json.loads(out)]
    assert status == 1 and found == [("loop", "refused", "inf"), ("half", "solved", 0)]
    status, out, _ = run(capsys, *words)
    assert status == 1 and "'while' cannot be analysed at line 1" in out and "half\n  solved" in out
    assert run(capsys, *words, "--name", "half")[0] == 0
    for more, cause in (
        ("--name=loop", "'while'"),
        ("--name=hlf", "'half'?"),
        ("--order=2", "order"),
    ):
        status, _, err = run(capsys, *words, more)
        assert status == 2 and cause in err


def test_help_from_a_process():
    done = subprocess.run(
        [sys.executable, "-m", "rigopt", "range", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "--time-limit" in done.stdout and "x=-5:5" in done.stdout


def test_the_flags_for_polynomials(capsys):
    flags = ["--method", "bernstein", "--direction", "cyclic", "--point", "midpoint", "--json"]
    assert main(["range", "x^2 - 2*x", "x=0:4", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["range"] == [-1, 8]
    assert main(["roots", "x^2 - 2*x", "x=-1:4", "--no-bernstein"]) == 0
