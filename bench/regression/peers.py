"""The peer solvers behind one signature: ``peer(A, b, lams, tol)`` gives one x per lam.

Each peer minimises the mean squared error, so its alpha is lam / rows. Iteration limits are
lifted, so that the tolerance alone decides when a peer stops.
"""

from __future__ import annotations

import importlib
import os
from collections.abc import Callable
from typing import Any

import celer
import numpy as np
import scipy.sparse as sp
import skglm
from sklearn import linear_model

# Importing adelie pins the process to one core, which would slow every run on two threads.
_cores = os.sched_getaffinity(0)
adelie = importlib.import_module("adelie")
os.sched_setaffinity(0, _cores)

Peer = Callable[[Any, np.ndarray, np.ndarray, float], np.ndarray]

UNLIMITED = 10**8


def sklearn_cd(A: Any, b: np.ndarray, lams: np.ndarray, tol: float, gram: bool = False) -> Any:
    precompute, Xy = (A.T @ A, A.T @ b) if gram else (False, None)
    return linear_model.lasso_path(
        A,
        b,
        alphas=lams / len(b),
        tol=tol,
        max_iter=UNLIMITED,
        precompute=precompute,
        Xy=Xy,
        copy_X=False,
        check_input=False,
    )[1].T


def sklearn_gram(A: Any, b: np.ndarray, lams: np.ndarray, tol: float) -> Any:
    return sklearn_cd(A, b, lams, tol, gram=True)


def sklearn_lars(A: Any, b: np.ndarray, lams: np.ndarray, _tol: float) -> Any:
    A = A.toarray() if sp.issparse(A) else A
    knots, _, coefs = linear_model.lars_path(
        A,
        b,
        alpha_min=lams[-1] / len(b),
        method="lasso",
        Gram="auto" if A.shape[0] > A.shape[1] else None,
        max_iter=20 * min(A.shape) if len(lams) > 1 else UNLIMITED,
        return_path=len(lams) > 1,
    )
    if len(lams) == 1:
        return coefs[None, :]
    # The path is linear between its knots.
    place = np.interp(-lams / len(b), -knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    return (coefs[:, left] * (left + 1 - place) + coefs[:, left + 1] * (place - left)).T


def skglm_cd(A: Any, b: np.ndarray, lams: np.ndarray, tol: float) -> Any:
    (alpha,) = lams / len(b)
    model = skglm.Lasso(alpha, tol=tol * alpha, max_iter=1000, fit_intercept=False)
    return model.fit(A, b).coef_[None, :]


def celer_cd(A: Any, b: np.ndarray, lams: np.ndarray, tol: float) -> Any:
    path = celer.celer_path(A, b, "lasso", alphas=lams / len(b), tol=tol, max_iter=1000, prune=1)
    return path[1].T


def adelie_cd(A: Any, b: np.ndarray, lams: np.ndarray, tol: float) -> Any:
    # Its tolerance bounds a squared step, so it has to reach further down than the others.
    state = adelie.grpnet(
        adelie.matrix.sparse(A) if sp.issparse(A) else A,
        adelie.glm.gaussian(b),
        lmda_path=lams / len(b),
        tol=tol * 1e-4,
        max_iters=UNLIMITED,
        intercept=False,
        early_exit=False,
        progress_bar=False,
    )
    return state.betas.toarray()


def adelie_warm(A: Any, b: np.ndarray, lams: np.ndarray, tol: float) -> Any:
    """adelie is built for paths, and often reaches one lam sooner by way of a short one."""
    (lam,) = lams
    top = np.abs(A.T @ b).max()
    steps = 2 + int(np.log(top / lam) / np.log(2))
    return adelie_cd(A, b, np.geomspace(top, lam, steps)[1:], tol)[-1:]


def peers_for(A: Any, *, path: bool = False) -> dict[str, Peer]:
    """The peers that apply to this matrix, the usually fast ones first."""
    lars: dict[str, Peer] = {"lars": sklearn_lars}
    peers = {} if sp.issparse(A) else dict(lars)
    if not sp.issparse(A) and A.shape[0] > A.shape[1]:
        peers["sklearn-gram"] = sklearn_gram
    if not path:
        peers |= {"skglm": skglm_cd, "adelie-warm": adelie_warm}
    return peers | {"adelie": adelie_cd, "celer": celer_cd, "sklearn": sklearn_cd} | lars


def warm_up() -> None:
    """Run every peer once on dense and sparse data, so that no race pays for compilation."""
    rng = np.random.default_rng(0)
    dense, b = np.asfortranarray(rng.standard_normal((40, 20))), rng.standard_normal(40)
    for A in (dense, sp.csc_matrix(dense)):
        for peer in peers_for(A).values():
            peer(A, b, np.array([0.1]), 1e-8)
