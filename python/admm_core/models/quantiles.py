"""Quantile regression, through its dual linear program."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import functions as fn
from admm_core.inputs import operator, scalars
from admm_core.inputs.dense import Array
from admm_core.models.model import model
from admm_core.qp.problem import QP
from admm_core.regression.intercept import WithIntercept
from admm_core.regression.linear.data import Rows
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.solving.stopping import over

_EXACT_FIT = 1e-3  # of the loss at zero: the gap is relative to at least this


class _Interior(QP):
    """Barrier steps end in the middle of a tie, so the median of an even count is the usual one."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._solver.tuning.dense = False


def _quantiles(
    rows: Rows, response: ArrayLike, quantile: float, lam: float, factor: float
) -> Restated:
    """The dual is a linear program, whose rows' multipliers are the coefficients."""
    entries = operator.matrix("X", rows.entries()).raw()
    columns, weights = WithIntercept(entries, rows.intercept, None), factor * rows.weights
    y = rows.vector("y", response)
    level = float(np.median(y)) if rows.intercept else 0.0
    y = y - level
    loss: Callable[[Array], float] = fn.Quantile(columns.matrix, y, quantile, weights=weights)
    limits = scalars.non_negative("lam", lam) * np.append(
        np.ones(columns.cols), [0.0] * rows.intercept
    )
    box = (quantile - 1) * weights, quantile * weights
    dual = _Interior(None, -y, columns.matrix.T, -limits, limits, bounds=box)

    def objective(result: Result) -> float:
        return loss(result.y) + float(limits @ np.abs(result.y))

    def show(result: Result) -> dict[str, Any]:
        x, beta = columns.parts(result.y)
        fit = {"x": x.copy(), "z": x.copy(), "intercept": level + float(beta)}
        return fit | {"y": result.x.copy(), "y_bounds": None, "objective": objective(result)}

    def gap(result: Result) -> float:
        value = objective(result)
        return over(value + result.objective, max(value, _EXACT_FIT * float(weights @ np.abs(y))))

    def adapt(start: Result) -> Result | None:
        """The multipliers of a fit with an intercept say little of one without, and conversely."""
        other = start.x.size == y.size and abs(start.y.size - limits.size) == 1
        return None if other else start

    return Restated(dual, show, gap=gap, adapt=adapt)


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
    return _quantiles(Rows.checked(X, intercept, sample_weight), y, quantile, lam, 1.0)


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
    return _quantiles(Rows.checked(X, intercept, sample_weight), y, 0.5, lam, 2.0)
