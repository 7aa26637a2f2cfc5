"""The estimators, by scikit-learn's own checks and beside its own classes."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import covariance, linear_model, svm
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from admm_core import models
from admm_core.integrations import sklearn as ours

rng = np.random.default_rng(0)
X = rng.standard_normal((61, 6))
Y = X[:, 0] - 2 * X[:, 1] + rng.standard_normal(61) + 5
WEIGHTS = rng.uniform(0.5, 2, 61)


def default(name):
    """The checks' smallest data has three rows of a class, and so scikit-learn sets its own."""
    return getattr(ours, name)(**({"cv": 3} if name.endswith("CV") else {}))


@pytest.mark.filterwarnings("default")
@parametrize_with_checks(
    [default(name) for name in ours.__all__ if name[0].isupper()] + [ours.RidgeCV()]
)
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
        ("ElasticNetCV", {"alphas": 12, "l1_ratio": [0.2, 0.9], "cv": 3, "tol": 1e-9}, Y),
        ("HuberRegressor", {"alpha": 2.0, "tol": 1e-9, "max_iter": 1000}, Y + (Y > 8) * 20),
        ("PoissonRegressor", {"alpha": 0.3, "tol": 1e-10}, np.floor(np.abs(Y))),
        ("GammaRegressor", {"alpha": 0.3, "tol": 1e-10}, np.abs(Y)),
        ("TweedieRegressor", {"alpha": 0.3, "tol": 1e-10}, Y - 5),
        ("TweedieRegressor", {"power": 1, "tol": 1e-10, "fit_intercept": False}, np.abs(Y)),
        ("TweedieRegressor", {"power": 1.4, "alpha": 0.1, "tol": 1e-10}, (Y - 4).clip(0)),
        ("LinearSVC", {"C": 0.2, "tol": 1e-10, "class_weight": {0: 3}}, np.digitize(Y, [4, 6])),
        (
            "LinearSVC",
            {"penalty": "l1", "tol": 1e-9, "intercept_scaling": 3, "max_iter": 10**5},
            Y > 6,
        ),
        ("LinearSVC", {"loss": "hinge", "tol": 1e-10, "max_iter": 10**6}, Y > 6),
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
@pytest.mark.filterwarnings("ignore:.C. was deprecated")
def test_changing_the_import_changes_no_fit(name, parameters, y, layout):
    mine = getattr(ours, name)(**parameters).fit(layout(X), y, sample_weight=WEIGHTS)
    theirs = getattr(svm if name == "LinearSVC" else linear_model, name)(**parameters).fit(
        X, y, sample_weight=WEIGHTS
    )
    assert mine.get_params().keys() >= theirs.get_params().keys()
    for attribute in ("coef_", "intercept_"):
        assert_allclose(
            getattr(mine, attribute), getattr(theirs, attribute), atol=1e-5, strict=True
        )
    assert_allclose(mine.score(X, y), theirs.score(X, y), atol=1e-5)


@pytest.mark.parametrize("y", [Y > 6, np.digitize(Y, [4, 6])], ids=["two", "three"])
def test_crammer_and_singers_machine(y):
    mine, theirs = (
        module.LinearSVC(C=0.3, multi_class="crammer_singer", tol=1e-9).fit(X, y)
        for module in (ours, svm)
    )
    assert_allclose(mine.decision_function(X), theirs.decision_function(X), atol=1e-4, strict=True)


@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskElasticNet"])
def test_several_tasks(name):
    y = np.c_[Y, X[:, 2] - Y]
    mine, theirs = (
        getattr(module, name)(0.2, tol=1e-10).fit(X, y) for module in (ours, linear_model)
    )
    assert_allclose(mine.coef_, theirs.coef_, atol=1e-6, strict=True)
    assert_allclose(mine.intercept_, theirs.intercept_, atol=1e-6, strict=True)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("MultiTaskLassoCV", {}), ("MultiTaskElasticNetCV", {"l1_ratio": [0.3, 0.9]})],
)
def test_several_tasks_by_cross_validation(name, parameters):
    mine, theirs = (
        getattr(module, name)(alphas=12, cv=3, tol=1e-10, **parameters).fit(
            X, np.c_[Y, X[:, 2] - Y]
        )
        for module in (ours, linear_model)
    )
    for attribute in ("alphas_", "mse_path_", "alpha_", "coef_", "intercept_"):
        assert_allclose(
            getattr(mine, attribute), getattr(theirs, attribute), atol=1e-6, strict=True
        )


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("y", [Y, np.c_[Y, X[:, 2] - Y]], ids=["vector", "matrix"])
def test_paths(name, y):
    mine, theirs = (
        getattr(module, name)(X, y, alphas=15, tol=1e-11) for module in (ours, linear_model)
    )
    for own, other in zip(mine, theirs, strict=True):
        assert_allclose(own, other, atol=1e-6, strict=True)


def test_hubers_scale_vanishes_where_every_row_can_be_fitted():
    wide, y = X.T, Y[:6]
    fit = ours.HuberRegressor(fit_intercept=False).fit(wide, y)
    assert_allclose(fit.coef_, np.linalg.pinv(wide) @ y, atol=1e-7)
    assert fit.scale_ < 1e-6


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", [n for n in ours.__all__ if n[0].isupper() and n != "GroupLasso"])
def test_scikit_learns_own_defaults_are_taken_and_float32_stays(name):
    module = next(module for module in (linear_model, svm, covariance) if hasattr(module, name))
    theirs = getattr(module, name)()
    mine = getattr(ours, name)(**theirs.get_params())
    assert mine.get_params().keys() - {"penalty", "n_jobs"} <= theirs.get_params().keys()
    assert mine.get_params() | theirs.get_params() == mine.get_params()
    y = Y > 5 if is_classifier(mine) else np.c_[Y, Y**2] if "Task" in name else np.abs(Y)
    mine.fit(X.astype("f4"), y)
    if name != "RidgeCV":  # scikit-learn's has no n_iter_ either
        assert np.max(mine.n_iter_) <= (getattr(mine, "max_iter", None) or np.inf)
    if module is not covariance:
        output = getattr(mine, "decision_function", mine.predict)(X.astype("f4"))
        assert mine.coef_.dtype == output.dtype == np.float32


@pytest.mark.parametrize(
    ("name", "y"),
    [
        ("LogisticRegression", Y > 5),
        ("LogisticRegression", np.digitize(Y, [4, 6])),
        ("Lasso", Y),
        ("MultiTaskLasso", np.c_[Y, -Y]),
        ("PoissonRegressor", np.abs(Y)),
        ("HuberRegressor", Y),
    ],
)
def test_a_warm_start_at_the_solution_takes_no_step(name, y):
    estimator = getattr(ours, name)(warm_start=True)
    assert np.max(estimator.fit(X, y).n_iter_) > 0
    assert np.max(estimator.fit(X, y).n_iter_) == 0


def test_few_iterations_are_enough_and_are_not_exceeded():
    raw = X * np.geomspace(1e-2, 1e3, 6)
    fit = ours.LogisticRegression(C=100, max_iter=3).fit(raw, Y > 5)
    assert fit.n_iter_[0] == 3
    assert_allclose(fit.coef_, ours.LogisticRegression(C=100).fit(raw, Y > 5).coef_)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        ours.LogisticRegression(max_iter=1).fit(raw, Y > 5)


def test_the_older_multi_class():
    y = np.digitize(Y, [4, 6])
    mine = ours.LogisticRegression(multi_class="ovr").fit(X, y)
    theirs = OneVsRestClassifier(linear_model.LogisticRegression(tol=1e-10)).fit(X, y)
    assert_allclose(mine.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
    mine = ours.LogisticRegression(multi_class="multinomial").fit(X, Y > 5)
    both = models.multinomial_regression(X, Y > 5, 0, ridge=1).solve(rtol=1e-10)
    assert_allclose(mine.coef_[0], both.x[:, 1], atol=1e-6)


def test_sparsify_and_densify():
    fit = ours.LogisticRegression("l1", C=0.1).fit(X, Y > 5)
    dense, scores = fit.coef_, fit.decision_function(X)
    assert fit.sparsify().coef_.nnz == np.count_nonzero(dense) < 6
    assert_allclose(fit.decision_function(sp.csr_array(X)), scores)
    assert_allclose(fit.densify().coef_, dense, strict=True)


def test_graphical_lasso_agrees_with_scikit_learn():
    mine, theirs = (
        module.GraphicalLasso(0.1, tol=1e-7, enet_tol=1e-10).fit(np.c_[X, Y])
        for module in (ours, covariance)
    )
    assert_allclose(mine.precision_, theirs.precision_, atol=1e-4)
    assert_allclose(mine.costs_[-1], theirs.costs_[-1], atol=1e-6)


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


def test_alpha_is_the_inverse_of_c():
    labels = Y > 5
    by_alpha, by_c = (
        ours.LogisticRegression(**k).fit(X, labels) for k in ({"alpha": 4}, {"C": 0.25})
    )
    assert_allclose(by_alpha.coef_, by_c.coef_)
    assert by_alpha.get_params()["alpha"] == 4
    chosen = ours.LogisticRegressionCV(alphas=[1e9, 4], cv=3).fit(X, labels)
    assert chosen.alpha_ == 4
    assert_allclose(chosen.coef_, by_c.coef_, atol=1e-4)
    with pytest.raises(ValueError, match="both set"):
        ours.LogisticRegression(alpha=4, C=4).fit(X, labels)


def test_poisson_with_an_l1_share_meets_its_conditions():
    counts = np.abs(Y).round()
    fit = ours.PoissonRegressor(alpha=0.5, l1_ratio=0.6).fit(X, counts)
    pull = X.T @ (counts - fit.predict(X)) / len(X) - 0.2 * fit.coef_
    used = fit.coef_ != 0
    assert 0 < used.sum() < used.size
    assert_allclose(pull[used], 0.3 * np.sign(fit.coef_[used]), atol=1e-3)
    assert np.abs(pull).max() < 0.301
