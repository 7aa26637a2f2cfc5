"""Judges a QP's point, whichever method has moved it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from admm_core import _core
from admm_core.qp.rule import QpRule
from admm_core.qp.workspace import Workspace
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import OutOfTimeError

_FAR = 1e12  # ranks a point that fails the norms behind all that fail only in some line
_QUICK = 0.7
_UNDECIDED = "the objective falls without end along a ray, but no feasible point was found"


class QpJudge:
    """Measures the engine's point, remembers the best one, and looks for certificates."""

    _BY_LINE = True  # whether each row and column has to pass, besides the norms

    def __init__(
        self,
        workspace: Workspace,
        options: Options,
        find_point: Callable[[Workspace, Options], Result],
    ) -> None:
        """``find_point`` solves the constraints alone."""
        self._workspace, self._engine, self._find_point = workspace, workspace.engine, find_point
        self._rule = QpRule(options, workspace)
        self._norms = self._excess = self._best = math.inf  # errors, in tolerances
        self._residuals = self._residuals_before = 0.0, 0.0
        self._count_from_here(options)

    def _count_from_here(self, options: Options) -> None:
        self._options, self._iterations = options, 0
        self._factorizations_before = self._engine.factorizations()
        self._method, self._rho = "start", math.nan
        self._more: dict[str, Any] = {}

    @property
    def factorizations(self) -> int:
        return self._engine.factorizations() - self._factorizations_before

    def check(self) -> Check:
        check = Check(iteration=self._iterations, method=self._method, rho=self._rho)
        self._norms = self._excess = self._rule.judge(self._engine.measure(), check)
        if self._BY_LINE:
            self._excess = self._line_excess(check) if self._norms <= 1 else _FAR * self._norms
        self._residuals_before = self._residuals if self._method != "elastic" else (-1.0, math.inf)
        self._residuals = check.primal_residual, check.dual_residual
        workspace = self._workspace
        check.objective = workspace.sense * (check.objective + workspace.data.constant)
        if self._excess <= self._best or self._iterations == 0:
            self._best = self._excess if self._excess >= 0 else math.inf
            self._engine.keep()
        return check

    def _line_excess(self, check: Check) -> float:
        """A point passes once it is tidied, and the tidy one is then the one that is read."""
        ceiling = max(self._options.rtol * check.dual_scale / 2, self._options.atol, 1e-300)
        excess = self._engine.examine(*self._rule.lines(self._workspace.looseness), ceiling)
        if excess <= 1:
            excess = max(self._rule.judge(self._engine.measure_tidy(), check), excess)
        return min(excess, _FAR)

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
            ray = self._engine.unboundedness_certificate(self._workspace.data.indefiniteness, run)
            return None if ray is None else self._unbounded_if_feasible(ray)
        except OutOfTimeError:
            return Status.TIME_LIMIT

    def _unbounded_if_feasible(self, ray: Any) -> Status:
        found = self._find_point(self._workspace, self._options)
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

    def solution(self, status: Status) -> dict[str, Any]:
        x, z, y, y_bounds = self._engine.read()
        return {"x": x, "z": z, "y": y, "y_bounds": y_bounds, **self._more}
