"""What the drivers of QPs and of cone programs share."""

from __future__ import annotations

import abc
import math
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from admm_core import _core
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import OutOfTimeError

E = TypeVar("E", _core.QpEngine, _core.ConicEngine)
M = TypeVar("M")

FAR = 1e12  # ranks a point that fails the norms behind all that fail only in some line
_QUICK = 0.7
_UNDECIDED = "the objective falls without end along a ray, but no feasible point was found"
_STEERING = ("method", "plain", "rtol", "atol", "rho", "tau", "relax")


def feasibility_options(options: Options) -> Options:
    """For a solve of the constraints alone."""
    rtol = options.rtol or Options().rtol
    return Options(rtol=rtol, atol=options.atol, threads=options.threads, clock=options.clock)


class Referee(abc.ABC, Generic[E]):
    """Remembers the engine's best point, watches its progress, and looks for certificates."""

    def __init__(self, engine: E, options: Options, indefiniteness: float) -> None:
        self._engine: E = engine
        self._indefiniteness = indefiniteness
        self._norms = self._excess = self._best = math.inf  # errors, in tolerances
        self._residuals = self._residuals_before = 0.0, 0.0
        self._count_from_here(options)

    @abc.abstractmethod
    def _feasible_point(self) -> Result:
        """Solve the constraints alone."""

    def _count_from_here(self, options: Options) -> None:
        self._options, self._iterations = options, 0
        self._factorizations_before = self._engine.factorizations()
        self._method, self._rho = "start", math.nan
        self._more: dict[str, Any] = {}

    @property
    def factorizations(self) -> int:
        return self._engine.factorizations() - self._factorizations_before

    def resume(self, options: Options) -> bool:
        """Take up a solve that ended on a limit, if these options ask for the same one."""
        if any(getattr(options, name) != getattr(self._options, name) for name in _STEERING):
            return False
        self._count_from_here(options)
        return True

    def _note(self, check: Check) -> None:
        """Once `_excess` is that of this check."""
        self._residuals_before = self._residuals if self._method != "elastic" else (-1.0, math.inf)
        self._residuals = check.primal_residual, check.dual_residual
        if self._excess <= self._best or self._iterations == 0:
            self._best = self._excess if self._excess >= 0 else math.inf
            self._engine.keep()

    def _while_improving(
        self, methods: Iterator[M], patience: int, gain: float = 1.1
    ) -> Iterator[M]:
        idle, least, least_norms = 0, math.inf, math.inf
        for method in methods:
            yield method
            idle += 1
            if gain * self._excess < least:
                idle, least = 0, self._excess
            if gain * self._norms < least_norms:
                idle, least_norms = 0, self._norms
            if idle >= patience:
                return

    def _infeasibility(self) -> Status | None:
        """A residual that is small, or falls quickly, is no reason to look for its certificate."""
        now, before = self._residuals, self._residuals_before
        primal, dual = (new > _QUICK * old for new, old in zip(now, before, strict=True))
        run = _core.Runner(1, self._options.clock.poll)
        try:
            if primal and (ray := self._engine.infeasibility_certificate(run)) is not None:
                self._more["certificate"] = ray
                return Status.PRIMAL_INFEASIBLE
            if not dual:
                return None
            ray = self._engine.unboundedness_certificate(self._indefiniteness, run)
            return None if ray is None else self._unbounded_if_feasible(ray)
        except OutOfTimeError:
            return Status.TIME_LIMIT

    def _unbounded_if_feasible(self, ray: Any) -> Status:
        found = self._feasible_point()
        if found.status is Status.SOLVED:
            self._more["certificate"] = ray
            return Status.DUAL_INFEASIBLE
        if found.status is Status.PRIMAL_INFEASIBLE:
            self._more["certificate"] = found.certificate
        elif found.status is not Status.TIME_LIMIT:
            self._more["message"] = _UNDECIDED
            return Status.STALLED
        return found.status

    def rewind(self, status: Status) -> bool:
        self._engine.restore()
        return True
