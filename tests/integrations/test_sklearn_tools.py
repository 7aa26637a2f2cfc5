"""The estimators inside scikit-learn's searches and ensembles, under its settings, and on Dask."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from admm_core.integrations import sklearn as ours

rng = np.random.default_rng(2)
X = rng.standard_normal((60, 4))
Y = X @ [1, 2, 0, 0] + rng.standard_normal(60)


@pytest.mark.parametrize(
    ("name", "parameter", "value"),
    [
        ("LogisticRegression", "alpha", 10.0),
        ("LogisticRegression", "multi_class", "multinomial"),
        ("LogisticRegressionCV", "alphas", [3.0]),
        ("PoissonRegressor", "l1_ratio", 0.5),
        ("LassoCV", "n_alphas", 3),
    ],
)
def test_a_search_sets_parameters_that_this_scikit_learn_lacks(name, parameter, value):
    kind, y = getattr(ours, name), 1 * (Y > 0)
    search = GridSearchCV(kind(), {parameter: [value]}, cv=2, error_score="raise").fit(X, y)
    assert_allclose(search.best_estimator_.coef_, kind(**{parameter: value}).fit(X, y).coef_)
    assert not np.allclose(search.best_estimator_.coef_, kind().fit(X, y).coef_)


@pytest.mark.parametrize("classes", [2, 3])
def test_bagging_takes_draws_that_miss_a_rare_class(classes):
    y = np.maximum(classes - 1 - np.arange(60), 0)
    mine, theirs = (
        BaggingClassifier(m.LogisticRegression(tol=1e-9), 25, random_state=0).fit(X, y)
        for m in (ours, linear_model)
    )
    assert any(not y[rows].any() for rows in mine.estimators_samples_)
    assert_allclose(mine.predict_proba(X), theirs.predict_proba(X), atol=1e-4)


@pytest.mark.parametrize("multi_class", [None, "ovr", "multinomial"])
@pytest.mark.parametrize("classes", [2, 3])
def test_the_only_class_with_weight_is_certain(classes, multi_class):
    y = np.arange(60) % classes
    for only in range(classes):
        fit = ours.LogisticRegression(multi_class=multi_class).fit(X, y, y == only)
        assert_allclose(fit.predict_proba(X)[:, only], 1)


@pytest.mark.parametrize("name", ["LogisticRegression", "LogisticRegressionCV"])
def test_a_class_without_weight_is_as_good_as_absent(name):
    y, fit = np.digitize(Y, [-1, 0, 1]), getattr(ours, name)()
    if name.endswith("CV"):
        fit.set_params(Cs=[1.0])
    expected = fit.fit(X[y != 1], y[y != 1]).predict_proba(X)
    found = fit.fit(X, y, y != 1).predict_proba(X)
    assert_allclose(found, np.insert(expected, 1, 0, axis=1), atol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
def test_one_class_without_an_intercept_has_a_minimiser(classes):
    y = np.arange(60) % classes
    mine, theirs = (
        m.LogisticRegression(fit_intercept=False, tol=1e-9).fit(X + 1, y, y == 1)
        for m in (ours, linear_model)
    )
    assert_allclose(mine.coef_, theirs.coef_, atol=1e-5)


@pytest.mark.skipif("sparse_interface" not in sklearn.get_config(), reason="it came in 1.9")
@pytest.mark.parametrize(("name", "kind"), [("sparray", sp.csr_array), ("spmatrix", sp.csr_matrix)])
def test_sparse_coefficients_follow_the_setting(name, kind):
    lasso, classifier = ours.Lasso(0.3).fit(X, Y), ours.LinearSVC().fit(X, Y > 0)
    scores = classifier.decision_function(X)
    with sklearn.config_context(sparse_interface=name):
        assert type(lasso.sparse_coef_) is type(classifier.sparsify().sparsify().coef_) is kind
        assert_allclose(lasso.sparse_coef_.toarray(), [lasso.coef_])
        assert_allclose(classifier.decision_function(X), scores)


@pytest.fixture(scope="module")
def chunks():
    """X, in chunks of unknown lengths."""
    here = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    here |= {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **here) as cluster, Client(cluster):
        whole = da.from_array(np.r_[X, np.full((9, 4), 99)], (35, 4))
        yield whole[whole[:, 0] < 99]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (ours.LogisticRegression(multi_class="multinomial"), Y > 0),
        (ours.ElasticNet(0.1, positive=True, fit_intercept=False), Y),
    ],
    ids=["logistic", "squares"],
)
def test_parameters_mean_the_same_on_a_dask_array(chunks, estimator, y):
    expected, fit = sklearn.clone(estimator).fit(X, y), sklearn.clone(estimator).fit(chunks, y)
    assert np.isnan(chunks.shape[0])
    assert_allclose(fit.coef_, expected.coef_, atol=1e-4)
    assert_allclose(fit.intercept_, expected.intercept_, atol=1e-4)
    errors = []
    for warm in (True, False):
        with pytest.warns(ConvergenceWarning):
            fit.set_params(warm_start=warm, max_iter=1).fit(chunks, y)
        errors.append(abs(fit.coef_ - expected.coef_).max())
    assert errors[0] < errors[1] / 2
