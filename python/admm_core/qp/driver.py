"""Chooses among a QP's methods, and hands over from one to the next."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from admm_core import _core
from admm_core.inputs import memory
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp.elastic import Elastic
from admm_core.qp.judge import QpJudge
from admm_core.qp.methods import ActiveSet, Admm, AdmmRows, Barrier
from admm_core.qp.referee import feasibility_options
from admm_core.qp.rule import QpRule
from admm_core.qp.workspace import Workspace
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status

_NO_CHECK = Check()
_WARM_STEPS, _WARM_BOLD_STEPS = 40, 4
_WARM_FACTORS = 6  # what a start's active set may cost; a cold solve takes about fifteen
_CHEAP = 2e5  # work that is not worth saving
# A solution is polished if a factor costs less than this work. ADMM's gains more by it.
_POLISHED = {"alm": 2e4, "admm": 3e6}
_POLISH_SHARE = 0.1  # of ADMM's work, each time that has doubled
_ADMM_PRICE = 20  # in solves: ADMM gets the first turn if a factor costs more
_ADMM_GAIN = 10  # and keeps it while each burst cuts the error by this factor
_BARRIER_PATIENCE, _ADMM_PATIENCE, _LAST_PATIENCE = 40, 300, 50  # checks without progress
_SHORT_STEP, _SHORT_STEPS = 0.1, 12  # so many short steps in a row hint at infeasibility
_REFUSALS = 10  # steps in a row
_VIOLATED = 1e-4
_POLISH_EVERY = {True: 2, False: 4}  # checks before the first polish, by whether there is a P
_POLISH_FACTORS = 1.5
# Where a factor is dear, the tolerances of single lines grow after so many steps on their account.
_DEAR, _STRICT_CHECKS, _LOOSEST = 1e6, 3, 1e3
_TOO_DEAR = 5e7
_FINISHING = 1e2  # in tolerances


def find_point(workspace: Workspace, options: Options) -> Result:
    """Solve the constraints alone. A ray's own iterates are too far out to tell if they hold."""
    data, own = workspace.data, Workspace()
    aimless = data._replace(P=None, q=np.zeros(data.q.size), constant=0.0, indefiniteness=0.0)
    own.load(aimless, _core.Runner(1, options.clock.poll), budget=2.0)
    settings = feasibility_options(options)
    return loop.solve(QpDriver(own, settings, warm=False, stale=False), settings)


class Rescaling:
    name, rho = "start", math.nan

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        self._workspace.rescale(run)
        return 1


Method = ActiveSet | Admm | Barrier | Elastic | Rescaling


class QpDriver(QpJudge):
    """The plan is a generator. It yields the next burst's method, and resumes after its check."""

    def __init__(self, workspace: Workspace, options: Options, warm: bool, stale: bool) -> None:
        """A ``stale`` start solved other data, so its first steps come before any check."""
        super().__init__(workspace, options, find_point)
        if options.method == "alm" and workspace.costs.iterative:
            raise memory.TooLargeError(
                f"method='alm' needs a factor of {workspace.costs.factor_bytes / 1e9:.2g} GB, "
                "which is too large or too slow to make; 'auto' and 'admm' use CG instead"
            )
        self._warm = warm and not workspace.costs.iterative
        self._plan: Iterator[Method] | None = None
        self._next: Method | None = None  # chosen, and not yet run
        self._near_checks, self._polish_turn = 0, 1
        if stale and self._warm and workspace.costs.factor_work < _CHEAP and options.max_iter:
            self._engine.keep()
            self._next, self._warm = self._last_active_set(), False
            self.advance(_NO_CHECK, options.max_iter, ONE_THREAD)

    def _last_active_set(self) -> ActiveSet:
        budget = _WARM_FACTORS * self._workspace.costs.factor_work + 5 * _CHEAP
        return ActiveSet(self._engine, self._rule.share, _WARM_BOLD_STEPS, _WARM_STEPS, budget)

    def check(self) -> Check:
        check = super().check()
        if self._method not in _POLISHED or not self._norms <= 1 or self._workspace.costs.iterative:
            return check
        factor_work = self._workspace.costs.factor_work
        self._near_checks += 1
        dear = self._method == "alm" and factor_work > _DEAR
        if dear and self._excess > 1 and self._near_checks >= _STRICT_CHECKS:
            self._workspace.looseness = min(10 * self._workspace.looseness, _LOOSEST)
        interval = _POLISH_EVERY[self._workspace.costs.curvature > 0]
        due = self._excess > 1 and self._near_checks >= interval * self._polish_turn
        due = due and not (dear and factor_work > _TOO_DEAR)  # more barrier steps are surer
        if due or factor_work < _POLISHED[self._method]:
            self._polish_turn *= 2 if due else 1
            work = _POLISH_FACTORS * factor_work + _CHEAP
            polish = ActiveSet.polish(self._engine, self._rule.share, 2, 6, work)
            polish.advance(check, 6, ONE_THREAD)
            super().check()
            self._engine.restore()  # the better of the two
            check = super().check()
        return check

    def verdict(self) -> Status | None:
        if self._excess <= 1:
            return Status.SOLVED
        if self._method not in ("start", "active-set") and (status := self._infeasibility()):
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
        options, costs = self._options, self._workspace.costs
        if self._warm:
            yield self._last_active_set()
        self._engine.restore()
        tuned = options.method == "auto" and any((options.rho, options.tau, options.relax))
        if options.method == "admm" or tuned or costs.iterative:
            yield from self._while_improving(self._admm(), _ADMM_PATIENCE)
            return
        if options.method == "auto" and costs.curvature > 0 and costs.factor_price > _ADMM_PRICE:
            yield from self._while_improving(self._admm(polish=False), 1, _ADMM_GAIN)
        yield from self._barrier()
        if not self._workspace.retried:
            self._engine.restore()
            self._best = math.inf
            yield Rescaling(self._workspace)
            self._rule = QpRule(options, self._workspace)
            if not self._workspace.costs.iterative:  # the careful factor is a larger one
                yield from self._barrier()
        if options.method == "auto":
            self._engine.restore()
            yield from self._while_improving(self._admm(), _LAST_PATIENCE)

    def _barrier(self) -> Iterator[Method]:
        options = self._options
        barrier = Barrier(self._workspace, options.rtol, options.rho)
        elastic = self._elastic()  # it runs at most once
        short = 0
        for method in self._while_improving(itertools.repeat(barrier), _BARRIER_PATIENCE):
            yield method
            barrier.finishing |= self._norms < _FINISHING
            short = short + 1 if barrier.step < _SHORT_STEP and barrier.violation > _VIOLATED else 0
            if short == _SHORT_STEPS:
                yield from elastic
            if barrier.refusals == _REFUSALS:
                break
        yield from elastic

    def _elastic(self) -> Iterator[Method]:
        elastic = Elastic(self._workspace)
        while not elastic.finished:
            yield elastic

    def _admm(self, polish: bool = True) -> Iterator[Method]:
        data, costs = self._workspace.data, self._workspace.costs
        admm = Admm(self._engine, costs, self._options, AdmmRows.between(data.lower, data.upper))
        due = 2 * costs.factor_work if polish and not costs.iterative else math.inf
        while True:
            yield admm
            if math.isnan(self._excess):
                return
            if admm.work > due:
                due = 2 * admm.work
                work = max(_POLISH_SHARE * admm.work, 2 * costs.factor_work)
                yield ActiveSet.polish(self._engine, self._rule.share, 0, 1000, work)
