"""The ready-made models beside their peers. The variable MODELS can name the families to run."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from admm_core import models
from harness import table, timing
from harness.footprint import MB, watched
from models import linear, suite
from models.suite import Case, Run

TIME_LIMIT, LINEAR_LIMIT = 30.0, 4.0


def _ours(case: Case, rtol: float) -> np.ndarray:
    result = case.ours().solve(rtol=rtol, threads=1)
    return np.append(result.x, result.intercept) if np.any(result.intercept) else result.x


def _time(run: Run, case: Case, goal: float, limit: float) -> float:
    def attempt(tol: float) -> np.ndarray | None:
        with contextlib.suppress(Exception):  # a solver that raises has missed
            return run(tol)
        return None

    return timing.loosest_passing(
        attempt, lambda x: x is not None and case.objective(x) <= goal, limit
    )[0]


def linear_models(folder: Path) -> None:
    _race(folder, linear.FAMILIES, LINEAR_LIMIT)


def other_models(folder: Path) -> None:
    _race(folder, suite.FAMILIES, TIME_LIMIT)


def _race(folder: Path, families: Iterable[Callable[..., Any]], limit: float) -> None:
    chosen = os.environ.get("MODELS", "").split()
    table.header("Model", "admm_core", "Fastest peer", "Its time", "Lead")
    leads = []
    for family in families:
        for case in family(folder) if family.__name__ in chosen or not chosen else ():
            best = case.objective(_ours(case, case.best_rtol))
            goal = best + case.accuracy * abs(best)
            ours, theirs, peer = (
                _time(partial(_ours, case), case, goal, limit),
                math.inf,
                "none",
            )
            for name, run in case.peers.items():
                if name == "skglm":
                    run(0.1)  # compiles
                theirs, peer = min(
                    (theirs, peer),
                    (_time(run, case, goal, min(limit, 2 * theirs + 0.3)), name),
                    key=lambda pair: pair[0],
                )
            lead = f"{theirs / ours:.1f}×" if theirs < math.inf else ""
            table.row(case.name, table.ms(ours), peer, table.ms(theirs), lead)
            leads.append(min(theirs, limit) / min(ours, limit))
    print(f"\nGeometric mean {np.exp(np.log(leads).mean()):.1f}×, least {min(leads):.1f}×")


def many_rows(_: Path) -> None:
    table.header("Median regression, rows × 8", "Status", "Seconds", "MB added")
    for rows in (10**5, 10**6):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((rows, 8))
        y = X.sum(axis=1) + rng.standard_t(3, rows)
        result, _, growth = watched(
            lambda X=X, y=y: models.quantile_regression(X, y, 0.5).solve(threads=1)
        )
        table.row(rows, result.status, f"{result.seconds:.1f}", f"{growth / MB:.0f}")
