"""The undecorated IEEE 1788 test vectors for the operations of the text language."""

import operator
import re

import oracle
import pytest

import rigopt as ro

TIGHTEST = {
    "neg": operator.neg,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "recip": lambda x: 1 / x,
    "sqr": ro.square,
    "intersection": operator.and_,
    "convexHull": operator.or_,
} | {name: getattr(ro, name) for name in ["sqrt", "abs", "min", "max", "sign", "floor", "ceil"]}
ACCURATE = {"pow": operator.pow, "pown": operator.pow} | {
    name: getattr(ro, name)
    for name in [
        "exp",
        "log",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "atan2",
        "sinh",
        "cosh",
        "tanh",
    ]
}


def read(word):
    """In these files a decimal stands for the nearest double."""
    if not word.startswith("["):
        return int(word)
    if word.strip("[] ") in ("empty", "entire"):
        return ro.Interval(word)
    return ro.Interval(
        *(float.fromhex(t) if "x" in t.lower() else float(t) for t in word[1:-1].split(","))
    )


@pytest.mark.parametrize("name", TIGHTEST | ACCURATE)
def test_vectors(name, shared):
    lines = [
        line
        for path in (shared / "itf1788").glob("*.itl")
        for line in re.findall(rf"^\s*{name} ([^;]*);", path.read_text("utf-8"), re.MULTILINE)
        if not re.search(r"\]_|nai|signal", line)
    ]
    assert lines
    for line in lines:
        *arguments, expected = map(read, re.findall(r"\[[^\]]*\]|-?\d+", line))
        result = (TIGHTEST | ACCURATE)[name](*arguments)
        if name in TIGHTEST or expected.is_empty:
            assert result == expected, line
        else:
            assert expected in result, line
            assert (
                max(oracle.ulps(result.lo, expected.lo), oracle.ulps(result.hi, expected.hi)) <= 4
            ), line
