"""Penalised least squares. The loss is half the weighted mean of the squared residuals."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np
from sklearn.base import MultiOutputMixin
from sklearn.utils import metadata_routing

from admm_core import functions as fn
from admm_core import models
from admm_core.inputs import scalars
from admm_core.integrations.sklearn.base import (
    IN_PLACE,
    Regressor,
    as_sparse,
    counted,
    is_dask,
    shares,
)
from admm_core.integrations.sklearn.paths import enet_path, lasso_problem
from admm_core.integrations.sklearn.running import linear_problem, run, steps


def require_tasks(estimator: Any, y: Any) -> None:
    if y.ndim == 1:
        single = type(estimator).__name__.removeprefix("MultiTask")
        raise ValueError(f"y must have a column for each task; a vector y is for {single}")


class _Sparse(MultiOutputMixin, Regressor):  # type: ignore[misc]
    _kinds = IN_PLACE

    @property
    def sparse_coef_(self) -> Any:
        return as_sparse(self.coef_)


class _Penalised(_Sparse):
    def _fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any,
        lam: float,
        ridge: float,
        groups: Any = None,
        **model: Any,
    ) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, multi_output=True, y_numeric=True)
        if isinstance(groups, numbers.Integral):
            groups = np.arange(X.shape[1]) // scalars.count("groups", groups, 1)
        targets = y.reshape(len(y), -1).T
        with self._reading(X):
            problem, factor = lasso_problem(
                X, targets[0], weights, intercept=self.fit_intercept, groups=groups, **model
            )
        problem.update(lam=factor * lam, ridge=factor * ridge)
        last = self._last_fit(*(shape := (len(targets), X.shape[1])))
        starts = last.x.reshape(shape[::-1]).T if last else np.zeros(shape)
        fits = run(
            problem._fits_of, self.tol, steps(self.max_iter), responses=targets, starts=starts
        )
        pick: Any = 0 if len(targets) == 1 else slice(None)
        self._keep(
            X, fits.coefficients[pick], fits.intercepts[0] if y.ndim == 1 else fits.intercepts
        )
        self.dual_gap_ = fits.gaps[pick] / factor
        self.n_iter_ = [self._count(count, last) for count in fits.steps][pick]
        return self


class ElasticNet(_Penalised):
    """``1/(2n) ‖y - Xw‖² + alpha l1_ratio ‖w‖₁ + ½ alpha (1 - l1_ratio) ‖w‖²``.

    A Dask array is fitted by consensus, on the current client.
    """

    __metadata_request__fit = {"check_input": metadata_routing.UNUSED}  # noqa: RUF012
    path = staticmethod(enet_path)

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
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        lam, ridge = shares(scalars.non_negative("alpha", self.alpha), self.l1_ratio)
        if not is_dask(X):
            return self._fit(X, y, sample_weight, lam, ridge, positive=self.positive)
        if sample_weight is not None:
            raise ValueError("sample_weight cannot be used with a Dask array")
        X, y = counted(X), counted(y)
        penalty = X.shape[0] * fn.ElasticNet(lam, ridge)
        penalty += fn.NonNegative() if self.positive else fn.Zero()
        self.coef_, self.intercept_, self.n_iter_ = self._by_consensus(
            fn.LeastSquares, X, y, penalty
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
        self._store_parameters(locals())
        self.l1_ratio = 1.0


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
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        alpha = scalars.non_negative("alpha", self.alpha)
        return self._fit(X, y, sample_weight, alpha, 0.0, self.groups, weights=self.weights)


class MultiTaskElasticNet(_Sparse):
    """`ElasticNet` for a matrix y, with the norm of each feature's coefficients for ``|w|``."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights = self._checked(X, y, sample_weight, multi_output=True, y_numeric=True)
        require_tasks(self, y)
        total = weights.sum()
        lam, ridge = shares(total * scalars.non_negative("alpha", self.alpha), self.l1_ratio)
        with self._reading(X):
            problem = linear_problem(
                models.multi_task_lasso,
                X,
                y,
                lam,
                ridge=ridge,
                intercept=self.fit_intercept,
                sample_weight=weights,
            )
        last = self._last_fit(y.shape[1], X.shape[1])
        result = run(problem.solve, self.tol, steps(self.max_iter), start=last)
        self._keep(X, result.x.T, result.intercept)
        self.dual_gap_ = result.gap * result.objective / total
        self.eps_ = self.tol * float(np.square(y - self.fit_intercept * y.mean(axis=0)).sum())
        self.n_iter_ = self._count(result.iterations, last)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


class MultiTaskLasso(MultiTaskElasticNet):
    """``1/(2n) ‖Y - XW‖² + alpha Σ ‖W[feature]‖₂``."""

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store_parameters(locals())
        self.l1_ratio = 1.0
