"""Chooses between a cone program's methods, and hands over from one to the next."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from admm_core import _core
from admm_core.conic.data import Point
from admm_core.conic.methods import Admm, Barrier
from admm_core.conic.rule import ConicJudge
from admm_core.conic.workspace import Workspace
from admm_core.inputs import memory
from admm_core.qp.referee import feasibility_options
from admm_core.qp.workspace import Factor
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status
from admm_core.solving.stopping import OutOfTimeError

_ADMM_PATIENCE, _LAST_PATIENCE = 300, 30  # checks without progress

# If this many steps fail to halve the gap, the tolerances of single lines grow by this factor.
_STRICT_STEPS, _LOOSEST = 4, 30.0

# ADMM goes first if a barrier step costs this many of its iterations. Of the steps that a solve
# takes, it may spend a share, and more while its rate says that it will win.
_ADMM_PRICE, _USUAL_STEPS, _TRIAL_SHARE = 20, 15, 0.25
_DEAR_FACTOR = 300  # in solves

# The Schur complements take this much for each entry. They may have a fixed allowance, and beyond
# that so many entries for each row, so that they never grow as the fourth power of an order.
_SCHUR_BYTES, _SCHUR_ALLOWANCE, _SCHUR_PER_ROW = 60, 1.5e7, 50

# Off the central path, x has only half the digits of the gap. So unless the user has named an error
# that will do, further steps aim for this share of the tolerance. Cheap ones then centre the point.
_POLISH_AIM, _POLISH_STEPS, _CHEAP_STEP = 1e-2, 2, 3e7


class Rescaling:
    name, rho = "start", math.nan

    def __init__(self, workspace: Workspace, point: Point) -> None:
        self._workspace, self._point = workspace, point

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        self._workspace.rescale(self._point, run)
        return 1


Method = Admm | Barrier | Rescaling


def find_point(workspace: Workspace, options: Options) -> Result:
    """Solve the constraints alone. A ray's own iterates are too far out to tell if they hold."""
    data, own, run = workspace.data, Workspace(), _core.Runner(1, options.clock.poll)
    own.load(data._replace(P=None, q=np.zeros(data.q.size), indefiniteness=0.0), run)
    own.engine.set_point(*Point.zero(data), True, run)
    settings = feasibility_options(options)
    return loop.solve(ConicDriver(own, settings, warm=False), settings)


class ConicDriver(ConicJudge):
    """The plan is a generator. It yields the next burst's method, and resumes after its check."""

    def __init__(self, workspace: Workspace, options: Options, warm: bool) -> None:
        super().__init__(workspace, options, find_point)
        self._warm = warm
        self._plan: Iterator[Method] | None = None
        self._next: Method | None = None  # chosen, and not yet run
        self._running: Barrier | None = None

    def check(self) -> Check:
        check, barrier = super().check(), self._running
        if barrier is None:
            return check
        if (barrier.stalled or barrier.idle >= _STRICT_STEPS) and 1 < self._best <= _LOOSEST:
            self._workspace.looseness = _LOOSEST
        elif self._excess <= 1 and not self._options.atol:
            with contextlib.suppress(OutOfTimeError, _core.NumericalError):
                self._polish(barrier)
        else:
            return check
        self._running = None
        self._engine.restore()
        return super().check()

    def _polish(self, barrier: Barrier) -> None:
        """Each point is kept only if it passes."""
        run = self._runner()
        for _ in range(_POLISH_STEPS):
            if self._excess > _POLISH_AIM:
                barrier.move(run)
                super().check()
        for _ in range(_POLISH_STEPS * (barrier.work < _CHEAP_STEP)):
            self._best = 1.0
            barrier.move(run, centring=True)
            super().check()

    def verdict(self) -> Status | None:
        if self._excess <= 1:
            return Status.SOLVED
        if self._method != "start" and (status := self._infeasibility()):
            return status
        self._plan = self._plan or self._make_plan()
        try:
            self._next = self._next or next(self._plan, None)
        except OutOfTimeError:
            self._plan = self._running = None
            return Status.TIME_LIMIT
        if self._next:
            return None
        return Status.STALLED if self._best < math.inf else Status.NUMERICAL_ERROR

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        method = self._next
        assert method is not None
        self._iterations += method.advance(check, limit, run)
        self._method, self._rho, self._next = method.name, method.rho, None
        if self._engine is not self._workspace.engine:
            self._factorizations_before = -self.factorizations
            self._engine = self._workspace.engine

    def _runner(self) -> _core.Runner:
        return _core.Runner(self._options.threads, self._options.clock.poll)

    def _make_plan(self) -> Iterator[Method]:
        options, workspace = self._options, self._workspace
        auto = options.method == "auto"
        if options.method == "admm" or (auto and any((options.rho, options.tau, options.relax))):
            yield from self._while_improving(self._admm(), _ADMM_PATIENCE)
            return
        costs = workspace.costs
        iteration_work = costs.projection_work + 5 * costs.product_work
        if auto and costs.block_work > _ADMM_PRICE * iteration_work and self._schur_fits():
            yield from self._admm_trial(costs.block_work)
        factor = self._barrier_factor()
        if factor is None:
            yield from self._while_improving(self._admm(), _ADMM_PATIENCE)
            return
        if auto and not costs.block_work and factor.factor_price > _DEAR_FACTOR:
            yield from self._admm_trial(factor.factor_work)
        if self._warm:
            yield from self._barrier(factor, warm=True)
        yield from self._barrier(factor, warm=False)
        self._engine.restore()
        self._engine.measure()
        point, self._best = Point(*self._engine.read()), math.inf
        yield Rescaling(workspace, point)
        if factor := self._barrier_factor():
            yield from self._barrier(factor, warm=False)
        if auto:
            self._engine.restore()
            yield from self._while_improving(self._admm(), _LAST_PATIENCE)

    def _schur_fits(self) -> bool:
        entries, rows = self._workspace.costs.block_entries, self._workspace.data.b.size
        modest = self._options.method == "alm" or entries < _SCHUR_ALLOWANCE + _SCHUR_PER_ROW * rows
        return modest and _SCHUR_BYTES * entries < memory.factor_budget()

    def _barrier_factor(self) -> Factor | None:
        """None if it is too large, and ADMM may stand in."""
        size = _SCHUR_BYTES * self._workspace.costs.block_entries
        if self._schur_fits():
            factor = self._workspace.barrier_factor(self._runner())
            if (size := factor.factor_bytes) < 1e6 or size < memory.factor_budget():
                return factor
        if self._options.method == "alm":
            raise memory.TooLargeError(
                f"method='alm' needs a factor of {memory.amount(size)}, which is too large; "
                "'auto' and 'admm' do without it"
            )
        return None

    def _barrier(self, factor: Factor, warm: bool) -> Iterator[Method]:
        self._running = barrier = Barrier(self._workspace, factor, self._options.rho, warm)
        while not barrier.stalled:
            yield barrier
        self._running = None

    def _admm(self) -> Iterator[Admm]:
        factor = self._workspace.admm_factor(self._runner())
        admm = Admm(self._workspace, factor, self._options)
        while True:
            yield admm
            if math.isnan(self._excess):
                return

    def _admm_trial(self, step_work: float) -> Iterator[Method]:
        whole = _USUAL_STEPS * step_work
        errors: list[tuple[float, float]] = []  # ADMM's work, and the least error by then
        for admm in self._admm():
            yield admm
            error = self._norms if self._norms > 1 else self._excess
            errors.append((admm.work, min(error, errors[-1][1]) if errors else error))
            if admm.work < _TRIAL_SHARE * whole:
                continue
            (then, before), (now, error) = errors[(len(errors) - 1) // 2], errors[-1]
            wins = math.log(error) * (now - then) < whole * math.log(before / error)
            if now > 2 * whole or not wins:
                break
        self._engine.restore()
