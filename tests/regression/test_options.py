"""The lasso's scales, ridges, infinite weights, bounds and concave penalties."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import lsq_linear
from sklearn.linear_model import ElasticNet

import admm_core as ac

rng = np.random.default_rng(0)
A = (rng.standard_normal((60, 9)) + 1) * np.geomspace(1e-3, 1e3, 9) * (rng.random((60, 9)) < 0.7)
B = A @ (np.array([3, 0, -2, 0, 0, 1, 0, 0, 2]) / np.geomspace(1e-3, 1e3, 9)) + rng.random(60)
S = rng.uniform(0.5, 2, 60)
SCALES = np.sqrt(np.cov(A.T, aweights=S, ddof=0).diagonal())


@pytest.mark.parametrize("method", ["auto", "admm"])
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sp.csc_array])
@pytest.mark.parametrize("intercept", [False, True])
def test_standardize_is_the_fit_to_scaled_columns(layout, intercept, method):
    options = {"intercept": intercept, "sample_weight": S, "standardize": True}
    problem = ac.Lasso(layout(A), B, 12, ridge=4, **options)
    theirs = ElasticNet(16 / S.sum(), l1_ratio=0.75, fit_intercept=intercept, tol=1e-13)
    theirs.fit(A / SCALES, B, sample_weight=S)
    result = problem.solve(method=method, rtol=1e-12)
    assert_allclose(result.x * SCALES, theirs.coef_, atol=1e-5)
    assert_allclose(result.intercept, theirs.intercept_, atol=1e-5)
    top = problem.lam_max()
    assert [np.count_nonzero(r.x) for r in problem.path([1.0001 * top, 0.99 * top])] == [0, 1]


def test_a_ridge_for_each_column_and_its_updates():
    problem = ac.Lasso(A, B, 0, ridge=1)
    for ridge in (SCALES**2 * np.arange(9), SCALES**2 * 30, 2.0):
        problem.update(ridge=ridge)
        expected = np.linalg.solve(A.T @ A + ridge * np.eye(9), A.T @ B)
        assert_allclose(problem.solve(rtol=1e-12).x, expected, rtol=1e-5)


@pytest.mark.parametrize("lam", [0, 0.1])
def test_an_infinite_weight_leaves_a_column_out_from_a_warm_start_too(lam):
    problem, kept = ac.Lasso(A, B, lam), np.arange(9) % 4 > 0
    assert problem.solve().x[~kept].any()
    problem.update(weights=np.where(kept, 1, np.inf))
    x, without = problem.solve(rtol=1e-12).x, ac.Lasso(A[:, kept], B, lam)
    assert not x[~kept].any()
    assert_allclose(x[kept], without.solve(rtol=1e-12).x, rtol=1e-5)
    assert problem.lam_max() == pytest.approx(without.lam_max())


def test_bounds_are_met_exactly():
    upper = 1.5 / SCALES
    x = ac.Lasso(A, B, 0, bounds=(-upper, upper)).solve(rtol=1e-10).x
    assert_allclose(x * SCALES, lsq_linear(A / SCALES, B, (-1.5, 1.5), "bvls").x, atol=1e-6)
    assert (np.abs(x) <= upper).all()
    assert (x == upper).any()
    assert_array_equal(
        ac.Lasso(np.empty((0, 2)), [], 1, bounds=([1, -3], [2, 5])).solve().x, [1, 0]
    )


def test_mcp_is_firm_thresholding_on_orthogonal_columns():
    z = np.array([0.5, -1.5, 2.5, 4.0])
    x = ac.Lasso(np.eye(4), z, 1, penalty="mcp").solve().x
    assert_allclose(x, [0, -0.75, 2.25, 4], atol=1e-6)


def test_the_options_survive_updates_and_a_pickle():
    problem = ac.Lasso(A, B, 5)
    for options in (
        {"standardize": True},
        {"bounds": (-1, None)},
        {"bounds": None, "penalty": "scad"},
    ):
        problem.update(**options)
        fresh = ac.Lasso(A, B, 5, **{"standardize": True} | options).solve(rtol=1e-10)
        twin = pickle.loads(pickle.dumps(problem))
        assert_allclose(twin.solve(rtol=1e-10).x * SCALES, fresh.x * SCALES, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bounds": (1, 0)}, r"bounds\[0\]"),
        ({"ridge": np.ones(3)}, "ridge has shape"),
        ({"ridge": np.full(9, np.inf)}, r"ridge\[0\] is inf"),
        ({"penalty": "l0"}, "penalty='l0'"),
        ({"penalty": "scad", "gamma": 2}, "gamma=2"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        ac.Lasso(A, B, 1, **options)
