"""What the lasso's drivers share, and the driver of the textbook iteration."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.regression.costs import Costs
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Penalty, ResidualBalancing
from admm_core.solving.stopping import BURST_WORK, GapRule

_BALANCING = ResidualBalancing()


@dataclass(slots=True)
class Workspace:
    """A lasso's engine, and what its drivers need to know about the data."""

    design: _core.Design
    engine: _core.LassoEngine
    shape: tuple[int, int]
    centred: bool
    response_mean: float = 0.0
    zero_objective: float = 0.0  # the objective at x = 0
    costs: Costs = field(init=False)

    def __post_init__(self) -> None:
        self.costs = Costs(self.engine, self.shape, self.design.pass_work)


class LassoDriver:
    """Checks the duality gap, and remembers the best point."""

    def __init__(self, workspace: Workspace, options: Options, default_rho: float) -> None:
        self.factorizations = 0
        self._workspace = workspace
        self._engine = workspace.engine
        self._options = options
        self._rule = GapRule(options.rtol, options.atol, workspace.zero_objective)
        self._penalty = Penalty(options.rho or _BALANCING, default_rho)
        self._untimed = _core.Runner(options.threads, None)  # a check is short, and always needed
        self._iterations = 0
        self._method = "start"
        self._admm: _core.Progress | None = None  # of the last burst, if that was ADMM
        self._best_objective = math.inf
        self._best: Array | None = None
        self._measured: _core.LassoMeasure

    def check(self) -> Check:
        measured = self._measured = self._engine.check(self._rule.rtol, self._untimed)
        objective = measured.objective
        if objective <= self._best_objective and not math.isnan(measured.gap):
            self._best_objective, self._best = objective, self._engine.point()
        check = Check(
            iteration=self._iterations,
            method=self._method,
            objective=objective,
            gap=self._rule.relative(measured.gap, objective),
            dual_residual=measured.dual_residual,
            rho=self._penalty.value,
            initial_rho=self._penalty.initial,
            rho_changes=self._penalty.changes,
        )
        if self._admm is not None:
            check.primal_residual = self._admm.primal_residual
            check.dual_residual = self._admm.dual_residual
            check.primal_scale = self._admm.primal_scale
            check.dual_scale = self._admm.dual_scale
        return check

    def verdict(self) -> Status | None:
        if math.isnan(self._measured.gap):
            return Status.NUMERICAL_ERROR
        return (
            Status.SOLVED
            if self._rule.passes(self._measured.gap, self._measured.objective)
            else None
        )

    def rewind(self, status: Status) -> bool:
        if self._measured.objective <= self._best_objective and not math.isnan(self._measured.gap):
            return False
        best = np.zeros(self._workspace.shape[1]) if self._best is None else self._best
        self._engine.set_point(best)
        self._admm = None
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        x = self._engine.point()
        workspace = self._workspace
        intercept = 0.0
        if workspace.centred:
            intercept = workspace.response_mean - float((workspace.design.means * x).sum())
        return {"x": x, "z": x.copy(), "y": self._engine.correlation(), "intercept": intercept}

    def _admm_settings(self, check: Check, relax: float) -> _core.AdmmSettings:
        """The next burst's settings; ``relax`` applies unless the user chose tau or relax."""
        if self._admm is not None:
            self._penalty.update(check)
        tau = self._options.tau or 1.0
        return _core.AdmmSettings(
            self._penalty.value, tau, self._options.relax or (relax if tau == 1 else 1.0)
        )

    def _count(self, method: str, progress: _core.Progress) -> None:
        self._method = method
        self._admm = progress if method == "admm" else None
        self._iterations += progress.iterations
        self.factorizations += progress.factorizations


class PlainDriver(LassoDriver):
    """ADMM exactly as the textbook has it. Its iterates are returned as they are."""

    def __init__(self, workspace: Workspace, options: Options) -> None:
        order = min(workspace.shape)
        memory.require(
            16.0 * order**2,
            f"plain=True, with its dense {order} x {order} Gram matrix and factor,",
            "without plain=True no such matrix is formed",
        )
        mean_square = float(workspace.design.squared_norms.mean()) if workspace.shape[1] else 0.0
        super().__init__(workspace, options, mean_square or 1.0)

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        iterations = self._workspace.costs.admm_burst(min(self._workspace.shape), self._iterations)
        burst = _core.Burst(min(limit, iterations), BURST_WORK, 0.0, 0.0, 0.0)
        self._count("admm", self._engine.plain_admm(self._admm_settings(check, 1.0), burst, run))

    def rewind(self, status: Status) -> bool:
        return status is Status.NUMERICAL_ERROR and super().rewind(status)

    def solution(self, status: Status) -> dict[str, Any]:
        solution = super().solution(status)
        if self._admm is not None:
            solution["y"] = self._engine.multiplier()
            if status is not Status.SOLVED:
                solution["x"] = self._engine.admm_x()
        return solution
