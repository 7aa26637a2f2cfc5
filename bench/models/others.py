"""A problem for each ready-made model, with its objective and its peers."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.optimize
import scipy.sparse as sp
import skglm
from gglasso.solver.single_admm_solver import ADMM_SGL
from skimage import data as images
from skimage import restoration, transform
from sklearn import covariance, linear_model
from statsmodels.regression.quantile_regression import QuantReg

from admm_core import models
from harness import table
from harness.case import ONCE, Call, Case, Race, Solver, peer
from harness.data import Data
from harness.footprint import MB, watched
from harness.table import Record
from harness.through_cvxpy import compiled_by_cvxpy
from models.fitting import MANY, coefficients, l1, model_case, squares
from splitting.suite import correlated, sparse_signal

TIME_LIMIT = 20.0
_case = partial(model_case, accuracy=1e-5)


def _cvxpy(shape: Any, state: Callable[[Any], tuple[Any, ...]], names: str) -> dict[str, Solver]:
    """``state`` gives the objective, and then any constraints. CVXPY's compiling is not timed."""

    def prepare(name: str) -> Call:
        objective, *constraints = state(x := cp.Variable(shape))
        return compiled_by_cvxpy(cp.Problem(cp.Minimize(objective), constraints), name, x)

    return {name: Solver(name.lower(), partial(prepare, name)) for name in names.split()}


def _regression(rows: int, cols: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Correlated features of unit variance, and a response with heavy-tailed noise."""
    rng = np.random.default_rng(0)
    X = np.asfortranarray(correlated(rows, cols, rng) * rows**0.5)
    return X, X @ sparse_signal(cols, count, rng) + rng.standard_t(3, rows)


def basis_pursuit(_: Data) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 800))
    b, inverse = A @ sparse_signal(800, 40, rng), np.linalg.pinv(A)

    def objective(noise: float, x: np.ndarray) -> float:
        r = A @ x - b
        return l1(x - max(1 - noise / np.linalg.norm(r), 0) * inverse @ r)

    def by_lars(_: float) -> np.ndarray:
        return linear_model.lars_path(A, b, method="lasso", max_iter=MANY, return_path=False)[2]

    lars = {"scikit-learn, LARS": peer("scikit-learn", by_lars, ONCE)}
    yield _case("basis pursuit", lambda: models.basis_pursuit(A, b), partial(objective, 0), lars)
    peers = _cvxpy(800, lambda x: (cp.norm1(x), cp.norm(A @ x - b) <= 5), "Clarabel SCS")
    yield _case(
        "basis pursuit, noisy", lambda: models.basis_pursuit(A, b, 5), partial(objective, 5), peers
    )


def non_negative(_: Data) -> Iterator[Case]:
    X, y = _regression(2000, 500, 100)
    options = {"positive": True, "precompute": True, "fit_intercept": False}
    peers = {
        "SciPy": peer("scipy", lambda _: scipy.optimize.nnls(X, y)[0], ONCE),
        "scikit-learn": peer(
            "scikit-learn",
            lambda tol: linear_model.Lasso(1e-12, tol=tol, **options).fit(X, y).coef_,
        ),
    }
    yield _case(
        "non-negative least squares",
        lambda: models.non_negative_least_squares(X, y),
        lambda x: squares(X @ x.clip(0) - y),
        peers,
    )


def _quantile(name: str, X: np.ndarray, y: np.ndarray, quantile: float, lam: float) -> Case:
    rows, cols = X.shape
    with_ones = np.c_[X, np.ones(rows)]

    def objective(x: np.ndarray) -> float:
        r = y - with_ones @ x
        return np.maximum(quantile * r, (quantile - 1) * r).sum() + lam * l1(x[:-1])

    dual = {
        "c": np.r_[-y, np.zeros(cols)],
        "A_eq": sp.csc_array(np.c_[with_ones.T, np.eye(cols + 1, cols)]),
        "b_eq": np.zeros(cols + 1),
        "bounds": np.repeat([[quantile - 1, quantile], [-lam, lam]], [rows, cols], axis=0),
        "options": {"presolve": False},
    }

    def by_dual(method: str, _: float) -> np.ndarray:
        """The coefficients are the multipliers of the dual LP."""
        return -scipy.optimize.linprog(**dual, method=method).eqlin.marginals

    def by_sklearn(_: float) -> np.ndarray:
        options = {"quantile": quantile, "alpha": lam / rows, "solver": "highs-ipm"}
        return coefficients(linear_model.QuantileRegressor(**options).fit(X, y))

    peers = {
        f"SciPy, the dual by {method}": peer("scipy", partial(by_dual, method), ONCE)
        for method in ("highs-ds", "highs-ipm")
    }
    peers["scikit-learn"] = peer("scikit-learn", by_sklearn, ONCE)
    if not lam:
        peers["statsmodels"] = peer(
            "statsmodels", lambda tol: QuantReg(y, with_ones).fit(quantile, p_tol=tol).params
        )
    return _case(name, lambda: models.quantile_regression(X, y, quantile, lam), objective, peers)


def quantiles(data: Data) -> Iterator[Case]:
    if path := data.file("regression/california.npz"):
        X, y = (np.load(path)[name].astype(float) for name in "Xy")
        X, y = ((v - v.mean(axis=0)) / v.std(axis=0) for v in (X, y))
        yield _quantile("median regression, california", X, y, 0.5, 0)
    yield _quantile("quantile regression, ℓ1", *_regression(2000, 100, 10), 0.8, 20)


def fused(_: Data) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 500))
    y = X @ np.repeat(sparse_signal(20, 6, rng), 25) + rng.standard_normal(200)
    D = sp.csr_array(np.diff(np.eye(500), 2, axis=0))
    peers = _cvxpy(
        500,
        lambda x: (cp.sum_squares(X @ x - y) / 2 + 5 * cp.norm1(x) + 50 * cp.tv(x),),
        "Clarabel PIQP OSQP",
    )
    yield _case(
        "fused lasso",
        lambda: models.fused_lasso(X, y, 5, 50),
        lambda x: squares(X @ x - y) + 5 * l1(x) + 50 * l1(np.diff(x)),
        peers,
    )
    peers = _cvxpy(
        500, lambda x: (cp.sum_squares(X @ x - y) / 2 + 50 * cp.norm1(D @ x),), "Clarabel PIQP OSQP"
    )
    yield _case(
        "generalised lasso",
        lambda: models.generalized_lasso(X, y, D, 50),
        lambda x: squares(X @ x - y) + 50 * l1(D @ x),
        peers,
    )


def signals(_: Data) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    y = np.cumsum(np.repeat(rng.standard_normal(20), 500)) / 100 + rng.standard_normal(10_000)
    peers = _cvxpy(
        y.size,
        lambda x: (cp.sum_squares(x - y) / 2 + 500 * cp.norm1(cp.diff(x, 2)),),
        "Clarabel PIQP OSQP",
    )
    yield _case(
        "trend filter",
        lambda: models.trend_filter(y, 500),
        lambda x: squares(x - y) + 500 * l1(np.diff(x, 2)),
        peers,
    )

    def chambolle(signal: np.ndarray, lam: float) -> dict[str, Solver]:
        denoise = partial(restoration.denoise_tv_chambolle, signal, lam, max_num_iter=MANY)
        return {"scikit-image": peer("scikit-image", lambda tol: denoise(eps=tol))}

    peers = _cvxpy(y.size, lambda x: (cp.sum_squares(x - y) / 2 + 5 * cp.tv(x),), "Clarabel PIQP")
    peers |= chambolle(y, 5)
    yield _case(
        "total variation, signal",
        lambda: models.total_variation(y, 5),
        lambda x: squares(x - y) + 5 * l1(np.diff(x)),
        peers,
    )
    image = transform.resize(images.camera(), (1024, 1024)) + 0.1 * rng.standard_normal(
        (1024, 1024)
    )

    def objective(x: np.ndarray) -> float:
        return (
            squares(x - image)
            + 0.1 * np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, append=x[:, -1:])).sum()
        )

    yield _case(
        "total variation, 1024 × 1024, `rtol=1e-3`",
        lambda: models.total_variation(image, 0.1),
        objective,
        chambolle(image, 0.1),
        accuracy=1e-3,
        rtol=1e-3,
    )


def _graphical(S: np.ndarray, lam: float) -> Case:
    def objective(X: np.ndarray) -> float:
        return np.sum(S * X) - np.log(np.linalg.eigvalsh(X)).sum() + lam * (l1(X) - np.trace(X))

    def by_gglasso(S: np.ndarray, tol: float) -> np.ndarray:
        with contextlib.redirect_stdout(io.StringIO()):
            return ADMM_SGL(S, lam, np.eye(len(S)), max_iter=10_000, tol=tol, rtol=tol)[0]["Theta"]

    def by_skglm(S: np.ndarray, tol: float) -> np.ndarray:
        model = skglm.GraphicalLasso(lam, tol=tol, inner_tol=tol / 100, max_iter=500)
        return model.fit(S, mode="precomputed").precision_

    def by_sklearn(tol: float) -> np.ndarray:
        return covariance.graphical_lasso(S, lam, tol=tol, enet_tol=tol / 100, max_iter=500)[1]

    def compiled(run: Callable[[np.ndarray, float], np.ndarray]) -> Call:
        run(S[:10, :10].copy(), 1e-6)
        return Call(partial(run, S))

    peers = {
        "GGLasso": Solver("gglasso", partial(compiled, by_gglasso)),
        "skglm": Solver("skglm", partial(compiled, by_skglm)),
        "scikit-learn": peer("scikit-learn", by_sklearn),
    }
    name = f"graphical lasso, eyedata, λ = {lam}"
    return _case(name, partial(models.graphical_lasso, S, lam), objective, peers)


def graphical(data: Data) -> Iterator[Case]:
    if path := data.file("regression/eyedata.npz"):
        S = np.corrcoef(np.load(path)["X"].T)
        yield from (_graphical(S, lam) for lam in (0.5, 0.3, 0.1))


def _cases(data: Data) -> Iterator[Case]:
    for family in (basis_pursuit, non_negative, quantiles, fused, signals, graphical):
        yield from family(data)


def many_rows(_: Data) -> Iterator[Record]:
    """Median regression on 8 features."""
    for rows in (10**5, 10**6):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((rows, 8))
        y = X.sum(axis=1) + rng.standard_t(3, rows)
        result, added = watched(
            lambda X=X, y=y: models.quantile_regression(X, y, 0.5).solve(threads=1)
        )
        cost = {"Seconds": table.digits(result.seconds), "MB added": f"{added / MB:.0f}"}
        yield {"Rows": f"{rows:,}", "Status": result.status, **cost}


RACE = Race(_cases, TIME_LIMIT)
