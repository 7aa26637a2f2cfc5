"""General ADMM beside PyProximal's, and adaptive rho beside the best fixed one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import admm_core as ac
from harness import case
from harness.case import LOOSEST, ONCE, OURS, Call, Case, Race, Solver, Verdict
from harness.data import Data
from harness.table import Record
from splitting import suite
from splitting.suite import Peer, Problem

TIME_LIMIT = 20.0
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


def _tuned(problem: Problem, goal: Callable[[], float], peer: Peer) -> Call:
    """It is told the best rho of the grid, and exactly when to stop."""
    count, best = MOST_ITERATIONS, 1.0
    for rho in GRID:
        count, best = min(
            (count, best), (_iterations_needed(peer, rho, problem, goal(), count), rho)
        )
    return Call(lambda _: peer(1 / best, count, None)[0])


def our_entries(solve: Callable[..., ac.Result]) -> dict[str, Solver]:
    """These races ask for less accuracy than our default certifies, so we enter twice."""
    return {
        OURS: case.ours(solve, lambda result: result.x if result.status == "solved" else None),
        LOOSEST: case.peer(OURS, lambda rtol: solve(rtol=rtol).x),
    }


def objective_case(
    name: str,
    objective: Callable[[np.ndarray], float],
    goal: Callable[[], float],
    solvers: dict[str, Solver],
) -> Case:
    def judge(x: np.ndarray) -> Verdict:
        return Verdict((value := objective(x)) <= goal(), value)

    return Case(name, solvers, judge, prepare=goal)


def _solve(problem: Problem, **options: Any) -> ac.Result:
    return problem.ours().solve(threads=1, **options)


def _case(name: str, problem: Problem) -> Case:
    def objective(x: np.ndarray) -> float:
        return problem.objective(x.ravel())

    goal = cache(lambda: (1 + ACCURACY) * objective(_solve(problem, rtol=1e-9).x))
    peers = {
        f"PyProximal, {way}": Solver("pyproximal", partial(_tuned, problem, goal, peer), ONCE)
        for way, peer in problem.peers.items()
    }
    return objective_case(name, objective, goal, peers | our_entries(partial(_solve, problem)))


def _cases(_: Data) -> Iterator[Case]:
    return (_case(name, problem) for name, problem in suite.problems().items())


def adaptive_rho(_: Data) -> Iterator[Record]:
    """Iterations to `solved`."""
    for name, problem in suite.problems().items():
        default = _solve(problem).iterations
        fixed = 3 * default
        for rho in GRID:
            if (result := _solve(problem, rho=rho, max_iter=fixed)).status == "solved":
                fixed = result.iterations
        worst = max(_solve(problem, rho=ac.schedules.Spectral(rho)).iterations for rho in STARTS)
        best = fixed if fixed < 3 * default else f"over {fixed}"
        yield {"Problem": name, "Best fixed ρ": best, "Default": default, "Worst start": worst}


RACE = Race(_cases, TIME_LIMIT)
