"""The one driver of the core's whole solvers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from admm_core import _core
from admm_core.inputs import scalars
from admm_core.solving.check import Check
from admm_core.solving.history import Row
from admm_core.solving.options import LARGEST_COUNT, Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Fixed

# In the order of the core's own.
VERDICTS = (
    None,
    Status.SOLVED,
    Status.PRIMAL_INFEASIBLE,
    Status.DUAL_INFEASIBLE,
    Status.STALLED,
    Status.NUMERICAL_ERROR,
)


def settings(options: Options) -> _core.Settings:
    """What a solver's ``begin`` takes."""
    initial = getattr(options.rho, "initial", None)
    fixed = type(options.rho) is Fixed
    return _core.Settings(
        options.chosen_method,
        options.plain,
        options.rtol,
        options.atol,
        min(options.max_iter, LARGEST_COUNT),
        fixed,
        options.rho is not None and not fixed,
        None if initial is None else scalars.positive("rho.initial", initial),
        options.tau,
        options.relax,
    )


def as_check(native: _core.Check) -> Check:
    c = Check()
    (
        c.iteration,
        c.method,
        c.objective,
        c.gap,
        c.primal_residual,
        c.dual_residual,
        c.primal_scale,
        c.dual_scale,
        c.gap_scale,
        c.curvature,
        c.rho,
        c.initial_rho,
        c.rho_changes,
    ) = native.fields()
    return c


class NativeDriver:
    """For a solver that has begun. ``read`` gives the fields of a `Result` that hold its point.

    The solver runs from check to check by itself, unless a callback or the display wants each.
    """

    def __init__(
        self, solver: _core.Solver, options: Options, read: Callable[[Status], dict[str, Any]]
    ) -> None:
        self._solver, self._options, self._read = solver, options, read
        self._every_check = options.verbose or options.callback is not None
        self._last = solver.check()
        self.unseen: list[Row] = []

    @property
    def factorizations(self) -> int:
        return self._last.factorizations

    @property
    def measured(self) -> bool:
        return self._last.measured

    def check(self) -> Check:
        return as_check(self._last)

    def refresh(self) -> None:
        """After the solver has checked a point for another driver."""
        self._last = self._solver.check()

    def verdict(self) -> Status | None:
        return VERDICTS[self._last.status]

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        solver, schedule, rho = self._solver, self._options.rho, None
        if schedule is not None and (seen := solver.schedule_input()) is not None:
            rho = scalars.positive("the schedule's rho", schedule(as_check(seen)))
        limit, seconds = min(limit, LARGEST_COUNT), self._options.clock.seconds()
        solver.advance(limit, rho, self._every_check, run, seconds, self.unseen)
        self._last = solver.check()

    def rewind(self, status: Status) -> bool:
        untimed = _core.Runner(self._options.threads, None)  # a check is short, and always needed
        self._solver.rewind(status is Status.NUMERICAL_ERROR, untimed)
        self._last = self._solver.check()
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        fields = self._read(status)
        if status is not Status.STOPPED and (advice := self._solver.advice()):
            fields["message"] = advice
        return fields
