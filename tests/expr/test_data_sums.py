"""Sums of random terms over rows of data, against Arb and against the same sums written out."""

import numpy as np
import oracle
import pytest
from random_functions import EVERYTHING, SMOOTH, RandomFunction, random_boxes

import rigopt as ro
from rigopt.ad._objective import Objective
from rigopt.expr import _summand
from rigopt.expr._graph import Graph
from rigopt.expr._unrolling import unrolled
from rigopt.rules import _operations as ops
from rigopt.rules._span import Grade
from rigopt.tracing._trace import trace

ROWS = 11


@pytest.fixture(autouse=True)
def _few_rows_are_tall(monkeypatch):
    monkeypatch.setattr(_summand, "MIN_ROWS", ROWS)


def random_sum(rng, names):
    """The objective, and its exact value at a point, which is None where it may be undefined."""
    term = RandomFunction(rng, 4, 6, names)
    data = np.where(rng.random((2, ROWS)) < 0.2, 1.0, rng.uniform(0.1, 0.9, (2, ROWS)))

    def f(x):
        # Among symbols the data are exact, so nothing is computed in floats.
        _, t, y = np.stack([x[0] * data[0], *data])
        return np.sum(term([t, x[0], y, x[1]]) + 0 * t)

    def exact(x):
        terms = [term.exact([t, x[0], y, x[1]]) for t, y in data.T]
        return None if any(each is None for each in terms) else sum(terms)

    graph = Graph(2)
    return Objective(graph, *trace(graph, f, None, ())), exact


@pytest.mark.parametrize("names", [SMOOTH, EVERYTHING], ids=["smooth", "any"])
def test_values_are_enclosed_and_contraction_keeps_them(names, rng):
    for _ in range(25):
        (objective, exact), boxes = random_sum(rng, names), random_boxes(rng, (4, 2))
        values, points = objective.value(boxes)[0], rng.uniform(boxes.lo, boxes.hi)
        at_points = objective.value(ro.Interval(points))[0]
        for box, x, wide, thin in zip(boxes, points, values, at_points, strict=True):
            if (value := exact(x)) is not None:
                for each in wide, thin:
                    assert not (value < oracle.ball(each.lo) or value > oracle.ball(each.hi))
                kept = objective.tape.contract(box[None], thin[None], passes=3).boxes[0]
                assert ((kept.lo <= x) & (x <= kept.hi)).all()


@pytest.mark.parametrize("names", [SMOOTH, EVERYTHING], ids=["smooth", "any"])
def test_grades_and_derivatives_are_those_of_the_rows(names, rng):
    for _ in range(25):
        together, _ = random_sum(rng, names)
        graph, (output,) = unrolled(together.graph, [together.output])
        apart, boxes = Objective(graph, output), random_boxes(rng, (6, 2))
        points = ro.Interval(rng.uniform(boxes.lo, boxes.hi))
        ours, theirs = together.first_order(boxes), apart.first_order(points)
        assert (ours.grade <= theirs.grade).all()
        smooth = ours.grade == Grade.SMOOTH
        assert not (ours.gradient & theirs.gradient)[smooth].is_empty.any()
        assert not (together.hessian(boxes) & apart.hessian(points))[smooth].is_empty.any()


def test_the_name_of_a_constant_is_never_taken_for_an_operation():
    graph = Graph(1)
    sine = graph.operation(ops.SIN, 0)
    assert graph.enclosed(graph.nodes[sine], 2.0, 3.0) in graph.constants
