"""The estimators, by scikit-learn's own checks and beside its own classes."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import covariance, linear_model
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from admm_core.integrations import sklearn as ours

rng = np.random.default_rng(0)
X = rng.standard_normal((61, 6))
Y = X[:, 0] - 2 * X[:, 1] + rng.standard_normal(61) + 5
WEIGHTS = rng.uniform(0.5, 2, 61)


@pytest.mark.filterwarnings("default")
@parametrize_with_checks([getattr(ours, name)() for name in ours.__all__ if name[0].isupper()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("layout", [np.array, sp.csc_matrix])
@pytest.mark.parametrize(
    ("name", "parameters", "y"),
    [
        ("Lasso", {"alpha": 0.1, "tol": 1e-9}, Y),
        (
            "ElasticNet",
            {"alpha": 0.1, "l1_ratio": 0.3, "positive": True, "tol": 1e-9},
            np.c_[Y, -Y],
        ),
        ("LassoCV", {"alphas": 20, "cv": 3, "tol": 1e-9}, Y),
        ("QuantileRegressor", {"quantile": 0.8, "alpha": 0.02}, Y),
        (
            "LogisticRegression",
            {
                "C": 0.3,
                "l1_ratio": 0.7,
                "solver": "saga",
                "tol": 1e-9,
                "max_iter": 10**5,
                "class_weight": "balanced",
                "random_state": 0,
            },
            np.where(Y > 6, "high", "low"),
        ),
        (
            "LogisticRegression",
            {
                "C": 0.5,
                "l1_ratio": 0.5,
                "solver": "saga",
                "tol": 1e-10,
                "max_iter": 10**5,
                "random_state": 0,
            },
            np.digitize(Y, [4, 6]),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_changing_the_import_changes_no_fit(name, parameters, y, layout):
    mine = getattr(ours, name)(**parameters).fit(layout(X), y, sample_weight=WEIGHTS)
    theirs = getattr(linear_model, name)(**parameters).fit(X, y, sample_weight=WEIGHTS)
    assert mine.get_params().keys() >= theirs.get_params().keys()
    for attribute in ("coef_", "intercept_"):
        assert_allclose(
            getattr(mine, attribute), getattr(theirs, attribute), atol=1e-5, strict=True
        )
    assert_allclose(mine.score(X, y), theirs.score(X, y), atol=1e-5)


def test_graphical_lasso_agrees_with_scikit_learn():
    mine, theirs = (
        module.GraphicalLasso(0.1, tol=1e-7, enet_tol=1e-10).fit(np.c_[X, Y])
        for module in (ours, covariance)
    )
    assert_allclose(mine.precision_, theirs.precision_, atol=1e-4)


@pytest.mark.parametrize(
    ("estimator", "grid", "y"),
    [
        *(
            (getattr(ours, name)(), {"alpha": [0.05, 9.0]}, Y)
            for name in ("Lasso", "ElasticNet", "GroupLasso", "QuantileRegressor")
        ),
        (ours.LassoCV(alphas=5), {"eps": [0.01, 0.9]}, Y),
        (ours.LogisticRegression("l1"), {"C": [1.0, 1e-4]}, Y > 5),
        (ours.GraphicalLasso(), {"assume_centered": [True, False]}, None),
    ],
    ids=lambda value: type(value).__name__ if hasattr(value, "fit") else "",
)
def test_in_a_parallel_grid_search(estimator, grid, y):
    ((name, values),) = grid.items()
    key = f"{type(estimator).__name__.lower()}__{name}"
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), estimator)
    search = GridSearchCV(pipeline, {key: values}, n_jobs=2, cv=3, error_score="raise").fit(
        pd.DataFrame(X, columns=list("abcdef")), y
    )
    assert y is None or search.best_params_ == {key: values[0]}
    assert list(search.best_estimator_[-1].feature_names_in_) == list("abcdef")
