"""A problem for each ready-made model, with its objective and its peers."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
from gglasso.solver.single_admm_solver import ADMM_SGL
from skimage import data, restoration, transform
from sklearn import covariance, linear_model

from admm_core import models
from splitting.suite import correlated, sparse_signal

MANY = 10**6
Run = Callable[
    [float], np.ndarray
]  # from a tolerance to x, with the intercept last if there is one


class Case(NamedTuple):
    name: str
    ours: Callable[[], Any]
    objective: Callable[[np.ndarray], float]
    peers: dict[str, Run]
    accuracy: float = 1e-5
    best_rtol: float = 1e-7  # of the solve that sets the best objective


def _cvxpy(shape: Any, state: Callable[[Any], tuple[Any, ...]], names: str) -> dict[str, Run]:
    """``state`` gives the objective, and then any constraints."""
    keys = {
        "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
        "SCS": ("eps_abs", "eps_rel"),
        "OSQP": ("eps_abs", "eps_rel"),
    }

    def run(solver: str, tol: float) -> np.ndarray:
        objective, *constraints = state(x := cp.Variable(shape))
        cp.Problem(cp.Minimize(objective), constraints).solve(
            solver, **dict.fromkeys(keys[solver], tol)
        )
        return x.value

    return {f"CVXPY, {name}": partial(run, name) for name in names.split()}


def _regression(rows: int, cols: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlated features of unit variance, and a response with heavy-tailed noise."""
    rng = np.random.default_rng(0)
    X = np.asfortranarray(correlated(rows, cols, rng) * rows**0.5)
    return X, X @ sparse_signal(cols, count, rng) + rng.standard_t(3, rows)


def _l1(x: np.ndarray) -> float:
    return np.abs(x).sum()


def _squares(r: np.ndarray) -> float:
    return np.sum(r * r) / 2


def basis_pursuit(_: Path) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 800))
    b, inverse = A @ sparse_signal(800, 40, rng), np.linalg.pinv(A)

    def objective(noise: float, x: np.ndarray) -> float:
        r = A @ x - b
        return _l1(x - max(1 - noise / np.linalg.norm(r), 0) * inverse @ r)

    lars = {
        "scikit-learn, LARS": lambda _: linear_model.lars_path(
            A, b, method="lasso", max_iter=MANY, return_path=False
        )[2]
    }
    yield Case("basis pursuit", lambda: models.basis_pursuit(A, b), partial(objective, 0), lars)
    peers = _cvxpy(800, lambda x: (cp.norm1(x), cp.norm(A @ x - b) <= 5), "CLARABEL SCS")
    yield Case(
        "basis pursuit, noisy", lambda: models.basis_pursuit(A, b, 5), partial(objective, 5), peers
    )


def non_negative(_: Path) -> Iterator[Case]:
    X, y = _regression(2000, 500, 100)
    peers = {
        "SciPy": lambda _: scipy.optimize.nnls(X, y)[0],
        "scikit-learn": lambda tol: (
            linear_model.Lasso(1e-12, positive=True, precompute=True, fit_intercept=False, tol=tol)
            .fit(X, y)
            .coef_
        ),
    }
    yield Case(
        "non-negative least squares",
        lambda: models.non_negative_least_squares(X, y),
        lambda x: _squares(X @ x.clip(0) - y),
        peers,
    )


def quantiles(folder: Path) -> Iterator[Case]:
    stored = np.load(folder / "regression" / "california.npz")
    X, y = (
        (v - v.mean(axis=0)) / v.std(axis=0)
        for v in (stored["X"].astype(float), stored["y"].astype(float))
    )

    def case(name: str, X: np.ndarray, y: np.ndarray, quantile: float, lam: float) -> Case:
        def objective(x: np.ndarray) -> float:
            r = y - X @ x[:-1] - x[-1]
            return np.maximum(quantile * r, (quantile - 1) * r).sum() + lam * _l1(x[:-1])

        def peer(solver: str, _: float) -> np.ndarray:
            fit = linear_model.QuantileRegressor(
                quantile=quantile, alpha=lam / len(y), solver=solver
            ).fit(X, y)
            return np.append(fit.coef_, fit.intercept_)

        peers = {
            f"scikit-learn, {solver}": partial(peer, solver) for solver in ("highs-ipm", "highs-ds")
        }
        return Case(name, lambda: models.quantile_regression(X, y, quantile, lam), objective, peers)

    yield case("median regression, california", X, y, 0.5, 0)
    yield case("quantile regression, ℓ1", *_regression(2000, 100, 10), 0.8, 20)


def fused(_: Path) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 500))
    y = X @ np.repeat(sparse_signal(20, 6, rng), 25) + rng.standard_normal(200)
    D = sp.csr_array(np.diff(np.eye(500), 2, axis=0))
    peers = _cvxpy(
        500,
        lambda x: (cp.sum_squares(X @ x - y) / 2 + 5 * cp.norm1(x) + 50 * cp.tv(x),),
        "CLARABEL OSQP",
    )
    yield Case(
        "fused lasso",
        lambda: models.fused_lasso(X, y, 5, 50),
        lambda x: _squares(X @ x - y) + 5 * _l1(x) + 50 * _l1(np.diff(x)),
        peers,
    )
    peers = _cvxpy(
        500, lambda x: (cp.sum_squares(X @ x - y) / 2 + 50 * cp.norm1(D @ x),), "CLARABEL OSQP"
    )
    yield Case(
        "generalised lasso",
        lambda: models.generalized_lasso(X, y, D, 50),
        lambda x: _squares(X @ x - y) + 50 * _l1(D @ x),
        peers,
    )


def signals(_: Path) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    y = np.cumsum(np.repeat(rng.standard_normal(20), 500)) / 100 + rng.standard_normal(10_000)
    peers = _cvxpy(
        y.size,
        lambda x: (cp.sum_squares(x - y) / 2 + 500 * cp.norm1(cp.diff(x, 2)),),
        "CLARABEL OSQP",
    )
    yield Case(
        "trend filter",
        lambda: models.trend_filter(y, 500),
        lambda x: _squares(x - y) + 500 * _l1(np.diff(x, 2)),
        peers,
    )

    def chambolle(signal: np.ndarray, lam: float) -> dict[str, Run]:
        return {
            "scikit-image": lambda tol: restoration.denoise_tv_chambolle(
                signal, lam, eps=tol, max_num_iter=MANY
            )
        }

    peers = chambolle(y, 5) | _cvxpy(
        y.size, lambda x: (cp.sum_squares(x - y) / 2 + 5 * cp.tv(x),), "CLARABEL"
    )
    yield Case(
        "total variation, signal",
        lambda: models.total_variation(y, 5),
        lambda x: _squares(x - y) + 5 * _l1(np.diff(x)),
        peers,
    )
    image = transform.resize(data.camera(), (1024, 1024)) + 0.1 * rng.standard_normal((1024, 1024))

    def objective(x: np.ndarray) -> float:
        return (
            _squares(x - image)
            + 0.1 * np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, append=x[:, -1:])).sum()
        )

    yield Case(
        "total variation, 1024²",
        lambda: models.total_variation(image, 0.1),
        objective,
        chambolle(image, 0.1),
        1e-3,
        5e-4,
    )


def graphical(folder: Path) -> Iterator[Case]:
    S = np.corrcoef(np.load(folder / "regression" / "eyedata.npz")["X"].T)

    def objective(lam: float, X: np.ndarray) -> float:
        values = np.linalg.eigvalsh(X)
        return np.sum(S * X) - np.log(values).sum() + lam * (_l1(X) - np.trace(X))

    def gglasso(lam: float, tol: float) -> np.ndarray:
        with contextlib.redirect_stdout(io.StringIO()):
            return ADMM_SGL(S, lam, np.eye(len(S)), max_iter=10_000, tol=tol, rtol=tol)[0]["Theta"]

    for lam in (0.5, 0.3, 0.1):
        peers = {
            "GGLasso": partial(gglasso, lam),
            "scikit-learn": lambda tol, lam=lam: covariance.graphical_lasso(
                S, lam, tol=tol, enet_tol=tol
            )[1],
        }
        yield Case(
            f"graphical lasso, eyedata, λ = {lam}",
            partial(models.graphical_lasso, S, lam),
            partial(objective, lam),
            peers,
        )


def low_rank(_: Path) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    M = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 40)) + 10 * sparse_signal(
        2400, 120, rng
    ).reshape(60, 40)
    peers = _cvxpy(M.shape, lambda x: (cp.normNuc(x) + cp.sum(cp.abs(M - x)) / 60**0.5,), "SCS")
    yield Case(
        "robust PCA",
        lambda: models.robust_pca(M),
        lambda x: np.linalg.norm(x, "nuc") + _l1(M - x) / 60**0.5,
        peers,
    )


FAMILIES = (
    basis_pursuit,
    non_negative,
    quantiles,
    fused,
    signals,
    graphical,
    low_rank,
)
