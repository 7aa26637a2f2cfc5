"""The built-in rules for the penalty rho."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from admm_core.control.check import Check
from admm_core.inputs import scalars

Schedule: TypeAlias = Callable[[Check], float]

_LARGEST_STEP = 100.0  # one check's residuals do not justify more
_RANGE = 1e6  # rho stays within this factor of its first value, where a factor still exists


@dataclass(frozen=True)
class Fixed:
    """Hold ``rho`` at ``initial``, or at the solver's own starting value if that is None."""

    initial: float | None = None

    def __post_init__(self) -> None:
        if self.initial is not None:
            scalars.positive("initial", self.initial)

    def __call__(self, check: Check) -> float:
        return check.rho


@dataclass(frozen=True)
class ResidualBalancing:
    """Move ``rho`` until the relative primal and dual residuals are about equal.

    A larger ``rho`` lowers the primal residual and raises the dual one, so ``rho`` is multiplied by
    the square root of their ratio. It stays within a factor of a million of its first value.

    Parameters
    ----------
    initial
        The first ``rho``; None takes it from the data.
    threshold
        Change ``rho`` only by this factor or more, since each change costs a factorisation.
    max_changes
        After this many changes ``rho`` is fixed, which ADMM's convergence proof needs.
    """

    initial: float | None = None
    _: KW_ONLY
    threshold: float = 3.0
    max_changes: int = 50

    def __post_init__(self) -> None:
        if self.initial is not None:
            scalars.positive("initial", self.initial)
        if scalars.positive("threshold", self.threshold) < 1:
            raise ValueError(f"threshold={self.threshold} must be at least 1")
        scalars.count("max_changes", self.max_changes, 0)

    def __call__(self, check: Check) -> float:
        primal = _relative(check.primal_residual, check.primal_scale)
        dual = _relative(check.dual_residual, check.dual_scale)
        if check.rho_changes >= self.max_changes or not primal + dual > 0:
            return check.rho
        factor = math.sqrt(primal / dual) if dual > 0 else math.inf
        if 1 / self.threshold < factor < self.threshold:
            return check.rho
        rho = check.rho * min(max(factor, 1 / _LARGEST_STEP), _LARGEST_STEP)
        return min(max(rho, check.initial_rho / _RANGE), check.initial_rho * _RANGE)


def _relative(residual: float, scale: float) -> float:
    return residual / max(scale, residual) if residual else 0.0


class Penalty:
    """The value of rho during one solve, moved by a schedule."""

    def __init__(self, schedule: Schedule, default: float) -> None:
        initial = getattr(schedule, "initial", None)
        self._schedule = schedule
        self.initial = default if initial is None else scalars.positive("rho.initial", initial)
        self.value = self.initial
        self.changes = 0

    def update(self, check: Check) -> None:
        value = scalars.positive("the schedule's rho", self._schedule(check))
        self.changes += value != self.value
        self.value = value
