"""The two ways to move a cone program's point."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from admm_core import _core
from admm_core.conic.workspace import Workspace
from admm_core.qp import methods
from admm_core.qp.workspace import Factor
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.schedules import Penalty, Schedule


class Barrier:
    """The proximal method of multipliers, with one barrier step for each subproblem.

    The proximal weights are ``weight * balance`` for x and ``weight / balance`` for y. A pivot
    that is only such a weight must not be tiny, so the factor has ``floor`` in its place, and
    refinement makes up the difference. After a poor solve both rise.
    """

    name = "alm"
    _FIRST_WEIGHT, _LEAST_WEIGHT = 1e-10, 1e-13
    _LEAST_FLOOR, _LARGEST_FLOOR = 1e-9, 1e-6
    _POOR_SOLVE = 1e2  # in allowances
    _CORRECTOR_PRICES = (3, 8, 30)  # one centrality corrector for each that a factor exceeds
    _REACH, _SHORT_REACH = 0.99, 0.9  # of the way to the boundary, after a full step and after none
    _SHORT_STEP, _SHORT_STEPS = 1e-2, 5  # so many in a row are a stall,
    _PATIENCE, _LEAST_MU = 30, 1e-40  # and so are this many that fail to halve mu

    def __init__(
        self, workspace: Workspace, factor: Factor, schedule: Schedule | None, warm: bool
    ) -> None:
        costs, cones = workspace.costs, workspace.data.cones
        self._engine, self._warm = workspace.engine, warm
        self.work = factor.factor_work + costs.block_work  # of a step
        price = factor.factor_work / (factor.solve_work + 3 * costs.product_work + costs.block_work)
        helps = bool(cones.nonneg or cones.soc)
        self._correctors = helps * sum(price > least for least in self._CORRECTOR_PRICES)
        self._weight, self._floor = self._FIRST_WEIGHT, self._LEAST_FLOOR
        self._user = schedule and Penalty(schedule, 1 / self._weight)
        self.rho = 1 / self._weight
        self._step = self._balance = 1.0
        self._mu = math.inf  # when it last halved
        self.idle = self._short = 0
        self._started = False

    @property
    def stalled(self) -> bool:
        slow = self.idle >= self._PATIENCE or self._short >= self._SHORT_STEPS
        return slow or self._mu < self._LEAST_MU

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        if not self._started:
            self._engine.start_barrier(self._warm, run)
        elif user := self._user:
            own = replace(check, initial_rho=user.initial, rho_changes=user.changes)
            user.update(replace(own, rho=user.value))
        self._started = True
        self.move(run)
        return 1

    def move(self, run: _core.Runner, centring: bool = False) -> None:
        """One step. A ``centring`` one keeps the gap."""
        balance = self._balance
        self.rho = self._user.value if self._user else balance / self._weight
        mu, self._step, x_move, y_move, error = self._engine.barrier(
            self._weight * balance,
            1 / self.rho,
            centring,
            self._SHORT_REACH + (self._REACH - self._SHORT_REACH) * self._step,
            self._floor * balance,
            self._floor / balance,
            self._correctors,
            run,
        )
        if error < self._POOR_SOLVE:
            self._floor = max(self._floor / 2, self._LEAST_FLOOR)
            self._weight = max(self._weight / 3, self._LEAST_WEIGHT)
            self._balance = self._balance if centring else methods.balance_of(x_move, y_move)
        else:
            self._floor = min(10 * self._floor, self._LARGEST_FLOOR)
            self._weight = min(100 * self._weight, self._floor)
        self._short = 0 if self._step > self._SHORT_STEP else self._short + 1
        self._mu, self.idle = (mu, 0) if 2 * mu < self._mu else (self._mu, self.idle + 1)


class Admm(methods.Admm):
    """The QP's, where all rows of a curved cone share their penalty."""

    _EQUATION = 1e3

    def __init__(self, workspace: Workspace, factor: Factor, options: Options) -> None:
        data = workspace.data
        line, zero = np.arange(data.b.size + data.q.size), data.cones.zero
        adapting = data.cones.nonneg if factor.factor_price < self._DEAREST_FACTOR else 0
        rows = methods.AdmmRows(line < zero, line < data.b.size, line[zero : zero + adapting])
        super().__init__(workspace.engine, factor, options, rows)
