"""Steers ADMM or ALM on a problem in two-block form."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.solving import loop
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Fixed
from admm_core.solving.stopping import BURST_WORK
from admm_core.splitting import handover
from admm_core.splitting.finish import Finish
from admm_core.splitting.inspection import Inspector, Snapshot
from admm_core.splitting.interfaces import Model, Point, Start
from admm_core.splitting.iterates import Iterates
from admm_core.splitting.pace import Pace
from admm_core.splitting.penalty import RowPenalty
from admm_core.splitting.reformulation import Form

_RELAX = 1.5
_MEMORY = 10  # of Anderson acceleration
_ROUGH, _ROUGH_MEMORY = 1e-5, 4  # above this rtol, a solve ends before a long memory pays
# With many rows and no factor, Anderson's passes over memory cost as much as the steps, and
# gain little while rho still moves. On an image they gain less than a longer relaxation does.
_LEAN_MEMORY, _LEAN_START, _IMAGE_RELAX = 3, 35, 1.9
_LEAST_BURST = 5
_BURST_SHARE = 0.3  # of the iterations so far: checks and changes of rho thin out
_DEAREST_FACTOR = 25  # iterations
SLOW, _SLOW_ROUNDS = 60, 8  # after these, each row's penalty adapts by itself
_PATIENCE = 3  # but not while this multiple of the iterations so far looks enough
BALANCED_BURST = 15
_FAR = 10.0
_AIM = 0.7  # a burst aims this far below the tolerance
_DEEPEST_AIM = 1e14
_INNER_SHARE = 1e-2  # an inner solve's tolerance, against the outer error
_INNER_DECAY = 0.3  # and it falls by at least this factor in each round
_AIMLESS = 1e12  # under this multiple of the natural penalty, the objective no longer counts


def seeking(options: Options, rho: float, limit: int) -> Options:
    """For the solve that follows a ray of descent, whose iterates are too far out to tell whether
    the constraints hold. It starts from zero, and ends on the first feasible point."""
    own = Options(options.method, relax=1.0, rtol=options.rtol or Options().rtol, atol=options.atol)
    return replace(
        own,
        rho=Fixed(_AIMLESS * rho),
        max_iter=limit,
        clock=options.clock,
        threads=options.threads,
        cluster=options.cluster,
    )


def after_seeking(status: Status) -> Status:
    return Status.DUAL_INFEASIBLE if status is Status.SOLVED else status


class SplitDriver:
    """The first check comes after one iteration, since residuals need one."""

    def __init__(self, model: Model, form: Form, options: Options, start: Start | None) -> None:
        self._model, self._form, self._options, self._start = model, form, options, start
        self._engine = form.engine
        self._penalty = RowPenalty(form, options)
        self._tau = options.tau or 1.0
        self._tuned = bool(form.groups) and not options.plain and self._tau == 1
        self._relax, self._memory = _RELAX, _ROUGH_MEMORY if options.rtol > _ROUGH else _MEMORY
        self._accelerates_from = 0
        if form.imaging:
            self._relax, self._memory = _IMAGE_RELAX, 0
        elif form.large and form.proximal:
            self._memory, self._accelerates_from = _LEAN_MEMORY, _LEAN_START
        self._relax = options.relax or (self._relax if self._tuned else 1.0)
        self._iterates = Iterates() if options.keep_iterates else None
        self._factorizations_before = self._engine.factorizations()
        self._iterations = 0
        self._step = math.inf
        self._factor_price = 0.0  # in iterations
        self._inner_tolerance = _INNER_SHARE
        self._seen = Inspector(model, form, options, self._penalty, self._unmeasured())
        self._finish = Finish(options, partial(handover.pieces, form))
        self._pace = Pace()
        self._balancing = False
        self._accelerated: int | None = None
        self._begun = options.max_iter == 0

    @property
    def factorizations(self) -> int:
        return (
            self._engine.factorizations()
            - self._factorizations_before
            + self._finish.factorizations
        )

    def _unmeasured(self) -> Snapshot:
        x, z, y = (np.zeros(part.size) for part in self._form.point(tidy=False))
        if start := self._start:
            x, z, y = start.x, z if start.z is None else start.z, y if start.y is None else start.y
        check = replace(self._new_check(), method="start")
        check.objective = check.gap = check.primal_residual = check.dual_residual = math.inf
        return Snapshot(check, Point(x, z, y))

    def check(self) -> Check:
        if not self._begun:
            self._begun, seen = True, self._seen
            seen.status = loop.first_burst(self._options, self._first, seen.fields) or seen.status
        return self._seen.now.check

    def verdict(self) -> Status | None:
        return self._seen.status

    def _first(self, run: _core.Runner) -> None:
        engine, start = self._engine, self._start
        saved = start.state if start else None
        if saved and not (saved.get("key") == self._form.key and self._penalty.suits(saved)):
            saved = None
        if saved:
            self._penalty.resume(saved)
        engine.watch().start((saved or {}).get("past", np.empty((0, 2))))
        self._set_acceleration()
        engine.set_penalty(self._penalty.values())
        self._tighten_inner(0.0 if saved else 1.0)
        if saved and saved["solved"]:
            # Repeating its last iteration repeats the test that the start once passed.
            engine.set_state(*saved["before"])
            self._inspect(engine.run(self._burst(1, 0.0), run))
            if self._seen.status is Status.SOLVED:
                return
        if saved:
            engine.set_state(*saved["after"])
        else:
            engine.set_state(*self._form.state(start[:3] if start and start.asked else None))
        self._run(1, 0.0, run)

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        if self._seen.descent is not None:
            self._confirm_descent(limit)
        elif self._finish.due(limit):
            self._hand_over(limit, run)
        else:
            self._iterate(check, limit, run)

    def _confirm_descent(self, limit: int) -> None:
        options, seen = seeking(self._options, self._form.metric.rho, limit), self._seen
        driver = SplitDriver(self._model, self._form, options, None)
        driver._seen.seeking = True
        found = loop.solve(driver, options)
        self._iterations += found.iterations
        status = after_seeking(found.status)
        proof = seen.descent if status is Status.DUAL_INFEASIBLE else found.certificate
        seen.conclude(status, self._iterations, proof)

    def _hand_over(self, limit: int, run: _core.Runner) -> None:
        lifted, seen = handover.Handover(self._form), self._seen
        answer = self._finish.solve(lifted.program, limit)
        self._iterations += self._finish.iterations
        if answer and answer.status is Status.PRIMAL_INFEASIBLE:
            proof = seen.conflict(lifted.multipliers(answer))
            return seen.conclude(answer.status, self._iterations, proof)
        if answer and answer.status is Status.DUAL_INFEASIBLE:
            if (proof := self._model.descent(lifted.point(answer))) is not None:
                return seen.conclude(answer.status, self._iterations, proof)
        elif answer:
            self._engine.set_state(lifted.targets(answer), lifted.multipliers(answer))
            seen.take_heart()
        return self._run(min(3, limit - self._finish.iterations), 0.0, run)

    def _iterate(self, check: Check, limit: int, run: _core.Runner) -> None:
        target = _AIM * self._step / min(self._seen.now.excess, _DEEPEST_AIM)
        self._set_acceleration()
        # One iteration from zero says little about curvature.
        held = self._seen.runaway.holds
        informed = (check.iteration > 1 or not self._tuned) and not held
        if informed and self._penalty.update(check, self._seen.drift):
            self._engine.set_penalty(self._penalty.values())
            ratio = self._penalty.rho.value / check.rho  # the step's norm changes by its root
            target *= math.sqrt(min(ratio, 1 / ratio))
        count = self._burst_length(check)
        slow = check.iteration >= (SLOW if self._form.groups else _SLOW_ROUNDS)
        lagging = (slow or self._seen.near) and not (held or self._model.certified)
        self._pace.record(self._iterations, self._seen.now.excess)
        self._balancing = self._balancing or (lagging and not self._on_course())
        if lagging and self._balancing and self._penalty.balance_rows():
            self._engine.set_penalty(self._penalty.values())
            self._seen.take_heart()
            count, target = int(max(BALANCED_BURST, min(self._factor_price, count))), 0.0
        self._run(min(count, limit) if self._form.groups else 1, target, run)

    def _on_course(self) -> bool:
        """Unequal penalties cost factors, and can slow a solve that would soon end without them."""
        enough = _PATIENCE * max(self._iterations, SLOW)
        return bool(self._form.groups) and self._pace.remaining() < enough

    def _set_acceleration(self) -> None:
        rests = self._seen.runaway.holds or self._iterations < self._accelerates_from
        memory = self._memory if self._tuned and not rests else 0
        if memory != self._accelerated:
            self._engine.set_acceleration(memory)
            self._accelerated = memory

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
        if progress.factor_work and progress.work:
            self._factor_price = progress.factor_work * progress.iterations / progress.work
        self._inspect(progress)

    def _inspect(self, progress: _core.SplitProgress) -> None:
        self._step = progress.step
        self._tighten_inner(self._seen.inspect(self._new_check(), progress.step).primal)
        self._finish.record(progress.work, progress.factor_work, self._seen.now.excess)

    def _new_check(self) -> Check:
        rho = self._penalty.rho
        return Check(
            iteration=self._iterations,
            method="admm" if self._form.groups else "alm",
            rho=rho.value,
            initial_rho=rho.initial,
            rho_changes=rho.changes,
        )

    def _tighten_inner(self, error: float) -> None:
        wanted = _INNER_SHARE * max(error, self._options.rtol)
        self._inner_tolerance = min(self._inner_tolerance * _INNER_DECAY, wanted)
        for function in self._form.inner:
            function.loosen(self._inner_tolerance)

    def rewind(self, status: Status) -> bool:
        self._seen.rewind(self._iterations)
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        return {
            **self._model.present(self._seen.now.point),
            "iterates": self._iterates.columns() if self._iterates else None,
            "_state": self._seen.now.state,
            **self._seen.fields,
        }
