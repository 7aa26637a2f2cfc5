"""Logistic regression."""

from __future__ import annotations

import warnings
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import log_expit, log_softmax, softmax
from sklearn.utils import assert_all_finite

from admm_core import functions as fn
from admm_core import models
from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn.base import (
    ALWAYS,
    EVER,
    Classifier,
    counted,
    is_dask,
    is_unset,
    shares,
)
from admm_core.integrations.sklearn.running import linear_problem, run, steps
from admm_core.regression.linear.problem import LinearProblem, start_at
from admm_core.solving.result import Result
from admm_core.solving.warning import user_level

_MULTI_CLASS = ("auto", "ovr", "multinomial")
_RATIOS = {"l1": 1.0, "l2": 0.0}
CERTAIN = 40.0  # a lead in score that leaves another class a probability below rounding error


def ratio_of(penalty: Any, l1_ratio: Any) -> float:
    if not is_unset(penalty) and penalty not in ("elasticnet", *_RATIOS):
        raise ValueError(f"penalty={penalty!r} is not 'l1', 'l2', 'elasticnet' or None")
    return _RATIOS.get(penalty, 0.0 if l1_ratio is None else l1_ratio)


def penalties(C: float, ratio: float) -> dict[str, float]:
    lam, ridge = shares(0.0 if np.inf == C else 1 / scalars.positive("C", C), ratio)
    return {"lam": lam, "ridge": ridge}


class Limit(NamedTuple):
    """A class without weight has no finite intercept. In the limit the others are fitted alone."""

    labels: Any  # of those others
    outputs: Any  # the rows of ``fit`` that they give; none if one class is left
    fit: Array  # as `packed`, with the other rows in place


def limit_of(labels: Any, weights: Array, count: int, features: int) -> Limit:
    """Boolean labels have one output, and others ``count``."""
    present = np.bincount(labels, weights, count) > 0
    if not present.any():
        raise ValueError("class_weight is zero on every row that has a weight")
    binary, intercepts = labels.dtype == bool, np.where(present, 0.0, -CERTAIN)
    fit = np.zeros((1 if binary else count, features + 1))
    fit[:, -1] = intercepts[1] - intercepts[0] if binary else intercepts
    outputs = np.flatnonzero([True] if binary else present)[: 0 if present.sum() == 1 else None]
    return Limit(
        labels if binary else np.where(present[labels], labels, present.argmax()), outputs, fit
    )


class Logistic(Classifier):
    def _problem(self, X: Any, classes: Any, weights: Array) -> LinearProblem:
        """Boolean classes get the logistic loss, and others the multinomial."""
        model = (
            models.logistic_regression if classes.dtype == bool else models.multinomial_regression
        )
        with self._reading(X):
            return linear_problem(
                model, X, 2 * classes - 1, 0.0, intercept=self.fit_intercept, sample_weight=weights
            )

    def _check_multi_class(self) -> None:
        if not (is_unset(self.multi_class) or self.multi_class in _MULTI_CLASS):
            raise ValueError(f"multi_class={self.multi_class!r} is not one of {_MULTI_CLASS}")

    def _scores(self, X: Any) -> Any:
        """One column for each class."""
        scores = np.asarray(self.decision_function(X))
        if scores.ndim == 2:
            return log_expit(scores) if self.multi_class == "ovr" else scores
        return np.column_stack([-scores * (self.multi_class == "multinomial"), scores])

    def _coded(self, classes: Any) -> Any:
        return classes == 1 if self.classes_.size == 2 else classes

    def predict_proba(self, X: Any) -> Any:
        return softmax(self._scores(X), axis=1)

    def predict_log_proba(self, X: Any) -> Any:
        return log_softmax(self._scores(X), axis=1)


class LogisticRegression(Logistic):
    """``C Σ log(1 + exp(-y (Xw + b))) + l1_ratio ‖w‖₁ + ½ (1 - l1_ratio) ‖w‖²``.

    More than two classes get the multinomial loss.
    ``penalty="l1"``, ``"l2"`` or None overrides ``l1_ratio``. A Dask array is fitted by consensus.
    ``alpha`` is another way to give ``1 / C``.
    """

    _passing: ClassVar = {"multi_class": (EVER, (1, 7)), "alpha": ((1, 10), ALWAYS)}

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
        multi_class: str | None = None,
        alpha: float | None = None,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        self._check_multi_class()
        self._warn_of_ignored(C := self._inverse_strength())
        ratio = ratio_of(self.penalty, self.l1_ratio)
        penalty = penalties(np.inf if self.penalty is None else C, ratio)
        if is_dask(X):
            return self._fit_chunks(counted(X), counted(y), sample_weight, **penalty)
        X, classes, weights, by_class = self._labelled(X, y, sample_weight)
        labellings, count = [self._coded(classes)], self.classes_.size
        if self.multi_class == "ovr" and count > 2:
            labellings = [classes == k for k in range(count)]
        share, costs = self._share(), weights * by_class[classes]
        last, fits, counts = self._last_fit(1 if count == 2 else count, X.shape[1]), [], []
        starts = None if last is None else np.c_[last.x.T, last.intercept] / share
        for k, labels in enumerate(labellings):
            weighed = costs if self.fit_intercept else np.ones(costs.size)
            labels, outputs, fit = limit_of(labels, weighed, count, X.shape[1])
            taken = 0
            if outputs.size == 0:
                assert_all_finite(X, input_name="X")
            else:
                problem = self._problem(X, labels, costs)
                problem.update(lam=penalty["lam"], ridge=share * penalty["ridge"])
                first = fit[outputs] if starts is None else starts[k + outputs]
                start = (
                    start_at(first[:, :-1].T, first[:, -1]) if last or not self.max_iter else None
                )
                result = run(problem.solve, self.tol, steps(self.max_iter), start=start)
                fit[outputs], taken = packed(result), result.iterations
            fits.append(share * fit)
            counts.append(self._count(taken, last))
        joined = np.vstack(fits)
        self._keep(X, joined[:, :-1].copy(), joined[:, -1].copy())
        self.n_iter_ = np.array(counts, np.int32)
        return self

    def _share(self) -> float:
        """Two classes with a vector each: those are opposite, and half of the single one."""
        return 0.5 if self.multi_class == "multinomial" and self.classes_.size == 2 else 1.0

    def _inverse_strength(self) -> float:
        alpha = 1.0 if self.alpha is None else scalars.non_negative("alpha", self.alpha)
        C = 1.0 if is_unset(self.C) else self.C
        if alpha != 1 and C != 1:
            raise ValueError(f"alpha={alpha} and C={C} are both set; one is the other's inverse")
        return C if alpha == 1 else 1 / alpha if alpha else np.inf

    def _warn_of_ignored(self, C: float) -> None:
        """In scikit-learn's first words, by which its users filter."""
        text = ""
        if self.penalty is None and C not in (1, np.inf):
            text = f"Setting penalty=None will ignore the C of {C}"
        elif self.penalty in _RATIOS and self.l1_ratio not in (None, 0, _RATIOS[self.penalty]):
            text = f"Inconsistent values: penalty={self.penalty} with l1_ratio={self.l1_ratio}"
            text += "; penalty wins"
        if text:
            warnings.warn(text, stacklevel=user_level())

    def _fit_chunks(self, X: Any, y: Any, sample_weight: Any, lam: float, ridge: float) -> Self:
        self._find_classes(y)
        if self.classes_.size > 2 or sample_weight is not None or self.class_weight is not None:
            raise ValueError("a Dask array needs two classes, and no sample_weight or class_weight")
        labels = 2.0 * (y == self.classes_[1]) - 1
        penalty = fn.ElasticNet(lam, self._share() * ridge)
        x, intercept, count = self._by_consensus(fn.Logistic, X, labels, penalty, self._share())
        self.coef_, self.intercept_ = x[None], np.array([intercept])
        self.n_iter_ = np.array([count])
        return self


def packed(result: Result) -> Array:
    """A row for each output, with the intercept last."""
    return np.column_stack([np.atleast_2d(result.x.T), np.atleast_1d(result.intercept)])
