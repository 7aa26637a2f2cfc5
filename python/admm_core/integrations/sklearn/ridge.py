"""Ridge regression. Its loss is the weighted sum of the squared residuals."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV
from sklearn.utils import assert_all_finite
from sklearn.utils.metadata_routing import MethodMapping

from admm_core import models
from admm_core.inputs import dense
from admm_core.integrations.sklearn import splits
from admm_core.integrations.sklearn.base import Regressor
from admm_core.integrations.sklearn.paths import lasso_problem
from admm_core.integrations.sklearn.running import linear_problem, run, steps
from admm_core.regression.leave_one_out import LeaveOneOut

_EXACT = 1e-8  # rtol over tol: scikit-learn's default solver is direct


class _Ridge(MultiOutputMixin, Regressor):  # type: ignore[misc]
    def _keep_targets(self, X: Any, y: Any, x: Any, intercepts: Any) -> None:
        """``x`` has a column for each target."""
        intercept = intercepts if y.ndim == 2 and self.fit_intercept else intercepts[0]
        self._keep(X, x.T if x.shape[1] > 1 else x[:, 0], intercept)


class Ridge(_Ridge):
    """``‖y - Xw‖² + alpha ‖w‖²``, where ``alpha`` is a number, or one for each target."""

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        solver: str = "auto",
        positive: bool = False,
        random_state: Any = None,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, multi_output=True, y_numeric=True)
        targets, alphas = (
            y.reshape(len(y), -1),
            dense.non_negative_vector("alpha", np.ravel(self.alpha)),
        )
        if alphas.size not in (1, count := targets.shape[1]):
            raise ValueError(f"alpha has {alphas.size} entries, and y has {count} target(s)")
        x, intercepts = np.empty((X.shape[1], count)), np.empty(count)
        self.n_iter_, self.solver_ = np.empty(count, np.int32), self.solver
        for alpha in np.unique(alphas):
            own = np.broadcast_to(alphas == alpha, count)
            with self._reading(X):
                x[:, own], intercepts[own], taken = self._solve(X, targets[:, own], weights, alpha)
            self.n_iter_[own] = np.clip(taken, 1, self.max_iter)
        self._keep_targets(X, y, x, intercepts)
        return self

    def _solve(self, X: Any, targets: Any, weights: Any, alpha: float) -> tuple[Any, Any, Any]:
        """Tall data shares one factor of XᵀX among the targets, and wide data one of XXᵀ."""
        model: dict[str, Any] = {"intercept": self.fit_intercept, "positive": self.positive}
        limits = self.tol, None if self.max_iter is None else steps(self.max_iter), _EXACT
        if X.shape[0] < X.shape[1] and alpha == 0 and not self.positive:  # of many, the least norm
            assert_all_finite(X)
            fits = LeaveOneOut(X.astype(np.float64), targets, weights, bool(self.fit_intercept))
            return *fits.fit(np.zeros(1)), 1
        if X.shape[0] < X.shape[1]:
            model |= {"ridge": alpha, "sample_weight": weights}
            result = run(
                linear_problem(models.multi_task_lasso, X, targets, 0, **model).solve, *limits
            )
            return result.x, result.intercept, result.iterations
        problem, factor = lasso_problem(X, targets[:, 0], weights, **model)
        problem.update(ridge=alpha * factor / weights.sum())
        starts = np.zeros((targets.shape[1], X.shape[1]))
        found = run(problem._fits_of, *limits, responses=targets.T, starts=starts)
        return found.coefficients.T, found.intercepts, found.steps


class _Predicted(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Lets a scorer judge predictions that have been made."""

    def predict(self, predictions: Any) -> Any:
        return predictions


class RidgeCV(_Ridge):
    """`Ridge`, with one of ``alphas`` chosen by cross-validation.

    Without ``cv`` each row is left out in turn, which costs about as much as a few fits.
    """

    def __init__(
        self,
        alphas: Any = (0.1, 1.0, 10.0),
        *,
        fit_intercept: bool = True,
        scoring: Any = None,
        cv: Any = None,
        gcv_mode: str | None = None,
        store_cv_results: bool = False,
        alpha_per_target: bool = False,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        metadata = splits.routed(self, "fit", sample_weight, params)
        X, y, weights = self._checked(X, y, sample_weight, multi_output=True, y_numeric=True)
        assert_all_finite(X, estimator_name=type(self).__name__, input_name="X")
        if (alphas := dense.non_negative_vector("alphas", np.ravel(self.alphas))).size == 0:
            raise ValueError("alphas is empty; it must list at least one number")
        weighted = {} if sample_weight is None else {"sample_weight": weights}
        if self.cv is None:
            dense.require_all("alphas", alphas, alphas > 0, "above 0, unless cv is given")
            self._leave_one_out(
                X, y, weights, alphas, metadata["scorer"]["score"] if metadata else weighted
            )
            return self
        if self.store_cv_results or self.alpha_per_target:
            raise ValueError("store_cv_results=True and alpha_per_target=True need cv=None")
        ridge = Ridge(fit_intercept=self.fit_intercept)
        ridge = ridge.set_fit_request(sample_weight=True) if metadata else ridge
        search = GridSearchCV(ridge, {"alpha": alphas}, cv=self.cv, scoring=self._scorer())
        best = search.fit(X, y, **weighted, **params).best_estimator_
        self.alpha_, self.best_score_ = best.alpha, search.best_score_
        self.coef_, self.intercept_ = best.coef_, best.intercept_
        return self

    def _leave_one_out(self, X: Any, y: Any, weights: Any, alphas: Any, for_scorer: Any) -> None:
        targets = y.reshape(len(y), -1).astype(np.float64)
        fits = LeaveOneOut(
            X.astype(np.float64, copy=False), targets, weights, bool(self.fit_intercept)
        )
        residuals = np.stack([fits.residuals(alpha) for alpha in alphas], axis=2)
        apart = self.alpha_per_target and targets.shape[1] > 1
        if self.scoring is None:
            table = residuals**2
            scores = -table.mean(axis=0) if apart else -table.mean(axis=(0, 1))[None]
        else:  # a row without weight has no say, so any prediction will do
            roots, scorer = np.sqrt(weights + (weights == 0)), self._scorer()
            table = targets[..., None] - residuals / roots[:, None, None]
            picks = range(targets.shape[1]) if apart or y.ndim == 1 else [slice(None)]
            scores = np.array(
                [
                    [
                        scorer(_Predicted(), guess[:, k], targets[:, k], **for_scorer)
                        for guess in np.moveaxis(table, 2, 0)
                    ]
                    for k in picks
                ]
            )
        best, pick = alphas[scores.argmax(axis=1)], slice(None) if apart else 0
        self.alpha_, self.best_score_ = best[pick], scores.max(axis=1)[pick]
        if self.store_cv_results:
            self.cv_results_ = table.reshape(*y.shape, -1).astype(X.dtype)
        self._keep_targets(X, y, *fits.fit(best))

    def _scorer(self) -> Any:
        scorer = check_scoring(self, "r2" if self.scoring is None else self.scoring)
        routes = splits.routes() and self.scoring is None
        return scorer.set_score_request(sample_weight=True) if routes else scorer

    def get_metadata_routing(self) -> Any:
        mapping = MethodMapping().add(caller="fit", callee="score")
        return splits.router(self).add(scorer=self._scorer(), method_mapping=mapping)
