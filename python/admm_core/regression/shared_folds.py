"""Least squares on the folds of tall data, from one pass over it.

A squared loss sees rows only through their Gram matrix. So each test set is reduced to its own, a
training set is the sum of the others, and a root of that sum stands in for the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from admm_core.inputs.dense import Array

_TALL = 10  # rows for each column
_MOST_COLUMNS = 1000
_NOISE = 1e-13  # of a column's square: what centring may leave of a constant
_LEAST_ERROR = 1e-7  # of the response's square: smaller errors drown in a Gram matrix's rounding


class Training(NamedTuple):
    """``‖A x - b‖²`` is the weighted mean squared residual, at the intercept for ``x``."""

    A: Array
    b: Array
    means: Array  # of the columns and the response, as they are in `SharedFolds`
    variances: Array  # of the columns, if there is an intercept


class SharedFolds:
    def __init__(
        self, X: Array, y: Array, weights: Array, tests: Sequence[Any], intercept: bool
    ) -> None:
        self._intercept = intercept
        pivot = int(np.argmax(weights))
        centre = np.r_[X[pivot], y[pivot]] * intercept  # a constant column becomes exact zeros
        self._grams = []  # of the columns, the response and ones
        for test in tests:
            rows = np.column_stack([X[test], y[test], np.ones(len(test))])
            rows[:, :-1] -= centre
            if (weights != 1).any():
                rows *= np.sqrt(weights[test, None])
            self._grams.append(rows.T @ rows)

    @staticmethod
    def suit(X: Any, folds: Sequence[tuple[Any, Any]]) -> bool:
        """Whether the data is tall, and each training set is the union of the other test sets."""
        rows, cols = X.shape
        if not isinstance(X, np.ndarray) or cols > min(rows / _TALL, _MOST_COLUMNS):
            return False

        def cover(parts: Sequence[Any]) -> bool:
            return bool((np.bincount(np.concatenate(parts), minlength=rows) == 1).all())

        return cover([test for _, test in folds]) and all(map(cover, folds))

    def training(self, fold: int) -> Training | None:
        """None if the response is fitted so well that the rows themselves are needed."""
        total = np.sum([gram for k, gram in enumerate(self._grams) if k != fold], axis=0)
        total /= total[-1, -1]
        means = total[-1, :-1] * self._intercept
        gram = total[:-1, :-1] - np.outer(means, means)
        varies = gram.diagonal() > _NOISE * total.diagonal()[:-1]
        norms = np.sqrt(gram.diagonal() * varies)
        inverse = np.divide(1, norms, out=np.zeros(norms.size), where=varies)
        unit = gram * np.outer(inverse, inverse)
        unit.flat[:: norms.size + 1] = 1 + _NOISE
        try:
            root = np.linalg.cholesky(unit).T * norms
        except np.linalg.LinAlgError:
            return None
        if not root[-1, -1] ** 2 > _LEAST_ERROR * total[-2, -2]:
            return None
        return Training(np.asfortranarray(root[:, :-1]), root[:, -1], means, norms[:-1] ** 2)

    def errors(self, fold: int, training: Training, coefficients: Array) -> Array:
        """The weighted mean squared error on the test set, for each row of ``coefficients``."""
        mixes = np.column_stack([coefficients, -np.ones(len(coefficients))])
        mixes = np.column_stack([mixes, -mixes @ training.means])
        gram = self._grams[fold]
        return np.asarray(((mixes @ gram) * mixes).sum(axis=1) / gram[-1, -1]).clip(0.0)
