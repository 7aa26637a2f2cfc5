"""General ADMM beside PyProximal's, and adaptive rho beside the best fixed one."""

from __future__ import annotations

import math
import statistics
from functools import partial
from pathlib import Path

import numpy as np

import admm_core as ac
from harness import table, timing
from splitting import suite
from splitting.suite import Peer, Problem

ACCURACY = 1e-4
GRID = sorted(np.logspace(-4, 4, 17), key=lambda rho: abs(math.log(rho)))
STARTS = np.logspace(-4, 4, 9)
MOST_ITERATIONS = 3000


def _iterations_needed(peer: Peer, rho: float, problem: Problem, goal: float, limit: int) -> float:
    values = []

    def watch(x: np.ndarray) -> None:
        values.append(problem.objective(x))
        if values[-1] <= goal:
            raise StopIteration

    try:
        peer(1 / rho, limit, watch)
    except StopIteration:
        return len(values)
    return math.inf


def _best_peer(problem: Problem, goal: float) -> tuple[float, float, float]:
    """Its time, rho and iterations. It is told the best rho, and exactly when to stop."""
    entries = []
    for peer in problem.peers:
        count, best = math.inf, math.nan
        for rho in GRID:
            needed = _iterations_needed(peer, rho, problem, goal, int(min(count, MOST_ITERATIONS)))
            count, best = min((count, best), (needed, rho))
        if count < math.inf:
            entries.append((timing.best_time(partial(peer, 1 / best, count, None)), best, count))
    return min(entries)


def _solve(problem: Problem, **options: object) -> ac.Result:
    return problem.ours().solve(threads=1, **options)


def against_pyproximal(_: Path) -> None:
    table.header(
        "Problem", "admm_core", "Iterations", "PyProximal", "Iterations", "Its best ρ", "Lead"
    )
    leads = []
    for name, problem in suite.problems().items():
        goal = (1 + ACCURACY) * problem.objective(_solve(problem, rtol=1e-9).x.ravel())
        theirs, rho, count = _best_peer(problem, goal)
        rtol = next(
            t
            for t in timing.TOLERANCES
            if problem.objective(_solve(problem, rtol=t).x.ravel()) <= goal
        )
        run = partial(_solve, problem, rtol=rtol)
        ours = timing.best_time(run)
        leads.append(theirs / ours)
        table.row(
            name,
            table.ms(ours),
            run().iterations,
            table.ms(theirs),
            count,
            f"{rho:.2g}",
            f"{leads[-1]:.1f}×",
        )
    print(f"\nTimes in ms. Geometric mean of the lead {statistics.geometric_mean(leads):.1f}×.")


def adaptive_rho(_: Path) -> None:
    table.header("Problem", "Best fixed ρ", "Iterations", "Default", "Worst start", "Its ratio")
    for name, problem in suite.problems().items():
        default = _solve(problem).iterations
        count, best = 3 * default, math.nan
        for rho in GRID:
            result = _solve(problem, rho=rho, max_iter=count)
            if result.status == "solved":
                count, best = result.iterations, rho
        worst = max(_solve(problem, rho=ac.schedules.Spectral(rho)).iterations for rho in STARTS)
        table.row(name, f"{best:.2g}", count, default, worst, f"{worst / count:.1f}×")
