"""The kernels of Newton's step and of shaving, on awkward numbers and against rationals."""

from fractions import Fraction

import numpy as np
import pytest

import rigopt as ro
from rigopt.expr._graph import carry_on
from rigopt.interval._interval import from_bounds
from rigopt.search.engine import _kernels as slicing
from rigopt.verify._newton import Linearised, inverses

SCALES = [1.0, 5e-324, 1e-310, 1e-160, 1e-17, 1e150, 1e300, 1.7e308]
exactly = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(autouse=True)
def as_in_a_search():
    with np.errstate(all="ignore"):
        yield


def numbers(rng, *shape):
    """Each of the first axis has one or two scales, so that terms cancel; and some zeros."""
    count = shape[0]
    scales = rng.choice(SCALES, (count, 2), p=[0.44] + [0.08] * 7)
    picks = (rng.random((count, int(np.prod(shape[1:])))) < 0.2).astype(int)
    sizes = np.take_along_axis(scales, picks, axis=1).reshape(shape)
    return rng.uniform(-1, 1, shape) * sizes * (rng.random(shape) < 0.8)


def around(rng, x):
    """Mostly points; else x is at an end, or inside, of something wide or unbounded."""
    steps = np.abs([numbers(rng, *x.shape) for _ in range(2)]) * (rng.random((2, *x.shape)) < 0.2)
    steps[rng.random(steps.shape) < 0.01] = np.inf
    return from_bounds(x - steps[0], x + steps[1])


def holds(lo, hi, exact):
    return (lo.astype(object) <= exact).all() and (exact <= hi.astype(object)).all()


@pytest.mark.parametrize("on_blas", [False, True])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 2), (3, 2), (2, 5), (9, 9)])
def test_preconditioning_encloses_the_product(m, n, on_blas, rng):
    count = 1500 // (m * n)
    R, both = numbers(rng, count, n, m), numbers(rng, count, m, n + 1)
    given = around(rng, both)
    product = Linearised._on_blas if on_blas else Linearised.of
    found = product(given[:, :, :n], given[:, :, n], R, carry_on).systems
    assert holds(found[..., 0], found[..., 1], exactly(R) @ exactly(both))
    assert np.isfinite(found).mean() > 0.5


@pytest.mark.parametrize("entry", [ro.Interval.empty(), ro.Interval(0, np.inf)])
def test_an_entry_that_is_empty_or_unbounded_says_nothing_in_its_rows(entry):
    lo, hi = np.ones((2, 1, 2, 2))
    lo[0, 0, 0], hi[0, 0, 0] = entry.lo, entry.hi
    found = Linearised.of(from_bounds(lo, hi), ro.Interval([[1.0, 1.0]]), np.eye(2)[None]).systems
    assert found[0, 0, 0].tolist() == [-np.inf, np.inf]
    assert np.isfinite(found).sum() == found.size - 2


@pytest.mark.parametrize("step", [Linearised.narrow, Linearised.krawczyk])
@pytest.mark.parametrize("n", [1, 2, 3, 9])
def test_a_sweep_keeps_a_planted_solution(step, n, rng):
    count = 1200 // n
    A, x, centres = numbers(rng, count, n, n), numbers(rng, count, n), numbers(rng, count, n)
    A[::2] += np.eye(n)
    b = -(exactly(A) @ (exactly(x) - exactly(centres))[:, :, None])[:, :, 0]
    boxes = around(rng, x) | ro.Interval(np.where(rng.random(x.shape) < 0.3, centres, x))
    found = step(Linearised.given(around(rng, A), ro.Interval(b.tolist())), boxes, centres)
    assert holds(found.lo, found.hi, x)
    assert (found.width < boxes.width).any()


def test_a_sweep_finds_no_solution_in_an_empty_box_or_a_distant_one():
    linear = Linearised.given(ro.Interval([np.eye(2)] * 2), ro.Interval(np.zeros((2, 2))))
    boxes = from_bounds(np.array([[np.inf, 0], [1, 0]]), np.array([[-np.inf, 1], [2, 1]]))
    found = linear.narrow(boxes, np.zeros((2, 2)))
    assert found.is_empty[:, 0].all() and not np.isnan([found.lo, found.hi]).any()


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 3), (5, 3), (9, 9)])
def test_suggested_inverses_are_finite(m, n, rng):
    assert np.isfinite(inverses(numbers(rng, 300, m, n))).all()
    plain = rng.normal(size=(20, m, n))
    assert np.allclose(inverses(plain) @ plain, np.eye(n), atol=1e-6)


def test_slices_cover_their_box(rng):
    count, n = 500, 3
    boxes = around(rng, numbers(rng, count, n)) | around(rng, numbers(rng, count, n))
    bounds, rows = np.array([boxes.lo, boxes.hi]), np.arange(count)
    order, turns = np.argsort(rng.random((count, n))), np.zeros((count, 2), np.int64)
    slices = np.empty((2, count * slicing.SLICES, n))
    slicing.cut(0.0163, 1e3, np.zeros(n, bool), order, turns, rows, bounds, slices)
    lo, hi = slices.reshape(2, count, slicing.SLICES, n)[:, rows, :, order[:, 0]].swapaxes(0, 1)
    assert (lo <= hi).all() and (lo[:, 1:] == hi[:, :-1]).all()
    slicing.join(0.3, 1, order, turns, rows, bounds, slices)
    assert np.array_equal(bounds, [boxes.lo, boxes.hi])
