"""`rigopt fit`."""

import json
import math
from fractions import Fraction

import pytest

from rigopt import Interval
from rigopt.cli import main

DATA = (
    "name;t;y;dy;w\nA;0;8,1;0,5;4\nB;1;3,9;0,25;16\n# 1,5;7;0\nC;2;2,1;0,1;100\nD;3;0,9;0,1;100\n"
)


@pytest.fixture
def run(tmp_path, capsys):
    def run(*words, data=DATA):
        (tmp_path / "data.csv").write_text(data)
        status = main(["fit", str(tmp_path / "data.csv"), *words])
        return status, *capsys.readouterr()

    return run


def test_the_summary_and_the_picture(run, tmp_path):
    pytest.importorskip("matplotlib")
    picture = tmp_path / "fit.png"
    status, out, _ = run(
        "y = a*exp(-k*t)", "a=0:10", "k=0:5", "--plot", str(picture), "--confidence"
    )
    assert status == 0 and "k = 0.70" in out and "+/-" in out and "k in [0.6" in out
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_decimals_are_exact(run):
    result = json.loads(run("y = a*t", "a=0.1", "--json", data="t,y\n1,0.1\n3,0.3\n")[1])
    assert result["minimum"] == [0, 0]
    result = json.loads(run("y = c", "c=0:9", "--json", "--confidence", "0.9")[1])
    mean, ys = Fraction("3.75"), map(Fraction, ["8.1", "3.9", "2.1", "0.9"])
    assert sum((y - mean) ** 2 for y in ys) in Interval(*result["minimum"])
    assert result["names"] == ["c"] and mean in Interval(*result["confidence"][0])


def test_weights_and_a_left_side(run):
    first, second = (
        json.loads(run("log(y) = b - k*t", "b", "k", "--json", *flags)[1])
        for flags in (["--sigma", "dy/y"], ["--weights", "w*y^2"])
    )
    assert first["success"] and first["stderr"] == pytest.approx(second["stderr"])
    assert not (Interval(*first["minimum"]) & Interval(*second["minimum"])).is_empty


def test_a_row_in_a_comment_is_noted(run):
    status, _, err = run("y = a*t", "a=0:9", data="t,y\n1,2\n# 2,9\n3,6.1\n")
    assert status == 0 and err.endswith("lines above the header: 3\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a*t", "a=0:1"], "a model such as"),
        (["y = a*t"], "no parameter"),
        (["y = a*t + c", "a=0:1"], "If c is a parameter"),
        (["y = a*t", "a=0:1", "b=0:1"], "has no parameter 'b'"),
        (["y = a*t", "a=0-1"], "write a=LO:HI"),
        (["y/a = a*t", "a=1:2"], "belongs on the right side"),
        (["y = a*name", "a=0:1"], "row 2, column 1 (name): 'A' is not a number"),
        (["log(y - 1) = a*t", "a=0:1"], "row 6: 'log(y - 1)' is not defined"),
        (["y = a*t", "a=0:1", "--sigma", "t"], "row 2: 't' is not positive"),
        (["y = a*t", "a=0:1", "--confidence", "95"], "between 0 and 1"),
    ],
)
def test_bad_input(run, words, cause):
    status, out, err = run(*words)
    assert status == 2 and not out and cause in err


def test_pi_is_a_column_if_the_file_has_one(run):
    for data, a in ("x,pi,y\n1,2,4\n2,1,4\n", 2), ("x,y\n1,4\n2,8\n", 4 / math.pi):
        result = json.loads(run("y = a*pi*x", "a=0:9", "--json", data=data)[1])
        assert result["x"] == pytest.approx([a])
