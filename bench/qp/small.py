"""Small and dense QPs: control loops, cold solves, batches and derivatives."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import daqp
import numpy as np
import piqp

import admm_core as ac
from harness import table

TURNS = 30
COLD = ((10, 20), (30, 60), (100, 200))
LARGE = ((300, 600), (500, 1000), (1000, 500), (1000, 2000), (50, 5000), (200, 5000))


def least_times(*jobs: Callable[[], Any], turns: int = TURNS) -> list[float]:
    """The jobs take turns, so that they share the machine's moods."""

    def seconds(job: Callable[[], Any]) -> float:
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return list(np.min([[seconds(job) for job in jobs] for _ in range(turns)], axis=0))


def _distance(ours: Any, theirs: Any) -> str:
    return f"{np.abs(np.subtract(ours, theirs)).max() / np.abs(theirs).max():.0e}"


def _micros(*seconds: float) -> list[str]:
    return [f"{1e6 * t:.1f}" for t in seconds]


def random_qps(count: int, n: int, m: int) -> tuple[np.ndarray, ...]:
    """P, q, A and upper, stacked. At a solution, about a third of the rows are active."""
    rng = np.random.default_rng(n)
    F, A = rng.standard_normal((count, n, n)), rng.standard_normal((count, m, n))
    P = F.transpose(0, 2, 1) @ F / n + 0.1 * np.eye(n)
    upper = np.einsum("kij,kj->ki", A, rng.standard_normal((count, n))) + rng.random((count, m))
    return (P + P.transpose(0, 2, 1)) / 2, rng.standard_normal((count, n)), A, upper


def _control_loop(path: Path) -> None:
    data = {name: np.ascontiguousarray(array) for name, array in np.load(path).items()}
    A, moving = data["A"], data["P"].ndim == 3
    Ps = list(data["P"]) if moving else [data["P"]] * len(data["q"])
    steps = list(zip(Ps, data["q"], data["upper"], strict=True))
    problem, model = ac.QP(*steps[0][:2], A, upper=steps[0][2]), daqp.Model()
    model.setup(*steps[0][:2], A, steps[0][2], np.full(len(A), -1e30))

    def ours() -> list[np.ndarray]:
        answers = []
        for P, q, upper in steps:
            if moving:
                problem.update(P=P, q=q, upper=upper)
            else:
                problem.update(q=q, upper=upper)
            answers.append(problem.solve().x)
        return answers

    def theirs() -> list[np.ndarray]:
        answers = []
        for P, q, upper in steps:
            if moving:
                model.update(H=P, f=q, bupper=upper)
            else:
                model.update(f=q, bupper=upper)
            answers.append(model.solve()[0])
        return answers

    own, peer = np.divide(least_times(ours, theirs), len(steps))
    table.row(path.stem, *_micros(own, peer), f"{own / peer:.2f}", _distance(ours(), theirs()))


def control_loops(folder: Path) -> None:
    table.header("Run", "admm_core, µs", "DAQP, µs", "Share", "Distance of x")
    for path in sorted([*folder.glob("mpc/*.npz"), *folder.glob("ik/*.npz")]):
        _control_loop(path)


def _cold(n: int, m: int) -> None:
    problems = list(zip(*random_qps(20, n, m), strict=True))
    kept = [ac.QP(P, q, A, upper=upper) for P, q, A, upper in problems]
    results, dx = [problem.solve() for problem in kept], np.ones(n)

    def ours() -> list[np.ndarray]:
        return [ac.QP(P, q, A, upper=upper).solve().x for P, q, A, upper in problems]

    def theirs() -> list[np.ndarray]:
        return [daqp.solve(P, q, A, upper)[0] for P, q, A, upper in problems]

    def backward() -> list[Any]:
        return [problem.backward(r, dx) for problem, r in zip(kept, results, strict=True)]

    own, peer, back = np.divide(least_times(ours, theirs, backward), len(problems))
    distance = _distance(ours(), theirs())
    table.row(f"{n}, {m}", *_micros(own, peer), f"{own / peer:.2f}", distance, *_micros(back))


def cold(_: Path) -> None:
    table.header("n, m", "admm_core, µs", "DAQP, µs", "Share", "Distance of x", "backward, µs")
    for shape in COLD:
        _cold(*shape)


def _batch(n: int, m: int, shared: bool) -> None:
    count = 40_000 // n
    P, q, A, upper = random_qps(count, n, m)
    if shared:
        P, A, upper = P[0], A[0], upper[0] + 0.1 * np.abs(upper) / np.abs(upper).max()
    members = [
        (P, q[k], A, upper[k]) if shared else (P[k], q[k], A[k], upper[k]) for k in range(count)
    ]
    batch = ac.QPBatch(P, q, A, upper=upper)
    results = batch.solve()

    def ours(threads: int) -> np.ndarray:
        return ac.QPBatch(P, q, A, upper=upper).solve(threads=threads).x

    def theirs() -> list[np.ndarray]:
        return [daqp.solve(*member)[0] for member in members]

    jobs = lambda: ours(1), lambda: ours(2), theirs, lambda: batch.backward(results, q, threads=1)
    one, two, peer, back = np.divide(least_times(*jobs, turns=7), count)
    ratios = f"{one / peer:.2f}", f"{one / two:.2f}", _distance(ours(2), theirs())
    table.row(f"{n}, {m}", "yes" if shared else "no", *_micros(one, peer), *ratios, *_micros(back))


def batches(_: Path) -> None:
    times = "admm_core, µs", "DAQP, µs", "Share", "Gain on two threads"
    table.header("n, m", "P and A shared", *times, "Distance of x", "backward, µs")
    for shape in COLD:
        for shared in (True, False):
            _batch(*shape, shared)


def _large(n: int, m: int) -> None:
    P, q, A, upper = (stack[0] for stack in random_qps(1, n, m))
    columns, answers = (np.asfortranarray(P), np.asfortranarray(A)), {}

    def ours() -> None:
        answers["ours"] = ac.QP(P, q, A, upper=upper).solve(threads=1).x

    def theirs() -> None:
        solver = piqp.DenseSolver()
        solver.setup(columns[0], q, None, None, columns[1], None, upper)
        solver.solve()
        answers["theirs"] = solver.result.x.copy()

    own, peer = least_times(ours, theirs, turns=3)
    distance = _distance(*answers.values())
    table.row(f"{n}, {m}", table.ms(own), table.ms(peer), f"{own / peer:.2f}", distance)


def large(_: Path) -> None:
    table.header("n, m", "admm_core, ms", "Dense PIQP, ms", "Share", "Distance of x")
    for shape in LARGE:
        _large(*shape)
