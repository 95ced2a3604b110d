import codecs
import csv
import pickle
from fractions import Fraction

import pytest

import rigopt as ro

SAMPLE = """\
// Où le cercle coupe la droite
Constants
  r = 0.5;  half in 1/2;
Variables
  x[2] in [-2*pi, oo], y;
  z in [0.1, 0.1];
CONSTRAINTS
  x(1)^2 + x(2)^2 = r^2;  /* the circle;
  its radius is r */
  3*x(1) = 4*x(2);
  y = half*x(1) + z;
End
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "model.bch"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ro.load(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE,
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.encode("utf-16-le"),
        SAMPLE.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("utf-32"),
        SAMPLE.encode("latin-1"),
        SAMPLE.replace("\n", "\r\n") + "\x1a",
        SAMPLE.replace("\n", "\r"),
        SAMPLE.replace(" ", "\u00a0").rstrip(),
    ],
    ids=range(11),
)
def test_however_it_was_saved(content, load):
    problem = load(content)
    assert problem.names == ("x(1)", "x(2)", "y", "z")
    result = ro.roots(problem)
    assert result.success and len(result.roots) == 2
    assert ["0.4", "0.3", "0.3", "0.1"] in result.roots[1]


def test_a_problem_can_be_used_again_and_pickled(load):
    problem = load(SAMPLE)
    assert len(ro.roots(problem, constraints=lambda x: x[0] > 0).roots) == 1
    assert len(ro.roots(problem, constraints="y < 0").roots) == 1
    assert len(ro.roots(pickle.loads(pickle.dumps(problem))).roots) == 2
    assert "equations 3" in repr(problem) and problem.box[2] == ro.Interval.entire()


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-x^2", -9),
        ("2^3^2", 64),
        ("x^(-2)*18 + 12/(-x)*2", -6),
        ("2^-x^2 + 2^+1^x", Fraction(1025, 512)),
        ("2*-x/4*2 + 18/-x^2 - 2^-x + 1", Fraction(-33, 8)),
        ("#3fb999999999999a - -#4000000000000000 + #0", Fraction(0.1) + 2),
        ("sinc(pi/6)*pi", 3),
        ("atanhc(x - 3) + atanhccc(0)", Fraction(4, 3)),
        ("(atanhc(x/5)*0.6 + atanhccc(x/5)*0.216)/(2*ln(2) - 0.6)", 1),
        ("trace(M)'*(1; 10)", 41),
        ("cross((x; 1; 2), (1; 2; 4))'*(1; 10; 100)", 400),
        ("inf([1, 2]) + 10*mid(<x0, 0.1>) + 100*sup(<[1, 2], 1>) + sup(0.5)", Fraction(643, 2)),
        ("- - +x", 3),
        ("1.e-1 + .2E1 + 0.2", Fraction(23, 10)),
        ("sqr(x) + pow(2, 3) + ln(1) + Max(1, x, 2)", 20),
        ("chi(x - 3, 1, 2) + chi(x, 10, 20)", 21),
        ("asinh(4/x) - ln(x) + acosh(5/x) - atanh(0.8) + 1", 1),
        ("v'*v", 5),
        ("(M*v)(2) + M(1, 2) + M[0][0] + M(2)*v", 25),
        ("(M' - 2*M)(:, 1)'*(1; x)", -13),
        ("((1, 2); (x, 4))(2, 1) + (1, 2, 3)(2:3)*v", 11),
        ("sum(i=1:x, sum(j=i:2, v(j)))", 5),
        ("norm2(v) + twice(twice(x))", 17),
        ("[0.1, 0.1]*10", 1),
        ("(" * 3000 + "x" + ")" * 3000, 3),
    ],
    ids=lambda x: str(x)[:30],
)
def test_expressions(expression, value, load):
    problem = load(f"""
        constants x0 = 2; v[2] = (1; 2); M[2][2] = ((1, 2); (3, 4));
        function twice(x) return 2*x; end
        variables x in [3, 3]; y;
        function norm2(a[2]) t = a'*a; return twice(t)/2 end
        constraints y - ({expression}) = 0; end""")
    (root,) = ro.roots(problem).roots
    assert value in root[1] and root[1].width < 1e-13


@pytest.mark.parametrize("domain", ["[3, 3]", "[0, 9]"])
@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("diff(x^3, x) + diff(diff(x^4, x), x) + diff(x^0 + 1, x)", 135),
        ("diff((x*y; x^2), y, x)(2, 2) + diff(x*y, y)", 9),
        ("slope(2*x, 2*x) + slope(1, 2)", 76),
        ("diff(slope(x, x) + twice(x), x)", 14),
        ("diff(abs(-x) + max(x^2, 1) + min(x, 1) + ln(-x) + atanh(x), x)", Fraction(173, 24)),
    ],
)
def test_derivatives(expression, value, domain, load):
    problem = load(f"""function twice(x) return 2*x; end
        function slope(a, b) return diff(a^2*b, a); end
        variables x in {domain}; y; constraints x = 3; y = {expression}; end""")
    (root,) = ro.roots(problem).roots
    assert value in root[1] and root[1].width < 1e-12


def test_loops_abbreviations_and_memberships(load):
    problem = load("""
        constants n = 4;
        variables x[n] in ([-9, 9]; [-9, 9]; [-9, 9]; [0, 99]); A[2][2];
        constraints
          x(1)^2 = 1;  x(1) in [0, oo];
          for i=2:n; step = x(i) - x(i-1); step = i; end
          for i=2:1; for j=1:2; x(9) = 0; end end;
          A = ((1, 2); (3, x(n)))
        end""")
    assert problem.names[4:6] == ("A(1,1)", "A(1,2)")
    assert ro.roots(problem).roots.mid.tolist() == [[1, 3, 6, 10, 1, 2, 3, 10]]


@pytest.mark.parametrize("value", ["[0, 1]", "2*[0, 0.5]"])
def test_each_element_of_an_interval_constant_is_a_number_of_its_own(value, load):
    problem = load(f"""constants c[2] in {value}; variables x in [-5, 5];
        constraints (x - c(1))*(x - c(2)) + 0.09 = 0; end""")
    assert any("0.1" in box for box in ro.roots(problem).candidates)


@pytest.mark.parametrize(
    "constraint",
    [
        "x in [1, 2]",
        "x = [1, 2]",
        "-x in -d",
        "x in d",
        "x in <1.5, 0.5>",
        "x = <1.5, 0.5>",
        "((x in d))",
        "((x) in (d))",
        "(t = x); (t) in d",
    ],
)
def test_a_range_after_in_is_a_set(constraint, load):
    problem = load(f"constants d in [1, 2]; variables x; constraints {constraint}; end")
    assert ro.roots(problem).candidates[0, 0] == ro.Interval(1, 2)


def test_a_sign_in_an_exponent_covers_a_power(load):
    assert -1 in ro.minimize(load("variables x in [-2,2]; minimize -2^-x^2;")).minimum


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        ("variables x in <2, 0.5>; constraints (x^2=4); end", [[2]]),
        (
            "variables x[2] in <(1; 5), 1>; constraints (x(1) - 1)*(x(2)) = 0; (x(2) = 6) end",
            [[1, 6]],
        ),
        ("variables x[1]; constraints for i=1:1; x(i) = 2; end end", [[2]]),
        ("variables In in [0, 9]; constraints PI = 3; In = PI; end", [[3]]),
        ("variables x[2] in ([0, 1], [2, 3]); constraints x = (1; 2); end", [[1, 2]]),
        ("variables x[2]; constraints diff((x(1) - 1)^2 + x(1)*x(2), x)' = (0; 2); end", [[2, -2]]),
        ("function diff(a, b) return a - b end variables x; constraints diff(x, 1) = 0 end", [[1]]),
    ],
)
def test_small_systems(text, roots, load):
    result = ro.roots(load(text))
    assert len(result.roots) + len(result.candidates) == 1
    assert roots[0] in [*result.roots, *result.candidates][0]


def _doubling(first, step):
    return first + "".join(step.format(i + 1, i) for i in range(40))


@pytest.mark.parametrize(
    "rest",
    [
        "constraints for i=1:1000; for j=1:1000; for k=1:1000; x=i+j+k; end end end end",
        "constraints for i=1:n; for j=1:i; for k=1:j; x=i+j+k; end end end end",
        "constraints for i=1:n; for j=i:n; x=sum(k=j:max(n, 1), k*i*j); end end end",
        "constraints m=1000; for i=1:m; for j=1:m; for k=1:m; x=i+j+k; end end end end",
        "constraints" + " for i=1:600000; x=i; end" * 5 + " end",
        "minimize sum(i=1:n, sum(j=1:n, sum(k=1:n, x*i*j*k)))",
        "function f(a) return sum(i=1:n, sum(j=1:n, a*i*j)) end minimize sum(i=1:n, f(i))",
        "function f(m) return sum(i=1:m, sum(j=1:m, sum(k=1:m, i*j*k))) end minimize f(n)",
        _doubling("function f0(a) return sin(a) end", " function f{0}(a) return f{1}(f{1}(a)) end")
        + " minimize f40(x)",
        _doubling("constraints a0=(x;x);", "a{0}=(a{1};a{1});") + "a40=0; end",
        _doubling("constraints a0=(x,x);", "a{0}=((a{1},a{1});(a{1},a{1}));") + "a40=0; end",
        "constraints for i=1:n; for j=1:100; v=i+j; end end end",
        "minimize sum(i=1:n, sum(j=1:100, (i*j*v)(1)))",
        "minimize ((v;v)*v')(1, 1)",
        "minimize sum(i=1:20, " + "sum(i=1:i, " * 30 + "i*x" + ")" * 31,
        "constraints for i=1:n; for j=1:n; x = i*j + sum(k=1:i-j-990, k); end end end",
        "minimize diff((v;v), v)(1, 1)",
        "constraints for i=1:n; a=n+i; for j=1:a; b=a+j; for k=1:b; x=i+j+k; end end end end",
        "constraints for i=1:n; h=i/7; (a=n); b=2*a; for j=1:b; x=sum(k=1:a, h*j*k); end end end",
        "minimize sum(i=1:3, " + "sum(i=i:i, " * 70 + "sum(i=i:i+1, " * 25 + "i*x" + ")" * 96,
    ],
    ids=range(20),
)
def test_growth_is_refused_before_the_work(rest, load, monkeypatch):
    monkeypatch.setattr("rigopt.expr._graph.MAX_NODES", 3000)  # work would meet this limit first
    with pytest.raises(
        ValueError, match=r"limit of [\d,]+ (tokens|elem|constr|operations on)|terms"
    ):
        load(f"constants n = 1000; variables x, v[n]; {rest}")


def test_loops_that_only_begin_large_are_read(load):
    problem = load("""variables x; constraints
        for i=1:2000; for j=1:2000 - 2000*(i - 1); x <= j; end end end""")
    assert "inequalities 2,000" in repr(problem)


@pytest.mark.parametrize(
    "rest",
    [
        "for i=1:2; a=2; a=10^9; for j=1:a; x<=j; end end",
        "for i=1:2; (a=2); a=10^9; for j=1:a; x<=j; end end",
        "for i=1:2; n=10^9; for j=1:n; x<=j; end end",
        "for i=1:2; i=10^9; for j=1:3-i+i-1; x<=j; end end",
        "for i=1:2; for k=1:1; a=10^9; x<=a; end a=2; for j=1:a; x<=j; end end",
    ],
)
def test_an_equation_is_not_foreseen_as_an_abbreviation(rest, load):
    assert load(f"constants n=2; variables x; constraints {rest} end").names == ("x",)


def test_asinh_far_out(load):
    result = ro.roots(load("variables x in [-1e30, 1e30]; constraints asinh(x) = ln(2); end"))
    assert result.success and 0.75 in result.roots[0]


def test_thousands_of_variables(load):
    terms = " + ".join(f"(x({i}) - {i})^2" for i in range(1, 5001))
    problem = load(f"variables x[5000] in [0, 1]; minimize {terms}")
    assert len(problem.names) == 5000 and problem.names[-1] == "x(5000)"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "expected 'variables' but found the end of the file at line 1, column 1"),
        ("variables x;\nconstraints\n  1=integer(x);\nend", "its own, at line 3, column 5"),
        ("variables\r\n integer x;", "integer.x. is a constraint of its own, at line 2, column 2"),
        ("variables x; maximize x", "feature 'maximize'"),
        ("variables x[2][2][2]; minimize 1", "three dimensions"),
        ("variables x;\nconstraints x^2 = 1;", "expected 'end' but found the end .* line 2"),
        ("variables x; constraints x = 1; end x = 2;", "expected the end of the file"),
        ("variables xa; constraints xa = 1;\nxb = 2; end", "'xb' is neither .* line 2, column 1"),
        ("variables alpha; minimize alpah", "unknown name 'alpah' at .* did you mean 'alpha'"),
        ("variables x[2]; minimize x(3)", "index 3 is not within 1 to 2 at line 1, column 27"),
        ("variables x[2]; minimize x(0)", "index 0 is not within"),
        ("variables x[2]; minimize x(1.5)", "expected an integer"),
        ("variables x[2]; minimize x", "expected a number but found a 2 by 1 array"),
        ("variables x[2]; minimize x*x", "dot product"),
        ("variables x[2], y[3]; constraints x = y; end", "sizes that do not match"),
        ("variables x[2] in (-5,5); minimize x(1)^2+x(2)^2;", r"write \[lo, hi\] for a range"),
        ("constants c[2] in (0, 1); variables x; minimize x", r"write \[lo, hi\]"),
        ("variables x[1][2] in (0; 1); minimize 1", r"write \[lo, hi\]"),
        ("variables x; constraints x in (-5, 5); end", r"write \[lo, hi\]"),
        ("variables x[2]; constraints x in (-5; 5); end", r"write \[lo, hi\]"),
        ("variables x; constraints x <= (1,5); end", "with a point"),
        ("variables x; minimize x^-2*18", r"column 25; add brackets: IBEX reads a\^\(-b\*c\)"),
        ("variables x; minimize 12/-x*2", "add brackets"),
        ("variables x; minimize 12/+x^2/2", "add brackets"),
        ("variables x; minimize 2^--x/2", "add brackets"),
        ("variables A[2][2]; constraints trace(A) = 1; end", "trace gives the diagonal"),
        ("variables x; minimize #c000000000000000", "write -#"),
        ("variables x; minimize x + <1, -1>", "radius"),
        ("variables x; minimize mid(x)", "expected a constant"),
        ("variables x; minimize diff(x, 2*x)", "no variable or parameter"),
        ("variables x; minimize diff(floor(x), x)", "diff of floor"),
        ("variables x; minimize cot(x)", "'cot' .*; the known names are"),
        ("variables x; constraints (x = 1; end", r"expected '\)'"),
        ("variables x; minimize 2(1)", r"write \* for a product"),
        ("variables x; minimize x(1 + x)", "expected a constant"),
        ("variables x; minimize 2 x", "expected an operator"),
        ("variables x; minimize (x; constraints end", r"expected '\)'"),
        ("variables x; minimize sin(x, x)", "takes 1 argument but has 2"),
        ("variables x; minimize x + oo", "oo can only be"),
        ("variables x; minimize x − 1", "found '−'"),
        ("variables x in [2, 1]; minimize x", "lower bound of x is above .* column 16"),
        ("variables x in 2*[0, 1]; minimize x", "set computed from intervals"),
        ("variables x; constraints x in 1 + [0, 1]; end", "set computed from intervals"),
        ("variables x; constraints s = 0; s = s + x; end", "cannot be assigned again"),
        ("variables x; minimize 1e99999999999999999999999", "cannot read .* column 23"),
        ("variables x, x; minimize x", "second declaration of 'x'"),
        ("constants c = ln(-1); variables x; minimize x", "undefined"),
        ("variables x; /* minimize x", "never closed at line 1, column 14"),
        ("variables x[1e9]; minimize 1", "1,000,000 elements"),
        ("variables x; minimize sum(i=1:1e12, x)", "expand past the limit"),
        ("function f(x) return f(x) end variables x; minimize f(x)", "unknown name 'f'"),
        ("variables x; minimize " + "sum(i=1:1, " * 101, "nested beyond the limit of 100"),
        ("variables x; minimize " + "diff(" * 40 + "exp(x)/x" + ",x)" * 40, "to differentiate"),
        ("variables x; minimize " + "(" * 20_000, "nesting beyond the limit"),
        (codecs.BOM_UTF16_LE + b"v\0a", "damaged utf-16"),
    ],
    ids=lambda x: ascii(x)[:30],
)
def test_faults_are_refused_with_their_place(content, cause, load):
    with pytest.raises(ValueError, match=f"model.bch.*{cause}"):
        load(content)


def test_a_problem_of_the_other_kind_is_refused(load):
    with pytest.raises(ValueError, match="use `minimize`"):
        ro.roots(load("variables x; minimize x^2"))
    with pytest.raises(ValueError, match="use `roots`"):
        ro.minimize(load(SAMPLE))
    with pytest.raises(TypeError, match="its own box"):
        ro.roots(load(SAMPLE), [(0, 1)] * 4)


def records(shared, name):
    with open(shared / "minibex" / name, newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_every_public_file_loads(shared):
    rows = records(shared, "ibex-roots.tsv") + records(shared, "ibex-minimize.tsv")
    assert len(rows) == 89
    for row in rows:
        assert len(ro.load(shared / "minibex" / row["file"]).names) == int(row["variables"])


def test_public_systems_have_as_many_roots_as_ibex_finds(shared):
    for row in records(shared, "ibex-roots.tsv"):
        if row["status"] in ("solved", "infeasible"):
            result = ro.roots(ro.load(shared / "minibex" / row["file"]))
            assert result.success and len(result.roots) == int(row["roots"]), row["file"]
