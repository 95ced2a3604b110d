"""The manual is complete, and the examples give true answers. Its pages run as doctests."""

import re
import runpy
from pathlib import Path

import numpy as np
from scipy.optimize import fsolve, least_squares

import rigopt as ro

ROOT = Path(__file__).resolve().parents[2]


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_the_reference_lists_exactly_the_public_names():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/reference/api.md").read_text("utf-8"), re.M)
    listed = re.findall(r"`(.*?)`", "".join(rows))
    assert sorted(listed) == sorted(runpy.run_path(str(ROOT / "docs/_hooks.py"))["public_names"]())


def test_the_kinetic_fit():
    run = example("kinetic_fit")
    t, fit = run["HOURS"], run["fit"]
    local = least_squares(
        lambda p: p[0] * (np.exp(-p[2] * t) - np.exp(-p[1] * t)) - run["MEASURED"], [12, 1.3, 0.2]
    )
    assert fit.success and len(fit.minimizers) == 1 and not len(fit.candidates)
    assert np.allclose(fit.x, local.x) and fit.minimum.lo <= run["misfit"](*ro.Interval(local.x)).hi
    assert np.log(2) / 0.2 in run["half_life"] and run["half_life"].width < 1


def test_the_two_decays():
    run = example("two_decays")
    fit, intervals = run["fit"], run["intervals"]
    assert fit.success and len(fit.minimizers) == 1 and not len(fit.candidates)
    assert [900, 0.8, 300, 4.5] in intervals and (intervals.width < 0.5 * fit.x).all()


def test_the_reactor(capsys):
    run = example("reactor")
    local = [fsolve(lambda x: run["balances"](*x), x) for x in [(0.2, 370), (0.5, 350), (0.9, 320)]]
    assert run["states"].success and np.allclose(run["states"].roots.mid, local)
    assert re.findall("K: (.*)", capsys.readouterr().out) == ["unstable", "a saddle", "stable"]


def test_the_float32_kernel():
    run = example("float32_kernel")
    x = np.linspace(-0.785, 0.785, 200_001, dtype=np.float32)
    computed = run["kernel"](x)
    errors = ro.Interval(computed.astype(float)) - np.sin(ro.Interval(x.astype(float)))
    assert computed.dtype == np.float32 and 0.7 * run["total"] < errors.mag.max() <= run["total"]


def test_the_architecture_page_shows_a_real_step():
    page = (ROOT / "docs/internals/architecture.md").read_text("utf-8")
    step, line = re.findall(r"```(?:python|text)\n(.*?)```", page, re.S)
    assert step in (ROOT / "rigopt/search/steps/_mean_value.py").read_text("utf-8")
    assert f"    {line}" in (ROOT / "rigopt/search/steps/__init__.py").read_text("utf-8")


def test_the_manual_names_only_files_that_exist():
    pages = [ROOT / "CONTRIBUTING.md", *(ROOT / "docs").rglob("*.md")]
    text = "".join(page.read_text("utf-8") for page in pages)
    named = set(re.findall(r"`((?:\w+/)+\w+\.py)`", text))
    assert named and all((ROOT / p).exists() or (ROOT / "rigopt" / p).exists() for p in named)
