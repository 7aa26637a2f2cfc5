"""Logistic regression."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from admm_core import functions as fn
from admm_core import models
from admm_core.inputs import scalars
from admm_core.integrations.sklearn.base import (
    ADMM_STEPS,
    LinearModel,
    is_dask,
    row_weights,
    run,
    shares,
)

_RATIOS = {"l1": 1.0, "l2": 0.0}


class LogisticRegression(ClassifierMixin, LinearModel):  # type: ignore[misc]
    """``C Σ log(1 + exp(-y (Xw + b))) + l1_ratio ‖w‖₁ + ½ (1 - l1_ratio) ‖w‖²``.

    More than two classes get the multinomial loss.
    ``penalty="l1"``, ``"l2"`` or None overrides ``l1_ratio``. A Dask array is fitted by consensus.
    """

    def __init__(
        self,
        penalty: str | None = "elasticnet",
        *,
        C: float = 1.0,
        l1_ratio: float = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int = 100,
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty, self.C, self.l1_ratio, self.dual, self.tol = penalty, C, l1_ratio, dual, tol
        self.fit_intercept, self.intercept_scaling = fit_intercept, intercept_scaling
        self.class_weight, self.random_state, self.solver = class_weight, random_state, solver
        self.max_iter, self.verbose = max_iter, verbose
        self.warm_start, self.n_jobs = warm_start, n_jobs

    def _penalties(self) -> tuple[float, float]:
        if self.penalty is None or np.inf == self.C:
            return 0.0, 0.0
        if self.penalty not in ("elasticnet", *_RATIOS):
            raise ValueError(f"penalty={self.penalty!r} is not 'l1', 'l2', 'elasticnet' or None")
        return shares(1 / scalars.positive("C", self.C), _RATIOS.get(self.penalty, self.l1_ratio))

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        lam, ridge = self._penalties()
        if not is_dask(X):
            X, y = validate_data(self, X, y, accept_sparse=("csc", "csr"))
            check_classification_targets(y)
        self.classes_ = np.asarray(np.unique(y))
        if self.classes_.size < 2:
            raise ValueError("y has only 1 class; it needs two")
        if not is_dask(X):
            x, intercept, count = self._locally(X, y, sample_weight, lam, ridge)
        elif self.classes_.size > 2 or sample_weight is not None or self.class_weight is not None:
            raise ValueError("a Dask array needs two classes, and no sample_weight or class_weight")
        else:
            labels = 2.0 * (y == self.classes_[1]) - 1
            x, intercept, count = self._by_consensus(fn.Logistic, X, labels, lam, ridge)
        self.coef_, self.intercept_ = np.atleast_2d(x), np.atleast_1d(intercept)
        self.n_iter_ = np.array([count])
        return self

    def _locally(
        self, X: Any, y: Any, sample_weight: Any, lam: float, ridge: float
    ) -> tuple[Any, Any, int]:
        classes, weights = np.searchsorted(self.classes_, y), row_weights(sample_weight, X.shape[0])
        by_class = compute_class_weight(
            self.class_weight, classes=self.classes_, y=y, sample_weight=weights
        )
        weights, binary = weights * by_class[classes], self.classes_.size == 2
        if np.unique(classes[weights > 0]).size < 2:
            raise ValueError("only 1 class has a weight; it needs two")
        make: Any = models.logistic_regression if binary else models.multinomial_regression
        problem = make(
            X,
            2 * classes - 1,
            lam,
            ridge=ridge,
            intercept=self.fit_intercept,
            sample_weight=weights,
        )
        result = run(problem.solve, self.tol, ADMM_STEPS * self.max_iter)
        return result.x.T, result.intercept, result.iterations

    def decision_function(self, X: Any) -> Any:
        scores = self._linear(X)
        return scores[:, 0] if self.classes_.size == 2 else scores

    def _scores(self, X: Any) -> Any:
        """One column for each class."""
        scores = np.asarray(self.decision_function(X))
        return np.column_stack([np.zeros_like(scores), scores]) if scores.ndim == 1 else scores

    def predict(self, X: Any) -> Any:
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any) -> Any:
        return softmax(self._scores(X), axis=1)

    def predict_log_proba(self, X: Any) -> Any:
        return log_softmax(self._scores(X), axis=1)
