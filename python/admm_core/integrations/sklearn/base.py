"""What the estimators share."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

import admm_core as ac
from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.inputs.dense import Array
from admm_core.solving import loop, stored

# scikit-learn's tol is loose by habit, and its checks compare fits far more closely than that.
_TIGHTER = 1e-5
_TIGHTEST = 1e-11
ADMM_STEPS = 100  # ours are far cheaper than an iteration that scikit-learn's max_iter counts


def is_dask(X: Any) -> bool:
    return type(X).__module__.startswith("dask.array")


def row_weights(given: Any, rows: int) -> Array:
    if given is None or np.isscalar(given):
        return np.full(rows, 1.0 if given is None else scalars.positive("sample_weight", given))
    weights = dense.non_negative_vector("sample_weight", given, rows, "row of X")
    if not weights.any():
        raise ValueError("sample_weight is zero everywhere; at least one weight must be non-zero")
    return weights


def shares(alpha: float, l1_ratio: float) -> tuple[float, float]:
    """Of the ℓ1 term and of the ridge."""
    if scalars.non_negative("l1_ratio", l1_ratio) > 1:
        raise ValueError(f"l1_ratio={l1_ratio} must be at most 1")
    return alpha * l1_ratio, alpha * (1 - l1_ratio)


def run(
    solve: Any, tol: float, max_iter: int | None, tighter: float = _TIGHTER, **keywords: Any
) -> Any:
    """Call ``solve``, with its warning in the class that scikit-learn's users filter."""
    rtol = max(tighter * scalars.non_negative("tol", tol), _TIGHTEST)
    with loop.unwarned():
        outcome = solve(rtol=rtol, max_iter=max_iter, **keywords)
    for result in [outcome] if isinstance(outcome, ac.Result) else outcome:
        close = (
            result.status == "stalled" and result.gap <= tol and "separable" not in result.message
        )
        if result.status != "solved" and not close:
            warnings.warn(
                f"the fit ended as '{result.status}'; {result.message}",
                ConvergenceWarning,
                stacklevel=3,
            )
            break
    return outcome


class Estimator(BaseEstimator):  # type: ignore[misc]
    """Its pickle holds only parameters and fitted arrays, and the format version."""

    def __getstate__(self) -> dict[str, Any]:
        return stored.stamp(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(stored.unstamp(type(self).__name__, state))


class LinearModel(Estimator):
    coef_: Any
    intercept_: Any
    fit_intercept: bool

    def _linear(self, X: Any) -> Any:
        check_is_fitted(self)
        if not is_dask(X):
            X = validate_data(self, X, accept_sparse=("csr", "csc", "coo"), reset=False)
        return X @ self.coef_.T + self.intercept_

    def _by_consensus(
        self, loss: Any, X: Any, y: Any, lam: float, ridge: float, positive: bool = False
    ) -> tuple[Array, float, int]:
        """Fit the row chunks of a Dask array where they are, on the current client."""
        import dask.array
        from distributed import get_client

        arrays: Any = dask.array
        self.n_features_in_ = cols = X.shape[1]
        if self.fit_intercept:
            X = arrays.hstack([X, arrays.ones((X.shape[0], 1), chunks=(X.chunks[0], 1))])
        penalty = fn.ElasticNet(lam, ridge) + (fn.NonNegative() if positive else fn.Zero())
        g = fn.SeparableSum([penalty, fn.Zero()], [cols, int(self.fit_intercept)])
        result = run(
            ac.Consensus(ac.row_blocks(loss, X, y), g).solve,
            self.tol,
            None,
            1e-2,
            cluster=get_client(),
        )
        return (
            result.x[:cols],
            float(result.x[-1]) if self.fit_intercept else 0.0,
            result.iterations,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
