"""Steers dual ascent, and the subgradient method where the dual has kinks."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.solving.check import Check
from admm_core.solving.loop import first_burst
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Diminishing, Fixed, Penalty
from admm_core.solving.stopping import BURST_WORK, largest, over
from admm_core.splitting.interfaces import Metric, Model, Point, Start
from admm_core.splitting.iterates import Iterates
from admm_core.splitting.rule import GAP_FLOOR, ResidualRule

_BURST_SHARE = 0.3
_KINK_PATIENCE = 3  # checks without progress, before kinks are suspected
_COLLAPSED = 1e-4  # of the first step: at a kink the adaptive step shrinks without end
_KINK_STEP = 1e-2  # of the first step
_UNBOUNDED = (
    "the x-step of block {} is unbounded: its Lagrangian has no minimum at this multiplier. "
    "Dual ascent needs strictly convex or bounded blocks; use method='alm' or method='admm'"
)


class _Candidate(NamedTuple):
    point: Point
    check: Check
    violation_excess: float
    gap_excess: float

    @property
    def excess(self) -> float:
        return largest(self.violation_excess, self.gap_excess)


class AscentDriver:
    """A point is solved when it is feasible and its objective meets the best dual bound."""

    def __init__(
        self,
        model: Model,
        engine: _core.DualAscent,
        metric: Metric,
        options: Options,
        start: Start | None,
    ) -> None:
        y = np.zeros(metric.weights.size) if start is None or start.y is None else start.y
        self._model, self._engine, self._options, self._metric = model, engine, options, metric
        self._rule = ResidualRule(options.rtol, options.atol, metric)
        self._watch = _core.RowWatch(y.size)
        self._automatic = self._adaptive = options.rho is None
        scaled = self._automatic and not options.plain
        self._weights = metric.weights if scaled else np.ones(y.size)
        first = metric.rho * float((metric.weights / self._weights).min(initial=1))
        self._size = Penalty(options.rho or Fixed(), first)
        self._untimed = _core.Runner(options.threads, None)
        self._iterates = Iterates() if options.keep_iterates else None
        self._factorizations_before = engine.factorizations()
        self._iterations = self._idle = 0
        self._bound, self._best_y = -math.inf, y
        self._status: Status | None = None
        self._more: dict[str, Any] = {}
        self._start = start
        engine.start(y, self._weights)
        unknown = Check(
            objective=math.inf, gap=math.inf, primal_residual=math.inf, dual_bound=-math.inf
        )
        self._now = self._best = _Candidate(
            Point(engine.x(), np.empty(0), y), unknown, math.inf, math.inf
        )

    @property
    def factorizations(self) -> int:
        return self._engine.factorizations() - self._factorizations_before

    def check(self) -> Check:
        if self._iterations == 0 and self._status is None and self._options.max_iter > 0:
            self._status = (
                first_burst(self._options, lambda run: self._run(1, run), self._more)
                or self._status
            )
        size = self._size
        return replace(
            self._now.check,
            iteration=self._iterations,
            rho=size.value,
            initial_rho=size.initial,
            rho_changes=size.changes,
        )

    def verdict(self) -> Status | None:
        return self._status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        if not self._automatic:
            self._size.update(check)
        self._run(min(limit, 1 + int(_BURST_SHARE * self._iterations)), run)

    def _run(self, count: int, run: _core.Runner) -> None:
        for _ in range(count if self._iterates else 1):
            progress = self._engine.run(self._burst(1 if self._iterates else count), run)
            self._iterations += progress.iterations
            if progress.unbounded >= 0:
                self._status = Status.NUMERICAL_ERROR
                self._more = {"message": _UNBOUNDED.format(progress.unbounded)}
                return
            self._size.value = progress.size
            if self._iterates:
                self._iterates.record(
                    Point(self._engine.x(), np.empty(0), self._engine.y()), progress.size
                )
        with np.errstate(over="ignore", invalid="ignore"):
            self._inspect()

    def _burst(self, count: int) -> _core.AscentBurst:
        schedule = self._options.rho
        power = schedule.power if isinstance(schedule, Diminishing) else 0.0
        size = self._size.initial if power or self._adaptive else self._size.value
        return _core.AscentBurst(count, BURST_WORK, size, power, self._iterations, self._adaptive)

    def _inspect(self) -> None:
        engine = self._engine
        x, y = engine.x(), engine.y_before()
        values = engine.values(x, self._untimed)
        bound = float(values.sum() + (y * engine.residual()).sum())
        if bound > self._bound:
            self._bound, self._best_y = bound, y
        latest = self._candidate(x, y, values, exact=True)
        x = engine.take_average()
        x = self._start.x if self._start and self._iterations == 1 else x
        mean = self._candidate(x, self._best_y, engine.values(x, self._untimed), exact=False)
        self._now = mean if mean.excess < latest.excess and not self._options.plain else latest
        if self._now.excess <= 1:
            self._status = Status.SOLVED
        elif math.isnan(latest.excess) or not np.isfinite(engine.y()).all():
            self._status = Status.NUMERICAL_ERROR
            self._more = {"message": "dual ascent diverged; use a smaller rho, or leave it at None"}
        elif self._options.plain:
            self._now = latest._replace(point=latest.point._replace(y=engine.y()))
        if self._automatic:
            self._steer(latest, mean)
        if self._now.excess <= self._best.excess:
            self._best = self._now

    def _candidate(self, x: Array, y: Array, values: Array, exact: bool) -> _Candidate:
        """``exact`` says that x minimises the Lagrangian at y, so that yᵀ(Ax - b) is the gap."""
        point = Point(x, np.empty(0), y)
        judged = self._model.judge(point, float(values.sum()))
        weights, metric = self._metric.weights, self._metric
        primal_scale = max(judged.weighted_scale(weights), metric.primal_floor)
        primal = over(math.sqrt((weights * judged.residual**2).sum()), primal_scale)
        dual_scale = max(math.sqrt((y * y / weights).sum()), metric.dual_floor)
        gap = abs(float((y * judged.residual).sum()))
        size = self._rule.gap_floor(primal_scale * dual_scale)
        if math.isnan(judged.objective):  # the user gave no value
            gap = gap if exact else math.inf
        else:
            size = max(size, abs(judged.objective), GAP_FLOOR * float(np.abs(values).sum()))
            gap = max(gap, abs(judged.objective - self._bound))
        check = Check(
            method="ascent",
            objective=judged.objective,
            gap=over(gap, size),
            primal_residual=judged.violation,
            primal_scale=judged.scale,
            dual_bound=self._bound,
        )
        floor, terms = self._rule.row_floor(primal_scale), judged.terms
        by_row = self._watch.judge(
            False, np.abs(judged.residual), terms, terms, np.sqrt(weights), floor
        )
        violation = largest(
            self._rule.primal_excess(primal, judged.violation),
            self._rule.violation_excess(judged),
            self._rule.row_excess(by_row, judged.violation),
        )
        return _Candidate(point, check, violation, self._rule.excess(check.gap, gap))

    def _steer(self, latest: _Candidate, mean: _Candidate) -> None:
        """At kinks the step is held through a burst. A longer one moves y sooner, which the mean's
        violation needs, and a shorter one lowers its gap."""
        size = self._size
        if not self._adaptive:
            factor = 0.5 if mean.gap_excess > 2 * mean.violation_excess else 1.0
            drifting = mean.violation_excess > max(latest.violation_excess / 2, mean.gap_excess)
            size.value = min(size.value * (2.0 if drifting else factor), size.initial)
            return
        self._idle = 0 if self._now.excess < 0.9 * self._best.excess else self._idle + 1
        collapsed = size.value < _COLLAPSED * size.initial
        if collapsed or (
            self._idle >= _KINK_PATIENCE and mean.violation_excess < latest.violation_excess / 2
        ):
            self._adaptive, size.value = False, _KINK_STEP * size.initial

    def rewind(self, status: Status) -> bool:
        if status is Status.NUMERICAL_ERROR or not self._options.plain:
            self._now = self._best
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        iterates = self._iterates.columns() if self._iterates else None
        return {**self._model.present(self._now.point), "iterates": iterates, **self._more}
