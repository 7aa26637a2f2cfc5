"""The three ways to move a QP's point, each with its own penalty schedule."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.qp.workspace import Factor, Workspace
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.schedules import Penalty, Schedule, Spectral
from admm_core.solving.stopping import BURST_WORK


def balance_of(x_size: float, y_size: float) -> float:
    """The unit of a penalty: a change of the multipliers over a change of the point."""
    return min(max(y_size / x_size, 1e-6), 1e6) if x_size > 0 and y_size > 0 else 1.0


class Barrier:
    """The proximal method of multipliers. Its penalty grows as the barrier parameter falls.

    The proximal weights are ``weight * balance`` for x and ``weight / balance`` for y. Their
    product decides whether the factor is stable, and the balance evens out their bias.
    """

    name = "alm"
    _FIRST_WEIGHT, _LEAST_WEIGHT = 1e-8, 1e-12
    _FACTOR_WEIGHT = 1e-10  # the factor gets at least this; refinement makes up the difference
    _POOR_SOLVE = 1e2  # in allowances: from here the weights rise again
    _CORRECTOR_PRICES = (4, 12, 40)  # one centrality corrector for each that a factor exceeds
    _REACH, _LAST_REACH = 0.995, 0.9999  # of the way to the boundary
    _LONG_STEP = 0.3  # the last reach is safe only after such a step

    def __init__(self, workspace: Workspace, rtol: float, schedule: Schedule | None) -> None:
        costs = workspace.costs
        self._engine, self._rtol = workspace.engine, rtol
        self._least_sigma = workspace.false_curvature
        self.finishing, self.refusals = False, 0
        self._correctors = sum(costs.factor_price > price for price in self._CORRECTOR_PRICES)
        self._user = schedule and Penalty(schedule, 1 / self._FIRST_WEIGHT)
        self._weight, self._factor_weight = self._FIRST_WEIGHT, self._FACTOR_WEIGHT
        self._balance = 1.0
        self._mu: float | None = None
        self.rho = 1 / self._weight
        self.step = self.violation = 1.0  # the last step, and the relative residual before it

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        self.violation = check.primal_residual / check.primal_scale
        balance, first = self._balance, self._mu is None
        self.rho = balance / self._weight
        if user := self._user:
            if not first:
                own = replace(check, initial_rho=user.initial, rho_changes=user.changes)
                user.update(replace(own, rho=user.value))
            self.rho = user.value
        mu, self.step, x_move, y_move, solve_error = self._engine.barrier(
            max(self._weight * balance, self._least_sigma),
            1 / self.rho,
            self._rtol,
            self._LAST_REACH if self.finishing and self.step > self._LONG_STEP else self._REACH,
            self._factor_weight * balance,
            self._factor_weight / balance,
            self._correctors,
            first,
            run,
        )
        if not solve_error < self._POOR_SOLVE:
            self._factor_weight = min(10 * self._factor_weight, self._FIRST_WEIGHT)
            self._weight = min(max(10 * self._weight, self._factor_weight), 1e-4)
        elif self._mu is not None:
            rate = min(max(mu / self._mu if self._mu else 0.0, 0.01), 0.5)
            self._weight = max(rate * self._weight, self._LEAST_WEIGHT)
        if x_move > 0 and y_move > 0:
            self._balance = balance_of(x_move, y_move)
        self._mu, self.refusals = mu, 0 if self.step else self.refusals + 1
        return 1


class AdmmRows(NamedTuple):
    """For the rows of A and then the variables."""

    equations: NDArray[np.bool_]
    limited: NDArray[np.bool_]  # the others are free
    adapting: NDArray[np.intp]  # those that have a penalty of their own

    @classmethod
    def between(cls, lower: Array, upper: Array) -> AdmmRows:
        limited = np.isfinite(lower) | np.isfinite(upper)
        return cls(lower == upper, limited, np.flatnonzero(limited & (lower < upper)))


class Admm:
    """Each row's penalty is rho times a factor that rises while the row is active, and else falls.

    That is what makes ADMM finish on linear programs: it nears the exact solve on the active set.
    """

    name = "admm"
    _SCHEDULE = Spectral(max_changes=200)
    _FIRST_RHO, _SIGMA, _RELAX, _MEMORY = 0.1, 1e-7, 1.6, 10
    _ROW_STEP, _ROW_RANGE, _EQUATION = 3.0, 1e4, 1e5
    _FIXED_EQUATION = 1e3  # where rows do not adapt
    _ROW_CHANGES = 1000  # the convergence proof needs them to end
    _LEAST_BURST, _BURST_SHARE, _DEAREST_FACTOR = 10, 0.03, 100

    def __init__(
        self,
        engine: _core.QpEngine | _core.ConicEngine,
        costs: Factor,
        options: Options,
        rows: AdmmRows,
    ) -> None:
        self._engine, self._costs = engine, costs
        self._tau = options.tau or 1.0
        self._relax = options.relax or (self._RELAX if self._tau == 1 else 1.0)
        self._schedule = Penalty(options.rho or self._SCHEDULE, self._FIRST_RHO)
        # Unequal penalties would spoil CG's conditioning.
        adaptive = options.rho is None and not costs.iterative
        self._row_changes = self._ROW_CHANGES * adaptive
        self._shape = np.where(
            rows.equations, self._EQUATION if adaptive else self._FIXED_EQUATION, rows.limited
        )
        self._inequalities = rows.adapting
        self._steering: Check | None = None
        self._iterations = 0
        self.work = 0.0
        self._active = np.zeros(self._inequalities.size, bool)

    @property
    def rho(self) -> float:
        return self._schedule.value

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        if self._steering:
            self._adapt(self._steering)
        else:
            self._engine.start_admm(self._MEMORY if self._tau == 1 else 0, run)
            self._engine.set_penalty(self.rho * self._shape)
        costs, schedule = self._costs, self._schedule
        worth = 0.0 if costs.iterative else min(costs.factor_price, self._DEAREST_FACTOR)
        count = int(max(self._LEAST_BURST, self._BURST_SHARE * self._iterations, worth))
        count, work, primal, dual, moved, turned = self._engine.admm(
            self._SIGMA, self._tau, self._relax, min(count, limit), BURST_WORK, run
        )
        self._iterations += count
        self.work += work
        self._active = self._engine.scaled_point()[1][self._inequalities] != 0
        self._steering = Check(
            iteration=check.iteration + count,
            method=self.name,
            objective=check.objective,
            gap=check.gap,
            primal_residual=primal,
            dual_residual=dual,
            curvature=self.rho * turned / moved if moved else math.nan,
            rho=self.rho,
            initial_rho=schedule.initial,
            rho_changes=schedule.changes,
        )
        return count

    def _adapt(self, check: Check) -> None:
        before = self.rho
        self._schedule.update(check)
        changed = self.rho != before
        if self._row_changes:
            old = self._shape[self._inequalities]
            new = old * np.where(self._active, self._ROW_STEP, 1 / self._ROW_STEP)
            new = self._shape[self._inequalities] = new.clip(1 / self._ROW_RANGE, self._ROW_RANGE)
            if (new != old).any():
                changed, self._row_changes = True, self._row_changes - 1
        if changed:
            self._engine.set_penalty(self.rho * self._shape)


class ActiveSet:
    """Newton steps on the augmented Lagrangian, with a penalty that makes them nearly exact."""

    name = "active-set"
    _RHO, _SIGMA = 1e7, 1e-7
    _ACCURACY = 1e-2  # of the tolerance
    _FAINT = 1e-3  # a multiplier below this share of its slack is the barrier's, and not a push

    def __init__(
        self,
        engine: _core.QpEngine,
        rtol: float,
        bold_steps: int,
        steps: int,
        work: float,
        balance: float = 1.0,
    ) -> None:
        self._engine = engine
        self.rho = self._RHO * balance
        self._settings = self._SIGMA * balance, self.rho, bold_steps, self._ACCURACY * rtol
        self._steps, self._work = steps, work
        engine.start_active_set(self._FAINT * balance)

    @staticmethod
    def polish(
        engine: _core.QpEngine, rtol: float, bold_steps: int, steps: int, work: float
    ) -> ActiveSet:
        balance = balance_of(*(float(np.abs(v).max(initial=0)) for v in engine.scaled_point()))
        return ActiveSet(engine, rtol, bold_steps, steps, work, balance)

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        return self._engine.active_set(*self._settings, min(limit, self._steps), self._work, run)
