"""The lasso and the elastic net, with their penalties chosen by cross-validation."""

from __future__ import annotations

import functools
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import check_cv

import admm_core as ac
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn import splits
from admm_core.integrations.sklearn.base import EVER, Regressor, shares
from admm_core.integrations.sklearn.paths import enet_path, grid, lasso_path, lasso_problem
from admm_core.integrations.sklearn.running import FOLD, quietly, report, run, steps
from admm_core.regression.folds import SharedFolds


class _AlongPaths(Regressor):
    _passing: ClassVar = {"n_alphas": (EVER, (1, 8))}

    def _choose(
        self, X: Any, y: Any, sample_weight: Any, ratios: Any, params: dict[str, Any]
    ) -> float:
        """Fit, and return the best of ``ratios``."""
        if len(ratios) == 0:
            raise ValueError("l1_ratio is empty; it must list at least one number")
        metadata = splits.routed(self, "fit", sample_weight, params)
        given, y, weights = self._checked(X, y, sample_weight, y_numeric=True)
        X = given.astype(np.float64, copy=False)
        model = {"intercept": self.fit_intercept, "positive": self.positive}
        with self._reading(X):
            problem, factor = lasso_problem(X, y, weights, **model)
        lam_max = functools.cache(lambda: problem.lam_max() / factor)
        grids = np.array([grid(self.alphas, self.n_alphas, self.eps, r, lam_max) for r in ratios])
        penalties = [shares(alphas, ratio) for alphas, ratio in zip(grids, ratios, strict=True)]
        folds = splits.folds(check_cv(self.cv), X, y, weights, metadata)
        shared = None
        if SharedFolds.suit(X, folds):
            shared = SharedFolds(X, y, weights, [test for _, test in folds], self.fit_intercept)

        def scored(k: int, threads: int) -> tuple[list[Array], list[ac.Result]]:
            (train, test), training = folds[k], shared and shared.training(k)
            if training:
                own, scale = ac.Lasso(training.A, training.b, 0.0, positive=self.positive), 1.0
            else:
                own, scale = lasso_problem(_rows(X, train), y[train], weights[train], **model)
            errors, results = [], []
            for lams, ridges in penalties:
                path = {"lams": scale * lams, "ridges": scale * ridges, "threads": threads}
                fits = quietly(own._fits, self.tol, steps(self.max_iter), FOLD, **path)
                results += [result for result in fits.results if result.status != "solved"]
                if shared and training:
                    errors.append(shared.errors(k, training, fits.coefficients))
                else:
                    residuals = X[test] @ fits.coefficients.T + fits.intercepts - y[test, None]
                    errors.append(weights[test] @ residuals**2 / weights[test].sum())
            return errors, results

        errors, unfinished = zip(*splits.each(scored, range(len(folds)), self.n_jobs), strict=True)
        report((result for results in unfinished for result in results), self.tol)
        by_ratio, place = np.unravel_index(np.mean(errors, axis=0).argmin(), grids.shape)
        self.mse_path_ = np.moveaxis(np.array(errors), 0, -1)[
            0 if len(ratios) == 1 else slice(None)
        ]
        self.alphas_ = grids[0] if len(ratios) == 1 or np.ndim(self.alphas) else grids
        self.alpha_ = float(grids[by_ratio, place])
        lam, ridge = shares(factor * self.alpha_, ratios[by_ratio])
        problem.update(lam=lam, ridge=ridge)
        result = run(problem.solve, self.tol, steps(self.max_iter))
        self._keep(given, result.x, result.intercept)
        self.n_iter_ = self._count(result.iterations)
        self.dual_gap_ = result.gap * result.objective / factor
        return float(ratios[by_ratio])

    def get_metadata_routing(self) -> Any:
        return splits.router(self)


def _rows(X: Any, rows: Any) -> Any:
    """In the order in which the engine reads columns fastest."""
    return X.T.take(rows, axis=1).T if isinstance(X, np.ndarray) else X[rows]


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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        self._choose(X, y, sample_weight, [1.0], params)
        return self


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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        self.l1_ratio_ = self._choose(X, y, sample_weight, np.atleast_1d(self.l1_ratio), params)
        return self
