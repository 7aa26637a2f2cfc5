"""Denoising of signals and images."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.models.model import model
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.splitting.denoising import Denoising
from admm_core.splitting.problem import TwoBlock


def _differences(size: int) -> Any:
    same = sp.csr_array(sp.eye(size))
    return same[1:] - same[:-1]


@model
def trend_filter(signal: ArrayLike, lam: float, order: int = 1) -> Restated:
    """Minimise ``½ ‖x - signal‖² + lam ‖D x‖₁``, with D the differences of order ``order + 1``.

    The fit is a spline of degree ``order``, and ``z`` is ``Dx``.
    """
    values = dense.vector("signal", signal)
    D = _differences(values.size)
    for _ in range(scalars.count("order", order, 0)):
        D = _differences(D.shape[0]) @ D
    level = float(values.mean()) if values.size else 0.0
    problem = TwoBlock(
        fn.LeastSquares(None, values - level), fn.L1(scalars.non_negative("lam", lam)), D
    )
    return Restated(problem, lambda result: {"x": result.x + level})


@model
def total_variation(signal: ArrayLike, lam: float) -> Restated:
    """Minimise ``½ ‖x - signal‖² + lam Σ ‖∇x‖₂``, for a vector or an image (isotropic).

    A vector takes one exact step. ``gap`` is certified: ``y`` gives a lower bound on the objective.
    """
    values, lam = dense.shaped("signal", signal), scalars.non_negative("lam", lam)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"signal has shape {values.shape}; it must be a vector or an image")
    level, unit = float(values.mean()), float(values.std()) or 1.0
    values -= level
    values /= unit

    def show(result: Result) -> dict[str, Any]:
        x = unit * result.x.reshape(np.shape(signal))
        x += level
        objective = unit**2 * result.objective
        return {"x": x, "z": unit * result.z, "y": unit * result.y, "objective": objective}

    return Restated(Denoising(values if lam / unit > 0 else values.ravel(), lam / unit), show)
