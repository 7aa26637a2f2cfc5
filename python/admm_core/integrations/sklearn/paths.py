"""scikit-learn's path functions. Their loss is half the weighted mean of the squared residuals."""

from __future__ import annotations

import numbers
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_consistent_length, check_scalar

import admm_core as ac
from admm_core import models
from admm_core.inputs import scalars
from admm_core.inputs.dense import Array
from admm_core.integrations.sklearn.base import FLOATS, is_unset, row_weights, shares
from admm_core.integrations.sklearn.running import linear_problem, run, steps
from admm_core.regression.fits import Fits

_GRID_SIZE = 100
_WITHOUT_EFFECT = {"random_state", "selection", "do_screening", "check_input"}


def lasso_problem(X: Any, y: Any, weights: Array, /, **model: Any) -> tuple[ac.Lasso, float]:
    """The problem, and the factor of its penalties. Equal weights need no weighted copy."""
    if (weights == weights[0]).all():
        return ac.Lasso(X, y, 0.0, **model), float(weights.size)
    return ac.Lasso(X, y, 0.0, sample_weight=weights / weights.sum(), **model), 1.0


def grid(alphas: Any, n_alphas: Any, eps: float, l1_ratio: float, lam_max: Any) -> Array:
    """Falling alphas. ``lam_max()`` is the least weight of the ℓ1 term that leaves only zeros."""
    if is_unset(alphas) or not (np.ndim(alphas) or is_unset(n_alphas)):
        alphas = _GRID_SIZE if is_unset(n_alphas) else n_alphas
    if not isinstance(alphas, numbers.Integral):
        if np.ndim(alphas) != 1 or len(alphas) == 0:
            raise ValueError(f"alphas={alphas!r} must be a count, or a list of at least one alpha")
        for k, alpha in enumerate(alphas):
            check_scalar(alpha, f"alphas[{k}]", numbers.Real, min_val=0.0)
        return np.sort(np.asarray(alphas, np.float64))[::-1]
    if l1_ratio == 0:
        raise ValueError(
            "a grid of alphas needs l1_ratio above 0, or no alpha makes the "
            "coefficients zero; give alphas as a list"
        )
    count, least = scalars.count("alphas", alphas, 1), float(np.finfo(float).resolution)
    if (top := lam_max() / l1_ratio) <= least:
        return np.full(count, least)
    return np.geomspace(top, top * scalars.positive("eps", eps), count)


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = None,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: Any = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """`ElasticNet` without an intercept along ``alphas``, or `MultiTaskElasticNet` for a matrix y.

    Returns the alphas, the coefficients with a last axis for the alphas, the duality gaps and, on
    request, the iterations. ``params`` may hold ``tol``, ``max_iter`` and ``sample_weight``.
    """
    tol, max_iter = params.pop("tol", 1e-4), steps(params.pop("max_iter", 1000))
    X = check_array(X, accept_sparse=("csc", "csr"), dtype=FLOATS, input_name="X")
    y = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    check_consistent_length(X, y)
    weights = row_weights(params.pop("sample_weight", None), len(y))
    if unknown := params.keys() - _WITHOUT_EFFECT:
        raise ValueError(f"a path has no parameter {', '.join(sorted(unknown))}")
    start = None if coef_init is None else np.asarray(coef_init, np.float64).T
    if y.ndim == 1:
        problem, factor = lasso_problem(X, y, weights, ridge=1.0, positive=positive)
        alphas = grid(alphas, n_alphas, eps, l1_ratio, lambda: problem.lam_max() / factor)
        lams, ridges = shares(factor * alphas, l1_ratio)
        fits = run(problem._fits, tol, max_iter, lams=lams, ridges=ridges, start=start)
    elif positive:
        raise ValueError(f"positive=True needs a vector y, and y has shape {y.shape}")
    else:
        factor = weights.sum()
        tasks = linear_problem(
            models.multi_task_lasso, X, y, 0.0, intercept=False, sample_weight=weights
        )
        alphas = grid(alphas, n_alphas, eps, l1_ratio, lambda: tasks._lam_max(1) / factor)
        lams, ridges = shares(factor * alphas, l1_ratio)
        fits = run(partial(Fits.of_linear, tasks, lams, ridges), tol, max_iter, start=start)
    found = alphas, fits.coefficients.T.astype(X.dtype), fits.gaps / factor, fits.steps
    return found if return_n_iter else found[:-1]


def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = None,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: Any = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """`enet_path` with ``l1_ratio=1``."""
    params["l1_ratio"] = 1.0
    return enet_path(
        X,
        y,
        eps=eps,
        n_alphas=n_alphas,
        alphas=alphas,
        coef_init=coef_init,
        return_n_iter=return_n_iter,
        positive=positive,
        **params,
    )
