"""The reader of .nl files, on files that are written here. RIGOPT_FUZZ makes the fuzzing longer."""

import csv
import math
import os
import pickle
import re
import struct
from fractions import Fraction

import pytest

import rigopt as ro
from rigopt.expr._tape import Tape
from rigopt.formats.nl import read_problem

# Maximise 3 + w + 2·n, where w = x·y + x/2 is a defined variable and n an integer in [0, 9],
# subject to 1 ≤ x² + y² + n ≤ 4.5, x − y = 0 and w ≥ 0.1.
SAMPLE = """\
g3 1 1 0 # problem sample
 3 3 1 1 1 # vars, constraints, objectives, ranges, eqns
 2 1
 0 0
 2 2 2
 0 0 0 1
 0 1 0 0 0
 7 3
 0 0
 1 0 0 0 0
S0 1 priority
2 5
S5 1 scaling_factor
0 2.5
V3 1 0
0 0.5
o2
v0
v1
C0
o54
3
o5
v0
n2
o77
v1
s0
C1
v3
C2
n0
O0 1
o0
l3
v3
d1
0 1.5
x2
0 0.5
1 0.5
r
0 1 4.5
2 0.1
4 0
b
3
1 7
0 0 9
k2
3
6
J0 3
0 0
1 0
2 1
J1 2
0 0
1 0
J2 2
0 1
1 -1
G0 3
0 0
1 0
2 2
"""


def binary(text, order="<"):
    """The same file with its records packed."""
    lines = text.splitlines()
    head = ["b" + lines[0][1:], *lines[1:5], f" 0 0 {'<>'.index(order) + 1} 1", *lines[6:10]]
    data, segment = "\n".join([*head, ""]).encode(), ""
    for line in lines[10:]:
        is_bound = segment in ("r", "b") and line[0].isdigit()
        letter = line[0] if line[0].isalpha() or is_bound else ""
        words = line[len(letter) :].split()
        if letter.isupper() or letter in list("rbkxd"):
            segment = "S int" if re.match("S[0-3]", line) else letter
        if is_bound or letter == "n":
            kinds = "d" * len(words)
        elif not letter and len(words) == 2 and segment != "S int":
            kinds = "id"
        else:
            kinds = "h" if letter == "s" else "iis" if letter == "S" else "i" * len(words)
        data += letter.encode()
        for kind, word in zip(kinds, words, strict=True):
            if kind == "s":
                data += struct.pack(order + "i", len(word)) + word.encode()
            else:
                data += struct.pack(order + kind, float(word) if kind == "d" else int(word))
    return data


def read(content, **options):
    return read_problem(
        content if isinstance(content, bytes) else content.encode(), "m.nl", **options
    )


def meaning(problem):
    model = problem._model
    parts = model.graph.nodes, model.graph.constants, model.objective, model.constraints
    return *parts, model.box.exact, model.box.integers, problem.sense, problem._start


def small(body, bounds=("3", "3"), counts="1 0 0 0", nonlinear="0 0 0", integers="0 0 0 0 0"):
    """`counts` are of the objectives, ranges, equations and logical constraints."""
    header = ["g3 1 1 0", f"{len(bounds)} 0 {counts}", "0 1", "0 0", nonlinear, "0 0 0 1", integers]
    return "\n".join([*header, "0 0", "0 0", "0 0 0 0 0", *body.split(","), "b", *bounds, ""])


def holds(interval, value):
    return Fraction(interval.lo) <= value <= Fraction(interval.hi)


def test_the_sample(tmp_path):
    (path := tmp_path / "sample.nl").write_text(SAMPLE)
    problem = pickle.loads(pickle.dumps(ro.load(path)))
    assert (problem.sense, problem.names) == ("maximize", ("v0", "v1", "v2"))
    result = ro.maximize(problem)
    assert result.success
    assert holds(result.maximum, Fraction(23, 2))
    assert result.x.tolist() == pytest.approx([0.5, 0.5, 4])
    assert ro.minimize(problem, locate=False).minimum.hi < 3.15  # whatever the sense


@pytest.mark.parametrize(
    "form",
    [
        binary,
        lambda text: binary(text, ">"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\t# é\n\n").encode("latin-1"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("2 0.1", "2 1.0000000000000001e-01"),
    ],
)
def test_every_form_means_the_same(form):
    assert meaning(read(form(SAMPLE))) == meaning(read(SAMPLE))


@pytest.mark.parametrize("data", [SAMPLE.encode(), binary(SAMPLE)], ids=["text", "binary"])
def test_every_truncation_is_refused(data):
    for length in range(len(data)):
        with pytest.raises(ValueError, match=r"^m\.nl: .* at (line|byte) \d"):
            read(data[:length])


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("0.44", Fraction(44, 100)),
        ("123456789.012345", Fraction("123456789.012345")),
        ("1e23", 10**23),
        ("0.3333333333333333", 1 / 3),
        ("9.313225746154785e-10", 2.0**-30),
        ("5e-324", 5e-324),
    ],
)
def test_short_decimals_are_exact_and_long_ones_are_doubles(word, value):
    text = small(f"O0 0,n{word}", [f"2 {word}"])
    for model in read(text)._model, read(binary(text))._model:
        assert model.graph.exact(model.objective) == model.box.exact[0][0] == value


X, Y = 0.75, -2.5
LESS, MORE = "o22,v1,v0", "o29,v1,v0"  # true and false
UNARY = {13: "floor", 14: "ceil", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin"}
UNARY |= {42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan"}
UNARY |= {50: "asinh", 51: "asin", 53: "acos"}
VALUES = {
    **{f"o{code},v0": getattr(ro, name)(ro.Interval(X)) for code, name in UNARY.items()},
    "o52,o15,v1": ro.acosh(ro.Interval(-Y)),
    "o48,v0,v1": ro.atan2(ro.Interval(X), ro.Interval(Y)),
    "o1,v0,o16,v1": X + Y,
    "o0,v0,o2,n-1,v1": X - Y,
    "o3,v0,v1": Fraction(-3, 10),
    "o4,v1,v0": math.fmod(Y, X),
    "o55,v1,v0": -3,
    "o58,o2,v0,v1,n1": Fraction(-18, 10),
    "o6,v0,v1": X - Y,
    "o6,v1,v0": 0,
    "o76,v1,n3": Y**3,
    "o78,n16,v0": 8,
    "o11,3,v0,v1,n0": Y,
    "o12,3,v1,v0,n0": X,
    f"o35,{LESS},v0,o43,v1": X,
    f"o59,3,{LESS},{MORE},{LESS}": 2,
    "o60,4,v0,n0.75,v1,v0": 2,
    "o64,3,n1,n-2,n3,n0.5,n-4,v0": 3 * 0.5 - 4 * 0.25,
    "o64,3,n1,n-2,n3,n0.5,n-4,v1": 3 * -2 - 0.5,
    **{f"o{code},v0,v0": code in (23, 24, 28) for code in (22, 23, 24, 28, 29, 30)},
    **{f"o{code},v1,v0": code in (22, 23, 30) for code in (22, 23, 24, 28, 29, 30)},
    **{
        f"o{code},n1,o59,2,{LESS},{LESS}": code in (62, 68, 69) for code in (62, 63, *range(66, 70))
    },
    f"o20,{MORE},{LESS}": 1,
    f"o21,{LESS},{MORE}": 0,
    f"o34,{MORE}": 1,
    f"o70,3,{LESS},{LESS},{MORE}": 0,
    f"o71,3,{MORE},{MORE},{LESS}": 1,
    f"o72,{MORE},{MORE},n1": 1,
    f"o73,{MORE},{MORE}": 1,
    f"o73,{LESS},{MORE}": 0,
    "o74,3,v0,v1,n0.75": 0,
    "o75,3,v0,v1,n0.75": 1,
    "o74,3,v0,v1,n0": 1,
}


def test_operators():
    for body, value in VALUES.items():
        model = read(small(f"O0 0,{body}"))._model
        found = Tape(model.graph, [model.objective]).evaluate(ro.Interval([[X, Y]]))[0][0, 0]
        assert found.width < 1e-14, body
        assert found == value if isinstance(value, ro.Interval) else holds(found, value), body


def test_logical_constraints():
    body = "L0,o20,o23,v0,n-2,o28,v0,n1,L1,o74,2,v0,n1,O0 0,o15,o1,v0,n0.25"
    text = small(body, ["0 -9 9"], "1 0 0 2", "1 1 1", "0 0 1 0 0")
    assert ro.minimize(read(text)).x.tolist() == [2]


def test_depth_is_no_obstacle():
    text = small("O0 0," + "o41," * 20_000 + "v0")
    assert len(read(text)._model.graph) > 20_000


def test_the_order_tells_the_integers():
    text = small("O0 0,o2,v0,v5", ["3"] * 9, nonlinear="4 6 2", integers="1 1 1 1 1")
    problem = read(text)
    assert problem._model.box.integers == (1, 3, 5, 7, 8)
    assert problem.box[7] == ro.Interval(0, 1)


@pytest.mark.parametrize(("counts", "variables"), [("2 1 0", 4), ("1 2 0", 4), ("2 3 1", 5)])
def test_the_header_of_older_jump_releases(counts, variables):
    """It counts the objective's variables, where others give the place at which those end."""
    first, end = int(counts[0]), variables - 1
    body = f"O0 0,o2,v{first},v{end - 1}"
    text = small(body, ["3"] * variables, nonlinear=counts, integers="0 0 0 0 1")
    assert read(text)._model.box.integers == (end - 1,)


def test_several_objectives_or_none():
    text = small("O0 0,v0,O1 1,v0", ["0 1 2"], "2 0 0 0")
    assert [read(text, objno=n).sense for n in range(3)] == [None, "minimize", "maximize"]
    with pytest.raises(ValueError, match=r"2 objectives \(O0, O1\); choose one with objno"):
        read(text)
    with pytest.raises(ValueError, match="objno is 3"):
        read(text, objno=3)


@pytest.mark.parametrize("bounds", [["0 2 1"], ["2 inf"], ["0 0.2 0.8"]])
def test_an_empty_range_is_infeasible(bounds):
    assert ro.minimize(read(small("O0 0,v0", bounds, integers="0 1 0 0 0"))).status == "infeasible"


def test_a_model_without_variables():
    assert ro.minimize(read(small("O0 0,n3", []))).minimum == ro.Interval(3)


def test_initial_values_are_tried_first():
    needle = "O0 0,o16,o44,o16,o77,o1,v0,n12345,x1,0 12345"
    assert ro.minimize(read(small(needle, ["0 -1e9 1e9"])), max_boxes=1).fun == -1


def test_names(tmp_path):
    (path := tmp_path / "m.nl").write_text(SAMPLE.replace("C1\nv3", "C1\no58\nv3\nv0"))
    path.with_suffix(".row").write_text("ring\nleast['a b']\ndiagonal\ngain\n")
    with pytest.raises(ValueError, match=r"in the constraint least\['a b'\]: trunc"):
        ro.load(path)
    path.write_text(SAMPLE)
    for names, cause in ("x\ny\n", "2 names for 3 variables"), ("x\ny\nx\n", "'x' twice"):
        path.with_suffix(".col").write_text(names)
        with pytest.raises(ValueError, match=cause):
            ro.load(path)
    path.with_suffix(".col").write_bytes("x\r\né[1, 2]\r\nn\r\nw\r\n".encode())
    assert ro.load(path).names == ("x", "é[1, 2]", "n")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("priority", "sosno", r"special ordered sets .* at line 12"),
        ("priority", "sos", "piecewise-linear"),
        ("priority", "relax", "relaxed integrality"),
        ("2 0.1", "5 1 2", "complementarity"),
        ("C1\nv3", "F0 0 1 gsl_sf\nC1\nf0 1\nv3", "external function gsl_sf"),
        ("o2\n", "o57\n", r"round \(o57\) is not supported"),
        ("o2\n", "o99\n", "o99 is unknown"),
        ("o2\nv0", "o2\nv3", "v3 is not defined"),
        ("C2", "C1", "given twice"),
        ("J2 2", "J3 2", "outside what the header counts"),
        ("O0 1", "O0 2", "sense"),
        ("n2\n", "n2,5\n", "expected a number"),
        ("n2\n", "n2_5\n", "expected a number"),
        ("n2\n", "nnan\n", "expected a number"),
        ("n2\n", "n1e999\n", "infinite"),
        ("1 7", "1 7 000", "expected a number"),
        (" 7 3", " 8 3", "counts 8 terms of constraints"),
        (" 0 1 0 0 0", " 1 1 0 0 0", "do not fit"),
        (" 3 3 1", " 3000000000 3 1", "beyond the limit"),
        (" 3 3 1", " 1000000 3 1", "more than the file can hold"),
        ("g3", "var x;", "not an .nl file"),
    ],
)
def test_refusals(old, new, cause):
    with pytest.raises(ValueError, match=cause):
        read(SAMPLE.replace(old, new, 1))


def test_fuzzed_files(rng):
    """Whatever the damage, the reader gives a problem or a ValueError that names the file."""
    lines, packed = SAMPLE.splitlines(), binary(SAMPLE)
    numbers = ["-1", "0", "1", "2", "3", "4", "9" * 30, "1e308", "-inf", "5e-324", "", "\x1b", "é"]
    formulas = [body.split(",") for body in VALUES]
    for _ in range(int(os.environ.get("RIGOPT_FUZZ", "0")) or 800):
        changed, at, kind = lines.copy(), rng.integers(len(lines)), rng.integers(5)
        if kind == 0:
            changed[at : at + rng.integers(3)] = lines[rng.integers(len(lines)) :][
                : rng.integers(4)
            ]
        elif kind == 1:
            changed[at] = re.sub(r"[\d.]+", lambda m: rng.choice([m[0], *numbers]), lines[at])
        else:  # a formula for an operand keeps the grammar, and so gets further
            for _ in range(3):
                at = rng.choice([i for i, line in enumerate(changed) if re.match("[vn]", line)])
                number = [f"n{rng.choice(numbers[:8])}"]
                changed[at : at + 1] = formulas[rng.integers(len(formulas))] if kind > 2 else number
        data = "\n".join([*changed, ""]).encode()
        if rng.random() < 0.3:
            at = rng.integers(len(packed))
            data = packed[:at] + rng.bytes(1) + packed[at + rng.integers(2) :]
        try:
            read(data)
        except ValueError as error:
            text = str(error)
            assert text.startswith("m.nl") and text.isprintable() and len(text) < 400, data


def test_the_models_of_minlplib(shared):
    with open(shared / "minlplib/index.tsv") as index:
        for row in csv.DictReader(index, delimiter="\t"):
            problem = ro.load(shared / f"minlplib/{row['name']}.nl")
            found = len(problem.names), len(problem._model.box.integers), problem.sense[:3]
            assert found == (int(row["variables"]), int(row["integers"]), row["sense"])
