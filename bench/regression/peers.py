"""The peer solvers behind one signature: ``peer(A, b, lams, tol)`` gives one x per lam.

Each peer minimises the mean squared error, so its alpha is lam / rows. Iteration limits are
lifted, so that the tolerance alone decides when a peer stops.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import adelie
import celer
import numpy as np
import scipy.sparse as sp
import skglm
from sklearn import linear_model

from harness.case import ONCE, TOLERANCES, Call, Solver, product

Peer = Callable[[Any, np.ndarray, np.ndarray, float], np.ndarray]

UNLIMITED = 10**8
LARGEST_DENSE = 10**8  # entries; LARS makes a sparse matrix dense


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


def _peers_for(A: Any, path: bool) -> dict[str, Peer]:
    """The peers that apply to this matrix, the usually fast ones first."""
    lars: dict[str, Peer] = {"scikit-learn, LARS": sklearn_lars}
    peers = {} if sp.issparse(A) else dict(lars)
    if not sp.issparse(A) and A.shape[0] > A.shape[1]:
        peers["scikit-learn, Gram"] = sklearn_gram
    if not path:
        peers |= {"skglm": skglm_cd, "adelie, by a path": adelie_warm}
    peers |= {"adelie": adelie_cd, "celer": celer_cd, "scikit-learn": sklearn_cd}
    return peers | lars if np.prod(A.shape) < LARGEST_DENSE else peers


@cache
def _warm_up(peer: Peer, sparse: bool) -> None:
    """So that no race pays for compilation."""
    rng = np.random.default_rng(0)
    A, b = np.asfortranarray(rng.standard_normal((40, 20))), rng.standard_normal(40)
    peer(sp.csc_matrix(A) if sparse else A, b, np.array([0.1]), 1e-8)


def solvers(A: Any, b: np.ndarray, lams: np.ndarray) -> dict[str, Solver]:
    def prepare(peer: Peer) -> Call:
        _warm_up(peer, sp.issparse(A))
        return Call(partial(peer, A, b, lams))

    return {
        name: Solver(
            product(name), partial(prepare, peer), ONCE if peer is sklearn_lars else TOLERANCES
        )
        for name, peer in _peers_for(A, len(lams) > 1).items()
    }
