"""Convex sums over tall data, which are read once for all their rows."""

import numpy as np
import pytest
import scipy.special

import rigopt as ro
from rigopt.ad._system import System
from rigopt.api._input import objective_model
from rigopt.convex import Losses, Program, planes_below, solve
from rigopt.expr import _summand
from rigopt.expr._tape import Tape
from rigopt.interval._interval import point

N = 40
_data = np.random.default_rng(1)
X, y, w = _data.normal(size=(N, 3)), _data.normal(size=N), _data.uniform(0.5, 2, N)
labels = _data.random(N) < 0.5
BOX = [(-2, 2)] * 3


@pytest.fixture(autouse=True)
def _few_rows_are_tall(monkeypatch):
    monkeypatch.setattr(_summand, "MIN_ROWS", 20)


def r(p):
    return X @ p - y


def cross_entropy(p):
    chance = scipy.special.expit(X @ p)
    return -np.mean(labels * np.log(chance) + (1 - labels) * np.log(1 - chance))


CONVEX = {
    "logistic": lambda p: np.sum(np.logaddexp(0, X @ p) - labels * (X @ p)),
    "cross entropy": cross_entropy,
    "deviations": lambda p: np.sum(abs(r(p) / w) * (w - 0.5)) + p @ p,
    "quantile": lambda p: np.maximum(0.25 * r(p), -0.75 * r(p)).mean() + np.sum(r(p)[:25]),
    "huber": lambda p: np.where(abs(r(p)) < 1, r(p) ** 2, 2 * abs(r(p)) - 1).sum(),
    "by label": lambda p: np.where(labels, np.exp(r(p)), 3 * r(p) ** 2).sum(),
    "softmax": lambda p: np.sum(np.log(np.exp(p[0] * w) + np.exp(r(p)) + 1) + p[1] * y),
    "barrier": lambda p: np.sum((p[1] - y) ** 2 - w * np.log(p[0] * w + p[2] + 7)),
}
OTHERS = {
    "weights of both signs": lambda p: np.sum(y * r(p) ** 2),
    "concave": lambda p: -np.sum(abs(r(p))),
    "not affine": lambda p: np.sum((p[0] * np.exp(p[1] * w) - y) ** 2),
    "may leave the domain": lambda p: -np.sum(np.log(p[0] + w)),
    "about the mean": lambda p: np.var(r(p)),
    "uncertain label": lambda p: np.where(ro.Interval(-w, w) < p[0], r(p) ** 2, 0).sum(),
}


def system_of(f):
    model = objective_model(f, BOX, (), None)
    return System(model.graph, (), model.objective), model.box.outer


@pytest.mark.parametrize("name", CONVEX)
def test_planes_are_below_the_sum_and_touch_it(name, rng):
    system, box = system_of(CONVEX[name])
    losses = Losses(system, box)
    assert not system.graph.columns.keys() & set(system.graph.needed_by(losses.nodes))
    program = Program.of(system, box, 0, losses)
    corners = np.sort(rng.uniform(-2, 2, (2, 4, 3)), axis=0)
    boxes = ro.Interval(*corners)
    found = solve(program, boxes, lambda values: 1e-9 + 0 * values, lambda: None, np.inf)
    constants, slopes = planes_below(program, boxes, found)
    tape = Tape(system.graph, system.nodes)
    for x in [*rng.uniform(*corners, (10, 4, 3)), np.clip(found.x, *corners)]:
        values, planes = tape.evaluate(point(x))[0][:, 0], constants + (slopes * x).sum(axis=1)
        assert (planes.lo <= values.hi).all()
    assert (values.hi - planes.lo < 1e-5).all()


@pytest.mark.parametrize("name", OTHERS)
def test_other_sums_are_left_alone(name):
    assert not Losses(*system_of(OTHERS[name])).by_row


def test_a_loss_in_a_constraint(monkeypatch):
    def search():
        budget = [lambda p: np.mean(abs(r(p))) <= 1.25, lambda p: np.sum(p) == 0.5]
        return ro.minimize(lambda p: p[0] + CONVEX["logistic"](p) / N, BOX, constraints=budget)

    together = search()
    monkeypatch.setattr(_summand, "MIN_ROWS", 10**9)
    assert together.success
    assert not (together.minimum & search().minimum).is_empty
