"""Steps that lower the augmented Lagrangian. They know nothing of the outer schedule."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.curvature import Quadratic, new_curvature
from admm_core.nlp.data import Program, Sample
from admm_core.nlp.scales import Scales
from admm_core.nlp.subproblem import Step, Subproblem, excess
from admm_core.solving.stopping import Clock

_ARMIJO = 1e-4
_NOISE = 1e-14  # of the terms of the augmented Lagrangian
_MAX_TRIALS = 40
_SHORT = 1e-2  # a step cut this far has to gain more than rounding error
_LONGEST = 10.0  # against the size of x
_ON_BOUND = 1e-12  # relative: a step that ends this near a bound was meant to reach it


def size_of(v: Array) -> float:
    return float(np.abs(v).max(initial=0))


class Proposal(NamedTuple):
    step: Step
    model: Quadratic
    decrease: float  # of the augmented Lagrangian, with its functions linearised
    noise: float

    @property
    def negligible(self) -> bool:
        return not self.decrease > self.noise


class Inner:
    def __init__(
        self, program: Program, point: Sample, scales: Scales, threads: int, clock: Clock
    ) -> None:
        self._program, self._scales, self._clock = program, scales, clock
        self.curvatures: Array | None = None  # of each variable, once they have been measured
        self.subproblem = Subproblem(program, threads, clock)
        self.central = False  # whether estimated derivatives are of second order
        self.secant = 0.0  # the curvature along the last step
        self.full = True  # whether that step was taken whole
        self.restart(point)

    def restart(self, point: Sample) -> None:
        self.point = point
        scale = (size_of(point.g) or abs(point.f) or 1.0) / max(size_of(point.x), 1.0)
        self._curvature = new_curvature(
            self._program, scale if self.curvatures is None else self.curvatures
        )

    def refine_derivatives(self) -> bool:
        """Switch to central differences; False if there is nothing to switch."""
        if self.central or not self._program.estimated:
            return False
        self.central = True
        self.derive_again()
        return True

    def derive_again(self) -> None:
        better = Sample(self.point.x, self.point.f, self.point.c, self.point.g)
        if self._program.derive(better, central=True):
            self.point = better

    def _penalty(self, c: Array, y: Array, rho: Array) -> float:
        with np.errstate(over="ignore"):
            return float(rho @ excess(self._program, c, y, rho) ** 2) / 2

    def propose(self, y: Array, rho: Array, estimate: Array) -> Proposal:
        """``estimate`` is the best guess of the multipliers, for an exact Hessian."""
        point, program = self.point, self._program
        active = (program.lower == program.upper) | ((y != 0) & (estimate * y > 0))
        model = self._curvature.model(point, estimate, rho, active)
        step = self.subproblem.solve(point, point.c, model, y, rho)
        now = self._penalty(point.c, y, rho)
        decrease = now - self._penalty(point.c + point.J @ step.d, y, rho) - float(point.g @ step.d)
        terms = (
            abs(point.f)
            + now
            + float(np.abs(point.g) @ np.abs(point.x))
            + float(np.abs(step.y) @ (abs(point.J) @ np.abs(point.x)))
        )
        return Proposal(step, model, decrease, _NOISE * terms)

    def _moved(self, d: Array) -> Array:
        program, x = self._program, self.point.x + d
        near = _ON_BOUND * (np.abs(self.point.x) + np.abs(d))
        return np.where(
            x <= program.lo + near, program.lo, np.where(x >= program.hi - near, program.hi, x)
        )

    def take(self, proposal: Proposal, y: Array, rho: Array) -> bool:
        """Search along the step, bent to follow the constraints. False if nothing is gained."""
        point, (d, estimate) = self.point, proposal.step
        start = point.f + self._penalty(point.c, y, rho)
        decrease, bend = max(proposal.decrease, 0.0), np.zeros(d.size)
        t = first = min(1.0, _LONGEST * max(size_of(point.x), 1.0) / (size_of(d) or 1.0))
        for count in range(_MAX_TRIALS):
            self._clock.poll()
            x = self._moved(t * d + t * t * bend)
            if np.array_equal(x, point.x) or (t < _SHORT * first and t * decrease < proposal.noise):
                return False
            trial = self._program.sample(x)
            rise = trial.f + self._penalty(trial.c, y, rho) - start if trial.finite else math.inf
            allowed = proposal.noise - _ARMIJO * t * decrease
            if rise <= allowed:
                if self._program.derive(trial, self.central):
                    self._accept(trial, estimate, t == first)
                    return True
                rise = math.inf
            if (
                count == 0
                and rise < math.inf
                and (correction := self._correction(proposal, trial, t, y, rho, start + allowed))
                is not None
            ):
                bend = correction
                continue
            best = t * decrease / (2 * (rise + t * decrease)) if 0 < rise < math.inf else 0.3
            t *= min(max(best, 0.1), 0.5)
        return False

    def _correction(
        self, proposal: Proposal, trial: Sample, t: float, y: Array, rho: Array, goal: float
    ) -> Array | None:
        """The second-order correction, if the constraints' curvature is what spoilt the step."""
        point, (d, estimate) = self.point, proposal.step
        linear = point.c + point.J @ (trial.x - point.x)
        if (
            t < 1
            or trial.f + float(estimate @ (trial.c - linear)) + self._penalty(linear, y, rho) > goal
        ):
            return None
        bend = (
            self.subproblem.solve(point, point.c + trial.c - linear, proposal.model, y, rho).d - d
        )
        return bend if size_of(bend) < size_of(d) else None

    def _accept(self, trial: Sample, y: Array, full: bool) -> None:
        step = trial.x - self.point.x
        change = trial.g - self.point.g + trial.J.T @ y - self.point.J.T @ y
        change = np.where(trial.walled | self.point.walled, 0.0, change)
        self.secant = size_of(change) / size_of(step)
        self._curvature.learn(step, change, full)
        self._scales.learn(trial, step, change)
        self.point, self.full = trial, full
