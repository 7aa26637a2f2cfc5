"""The lasso's fast driver: working sets, with the penalty lowered in stages."""

from __future__ import annotations

import math

from admm_core import _core
from admm_core.regression.driver import LassoDriver, Workspace
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import BURST_WORK

# Each stage lowers the penalty to this share of the level at which the next coefficient would
# enter. Larger shares cost more passes over the data; smaller ones let in columns that leave again.
_STAGE_STEP = 0.25
_SLOWEST_STAGE_STEP = 0.8
_LAST_STAGE = 1.6  # a stage this close to the real penalty is skipped
_MAX_STAGES = 40
_STAGE_REDUCTION = 0.06  # of the violation, in a round that cannot be the last
_NEARLY_SOLVED = 0.05  # from this gap on, what a factor could have saved no longer argues for one
GAP_SHARE = 0.3  # a burst aims below the tolerance, so that the check on all columns passes

# For columns of norm one.
_ADMM_RHO = 0.1
_ADMM_RELAX = 1.8
DAMPING = 1e-12  # just enough to factorise dependent columns

_NEWTON_PATIENCE = 3  # checks without progress
_ADMM_PATIENCE = 40
_NEWTON_BUDGET = 1e5  # sweeps' worth of work in which Newton has to halve the gap
_ADMM_TURN = 8  # bursts


class RoundsDriver(LassoDriver):
    """Each round picks a working set and a stage, and runs one burst on them."""

    def __init__(self, workspace: Workspace, options: Options, solves_ahead: int) -> None:
        tuned_for_admm = (options.rho, options.tau, options.relax) != (None, None, None)
        self._auto = options.method == "auto" and not tuned_for_admm
        self._only_admm = not self._auto and options.method != "alm"
        self._only_newton = options.method == "alm"
        super().__init__(workspace, options, DAMPING if self._only_newton else _ADMM_RHO)
        self._costs = workspace.costs
        self._solves_ahead = solves_ahead
        self._stage = math.inf
        self._stages = 0
        self._nearly_solved = False
        self._watch = _core.StallWatch()
        self._guard = NewtonGuard()

    def check(self) -> Check:
        check = super().check()
        if self._auto and self._admm is None:
            check.rho = DAMPING
        measured = self._measured
        self._watch.record(measured.objective, measured.gap, measured.violation)
        return check

    def verdict(self) -> Status | None:
        patience = 2 * _NEWTON_PATIENCE + _ADMM_TURN
        if self._only_admm and self._measured.violation > self._measured.noise:
            patience = _ADMM_PATIENCE
        return super().verdict() or (Status.STALLED if self._watch.idle > patience else None)

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        plan = self._select()
        if self._only_admm or (self._auto and self._guard.admm_is_due(self._watch.idle)):
            self._run_admm(check, plan, limit, run)
        else:
            self._run_newton(check, plan, limit, run)

    def _select(self) -> _core.LassoPlan:
        stage = min(_SLOWEST_STAGE_STEP * self._stage, _STAGE_STEP * self._measured.overshoot)
        self._stages += 1
        if not _LAST_STAGE < stage < math.inf or self._stages > _MAX_STAGES:
            stage = 1.0
        if stage > 1 or self._stage > 1:
            self._watch.reset_stall_count()  # a stage need not help the real objective
        self._stage = stage
        plan = self._engine.select(stage, self._costs.quota(self._measured.support))
        if not self._only_admm and self._costs.takes_all_columns(
            plan.sweep_work, self._rounds_ahead()
        ):
            plan = self._engine.select_all(stage)
        return plan

    def _rounds_ahead(self) -> float:
        """At least: this one, one for each later stage and one for each later solve."""
        return 1 + math.log(self._stage, 1 / _STAGE_STEP) + self._solves_ahead

    def _burst(self, iterations: int, work: float, reduction: float) -> _core.Burst:
        rule = self._rule
        return _core.Burst(
            min(iterations, 2**31),
            work,
            reduction,
            GAP_SHARE * rule.rtol,
            GAP_SHARE * rule.least_tolerance,
        )

    def _run_newton(
        self, check: Check, plan: _core.LassoPlan, limit: int, run: _core.Runner
    ) -> None:
        damping = DAMPING
        if self._only_newton and self._options.rho is not None:
            if self._iterations:
                self._penalty.update(check)
            damping = self._penalty.value
        if check.gap < _NEARLY_SOLVED and not (self._nearly_solved or self._solves_ahead):
            self._nearly_solved = True
            self._costs.write_off_rent()
        shortfall = self._costs.factor_shortfall(plan, self._measured.support, self._rounds_ahead())
        if shortfall == 0:
            reduction = _STAGE_REDUCTION if self._stage > 1 else 0.0
            burst = self._burst(min(limit, 100), plan.gram_work + BURST_WORK, reduction)
            progress = self._engine.newton(damping, burst, run)
            self._costs.write_off_rent()
            self._count("newton", progress)
        else:
            growing = self._stage > 1 or plan.new_violators > 0.02 * self._measured.support
            reduction = _STAGE_REDUCTION if growing else 1e-3 if plan.new_violators else 0.0
            burst = self._burst(min(limit, 100), min(shortfall, BURST_WORK), reduction)
            progress = self._engine.newton_cg(damping, burst, run)
            self._costs.record_matrix_free(plan, progress.work)
            self._count("newton-cg", progress)
        sweep = plan.sweep_work + plan.size**2 * (shortfall == 0)
        self._guard.record(self._measured.gap, progress.work / max(sweep, 1.0))

    def _run_admm(self, check: Check, plan: _core.LassoPlan, limit: int, run: _core.Runner) -> None:
        iterations = min(limit, self._costs.admm_burst(plan.size, self._iterations))
        reduction = _STAGE_REDUCTION if self._stage > 1 else 0.0
        burst = self._burst(iterations, plan.gram_work + BURST_WORK, reduction)
        settings = self._admm_settings(check, _ADMM_RELAX)
        self._count("admm", self._engine.scaled_admm(settings, self._costs.fits(plan), burst, run))


class NewtonGuard:
    """Gives ADMM a turn when Newton stands still, or overspends without halving the gap."""

    def __init__(self) -> None:
        self._gap = math.inf
        self._spent = 0.0
        self._admm_bursts = 0

    def record(self, gap: float, sweeps: float) -> None:
        if gap < self._gap / 2:
            self._gap, self._spent = gap, 0.0
        self._spent += sweeps

    def admm_is_due(self, idle_checks: int) -> bool:
        if not self._admm_bursts and (
            idle_checks == _NEWTON_PATIENCE or self._spent > _NEWTON_BUDGET
        ):
            self._admm_bursts, self._spent = _ADMM_TURN, 0.0
        if not self._admm_bursts:
            return False
        self._admm_bursts -= 1
        return True
