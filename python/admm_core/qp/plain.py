"""A QP in two-block form, for the textbook iterations."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.functions import Box, Linear, Quadratic
from admm_core.inputs.dense import Array
from admm_core.qp.data import QpData
from admm_core.qp.driver import find_point
from admm_core.qp.judge import QpJudge
from admm_core.qp.textbook import Textbook
from admm_core.qp.workspace import Workspace
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import PAUSED
from admm_core.splitting.interfaces import Start


class PlainDriver(Textbook[_core.QpEngine], QpJudge):
    """The general driver iterates on ``Cx - z = 0``, and the QP's own rule judges. C is A, with a
    row of the identity below it for each variable that has a bound."""

    def __init__(
        self,
        data: QpData,
        workspace: Workspace,
        options: Options,
        start: tuple[Array, Array] | None,
    ) -> None:
        super().__init__(workspace, options, find_point)
        rows = data.lower.size - data.q.size
        self._used = np.isfinite(data.lower) | np.isfinite(data.upper)
        self._used[:rows] = True
        blocks = [sp.csr_array(data.A.raw())] if data.A else []
        C = sp.vstack([*blocks, sp.eye(data.q.size)], format="csr")[self._used]
        lower, upper = data.lower[self._used], data.upper[self._used]
        f = Quadratic(data.P.raw(), data.q) if data.P else Linear(data.q)
        first = start and Start(start[0], np.clip(C @ start[0], lower, upper), start[1][self._used])
        self._iterate_on(
            {"f": f, "g": Box(lower, upper), "A": C, "B": None, "c": None}, options, first
        )

    def _multipliers(self) -> Array:
        y = np.zeros(self._used.size)
        y[self._used] = self._iterate["y"]
        return y

    def _follow(self, run: _core.Runner) -> None:
        self._engine.move_to(self._iterate["x"], self._multipliers())

    def solution(self, status: Status) -> dict[str, Any]:
        """An unfinished solve returns the iterates as they are."""
        fields = super().solution(status)
        if self._iterate and status in PAUSED:
            rows, y = fields["y"].size, self._multipliers()
            fields.update(
                x=self._iterate["x"].copy(),
                z=self._iterate["z"][:rows].copy(),
                y=y[:rows],
                y_bounds=y[rows:],
            )
        return fields
