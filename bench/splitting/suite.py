"""Five two-block problems, each written for admm_core and for PyProximal."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pylops
import pyproximal as pp
import scipy.sparse as sp
from pyproximal.optimization import primal

import admm_core as ac
from admm_core import functions as fn

# From the step 1 / rho, a number of iterations and a callback, to the last x and z.
Peer = Callable[[float, int, Any], Any]


class Problem(NamedTuple):
    ours: Callable[[], ac.TwoBlock]
    peers: dict[str, Peer]
    objective: Callable[[np.ndarray], float]  # of the nearest feasible point, whoever found it


def _admm(functions: Callable[[], tuple[Any, Any]], size: int) -> dict[str, Peer]:
    """Both orders, since PyProximal's callback and first result are those of the first function."""

    def peer(order: int) -> Peer:
        return lambda step, count, callback: primal.ADMM(
            *functions()[::order], np.zeros(size), step, count, callback=callback
        )

    return {"f first": peer(1), "g first": peer(-1)}


def correlated(rows: int, cols: int, rng: np.random.Generator) -> np.ndarray:
    """Unit columns, each with correlation 0.8 to the one before."""
    A = rng.standard_normal((rows, cols))
    for j in range(1, cols):
        A[:, j] = 0.8 * A[:, j - 1] + 0.6 * A[:, j]
    return A / np.linalg.norm(A, axis=0)


def sparse_signal(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.r_[rng.standard_normal(count), np.zeros(size - count)])


def _squares(A: np.ndarray, b: np.ndarray) -> Any:
    return pp.L2(pylops.MatrixMult(A), b, densesolver="factorize")


def lasso(rng: np.random.Generator) -> Problem:
    A = correlated(300, 1000, rng)
    b = A @ sparse_signal(1000, 40, rng) + 0.02 * rng.standard_normal(300)
    lam = 0.01 * np.abs(A.T @ b).max()
    return Problem(
        lambda: ac.TwoBlock(fn.LeastSquares(A, b), fn.L1(lam)),
        _admm(lambda: (_squares(A, b), pp.L1(lam)), 1000),
        lambda x: np.sum((A @ x - b) ** 2) / 2 + lam * np.abs(x).sum(),
    )


def bounded_least_squares(rng: np.random.Generator) -> Problem:
    A = correlated(600, 500, rng)
    b = A @ rng.uniform(-0.5, 1.5, 500) + 0.02 * rng.standard_normal(600)
    return Problem(
        lambda: ac.TwoBlock(fn.LeastSquares(A, b), fn.Box(0, 1)),
        _admm(lambda: (_squares(A, b), pp.Box(0, 1)), 500),
        lambda x: np.sum((A @ np.clip(x, 0, 1) - b) ** 2) / 2,
    )


def basis_pursuit(rng: np.random.Generator) -> Problem:
    A = rng.standard_normal((200, 600))
    b, inverse = A @ sparse_signal(600, 40, rng), np.linalg.pinv(A)
    peers = {
        f"{order}, {steps} CG steps": peer
        for steps in (5, 10, 20)  # in each projection
        for order, peer in _admm(
            lambda steps=steps: (pp.AffineSet(pylops.MatrixMult(A), b, steps), pp.L1()), 600
        ).items()
    }
    return Problem(
        lambda: ac.TwoBlock(fn.Affine(A, b), fn.L1()),
        peers,
        lambda x: np.abs(x - inverse @ (A @ x - b)).sum(),
    )


def denoising(rng: np.random.Generator) -> Problem:
    size, lam = 5000, 3.0
    signal = np.repeat(rng.standard_normal(50), 100) + 0.3 * rng.standard_normal(size)
    D = sp.csr_array(sp.eye(size - 1, size, 1) - sp.eye(size - 1, size))
    difference = pylops.FirstDerivative(size, kind="forward")

    def linearised(step: float, count: int, callback: Any) -> Any:
        f, g, start = pp.L2(b=signal), pp.L1(lam), np.zeros(size)
        return primal.LinearizedADMM(
            f, g, difference, start, step, step / 4, count, callback=callback
        )

    def with_lsqr(step: float, count: int, callback: Any) -> Any:
        same, start = pylops.Identity(size), np.zeros(size)
        return primal.ADMML2(
            pp.L1(lam), same, signal, difference, start, step, count, callback=callback, iter_lim=10
        )

    return Problem(
        lambda: ac.TwoBlock(fn.LeastSquares(None, signal), fn.L1(lam), D),
        {"linearised": linearised, "LSQR": with_lsqr},
        lambda x: np.sum((x - signal) ** 2) / 2 + lam * np.abs(np.diff(x)).sum(),
    )


def robust_pca(rng: np.random.Generator) -> Problem:
    shape, lam = (400, 50), 0.05
    M = rng.standard_normal((400, 4)) @ rng.standard_normal((4, 50)) + 0.05 * rng.standard_normal(
        shape
    )
    M += 10 * sparse_signal(M.size, M.size // 20, rng).reshape(shape)
    return Problem(
        lambda: ac.TwoBlock(fn.NuclearNorm(), fn.L1(lam).shift(M)),
        _admm(lambda: (pp.Nuclear(shape), pp.L1(lam, g=M.ravel())), M.size),
        lambda x: np.linalg.norm(x.reshape(shape), "nuc") + lam * np.abs(x - M.ravel()).sum(),
    )


def problems() -> dict[str, Problem]:
    makers = (lasso, bounded_least_squares, basis_pursuit, denoising, robust_pca)
    return {make.__name__.replace("_", " "): make(np.random.default_rng(0)) for make in makers}
