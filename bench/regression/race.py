"""Single solves and paths on the lasso suite, beside the peers."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import admm_core as ac
from harness import table, timing
from regression import peers, suite

GIVE_UP = 3.0  # a peer's run ends once it has taken this many times as long as the best peer's
LARGEST_LEAD = 30.0  # or this many times as long as ours; a lead is never counted as more
PATH_SIZE = 100


class Case:
    """Data and penalties, with proved lower bounds on the optima."""

    def __init__(self, A: Any, b: np.ndarray, fractions: Any) -> None:
        self.A, self.b = A, b
        self.lams = suite.lam_max(A, b) * np.asarray(fractions)
        tight = ac.Lasso(A, b, self.lams[0]).path(self.lams, rtol=1e-10).coefficients
        self._bounds = self._each(suite.lower_bound, tight)

    def _each(self, formula: Any, points: np.ndarray) -> np.ndarray:
        return np.array(
            [formula(self.A, self.b, lam, x) for lam, x in zip(self.lams, points, strict=True)]
        )

    def passes(self, points: np.ndarray) -> bool:
        if len(points) != len(self.lams):
            return False
        values = self._each(suite.objective, points)
        return bool(np.all(values - self._bounds <= suite.ACCURACY * self._bounds))

    def our_time(self, **options: Any) -> float:
        """Infinite unless every result is certified, and passes the check."""

        def run() -> Any:
            problem = ac.Lasso(self.A, self.b, self.lams[0])
            if len(self.lams) == 1:
                return [problem.solve(threads=1, **options)]
            return problem.path(self.lams, threads=1, **options)

        results = run()
        certified = all(result.status == "solved" for result in results)
        if not (certified and self.passes(np.array([result.x for result in results]))):
            return math.inf
        return timing.best_time(run)

    def peer_times(self, entrants: dict[str, peers.Peer], ours: float) -> dict[str, float]:
        times: dict[str, float] = {}
        for name, peer in entrants.items():
            times[name], _ = timing.loosest_passing(
                lambda tol, peer=peer: peer(self.A, self.b, self.lams, tol),
                self.passes,
                0.5 + min([LARGEST_LEAD * ours, 600, *(GIVE_UP * t for t in times.values())]),
                timing.TOLERANCES[:1] if name == "lars" else timing.TOLERANCES,  # LARS has none
            )
        return times


def lead_over(times: dict[str, float], ours: float) -> float:
    return min(min(times.values()) / ours, LARGEST_LEAD) if ours < math.inf else 0.0


def _cases(folder: Path, extra: bool = False) -> Iterator[tuple[str, float, Case]]:
    for name, load in suite.datasets(folder, extra=extra).items():
        A, b = suite.standardise(*load())
        for fraction in suite.FRACTIONS:
            yield name, fraction, Case(A, b, [fraction])


def _race(case: Case, labels: tuple[object, ...], names: list[str]) -> float:
    """Print one row, and return how many times faster we are than the fastest peer."""
    ours = case.our_time()
    times = case.peer_times(peers.peers_for(case.A, path=len(case.lams) > 1), ours)
    lead = lead_over(times, ours)
    cells = [table.ms(times[name]) if name in times else "" for name in names]
    table.row(*labels, table.ms(ours), *cells, f"{lead:.1f}×")
    return lead


def extra_solves(folder: Path) -> None:
    single_solves(folder, extra=True)


def single_solves(folder: Path, extra: bool = False) -> None:
    peers.warm_up()
    names = list(peers.peers_for(np.empty((2, 1))))
    table.header("Set", "λ/λmax", "admm_core", *names, "Lead")
    leads = [_race(case, (name, fraction), names) for name, fraction, case in _cases(folder, extra)]
    mean = statistics.geometric_mean(leads) if all(leads) else 0.0
    print(f"\nTimes in ms. Geometric mean of the lead {mean:.1f}×, least {min(leads):.1f}×.")


def paths(folder: Path) -> None:
    peers.warm_up()
    names = list(peers.peers_for(np.empty((2, 1)), path=True))
    table.header("Set", "admm_core", *names, "Lead")
    for name, load in suite.datasets(folder).items():
        A, b = suite.standardise(*load())
        if not sp.issparse(A):
            _race(Case(A, b, np.geomspace(1, min(suite.FRACTIONS), PATH_SIZE)), (name,), names)


def methods(folder: Path) -> None:
    """Our own methods beside each other."""
    names = ("auto", "admm")
    table.header("Set", "λ/λmax", *names)
    for name, fraction, case in _cases(folder):
        times = [case.our_time(method=method, time_limit=20) for method in names]
        table.row(name, fraction, *map(table.ms, times))
