"""The estimators on `Lasso`. Their loss is half the weighted mean of the squared residuals."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import validate_data

import admm_core as ac
from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn.base import LinearModel, is_dask, row_weights, run, shares


class _Regressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    def _checked(self, X: Any, y: Any, sample_weight: Any, several: bool) -> tuple[Any, Any, Array]:
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse=("csc", "csr"),
            dtype=np.float64,
            multi_output=several,
            y_numeric=True,
        )
        weights = row_weights(sample_weight, X.shape[0])
        return X, y if isinstance(y, np.ndarray) else y.toarray(), weights

    def predict(self, X: Any) -> Any:
        return self._linear(X)


def _problem(X: Any, y: Any, weights: Array, /, **model: Any) -> tuple[ac.Lasso, float]:
    """The problem, and the factor of its penalties. Equal weights need no weighted copy."""
    if (weights == weights[0]).all():
        return ac.Lasso(X, y, 0.0, **model), float(weights.size)
    return ac.Lasso(X, y, 0.0, sample_weight=weights / weights.sum(), **model), 1.0


class _Penalised(MultiOutputMixin, _Regressor):  # type: ignore[misc]
    def _fit(
        self, X: Any, y: Any, sample_weight: Any, lam: float, ridge: float, **model: Any
    ) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, several=True)
        targets = y.reshape(len(y), -1).T
        problem, factor = _problem(X, targets[0], weights, intercept=self.fit_intercept, **model)
        problem.update(lam=factor * lam, ridge=factor * ridge)
        starts = np.atleast_2d(self.coef_) if self.warm_start and hasattr(self, "coef_") else None
        results = []
        for k, target in enumerate(targets):
            if k:
                problem.update(b=target)
            start = (
                starts[k]
                if starts is not None and starts.shape == (len(targets), X.shape[1])
                else None
            )
            results.append(run(problem.solve, self.tol, self.max_iter, start=start))
        pick: Any = 0 if len(results) == 1 else slice(None)
        self.coef_ = np.array([r.x for r in results])[pick]
        self.intercept_ = np.array([r.intercept for r in results])[
            0 if y.ndim == 1 else slice(None)
        ]
        self.dual_gap_ = np.array([r.gap * r.objective / factor for r in results])[pick]
        self.n_iter_ = [max(r.iterations, 1) for r in results][pick]
        return self

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(np.atleast_2d(self.coef_))


class ElasticNet(_Penalised):
    """``1/(2n) ‖y - Xw‖² + alpha l1_ratio ‖w‖₁ + ½ alpha (1 - l1_ratio) ‖w‖²``.

    A Dask array is fitted by consensus, on the current client.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.l1_ratio, self.fit_intercept = alpha, l1_ratio, fit_intercept
        self.precompute, self.max_iter, self.copy_X, self.tol = precompute, max_iter, copy_X, tol
        self.warm_start, self.positive = warm_start, positive
        self.random_state, self.selection = random_state, selection

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        lam, ridge = shares(scalars.non_negative("alpha", self.alpha), self.l1_ratio)
        if not is_dask(X):
            return self._fit(X, y, sample_weight, lam, ridge, positive=self.positive)
        if sample_weight is not None:
            raise ValueError("sample_weight cannot be used with a Dask array")
        rows = X.shape[0]
        self.coef_, self.intercept_, self.n_iter_ = self._by_consensus(
            fn.LeastSquares, X, y, rows * lam, rows * ridge, self.positive
        )
        return self


class Lasso(ElasticNet):
    """``1/(2n) ‖y - Xw‖² + alpha ‖w‖₁``."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        super().__init__(
            alpha,
            l1_ratio=1.0,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            copy_X=copy_X,
            tol=tol,
            warm_start=warm_start,
            positive=positive,
            random_state=random_state,
            selection=selection,
        )


class GroupLasso(_Penalised):
    """``1/(2n) ‖y - Xw‖² + alpha Σ weights[g] ‖w[group g]‖₂``.

    ``groups`` is a label for each feature, a list of lists of features, or a common group size.
    """

    def __init__(
        self,
        groups: Any = 1,
        alpha: float = 1.0,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 100_000,
        tol: float = 1e-4,
        warm_start: bool = False,
    ) -> None:
        self.groups, self.alpha, self.weights = groups, alpha, weights
        self.fit_intercept, self.max_iter = fit_intercept, max_iter
        self.tol, self.warm_start = tol, warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        groups = self.groups
        if isinstance(groups, numbers.Integral):
            self._checked(X, y, sample_weight, several=True)
            groups = np.arange(self.n_features_in_) // scalars.count("groups", groups, 1)
        alpha = scalars.non_negative("alpha", self.alpha)
        return self._fit(X, y, sample_weight, alpha, 0.0, groups=groups, weights=self.weights)


class LassoCV(_Regressor):
    """`Lasso`, with ``alpha`` chosen along a path by cross-validation."""

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.eps, self.alphas, self.fit_intercept = eps, alphas, fit_intercept
        self.precompute, self.max_iter, self.tol, self.copy_X = precompute, max_iter, tol, copy_X
        self.cv, self.verbose, self.n_jobs, self.positive = cv, verbose, n_jobs, positive
        self.random_state, self.selection = random_state, selection

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, several=False)
        problem, factor = self._on(X, y, weights)
        if isinstance(self.alphas, numbers.Integral):
            top = max(problem.lam_max() / factor, np.finfo(float).resolution)
            self.alphas_ = top * np.geomspace(
                1, scalars.positive("eps", self.eps), scalars.count("alphas", self.alphas, 1)
            )
        else:
            self.alphas_ = np.sort(dense.non_negative_vector("alphas", self.alphas))[::-1]
        folds = Parallel(self.n_jobs, prefer="threads")(
            delayed(self._errors)(X, y, weights, *fold) for fold in check_cv(self.cv).split(X, y)
        )
        self.mse_path_ = np.transpose(folds)
        self.alpha_ = float(self.alphas_[self.mse_path_.mean(axis=1).argmin()])
        problem.update(lam=factor * self.alpha_)
        result = run(problem.solve, self.tol, self.max_iter)
        self.coef_, self.intercept_ = result.x, result.intercept
        self.n_iter_ = max(result.iterations, 1)
        self.dual_gap_ = result.gap * result.objective / factor
        return self

    def _on(self, X: Any, y: Any, weights: Array) -> tuple[ac.Lasso, float]:
        return _problem(X, y, weights, intercept=self.fit_intercept, positive=self.positive)

    def _errors(self, X: Any, y: Any, weights: Array, train: Any, test: Any) -> Any:
        problem, factor = self._on(X[train], y[train], weights[train])
        path = run(problem.path, self.tol, self.max_iter, 1e-2, lams=factor * self.alphas_)
        residuals = X[test] @ path.coefficients.T + [r.intercept for r in path] - y[test, None]
        return np.average(residuals**2, axis=0, weights=weights[test])
