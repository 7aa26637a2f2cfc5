"""Denoising of signals and images."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.inputs.dense import Array
from admm_core.models.model import model
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result
from admm_core.splitting.problem import TwoBlock

_EDGE = 0.1  # of an image's spread: a typical step, which is what rho turns into a pull of lam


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
    """Minimise ``½ ‖x - signal‖² + lam Σ ‖∇x‖₂``, for a vector or an image (isotropic)."""
    values, lam = dense.shaped("signal", signal), scalars.non_negative("lam", lam)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"signal has shape {values.shape}; it must be a vector or an image")
    level, unit = float(values.mean()), float(values.std()) or 1.0
    scaled = (values - level) / unit
    problem = (
        _image(scaled, lam / unit)
        if values.ndim == 2 and lam > 0
        else TwoBlock(fn.LeastSquares(None, scaled.ravel()), fn.TotalVariation(lam / unit))
    )

    def show(result: Result) -> dict[str, Any]:
        x = (level + unit * result.x).reshape(np.shape(signal))
        objective = unit**2 * result.objective
        return {"x": x, "z": unit * result.z, "y": unit * result.y, "objective": objective}

    return Restated(problem, show, lam / (_EDGE * unit) if values.ndim == 2 else None)


def _image(image: Array, lam: float) -> TwoBlock:
    """The cosine transform diagonalises the step in x, so no factor is needed."""
    from scipy import fft

    rows, cols = image.shape
    D = sp.csc_array(
        sp.vstack(
            [sp.kron(_differences(rows), sp.eye(cols)), sp.kron(sp.eye(rows), _differences(cols))]
        )
    )
    pixels = np.arange(image.size).reshape(rows, cols)
    groups = np.concatenate([pixels[:-1].ravel(), pixels[:, :-1].ravel()])
    down, across = (2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in image.shape)

    @lru_cache(1)
    def gains(rho: float) -> Array:
        return np.asarray(1 / (1 + rho * (down[:, None] + across)))

    def smooth(v: Array, rho: float) -> Array:
        spectrum = fft.dctn(image + rho * (D.T @ v).reshape(rows, cols), overwrite_x=True)
        return np.asarray(fft.idctn(spectrum * gains(rho), overwrite_x=True))

    fit = fn.Subproblem(smooth, lambda x: float(np.square(x - image).sum()) / 2, shape=image.shape)
    return TwoBlock(fit, fn.GroupNorm(lam, groups), D)
