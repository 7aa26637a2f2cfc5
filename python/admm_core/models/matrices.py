"""Models whose unknown is a matrix."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core import functions as fn
from admm_core.inputs import dense, hessian, scalars
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.models.model import model
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.solving.stopping import over
from admm_core.splitting.certified import CertifiedTwoBlock
from admm_core.splitting.interfaces import Point

_LEAST_OBJECTIVE = 1e-6  # of the largest entry: with lam = 0 the optimum is zero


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
    blocks = _components(np.abs(correlation) > limits)
    places = np.concatenate([(b[:, :, None] * order + b[:, None]).ravel() for b in blocks])
    ends = np.cumsum([b.size * b.shape[1] for b in blocks])[:-1]
    orders = [b.shape[1] for b in blocks for _ in b]
    costs, slopes = correlation.flat[places], limits.flat[places]
    offset += order - sum(orders)  # a variable by itself has the precision 1
    barrier = fn.SeparableSum(
        [fn.NegativeLogDet(shape=(k, k)) for k in orders], [k * k for k in orders]
    )

    def stacks(v: Array) -> list[Array]:
        return [
            part.reshape(*b.shape, -1) for part, b in zip(np.split(v, ends), blocks, strict=True)
        ]

    def symmetric(v: Array) -> Array:
        return np.concatenate([(M + M.swapaxes(1, 2)).ravel() for M in stacks(v)]) / 2

    def log_det(v: Array) -> float:
        try:
            roots = [np.linalg.cholesky(M).diagonal(axis1=1, axis2=2) for M in stacks(v)]
        except np.linalg.LinAlgError:
            return -math.inf
        return 2 * float(sum(np.log(own).sum() for own in roots))

    def certify(point: Point) -> tuple[float, float]:
        X = symmetric(point.z)
        objective = offset + float((costs * X + slopes * np.abs(X)).sum()) - log_det(X)
        bound = offset + sum(orders) + log_det(costs + symmetric(point.y).clip(-slopes, slopes))
        if not objective < math.inf:
            return objective, math.inf
        return objective, max(objective - bound, 0.0) / max(abs(objective), 1.0)

    def show(result: Result) -> dict[str, Any]:
        X, Y, sparse = np.eye(order), np.eye(order) - correlation, symmetric(result.z)
        X.flat[places] = sparse if log_det(sparse) > -math.inf else symmetric(result.x)
        Y.flat[places] = symmetric(result.y)
        return {"x": X / units, "z": X / units, "y": Y.clip(-limits, limits) * units}

    def adapt(start: Result) -> Result | None:
        """A new lam may have joined or split the blocks."""
        flat = {name: getattr(start, name).ravel() for name in "xzy"}
        return replace(start, **flat) if start.x.size == places.size else None

    problem = CertifiedTwoBlock(certify, barrier + fn.Linear(costs) + offset, fn.L1(slopes))
    return Restated(problem, show, adapt=adapt)


def _components(linked: Any) -> list[Any]:
    """The solution has a block for each connected set of variables. Those of one size are the rows
    of an array. Single variables are left out, unless there is nothing else."""
    from scipy.sparse.csgraph import connected_components  # a slow import

    labels = connected_components(sp.csr_array(linked), directed=False)[1]
    members = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[members]]
    blocks = [members[sizes == k].reshape(-1, k) for k in np.unique(sizes[sizes > 1])]
    return blocks or [members[None, :1]]


@model
def robust_pca(M: ArrayLike, lam: float | None = None) -> Restated:
    """Minimise ``‖x‖_* + lam ‖z‖₁`` with ``x + z = M``: x has low rank, and z is sparse.

    By default ``lam`` is one over the square root of the longer side. ``gap`` is certified by
    ``y``, scaled down until its spectral norm is at most 1.
    """
    matrix = dense.shaped("M", M)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"M has shape {np.shape(M)}; it must be a matrix with several columns")
    lam = 1 / math.sqrt(max(matrix.shape)) if lam is None else scalars.non_negative("lam", lam)
    (rows, cols), flat = matrix.shape, matrix.ravel()
    nuclear = _core.Function.nuclear_norm(rows, cols, 1.0)
    floor = _LEAST_OBJECTIVE * float(np.abs(flat).max())

    def certify(point: Point) -> tuple[float, float]:
        objective = nuclear.value(point.x, ONE_THREAD)[0] + lam * float(
            np.abs(flat - point.x).sum()
        )
        y = point.y.clip(-lam, lam)
        bound = -float((y * flat).sum()) / max(1 + nuclear.conjugate(y, ONE_THREAD)[1], 1.0)
        return objective, over(max(objective - bound, 0.0), max(objective, floor))

    return Restated(CertifiedTwoBlock(certify, fn.NuclearNorm(), fn.L1(lam), 1, 1, matrix))
