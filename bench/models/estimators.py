"""The estimators: their cost over the models, and cross-validation beside scikit-learn's."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import covariance, linear_model

import admm_core as ac
from admm_core import models
from admm_core.integrations import sklearn as ours
from harness import table, timing
from models.linear import data_sets, two_classes

SETS = ("boston", "california", "eyedata", "gasoline", "leukemia", "basehock")
ACCURACY = 1e-3  # of the largest error on the curve, and of the least likelihood
LARGEST_LEAD = 10.0  # scikit-learn is stopped at this many times our time


def overhead(folder: Path) -> None:
    table.header("Fit", "Model", "Estimator", "Added")
    for name, X, y in data_sets(folder, *SETS):
        lam, labels = ac.Lasso(X, y, 0, intercept=True).lam_max() / 20, two_classes(y)
        pairs = {
            "Lasso": (partial(ac.Lasso, X, y, lam, intercept=True), ours.Lasso(lam / y.size), y),
            "LogisticRegression": (
                partial(models.logistic_regression, X, labels, 0, ridge=1),
                ours.LogisticRegression(),
                labels,
            ),
        }
        for kind, (make, estimator, target) in pairs.items():
            bare = timing.best_time(lambda make=make: make().solve(rtol=1e-9))
            whole = timing.best_time(partial(estimator.fit, X, target))
            table.row(f"{kind}, {name}", *map(table.ms, (bare, whole, max(whole - bare, 0))))


def _curve(fit: Any) -> np.ndarray:
    if hasattr(fit, "cv_results_"):
        return np.array([fit.cv_results_["mean_test_score"][:-1].max()])
    return fit.mse_path_.mean(axis=-1) if hasattr(fit, "mse_path_") else fit.scores_.mean(axis=0)


def _cases(folder: Path) -> Iterator[tuple[str, Any, Any, Any, dict[str, Any]]]:
    for name, X, y in data_sets(folder, *SETS):
        shorter = {"eps": 1e-2} if sp.issparse(X) else {}
        yield name, linear_model.LassoCV, X, y, shorter
        yield name, linear_model.ElasticNetCV, X, y, shorter
        scored = {"scoring": "neg_log_loss", "use_legacy_attributes": False, "l1_ratios": (0,)}
        yield name, linear_model.LogisticRegressionCV, X, two_classes(y), scored
        if name.endswith("scaled") and X.shape[1] <= 200:
            yield name, covariance.GraphicalLassoCV, X[:, :50], None, {}


def cross_validation(folder: Path) -> None:
    """Each side gets the loosest tol, from the default down, that gives the true scores."""
    table.header("Class", "Set", "admm_core", "scikit-learn", "Lead")
    leads: dict[str, list[float]] = {}
    for name, kind, X, y, parameters in _cases(folder):
        mine = getattr(ours, kind.__name__)
        truth = _curve(mine(tol=1e-7, **parameters).fit(X, y))

        def timed(make: Any, limit: float, X: Any = X, y: Any = y, truth: Any = truth) -> float:
            return timing.loosest_passing(
                lambda tol: _curve(make(tol=tol).fit(X, y)),
                lambda curve: bool(np.abs(curve - truth).max() <= ACCURACY * np.abs(truth).max()),
                limit,
                (1e-4, 1e-5, 1e-6, 1e-7, 1e-8),
            )[0]

        own = timed(partial(mine, **parameters), 60)
        theirs = timed(partial(kind, max_iter=10**6, **parameters), 0.3 + LARGEST_LEAD * own)
        lead = min(theirs / own, LARGEST_LEAD)
        leads.setdefault(kind.__name__, []).append(lead)
        table.row(kind.__name__, name, table.ms(own), table.ms(theirs), f"{lead:.1f}×")
    for name, found in leads.items():
        print(f"{name}: mean lead {statistics.geometric_mean(found):.1f}×, least {min(found):.1f}×")
