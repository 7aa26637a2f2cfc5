"""QPs in a control loop, and QPs that grow."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import daqp
import numpy as np
import osqp
import scipy.sparse as sp

import admm_core as ac
from harness import table
from harness.footprint import MB, watched
from qp import suite

Stepper = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
TURNS = 40
TOLERANCES = np.logspace(-2, -10, 9)


def _ours(P: Any, A: Any, q: np.ndarray, upper: np.ndarray, _: float) -> Stepper:
    problem = ac.QP(P, q, A, upper=upper)

    def step(q: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem.update(q=q, upper=upper)
        result = problem.solve(threads=1)
        return result.x, result.y

    return step


def _osqp(
    P: Any, A: Any, q: np.ndarray, upper: np.ndarray, tol: float, polish: bool = False
) -> Stepper:
    solver = osqp.OSQP()
    matrices = sp.csc_matrix(np.triu(P)), q, sp.csc_matrix(A)
    solver.setup(
        *matrices,
        np.full(upper.size, -np.inf),
        upper,
        eps_abs=tol,
        eps_rel=tol,
        max_iter=10**5,
        polishing=polish,
        verbose=False,
    )

    def step(q: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solver.update(q=q, u=upper)
        result = solver.solve(raise_error=False)
        return result.x, result.y

    return step


def _daqp(P: Any, A: Any, q: np.ndarray, upper: np.ndarray, tol: float) -> Stepper:
    def step(q: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, _, _, info = daqp.solve(P, q, A, upper, primal_tol=tol)
        return x, info["lam"]

    return step


def _per_step(make: Any, data: dict[str, np.ndarray], tol: float) -> tuple[float, bool]:
    """The mean time of the steps after the first, and whether all of them pass."""
    P, A, steps = data["P"], data["A"], list(zip(data["q"], data["upper"], strict=True))
    step = make(P, A, *steps[0], tol)
    step(*steps[0])
    start = time.perf_counter()
    answers = [step(*vectors) for vectors in steps[1:]]
    seconds = (time.perf_counter() - start) / len(answers)
    free = np.full(len(P), np.inf)
    return seconds, all(
        suite.passes(
            suite.Program(P, q, sp.csc_matrix(A), -np.inf + upper, upper, -free, free),
            x,
            np.r_[y, np.zeros(len(P))],
        )
        for (q, upper), (x, y) in zip(steps[1:], answers, strict=True)
    )


def control_loops(folder: Path) -> None:
    table.header("Run", "admm_core", "OSQP", "DAQP", "Share of OSQP's time")
    for path in sorted((folder / "mpc").glob("*.npz")):
        data = {name: np.ascontiguousarray(array) for name, array in np.load(path).items()}
        loosest = {
            make: next((tol for tol in TOLERANCES if _per_step(make, data, tol)[1]), None)
            for make in (_ours, _osqp, partial(_osqp, polish=True), _daqp)
        }
        turns = [
            [_per_step(make, data, tol)[0] if tol else np.inf for make, tol in loosest.items()]
            for _ in range(TURNS)
        ]
        ours, plain, polished, dense = np.min(turns, axis=0)
        times = ours, min(plain, polished), dense
        table.row(path.stem, *(f"{1e6 * t:.0f}" for t in times), f"{times[0] / times[1]:.2f}")
    print("\nTimes in µs for each update and solve.")


def banded(_: Path) -> None:
    """Smoothing a signal whose slope and values are limited."""
    table.header("Variables", "Method", "Status", "Iterations", "ms each", "MB")
    for size in (10**5, 10**6):
        signal = np.sin(np.arange(size) / 50) + 0.2 * np.random.default_rng(0).standard_normal(size)
        D = sp.csc_array(sp.eye(size - 1, size, 1) - sp.eye(size - 1, size))
        P = sp.csc_array(sp.eye(size) + 5 * D.T @ D)
        for method in ("alm", "admm"):
            result, _, growth = watched(
                lambda P=P, q=-signal, D=D, method=method: ac.QP(
                    P, q, D, -0.05, 0.05, bounds=(-0.9, 0.9)
                ).solve(method=method, threads=1)
            )
            each = table.ms(result.seconds / result.iterations)
            table.row(size, method, result.status, result.iterations, each, f"{growth / MB:.0f}")


def cycles(_: Path) -> None:
    """A leak of one allocation in each cycle would add at least 3 MB."""
    rng = np.random.default_rng(0)
    A, vectors = rng.standard_normal((8, 8)), rng.standard_normal((7, 8))
    problems = {
        "QP": (ac.QP(A.T @ A, vectors[0], A, upper=1, bounds=(-1, 1)), "q"),
        "Lasso": (ac.Lasso(A, vectors[0], 1), "b"),
    }
    table.header("Problem", "MB added by 100,000 updates and solves")
    for name, (problem, argument) in problems.items():

        def run(count: int, problem: Any = problem, argument: str = argument) -> ac.Result:
            for k in range(count):
                problem.update(**{argument: vectors[k % 7]})
                result = problem.solve(threads=1)
            return result

        run(100)
        table.row(name, f"{watched(partial(run, 100_000))[2] / MB:.2f}")
