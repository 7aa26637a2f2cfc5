"""The outer loop of the augmented Lagrangian method: one round for each burst."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.nlp import second_order
from admm_core.nlp.data import Program, Sample
from admm_core.nlp.inner import Inner, Proposal, size_of
from admm_core.nlp.judge import NEARLY, NlpJudge
from admm_core.nlp.rule import Kkt, KktRule, row_sizes
from admm_core.nlp.scales import Scales
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Fixed, Penalty, QuarterRule

_FIRST_RHO = 10.0
_FIRST_SCALED_RHO = 100.0  # curvature is corrected for, so a stiff penalty costs little
_ENOUGH = 0.05  # a constraint that keeps more of the last round's violation gets a higher penalty
_HARDLY = 0.3  # and if the largest keeps more than this, all do
_STRAY = 10.0  # a violation this far above the best point's means that the penalty is too weak
_LEAST_SLOPE = 1e-2  # of the first gradient: a later start may lie where there is none
_LARGEST_RHO = 1e14
_LARGEST_MULTIPLIER = 1e10  # for scaled functions
_ROUND_STEPS, _EXACT_ROUND_STEPS = 30, 500
_EXACT = 1e-4  # of the tolerance: the gradient at which an inner minimum counts as exact
_PATIENCE = 25  # rounds without progress
_LONG_ROUND = 5  # what one that used all its steps counts as
_RETRIES, _RESCALINGS = 3, 4
_LAGGING = 12  # steps without progress in single entries, before a rescaling
_STATIONARY = 1e-5  # of its terms: a slope of the violation that counts as none
_RUNAWAY = 1e13  # of the start's size
_SECOND_ORDER_SIZE = 1000  # variables: the test is dense

_INFEASIBLE = (
    "no step from here lowers the violation. The finding is local: another start may reach a "
    "feasible point"
)
_UNBOUNDED = (
    "the objective kept falling along feasible points that ran away. The finding is local: it is "
    "no proof, and another start may reach a local minimum"
)
_STALLED = "no step lowers the augmented Lagrangian; try check_derivatives(), or loosen rtol"


class NlpStart(NamedTuple):
    point: Sample
    y: Array
    state: dict[str, Any] | None = None


class NlpDriver:
    def __init__(self, program: Program, options: Options, start: NlpStart) -> None:
        self._program, self._options = program, options
        program.step_factors = (start.state or {}).get("steps", np.ones(program.size))
        point = Sample(start.point.x, start.point.f, start.point.c, start.point.g)
        program.derive(point, central=start.state is not None, at_start=True)
        self._scales = Scales(program, point, (start.state or {}).get("scales"))
        self._rescalings = _RESCALINGS * (not options.plain)
        self._inner = Inner(program, point, self._scales, options.threads, options.clock)
        extent = max(size_of(point.x), 1.0)
        rows = np.maximum(row_sizes(point.J), np.abs(program.violations(point.c)) / extent)
        state = start.state or {"slope": size_of(point.g), "rows": rows, "secant": 0.0}
        self._inner.central, self._inner.secant = start.state is not None, state["secant"]
        self._rule = KktRule(program, options.rtol, options.atol, state["slope"], state["rows"])
        self._judge = NlpJudge(program, self._inner, self._rule, self._scales)
        self._schedule = options.rho or (QuarterRule() if options.plain else None)
        self._first_rho = Penalty(
            self._schedule or Fixed(), _FIRST_RHO if self._schedule else _FIRST_SCALED_RHO
        ).initial
        self._rng = np.random.default_rng(0)
        self._extent, self._retries, self._escapes = extent, _RETRIES, _RETRIES
        self._rounds = 0
        self._branch = "start"
        self._status: Status | None = None
        self._message = ""
        self._begin(start.y)
        self._now = self._best = self._judge(start.y)

    def _begin(self, y: Array) -> None:
        """Scale the penalties to the current point, and start the schedule."""
        point, program = self._inner.point, self._program
        extent = max(size_of(point.x), 1.0)
        self._slope = (
            max(size_of(point.g), _LEAST_SLOPE * self._rule.slope) or abs(point.f) / extent or 1.0
        )
        rows = np.maximum(row_sizes(point.J), np.abs(program.violations(point.c)) / extent)
        self._rows = np.where(rows > 0, rows, 1.0)
        self._unit = (
            np.ones(y.size) if self._options.plain else self._slope / extent / self._rows**2
        )
        if (curvatures := self._inner.curvatures) is not None:
            give = (point.J * point.J) @ (1 / curvatures)
            self._unit = np.where(give > 0, 1 / np.where(give > 0, give, 1.0), self._unit)
        self._rho = np.full(y.size, self._first_rho)
        self._y = self._estimate = y
        self._last = self._departures()
        self._before = self._violation = self._measure(self._last)
        self._idle, self._least, self._changes = 0, math.inf, 0

    @property
    def factorizations(self) -> int:
        return self._inner.subproblem.factorizations

    def _departures(self) -> Array:
        """Each constraint's violation of its limits, or of complementarity."""
        c, program = self._inner.point.c, self._program
        nearest = np.clip(c + self._y / (self._rho * self._unit), program.lower, program.upper)
        return np.asarray(np.abs(c - nearest))

    def _measure(self, departures: Array) -> float:
        return size_of(departures if self._options.plain else departures / self._rows)

    def _scaled_violation(self, point: Sample) -> float:
        return size_of(self._program.violations(point.c) / self._rows)

    def _rescale(self, origin: Kkt) -> bool:
        """Start again from here, with each variable's own curvature and each row's own penalty."""
        if not self._rescalings:
            return False
        inner = self._inner
        self._rescalings -= 1
        y = origin.y if origin.primal_excess < NEARLY else np.zeros(origin.y.size)
        inner.point = origin.point
        self._judge.tune_differences(origin._replace(y=y))
        inner.curvatures = self._scales.curvatures(inner.point, y)
        inner.subproblem.by_line = True
        inner.restart(inner.point)
        self._branch, self._judge.lagging = "restart", 0
        self._begin(y)
        return True

    def check(self) -> Check:
        now = self._now
        return Check(
            iteration=self._rounds,
            method="alm" if self._rounds else "start",
            objective=now.point.f,
            gap=now.gap,
            primal_residual=now.violation,
            dual_residual=now.stationarity,
            dual_scale=now.dual_scale,
            rho=self._used_rho if self._rounds else self._first_rho,
            initial_rho=self._first_rho,
            rho_changes=self._changes,
            violation=self._violation,
            branch=self._branch,
        )

    def verdict(self) -> Status | None:
        if self._now.excess <= 1:
            return None if self._leaves_saddle() else Status.SOLVED
        return self._status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        self._used_rho = size_of(self._rho) or self._first_rho
        outcome = self._minimise()
        self._rounds += 1
        departures = self._departures()
        self._before, self._violation = self._violation, self._measure(departures)
        progress = _rank(self._now, 1.1) < _rank(self._best)
        self._idle = 0 if progress else self._idle + (_LONG_ROUND if outcome == "cut" else 1)
        self._best = min(self._now, self._best, key=_rank)
        if self._now.excess <= 1:
            self._branch = "stop"
        elif self._schedule:
            self._follow_schedule()
        else:
            self._adapt(outcome)
        if self._now.excess > 1:
            self._watch(outcome)

    def _minimise(self) -> str:
        """Take inner steps, and say how they ended: done, stuck, cut or strayed."""
        inner, rho = self._inner, self._rho * self._unit
        exact = self._schedule is not None
        best = self._best.point
        ceiling = _STRAY * max(self._scaled_violation(best), size_of(best.x), 1.0)
        for count in range(_EXACT_ROUND_STEPS if exact else _ROUND_STEPS):
            proposal = inner.propose(self._y, rho, self._estimate)
            self._estimate = proposal.step.y
            self._now = self._judge(self._estimate)
            if self._ends_round(proposal, rho, count):
                return "done"
            if not inner.take(proposal, self._y, rho):
                if inner.refine_derivatives():
                    continue
                return "done" if proposal.negligible else "stuck"
            self._now = self._judge(self._estimate)
            if self._now.excess <= 1 and not exact:
                return "done"
            if size_of(inner.point.x) > _RUNAWAY * self._extent:
                return "cut"
            if not exact and self._judge.lagging > _LAGGING and self._rescalings:
                return "cut"
            if not exact and self._scaled_violation(inner.point) > ceiling:
                return "strayed"
        return "cut"

    def _ends_round(self, proposal: Proposal, rho: Array, steps: int) -> bool:
        """An inexact round ends when what is left to gain is small beside the multipliers' step."""
        if self._schedule:
            point, d = self._inner.point, proposal.step.d
            return size_of(d) <= _EXACT * self._options.rtol * max(size_of(point.x), 1e-3) or (
                proposal.negligible and steps > 0 and self._now.dual_excess < _EXACT
            )
        gain = float((self._estimate - self._y) ** 2 @ (1 / rho))
        return self._now.excess <= 1 or (
            steps > 0 and self._inner.full and proposal.decrease <= gain
        )

    def _follow_schedule(self) -> None:
        assert self._schedule is not None
        state = replace(self.check(), previous_violation=self._before)
        rho = Penalty(self._schedule, 1.0)
        rho.value = state.rho
        rho.update(state)
        quarter = isinstance(self._schedule, QuarterRule)
        self._branch = QuarterRule.branch(state) if quarter else "update"
        if self._branch == "update":
            self._y = self._estimate
        self._changes += rho.changes
        self._rho = np.full(self._y.size, min(rho.value, _LARGEST_RHO * self._first_rho))

    def _adapt(self, outcome: str) -> None:
        """Update the multipliers, and raise the penalty of each constraint that lags."""
        if outcome == "strayed":
            self._branch, self._rho = "retreat", np.minimum(10 * self._rho, _LARGEST_RHO)
            self._inner.restart(self._best.point)
            self._now = self._best
            return
        if outcome == "cut":
            self._branch = "continue"
            if size_of(self._rho) > self._first_rho and self._now.primal_excess < NEARLY:
                self._rho = np.maximum(self._rho / 10, 1e-3 * self._first_rho)
                self._y = self._estimate
            return
        departures = np.abs(self._estimate - self._y) / (self._rho * self._unit)
        scaled = departures / self._rows
        lagging = (scaled > _ENOUGH * self._measure(self._last)) & (
            departures > 0.1 * self._rule.allowances(self._inner.point)
        )
        if lagging.any() and size_of(scaled) > _HARDLY * self._measure(self._last):
            lagging[:] = True  # in a chain of constraints, the violation would only move on
        cap = _LARGEST_MULTIPLIER * self._slope / self._rows
        self._y, self._last = np.clip(self._estimate, -cap, cap), departures
        self._rho = np.where(lagging, np.minimum(10 * self._rho, _LARGEST_RHO), self._rho)
        self._branch = "update, raise" if lagging.any() else "update"
        self._changes += bool(lagging.any())

    def _watch(self, outcome: str) -> None:
        """Retry, and at last give up, where the rounds lead nowhere."""
        now, inner = self._now, self._inner
        far = (
            size_of(now.point.x) > _RUNAWAY * self._extent
            or now.point.f < -(_RUNAWAY**2) * self._slope * self._extent
        )
        if far and now.primal_excess <= 1 and now.point.f < self._program.start.f:
            self._status, self._message = Status.DUAL_INFEASIBLE, _UNBOUNDED
            return
        trapped = self._idle > 2 and now.primal_excess > NEARLY and self._violation_is_stationary()
        if outcome == "stuck" and self._idle < 3:
            inner.restart(inner.point)
        if self._judge.lagging > _LAGGING and self._rescale(now):
            return
        if not (trapped or far or self._idle > (2 if outcome == "stuck" else _PATIENCE)):
            return
        if inner.curvatures is None and self._rescale(self._best):
            return
        direction = self._rng.standard_normal(now.point.x.size)
        may_retry = self._retries and not self._options.plain
        if may_retry and self._jump(direction, self._best.point, _RETRIES - self._retries):
            self._retries -= 1
            self._branch = "restart"
            self._begin(np.zeros(self._y.size))
        elif (
            self._best.violation > 0
            and self._best.primal_excess > NEARLY
            and (trapped or size_of(self._rho) >= _LARGEST_RHO)
        ):
            self._status, self._message = Status.PRIMAL_INFEASIBLE, _INFEASIBLE
            self._now = self._best
        else:
            self._status, self._message = Status.STALLED, _STALLED

    def _violation_is_stationary(self) -> bool:
        point, program = self._inner.point, self._program
        broken = program.violations(point.c)
        pull = self._rho * self._unit * broken
        slope = point.J.T @ pull
        slope[np.where(slope > 0, point.x == program.lo, point.x == program.hi)] = 0
        own = abs(point.J).T @ np.abs(pull) + abs(pull @ broken) / self._scales.lengths(point.x)
        allowed = _STATIONARY * np.minimum(own, size_of(pull * self._rows))
        return bool(broken.any() and (np.abs(slope) <= allowed).all())

    def _jump(self, direction: Array, origin: Sample, boldness: int) -> bool:
        """Move a little, to a point where the functions are defined."""
        length = (
            10.0 ** (boldness - 2) * np.maximum(np.abs(origin.x), 1.0)
            if boldness >= 0
            else 0.1 * max(size_of(origin.x), 1.0)
        )
        for shrink in (1.0, -0.5, 0.1, -0.01):
            point = self._program.sample(self._program.clip(origin.x + shrink * length * direction))
            if point.finite and self._program.derive(point, self._inner.central):
                self._inner.restart(point)
                return True
        return False

    def _leaves_saddle(self) -> bool:
        program, now = self._program, self._now
        able = program.has_objective_hessian and program.size <= _SECOND_ORDER_SIZE
        if not able or self._options.plain or not self._escapes:
            return False
        direction = second_order.examine(
            program, now.point, max(self._options.rtol, 1e-9)
        ).direction
        if direction is None or not self._jump(direction, now.point, -1):
            return False
        self._escapes -= 1
        self._begin(now.y)
        self._now = self._best = self._judge(now.y)
        return True

    def rewind(self, status: Status) -> bool:
        if not self._options.plain:
            self._now = min(self._best, self._now, key=_rank)
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        now, rule = self._now, self._rule
        arrays = {"x": now.point.x, "z": now.point.c, "y": now.y, "y_bounds": now.y_bounds}
        fields: dict[str, Any] = {name: array.copy() for name, array in arrays.items()}
        fields["_state"] = {
            "slope": rule.slope,
            "rows": rule.rows,
            "secant": self._inner.secant,
            "scales": self._scales.saved(),
            "steps": self._program.step_factors,
        }
        return fields | ({"message": self._message} if status is self._status else {})


def _rank(kkt: Kkt, handicap: float = 1.0) -> tuple[float, float, float]:
    """Of two feasible points the lower is the better, and else the less infeasible."""
    objective = float(f"{kkt.point.f:.9e}")
    return max(handicap * kkt.primal_excess, 1.0), objective, handicap * kkt.excess
