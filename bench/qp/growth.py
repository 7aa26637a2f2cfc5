"""QPs that grow, and the memory of a long loop."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from harness import table
from harness.data import Data
from harness.footprint import MB, watched
from harness.table import Record


def banded(_: Data) -> Iterator[Record]:
    """Smoothing a signal whose slope and values are limited."""
    for size in (10**5, 10**6):
        signal = np.sin(np.arange(size) / 50) + 0.2 * np.random.default_rng(0).standard_normal(size)
        D = sp.csc_array(sp.eye(size - 1, size, 1) - sp.eye(size - 1, size))
        P = sp.csc_array(sp.eye(size) + 5 * D.T @ D)
        for method in ("alm", "admm"):
            result, growth = watched(
                lambda P=P, q=-signal, D=D, method=method: ac.QP(
                    P, q, D, -0.05, 0.05, bounds=(-0.9, 0.9)
                ).solve(method=method, threads=1)
            )
            yield {
                "Variables": f"{size:,}",
                "Method": method,
                "Status": result.status,
                "Iterations": result.iterations,
                "ms for each": table.ms(result.seconds / result.iterations),
                "MB added": f"{growth / MB:.0f}",
            }


def cycles(_: Data) -> Iterator[Record]:
    """A leak of one allocation in each cycle would add at least 3 MB."""
    rng = np.random.default_rng(0)
    A, vectors = rng.standard_normal((8, 8)), rng.standard_normal((7, 8))
    problems = {
        "QP": (ac.QP(A.T @ A, vectors[0], A, upper=1, bounds=(-1, 1)), "q"),
        "Lasso": (ac.Lasso(A, vectors[0], 1), "b"),
    }
    for name, (problem, argument) in problems.items():

        def run(count: int, problem: Any = problem, argument: str = argument) -> ac.Result:
            for k in range(count):
                problem.update(**{argument: vectors[k % 7]})
                result = problem.solve(threads=1)
            return result

        run(100)
        _, growth = watched(partial(run, 100_000))
        yield {"Problem": name, "MB added by 100,000 updates and solves": f"{growth / MB:.2f}"}
