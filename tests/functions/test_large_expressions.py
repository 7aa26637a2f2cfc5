"""Functions that loops build: long sums, and deep nests."""

import copy
import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admm_core as ac
from admm_core import functions as fn

V = np.array([3.0, -0.5])


def soft(v, threshold):
    return np.sign(v) * np.maximum(abs(v) - threshold, 0)


def repeated(step, count, f):
    for _ in range(count):
        f = step(f)
    return f


def calls(job):
    """Of Python's functions and built-ins: a measure of work that no clock disturbs."""
    events = []
    sys.setprofile(lambda *_: events.append(0))
    try:
        job()
    finally:
        sys.setprofile(None)
    return len(events)


@pytest.mark.parametrize(
    "term",
    [
        lambda A: fn.LeastSquares(A, A[:, 0]),
        lambda A: fn.L1().compose(A),
        lambda A: fn.Box(-1, abs(A[0])),
    ],
    ids=["squares", "norms", "boxes"],
)
def test_a_sum_costs_in_proportion_to_its_terms(term):
    fs = list(map(term, np.random.default_rng(0).standard_normal((600, 2, 3))))
    short, long = (calls(lambda k=k: ac.TwoBlock(sum(fs[:k]), fn.L1())) for k in (60, 600))
    assert long < 11 * short


def test_many_boxes_are_one():
    f = sum(fn.Box(-k, 1 + 1 / k) for k in range(1, 2001))
    assert_allclose(f.prox([3.0, -3]), [1.0005, -1])


def test_multiples_and_shifts_may_be_repeated_without_end():
    assert_allclose(repeated(lambda f: 0.9999 * f, 2000, fn.L1()).prox(V), soft(V, 0.9999**2000))
    moved = repeated(lambda f: f.shift(0.001), 2000, fn.L1().shift([0, 1]))
    assert_allclose(moved.prox(V), np.array([2, 3]) + soft(V - [2, 3], 1))


def test_a_moving_average_of_functions_keeps_its_oldest_set():
    targets, f = np.random.default_rng(0).normal([-5, 5], size=(1200, 2)), fn.NonNegative()
    for target in targets:
        f = f / 2 + fn.LeastSquares(None, target) + 1
    mean = np.average(targets, axis=0, weights=0.5 ** np.arange(1200)[::-1])
    for own in (f, pickle.loads(pickle.dumps(f))):
        assert_allclose(own.prox([0, 0]), np.maximum(2 * mean / 3, 0))
    assert (3 * (fn.L1() + 1) + 2)(V) == 3 * (3.5 + 1) + 2


@pytest.mark.parametrize(
    ("step", "levels"),
    [
        (lambda f: 1 * f.compose(-1.0), 1),
        (lambda f: (1 * f.shift(0) + 0).compose(-1.0).compose(1.0), 4),
        (lambda f: 1 * f.conjugate(), 1),
        (lambda f: 1 * fn.SeparableSum([f], [2]), 2),
    ],
    ids=["compose", "mixed", "conjugate", "blocks"],
)
def test_the_deepest_nest_works_and_a_deeper_one_is_refused(step, levels):
    f = repeated(step, 100 // levels, fn.L1())
    assert repr(f).count("(") == repr(f).count(")") > 0
    for own in (f, copy.deepcopy(f), pickle.loads(pickle.dumps(f))):
        assert_allclose(ac.TwoBlock(fn.LeastSquares(None, V), own).solve().x, [2, 0], atol=1e-5)
    with pytest.raises(ValueError, match="nested more than 100 levels"):
        step(f)
