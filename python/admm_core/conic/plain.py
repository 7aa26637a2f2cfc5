"""A cone program in two-block form, for the textbook iterations."""

from __future__ import annotations

from typing import Any

from admm_core import _core
from admm_core.conic.data import Point
from admm_core.conic.driver import find_point
from admm_core.conic.rule import ConicJudge
from admm_core.conic.workspace import Workspace
from admm_core.functions import Linear, Prox, Quadratic
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp.textbook import Textbook
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import PAUSED
from admm_core.splitting.interfaces import Start


class PlainDriver(Textbook[_core.ConicEngine], ConicJudge):
    """The general driver iterates on ``Ax + s = b``, and the cone program's own rule judges."""

    def __init__(self, workspace: Workspace, options: Options, start: Point | None) -> None:
        super().__init__(workspace, options, find_point)
        data, engine = workspace.data, workspace.engine
        f = Quadratic(data.P.raw(), data.q) if data.P else Linear(data.q)
        # The second block is -s, so that its matrix is the usual -I.
        g = Prox(lambda v, _: -engine.project(-v, ONE_THREAD), value=lambda _: 0.0)
        arguments = {"f": f, "g": g, "A": data.A.raw(), "B": None, "c": data.b}
        self._iterate_on(arguments, options, start and Start(start.x, -start.s, start.y))

    def _point(self) -> Point:
        return Point(self._iterate["x"].copy(), -self._iterate["z"], self._iterate["y"].copy())

    def _follow(self, run: _core.Runner) -> None:
        self._engine.move_to(*self._point(), run)

    def solution(self, status: Status) -> dict[str, Any]:
        """An unfinished solve returns the iterates as they are."""
        fields = super().solution(status)
        if self._iterate and status in PAUSED:
            fields.update(zip("xzy", self._point(), strict=True))
        return fields
