"""The outer loop of the augmented Lagrangian method: the rounds and their schedule."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.nlp import second_order
from admm_core.nlp.data import Program
from admm_core.nlp.dense_evaluation import DenseEvaluation
from admm_core.solving.check import Check
from admm_core.solving.options import LARGEST_COUNT, Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Penalty, QuarterRule
from admm_core.solving.stopping import ADVICE

_FIRST_RHO, _RHO_RANGE = 10.0, 1e14  # of a schedule
_SADDLES = 3  # that one solve may leave
_SECOND_ORDER_SIZE = 1000  # variables: the test is dense

_MESSAGES = {
    "primal_infeasible": "no step from here lowers the violation, and searches for a feasible "
    "point from several starts found none. The finding is local: another start may reach one",
    "dual_infeasible": "the objective kept falling along feasible points that ran away. The "
    "finding is local: it is no proof, and another start may reach a local minimum",
    "stalled": "no step lowers the augmented Lagrangian; try check_derivatives(), or loosen rtol",
}
_FLOAT32 = (
    "{} computes in float32, whose seven digits are too few: use float64 (in JAX, set "
    "jax_enable_x64), or loosen rtol to about 1e-3. Otherwise: {}"
)

Start = dict[str, Any]  # x, y, and the state of the solve that ended there


class NlpDriver:
    """A burst is a round. ``by_step``, an iteration is a step, and a round may take many bursts."""

    def __init__(
        self,
        program: Program,
        options: Options,
        start: Start | None,
        by_step: bool,
        kept: _core.NlpWarmStart | None = None,
    ) -> None:
        self._program, self._options, self._by_step = program, options, by_step
        self._schedule = options.rho or (QuarterRule() if options.plain else None)
        rho = Penalty(self._schedule, _FIRST_RHO).initial if self._schedule else None
        self.core = program.core()
        first, point, y, state = self._first_points(start)
        self._warm, self._barrier = state.get("solved", bool(state)), state.get("barrier")
        settings = options.rtol, options.atol, rho, options.plain, self._warm, self._barrier
        kept = kept or _core.NlpWarmStart()
        self.engine = _core.NlpEngine(
            self.core, program.x0, first, point, y, *settings, kept, ONE_THREAD
        )
        self._rho = self._first_rho = self.engine.rho()
        self._rounds, self._changes, self._branch, self._ending = 0, 0, "start", ""
        self._saddles = 0 if options.plain else _SADDLES
        # A KKT point may be a saddle, unless an earlier solve has returned it.
        self._solved = self.engine.passes() and (self._warm or options.plain)

    def _first_points(self, start: Start | None) -> tuple[Any, Any, Array, dict[str, Any]]:
        """The functions at x0 and at the start. The last solution is dropped where they are no
        longer finite. Only differences need x0 first, for their steps."""
        program, core = self._program, self.core
        first = core.sample(program.x0, ONE_THREAD) if not start or program.estimated else None
        point = start and core.sample(start["x"], ONE_THREAD)
        if not (start and point and (point.finite or self._options.start is not None)):
            first = first or core.sample(program.x0, ONE_THREAD)
            program.derive_at_start(core, first, central=False)
            return first, first, np.zeros(program.lower.size), {}
        if first and first.finite:
            core.derive(first, False, ONE_THREAD)
        if state := start["state"]:
            core.step_factors = state.get("steps", core.step_factors)
        program.derive_at_start(core, point, central=bool(state))
        return first, point, start["y"], state or {}

    @property
    def factorizations(self) -> int:
        return self.engine.factorizations()

    def check(self) -> Check:
        objective, gap, violation, stationarity, dual_scale = self.engine.residuals()
        iteration = self.engine.steps() if self._by_step else self._rounds
        return Check(
            iteration=iteration,
            method="alm" if iteration else "start",
            objective=objective,
            gap=gap,
            primal_residual=violation,
            dual_residual=stationarity,
            dual_scale=dual_scale,
            rho=self._rho,
            initial_rho=self._first_rho,
            rho_changes=self._changes,
            violation=self.engine.violation(),
            branch=self._branch,
        )

    def verdict(self) -> Status | None:
        return Status.SOLVED if self._solved else Status(self._ending) if self._ending else None

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        engine = self.engine
        if self._branch != "start" or not engine.passes() or engine.steps():
            steps = min(limit, LARGEST_COUNT) if self._by_step else LARGEST_COUNT
            ended = engine.minimise(1 if self._by_step and self._options.callback else steps, run)
            self._rho = engine.rho()
            if not ended:
                return
            self._rounds += 1
            if not engine.passes():
                self._next_round(run)
        if engine.passes():
            self._solved = not self._leaves_saddle(run)
            self._branch, self._ending = "stop" if self._solved else "restart", ""

    def _next_round(self, run: _core.Runner) -> None:
        if self._schedule:
            self._follow_schedule()
        else:
            self._branch = self.engine.follow_default_rule()
            self._changes += self._branch == "update, raise"
        recovery = self.engine.recover(run)
        if recovery in _MESSAGES:
            self._ending = recovery
        elif recovery:
            self._branch, self._changes = recovery, 0

    def _follow_schedule(self) -> None:
        assert self._schedule is not None
        before = self.engine.previous_violation()
        state = replace(self.check(), iteration=self._rounds, previous_violation=before)
        rho = Penalty(self._schedule, 1.0)
        rho.value = state.rho
        rho.update(state)
        quarter = isinstance(self._schedule, QuarterRule)
        self._branch = QuarterRule.branch(state) if quarter else "update"
        if self._branch == "update":
            self.engine.accept_multipliers()
        self._changes += rho.changes
        self.engine.set_rho(min(rho.value, _RHO_RANGE * self._first_rho))

    def _leaves_saddle(self, run: _core.Runner) -> bool:
        direction = self._negative_curvature(run) if self._saddles else None
        self._saddles -= direction is not None
        return direction is not None and self.engine.leave_saddle(direction, run)

    def _negative_curvature(self, run: _core.Runner) -> Array | None:
        program, engine = self._program, self.engine
        if not program.hess or program.size > _SECOND_ORDER_SIZE:
            direction = None if self._warm else engine.unseen_descent(run)
            return direction if direction is not None and direction.size else None
        if engine.second_order_holds(run):
            return None
        point = DenseEvaluation(program, engine.point().x)
        return second_order.examine(point, max(self._options.rtol, 1e-9)).direction

    def rewind(self, status: Status) -> bool:
        if not self._options.plain:
            self.engine.rewind()
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        x, z, y, y_bounds = self.engine.solution()
        barrier = self.engine.barrier_state() if self._rounds else self._barrier
        state = {"steps": self.core.step_factors, "solved": self._solved, "barrier": barrier}
        fields: dict[str, Any] = {"x": x, "z": z, "y": y, "y_bounds": y_bounds, "_state": state}
        message = _MESSAGES[status] if status == self._ending else ADVICE.get(status)
        if message and (name := self._program.rounded_function(self.engine.point())):
            return fields | {"message": _FLOAT32.format(name, message)}
        return fields | {"message": message} if status == self._ending else fields
