"""The intercept as a last column, for solvers that know nothing of intercepts."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs.dense import Array


class WithIntercept:
    """X beside a column of ones, if ``wanted``. Dense columns are then centred."""

    def __init__(self, X: Any, wanted: bool, weights: Array | None) -> None:
        rows, self.cols = X.shape
        self.matrix, self.wanted, self._means = X, wanted, np.zeros(self.cols)
        if wanted and not isinstance(X, np.ndarray):
            self.matrix = sp.csc_array(sp.hstack([X, sp.csc_array(np.ones((rows, 1)))]))
        elif wanted:
            # Relative to one of its own entries, a constant column centres to exact zeros.
            pivots = X[0 if weights is None else np.argmax(weights)].astype(np.float64)
            self.matrix = np.ones((rows, self.cols + 1), order="F")
            centred = np.subtract(X, pivots, out=self.matrix[:, :-1])
            centred -= (
                offsets := centred.mean(axis=0)
                if weights is None
                else weights @ centred / weights.sum()
            )
            self._means = pivots + offsets

    def parts(self, both: Array) -> tuple[Array, Any]:
        """The coefficients and the intercept. A matrix has a column for each output."""
        x = both[: self.cols]
        return x, both[-1] - self._means @ x if self.wanted else np.zeros(both.shape[1:])
