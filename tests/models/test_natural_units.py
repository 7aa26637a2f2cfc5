"""Regressions on raw columns: dates, constants, sentinels, and data without noise."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.datasets import load_breast_cancer

import admm_core as ac
from admm_core import models


@pytest.mark.parametrize("lam", [0.5, 5e-2, 5e-4])
def test_a_small_penalty_keeps_the_coefficient_of_a_date(lam):
    rng = np.random.default_rng(0)
    X = rng.uniform([1.5e9, 20], [1.7e9, 70], (300, 2))
    y, spread = X @ [1e-6, 3] + rng.normal(0, 5, 300), X.std(axis=0)
    Z, same = (X - X.mean(axis=0)) / spread, np.eye(300)
    cost = np.r_[lam / spread, lam / spread, 0, 0, np.full(600, 0.5)]
    best = linprog(cost, A_eq=np.c_[Z, -Z, np.ones(300), -np.ones(300), same, -same], b_eq=y)
    result = models.quantile_regression(X, y, 0.5, lam).solve()
    assert_allclose(result.x, (best.x[:2] - best.x[2:4]) / spread, rtol=1e-6)


@pytest.mark.parametrize("fit", [models.least_absolute_deviations, models.huber_regression])
def test_only_the_side_of_a_far_outlier_counts(fit):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((301, 3))
    y = X @ [1, 2, 3] + rng.standard_normal(301)
    near, far = (fit(X, np.r_[[size] * 5, y[5:]]).solve().x for size in (1e3, 999999999.0))
    assert_allclose(far, near, atol=1e-4)


@pytest.mark.parametrize(
    "fit", [models.least_absolute_deviations, models.huber_regression, models.logistic_regression]
)
def test_a_constant_column_gets_no_coefficient(fit):
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal((200, 2)), np.full(200, 0.1)]
    assert fit(X, np.sign(X[:, 0] + rng.standard_normal(200)), lam=0).solve().x[2] == 0


@pytest.mark.parametrize("seed", range(6))
def test_huber_fits_a_plane_without_noise(seed):
    X = np.random.default_rng(seed).standard_normal((50, 3))
    assert_allclose(models.huber_regression(X, X @ [1, 2, 3] + 1).solve().x, [1, 2, 3], rtol=1e-6)


def test_a_faint_ridge_on_nearly_separable_classes():
    X, y = load_breast_cancer(return_X_y=True)
    X, y = (X - X.mean(axis=0)) / X.std(axis=0), 2 * y - 1
    result = models.logistic_regression(X, y, 0, ridge=1e-6).solve(rtol=1e-9)
    pulls = y / (1 + np.exp(np.minimum(y * (X @ result.x + result.intercept), 700)))
    assert_allclose(X.T @ pulls, 1e-6 * result.x, atol=1e-7)


def test_sparse_and_dense_groups_agree_on_a_unix_time():
    rng = np.random.default_rng(0)
    X = np.c_[1.6e9 + rng.uniform(0, 30, 400), np.eye(4)[rng.integers(4, size=400)]]
    y = (X - X.mean(axis=0)) @ [0.5, 1, 0, -1, 2] + rng.standard_normal(400)
    dense, sparse = (
        ac.Lasso(A, y, 4, groups=[0, 1, 1, 1, 1], intercept=True).solve(rtol=1e-9).x
        for A in (X, sp.csr_array(X))
    )
    assert_allclose(sparse, dense, atol=1e-5)
