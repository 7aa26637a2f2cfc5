"""Wall-clock timing of jobs that need no judge and no time limit."""

from __future__ import annotations

import time
from collections.abc import Callable


def seconds_of(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def least_times(*jobs: Callable[[], object], turns: int) -> list[float]:
    """The best time of each job, since noise only adds. Taking turns shares the noise evenly."""
    rounds = [[seconds_of(job) for job in jobs] for _ in range(turns)]
    return [min(times) for times in zip(*rounds, strict=True)]
