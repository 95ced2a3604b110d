"""Data files give the same numbers however they are saved, or an error with a row and a column."""

import random
from decimal import Decimal

import pytest

from rigopt.formats.table import read_table

COLUMNS = {"t": ["0.5", "1.25", "-2"], "y": ["1234.5", "0.002", "7"]}
CLEAN = "t,y\n0.5,1234.5\n1.25,2e-3\n-2,7\n"
FORMS = [
    CLEAN,
    "t;y\n0,5;1234,5\n1,25;2E-3\n-2;7",
    "t;y\n0,5;1.234,5\n1,25;0,002\n−2;7;;\n;;\n",
    "t\ty\n0,5\t1 234,5\n1,25\t2D-3\n-2\t+7\n",
    "  y      t\n 1234.5  .5\n\n  0.002\t1.25 # late\n 7.  -2\n",
    '"t", "y"\n"0.5", "1,234.5"\n"1.25","0.002"\n"-2","7"\n',
    't,y\n"0,5","1234,5"\n"1,25","0,002"\n-2,7\n',
    "Values of y against t\nRun,7\n\nt,y\n0.5,1234.5\n# it's \"odd\n1.25,2e-3\n,\n-2,7\n",
    "Values of y against t\nt (s)  y [V]\n0.5 1234.5\n1.25 2e-3\n-2 7\n",
    "# t y\n0.5 1234.5\n1.25 2e-3\n-2 7\n",
    ',name,t,y,note\n0,"a, b",0.5,1234.5,"two\nlines"\n1,,1.25,2e-3\n2,#3,-2,7,so, so\n',
    "t y note\n0.5 1234.5 all is well\n1.25 2e-3\n-2 7 fine\n",
    "Decay of y with t\n# t,y\n0.5,1234.5\n1.25,2e-3\n-2,7\n",
    "Decay of y with t\n#;t;y\n1;0,5;1234,5\n2;1,25;2e-3\n3;-2;7\n",
    '"#","t","y"\n"1","0.5","1234.5"\n"2","1.25","2e-3"\n"3","-2","7"\n',
    'note,t,y\n"two\nlines",0.5,1234.5\n,1.25,2e-3\n,-2,7\n',
    'note t y\n"5"" pipe" 0.5 1234.5\n- 1.25 2e-3\n"" -2 7\n',
    "t y note\n0.5 1234.5\n1.25 2e-3\n-2 7\n",
    "id,t,y,note\nA,0.5,1234.5\nB,1.25,2e-3\nC,-2,7\n",
    "t,y,z\n0.5,1234.5,1,\n1.25,2e-3,1\n-2,7,1,,\n",
]


def read(tmp_path, content, wanted=("t", "y"), decimal=None):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, wanted, decimal)


def exact(columns):
    return {name: list(map(Decimal, cells)) for name, cells in columns.items()}


@pytest.mark.parametrize("text", FORMS)
def test_every_form_gives_the_same_numbers(tmp_path, text):
    table = read(tmp_path, text)
    assert table.columns == exact(COLUMNS) and not table.skipped


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    text = CLEAN.replace("t,y", "durée totale (µs),y").replace("\n", end)
    table = read(tmp_path, text.encode(encoding), ["durée_totale"])
    assert table.columns["durée_totale"] == exact(COLUMNS)["t"] and table.rows == [2, 3, 4]


def test_a_row_in_a_comment_is_reported(tmp_path):
    assert read(tmp_path, "t,y\n1,2\n#3,4\n# 5,6\n# no row\n").skipped == [3, 4]
    assert read(tmp_path, "t;y\n1;2\n#PUUTTUU;3\n####;4\n").skipped == [3, 4]


@pytest.mark.parametrize(
    ("text", "decimal", "y"),
    [
        ("t,y\n1,1.234\n", None, ["1.234"]),
        ("t;y\n1;1,234\n", None, ["1.234"]),
        ("t\ty\n0,5\t1,234\n", None, ["1.234"]),
        ("t;y\n0.5;1.234\n", None, ["1.234"]),
        ('t,y\n1,"1,234"\n2,"1,234.5"\n', None, ["1234", "1234.5"]),
        ("t;y\n1;1.234\n", ",", ["1234"]),
        ("t;y\n1;1.234\n", ".", ["1.234"]),
    ],
)
def test_what_settles_the_decimal_mark(tmp_path, text, decimal, y):
    assert read(tmp_path, text, decimal=decimal).columns["y"] == list(map(Decimal, y))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("title\nt,y\n1,2\n\n3,\n", r"row 5, column 2 \(y\): the cell is empty"),
        ("t y\n1 2\n3\n", r"row 3, column 2 \(y\): the cell is empty"),
        ("t,y,note\n1,2\n,,lost\n", r"row 3, column 1 \(t\): the cell is empty"),
        ("t,y\ns,V\n1,2\n", r"row 2, column 1 \(t\): 's' is not a number"),
        ("t,y\n1,2\n#N/A,3\n", r"row 3, column 1 \(t\): '#N/A' is not a number"),
        ("t,y\n1,NaN\n", "'NaN' is not a number"),
        ("t,y\n1,1_000\n", "'1_000' is not a number"),
        ("t,y\n1,1e999\n", "beyond the range"),
        ('t,y\n1,"1,234"\n', r"row 2, column 2 \(y\): '1,234' can be read in two ways"),
        ("t\ty\n1\t1,234\n", "two ways, as 1.234 or 1234"),
        ("t;y\n1;0,5\n2;1.234\n", "row 3, column 2 .* two ways"),
        ("t;y\n1;1.234\n", "two ways"),
        ("t;y\n1;0,5\n2;0.5\n", "row 3, column 2 .* has a decimal point"),
        ("t,y\n0,5,2,5\n", "row 2, column 3: the row has 4 cells"),
        ("t y z\n1 2 3\n4 6\n", "row 3, column 3: the row has 2 cells"),
        ("Run no t y z\nA 1 2 3\nB 4 5 6\n", "row 2, column 5: the row has 4 cells"),
        ("# columns: t y dy\n1 2 3\n", "row 2, column 4: the row has 3 cells"),
        ("#\tt\ty\tdy\n1\t2\t3\n", "row 2, column 4: the row has 3 cells"),
        ("t\t\ty\tdy\n1\t2\t3\n", "row 2, column 4: the row has 3 cells"),
        ("t y z note\n1 2 3 ok\n4 6 ok\n", "row 3, column 4: the row has 3 cells"),
        ("t,y,note\n1,987.5,\n2,1,234.5,\n", "row 3, column 4: the row has 4 cells"),
        ("t;y\n1;2\n#N/D;3\n", r"row 3, column 1 \(t\): '#N/D' is not a number"),
        ("t;y\n1;2\n#¡DIV/0!;3\n", r"row 3, column 1 \(t\): .* is not a number"),
        ('t,y,note\n1,2,"\n3,4,"\n5,6,\n', "row 2: a quotation mark is not closed"),
        ('id,t,y\n",1,2\n",3,4\n', "row 2: a quotation mark is not closed"),
        ("y vs t\n# t y dy\n1 2 3\n", "rows 1 and 2 may each be the header"),
        ("t\ty\tz\tnote\n1\t\t3\tlamp off\n", r"row 2, column 2 \(y\): the cell is empty"),
        ("id,t,y\n#1,2,3\n", "row 2, column 1: .* may be a comment"),
        ("t,y,y\n1,2,3\n", "columns 2 and 3 both have the name 'y'"),
        ("id,t,y\nA,1,2\nTotal,1,2\n", "row 3, column 1: 'Total' seems to label a summary"),
        ("ID,T,Y\nA,1,2\n", "row 1 has no column 't'; did you mean 'T'"),
        ("T,y\n1,2\n", "no column 't'; did you mean 'T'"),
        ("1,2\n3,4\n", "no header"),
        ("", "no header"),
        ("t,y\n\n", "no row of data"),
    ],
)
def test_what_is_not_sure_is_refused(tmp_path, text, cause):
    with pytest.raises(ValueError, match=f"data.csv: .*{cause}"):
        read(tmp_path, text)


def test_a_damaged_file_is_read_or_refused(tmp_path):
    generator = random.Random(0)
    for _ in range(300):
        text = list(generator.choice(FORMS))
        for _ in range(generator.randint(1, 4)):
            place = generator.randrange(len(text))
            text[place : place + generator.randint(0, 1)] = generator.choice('\n\t\0",;.# e-9\x1b')
        try:
            table = read(tmp_path, "".join(text))
        except ValueError as error:
            assert str(error).isprintable()
        else:
            assert len(table.columns["t"]) == len(table.columns["y"]) == len(table.rows) > 0
