"""Least squares with sparse, grouped or non-negative solutions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from admm_core import functions as fn
from admm_core.inputs import dense, scalars
from admm_core.models.model import model
from admm_core.regression.linear.data import Loss, Penalty, Rows
from admm_core.regression.linear.problem import LinearProblem
from admm_core.regression.problem import Lasso
from admm_core.solving.restated import Restated
from admm_core.splitting.problem import TwoBlock


@model
def basis_pursuit(A: Any, b: ArrayLike, noise: float = 0.0) -> Restated:
    """Minimise ``‖x‖₁`` subject to ``‖Ax - b‖₂ <= noise``."""
    if scalars.non_negative("noise", noise) == 0:
        return Restated(TwoBlock(fn.L1(), fn.Affine(A, b)))
    return Restated(TwoBlock(fn.L1(), fn.L2Ball(noise), A, c=dense.vector("b", b)))


@model
def non_negative_least_squares(A: Any, b: ArrayLike) -> Restated:
    """Minimise ``½ ‖Ax - b‖²`` subject to ``x >= 0``."""
    return Restated(Lasso(A, b, 0.0, positive=True))


@model
def group_lasso(
    A: Any,
    b: ArrayLike,
    lam: float,
    groups: Any,
    *,
    weights: ArrayLike | None = None,
    l1: float = 0.0,
) -> Restated:
    """Minimise ``½ ‖Ax - b‖² + lam Σ weights[g] ‖x[group g]‖₂ + l1 ‖x‖₁``.

    Without ``l1`` this is ``Lasso(groups=...)``, which also has an intercept.
    """
    if scalars.non_negative("l1", l1) == 0:
        return Restated(Lasso(A, b, lam, groups=groups, weights=weights))
    if np.ndim(A) != 2 or hasattr(A, "matvec") or np.shape(A)[0] == 0 or np.size(b) == 1:
        return Restated(TwoBlock(fn.LeastSquares(A, b), fn.GroupNorm(lam, groups, weights, l1=l1)))
    rows = Rows.checked(A, False, None, "A")
    penalty = Penalty.checked(rows, lam, 0.0, weights, groups, False, l1)
    return Restated(LinearProblem(rows, Loss("squared", rows.vector("b", b)[:, None]), penalty))


@model
def generalized_lasso(A: Any, b: ArrayLike, D: Any, lam: float) -> Restated:
    """Minimise ``½ ‖Ax - b‖² + lam ‖Dx‖₁``. ``A=None`` is the identity, and ``z`` is ``Dx``."""
    return Restated(TwoBlock(fn.LeastSquares(A, b), fn.L1(scalars.non_negative("lam", lam)), D))


@model
def fused_lasso(A: Any, b: ArrayLike, lam: float, fusion: float) -> Restated:
    """Minimise ``½ ‖Ax - b‖² + lam ‖x‖₁ + fusion Σ |x[j + 1] - x[j]|``."""
    steps = fn.TotalVariation(scalars.non_negative("fusion", fusion))
    return Restated(
        TwoBlock(fn.LeastSquares(A, b), steps + fn.L1(scalars.non_negative("lam", lam)))
    )
