"""Ridge regression with each row left out in turn, from one eigendecomposition.

With H the matrix that takes y to its fit, row i's residual in the fit without it is
``(y - Hy)[i] / (1 - H[i, i])``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import memory
from admm_core.inputs.dense import Array

_ROUNDING = 1e-15  # of a Gram matrix's trace: a smaller eigenvalue is zero


class LeaveOneOut:
    """``y`` has a column for each target. Residuals are multiplied by the roots of the weights."""

    def __init__(self, X: Any, y: Array, weights: Array, intercept: bool) -> None:
        memory.require(16.0 * X.shape[0] * min(X.shape), f"leaving out each row of {X.shape}")
        roots, shares = np.sqrt(weights)[:, None], intercept * weights / weights.sum()
        self._means, self._levels = shares @ X, shares @ y
        # The centred matrix is X - roots shift, and a sparse one is never formed.
        sparse = sp.issparse(X)
        self._X = X = sp.csr_array(X.multiply(roots)) if sparse else roots * (X - self._means)
        self._shift, self._y = sparse * self._means[:, None], roots * (y - self._levels)
        self._roots, self._level = roots, np.sqrt(shares)[:, None]  # the intercept's direction
        self._wide = X.shape[0] <= X.shape[1]
        gram = X @ X.T if self._wide else X.T @ X
        gram = gram.toarray() if sparse else gram
        if self._wide:
            mixed = (X @ self._shift) * roots.T
            gram += (self._shift**2).sum() * roots * roots.T - mixed - mixed.T
            # That direction gets the largest eigenvalue, and is dropped.
            gram += (2 * gram.trace() or 1.0) * self._level * self._level.T
            values, vectors = np.linalg.eigh(gram)
            kept = slice(len(values) - intercept)
            values, self._basis = values[kept], vectors[:, kept]
        else:
            values, self._vectors = np.linalg.eigh(
                gram - weights.sum() * self._shift * self._shift.T
            )
            self._basis = X @ self._vectors - roots * (self._shift.T @ self._vectors)
        self._values, self._parts = values.clip(0.0)[:, None], self._basis.T @ self._y
        self._squares, self._noise = self._basis**2, _ROUNDING * gram.trace()

    def residuals(self, ridge: float) -> Array:
        inverse = 1 / (self._values + ridge)
        image, diagonal = self._basis @ (inverse * self._parts), self._squares @ inverse
        if self._wide:
            return np.asarray(image / diagonal)
        return np.asarray((self._y - image) / (1 - self._level**2 - diagonal))

    def fit(self, ridges: Array) -> tuple[Array, Array]:
        """The coefficients and the intercepts on all rows, with a ridge for each target.

        Where that is zero, they are those of least norm.
        """
        seen = (self._values > self._noise) | (ridges > 0)
        parts = self._parts * seen / np.where(seen, self._values + ridges, 1.0)
        if self._wide:
            dual = self._basis @ parts
            x = self._X.T @ dual - self._shift * (self._roots.T @ dual)
        else:
            x = self._vectors @ parts
        return x, self._levels - self._means @ x
