"""Large lassos: the kernels beside OpenBLAS, and memory."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import admm_core as ac
from harness import table
from harness.case import OURS, Case, Race
from harness.data import Data
from harness.footprint import MB, watched
from harness.table import Record
from harness.timing import least_times
from regression import suite
from regression.race import TIME_LIMIT, lasso_case

TURNS = 8


def _gram_and_cholesky(A: np.ndarray, b: np.ndarray) -> list[float]:
    def ours(threads: int) -> None:  # also pays for a solve's set-up, an iteration and its checks
        ac.Lasso(A, b, 1.0).solve(plain=True, max_iter=1, threads=threads)

    def blas(threads: int) -> None:
        with threadpool_limits(threads):
            upper = A.T if A.flags.c_contiguous else A
            gram = scipy.linalg.blas.dsyrk(1.0, upper, trans=upper is A, lower=True)
            scipy.linalg.cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)

    # OpenBLAS's idle threads spin for a while, so its two-thread runs take their own turns.
    times = least_times(lambda: ours(1), lambda: blas(1), lambda: ours(2), turns=TURNS)
    times += least_times(lambda: blas(2), turns=TURNS)
    time.sleep(1)
    return times


def _pass(A: np.ndarray, b: np.ndarray) -> list[float]:
    problem = ac.Lasso(A, b, 1e9)

    def ours() -> None:  # x = 0 is optimal, and one pass over A proves it
        problem.update(b=b)
        problem.solve(threads=1)

    return least_times(ours, lambda: A.T @ b, turns=TURNS)


def _line(kernel: str, order: str, ours: float, blas: float) -> Record:
    times = {OURS: table.ms(ours), "OpenBLAS": table.ms(blas)}
    return {"Kernel": kernel, "Order": order, **times, "Lead": table.lead(blas / ours)}


def kernels(_: Data) -> Iterator[Record]:
    A, b = suite.gaussian(5000, 1500, 100)
    for order in "FC":
        times = _gram_and_cholesky(np.asarray(A, order=order), b)
        yield _line("Gram and Cholesky, 5000 × 1500", order, *times[:2])
        yield _line("the same on two threads", order, *times[2:])
    A, b = suite.gaussian(5000, 50000, 100)
    for order in "FC":
        A = np.asarray(A, order=order)
        yield _line("Aᵀr, 5000 × 50000", order, *_pass(A, b))


def _memory_line(kind: str, A: np.ndarray, b: np.ndarray, **options: bool) -> Record:
    lam = ac.Lasso(A, b, 0, **options).lam_max() / 10  # and a mapped file's pages are now resident
    result, added = watched(lambda: ac.Lasso(A, b, lam, **options).solve(threads=1))
    cells = {"MB added": f"{added / MB:.0f}", "Share of A": f"{added / A.nbytes:.1%}"}
    size = f"{A.shape[0]} × {A.shape[1]}, {kind}"
    return {
        "A": size,
        "Order": "C" if A.flags.c_contiguous else "F",
        "Status": result.status,
        **cells,
    }


def memory(_: Data) -> Iterator[Record]:
    A, b = suite.gaussian(5000, 50000, 500)
    for order in "FC":
        A = np.asarray(A, order=order)
        yield _memory_line("float64", A, b)
    del A
    rng, (rows, cols) = np.random.default_rng(0), (5000, 200_000)
    with tempfile.TemporaryFile() as file:
        for _ in range(100):
            rng.integers(3, size=rows * cols // 100, dtype=np.int8).tofile(file)
        for order in "FC":
            A = np.memmap(file, np.int8, "r", shape=(rows, cols), order=order)
            b = suite.planted(A[:, :: cols // 500].astype(float), 500, rng)[1]
            yield _memory_line("int8, memory-mapped", A, b, intercept=True, standardize=True)


def _sparse(_: Data) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    A = sp.random(100_000, 1_000_000, 1e-4, "csc", rng=rng, data_rvs=rng.standard_normal)
    for nonzeros in (1000, 20000):
        case = lasso_case(f"{nonzeros:,} nonzeros", "", *suite.planted(A, nonzeros, rng), [0.1])
        entered = "celer", "skglm", "scikit-learn", "adelie", OURS, f"{OURS}, two threads"
        yield case._replace(solvers={name: case.solvers[name] for name in entered})


SPARSE = Race(_sparse, TIME_LIMIT)
