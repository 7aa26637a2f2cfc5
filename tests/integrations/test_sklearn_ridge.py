"""`Ridge` and `RidgeCV` beside scikit-learn's."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import linear_model

from admm_core.integrations import sklearn as ours

rng = np.random.default_rng(0)


def data(rows, cols, targets):
    X = (rng.standard_normal((rows, cols)) + 2) * (rng.random((rows, cols)) < 0.8)
    y = X[:, :3] @ rng.standard_normal((3, *targets)) + rng.standard_normal((rows, *targets))
    return X, y + 5, rng.uniform(0.5, 2, rows)


def compare(name, parameters, X, y, weights, layout, *attributes):
    mine = getattr(ours, name)(**parameters).fit(layout(X), y, sample_weight=weights)
    theirs = getattr(linear_model, name)(**parameters).fit(X, y, sample_weight=weights)
    for attribute in ("coef_", "intercept_", *attributes):
        assert np.shape(getattr(mine, attribute)) == np.shape(getattr(theirs, attribute))
        assert_allclose(getattr(mine, attribute), getattr(theirs, attribute), atol=1e-6)


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize("shape", [(40, 6), (15, 50)])
@pytest.mark.parametrize(
    ("targets", "parameters"),
    [
        ((), {}),
        ((1,), {"alpha": 0.01}),
        ((3,), {"alpha": np.array([5, 0.1, 5])}),
        ((2,), {"fit_intercept": False}),
        ((), {"positive": True, "tol": 1e-14, "alpha": 30}),
    ],
)
def test_ridge(layout, shape, targets, parameters):
    compare("Ridge", parameters, *data(*shape, targets), layout)


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
@pytest.mark.parametrize("shape", [(40, 6), (15, 50)])
@pytest.mark.parametrize(
    ("targets", "parameters"),
    [
        ((), {}),
        ((2,), {"fit_intercept": False}),
        ((3,), {"alpha_per_target": True}),
        ((), {"scoring": "neg_mean_absolute_error"}),
        ((2,), {"scoring": "r2"}),
        ((3,), {"scoring": "r2", "alpha_per_target": True}),
    ],
)
def test_leaving_one_out(layout, shape, targets, parameters):
    parameters = parameters | {"alphas": np.geomspace(0.01, 100, 9), "store_cv_results": True}
    attributes = "alpha_", "best_score_", "cv_results_"
    compare("RidgeCV", parameters, *data(*shape, targets), layout, *attributes)


@pytest.mark.parametrize("layout", [np.array, sp.csr_array])
def test_no_ridge_on_wide_data_gives_the_least_norm(layout):
    X, y, _ = data(15, 50, ())
    X[1] = X[0]
    expected = np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), rcond=1e-10)[0]
    assert_allclose(ours.Ridge(0).fit(layout(X), y).coef_, expected, atol=1e-8)


def test_folds():
    parameters = {"alphas": np.geomspace(0.01, 100, 9), "cv": 4}
    compare("RidgeCV", parameters, *data(40, 6, ()), np.array, "alpha_", "best_score_")


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (ours.Ridge([1, 2]), "alpha has 2 entries"),
        (ours.Ridge(-1), "alpha"),
        (ours.RidgeCV([0, 1]), r"alphas\[0\] is 0"),
        (ours.RidgeCV([]), "alphas is empty"),
        (ours.RidgeCV(cv=3, store_cv_results=True), "need cv=None"),
        (ours.TweedieRegressor(power=3), "power=3.0 with link='auto' is not supported"),
        (ours.GammaRegressor(), "must be above 0"),
    ],
)
def test_bad_parameters(estimator, words):
    with pytest.raises(ValueError, match=words):
        estimator.fit(np.eye(4), np.arange(4.0))
