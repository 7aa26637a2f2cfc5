"""Consensus and sharing: two threads, two MPI ranks and two Dask workers."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import admm_core as ac
from admm_core import functions as fn
from harness import table
from harness.data import Data
from harness.footprint import MB, watched
from harness.table import Record
from harness.timing import least_times

FEATURES, BLOCKS, LAM = 100, 8, 100.0
TRUTH = np.r_[np.linspace(-1, 1, 20), np.zeros(FEATURES - 20)]
ROUNDS = 200


def rows_of(seed: int, rows: int) -> np.ndarray:
    """Features, and a last column of labels 0 and 1."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, FEATURES))
    return np.c_[X, X @ TRUTH + rng.logistic(size=rows) > 0]


def _block(seed: int, rows: int) -> fn.Function:
    data = rows_of(seed, rows)
    return fn.Logistic(data[:, :-1], 2 * data[:, -1] - 1)


def _times(rank: int, ranks: int, **options: Any) -> tuple[float, float]:
    """Of a logistic regression, and of one round on blocks that cost nothing."""
    fs = [_block(k, 25_000) for k in range(BLOCKS)[rank::ranks]]
    (solve,) = least_times(lambda: ac.Consensus(fs, fn.L1(LAM)).solve(**options), turns=3)
    return solve, _round_time(2 // ranks, **options)


def _round_time(count: int, **options: Any) -> float:
    idle = [fn.LeastSquares(None, TRUTH)] * count
    endless = {"plain": True, "rho": 1e6, "max_iter": ROUNDS}
    return least_times(lambda: ac.Consensus(idle).solve(**endless, **options), turns=2)[0] / ROUNDS


def _on_ranks(count: int) -> list[float]:
    command = ["mpiexec", "-n", str(count), sys.executable, "-W", "ignore", "-m", __name__]
    return [*map(float, subprocess.check_output(command, cwd=Path(__file__).parents[1]).split())]


def scaling(_: Data) -> Iterator[Record]:
    for name, (one, two) in {
        "threads": [_times(0, 1, threads=t) for t in (1, 2)],
        "MPI": [_on_ranks(1), _on_ranks(2)],
    }.items():
        times = {"One": table.ms(one[0]), "Two": table.ms(two[0])}
        gain = table.ratio(one[0] / two[0])
        yield {"Back end": name, **times, "Gain": gain, "A round": table.ms(two[1])}
    with _two_workers() as client:
        round_time = table.ms(_round_time(2, cluster=client))
    yield {"Back end": "Dask", "One": "", "Two": "", "Gain": "", "A round": round_time}


def small_blocks(_: Data) -> Iterator[Record]:
    for count in (10_000, 100_000):
        wishes = np.random.default_rng(0).random((count, 4))
        fs = [fn.LeastSquares(None, wish).restrict(fn.NonNegative()) for wish in wishes]
        start = time.perf_counter()
        result = ac.Sharing(fs, fn.Box(0, count / 4)).solve(threads=1)
        each = table.digits(1e6 * (time.perf_counter() - start) / count)
        yield {"Blocks": f"{count:,}", "Status": result.status, "µs for each block": each}


@contextmanager
def _two_workers() -> Iterator[Any]:
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _persisted(rows: int) -> tuple[Any, Any]:
    import dask
    import dask.array as da
    from distributed import wait

    shape = rows // BLOCKS, FEATURES + 1
    blocks = (dask.delayed(rows_of)(k, shape[0]) for k in range(BLOCKS))
    data = da.vstack([da.from_delayed(block, shape, float) for block in blocks])
    X, y = dask.persist(
        data[:, :-1].map_blocks(np.ascontiguousarray), data[:, -1].map_blocks(np.copy)
    )
    wait([X, y])
    return X, y


def on_dask(_: Data) -> Iterator[Record]:
    """dask-glm gets our last rho, and twice the iterations until it ties or is thrice as slow."""
    from dask_glm.algorithms import admm

    def line(solver: str, seconds: float, x: np.ndarray, added: float) -> Record:
        value = float(np.logaddexp(0, (1 - 2 * y) * (X @ x)).sum()) + LAM * np.abs(x).sum()
        cost = {"Seconds": table.digits(seconds), "MB added to the driver": f"{added / MB:.0f}"}
        return {"Solver": solver, "Objective": round(value, 2), **cost}

    with _two_workers() as client:
        X, y = _persisted(1_000_000)
        problem, start = (
            ac.Consensus(ac.row_blocks(fn.Logistic, X, 2 * y - 1), fn.L1(LAM)),
            time.perf_counter(),
        )
        result, added = watched(lambda: problem.solve(cluster=client, rtol=1e-4))
        seconds = time.perf_counter() - start
        yield (ours := line("admm_core, `rtol=1e-4`", seconds, result.x, added))
        options = {"rho": result.history["rho"][-1], "abstol": 0, "reltol": 0, "normalize": False}
        for count in (2, 4, 8, 16, 32):
            start = time.perf_counter()
            x, added = watched(partial(admm, X, y, lamduh=LAM, max_iter=count, **options))
            spent = time.perf_counter() - start
            theirs = line(f"dask-glm, {count} iterations", spent, x, added)
            if theirs["Objective"] <= ours["Objective"] * (1 + 1e-6) or spent > 3 * seconds:
                break
        yield theirs


if __name__ == "__main__":
    from mpi4py import MPI

    times = _times(MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size, cluster=MPI.COMM_WORLD, threads=1)
    if MPI.COMM_WORLD.rank == 0:
        print(*times)
