"""Timing of one solver, and the search for a peer's loosest passing tolerance."""

from __future__ import annotations

import math
import multiprocessing
import time
from collections.abc import Callable, Sequence
from typing import Any

# Half-decade steps, so that no peer is made much more accurate than the race requires.
TOLERANCES = [10 ** (-k / 2) for k in range(2, 29)]


def best_time(run: Callable[[], Any], budget: float = 0.5, at_least: int = 2) -> float:
    """The shortest of repeated runs: on shared cores noise only ever adds time."""
    times: list[float] = []
    while len(times) < at_least or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def loosest_passing(
    run: Callable[[float], Any],
    passes: Callable[[Any], bool],
    limit: float,
    tolerances: Sequence[float] = TOLERANCES,
    budget: float = 0.5,
) -> tuple[float, float]:
    """The time and tolerance of the loosest run that passes; infinite time if there is none.

    The search runs in a child process, which is ended when one run exceeds ``limit`` seconds.
    The passing run is repeated for ``budget`` seconds.
    """

    def search() -> None:
        for tol in tolerances:
            start = time.perf_counter()
            answer = run(tol)
            first = time.perf_counter() - start
            sender.send(None)
            if passes(answer):
                again = best_time(lambda tol=tol: run(tol), budget, 1) if first < 3 else first
                sender.send((min(first, again), tol))
                return
            sender.send(None)
        sender.send((math.inf, math.nan))

    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=search)
    child.start()
    outcome, checking = None, False
    while outcome is None and receiver.poll(limit + 30 if checking else limit):
        outcome, checking = receiver.recv(), not checking
    child.kill()
    child.join()
    return outcome or (math.inf, math.nan)
