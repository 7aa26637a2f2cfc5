"""`cross_validate`, beside a loop that cuts the rows out and scores them by formula."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp, xlogy

import admm_core as ac
from admm_core import models
from admm_core.regression import folds as scoring

rng = np.random.default_rng(0)
X = rng.standard_normal((90, 6)) * [1, 2, 0.5, 1, 3, 1] + 1
SCORE = X[:, 0] - 0.4 * X[:, 1]
Y = SCORE + rng.standard_normal(90)
WEIGHTS, OFFSET = rng.uniform(0.5, 2, 90), 0.3 * rng.standard_normal(90)
FOLDS = np.arange(90) % 4
LAMS = np.array([3.0, 30.0, 0.3, 10.0])
COUNTS, SIGNS = rng.poisson(np.exp(0.5 * SCORE)), np.sign(Y - 0.5)


def by_loop(fit, deviance, weights=WEIGHTS):
    """``fit(rows, share)`` is a model of those rows, with its ridge times ``share``."""
    errors = np.empty((4, LAMS.size))
    for k in range(4):
        train, test = k != FOLDS, k == FOLDS
        share = weights[train].sum() / weights.sum()
        for j, r in enumerate(fit(train, share).path(share * LAMS, rtol=1e-10)):
            s = X @ r.x + (0 if r.intercept is None else r.intercept)
            errors[k, j] = np.average(deviance(s)[test], weights=weights[test])
    sizes = np.bincount(FOLDS, weights)
    mean = sizes @ errors / sizes.sum()
    return mean, np.sqrt(sizes @ (errors - mean) ** 2 / sizes.sum() / 3)


def check(cv, mean, error, whole):
    assert_array_equal(cv.lams, LAMS)
    assert_allclose(cv.mean, mean, rtol=1e-4)
    assert_allclose(cv.standard_error, error, rtol=1e-3)
    assert cv.lam_min == LAMS[mean.argmin()]
    assert cv.lam_1se == LAMS[mean <= mean.min() + error[mean.argmin()]].max()
    assert cv.result.status == "solved"
    assert_allclose(cv.result.x, whole.path(LAMS, rtol=1e-10)[mean.argmin()].x, atol=1e-4)


@pytest.mark.parametrize("route", ["shared", "copied", "weighted", "sparse"])
@pytest.mark.parametrize(
    "options",
    [
        {"intercept": True},
        {"intercept": True, "standardize": True, "weights": [0, 1, 2, np.inf, 1, 1]},
        {"standardize": True, "positive": True},
        {"intercept": True, "groups": [0, 0, 1, 1, 2, 2]},
        {"intercept": True, "penalty": "mcp"},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_lasso(options, route, monkeypatch):
    if route != "shared":
        monkeypatch.setattr(scoring.SharedFolds, "suit", lambda *_: False)
    if route == "weighted":
        monkeypatch.setattr(scoring, "_MOST_COPIED", 0)
    A, ridge = sp.csr_array(X) if route == "sparse" else X, np.arange(6.0)

    def fit(rows, share):
        return ac.Lasso(
            A[rows], Y[rows], 1, ridge=share * ridge, sample_weight=WEIGHTS[rows], **options
        )

    whole = fit(FOLDS >= 0, 1)
    check(
        whole.cross_validate(FOLDS, LAMS, rtol=1e-10), *by_loop(fit, lambda s: (Y - s) ** 2), whole
    )


def poisson(s):
    return 2 * (xlogy(COUNTS, COUNTS) - COUNTS * s - COUNTS + np.exp(s))


def gamma(s):
    return 2 * (s - Y / 3 + np.exp(Y / 3 - s) - 1)


def huber(s):
    return np.where(np.abs(Y - s) < 1, (Y - s) ** 2, 2 * np.abs(Y - s) - 1)


LABELS, TASKS = np.digitize(Y, [0, 1]), np.c_[Y, X[:, 2] - Y]
MODELS = {
    "poisson": (models.poisson_regression, COUNTS, {}, poisson),
    "gamma": (models.tweedie_regression, np.exp(Y / 3), {"power": 2}, gamma),
    "huber": (models.huber_regression, Y, {"standardize": True}, huber),
    "logistic": (models.logistic_regression, SIGNS, {}, lambda s: 2 * np.logaddexp(0, -SIGNS * s)),
    "hinge": (models.linear_svm, SIGNS, {}, lambda s: 2 * np.maximum(1 - SIGNS * s, 0)),
    "classes": (
        models.multinomial_regression,
        LABELS,
        {},
        lambda s: 2 * (logsumexp(s, axis=1) - s[np.arange(90), LABELS]),
    ),
    "tasks": (models.multi_task_lasso, TASKS, {}, lambda s: ((s - TASKS) ** 2).sum(axis=1)),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_linear_model(name):
    make, y, options, deviance = MODELS[name]
    offset = {"classes": np.outer(OFFSET, [1, 0, 2]), "tasks": np.outer(OFFSET, [1, 2])}.get(
        name, OFFSET
    )

    def fit(rows, share):
        given = {"sample_weight": WEIGHTS[rows], "offset": offset[rows], **options}
        return make(X[rows], y[rows], lam=1, ridge=2 * share, **given)

    whole = fit(FOLDS >= 0, 1)
    cv = whole.cross_validate(FOLDS, LAMS, rtol=1e-10)
    check(cv, *by_loop(fit, lambda s: deviance(s + offset)), whole)


def test_quantiles():
    def fit(rows, _):
        return models.quantile_regression(X[rows], Y[rows], 0.8, sample_weight=WEIGHTS[rows])

    whole, pinball = fit(FOLDS >= 0, 1), lambda s: 2 * np.maximum(0.8 * (Y - s), 0.2 * (s - Y))
    check(whole.cross_validate(FOLDS, LAMS, rtol=1e-9), *by_loop(fit, pinball), whole)


@pytest.mark.parametrize(
    "fit",
    [
        lambda rows, share: models.fused_lasso(X[rows], Y[rows], 1, 2 * share),
        lambda rows, _: models.generalized_lasso(X[rows], Y[rows], np.diff(np.eye(6), axis=0), 1),
        lambda rows, share: models.group_lasso(X[rows], Y[rows], 1, [0, 0, 1, 1, 2, 2], l1=share),
    ],
)
def test_other_least_squares(fit):
    whole, expected = fit(FOLDS >= 0, 1), by_loop(fit, lambda s: (Y - s) ** 2, np.ones(90))
    check(whole.cross_validate(FOLDS, LAMS, rtol=1e-9), *expected, whole)


def test_cox_scores_what_a_fold_adds_to_the_partial_likelihood():
    time, event = rng.exponential(np.exp(-SCORE)), rng.random(90) < 0.7

    def loss(x, rows):
        s, t = X[rows] @ x, time[rows]
        return sum(logsumexp(s[t >= t[i]]) - s[i] for i in np.flatnonzero(event[rows]))

    total = np.zeros(LAMS.size)
    for train in (k != FOLDS for k in range(4)):
        path = models.cox_regression(X[train], time[train], event[train], 1).path(
            train.mean() * LAMS
        )
        total += [2 * (loss(r.x, FOLDS >= 0) - loss(r.x, train)) for r in path]
    cv = models.cox_regression(X, time, event, 1).cross_validate(FOLDS, LAMS)
    assert_allclose(cv.mean, total / 90, rtol=1e-4)


def test_the_defaults_find_the_support_of_sorted_rows_and_are_repeatable():
    order = np.argsort(Y)
    problem = ac.Lasso(X[order], Y[order], 7.0, intercept=True)
    cv = problem.cross_validate()
    assert cv.lams[0] == pytest.approx(problem.lam_max())
    assert cv.lams.size == 100
    assert 0.7 < cv.mean.min() < 1.4  # the noise has the variance 1
    assert list(np.flatnonzero(problem.path([cv.lam_1se])[0].x)) == [0, 1]
    assert_array_equal(
        ac.Lasso(X[order], Y[order], 7.0, intercept=True).cross_validate().mean, cv.mean
    )
    assert "lam=7" in repr(problem)
    twin = pickle.loads(pickle.dumps(cv))
    assert_array_equal(twin.result.x, cv.result.x)
    assert [line.get_xdata()[0] for line in twin.plot().lines[-2:]] == [cv.lam_min, cv.lam_1se]
    pyplot.close("all")


def test_every_training_set_has_a_rare_class():
    labels = np.isin(np.arange(90), [3, 50])
    for folds in range(2, 12):
        cv = models.logistic_regression(X, labels, 1).cross_validate(folds, [5.0])
        assert cv.mean[0] < 0.3


def test_rows_without_weight_play_no_part():
    weights = 1.0 * (np.arange(90) >= 10)
    wild = np.where(weights[:, None] > 0, X, 1e4)
    cv = models.poisson_regression(wild, COUNTS, 1, sample_weight=weights).cross_validate(5, LAMS)
    rest = models.poisson_regression(X[10:], COUNTS[10:], 1).cross_validate(5, LAMS)
    assert_allclose(cv.mean, rest.mean, rtol=1e-4)


def test_unfinished_folds_warn():
    with pytest.warns(ac.ConvergenceWarning) as caught:
        ac.Lasso(X, Y, 1).cross_validate(time_limit=0)
    assert "on the folds" in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"folds": 1}, "folds=1"),
        ({"folds": 91}, "more than the 90 rows"),
        ({"folds": np.zeros(90)}, "at least two"),
        ({"folds": np.arange(89)}, r"folds has shape \(89,\)"),
        ({"folds": np.where(FOLDS == 2, np.nan, FOLDS)}, r"folds\[2\] is nan"),
        ({"lams": []}, "lams is empty"),
        ({"lams": [1, -1]}, r"lams\[1\]"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        ac.Lasso(X, Y, 1).cross_validate(**arguments)


def test_a_fold_without_weight_and_a_model_without_rows():
    with pytest.raises(ValueError, match="zero on all rows of fold 3"):
        ac.Lasso(X, Y, 1, sample_weight=FOLDS < 3).cross_validate(FOLDS)
    with pytest.raises(TypeError, match="no rows to hold out"):
        models.graphical_lasso(X.T @ X, 1).cross_validate()
    with pytest.raises(TypeError, match="no lam"):
        models.basis_pursuit(X.T, Y[:6]).cross_validate()
