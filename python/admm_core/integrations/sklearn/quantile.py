"""Quantile regression."""

from __future__ import annotations

from typing import Any, Self

from sklearn.base import RegressorMixin
from sklearn.utils.validation import validate_data

from admm_core import models
from admm_core.inputs import scalars
from admm_core.integrations.sklearn.base import LinearModel, row_weights, run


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
        self.coef_, self.intercept_ = result.x, result.intercept
        self.n_iter_ = max(result.iterations, 1)
        return self

    def predict(self, X: Any) -> Any:
        return self._linear(X)
