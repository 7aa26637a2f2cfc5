"""Chooses between a cone program's methods, and hands over from one to the next."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from admm_core import _core
from admm_core.conic.data import Point
from admm_core.conic.methods import Admm, Barrier, K
from admm_core.conic.rule import ConicJudge
from admm_core.conic.workspace import Workspace
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status

Method = Admm | Barrier


def find_point(workspace: Workspace, options: Options) -> Result:
    """Solve the constraints alone. A ray's own iterates are too far out to tell if they hold."""
    data, own, run = workspace.data, Workspace(), _core.Runner(1, options.clock.poll)
    own.load(data._replace(P=None, q=np.zeros(data.q.size), indefiniteness=0.0), run)
    own.engine.set_point(*Point.zero(data), True, run)
    settings = Options(
        rtol=options.rtol or Options().rtol,
        atol=options.atol,
        threads=options.threads,
        clock=options.clock,
    )
    return loop.solve(ConicDriver(own, settings, warm=False), settings)


class ConicDriver(ConicJudge):
    def __init__(self, workspace: Workspace, options: Options, warm: bool) -> None:
        super().__init__(workspace, options, find_point)
        self._warm = warm
        self._plan: Iterator[Method] | None = None
        self._next: Method | None = None  # chosen, and not yet run

    def verdict(self) -> Status | None:
        if self._excess <= 1:
            return Status.SOLVED
        if self._method != "start" and (status := self._infeasibility()):
            return status
        self._plan = self._plan or self._make_plan()
        self._next = self._next or next(self._plan, None)
        if self._next:
            return None
        return Status.STALLED if self._excess < math.inf else Status.NUMERICAL_ERROR

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        method = self._next
        assert method is not None
        self._iterations += method.advance(check, limit, run)
        self._method, self._rho, self._next = method.name, method.rho, None

    def _make_plan(self) -> Iterator[Method]:
        ws, options = self._workspace, self._options
        run = _core.Runner(1, options.clock.poll)
        if options.method == "admm":
            yield from itertools.repeat(Admm(ws, ws.admm_factor(run), options))
        barrier = Barrier(ws, ws.barrier_factor(run), options.rho, K("DEPTH", 0.01) if self._warm else 1.0)
        for k in range(150):
            yield barrier
            if barrier.refusals > 2 or barrier.mu < 1e-22:
                return
