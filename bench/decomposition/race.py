"""Consensus and sharing: two threads, two MPI ranks and two Dask workers."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import admm_core as ac
from admm_core import functions as fn
from harness import table, timing
from harness.footprint import MB, watched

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
    solve = timing.best_time(lambda: ac.Consensus(fs, fn.L1(LAM)).solve(**options), 0, 4)
    return solve, _round_time(2 // ranks, **options)


def _round_time(count: int, **options: Any) -> float:
    idle = [fn.LeastSquares(None, TRUTH)] * count
    endless = {"plain": True, "rho": 1e6, "max_iter": ROUNDS}
    return timing.best_time(lambda: ac.Consensus(idle).solve(**endless, **options), 0, 2) / ROUNDS


def scaling(_: Path) -> None:
    def on_ranks(count: int) -> list[float]:
        command = [
            Path(sys.executable).with_name("mpiexec"),
            "-n",
            str(count),
            sys.executable,
            "-W",
            "ignore",
            "-m",
            __name__,
        ]
        return [
            *map(float, subprocess.check_output(command, cwd=Path(__file__).parents[1]).split())
        ]

    table.header("Back end", "One", "Two", "Speed-up", "A round")
    for name, (one, two) in {
        "threads": [_times(0, 1, threads=t) for t in (1, 2)],
        "MPI": [on_ranks(1), on_ranks(2)],
    }.items():
        table.row(
            name, table.ms(one[0]), table.ms(two[0]), f"{one[0] / two[0]:.2f}×", table.ms(two[1])
        )
    print()
    small_blocks(_)


def small_blocks(_: Path) -> None:
    table.header("Sharing blocks", "Iterations", "Seconds", "µs for each block")
    for count in (10_000, 100_000):
        wishes = np.random.default_rng(0).random((count, 4))
        fs = [fn.LeastSquares(None, wish).restrict(fn.NonNegative()) for wish in wishes]
        start = time.perf_counter()
        result = ac.Sharing(fs, fn.Box(0, count / 4)).solve(threads=1)
        seconds = time.perf_counter() - start
        table.row(count, result.iterations, f"{seconds:.1f}", f"{1e6 * seconds / count:.0f}")


@contextmanager
def _two_workers() -> Iterator[Any]:
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def on_dask(_: Path) -> None:
    import dask
    import dask.array as da
    from dask_glm.algorithms import admm
    from distributed import wait

    def persisted(rows: int) -> tuple[Any, Any]:
        shape = rows // BLOCKS, FEATURES + 1
        data = da.vstack(
            [
                da.from_delayed(dask.delayed(rows_of)(k, shape[0]), shape, float)
                for k in range(BLOCKS)
            ]
        )
        X, y = dask.persist(
            data[:, :-1].map_blocks(np.ascontiguousarray), data[:, -1].map_blocks(np.copy)
        )
        wait([X, y])
        return X, y

    with _two_workers() as client:
        print(f"A round takes {table.ms(_round_time(2, cluster=client))} ms.\n")
        table.header("Rows", "Solver", "Iterations", "Seconds", "Objective", "Driver's added MB")
        for rows in (100_000, 1_000_000):
            X, y = persisted(rows)
            problem, start = (
                ac.Consensus(ac.row_blocks(fn.Logistic, X, 2 * y - 1), fn.L1(LAM)),
                time.perf_counter(),
            )
            result, _, growth = watched(
                lambda problem=problem: problem.solve(cluster=client, rtol=1e-4)
            )
            ours = time.perf_counter() - start
            table.row(
                rows,
                "admm_core",
                result.iterations,
                f"{ours:.1f}",
                f"{result.objective:.2f}",
                f"{growth / MB:.0f}",
            )
        # The peer gets the rho that we ended with, or its own, and the fewest iterations that do.
        for rho in (result.history["rho"][-1], 1.0):
            for count in (2, 4, 8, 16, 32):
                start = time.perf_counter()
                x = admm(
                    X, y, lamduh=LAM, rho=rho, max_iter=count, abstol=0, reltol=0, normalize=False
                )
                seconds = time.perf_counter() - start
                value = float(da.logaddexp(0, (1 - 2 * y) * (X @ x)).sum()) + LAM * np.abs(x).sum()
                if (reached := value <= result.objective * (1 + 1e-6)) or seconds > 5 * ours:
                    break
            table.row(
                rows,
                f"dask-glm, ρ = {rho:.0f}",
                count,
                f"{seconds:.1f}",
                f"{value:.2f}" + " (not reached)" * (not reached),
                "",
            )


if __name__ == "__main__":
    from mpi4py import MPI

    times = _times(MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size, cluster=MPI.COMM_WORLD, threads=1)
    if MPI.COMM_WORLD.rank == 0:
        print(*times)
