"""Linear models. Losses are sums over the rows, and an intercept is never penalised."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import functions as fn
from admm_core.inputs import dense, operator, scalars
from admm_core.inputs.dense import Array
from admm_core.models.model import model
from admm_core.qp.problem import QP
from admm_core.regression.intercept import WithIntercept
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.solving.stopping import over
from admm_core.splitting.problem import TwoBlock

_EXACT_FIT = 1e-3  # of the loss at zero: the gap is relative to at least this


class Design:
    """X with a last column of ones, if there is an intercept. Dense columns are then centred."""

    def __init__(
        self, X: Any, y: ArrayLike, intercept: bool, sample_weight: ArrayLike | None
    ) -> None:
        if hasattr(X, "matvec"):
            raise TypeError("X is a LinearOperator, and a model needs entries; use TwoBlock")
        entries = operator.matrix("X", X).raw()
        rows, self.cols = entries.shape
        if rows == 0:
            raise ValueError(f"X has shape {entries.shape}; it must have at least one row")
        self.y = dense.vector("y", y, rows, "row of X")
        self.weights = (
            np.ones(rows)
            if sample_weight is None
            else dense.non_negative_vector("sample_weight", sample_weight, rows, "row of X")
        )
        self.intercept = scalars.switch("intercept", intercept)
        self.offset = 0.0
        self._columns = WithIntercept(entries, self.intercept, None)
        self.matrix = self._columns.matrix
        self.penalised = np.append(np.ones(self.cols), [0.0] * self.intercept)

    def centred_y(self) -> Array:
        self.offset = float(np.median(self.y)) if self.intercept else 0.0
        return self.y - self.offset

    def show(self, both: Array) -> dict[str, Any]:
        return self._columns.show(both, self.offset)

    def fit(self, loss: fn.Function, lam: float, ridge: float) -> Restated:
        lam, ridge = scalars.non_negative("lam", lam), scalars.non_negative("ridge", ridge)
        penalty = fn.L1(lam, self.penalised) + fn.SquaredL2(ridge, self.penalised)
        return Restated(TwoBlock(loss, penalty), lambda result: self.show(result.z))


def _quantiles(design: Design, quantile: float, lam: float, factor: float) -> Restated:
    """The dual is a linear program, whose rows' multipliers are the coefficients."""
    y, weights = design.centred_y(), factor * design.weights
    loss: Callable[[Array], float] = fn.Quantile(design.matrix, y, quantile, weights=weights)
    limits = scalars.non_negative("lam", lam) * design.penalised
    box = (quantile - 1) * weights, quantile * weights
    dual = QP(None, -y, design.matrix.T, -limits, limits, bounds=box)

    def objective(result: Result) -> float:
        return loss(result.y) + float(limits @ np.abs(result.y))

    def show(result: Result) -> dict[str, Any]:
        fields = {"y": result.x.copy(), "y_bounds": None, "objective": objective(result)}
        return {**design.show(result.y), **fields}

    def gap(result: Result) -> float:
        value = objective(result)
        return over(value + result.objective, max(value, _EXACT_FIT * float(weights @ np.abs(y))))

    return Restated(dual, show, gap=gap)


@model
def quantile_regression(
    X: Any,
    y: ArrayLike,
    quantile: float,
    lam: float = 0.0,
    *,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``Σ max(quantile r, (quantile - 1) r) + lam ‖x‖₁``, with ``r = y - Xx - β``."""
    return _quantiles(Design(X, y, intercept, sample_weight), quantile, lam, 1.0)


@model
def least_absolute_deviations(
    X: Any,
    y: ArrayLike,
    lam: float = 0.0,
    *,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``‖y - Xx - β‖₁ + lam ‖x‖₁``."""
    return _quantiles(Design(X, y, intercept, sample_weight), 0.5, lam, 2.0)


@model
def huber_regression(
    X: Any,
    y: ArrayLike,
    delta: float = 1.0,
    lam: float = 0.0,
    *,
    ridge: float = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``Σ huber(y - Xx - β) + lam ‖x‖₁ + ½ ridge ‖x‖²``."""
    design = Design(X, y, intercept, sample_weight)
    return design.fit(
        fn.Huber(design.matrix, design.centred_y(), delta, weights=design.weights), lam, ridge
    )


@model
def logistic_regression(
    X: Any,
    y: ArrayLike,
    lam: float,
    *,
    ridge: float = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``Σ log(1 + exp(-y (Xx + β))) + lam ‖x‖₁ + ½ ridge ‖x‖²``, for labels ±1."""
    design = Design(X, y, intercept, sample_weight)
    return design.fit(fn.Logistic(design.matrix, design.y, weights=design.weights), lam, ridge)


@model
def linear_svm(
    X: Any,
    y: ArrayLike,
    ridge: float = 1.0,
    *,
    lam: float = 0.0,
    intercept: bool = True,
    sample_weight: ArrayLike | None = None,
) -> Restated:
    """Minimise ``Σ max(0, 1 - y (Xx + β)) + ½ ridge ‖x‖² + lam ‖x‖₁``, for labels ±1."""
    design = Design(X, y, intercept, sample_weight)
    return design.fit(fn.Hinge(design.matrix, design.y, weights=design.weights), lam, ridge)
