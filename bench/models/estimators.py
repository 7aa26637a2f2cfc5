"""The estimators: their cost over the models, and cross-validation beside scikit-learn's."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import covariance, linear_model

import admm_core as ac
from admm_core import models
from admm_core.integrations import sklearn as ours
from harness import table
from harness.case import OURS, Case, Race, Verdict, peer
from harness.data import Data
from harness.table import Record
from harness.timing import least_times
from models.fitting import MANY
from models.linear import data_sets, two_classes

SETS = ("boston", "california", "eyedata", "gasoline", "leukemia", "basehock")
ACCURACY = 1e-3  # of the largest error on the curve, and of the least likelihood
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8)  # from the default down
TRUE_TOL = 1e-6  # a gap of 1e-10 on each fold; a smaller one is lost in the rounding of raw data


def overhead(data: Data) -> Iterator[Record]:
    """What `fit` adds to the solve of the model beneath it."""
    added: dict[str, list[float]] = {}
    for _, X, y in data_sets(data, *SETS):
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
            bare, whole = least_times(
                lambda make=make: make().solve(rtol=1e-9),
                partial(estimator.fit, X, target),
                turns=5,
            )
            added.setdefault(kind, []).append(max(whole - bare, 0))
    for kind, times in added.items():
        median, most = table.ms(np.median(times)), table.ms(max(times))
        yield {"Class": f"`{kind}`", "Median ms added": median, "Most": most}


def _curve(fit: Any) -> np.ndarray:
    if hasattr(fit, "cv_results_"):
        return np.array([fit.cv_results_["mean_test_score"][:-1].max()])
    return fit.mse_path_.mean(axis=-1) if hasattr(fit, "mse_path_") else fit.scores_.mean(axis=0)


def _case(name: str, kind: Any, X: Any, y: Any, **parameters: Any) -> Case:
    """Each side gets the loosest tol that gives the true scores, which a tight fit of ours sets."""
    mine = getattr(ours, kind.__name__)

    def scores(make: Any, tol: float, **options: Any) -> np.ndarray:
        return _curve(make(tol=tol, **parameters, **options).fit(X, y))

    truth, unlimited = cache(partial(scores, mine, TRUE_TOL)), partial(scores, kind, max_iter=MANY)

    def judge(curve: np.ndarray) -> Verdict:
        return Verdict(np.abs(curve - truth()).max() <= ACCURACY * np.abs(truth()).max())

    solvers = {
        "scikit-learn": peer("scikit-learn", partial(scores, kind), TOLERANCES),
        "scikit-learn, unlimited iterations": peer("scikit-learn", unlimited, TOLERANCES),
        OURS: peer(OURS, partial(scores, mine), TOLERANCES),
    }
    return Case(f"{kind.__name__}, {name}", solvers, judge, f"`{kind.__name__}`", prepare=truth)


def _cases(data: Data) -> Iterator[Case]:
    for name, X, y in data_sets(data, *SETS):
        shorter = {"eps": 1e-2} if sp.issparse(X) else {}
        yield _case(name, linear_model.LassoCV, X, y, **shorter)
        yield _case(name, linear_model.ElasticNetCV, X, y, **shorter)
        scored = {"scoring": "neg_log_loss", "use_legacy_attributes": False, "l1_ratios": (0,)}
        yield _case(name, linear_model.LogisticRegressionCV, X, two_classes(y), **scored)
        if name.endswith("scaled") and X.shape[1] <= 200:
            yield _case(name, covariance.GraphicalLassoCV, X[:, :50], None)


CROSS_VALIDATION = Race(_cases, limit=5)
