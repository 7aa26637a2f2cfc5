"""Single solves and paths on the lasso suite, beside the peers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from harness import case
from harness.case import OURS, Case, Race, Solver, Verdict
from harness.data import Data
from regression import peers, suite

TIME_LIMIT = 10.0
PATH_SIZE = 100


def lasso_case(name: str, group: str, A: Any, b: np.ndarray, fractions: Any) -> Case:
    """The judge compares each objective with a lower bound on the optimum that it proves itself."""
    lams = suite.lam_max(A, b) * np.asarray(fractions)

    def each(formula: Any, points: np.ndarray) -> np.ndarray:
        return np.array([formula(A, b, lam, x) for lam, x in zip(lams, points, strict=True)])

    @cache
    def bounds() -> np.ndarray:
        return each(suite.lower_bound, ac.Lasso(A, b, lams[0]).path(lams, rtol=1e-10).coefficients)

    def judge(points: np.ndarray) -> Verdict:
        if len(points) != len(lams):
            return Verdict(False)
        values = each(suite.objective, points)
        return Verdict(bool(np.all(values <= (1 + suite.ACCURACY) * bounds())), values[-1])

    def solve(**options: Any) -> Any:
        problem = ac.Lasso(A, b, lams[0])
        return [problem.solve(**options)] if len(lams) == 1 else problem.path(lams, **options)

    def certified(results: Any) -> np.ndarray | None:
        solved = all(result.status == "solved" for result in results)
        return np.array([result.x for result in results]) if solved else None

    def ours(threads: int, **options: Any) -> Solver:
        return case.ours(partial(solve, threads=threads, **options), certified, threads)

    solvers = peers.solvers(A, b, lams) | {OURS: ours(1), f"{OURS}, two threads": ours(2)}
    if len(lams) == 1:
        solvers[f'{OURS}, `method="admm"`'] = ours(1, method="admm")
    return Case(name, solvers, judge, group, prepare=bounds)


def _single_solves(extra: bool, data: Data) -> Iterator[Case]:
    for name, A, b in suite.datasets(data, extra=extra):
        for fraction in suite.FRACTIONS:
            yield lasso_case(f"{name}, {fraction}", name, A, b, [fraction])


def _paths(data: Data) -> Iterator[Case]:
    for name, A, b in suite.datasets(data):
        if not sp.issparse(A):
            yield lasso_case(name, "", A, b, np.geomspace(1, min(suite.FRACTIONS), PATH_SIZE))


SINGLE_SOLVES = Race(partial(_single_solves, False), TIME_LIMIT)
EXTRA_SOLVES = Race(partial(_single_solves, True), TIME_LIMIT)
PATHS = Race(_paths, TIME_LIMIT / 2)
