"""Steers ADMM or ALM on a problem in two-block form."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.control.check import Check
from admm_core.control.iterates import Iterates
from admm_core.control.loop import first_burst
from admm_core.control.options import Options
from admm_core.control.result import Status
from admm_core.control.split_form import Model, Point, SplitForm, Start
from admm_core.control.split_penalty import RowPenalty
from admm_core.control.split_rule import Errors, ResidualRule, largest, over
from admm_core.control.stopping import BURST_WORK
from admm_core.inputs.dense import Array

_RELAX = 1.5
_MEMORY = 10  # of Anderson acceleration
_ROUGH, _ROUGH_MEMORY = 1e-5, 4  # above this rtol, a solve ends before a long memory pays
_LEAST_BURST = 5
_BURST_SHARE = 0.3  # of the iterations so far: checks and changes of rho thin out
_DEAREST_FACTOR = 25  # iterations
_FAR = 10.0
_AIM = 0.7  # a burst aims this far below the tolerance
_ROUNDING = 1e-14
_PATIENCE = 30  # rounds of ALM without progress
_INNER_SHARE = 1e-2  # an inner solve's tolerance, against the outer error
_INNER_DECAY = 0.3  # and it falls by at least this factor in each round
_MAYBE_INFEASIBLE = "the constraints may conflict; if they do not, loosen rtol or use ADMM"


@dataclass(slots=True)
class _Snapshot:
    check: Check
    point: Point
    excess: float = math.inf  # of the largest error over its tolerance
    state: dict[str, Any] | None = None


class SplitDriver:
    """The first check comes after one iteration, since residuals need one."""

    def __init__(
        self, model: Model, form: SplitForm, options: Options, start: Start | None
    ) -> None:
        self._model, self._form, self._options, self._start = model, form, options, start
        self._engine = form.engine
        self._rule = ResidualRule(options.rtol, options.atol, form.metric)
        self._penalty = RowPenalty(form, options)
        self._untimed = _core.Runner(options.threads, None)
        self._method = "admm" if form.groups else "alm"
        self._tau = options.tau or 1.0
        self._tuned = bool(form.groups) and not options.plain and self._tau == 1
        self._relax = options.relax or (_RELAX if self._tuned else 1.0)
        self._iterates = Iterates() if options.keep_iterates else None
        self._factorizations_before = self._engine.factorizations()
        self._iterations = self._idle = 0
        self._step = math.inf
        self._factor_price = 0.0  # in iterations
        self._inner_tolerance = _INNER_SHARE
        self._status: Status | None = None
        self._more: dict[str, Any] = {}
        self._now: _Snapshot | None = None
        self._best: _Snapshot
        self._drift: Array

    @property
    def factorizations(self) -> int:
        return self._engine.factorizations() - self._factorizations_before

    def check(self) -> Check:
        if self._now is None:
            self._begin()
        assert self._now is not None
        return self._now.check

    def verdict(self) -> Status | None:
        return self._status

    def _begin(self) -> None:
        x, z, y = (np.zeros(part.size) for part in self._form.point(tidy=False))
        if start := self._start:
            x, z, y = start.x, z if start.z is None else start.z, y if start.y is None else start.y
        unknown = replace(self._new_check(), method="start")
        unknown.objective = unknown.gap = unknown.primal_residual = unknown.dual_residual = math.inf
        self._now = self._best = _Snapshot(unknown, Point(x, z, y))
        if self._options.max_iter > 0:
            self._status = first_burst(self._options, self._first, self._more) or self._status

    def _first(self, run: _core.Runner) -> None:
        if not self._place_start(run):
            self._run(1, 0.0, run)

    def _place_start(self, run: _core.Runner) -> bool:
        """Return whether the start is a solution."""
        engine, start = self._engine, self._start
        saved = start.state if start else None
        if saved and not (saved["key"] == self._form.key and self._penalty.suits(saved)):
            saved = None
        if saved:
            self._penalty.resume(saved)
        memory = _ROUGH_MEMORY if self._options.rtol > _ROUGH else _MEMORY
        engine.set_acceleration(memory if self._tuned else 0)
        engine.set_penalty(self._penalty.values())
        self._tighten_inner(0.0 if saved else 1.0)
        if saved and saved["solved"]:
            # Repeating its last iteration repeats the test that the start once passed.
            engine.set_state(*saved["before"])
            self._step = engine.run(self._burst(1, 0.0), run).step
            self._inspect()
            if self._status is Status.SOLVED:
                return True
            self._status, self._more = None, {}
        if saved:
            engine.set_state(*saved["after"])
        else:
            engine.set_state(*self._form.state(start[:3] if start and start.asked else None))
        return False

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        assert self._now is not None
        target = _AIM * self._step / min(self._now.excess, 1 / _ROUNDING)
        # One iteration from zero says little about curvature.
        if (check.iteration > 1 or not self._tuned) and self._penalty.update(check, self._drift):
            self._engine.set_penalty(self._penalty.values())
            ratio = self._penalty.rho.value / check.rho  # the step's norm changes by its root
            target *= math.sqrt(min(ratio, 1 / ratio))
        self._run(min(self._burst_length(check), limit) if self._form.groups else 1, target, run)

    def _burst_length(self, check: Check) -> int:
        """A check may cost a factorisation, so a burst is worth one, unless rho is far off."""
        settling = check.iteration == 1 or not 1 / _FAR < self._penalty.rho.value / check.rho < _FAR
        worth = 0.0 if settling else min(self._factor_price, _DEAREST_FACTOR)
        return int(max(_LEAST_BURST, _BURST_SHARE * self._iterations, worth))

    def _burst(self, count: int, target: float, pause: bool = False) -> _core.SplitBurst:
        return _core.SplitBurst(count, BURST_WORK, target, self._tau, self._relax, pause)

    def _run(self, count: int, target: float, run: _core.Runner) -> None:
        if self._iterates is None:
            progress = self._engine.run(self._burst(count, target), run)
            self._iterations += progress.iterations
        else:
            for left in reversed(range(count)):
                progress = self._engine.run(self._burst(1, target, pause=left > 0), run)
                self._iterations += 1
                self._iterates.record(self._form.point(tidy=False), self._penalty.rho.value)
                if progress.finished:
                    break
        self._step = progress.step
        if progress.factor_work and progress.work:
            self._factor_price = progress.factor_work * progress.iterations / progress.work
        self._inspect()

    def _inspect(self) -> None:
        """Measure the engine's point; if it passes, verify the one for the user."""
        form, engine, plain = self._form, self._engine, self._options.plain
        point = form.point(tidy=not plain)
        measured = engine.measure(bool(form.inner), self._untimed)
        errors, objective = self._rule.errors(measured), measured.objective
        inner_excess = max((over(f.error(), self._options.rtol) for f in form.inner), default=0.0)
        if (excess := largest(errors.excess, inner_excess)) <= 1:
            form.settle()
            tidy = form.point(tidy=True)
            verified, judged = engine.measure(True, self._untimed), self._model.judge(tidy)
            final = self._rule.errors(verified, judged)
            if (excess := final.excess) <= 1:
                self._status, point = Status.SOLVED, tidy
                measured, errors, objective = verified, final, judged.objective
        self._drift = engine.drift()
        self._now = _Snapshot(
            self._described(measured, errors, objective), point, excess, self._state()
        )
        if self._status is None:
            self._status = self._failure(measured, errors)
        if excess <= self._best.excess:
            self._best = self._now
        self._tighten_inner(errors.primal)

    def _new_check(self) -> Check:
        rho = self._penalty.rho
        return Check(
            iteration=self._iterations,
            method=self._method,
            rho=rho.value,
            initial_rho=rho.initial,
            rho_changes=rho.changes,
        )

    def _described(self, measured: _core.SplitMeasure, errors: Errors, objective: float) -> Check:
        """Residuals are unscaled, and each scale is the one that gives the equilibrated ratio."""
        check = self._new_check()
        check.objective, check.gap = objective, errors.gap
        check.primal_residual, check.dual_residual = (
            measured.unscaled_primal,
            measured.unscaled_dual,
        )
        check.primal_scale = over(check.primal_residual, errors.primal)
        check.dual_scale = over(check.dual_residual, errors.dual)
        check.curvature = self._penalty.curvature(self._drift)
        return check

    def _state(self) -> dict[str, Any]:
        engine = self._engine
        return {
            "key": self._form.key,
            "solved": self._status is Status.SOLVED,
            "before": (engine.t_before(), engine.y_before()),
            "after": (engine.t(), engine.y()),
            **self._penalty.saved(),
        }

    def _tighten_inner(self, error: float) -> None:
        wanted = _INNER_SHARE * max(error, self._options.rtol)
        self._inner_tolerance = min(self._inner_tolerance * _INNER_DECAY, wanted)
        for function in self._form.inner:
            function.loosen(self._inner_tolerance)

    def _failure(self, measured: _core.SplitMeasure, errors: Errors) -> Status | None:
        now, best = self._now, self._best
        assert now is not None
        assert now.state is not None
        if math.isnan(now.excess) or math.isinf(measured.primal + measured.dual):
            return Status.NUMERICAL_ERROR
        if (
            errors.primal > self._options.rtol
            and measured.unscaled_primal > best.check.primal_residual / 2
        ):
            ray = self._form.certificate(now.state["after"][1] - now.state["before"][1])
            if ray is not None:
                self._more = {"certificate": ray}
                return Status.PRIMAL_INFEASIBLE
        if self._options.plain:
            return None
        rho = self._penalty.rho.value
        size = math.hypot(
            measured.primal_scale * math.sqrt(rho), measured.dual_scale / math.sqrt(rho)
        )
        at_rounding = self._step <= _ROUNDING * size
        stuck = at_rounding or (not self._form.groups and self._options.rho is None)
        self._idle = self._idle + 1 if stuck and not now.excess < 0.9 * best.excess else 0
        if self._idle < (3 if at_rounding else _PATIENCE):
            return None
        if errors.primal > math.sqrt(self._options.rtol) and not at_rounding:
            self._more = {"message": _MAYBE_INFEASIBLE}
        return Status.STALLED

    def rewind(self, status: Status) -> bool:
        assert self._now is not None
        latest = self._options.plain and not math.isnan(self._now.excess)
        chosen = self._now if latest else self._best
        check = replace(chosen.check, iteration=self._iterations)
        if chosen.state is not None:
            judged = self._model.judge(chosen.point)
            check.objective = judged.objective
            check.gap = check.gap if judged.gap is None else judged.gap
        self._now = replace(chosen, check=check)
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        assert self._now is not None
        return {
            **self._model.present(self._now.point),
            "iterates": self._iterates.columns() if self._iterates else None,
            "_state": self._now.state,
            **self._more,
        }
