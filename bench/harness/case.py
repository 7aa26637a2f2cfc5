"""What a race is made of: cases, the solvers entered for each, and a judge."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from harness.data import Data

OURS = "admm_core"
LOOSEST = f"{OURS}, loosest `rtol`"  # our entry that walks down the tolerances, as a peer does
ONCE = (math.nan,)  # for a solver that is run at its defaults, or has no tolerance
# Half-decade steps, so that no peer is made much more accurate than the race requires.
TOLERANCES = tuple(10 ** (-k / 2) for k in range(2, 29))

Run = Callable[[float], Any]


class Call(NamedTuple):
    """Only ``run`` is timed. ``before`` precedes each run, and ``read`` gives its answer."""

    run: Run
    read: Callable[[Any], Any] = lambda raw: raw
    before: Run = lambda tolerance: None


class Solver(NamedTuple):
    """``prepare`` imports, compiles and converts the data, and is not timed.

    The solver is charged for the first of ``tolerances`` that passes. ``package`` is the
    distribution whose version the row records.
    """

    package: str
    prepare: Callable[[], Call]
    tolerances: Sequence[float] = TOLERANCES
    threads: int = 1


def peer(package: str, run: Run, tolerances: Sequence[float] = TOLERANCES) -> Solver:
    """A solver that needs no preparing."""
    return Solver(package, lambda: Call(run), tolerances)


def ours(
    solve: Callable[[], Any], read: Callable[[Any], Any] = lambda raw: raw, threads: int = 1
) -> Solver:
    """admm_core at its defaults. ``read`` gives None for a result that claims nothing."""
    return Solver(OURS, lambda: Call(lambda _: solve(), read), ONCE, threads)


class Verdict(NamedTuple):
    """A judge's finding. The objective is then compared with the best known, if the case asks."""

    passed: bool
    objective: float = math.nan
    evaluations: float = math.nan


class Accuracy(NamedTuple):
    """An objective must be within ``relative`` × max(``floor``, |best|) of the best known.

    The best is the least of ``reference()``, from an untimed tight solve, and of the objectives
    of the peers that have passed.
    """

    relative: float
    reference: Callable[[], float] | None = None
    floor: float = 0.0

    def goal(self, best: float) -> float:
        return best + self.relative * max(self.floor, abs(best))


class Case(NamedTuple):
    """One problem. ``solvers`` run in their order, so the usually fast peers come first.

    A solver's name is its product's, and then any variant after a comma. ``prepare`` is called
    once before the first run, for what the judge caches. A run solves ``count`` problems, and
    its time is divided by that.
    """

    name: str
    solvers: dict[str, Solver]
    judge: Callable[[Any], Verdict]
    group: str = ""
    accuracy: Accuracy | None = None
    prepare: Callable[[], object] = lambda: None
    count: int = 1


class Race(NamedTuple):
    """A run has ``limit`` CPU seconds, and a short one is repeated for ``repeat_for`` seconds.

    A peer is stopped once it is slower than the fastest peer so far, unless its product is in
    ``in_full``: only those have a meaningful count of problems solved.
    """

    cases: Callable[[Data], Iterable[Case]]
    limit: float
    in_full: tuple[str, ...] = ()
    repeat_for: float = 0.15


def product(solver: str) -> str:
    """``"HiGHS"`` for ``"HiGHS, simplex"``."""
    return solver.partition(",")[0]
