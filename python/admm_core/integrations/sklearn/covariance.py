"""The graphical lasso."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.covariance import EmpiricalCovariance, empirical_covariance
from sklearn.utils.validation import validate_data

from admm_core import models
from admm_core.inputs import scalars
from admm_core.integrations.sklearn.base import ADMM_STEPS, Estimator, run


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
        result = run(problem.solve, self.tol, ADMM_STEPS * self.max_iter, 1e-2)
        self.precision_, self.covariance_ = result.x, np.linalg.inv(result.x)
        self.n_iter_ = result.iterations
        return self
