"""A cone program in two-block form, for the textbook iterations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from admm_core import _core
from admm_core.conic.data import Point
from admm_core.conic.driver import find_point
from admm_core.conic.rule import ConicJudge
from admm_core.conic.workspace import Workspace
from admm_core.functions import Linear, Prox, Quadratic
from admm_core.inputs.operator import ONE_THREAD
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import PAUSED
from admm_core.splitting.data import TwoBlockModel
from admm_core.splitting.driver import SplitDriver
from admm_core.splitting.interfaces import Start


class PlainDriver(ConicJudge):
    """The general driver iterates on ``Ax + s = b``, and the cone program's own rule judges."""

    def __init__(self, workspace: Workspace, options: Options, start: Point | None) -> None:
        super().__init__(workspace, options, find_point)
        data, engine = workspace.data, workspace.engine
        f = Quadratic(data.P.raw(), data.q) if data.P else Linear(data.q)
        # The second block is -s, so that its matrix is the usual -I.
        g = Prox(lambda v, _: -engine.project(-v, ONE_THREAD), value=lambda _: 0.0)
        model = TwoBlockModel({"f": f, "g": g, "A": data.A.raw(), "B": None, "c": data.b}, None)
        first = start and Start(start.x, -start.s, start.y)
        self._general = SplitDriver(
            model, model.form(options), replace(options, rtol=0.0, atol=0.0), first
        )
        self._steering: Check | None = None
        self._iterate: Point | None = None

    @property
    def factorizations(self) -> int:
        return self._general.factorizations

    def verdict(self) -> Status | None:
        if self._excess <= 1:
            return Status.SOLVED
        failure = self._general.verdict()
        return self._infeasibility() or (
            failure if failure in (Status.TIME_LIMIT, Status.NUMERICAL_ERROR) else None
        )

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        if self._steering:
            self._general.advance(self._steering, limit, run)
        self._steering = steering = self._general.check()
        self._iterations, self._method = steering.iteration, steering.method
        self._rho = steering.rho
        fields = self._general.solution(Status.STOPPED)
        self._iterate = Point(fields["x"], -fields["z"], fields["y"])
        self._engine.move_to(*self._iterate, run)

    def rewind(self, status: Status) -> bool:
        return status is Status.NUMERICAL_ERROR and super().rewind(status)

    def solution(self, status: Status) -> dict[str, Any]:
        """An unfinished solve returns the iterates as they are."""
        fields = super().solution(status)
        if self._iterate and status in PAUSED:
            fields.update(zip("xzy", (v.copy() for v in self._iterate), strict=True))
        return fields
