"""The one driver of ADMM and ALM on general problems, whose steps may be here or on a cluster."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

from admm_core import _core
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Fixed
from admm_core.solving.stopping import BURST_WORK, largest, over
from admm_core.splitting.engine import Engine, Measure
from admm_core.splitting.interfaces import State
from admm_core.splitting.linearisation import StepRace
from admm_core.splitting.penalty import RowPenalty
from admm_core.splitting.qp_fallback import QpFallback
from admm_core.splitting.tuning import TUNING

_ROUNDING = 1e-14  # of the iterate: a step this short is rounding error
_PROGRESS = 0.9  # an error sets a record by falling to this share of the last one
_NEAR = 10.0  # tolerances
_MAYBE_INFEASIBLE = "the constraints may conflict; if they do not, loosen rtol or use ADMM"
_UNCONVERGED = "the own constraints of some blocks could not be met; they may conflict"


class _Checked(NamedTuple):
    check: Check
    error: float = math.inf  # the largest one, over its tolerance
    penalty: State | None = None


class _Verdict(NamedTuple):
    status: Status | None = None
    certificate: Any = None
    message: str | None = None
    needs_feasible_point: bool = False  # it holds only once one is found


class SplitDriver:
    """With ``feasibility_only``, any feasible point counts as solved."""

    def __init__(self, engine: Engine, options: Options, feasibility_only: bool = False) -> None:
        self._engine, self._options, self._feasibility_only = engine, options, feasibility_only
        self._termination = _core.SplitTermination(engine.metric, options.rtol, options.atol)
        self._penalty = RowPenalty(engine, options)
        self._fallback = QpFallback(options, engine.sides())
        self._stall, self._rate = _core.StallWatch(_PROGRESS), _core.ConvergenceRate()
        self._runaway, self._held = _core.RunawayWatch(), False
        self._tuned = engine.method == "admm" and not options.plain and options.tau in (None, 1)
        self._relax = options.relax or (engine.pacing.relax if self._tuned else 1.0)
        self._iterations = 0
        self._step = math.inf
        self._factor_price = 0.0  # in iterations
        self._balancing = self._verifying = self._at_rounding = self._feasible = False
        self._measure: Measure
        self._verdict = _Verdict()
        self.measured = options.max_iter == 0  # residuals need an iteration
        unknown = self._new_check("start")
        unknown.objective = unknown.gap = unknown.primal_residual = unknown.dual_residual = math.inf
        self._now = self._best = _Checked(unknown)
        self._race = StepRace(TUNING.linearises and engine.may_linearise)
        self._linearised = self._race.linearises
        engine.linearise(self._linearised)
        penalty, self._memory = self._penalty, self._wanted_memory()
        engine.start(penalty.warm, penalty.rho.value, penalty.weights, self._memory)

    @property
    def factorizations(self) -> int:
        return self._engine.factorizations() + self._fallback.factorizations

    def check(self) -> Check:
        return self._now.check

    def verdict(self) -> Status | None:
        return self._verdict.status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        """The phases, in their order."""
        end = self._iterations + limit
        try:
            if not self.measured:
                self._begin(limit, run)
            elif self._fallback.due(limit):
                self._finish_as_qp(limit, run)
            else:
                self._iterate(limit, run)
        except _core.NumericalError as error:
            if not error.infeasible:
                raise
            self._blame_a_domain(str(error))
        if self._verdict.needs_feasible_point:
            self._find_feasible_point(end - self._iterations)

    def _begin(self, limit: int, run: _core.Runner) -> None:
        """A step fails if its function has no point. The QP can prove that."""
        self.measured = True
        self._options.clock.poll()
        try:
            self._run(1, 0.0, run)
        except _core.NumericalError as error:
            if error.infeasible or not self._fallback.possible():
                raise
            qp = self._engine.as_qp()
            if self._fallback.solve(qp.program, limit) is not Status.PRIMAL_INFEASIBLE:
                raise
            culprit = f"block {error.block}" if isinstance(error, _core.BlockError) else "g"
            hint = f"the constraints conflict; look first at those of {culprit}"
            verdict = _Verdict(Status.PRIMAL_INFEASIBLE, qp.conflict(), hint)
            self._conclude(verdict, "qp-finish", self._fallback.iterations)
        near = self._penalty.warm and self._tuned and self._now.error < _NEAR
        if near and not self._verdict.status and limit > 1:
            self._run(min(limit - 1, 2), 0.0, run)  # a saved state lacks the steps' own warm starts

    def _blame_a_domain(self, message: str) -> None:
        """A function has no point at all, so any multiplier is a certificate."""
        y = self._engine.solution(False)["y"]
        zero = [0 * own for own in y] if isinstance(y, list) else None if y is None else 0 * y
        self._conclude(_Verdict(Status.PRIMAL_INFEASIBLE, zero, message), self._engine.method, 1)

    def _finish_as_qp(self, limit: int, run: _core.Runner) -> None:
        """The QP's solution only becomes ADMM's next state, so it passes the usual test."""
        qp = self._engine.as_qp()
        status = self._fallback.solve(qp.program, limit)
        find_ray = qp.conflict if status is Status.PRIMAL_INFEASIBLE else qp.descent
        if status is Status.SOLVED:
            qp.move_to_solution()
            self._stall.reset_stall_count()
        elif status and (ray := find_ray()) is not None:
            return self._conclude(_Verdict(status, ray), "qp-finish", self._fallback.iterations)
        self._iterations += self._fallback.iterations
        return self._run(1, 0.0, run, "qp-finish")

    def _find_feasible_point(self, limit: int) -> None:
        """The point is too far out to tell whether the constraints can hold. So solve from zero,
        under a penalty beside which the objective vanishes."""
        claim, own = self._verdict, self._options
        self._verdict = _Verdict()
        options = Options(own.method, relax=1.0, rtol=own.rtol or Options().rtol, atol=own.atol)
        options.rho = Fixed(TUNING.feasibility_rho * self._engine.metric.rho)
        options.max_iter, options.clock, options.threads = limit, own.clock, own.threads
        self._keep()
        found = loop.solve(SplitDriver(self._engine.from_zero(), options, True), options)
        if found.status is not Status.SOLVED:
            claim = _Verdict(found.status, found.certificate, found.message)
        self._conclude(claim._replace(needs_feasible_point=False), "feasibility", found.iterations)

    def _conclude(self, verdict: _Verdict, phase: str, iterations: int) -> None:
        """After work that has not moved the point."""
        self._iterations += iterations
        check = replace(self._now.check, iteration=self._iterations, method=phase)
        self._verdict, self._now = verdict, self._now._replace(check=check)

    def _iterate(self, limit: int, run: _core.Runner) -> None:
        check, penalty = self._now.check, self._penalty
        target = TUNING.aim * over(self._step, self._now.error)
        changed = self._linearised != self._race.linearises
        count = int(max(self._engine.pacing.shortest_burst, TUNING.burst_share * self._iterations))
        if changed:
            self._linearised = self._race.linearises
            self._engine.linearise(self._linearised)
            self._stall.reset_stall_count()
        if changed or self._linearised:
            if changed:
                self._engine.set_penalty(penalty.rho.value, penalty.weights, self._memory)
            return self._run(min(count, limit), 0.0 if changed else target, run)
        if (check.iteration >= TUNING.adapts_from or not self._tuned) and not self._held:
            changed = penalty.follow_schedule(check, self._measure.drift)
        if self._rebalance():
            self._stall.reset_stall_count()
            changed, target = True, 0.0
            count = int(max(TUNING.balanced_burst, min(self._factor_price, count)))
        changed |= penalty.lift_to_floor(self._measure.norms)
        if changed or self._memory != self._wanted_memory():
            self._memory = self._wanted_memory()
            self._engine.set_penalty(penalty.rho.value, penalty.weights, self._memory)
        return self._run(min(count, limit) if self._engine.method == "admm" else 1, target, run)

    def _rebalance(self) -> bool:
        """Whether the rows have been given other penalties."""
        self._rate.record(self._iterations, self._now.error)
        if self._held or not self._measure.rows:
            return False
        if self._engine.method == "alm":
            self._balancing = self._iterations >= TUNING.alm_balance_after
        elif self._iterations >= TUNING.balance_after:
            self._balancing |= self._rate.remaining() >= TUNING.patience * self._iterations
        stands = self._stall.idle > 0 and self._at_rounding
        if stands and self._feasible and self._penalty.soften():
            return True
        return (self._balancing or stands) and self._penalty.balance_rows(self._termination)

    def _wanted_memory(self) -> int:
        pacing = self._engine.pacing
        rests = self._held or self._iterations < pacing.accelerates_from
        return pacing.memory if self._tuned and not rests else 0

    def _run(self, count: int, target: float, run: _core.Runner, phase: str = "") -> None:
        work = min(BURST_WORK, self._fallback.allowance()) if count > 1 else math.inf
        iterations, progress, measure = self._engine.run(count, work, target, self._relax, run)
        self._iterations += iterations
        self._step = progress.step
        if progress.factor_work and progress.work:
            self._factor_price = progress.factor_work * progress.iterations / progress.work
        self._inspect(measure, phase or ("linearised" if self._linearised else self._engine.method))
        self._race.record(self._iterations, progress.work + progress.factor_work, self._now.error)
        if self._linearised and self._verdict.status is Status.STALLED:  # its steps are too short
            self._verdict = _Verdict()
            self._race.give_up()
        self._fallback.record(progress.work, progress.factor_work, self._now.error)

    def _inspect(self, measure: Measure, phase: str) -> None:
        """Test the iterate; if it passes, test the point that the user would get."""
        errors, error = self._test(measure)
        self._at_rounding = self._step <= _ROUNDING * measure.norms.state_size
        best = math.inf if measure.restarted else self._best.error
        if error <= 1 and not self._feasibility_only and (exact := self._engine.verify(measure)):
            best = best if self._verifying else math.inf  # the estimates so far may flatter
            self._verifying, (exact_errors, error) = True, self._test(exact)
            if error <= 1:  # otherwise the schedule needs the iteration's own residuals
                measure, errors = exact, exact_errors
        self._engine.observe(errors)
        self._feasible = errors.infeasibility <= 1
        before, check = self._now.check, self._described(phase, measure, errors)
        self._measure, self._now = measure, _Checked(check, error, self._penalty.state())
        if error <= best:
            self._keep()
        if error <= 1:
            self._verdict = self._success(measure)
        elif math.isnan(error) or math.isinf(check.primal_residual + check.dual_residual):
            self._verdict = _Verdict(Status.NUMERICAL_ERROR)
        else:
            self._verdict = self._ray(before, errors) or self._stalled(errors)

    def _test(self, measure: Measure) -> tuple[_core.SplitErrors, float]:
        norms, rows = measure.norms, measure.rows
        if self._feasibility_only:
            errors = self._termination.test_feasibility(norms, rows)
            return errors, largest(errors.infeasibility, measure.inner_error)
        errors = self._termination.test(norms, rows, measure.user)
        return errors, largest(errors.overall, measure.inner_error)

    def _keep(self) -> None:
        self._best = self._now
        self._engine.keep()

    def _success(self, measure: Measure) -> _Verdict:
        if not self._engine.secure():
            return _Verdict()
        confirms = TUNING.confirm_far_points and not (self._feasibility_only or self._options.plain)
        rows = measure.rows if confirms and self._engine.may_conflict else None
        far = rows is not None and self._termination.may_hide_conflict(measure.norms, rows)
        return _Verdict(Status.SOLVED, needs_feasible_point=far)

    def _ray(self, before: Check, errors: _core.SplitErrors) -> _Verdict | None:
        """Rays are looked for only where a residual has failed to halve."""
        engine, check = self._engine, self._now.check
        stuck = errors.infeasibility > 1 and check.primal_residual > before.primal_residual / 2
        if engine.may_conflict and stuck and (ray := engine.conflict()) is not None:
            return _Verdict(Status.PRIMAL_INFEASIBLE, ray)
        if not engine.may_fall or self._options.plain or self._feasibility_only:
            return None
        size = self._measure.norms.primal_scale
        falls = self._runaway.record(check.objective, check.dual_residual, size)
        self._held = TUNING.hold_for_rays and self._runaway.holds()
        if falls and (ray := engine.descent()) is not None and engine.secure():
            return _Verdict(Status.DUAL_INFEASIBLE, ray, needs_feasible_point=True)
        return None

    def _stalled(self, errors: _core.SplitErrors) -> _Verdict:
        """ADMM's errors may rise for a long time, so it stalls only where it cannot move."""
        options, alm = self._options, self._engine.method == "alm"
        unconverged = not alm and self._measure.inner_error > 1
        stands = self._at_rounding or (unconverged and errors.overall <= 1)
        self._stall.record_errors(self._now.error, math.inf)
        if options.plain or not (stands or (alm and options.rho is None)):
            self._stall.reset_stall_count()
        if self._stall.idle < (TUNING.idle_checks if stands else TUNING.idle_alm_rounds):
            return _Verdict()
        violated = not stands and errors.primal > math.sqrt(options.rtol)
        message = _UNCONVERGED if unconverged else _MAYBE_INFEASIBLE if violated else None
        return _Verdict(Status.STALLED, message=message)

    def _new_check(self, phase: str) -> Check:
        rho = self._penalty.rho
        check = Check(iteration=self._iterations, method=phase)
        check.rho, check.initial_rho, check.rho_changes = rho.value, rho.initial, rho.changes
        return check

    def _described(self, phase: str, measure: Measure, errors: _core.SplitErrors) -> Check:
        """Residuals are unscaled, and each scale is the one that gives the equilibrated ratio."""
        check, norms = self._new_check(phase), measure.norms
        check.objective, check.gap = (measure.user or norms).objective, errors.gap
        check.primal_residual, check.dual_residual = norms.unscaled_primal, norms.unscaled_dual
        check.primal_scale = over(check.primal_residual, errors.primal)
        check.dual_scale = over(check.dual_residual, errors.dual)
        moved, turned = map(sum, measure.drift.tolist())
        check.curvature = check.rho * math.sqrt(turned / moved) if moved > 0 else math.nan
        return check

    def rewind(self, status: Status) -> bool:
        """Textbook iterates stay as they are."""
        to_best = not self._options.plain or math.isnan(self._now.error)
        chosen = self._best if to_best else self._now
        check = replace(chosen.check, iteration=self._iterations)
        if user := self._engine.rewind(to_best):
            check.objective, check.gap = user.objective, check.gap if user.gap is None else user.gap
        self._now = chosen._replace(check=check)
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        fields, verdict = self._engine.solution(status is Status.SOLVED), self._verdict
        if self._now.penalty:
            fields["_state"] = {**(fields.get("_state") or {}), **self._now.penalty}
        if status is verdict.status and verdict.message:
            fields["message"] = verdict.message
        return fields | {"certificate": verdict.certificate}
