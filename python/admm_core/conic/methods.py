"""The two ways to move a cone program's point."""

from __future__ import annotations

import math
import os
from dataclasses import replace

import numpy as np

from admm_core import _core
from admm_core.conic.workspace import Workspace
from admm_core.qp import methods
from admm_core.qp.workspace import Factor
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.schedules import Penalty, Schedule

K = lambda n, v: float(os.environ.get(n, v))


class Barrier:
    """The proximal method of multipliers, with one barrier step for each subproblem.

    A pivot that is only a proximal weight must not be tiny, so the factor has larger weights than
    the method, and refinement makes up the difference. After a poor solve both rise.
    """

    name = "alm"
    _POOR_SOLVE = 1e2  # in allowances
    _SHORT_STEP = 1e-2

    def __init__(
        self, workspace: Workspace, factor: Factor, schedule: Schedule | None, warm: bool
    ) -> None:
        self._engine = workspace.engine
        self._depth: float | None = K("DEPTH", 1) if warm else 0.0
        self._correctors = int(K("CORR", 0))
        self._weight, self._floor = K("W", 1e-10), K("F", 1e-8)
        self._user = schedule and Penalty(schedule, 1 / self._weight)
        self.rho = 1 / self._weight
        self.mu = self._step = self._balance = 1.0
        self.short_steps = 0  # in a row

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        first = self._depth is not None
        if self._depth is not None:
            self._engine.start_barrier(self._depth, run)
            self._depth = None
        self.rho = self._balance / self._weight
        if user := self._user:
            if not first:
                own = replace(check, initial_rho=user.initial, rho_changes=user.changes)
                user.update(replace(own, rho=user.value))
            self.rho = user.value
        self.move(0.0, run)
        return 1

    def move(self, least_gap: float, run: _core.Runner) -> None:
        """One step. If ``least_gap`` is infinite, it is towards the central path."""
        reach = K("REACH", 0.99) - K("ADAPT", 0.09) * (1 - self._step)
        balance = self._balance
        self.mu, self._step, x_move, y_move, error = self._engine.barrier(
            self._weight * balance,
            1 / self.rho,
            least_gap,
            reach,
            self._floor * balance,
            self._floor / balance,
            self._correctors,
            run,
        )
        if not error < self._POOR_SOLVE:
            self._floor = min(K("UP", 10) * self._floor, 1e-6)
            self._weight = min(100 * self._weight, self._floor)
        else:
            self._floor = max(self._floor / K("DOWN", 2), K("F", 1e-8))
            self._weight = max(self._weight / K("WDOWN", 3), K("WL", 1e-13))
            if K("BAL", 0) and x_move > 0 and y_move > 0:
                self._balance = min(max(y_move / x_move, 1 / K("BAL", 0)), K("BAL", 0))
        self.short_steps = 0 if self._step > self._SHORT_STEP else self.short_steps + 1


class Admm(methods.Admm):
    """The QP's, where all rows of a curved cone share their penalty."""

    _EQUATION = K("EQ", 1e3)

    def __init__(self, workspace: Workspace, factor: Factor, options: Options) -> None:
        data = workspace.data
        line, zero = np.arange(data.b.size + data.q.size), data.cones.zero
        adapting = data.cones.nonneg if factor.factor_price < self._DEAREST_FACTOR else 0
        rows = methods.AdmmRows(line < zero, line < data.b.size, line[zero : zero + adapting])
        super().__init__(workspace.engine, factor, options, rows)
