"""The lasso and the elastic net, with their penalties chosen by cross-validation."""

from __future__ import annotations

import functools
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import MultiOutputMixin
from sklearn.model_selection import check_cv

import admm_core as ac
from admm_core import models
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn import splits
from admm_core.integrations.sklearn.base import EVER, IN_PLACE, Regressor, shares
from admm_core.integrations.sklearn.least_squares import require_tasks
from admm_core.integrations.sklearn.paths import enet_path, grid, lasso_path, lasso_problem
from admm_core.integrations.sklearn.running import FOLD, linear_problem, quietly, report, run, steps
from admm_core.regression.fits import Fits
from admm_core.regression.folds import Folds, LassoFolds, Split
from admm_core.regression.linear.problem import LinearProblem


class _AlongPaths(Regressor):
    _passing: ClassVar = {"n_alphas": (EVER, (1, 8))}
    _kinds, _multi_output = IN_PLACE, False

    def _problem(self, X: Any, y: Any, weights: Array) -> tuple[Any, float]:
        """And the factor of its penalties."""
        model = {"intercept": self.fit_intercept, "positive": self.positive}
        return lasso_problem(X, y, weights, ridge=1.0, **model)

    def _folds(self, problem: Any, parts: list[Split]) -> tuple[Folds, Any]:
        """And the function that follows a path on one."""
        return LassoFolds(problem._data.given, parts, ac.Lasso), ac.Lasso._fits

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        if (ratios := np.atleast_1d(getattr(self, "l1_ratio", 1.0))).size == 0:
            raise ValueError("l1_ratio is empty; it must list at least one number")
        metadata = splits.routed(self, "fit", sample_weight, params)
        X, y, weights = self._checked(
            X, y, sample_weight, y_numeric=True, multi_output=self._multi_output
        )
        with self._reading(X):
            problem, factor = self._problem(X, y, weights)
        lam_max = functools.cache(lambda: problem._lam_max(1) / factor)
        grids = np.array([grid(self.alphas, self.n_alphas, self.eps, r, lam_max) for r in ratios])
        parts = splits.folds(check_cv(self.cv), X, y, weights, metadata)
        errors = self._errors(problem, parts, factor * grids, ratios) / (y.size // len(y))
        by_ratio, place = np.unravel_index(errors.mean(axis=0).argmin(), grids.shape)
        self.mse_path_ = np.moveaxis(errors, 0, -1)[0 if len(ratios) == 1 else slice(None)]
        self.alphas_ = grids[0] if len(ratios) == 1 or np.ndim(self.alphas) else grids
        self.alpha_ = float(grids[by_ratio, place])
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = float(ratios[by_ratio])
        lam, ridge = shares(factor * self.alpha_, ratios[by_ratio])
        problem.update(lam=lam, ridge=ridge)
        result = run(problem.solve, self.tol, steps(self.max_iter))
        self._keep(X, result.x.T, result.intercept)
        self.n_iter_ = self._count(result.iterations)
        self.dual_gap_ = result.gap * result.objective / factor
        return self

    def _errors(self, problem: Any, parts: list[Split], grids: Array, ratios: Array) -> Array:
        """By fold, ratio and alpha."""
        folds, along = self._folds(problem, parts)

        def scored(k: int, threads: int) -> tuple[list[Array], list[ac.Result]]:
            def follow(own: Any, scale: float) -> list[Fits]:
                paths = (
                    functools.partial(along, own, *p) for p in map(shares, scale * grids, ratios)
                )
                return [
                    quietly(path, self.tol, steps(self.max_iter), FOLD, threads=threads)
                    for path in paths
                ]

            return folds.errors(k, follow)

        errors, unfinished = zip(*splits.each(scored, range(len(parts)), self.n_jobs), strict=True)
        report((result for results in unfinished for result in results), self.tol)
        return np.array(errors)

    def get_metadata_routing(self) -> Any:
        return splits.router(self)


class LassoCV(_AlongPaths):
    """`Lasso`, with ``alpha`` chosen along a path by cross-validation."""

    path = staticmethod(lasso_path)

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
        n_alphas: Any = None,
    ) -> None:
        self._store_parameters(locals())


class ElasticNetCV(_AlongPaths):
    """`ElasticNet`, with ``alpha`` and one of ``l1_ratio`` chosen by cross-validation."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        n_alphas: Any = None,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: Any = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store_parameters(locals())


class _OfTasks(MultiOutputMixin, _AlongPaths):  # type: ignore[misc]
    _multi_output = True

    def _problem(self, X: Any, y: Any, weights: Array) -> tuple[Any, float]:
        require_tasks(self, y)
        model = {"intercept": self.fit_intercept, "sample_weight": weights}
        return linear_problem(models.multi_task_lasso, X, y, 0.0, **model), weights.sum()

    def _folds(self, problem: Any, parts: list[Split]) -> tuple[Folds, Any]:
        rows, loss, penalty = problem._rows, problem._loss, problem._data
        folds = Folds(
            rows, loss, parts, lambda w: LinearProblem(rows._replace(weights=w), loss, penalty)
        )
        return folds, Fits.of_linear

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


class MultiTaskLassoCV(_OfTasks):
    """`MultiTaskLasso`, with ``alpha`` chosen along a path by cross-validation."""

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        n_alphas: Any = None,
    ) -> None:
        self._store_parameters(locals())


class MultiTaskElasticNetCV(_OfTasks):
    """`MultiTaskElasticNet`, with ``alpha`` and one of ``l1_ratio`` chosen by cross-validation."""

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: Any = 0,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
        n_alphas: Any = None,
    ) -> None:
        self._store_parameters(locals())
