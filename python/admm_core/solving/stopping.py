"""Rules that end a solve, and what to tell the user when it ends short."""

from __future__ import annotations

import contextvars
import math
import threading
import time

from admm_core.solving.result import Status

BURST_WORK = 2e9  # under a second, so that callbacks and progress stay live
_SET_UP_GRACE = 0.4  # seconds

# A solve that ends so leaves no point worth starting from.
NO_START = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE, Status.NUMERICAL_ERROR)
PAUSED = (Status.MAX_ITER, Status.TIME_LIMIT, Status.STOPPED)

ADVICE = {
    Status.MAX_ITER: "raise max_iter, loosen rtol, or leave method and rho at their defaults",
    Status.TIME_LIMIT: "raise time_limit or loosen rtol; solving again goes on from here",
    Status.STALLED: "rounding error prevents progress: loosen rtol, or regularise the problem",
    Status.NUMERICAL_ERROR: "leave rho at its default, and scale extreme data towards 1",
}


def over(error: float, allowed: float) -> float:
    """``error / allowed``, where 0 / 0 is 0 and NaN stays NaN."""
    return error / allowed if allowed > 0 else error and error * math.inf


def largest(*values: float) -> float:
    return math.nan if any(map(math.isnan, values)) else max(values)


class OutOfTimeError(Exception):
    """Raised from the core's poll, to abandon a burst."""


# Signals reach the main thread alone. By this event it ends the solves of threads that it started.
ABANDONED = contextvars.ContextVar[threading.Event | None]("abandoned", default=None)


class Clock:
    def __init__(self, limit: float = math.inf) -> None:
        self._started = time.perf_counter()
        self._abandoned = ABANDONED.get()
        self.limit = limit

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def backdate(self, seconds: float) -> None:
        self._started -= seconds

    def remaining(self) -> float:
        if self._abandoned and self._abandoned.is_set():
            return 0.0
        return self.limit - self.seconds()

    def expired(self) -> bool:
        return self.remaining() <= 0

    def lap(self) -> Clock:
        """One that counts from now, and expires with this one."""
        return Clock(self.remaining())

    def poll_set_up(self) -> None:
        """Set-up that is dropped is lost, so it may run a little over."""
        if self.remaining() < -_SET_UP_GRACE:
            raise OutOfTimeError

    def without_limit(self) -> Clock:
        twin = Clock()
        twin._started = self._started
        return twin

    def poll(self) -> None:
        if self.expired():
            raise OutOfTimeError


class GapRule:
    """Solved when objective - lower bound <= rtol * max(objective, floor) + atol."""

    # An objective that is almost zero has no relative accuracy, so the gap is taken relative to at
    # least this share of the problem's scale. At the default rtol that is rounding level.
    _FLOOR = 1e-8

    def __init__(self, rtol: float, atol: float, scale: float) -> None:
        self.rtol = rtol
        self._atol = atol
        self._floor = self._FLOOR * scale
        self.least_tolerance = rtol * self._floor + atol

    def relative(self, gap: float, objective: float) -> float:
        return gap / max(objective, self._floor) if gap > 0 else gap

    def tolerance(self, objective: float) -> float:
        return self.rtol * max(objective, self._floor) + self._atol

    def passes(self, gap: float, objective: float) -> bool:
        return gap <= self.tolerance(objective)
