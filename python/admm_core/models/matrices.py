"""Models whose unknown is a matrix."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import functions as fn
from admm_core.inputs import dense, hessian, scalars
from admm_core.models.model import model
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.splitting.certified import CertifiedTwoBlock
from admm_core.splitting.interfaces import Point
from admm_core.splitting.problem import TwoBlock


@model
def graphical_lasso(S: ArrayLike, lam: float) -> Restated:
    """Minimise ``-log det X + tr(SX) + lam Σ |Xᵢⱼ|``, the last sum off the diagonal.

    ``x`` is symmetric and positive definite, with exact zeros. ``gap`` is certified by ``y``: the
    dual value is ``log det(S + y) + n``, and the gap is relative to ``max(|objective|, 1)``.
    """
    covariance = dense.shaped("S", hessian.checked("S", dense.matrix("S", S)).matrix.raw()).reshape(
        np.shape(S)
    )
    dense.require_all(
        "the diagonal of S", covariance.diagonal(), covariance.diagonal() > 0, "above 0"
    )
    order = len(covariance)
    # On the correlation matrix, one penalty suits all entries.
    units = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    correlation, offset = covariance / units, float(np.log(covariance.diagonal()).sum())
    limits = scalars.non_negative("lam", lam) * (1 - np.eye(order)) / units
    barrier, penalty = fn.NegativeLogDet(shape=(order, order)), fn.L1(limits)
    loss = barrier + fn.Linear(correlation) + offset

    def symmetric(v: Any) -> Any:
        return (v.reshape(order, order) + v.reshape(order, order).T) / 2

    def certify(point: Point) -> tuple[float, float]:
        X = symmetric(point.z)
        objective = loss(X) + penalty(X)
        bound = order + offset - barrier(correlation + symmetric(point.y).clip(-limits, limits))
        return objective, max(objective - bound, 0.0) / max(
            abs(objective), 1.0
        ) if objective < math.inf else math.inf

    def show(result: Result) -> dict[str, Any]:
        sparse = symmetric(result.z)
        X = (sparse if barrier(sparse) < math.inf else symmetric(result.x)) / units
        return {"x": X, "z": X.copy(), "y": symmetric(result.y).clip(-limits, limits) * units}

    return Restated(CertifiedTwoBlock(certify, loss, penalty), show)


@model
def robust_pca(M: ArrayLike, lam: float | None = None) -> Restated:
    """Minimise ``‖x‖_* + lam ‖z‖₁`` with ``x + z = M``: x has low rank, and z is sparse.

    By default ``lam`` is one over the square root of the longer side.
    """
    matrix = dense.shaped("M", M)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"M has shape {np.shape(M)}; it must be a matrix with several columns")
    lam = 1 / math.sqrt(max(matrix.shape)) if lam is None else scalars.non_negative("lam", lam)
    return Restated(TwoBlock(fn.NuclearNorm(), fn.L1(lam), B=1, c=matrix))
