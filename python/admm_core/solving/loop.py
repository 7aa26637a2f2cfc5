"""The one solve loop. Limits, callbacks, history and display live here for every problem class."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from admm_core import _core
from admm_core.inputs.running import SET_UP_POLL
from admm_core.solving.check import Check
from admm_core.solving.history import History
from admm_core.solving.options import Options
from admm_core.solving.progress import Display
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import ADVICE, OutOfTimeError

UNSTARTED = "the time ran out during set-up, which the next solve repeats; raise time_limit"
_TIGHTER, _TIGHTEST = 0.03, 1e-13  # for a driver whose `solved` the last check has refused


class Driver(Protocol):
    """Steers one solver through one solve.

    A driver may also have ``unseen``, a list into which `advance` puts the history's rows for the
    checks that it has passed by itself; and ``measured``, which is False while it has no check.
    """

    @property
    def factorizations(self) -> int: ...

    def check(self) -> Check:
        """Measure the current point on the user's problem."""

    def verdict(self) -> Status | None:
        """What the last check proves, or None to go on."""

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        """Run one burst of 1 to ``limit`` iterations. If it raises, `rewind` must find a point."""

    def rewind(self, status: Status) -> bool:
        """Go back to the best point of an unfinished solve; False if it is the current one."""

    def solution(self, status: Status) -> dict[str, Any]:
        """The fields of `Result` that hold the point, as new arrays."""


Resume = Callable[[Options, Result], Driver]


def solve(driver: Driver, options: Options, resume: Resume | None = None) -> Result:
    """``resume`` makes a driver that goes on from a result, should the last check refuse one."""
    running = _Loop(driver, options, resume)
    try:
        return running.run()
    except KeyboardInterrupt:
        options.interrupted = progress(running._driver, options)
        raise


def progress(driver: Driver, options: Options) -> Result | None:
    """The best point of a solve that an exception has ended, if the driver can still give it."""
    with contextlib.suppress(Exception):
        driver.rewind(Status.TIME_LIMIT)
        silent = _Loop(driver, replace(options, verbose=False), None)
        return silent._finish(driver.check(), Status.STOPPED)
    return None


@contextlib.contextmanager
def setting_up(options: Options) -> Iterator[None]:
    """Inside, work that the loop does not run raises `OutOfTimeError` too."""
    token = SET_UP_POLL.set(options.clock.poll_set_up)
    try:
        yield
    finally:
        SET_UP_POLL.reset(token)


def unstarted(options: Options, fields: dict[str, Any]) -> Result:
    """For a solve whose time ran out during its set-up. ``fields`` hold the start."""
    seconds = options.clock.seconds()
    return Result(
        status=Status.TIME_LIMIT,
        **dict.fromkeys(("objective", "gap", "primal_residual", "dual_residual"), math.inf),  # type: ignore[arg-type]
        iterations=0,
        factorizations=0,
        seconds=seconds,
        history=[(0, seconds, "start", math.inf, math.inf, math.inf, math.inf, math.nan)],
        message=UNSTARTED,
        **fields,
    )


class _Loop:
    def __init__(self, driver: Driver, options: Options, resume: Resume | None) -> None:
        self._driver, self._options, self._resume = driver, options, resume
        self._clock = options.clock
        self._runner: _core.Runner | None = None
        self._history = History()
        self._cause = ""
        self._display = Display() if options.verbose else None
        self._iterations = self._factorizations = 0  # of earlier drivers
        self._accepted: Result | None = None

    def run(self) -> Result:
        status = None
        self._record_unseen()
        while status is None:
            if not getattr(self._driver, "measured", True):
                check = self._driver.check()
                status = self._advance(check)
                continue
            check, status = self._judged()
            status = status or self._limit_reached(check)
            self._record(check, last=status is not None)
            if self._callback_stops(check, status) and status is None:
                status = Status.STOPPED
            status = status or self._advance(check)
        return self._finish(check, status)

    def _judged(self) -> tuple[Check, Status | None]:
        """`solved` has to pass the last check, on the very arrays that the user gets."""
        while True:
            check, status = self._driver.check(), self._driver.verdict()
            if status is not Status.SOLVED:
                return check, status
            result, options = self._result(check, status), self._options
            if not _finite(result.x):
                return check, Status.NUMERICAL_ERROR
            if options.accepts is None or options.accepts(result):
                self._accepted = result
                return check, status
            if self._resume is None or options.rtol < _TIGHTEST:
                return check, Status.STALLED
            self._iterations, self._factorizations = result.iterations, result.factorizations
            self._options = replace(
                options,
                rtol=_TIGHTER * options.rtol,
                atol=_TIGHTER * options.atol,
                max_iter=options.max_iter - check.iteration,
            )
            self._driver = self._resume(self._options, result)

    def _limit_reached(self, check: Check) -> Status | None:
        if check.iteration >= self._options.max_iter:
            return Status.MAX_ITER
        return Status.TIME_LIMIT if self._clock.expired() else None

    def _record(self, check: Check, last: bool) -> None:
        seconds = self._clock.seconds()
        if self._iterations:
            check = replace(check, iteration=self._iterations + check.iteration)
        self._history.record(check, seconds)
        if self._display:
            self._display.show(check, seconds, last)

    def _callback_stops(self, check: Check, status: Status | None) -> bool:
        callback = self._options.callback
        if callback is None:
            return False
        step = self._result(check, status or Status.STOPPED)
        step.history = self._history.copy()
        return bool(callback(step))

    def _advance(self, check: Check) -> Status | None:
        self._runner = self._runner or _core.Runner(self._options.threads, self._clock.poll)
        try:
            self._driver.advance(check, self._options.max_iter - check.iteration, self._runner)
        except OutOfTimeError:
            return Status.TIME_LIMIT
        except _core.NumericalError as error:
            self._cause = f"{error}; "
            return Status.NUMERICAL_ERROR
        finally:
            self._record_unseen()
        return None

    def _record_unseen(self) -> None:
        if unseen := getattr(self._driver, "unseen", None):
            self._history.extend(unseen, self._iterations)
            unseen.clear()

    def _finish(self, check: Check, status: Status) -> Result:
        if status in ADVICE and self._driver.rewind(status):
            check = self._driver.check()
        if not self._history:
            self._record(check, last=True)
        result = self._accepted or self._result(check, status)
        result.seconds = self._clock.seconds()
        if self._display:
            self._display.close(result)
        return result

    def _result(self, check: Check, status: Status) -> Result:
        fields = self._driver.solution(status)
        if status in ADVICE:
            fields.setdefault("message", self._cause + ADVICE[status])
        return Result(
            status=status,
            objective=check.objective,
            gap=check.gap,
            primal_residual=check.primal_residual,
            dual_residual=check.dual_residual,
            iterations=self._iterations + check.iteration,
            factorizations=self._factorizations + self._driver.factorizations,
            history=self._history,
            **fields,
            seconds=self._clock.seconds(),
        )


def _finite(x: Any) -> bool:
    return all(map(_finite, x)) if type(x) is list else np.count_nonzero(np.isfinite(x)) == x.size
