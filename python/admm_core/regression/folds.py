"""The error on held-out rows, along paths that are fitted to the other rows.

`cross_validate` and the cross-validated estimators both score their folds here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.regression.data import LassoData, scales_of
from admm_core.regression.fits import Fits
from admm_core.regression.linear.data import Rows
from admm_core.regression.shared_folds import SharedFolds
from admm_core.solving.result import Result

Split: TypeAlias = tuple[Any, Any]  # the numbers of the training rows, and of the test rows
# From a fold's problem, and the factor of its penalties, to its paths.
Follow: TypeAlias = Callable[[Any, float], Sequence[Fits]]

_MOST_SCORES = 1 << 22  # at a time
_MOST_COPIED = 1 << 25  # entries of a dense matrix whose training rows are worth copying


class Deviance(Protocol):
    """What is needed of a loss."""

    @property
    def separable(self) -> bool: ...

    def deviances(self, scores: Array, weights: Array, rows: Any) -> Array: ...


class Folds:
    """``refit(weights)`` is the same problem under other weights of its rows.

    A fold gives its test rows no weight, so X is not copied. The others' weights rise to the old
    total, so each penalty keeps its proportion to the loss.
    """

    def __init__(
        self, rows: Rows, loss: Deviance, splits: Sequence[Split], refit: Callable[[Array], Any]
    ) -> None:
        self._X, self._weights = rows.entries(), rows.weights
        self._loss, self._splits, self._refit = loss, splits, refit

    def test_weights(self) -> Array:
        return np.array([self._weights[test].sum() for _, test in self._splits])

    def errors(self, k: int, follow: Follow) -> tuple[list[Array], list[Result]]:
        """For each path of fold k, the mean deviance at each point; and the unfinished solves."""
        paths, error = self._fitted(k, follow)
        results = (result for path in paths for result in path.results)
        return list(map(error, paths)), [r for r in results if r.status != "solved"]

    def _fitted(self, k: int, follow: Follow) -> tuple[Sequence[Fits], Callable[[Fits], Array]]:
        return follow(*self._training(self._splits[k][0])), lambda fits: self._error(k, fits)

    def _training(self, train: Any) -> tuple[Any, float]:
        weights = self._weights * np.bincount(train, minlength=self._weights.size)
        return self._refit(weights * (self._weights.sum() / weights.sum())), 1.0

    def _error(self, k: int, fits: Fits) -> Array:
        train, test = self._splits[k]
        if self._loss.separable:
            total = self._deviances(test, fits)
        else:  # what the test rows add to the others (Verweij and van Houwelingen, 1993)
            total = self._deviances(np.r_[train, test], fits) - self._deviances(train, fits)
        return np.asarray(total / self._weights[test].sum())

    def _deviances(self, rows: Any, fits: Fits) -> Array:
        rows, count = rows[self._weights[rows] > 0], len(fits.coefficients)
        x = fits.coefficients.reshape(count, self._X.shape[1], -1)
        used, intercepts = np.flatnonzero(x.any(axis=(0, 2))), fits.intercepts.reshape(count, -1)
        X, step = self._X[np.ix_(rows, used)], _MOST_SCORES // (rows.size * x.shape[2]) + 1
        found = []
        for first in range(0, count, step):
            some = slice(first, first + step)
            scores = X @ np.hstack(list(x[some, used])) + intercepts[some].ravel()
            found.append(self._loss.deviances(scores, self._weights[rows], rows))
        return np.concatenate(found)


class LassoFolds(Folds):
    """Least squares has shorter routes. ``make`` is the class `Lasso`."""

    def __init__(self, data: LassoData, splits: Sequence[Split], make: Any) -> None:
        self._data, self._shared = data, None
        self._make = partial(make, **data.arguments())
        super().__init__(data.rows(), data.loss(), splits, lambda w: self._make(sample_weight=w))
        centred = data.intercept or not data.standardize  # else the variances would cancel
        if centred and not data.is_general() and SharedFolds.suit(self._X, splits):
            tests = [test for _, test in splits]
            self._shared = SharedFolds(self._X, data.b, self._weights, tests, data.intercept)

    def _fitted(self, k: int, follow: Follow) -> tuple[Sequence[Fits], Callable[[Fits], Array]]:
        data, shared = self._data, self._shared
        if not shared or not (training := shared.training(k)):
            return super()._fitted(k, follow)
        changes = {"intercept": False, "sample_weight": None, "standardize": False}
        if data.standardize:
            weights, ridges = data.column_weights(scales_of(training.variances))
            changes |= {"weights": weights, "ridge": data.ridge_level() * ridges}  # type: ignore[dict-item]
        paths = follow(self._make(A=training.A, b=training.b, **changes), 1 / self._weights.sum())
        return paths, lambda fits: shared.errors(k, training, fits.coefficients)

    def _training(self, train: Any) -> tuple[Any, float]:
        X, data = self._X, self._data
        if data.is_general() or (isinstance(X, np.ndarray) and X.size > _MOST_COPIED):
            return super()._training(train)
        # In the order in which the solver reads columns fastest.
        A = X.T.take(train, axis=1).T if isinstance(X, np.ndarray) else X[train]
        weights = None if data.sample_weight is None else data.sample_weight[train]
        share = self._weights[train].sum() / self._weights.sum()
        return self._make(A=A, b=data.b[train], sample_weight=weights), float(share)
