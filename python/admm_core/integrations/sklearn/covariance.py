"""The graphical lasso."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag
from sklearn.covariance import EmpiricalCovariance, empirical_covariance, log_likelihood
from sklearn.model_selection import check_cv
from sklearn.utils import check_scalar
from sklearn.utils.validation import validate_data

from admm_core import models
from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn import splits
from admm_core.integrations.sklearn.base import Estimator
from admm_core.integrations.sklearn.running import SPLIT, quietly, run, steps

_SPAN = 0.01  # of a grid of alphas: the last over the first
_SMALL = 60  # up to so many features, setting a fit up costs more than solving it
_SCORED = 0.1  # rtol over tol, for a fit that is only scored


class _SparsePrecision(Estimator, EmpiricalCovariance):  # type: ignore[misc]
    def _covariance_of(self, X: Any, precomputed: bool = False) -> tuple[Array, Array]:
        X = validate_data(self, X, ensure_min_features=2, ensure_min_samples=2, dtype=np.float64)
        self.location_ = (
            np.zeros(X.shape[1]) if precomputed or self.assume_centered else X.mean(axis=0)
        )
        return X, X if precomputed else empirical_covariance(
            X, assume_centered=self.assume_centered
        )

    def _fit(self, S: Array, alpha: float) -> Self:
        result = run(
            models.graphical_lasso(S, alpha).solve, self.tol, steps(self.max_iter or 1), SPLIT
        )
        self.precision_, self.covariance_ = result.x, np.linalg.inv(result.x)
        objectives, gaps = result.history["objective"], result.history["gap"]
        costs = objectives + 2 * len(S) * np.log(2 * np.pi), gaps * np.maximum(abs(objectives), 1)
        self.costs_ = [pair for pair in zip(*costs, strict=True) if np.isfinite(pair).all()]
        self.n_iter_ = min(result.iterations, self.max_iter)
        return self


class GraphicalLasso(_SparsePrecision):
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
        super().__init__()
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any = None) -> Self:
        if self.covariance not in (None, "precomputed"):
            raise ValueError(f"covariance={self.covariance!r} is not None or 'precomputed'")
        alpha = scalars.non_negative("alpha", self.alpha)
        return self._fit(self._covariance_of(X, bool(self.covariance))[1], alpha)


class GraphicalLassoCV(_SparsePrecision):
    """`GraphicalLasso`, with ``alpha`` chosen by the likelihood on held-out rows.

    If ``alphas`` is a count, ``n_refinements`` grids of that size close in on the best.
    """

    def __init__(
        self,
        *,
        alphas: Any = 4,
        n_refinements: int = 4,
        cv: Any = None,
        tol: float = 1e-4,
        enet_tol: float = 1e-4,
        max_iter: int = 100,
        mode: str = "cd",
        n_jobs: int | None = None,
        verbose: bool = False,
        eps: float = 0.0,
        assume_centered: bool = False,
    ) -> None:
        super().__init__()
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        metadata = splits.routed(self, "fit", None, params)
        X, S = self._covariance_of(X)
        folds = splits.folds(check_cv(self.cv), X, y, None, metadata)
        for k, (train, _) in enumerate(folds):
            for j in np.flatnonzero(np.ptp(X[train], axis=0) == 0):
                raise ValueError(f"feature {j} is constant on the training set of fold {k}")
        batches = [folds] if X.shape[1] <= _SMALL else [[fold] for fold in folds]
        trials = [_Trial(X, batch, self.tol, steps(self.max_iter or 1)) for batch in batches]
        alphas, rounds = self._first_grid(S)
        tried, scores = np.empty(0), np.empty((0, len(folds)))
        for _ in range(rounds):
            jobs = [(trial, alphas) for trial in trials]
            found = splits.each(
                lambda job, threads: job[0].scores(job[1], threads), jobs, self.n_jobs
            )
            tried, scores = np.r_[tried, alphas], np.r_[scores, np.hstack(found)]
            order = np.argsort(-tried, kind="stable")
            tried, scores = tried[order], scores[order]
            best = tried.size - 1 - int(scores.mean(axis=1)[::-1].argmax())
            last = best == tried.size - 1
            upper = tried[best if last else max(best - 1, 0)]
            alphas = np.geomspace(
                upper, _SPAN * upper if last else tried[best + 1], len(alphas) + 2
            )[1:-1]
        self.alpha_ = float(tried[best])
        scores = np.r_[scores, [[EmpiricalCovariance().fit(X[a]).score(X[b]) for a, b in folds]]]
        with np.errstate(invalid="ignore"):  # a singular fold scores -inf without a penalty
            spread = scores.std(axis=1)
        self.cv_results_ = {
            "alphas": np.r_[tried, 0.0],
            **{f"split{k}_test_score": column for k, column in enumerate(scores.T)},
            "mean_test_score": scores.mean(axis=1),
            "std_test_score": spread,
        }
        return self._fit(S, self.alpha_)

    def _first_grid(self, S: Array) -> tuple[Array, int]:
        """And the number of grids."""
        if isinstance(self.alphas, numbers.Integral):
            top = np.abs(np.triu(S, 1)).max() or np.finfo(float).resolution
            alphas = np.geomspace(top, _SPAN * top, scalars.count("alphas", self.alphas, 2))
            return alphas, scalars.count("n_refinements", self.n_refinements, 1)
        if len(self.alphas) == 0:
            raise ValueError("alphas is empty; it must be a count, or list at least one number")
        for alpha in self.alphas:
            check_scalar(
                alpha, "alpha", numbers.Real, min_val=0, max_val=np.inf, include_boundaries="right"
            )
        return np.sort(np.asarray(self.alphas, np.float64))[::-1], 1

    def get_metadata_routing(self) -> Any:
        return splits.router(self)


class _Trial:
    """Folds as the diagonal blocks of one problem. A fit starts from that at the nearest alpha."""

    def __init__(self, X: Array, folds: list[splits.Fold], tol: float, max_iter: int) -> None:
        self._train = block_diag(*(empirical_covariance(X[train]) for train, _ in folds))
        self._tests = [empirical_covariance(X[test]) for _, test in folds]
        self._places = np.arange(len(self._train)).reshape(len(folds), -1)
        self._tol, self._max_iter = tol, max_iter
        self._fits: dict[float, Any] = {}

    def scores(self, alphas: Array, threads: int) -> list[list[float]]:
        """By alpha and fold."""
        found = []
        for alpha in alphas.tolist():
            nearest = min(self._fits, key=lambda other: abs(np.log(other / alpha)), default=0.0)
            solve, start = models.graphical_lasso(self._train, alpha).solve, self._fits.get(nearest)
            fit = quietly(solve, self._tol, self._max_iter, _SCORED, start=start, threads=threads)
            self._fits[alpha] = fit
            blocks = (fit.x[np.ix_(own, own)] for own in self._places)
            found.append(list(map(log_likelihood, self._tests, blocks)))
        return found
