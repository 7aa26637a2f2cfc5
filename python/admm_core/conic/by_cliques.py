"""Solves a cone program by its cliques, and judges the answer on the whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from admm_core import _core
from admm_core.conic.chordal import LEAST_ORDER, Chordal
from admm_core.conic.data import ConicData, Point
from admm_core.conic.driver import ConicDriver
from admm_core.conic.workspace import Workspace
from admm_core.inputs.running import ONE_THREAD
from admm_core.solving.options import Options
from admm_core.solving.problem import Problem
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import PAUSED

_MARGIN = 0.1  # of the tolerance: the cliques' errors add up


class ByCliques:
    """``make`` builds the split program from a cone program's arguments."""

    def __init__(self, workspace: Workspace, make: Callable[..., Problem[Any, Any]]) -> None:
        self._workspace, self._make = workspace, make
        self._chordal: Chordal | None = None
        self._inner: Problem[Any, Any] | None = None
        self._data: ConicData | None = None

    def suits(self, data: ConicData, settings: Options, run: _core.Runner) -> bool:
        """If so, it is ready to solve."""
        steered = settings.plain or settings.method == "admm" or settings.start is not None
        if steered or settings.rho or settings.tau or settings.relax:
            return False
        if max(data.cones.psd, default=0) < LEAST_ORDER:
            return False
        if not (self._chordal and self._chordal.fits(data)):
            self._chordal, self._inner = Chordal(data, run), None
        if not self._chordal.gains:
            return False
        self._workspace.load(data, run)
        if self._inner is None:
            self._inner = self._make(**self._chordal.arguments(data))
        elif data is not self._data:
            self._inner.update(**self._chordal.vectors(data))
        self._data = data
        return True

    @property
    def has_start(self) -> bool:
        return self._inner is not None and self._inner._warm is not None

    def solve(self, settings: Options) -> Result:
        """A status that does not hold on the whole program becomes `stalled`."""
        assert self._inner is not None
        callback, last = settings.callback, list[Result]()

        def accepts(result: Result) -> bool:
            last[:] = [self._shown(result, settings)]
            return last[0].status is Status.SOLVED and (
                settings.accepts is None or settings.accepts(last[0])
            )

        own = replace(
            settings,
            rtol=_MARGIN * settings.rtol,
            atol=_MARGIN * settings.atol,
            accepts=accepts,
            callback=callback and (lambda step: callback(self._shown(step, settings))),
        )
        result = self._inner._run(own)
        if result.status is Status.SOLVED:
            return last[0]
        return self._shown(result, settings)

    def _shown(self, result: Result, settings: Options) -> Result:
        chordal, engine, status = self._chordal, self._workspace.engine, result.status
        assert chordal is not None
        ray = None if result.certificate is None else self._verified(chordal, result)
        engine.set_point(*chordal.point(result.x, result.z, result.y), True, ONE_THREAD)
        judge = ConicDriver(self._workspace, settings, warm=False)
        check = judge.check()
        if ray is None and status not in PAUSED:
            status = Status.SOLVED if judge.passes else Status.STALLED
        fields = vars(result) | judge.solution(status)  # the history is still being written
        for name in ("objective", "gap", "primal_residual", "dual_residual"):
            fields[name] = getattr(check, name)
        message = "" if status is Status.SOLVED else result.message
        fields.update(status=status, certificate=ray, message=message)
        return Result(**fields)

    def _verified(self, chordal: Chordal, result: Result) -> Any:
        data, engine, ray = self._workspace.data, self._workspace.engine, result.certificate
        assert ray is not None
        x, s, y = Point.zero(data)
        if result.status is Status.PRIMAL_INFEASIBLE:
            engine.set_point(x, s, chordal.multipliers(ray), True, ONE_THREAD)
            return engine.infeasibility_certificate(ONE_THREAD)
        engine.set_point(ray[: x.size], s, y, True, ONE_THREAD)
        return engine.unboundedness_certificate(data.indefiniteness, ONE_THREAD)
