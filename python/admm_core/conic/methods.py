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
    name = "alm"
    _WEIGHT, _FACTOR = K("W", 1e-13), K("F", 1e-9)
    _REACH = K("REACH", 0.99)

    def __init__(
        self, workspace: Workspace, factor: Factor, schedule: Schedule | None, depth: float
    ) -> None:
        self._engine = workspace.engine
        self._depth: float | None = depth
        self._correctors = int(K("CORR", 0))
        self.rho = 1 / self._WEIGHT
        self.step = 1.0
        self.refusals = 0

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        if self._depth is not None:
            self._engine.start_barrier(self._depth, run)
            self._depth = None
        reach = self._REACH if not K("ADAPT", 0) else min(self._REACH, 0.9 + 0.09 * self.step)
        self.mu, self.step, x_move, y_move, error = self._engine.barrier(
            self._WEIGHT, 1 / self.rho, 0.0, reach, self._FACTOR, self._FACTOR, self._correctors, run
        )
        self.refusals = 0 if self.step > 1e-3 else self.refusals + 1
        return 1


class Admm(methods.Admm):
    """The QP's, where all rows of a curved cone share their penalty."""

    _FIRST_RHO = K("RHO", 0.1)
    _RELAX = K("RELAX", 1.6)
    _EQUATION = K("EQ", 1e3)
    _ROW_CHANGES = K("ROWCH", 1000)

    def __init__(self, workspace: Workspace, factor: Factor, options: Options) -> None:
        data = workspace.data
        line, zero = np.arange(data.b.size + data.q.size), data.cones.zero
        rows = methods.AdmmRows(line < zero, line < data.b.size, line[zero:][: data.cones.nonneg])
        super().__init__(workspace.engine, factor, options, rows)
