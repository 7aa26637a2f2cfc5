"""The cross-validated estimators, beside scikit-learn's own."""

import threading

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn import covariance, linear_model
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.metrics import get_scorer, make_scorer, recall_score
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

import admm_core as ac
from admm_core.integrations import sklearn as ours
from admm_core.integrations.sklearn import splits
from admm_core.solving.warning import unwarned

rng = np.random.default_rng(1)
X = rng.standard_normal((150, 5)) @ rng.standard_normal((5, 5))
Y = X[:, 0] - 2 * X[:, 1] + 2 * rng.standard_normal(150) + 5
WEIGHTS = rng.uniform(0.5, 2, 150)
# A constant column, one that is constant in all folds but one, and a large mean.
AWKWARD = np.c_[
    X * [1, 30, 0.1, 1, 1] + [0, 0, 0, 1e5, 0], np.full(150, 0.1), Y * (np.arange(150) < 9)
]


@pytest.mark.parametrize("name", ["LassoCV", "ElasticNetCV"])
@pytest.mark.parametrize(
    ("data", "y", "parameters"),
    [
        (AWKWARD, Y, {}),
        (X, Y, {"fit_intercept": False, "positive": True}),
        (X, X @ np.arange(5), {"eps": 1e-6}),
        (X, Y, {"cv": ShuffleSplit(3, random_state=0), "n_jobs": 2}),
        (rng.standard_normal((30, 70)), Y[:30], {"eps": 0.05}),
    ],
    ids=["awkward", "positive", "exact", "shuffled", "wide"],
)
def test_the_whole_curve_of_errors_agrees(name, data, y, parameters):
    weights = WEIGHTS[: y.size]
    mine = getattr(ours, name)(alphas=15, **parameters).fit(data, y, weights)
    theirs = getattr(linear_model, name)(alphas=15, tol=1e-13, max_iter=10**6, **parameters)
    theirs.fit(data, y, weights)
    assert_allclose(mine.alphas_, theirs.alphas_, strict=True)
    assert_allclose(mine.mse_path_, theirs.mse_path_, rtol=1e-3, strict=True)
    assert_allclose(mine.predict(data), theirs.predict(data), atol=1e-5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("y", [Y > 5, np.digitize(Y, [3, 7])], ids=["two", "three"])
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"refit": False, "scoring": "neg_log_loss", "class_weight": "balanced"},
        {"l1_ratios": np.array([0.2, 0.8]), "solver": "saga", "scoring": "neg_brier_score"},
        {"use_legacy_attributes": False, "l1_ratios": (0,), "fit_intercept": False, "n_jobs": 1},
    ],
    ids=["default", "averaged", "ratios", "new shapes"],
)
def test_logistic_regression_agrees_in_every_attribute(y, parameters):
    parameters = parameters | {"Cs": [0.03, 0.1, 0.3], "cv": 3, "tol": 1e-9, "max_iter": 10**4}
    mine, theirs = (
        m.LogisticRegressionCV(**parameters).fit(X, y, WEIGHTS) for m in (ours, linear_model)
    )
    for name in ("coef_", "intercept_", "C_", "Cs_", "scores_", "coefs_paths_"):
        own, other = getattr(mine, name), getattr(theirs, name)
        if isinstance(other, dict):
            assert own.keys() == other.keys()
            own, other = list(own.values()), list(other.values())
        assert_allclose(own, other, atol=1e-4, strict=True, err_msg=name)
    assert mine.n_iter_.shape == theirs.n_iter_.shape
    assert mine.score(X, y) == pytest.approx(theirs.score(X, y), abs=1e-5)


def test_the_graphical_lasso_tries_the_same_alphas():
    data = np.c_[X[:40], rng.standard_normal((40, 4))]
    mine = ours.GraphicalLassoCV(tol=1e-8).fit(data)
    theirs = covariance.GraphicalLassoCV(tol=1e-8, enet_tol=1e-12, max_iter=1000).fit(data)
    for name, values in theirs.cv_results_.items():
        assert_allclose(mine.cv_results_[name], values, rtol=1e-3, strict=True, err_msg=name)
    assert_allclose(mine.precision_, theirs.precision_, atol=1e-4)


@pytest.mark.parametrize(
    "name", ["LassoCV", "ElasticNetCV", "LogisticRegressionCV", "GraphicalLassoCV"]
)
def test_groups_are_routed_to_the_splitter(name):
    groups, kind, y = np.arange(150) % 7, getattr(ours, name), Y > 5
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        kind(cv=GroupKFold(3)).fit(X, y, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        routed = kind(cv=GroupKFold(3)).fit(X, y, groups=groups)
    listed = kind(cv=list(GroupKFold(3).split(X, y, groups))).fit(X, y)
    assert routed.score(X, y) == listed.score(X, y)
    assert getattr(routed, "alpha_", 0) == getattr(listed, "alpha_", 0)


def test_a_fold_with_one_class_always_predicts_it():
    rare = np.isin(np.arange(150), [60, 90, 120, 149])
    fit = ours.LogisticRegressionCV(Cs=2, cv=TimeSeriesSplit(2), use_legacy_attributes=False)
    assert_allclose(fit.fit(X, rare).scores_[0], 48 / 50)


def test_a_fold_without_weight_is_named():
    with pytest.raises(ValueError, match="zero on the whole test set of fold 0"):
        ours.LassoCV(cv=3).fit(X, Y, np.arange(150) >= 50)


def test_when_one_fold_fails_the_others_stop():
    started, ended, cut_short = threading.Event(), threading.Event(), []

    def job(fails, _):
        if fails:
            started.wait()
            raise KeyboardInterrupt
        with unwarned():
            result = ac.Lasso(X, Y, 1).solve(
                plain=True,
                rho=1e12,
                max_iter=10**9,
                time_limit=60,
                callback=lambda _: started.set(),
            )
        cut_short.append(result.seconds < 60)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        splits.each(job, [True, False], 2)
    ended.wait()
    assert cut_short == [True]


def test_an_iteration_of_a_path_is_as_many_steps_as_one_of_a_fit():
    expected = ours.Lasso(1e-3, max_iter=3).fit(X, Y).coef_
    assert_allclose(ours.LassoCV(alphas=[1e-3], max_iter=3).fit(X, Y).coef_, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (ours.GraphicalLassoCV(alphas=[]), "alphas is empty"),
        (ours.ElasticNetCV(l1_ratio=[]), "l1_ratio is empty"),
        (ours.LogisticRegression(multi_class="ovo"), "multi_class='ovo'"),
    ],
)
def test_a_bad_choice_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, 1 * (Y > 5))


def fold_scores(library, y, scoring, **parameters):
    fit = library.LogisticRegressionCV(Cs=[1e-3, 1], cv=2, tol=1e-9, scoring=scoring, **parameters)
    return list(fit.fit(X, y).scores_.values())


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("labels", [[1, 2], ["no", "yes"], [-1, 1]], ids=str)
@pytest.mark.parametrize(
    "scoring",
    [
        *("recall", "f1", "jaccard", "neg_brier_score", "roc_auc"),
        lambda model, X, y: model.score(X, y) - model.C,
    ],
)
def test_scorers_see_the_classes_and_the_model_as_in_scikit_learn(labels, scoring):
    y = np.array(labels)[1 * (Y > 6)]
    assert_allclose(fold_scores(ours, y, scoring), fold_scores(linear_model, y, scoring), atol=1e-6)


def test_a_scorers_own_positive_class_is_kept():
    y, first = 1 + (Y > 6), make_scorer(recall_score, pos_label=1)
    assert_allclose(fold_scores(ours, y, first), fold_scores(ours, y == 1, "recall"))
    assert first._kwargs == {"pos_label": 1}


@pytest.mark.parametrize(
    "name", ["LassoCV", "ElasticNetCV", "LogisticRegressionCV", "GraphicalLassoCV"]
)
def test_routing_leaves_a_generator_of_folds_for_the_fit(name):
    kind, y = getattr(ours, name), Y > 5
    with sklearn.config_context(enable_metadata_routing=True):
        generated = kind(cv=KFold(3).split(X)).fit(X, y)
    assert generated.alpha_ == kind(cv=KFold(3)).fit(X, y).alpha_


def test_routing_drops_no_weights():
    y, given = Y > 5, {"Cs": 3, "cv": 2, "use_legacy_attributes": False}
    plain = ours.LogisticRegressionCV(**given).fit(X, y, WEIGHTS)
    score, lasso = plain.score(X, y, WEIGHTS), ours.LassoCV().fit(X, Y, WEIGHTS)
    assert score != plain.score(X, y)
    with sklearn.config_context(enable_metadata_routing=True):
        for method in (plain.score, ours.LogisticRegressionCV(**given).fit):
            with pytest.raises(UnsetMetadataPassedError):
                method(X, y, WEIGHTS)
        scorer = get_scorer("accuracy").set_score_request(sample_weight=True)
        routed = ours.LogisticRegressionCV(**given, scoring=scorer).fit(X, y, WEIGHTS)
        assert routed.score(X, y, WEIGHTS) == score
        assert_allclose(ours.LassoCV().fit(X, Y, WEIGHTS).mse_path_, lasso.mse_path_)
    assert_allclose(routed.scores_, plain.scores_)
