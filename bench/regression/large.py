"""Large lassos: the kernels beside OpenBLAS, and memory."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import admm_core as ac
from harness import table, timing
from harness.footprint import MB, watched
from regression import peers, suite
from regression.race import Case, lead_over


def _in_turns(runs: list[Callable[[], Any]], turns: int = 12) -> list[float]:
    """The best time of each. Taking turns gives all of them the same share of quiet moments."""
    rounds = [[timing.best_time(run, 0, 1) for run in runs] for _ in range(turns)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _gram_and_cholesky(A: np.ndarray, b: np.ndarray) -> list[float]:
    def ours(threads: int) -> None:  # also pays for a solve's set-up, an iteration and its checks
        ac.Lasso(A, b, 1.0).solve(plain=True, max_iter=1, threads=threads)

    def blas(threads: int) -> None:
        with threadpool_limits(threads):
            upper = A.T if A.flags.c_contiguous else A
            gram = scipy.linalg.blas.dsyrk(1.0, upper, trans=upper is A, lower=True)
            scipy.linalg.cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)

    # OpenBLAS's idle threads spin for a while, so its two-thread runs take their own turns.
    times = _in_turns([lambda: ours(1), lambda: blas(1), lambda: ours(2)])
    times += _in_turns([lambda: blas(2)])
    time.sleep(1)
    return times


def _pass(A: np.ndarray, b: np.ndarray) -> list[float]:
    problem = ac.Lasso(A, b, 1e9)

    def ours() -> None:  # x = 0 is optimal, and one pass over A proves it
        problem.update(b=b)
        problem.solve(threads=1)

    return _in_turns([ours, lambda: A.T @ b])


def kernels(_folder: Path) -> None:
    table.header("Kernel", "Order", "admm_core", "OpenBLAS", "Speed ratio")
    for order in "FC":
        A, b = suite.gaussian(5000, 1500, 100)
        ours, blas, ours_two, blas_two = _gram_and_cholesky(np.asarray(A, order=order), b)
        title = "Gram and Cholesky, 5000 × 1500"
        table.row(title, order, table.ms(ours), table.ms(blas), f"{blas / ours:.2f}×")
        table.row(
            "the same on two threads",
            order,
            f"{table.ms(ours_two)} ({ours / ours_two:.2f}× one)",
            f"{table.ms(blas_two)} ({blas / blas_two:.2f}× one)",
            f"{blas_two / ours_two:.2f}×",
        )
    A, b = suite.gaussian(5000, 50000, 100)
    for order in "FC":
        A = np.asarray(A, order=order)
        ours, blas = _pass(A, b)
        table.row("Aᵀr, 5000 × 50000", order, table.ms(ours), table.ms(blas), f"{blas / ours:.2f}×")


def _watched_solve(A: Any, b: np.ndarray, lam: float) -> tuple[ac.Result, float, float, float]:
    """The result, the seconds, the process's peak memory, and how much of that the solve added."""
    start = time.perf_counter()
    result, peak, extra = watched(lambda: ac.Lasso(A, b, lam).solve(threads=1))
    return result, time.perf_counter() - start, peak, extra


def memory(_folder: Path) -> None:
    table.header("5000 × 50000 at λmax/10", "Status", "Nonzeros", "ms", "Extra MB", "Share of A")
    A, b = suite.gaussian(5000, 50000, 500)
    lam = suite.lam_max(A, b) / 10
    for order in "FC":
        A = np.asarray(A, order=order)
        result, seconds, _, extra = _watched_solve(A, b, lam)
        cells = result.status, np.count_nonzero(result.x), table.ms(seconds), f"{extra / MB:.0f}"
        table.row(f"{order} order", *cells, f"{extra / A.nbytes:.1%}")


def sparse(_folder: Path) -> None:
    peers.warm_up()
    rng = np.random.default_rng(0)
    A = sp.random(100_000, 1_000_000, 1e-4, "csc", rng=rng, data_rvs=rng.standard_normal)
    table.header("Signal", "Status", "Nonzeros", "Process peak MB", "admm_core", "celer", "Lead")
    for nonzeros in (1000, 20000):
        _, b = suite.planted(A, nonzeros, rng)
        result, _, peak, _ = _watched_solve(A, b, suite.lam_max(A, b) / 10)
        case = Case(A, b, [0.1])
        ours = case.our_time()
        times = case.peer_times({"celer": peers.celer_cd}, ours)
        cells = result.status, np.count_nonzero(result.x), f"{peak / MB:.0f}"
        celer, lead = times["celer"], lead_over(times, ours)
        table.row(f"{nonzeros} nonzeros", *cells, table.ms(ours), table.ms(celer), f"{lead:.1f}×")
