"""The estimators on `admm_core.models`."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.covariance import EmpiricalCovariance, empirical_covariance
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from admm_core import functions as fn
from admm_core import models
from admm_core.inputs import scalars
from admm_core.integrations.sklearn_base import (
    Estimator,
    LinearModel,
    is_dask,
    row_weights,
    run,
    shares,
)
from admm_core.models.multinomial import multinomial_regression

_RATIOS = {"l1": 1.0, "l2": 0.0}
_ADMM_STEPS = 100  # ours are far cheaper than an iteration that scikit-learn's max_iter counts


class QuantileRegressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    """The mean pinball loss, plus ``alpha ‖w‖₁``."""

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Any = None,
    ) -> None:
        self.quantile, self.alpha, self.fit_intercept = quantile, alpha, fit_intercept
        self.solver, self.solver_options = solver, solver_options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y = validate_data(self, X, y, accept_sparse=("csc", "csr", "coo"), y_numeric=True)
        weights = row_weights(sample_weight, X.shape[0])
        lam = scalars.non_negative("alpha", self.alpha) * weights.sum()
        problem = models.quantile_regression(
            X, y, self.quantile, lam, intercept=self.fit_intercept, sample_weight=weights
        )
        result = run(problem.solve, 1e-4, None, 1e-4)
        self.coef_, self.intercept_, self.n_iter_ = (
            result.x,
            result.intercept,
            max(result.iterations, 1),
        )
        return self

    def predict(self, X: Any) -> Any:
        return self._linear(X)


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
        self.max_iter, self.verbose, self.warm_start, self.n_jobs = (
            max_iter,
            verbose,
            warm_start,
            n_jobs,
        )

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
        if binary:
            problem = models.logistic_regression(
                X,
                2 * classes - 1,
                lam,
                ridge=ridge,
                intercept=self.fit_intercept,
                sample_weight=weights,
            )
        else:
            problem = multinomial_regression(X, classes, lam, ridge, self.fit_intercept, weights)
        result = run(problem.solve, self.tol, _ADMM_STEPS * self.max_iter)
        return result.x, result.intercept if binary else result.z, result.iterations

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


class GraphicalLasso(Estimator, EmpiricalCovariance):  # type: ignore[misc]
    """A sparse inverse covariance, with the penalty ``alpha`` off the diagonal."""

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        mode: str = "cd",
        covariance: str | None = None,
        tol: float = 1e-4,
        enet_tol: float = 1e-4,
        max_iter: int = 100,
        verbose: bool = False,
        eps: float = 0.0,
        assume_centered: bool = False,
    ) -> None:
        super().__init__(assume_centered=assume_centered)
        self.alpha, self.mode, self.covariance, self.tol = alpha, mode, covariance, tol
        self.enet_tol, self.max_iter, self.verbose, self.eps = enet_tol, max_iter, verbose, eps

    def fit(self, X: Any, y: Any = None) -> Self:
        if self.covariance not in (None, "precomputed"):
            raise ValueError(f"covariance={self.covariance!r} is not None or 'precomputed'")
        X = validate_data(self, X, ensure_min_features=2, ensure_min_samples=2, dtype=np.float64)
        S = X if self.covariance else empirical_covariance(X, assume_centered=self.assume_centered)
        self.location_ = (
            np.zeros(X.shape[1]) if self.covariance or self.assume_centered else X.mean(axis=0)
        )
        problem = models.graphical_lasso(S, scalars.non_negative("alpha", self.alpha))
        result = run(problem.solve, self.tol, _ADMM_STEPS * self.max_iter, 1e-2)
        self.precision_, self.covariance_, self.n_iter_ = (
            result.x,
            np.linalg.inv(result.x),
            result.iterations,
        )
        return self
