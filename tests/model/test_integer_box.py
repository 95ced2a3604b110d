"""Boxes with integer variables."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

from rigopt import Interval
from rigopt.formats._box import read_box


@pytest.mark.parametrize(
    ("side", "ends"),
    [
        ((-1.5, 2.5), (-1, 2)),
        (("0.999999999999999999999", "3.999999999999999999999"), (1, 3)),
        (("1.000000000000000000001", Fraction(7, 2)), (2, 3)),
        (("-pi", "2*pi"), (-3, 6)),
        ((None, "1e-999999999"), (-math.inf, 0)),
        ((2**53 + Fraction(1, 2), 2**60 + 1), (2**53 + 1, 2**60 + 1)),
    ],
)
def test_bounds_are_rounded_inward_exactly(side, ends):
    box = read_box([side, (0.5, 1.5)]).with_integers([0])
    assert box.exact == (ends, (0.5, 1.5)) and not box.is_empty
    assert box.outer.lo.tolist()[0] <= ends[0] <= box.inner_lo.tolist()[0]
    assert box.inner_hi.tolist()[0] <= ends[1] <= box.outer.hi.tolist()[0]
    assert box.is_integer.tolist() == [True, False]


@pytest.mark.parametrize("side", [(0.2, 0.8), ("0.1", "0.1"), ("pi", "pi")])
def test_a_side_without_an_integer_makes_the_box_empty(side):
    assert read_box([(0, 1), side]).with_integers([1]).is_empty


def test_a_side_with_one_integer_is_fixed():
    assert read_box([(0.5, 1.5)]).with_integers([0]).fixed == {0: 1}


def test_a_bound_that_may_be_on_either_side_of_an_integer_is_refused():
    with pytest.raises(ValueError, match="which integers are in the range of n"):
        read_box({"n": (0, "sqrt(2)*sqrt(2)")}).with_integers([0])


def test_points_and_boxes_are_rounded():
    box = read_box([(0, 5), (0, 5)]).with_integers([1])
    assert box.feasible(np.array([[0.5, 7.2], [0.5, 1.4]])).lo.tolist() == [[0.5, 5], [0.5, 1]]
    inward = box.rounded_inward(Interval([[0.5, 0.5], [0.5, 0.2]], [[2.5, 2.5], [2.5, 0.8]]))
    assert inward[0].lo.tolist() == [0.5, 1] and inward[0].hi.tolist() == [2.5, 2]
    assert inward[1, 1].is_empty
    fixed = box.with_integers_at(np.array([0.5, 2.6]))
    assert fixed.fixed == {1: 3} and not fixed.integers
    assert box.of([1]).integers == (0,) == pickle.loads(pickle.dumps(box.of([1]))).integers
