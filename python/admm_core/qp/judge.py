"""Judges a QP's point, whichever method has moved it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from admm_core import _core
from admm_core.qp.referee import FAR, Referee
from admm_core.qp.rule import QpRule
from admm_core.qp.workspace import Workspace
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status


class QpJudge(Referee[_core.QpEngine]):
    def __init__(
        self,
        workspace: Workspace,
        options: Options,
        find_point: Callable[[Workspace, Options], Result],
    ) -> None:
        """``find_point`` solves the constraints alone."""
        super().__init__(workspace.engine, options, workspace.data.indefiniteness)
        self._workspace, self._find_point = workspace, find_point
        self._rule = QpRule(options, workspace)

    def _feasible_point(self) -> Result:
        return self._find_point(self._workspace, self._options)

    def check(self) -> Check:
        check = Check(iteration=self._iterations, method=self._method, rho=self._rho)
        self._norms = self._rule.judge(self._engine.measure(), check)
        self._excess = self._line_excess(check) if self._norms <= 1 else FAR * self._norms
        workspace = self._workspace
        check.objective = workspace.sense * (check.objective + workspace.data.constant)
        self._note(check)
        return check

    def _line_excess(self, check: Check) -> float:
        """A point passes once it is tidied, and the tidy one is then the one that is read."""
        ceiling = max(self._options.rtol * check.dual_scale / 2, self._options.atol, 1e-300)
        excess = self._engine.examine(*self._rule.lines(self._workspace.looseness), ceiling)
        if excess <= 1:
            excess = max(self._rule.judge(self._engine.measure_tidy(), check), excess)
        return min(excess, FAR)

    def solution(self, status: Status) -> dict[str, Any]:
        x, z, y, y_bounds = self._engine.read()
        return {"x": x, "z": z, "y": y, "y_bounds": y_bounds, **self._more}
