"""The public QP and LP sets, beside the peers. The variable QP_SOLVERS can name those to run."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from harness import table, timing
from qp import peers, suite
from qp.suite import Program

OURS = {name: partial(peers.ours, method=name) for name in ("auto", "admm")}
PEER_TOLERANCES = [1e-6, 1e-7, 1e-8, 1e-9]


def _passes(program: Program, infeasible: bool, answer: peers.Answer) -> bool:
    if infeasible:
        return isinstance(answer, np.ndarray) and suite.proves_infeasible(program, answer)
    return isinstance(answer, tuple) and suite.passes(program, *answer)


def _must_pass(passes: Callable[[peers.Answer], bool], answer: peers.Answer) -> bool:
    """We give an answer only when we vouch for it, so one that fails is a fault and not a miss."""
    passed = passes(answer)
    if answer is not None and not passed:
        print("WRONG: the next row's answer fails the independent check", flush=True)
    return passed


def maros_meszaros(folder: Path) -> None:
    _race(folder, "maros_meszaros")


def netlib(folder: Path) -> None:
    _race(folder, "netlib")


def netlib_infeasible(folder: Path) -> None:
    _race(folder, "netlib_infeasible")


def _race(folder: Path, name: str) -> None:
    solvers = OURS | peers.PEERS | (peers.PROVERS if name.endswith("infeasible") else {})
    chosen = os.environ.get("QP_SOLVERS", " ".join(solvers)).split()
    times: dict[str, list[float]] = {solver: [] for solver in chosen}
    table.header("Problem", *chosen)
    for label, program in suite.programs(folder / name):
        passes = partial(_passes, program, name.endswith("infeasible"))
        for solver in chosen:
            run = solvers[solver](program)
            tolerances = [math.nan] if solver in OURS else PEER_TOLERANCES
            check = partial(_must_pass, passes) if solver in OURS else passes
            seconds, _ = timing.loosest_passing(run, check, suite.TIME_LIMIT, tolerances, 0.1)
            times[solver].append(seconds)
        table.row(label, *(table.ms(own[-1]) for own in times.values()))
    table.row("**Solved**", *(sum(t < math.inf for t in own) for own in times.values()))
    table.row("**Shifted mean**", *(table.ms(suite.shifted_mean(own)) for own in times.values()))
