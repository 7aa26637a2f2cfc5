"""The outer loop of the augmented Lagrangian method: the penalties, the retries and the verdict."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.nlp import second_order
from admm_core.nlp.data import Program
from admm_core.nlp.site import Site
from admm_core.solving.check import Check
from admm_core.solving.options import LARGEST_COUNT, Options
from admm_core.solving.result import Status
from admm_core.solving.schedules import Penalty, QuarterRule

_FIRST_RHO = 10.0
_FIRST_SCALED_RHO = 100.0  # curvature is corrected for, so a stiff penalty costs little
_GROWTH = 10.0
_ENOUGH = 0.05  # a constraint that keeps more of the last round's violation gets a higher penalty
_HARDLY = 0.3  # and if the largest keeps more than this, all do
_LARGEST_RHO = 1e14
_SOFT = 0.1  # a first penalty is stiff enough if it makes less than this share of the step's model
_YIELDS = 0.9  # or if a higher one leaves more than this share of the linearised violation
_NEARLY = 1e3  # in tolerances: a point that is this near to feasible refutes infeasibility
_PATIENCE = 25  # rounds without progress
_LONG_ROUND = 5  # what one that used all its steps counts as
_RESCALINGS, _ESCAPES = 4, 3
_RETRIES = (1e-2, 1e-1, 1.0)  # how far each moves, in shares of each variable's size
_RESTORATIONS = (("best", 0.0), ("start", 0.0), ("best", 0.1), ("best", 1.0), ("start", 1.0))
_RESTORED_RHO = 1e2  # each restoration multiplies the first penalty, to stay near feasible
_SECOND_ORDER_SIZE = 1000  # variables: the test is dense

_INFEASIBLE = (
    "no step from here lowers the violation, and searches for a feasible point from several starts "
    "found none. The finding is local: another start may reach one"
)
_UNBOUNDED = (
    "the objective kept falling along feasible points that ran away. The finding is local: it is "
    "no proof, and another start may reach a local minimum"
)
_STALLED = "no step lowers the augmented Lagrangian; try check_derivatives(), or loosen rtol"


Start = dict[str, Any]  # x, y, and the state of the solve that ended there


class NlpDriver:
    """A burst is a round. ``by_step``, an iteration is a step, and a round may take many bursts."""

    def __init__(
        self, program: Program, options: Options, start: Start | None, by_step: bool
    ) -> None:
        self._program, self._options, self._by_step = program, options, by_step
        self._schedule = options.rho or (QuarterRule() if options.plain else None)
        self._first_rho = self._rho = (
            Penalty(self._schedule, _FIRST_RHO).initial if self._schedule else _FIRST_SCALED_RHO
        )
        self.core = program.core()
        point, y, state = self._first_point(start)
        self.engine = self._new_engine(point, y, state)
        self._cold = state is None  # else its saddles have been looked for
        self._rescalings = 0 if options.plain else _RESCALINGS
        self._retries = [] if options.plain else list(_RETRIES)
        self._restorations = list(_RESTORATIONS)
        self._escapes = 0 if options.plain else _ESCAPES
        self._rounds, self._paused = 0, False
        self._status: Status | None = None
        self._message = ""
        self._used_rho = self._first_rho
        self._begun("start")

    def _first_point(self, start: Start | None) -> tuple[_core.NlpPoint, Array, Any]:
        """The last solution is dropped where the functions are no longer finite."""
        if start:
            point = self.core.sample(start["x"], ONE_THREAD)
            if point.finite or self._options.start is not None:
                return point, start["y"], start["state"]
        program = self._program
        return self.core.sample(program.x0, ONE_THREAD), np.zeros(program.lower.size), None

    def _new_engine(self, point: _core.NlpPoint, y: Array, state: Any) -> _core.NlpEngine:
        options, memory = self._options, None
        if state:
            scales = state.get("scales") or dict.fromkeys(("extents", "slopes"), np.empty(0))
            sizes = state["rows"], scales["extents"], scales["slopes"]
            memory = state["slope"], state["secant"], *sizes
            self.core.set_step_factors(state.get("steps", np.ones(self._program.size)))
        self._program.derive_at_start(self.core, point, central=state is not None)
        settings = options.rtol, options.atol, self._rho, options.plain, self._schedule is not None
        return _core.NlpEngine(self.core, point, y, memory, *settings, ONE_THREAD)

    def _begun(self, branch: str) -> None:
        """The engine has started the method afresh."""
        self._branch, self._now = branch, self.engine.now()
        self._before = self._violation = self.engine.violation()
        self._idle = self._changes = 0
        self._unsteered = not self._schedule and self._program.lower.size > 0

    @property
    def factorizations(self) -> int:
        return self.engine.factorizations()

    def check(self) -> Check:
        while self._converged() and self._leaves_saddle():
            pass
        now = self._now
        iteration = self.engine.steps() if self._by_step else self._rounds
        return Check(
            iteration=iteration,
            method="alm" if iteration else "start",
            objective=now.objective,
            gap=now.gap,
            primal_residual=now.violation,
            dual_residual=now.stationarity,
            dual_scale=now.dual_scale,
            rho=self._used_rho,
            initial_rho=self._first_rho,
            rho_changes=self._changes,
            violation=self._violation,
            branch=self._branch,
        )

    def _converged(self) -> bool:
        return self._now.excess <= 1 and not self._paused

    def verdict(self) -> Status | None:
        return Status.SOLVED if self._converged() else self._status

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        engine = self.engine
        if self._unsteered:
            self._steer(run)
        self._used_rho = engine.rho()
        steps = LARGEST_COUNT
        if self._by_step:
            steps = 1 if self._options.callback else min(limit, steps)
        outcome = engine.minimise(steps, self._rescalings > 0, run)
        self._now = engine.now()
        self._paused = outcome == "paused"
        if self._paused:
            return
        self._rounds += 1
        self._before, self._violation = self._violation, engine.violation()
        long = _LONG_ROUND if outcome == "cut" else 1
        self._idle = 0 if engine.progressed() else self._idle + long
        if self._now.excess <= 1:
            self._branch = "stop"
            return
        if self._schedule:
            self._follow_schedule()
        else:
            self._adapt(outcome)
        self._watch(outcome, run)

    def _steer(self, run: _core.Runner) -> None:
        """Raise the first penalty until the step keeps to the linearised constraints, as far as it
        can. A long chain of constraints needs far more than any one of them does."""
        engine, self._unsteered = self.engine, False
        violation, softness, reach = engine.preview(run)
        while softness > _SOFT and _GROWTH * engine.rho() <= _LARGEST_RHO:
            engine.scale_penalties(_GROWTH, 0.0, math.inf)
            before, longest = violation, max(reach, 1.0)
            violation, softness, reach = engine.preview(run)
            if not violation < _YIELDS * before or reach > 2 * longest:
                engine.scale_penalties(1 / _GROWTH, 0.0, math.inf)
                break

    def _follow_schedule(self) -> None:
        assert self._schedule is not None
        state = replace(self.check(), iteration=self._rounds, previous_violation=self._before)
        rho = Penalty(self._schedule, 1.0)
        rho.value = state.rho
        rho.update(state)
        quarter = isinstance(self._schedule, QuarterRule)
        self._branch = QuarterRule.branch(state) if quarter else "update"
        if self._branch == "update":
            self.engine.accept_multipliers()
        self._changes += rho.changes
        value = min(rho.value, _LARGEST_RHO * self._first_rho)
        self.engine.scale_penalties(1.0, value, value)

    def _adapt(self, outcome: str) -> None:
        """Update the multipliers, and raise the penalty of each constraint that lags."""
        engine = self.engine
        if outcome == "strayed":
            engine.scale_penalties(_GROWTH, 0.0, _LARGEST_RHO)
            engine.retreat()
            self._branch, self._now = "retreat", engine.now()
        elif outcome == "cut":
            self._branch = "continue"
            if engine.rho() > self._first_rho and self._now.primal_excess < _NEARLY:
                engine.scale_penalties(1 / _GROWTH, 1e-3 * self._first_rho, math.inf)
                engine.accept_multipliers()
        else:
            raised = engine.update_multipliers(_ENOUGH, _HARDLY, _GROWTH, _LARGEST_RHO)
            self._branch = "update, raise" if raised else "update"
            self._changes += raised

    def _watch(self, outcome: str, run: _core.Runner) -> None:
        """Notice where the rounds lead nowhere."""
        now, engine = self._now, self.engine
        far = engine.ran_away()
        if far and now.primal_excess <= 1 and now.objective < self._program.first_objective:
            self._status, self._message = Status.DUAL_INFEASIBLE, _UNBOUNDED
            return
        trapped = (
            self._idle > 2
            and now.primal_excess > 1
            and (engine.trapped() or engine.rho() >= _LARGEST_RHO)
        )
        if outcome == "stuck" and self._idle < 3:
            engine.forget_curvature()
        if self._rescalings and engine.lagging():
            self._rescale("current", run)
            return
        # A weak penalty of the user's makes the violation creep down, and that is no stall.
        creeping = self._schedule and outcome == "done" and self._violation < self._before
        patience = 2 if outcome == "stuck" else math.inf if creeping else _PATIENCE
        if trapped or far or self._idle > patience:
            self._recover(run)

    def _recover(self, run: _core.Runner) -> None:
        """Start again in another way, or give up."""
        engine = self.engine
        if engine.best().primal_excess > 1 and self._restore(run) and not self._options.plain:
            self._begun("restoration")
        elif self._rescalings == _RESCALINGS:
            self._rescale("best", run)
        elif engine.best().primal_excess > _NEARLY and engine.best().violation > 0:
            self._status, self._message = Status.PRIMAL_INFEASIBLE, _INFEASIBLE
            engine.retreat()
            self._now = engine.now()
        elif self._retries and engine.scatter(self._retries.pop(0), self._rho, run):
            self._begun("restart")
        else:
            self._status, self._message, self._now = Status.STALLED, _STALLED, engine.now()

    def _rescale(self, origin: str, run: _core.Runner) -> None:
        self._rescalings -= 1
        self.engine.rescale(origin, self._rho, run)
        self._begun("restart")

    def _restore(self, run: _core.Runner) -> bool:
        rho = self._rho if self._schedule else _RESTORED_RHO * self._rho
        while self._restorations:
            if self.engine.restore(*self._restorations.pop(0), rho, run):
                self._rho = rho
                return True
        return False

    def _leaves_saddle(self) -> bool:
        direction = self._downward_bend() if self._escapes else None
        if direction is None or not self.engine.escape(direction, self._rho, ONE_THREAD):
            return False
        self._escapes -= 1
        self._begun("restart")
        return True

    def _downward_bend(self) -> Array | None:
        program, engine = self._program, self.engine
        if not program.hess or program.size > _SECOND_ORDER_SIZE:
            direction = engine.unseen_descent(ONE_THREAD) if self._cold else None
            return direction if direction is not None and direction.size else None
        if engine.bends_upwards(ONE_THREAD):
            return None
        site = Site(program, engine.point().x)
        return second_order.examine(site, max(self._options.rtol, 1e-9)).direction

    def rewind(self, status: Status) -> bool:
        if not self._options.plain:
            self.engine.rewind()
        self._now, self._escapes = self.engine.now(), 0
        return True

    def solution(self, status: Status) -> dict[str, Any]:
        x, z, y, y_bounds = self.engine.solution()
        slope, secant, rows, extents, slopes, steps = self.engine.memory()
        scales = {"extents": extents, "slopes": slopes}
        state = {"slope": slope, "rows": rows, "secant": secant, "scales": scales, "steps": steps}
        fields = {"x": x, "z": z, "y": y, "y_bounds": y_bounds, "_state": state}
        return fields | {"message": self._message} if status is self._status else fields
