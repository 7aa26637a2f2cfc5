"""Cone programs beside Clarabel and SCS. The variable CONE_SOLVERS can name those to run."""

from __future__ import annotations

import math
import os
import time
from functools import partial
from pathlib import Path

import numpy as np

import admm_core as ac
from conic import peers, suite
from conic.suite import Program
from harness import table, timing
from qp.suite import TIME_LIMIT, shifted_mean

PEER_TOLERANCES = [1e-6, 1e-8, 1e-10]
CHANGE = 0.01
_LARGEST_HESSIAN = 4e9  # bytes, of Clarabel's for a dense semidefinite block


def _seconds(solver: str, program: Program) -> float:
    if solver == "clarabel" and _too_large_for_clarabel(program):
        return math.inf
    tolerances = [math.nan] if solver == "ours" else PEER_TOLERANCES
    run, passes = peers.SOLVERS[solver](program), partial(suite.passes, program)
    return timing.loosest_passing(run, passes, TIME_LIMIT, tolerances, 0.1)[0]


def _too_large_for_clarabel(program: Program) -> bool:
    """It splits a sparse block, so only the rows that have entries count."""
    used = np.count_nonzero((program.A.getnnz(axis=1) > 0) | (program.b != 0))
    rows = max((order * (order + 1) // 2 for order in program.cones.psd), default=0)
    return 8.0 * min(used, rows) ** 2 > _LARGEST_HESSIAN


def race(folder: Path) -> None:
    chosen = os.environ.get("CONE_SOLVERS", " ".join(peers.SOLVERS)).split()
    families: dict[str, list[list[float]]] = {"all": []}
    table.header("Problem", "Family", *chosen)
    for name, program in suite.programs(folder / "cones"):
        times = [_seconds(solver, program) for solver in chosen]
        table.row(name, program.family, *map(table.ms, times))
        for family in ("all", program.family):
            families.setdefault(family, []).append(times)
    for family, rows in sorted(families.items()):
        cells = (
            f"{sum(t < math.inf for t in own)} of {len(own)}, {table.ms(shifted_mean(list(own)))}"
            for own in zip(*rows, strict=True)
        )
        table.row("**Solved, shifted mean**", family, *cells)


def changed(program: Program, rng: np.random.Generator) -> Program:
    """Each entry of q and b moves by up to 1%."""
    q, b = (v * (1 + CHANGE * rng.uniform(-1, 1, v.size)) for v in (program.q, program.b))
    return program._replace(q=q, b=b)


def _again(program: Program, new: Program) -> tuple[float, int, int]:
    """The seconds of `update` and `solve`, and the iterations of the first solve and the second."""
    P, q, A, b, cones, _ = program
    solve = partial(ac.Conic.solve, atol=suite.TOLERANCE, threads=1, time_limit=TIME_LIMIT)
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.3:
        problem = ac.Conic(P if P.nnz else None, q, A, b, cones)
        first = solve(problem)
        start = time.perf_counter()
        problem.update(q=new.q, b=new.b)
        second = solve(problem)
        times.append(time.perf_counter() - start)
    passed = suite.passes(new, peers.answer_of(second, new))
    return min(times) if passed else math.inf, first.iterations, second.iterations


def solving_again(folder: Path) -> None:
    """Clarabel has no warm start. Problems that it cannot solve once changed are left out."""
    ratios = []
    table.header("Problem", "Iterations, cold", "Again", "Ours", "Clarabel", "Ratio")
    for name, program in suite.programs(folder / "cones"):
        new = changed(program, np.random.default_rng(0))
        if program.status != "solved" or (theirs := _seconds("clarabel", new)) == math.inf:
            continue
        seconds, cold, warm = _again(program, new)
        ratios.append(theirs / min(seconds, TIME_LIMIT))
        table.row(name, cold, warm, table.ms(seconds), table.ms(theirs), f"{ratios[-1]:.1f}")
    table.row("**Geometric mean**", "", "", "", "", f"{np.exp(np.log(ratios).mean()):.1f}")
