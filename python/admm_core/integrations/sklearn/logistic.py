"""Logistic regression."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy.special import log_softmax, softmax

from admm_core import functions as fn
from admm_core import models
from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn.base import Classifier, is_dask, is_unset, shares
from admm_core.integrations.sklearn.running import linear_problem, run, steps
from admm_core.regression.linear.problem import LinearProblem

_RATIOS = {"l1": 1.0, "l2": 0.0}


def ratio_of(penalty: Any, l1_ratio: Any) -> float:
    if not is_unset(penalty) and penalty not in ("elasticnet", *_RATIOS):
        raise ValueError(f"penalty={penalty!r} is not 'l1', 'l2', 'elasticnet' or None")
    return _RATIOS.get(penalty, 0.0 if l1_ratio is None else l1_ratio)


def penalties(C: float, ratio: float) -> dict[str, float]:
    lam, ridge = shares(0.0 if np.inf == C else 1 / scalars.positive("C", C), ratio)
    return {"lam": lam, "ridge": ridge}


class Logistic(Classifier):
    def _problem(self, X: Any, classes: Any, weights: Array) -> LinearProblem:
        if self.multi_class == "ovr" and self.classes_.size > 2:
            raise ValueError("for multi_class='ovr', wrap the estimator in OneVsRestClassifier")
        if np.count_nonzero(np.bincount(classes, weights)) < 2:
            raise ValueError("only 1 class has a weight; it needs two")
        model = (
            models.logistic_regression if self.classes_.size == 2 else models.multinomial_regression
        )
        with self._reading(X):
            return linear_problem(
                model, X, 2 * classes - 1, 0.0, intercept=self.fit_intercept, sample_weight=weights
            )

    def _scores(self, X: Any) -> Any:
        """One column for each class."""
        scores = np.asarray(self.decision_function(X))
        return np.column_stack([np.zeros_like(scores), scores]) if scores.ndim == 1 else scores

    def predict_proba(self, X: Any) -> Any:
        return softmax(self._scores(X), axis=1)

    def predict_log_proba(self, X: Any) -> Any:
        return log_softmax(self._scores(X), axis=1)


class LogisticRegression(Logistic):
    """``C Σ log(1 + exp(-y (Xw + b))) + l1_ratio ‖w‖₁ + ½ (1 - l1_ratio) ‖w‖²``.

    More than two classes get the multinomial loss.
    ``penalty="l1"``, ``"l2"`` or None overrides ``l1_ratio``. A Dask array is fitted by consensus.
    """

    def __init__(
        self,
        penalty: str | None = "elasticnet",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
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
        multi_class: str = "deprecated",
    ) -> None:
        self.penalty, self.C, self.l1_ratio, self.dual, self.tol = penalty, C, l1_ratio, dual, tol
        self.fit_intercept, self.intercept_scaling = fit_intercept, intercept_scaling
        self.class_weight, self.random_state, self.solver = class_weight, random_state, solver
        self.max_iter, self.verbose = max_iter, verbose
        self.warm_start, self.n_jobs, self.multi_class = warm_start, n_jobs, multi_class

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        C = np.inf if self.penalty is None else self.C
        penalty = penalties(C, ratio_of(self.penalty, self.l1_ratio))
        if is_dask(X):
            return self._fit_chunks(X, y, sample_weight, **penalty)
        X, classes, weights, by_class = self._labelled(X, y, sample_weight)
        problem = self._problem(X, classes, weights * by_class[classes])
        problem.update(**penalty)
        last = self._last_fit(1 if self.classes_.size == 2 else self.classes_.size, X.shape[1])
        result = run(problem.solve, self.tol, steps(self.max_iter), start=last)
        self._keep(X, np.atleast_2d(result.x.T), np.atleast_1d(result.intercept))
        self.n_iter_ = np.array([self._count(result.iterations, last)], np.int32)
        return self

    def _fit_chunks(self, X: Any, y: Any, sample_weight: Any, lam: float, ridge: float) -> Self:
        self._find_classes(y)
        if self.classes_.size > 2 or sample_weight is not None or self.class_weight is not None:
            raise ValueError("a Dask array needs two classes, and no sample_weight or class_weight")
        labels = 2.0 * (y == self.classes_[1]) - 1
        x, intercept, count = self._by_consensus(fn.Logistic, X, labels, lam, ridge)
        self.coef_, self.intercept_, self.n_iter_ = (
            x[None],
            np.array([intercept]),
            np.array([count]),
        )
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"multi_class": "deprecated"} | state)  # format 1 lacks it
