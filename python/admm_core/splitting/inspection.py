"""Judges the point of a two-block engine: solved, infeasible, stalled, or none of them yet."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import largest, over
from admm_core.splitting import logarithms, proofs
from admm_core.splitting.interfaces import Model, Point
from admm_core.splitting.penalty import RowPenalty
from admm_core.splitting.reformulation import Form
from admm_core.splitting.rule import Errors, ResidualRule, RowJudge

_ROUNDING = 1e-14
_HIDDEN = 10.0  # a true dual residual this far above the iteration's own is rounding error
_STIFF = 1e3
_FIRST_SIZES = 10  # iterations
_PATIENCE = 30  # rounds of ALM without progress
_MAYBE_INFEASIBLE = "the constraints may conflict; if they do not, loosen rtol or use ADMM"


def _no_rows(*_floors: float) -> float:
    return 0.0


@dataclass(slots=True)
class Snapshot:
    check: Check
    point: Point
    excess: float = math.inf  # of the largest error over its tolerance
    state: dict[str, Any] | None = None


class Inspector:
    def __init__(
        self, model: Model, form: Form, options: Options, penalty: RowPenalty, first: Snapshot
    ) -> None:
        self._model, self._form, self._options, self._penalty = model, form, options, penalty
        self._rule = ResidualRule(options.rtol, options.atol, form.metric)
        self._untimed = _core.Runner(options.threads, None)
        self._idle, self._verifying = 0, False
        self.near = False  # whether the norms have passed
        self.now = self._best = first
        self.status: Status | None = None
        self.fields: dict[str, Any] = {}  # of the result, beside the point
        self.drift: Array
        self.seeking = False  # whether any feasible point will do
        self.descent: Any = None  # a certificate that still needs a feasible point
        self.runaway = proofs.Runaway()
        functions = [side.parts for side in (*form.lefts, form.right) if side]
        self._may_fall = not options.plain and any(parts.linear.any() for parts in functions)
        self._logarithm = sum(parts.logarithm() for parts in functions)
        limited = any(not term.finite for parts in functions for term in parts.terms)
        self._may_conflict = limited or bool(form.c.any())

    def inspect(self, check: Check, step: float) -> Errors:
        """Measure the engine's point into ``check``; if it passes, verify the one for the user."""
        form, engine, plain = self._form, self._form.engine, self._options.plain
        self.status = None
        self.fields.clear()
        point = form.point(tidy=not plain)
        rows: RowJudge = _no_rows if self._model.certified else engine.judge_rows
        measured = engine.measure(bool(form.inner), self._untimed)
        # No row of an image adapts by itself, so after their first sizes they wait for the norms.
        waits = form.imaging and check.iteration > _FIRST_SIZES and not self.seeking
        errors, objective = (
            self._rule.errors(measured, _no_rows if waits else rows),
            measured.objective,
        )
        norms = estimated = errors.norm_excess
        inner_excess = max((over(f.error(), self._options.rtol) for f in form.inner), default=0.0)
        if (excess := largest(errors.excess, inner_excess)) <= 1:
            if not self._verifying:  # the errors so far were estimates, and may flatter
                self._verifying, self._best = True, replace(self._best, excess=math.inf)
            form.settle()
            tidy = form.point(tidy=True)
            verified, judged = engine.measure(True, self._untimed), self._model.judge(tidy)
            final = self._rule.errors(verified, rows, judged)
            norms = final.norm_excess
            if (excess := largest(final.excess, self._logarithms_excess())) <= 1:
                self.status, point = Status.SOLVED, tidy
                measured, errors, objective = verified, final, judged.objective
            elif final.dual > _HIDDEN * errors.dual and self._too_stiff(measured, step):
                # The schedule has to see the true residual, so that it lowers rho.
                measured, errors = verified, final
                if check.rho < self.now.check.rho:
                    self.take_heart()
        self.near |= norms <= 1
        self.drift = engine.drift()
        if norms > 1 >= estimated:  # the tidy point lags by the primal residual
            self.drift[:] = 0  # without a curvature, the schedule balances the residuals
        self._describe(check, measured, errors, objective)
        before, self.now = self.now, Snapshot(check, point, excess, self._state())
        if self.seeking:
            self.status = (
                Status.SOLVED if self._rule.feasible(measured, engine.judge_rows) else None
            )
        elif self._may_fall and not self.status:
            self._look_for_descent(before)
        self.status = self.status or self._failure(before, measured, errors, step)
        if excess <= self._best.excess:
            self._best = self.now
        return errors

    def _too_stiff(self, measured: _core.SplitMeasure, step: float) -> bool:
        """Whether the steps stand still since the gradient is lost beside the penalty's terms."""
        pull = self._penalty.rho.value * measured.primal_scale
        return pull > _STIFF * measured.dual_scale and self._at_rounding(measured, step)

    def _at_rounding(self, measured: _core.SplitMeasure, step: float) -> bool:
        root = math.sqrt(self._penalty.rho.value)
        size = math.hypot(measured.primal_scale * root, measured.dual_scale / root)
        return step <= _ROUNDING * size

    def _logarithms_excess(self) -> float:
        if not self._logarithm:
            return 0.0
        engine, penalty = self._form.engine, self._penalty.values()
        t, weight = engine.t(), self._logarithm
        error = logarithms.price_error(weight, penalty * (t - engine.t_before()), engine.y(), t)
        blur = float(logarithms.blur(weight, penalty, t * t).sum())
        return largest(blur, 0.0 if self._options.atol else self._rule.row_excess(error, math.inf))

    def _look_for_descent(self, before: Snapshot) -> None:
        point = self.now.point
        size = max(float(np.abs(own).max(initial=0)) for own in point[:2])
        if self.runaway.falls(self.now.check, size):
            direction = Point(*map(proofs.growth, before.point, point))
            if direction.x.any() or direction.z.any():
                self.descent = self._model.descent(direction)

    def conclude(self, status: Status | None, iterations: int, certificate: Any = None) -> None:
        """For work that has not moved the point."""
        self.status, self.now.check.iteration = status, iterations
        self.fields.clear()
        if certificate is not None:
            self.fields["certificate"] = certificate

    def conflict(self, direction: Array) -> Array:
        """The certificate, from a ray of all the rows' multipliers."""
        shown = self._model.present(self.now.point._replace(y=self._form.user_ray(direction)))
        return proofs.unit([shown["y"].ravel()])[0]

    def _describe(
        self, check: Check, measured: _core.SplitMeasure, errors: Errors, objective: float
    ) -> None:
        """Residuals are unscaled, and each scale is the one that gives the equilibrated ratio."""
        check.objective, check.gap = objective, errors.gap
        check.primal_residual = measured.unscaled_primal
        check.dual_residual = measured.unscaled_dual
        check.primal_scale = over(check.primal_residual, errors.primal)
        check.dual_scale = over(check.dual_residual, errors.dual)
        check.curvature = self._penalty.curvature(self.drift)

    def _state(self) -> dict[str, Any]:
        engine = self._form.engine
        return {
            "key": self._form.key,
            "solved": self.status is Status.SOLVED,
            "before": (engine.t_before(), engine.y_before()),
            "after": (engine.t(), engine.y()),
            "past": engine.watch().past(),
            **self._penalty.saved(),
        }

    def _failure(
        self, before: Snapshot, measured: _core.SplitMeasure, errors: Errors, step: float
    ) -> Status | None:
        now, best, rtol = self.now, self._best, self._options.rtol
        assert now.state is not None
        if math.isnan(now.excess) or math.isinf(measured.primal + measured.dual):
            return Status.NUMERICAL_ERROR
        stuck = measured.unscaled_primal > before.check.primal_residual / 2
        if self._may_conflict and errors.primal > rtol and stuck:
            # The multiplier's last step is the purer ray, and its whole burst's the steadier.
            for earlier in (
                now.state["before"],
                *([before.state["after"]] if before.state else []),
            ):
                step_of_y = now.state["after"][1] - earlier[1]
                for ray in (step_of_y, self._form.balanced(step_of_y)):
                    if ray is not None and self._form.proves_conflict(ray):
                        self.fields["certificate"] = self.conflict(ray)
                        return Status.PRIMAL_INFEASIBLE
        if self._options.plain or self.descent is not None:
            return None
        at_rounding = self._at_rounding(measured, step)
        stuck = at_rounding or (not self._form.groups and self._options.rho is None)
        self._idle = self._idle + 1 if stuck and not now.excess < 0.9 * best.excess else 0
        if self._idle < (3 if at_rounding else _PATIENCE):
            return None
        if errors.primal > math.sqrt(rtol) and not at_rounding:
            self.fields["message"] = _MAYBE_INFEASIBLE
        return Status.STALLED

    def take_heart(self) -> None:
        """The penalties have changed, so the lack of progress so far says nothing."""
        self._idle = 0

    def rewind(self, iterations: int) -> None:
        latest = self._options.plain and not math.isnan(self.now.excess)
        chosen = self.now if latest else self._best
        check = replace(chosen.check, iteration=iterations)
        if chosen.state is not None:
            judged = self._model.judge(chosen.point)
            check.objective = judged.objective
            check.gap = check.gap if judged.gap is None else judged.gap
        self.now = replace(chosen, check=check)
