"""Robust principal components."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from admm_core import _core
from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.inputs.running import ONE_THREAD
from admm_core.models.model import model
from admm_core.solving.restated import Restated
from admm_core.solving.stopping import over
from admm_core.splitting.certified import CertifiedTwoBlock
from admm_core.splitting.interfaces import Point

_LEAST_OBJECTIVE = 1e-6  # of the largest entry: with lam = 0 the optimum is zero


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
