"""The built-in rules for the penalty rho."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from admm_core import _core
from admm_core.inputs import scalars
from admm_core.solving.check import Check

Schedule: TypeAlias = Callable[[Check], float]

_RANGE = 1e6  # rho stays within this factor of its first value, where a factor still exists


def _check_initial(initial: float | None) -> None:
    if initial is not None:
        scalars.positive("initial", initial)


@dataclass(frozen=True)
class Fixed:
    """Hold ``rho`` at ``initial``, or at the solver's own starting value if that is None."""

    initial: float | None = None

    def __post_init__(self) -> None:
        _check_initial(self.initial)

    def __call__(self, check: Check) -> float:
        return check.rho


@dataclass(frozen=True)
class _Adaptive:
    initial: float | None = None
    _: KW_ONLY
    threshold: float = 3.0
    max_changes: int = 50

    def __post_init__(self) -> None:
        _check_initial(self.initial)
        if scalars.positive("threshold", self.threshold) < 1:
            raise ValueError(f"threshold={self.threshold} must be at least 1")
        scalars.count("max_changes", self.max_changes, 0)

    def _rule(self) -> _core.RhoRule:
        return _core.RhoRule(self.threshold, min(self.max_changes, 2**31 - 1))


@dataclass(frozen=True)
class ResidualBalancing(_Adaptive):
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

    def __call__(self, check: Check) -> float:
        return self._rule().balanced(check)


@dataclass(frozen=True)
class Spectral(_Adaptive):
    """Set ``rho`` to the curvature seen since the last check, ``‖Δy‖ / ‖BΔz‖``.

    Late in a solve those changes lie along the iteration's slowest mode, which this ``rho`` damps
    best (McCann and Wohlberg, 2024). Where one of them is zero it balances the residuals instead.
    It stays within a factor of 1e10 of its first value. The parameters are `ResidualBalancing`'s.
    """

    def __call__(self, check: Check) -> float:
        return self._rule().spectral(check)


@dataclass(frozen=True)
class Diminishing:
    """The step ``initial / k**power`` in iteration k, for dual ascent on a dual that has kinks.

    The subgradient method converges for ``0 < power <= 1``. None takes ``initial`` from the data.
    """

    initial: float | None = None
    power: float = 0.5

    def __post_init__(self) -> None:
        _check_initial(self.initial)
        if scalars.positive("power", self.power) > 1:
            raise ValueError(
                f"power={self.power} must be at most 1, or the steps have a finite sum"
            )

    def __call__(self, check: Check) -> float:
        return check.initial_rho / math.pow(check.iteration + 1, self.power)


@dataclass(frozen=True)
class QuarterRule:
    """The classical schedule of an NLP: a round updates the multipliers, or raises ``rho``.

    Parameters
    ----------
    initial
        The first ``rho``; 10 if None.
    gamma
        The factor, above 1, by which ``rho`` is raised.
    """

    initial: float | None = None
    gamma: float = 10.0

    def __post_init__(self) -> None:
        _check_initial(self.initial)
        if scalars.positive("gamma", self.gamma) <= 1:
            raise ValueError(f"gamma={self.gamma} must be above 1")

    @staticmethod
    def branch(check: Check) -> str:
        """``"no progress"`` and ``"slow"`` raise ``rho``; ``"update"`` moves the multipliers."""
        if check.violation is None or check.previous_violation is None:
            raise ValueError("rho=QuarterRule() is a schedule for NLP only")
        if check.violation >= check.previous_violation:
            return "no progress"
        raised = check.branch in ("no progress", "slow")
        return "update" if raised or check.violation <= check.previous_violation / 4 else "slow"

    def __call__(self, check: Check) -> float:
        return check.rho if self.branch(check) == "update" else self.gamma * check.rho


class Growth:
    """ALM's default: raise ``rho`` whenever a round fails to cut the violation enough."""

    _ENOUGH = 0.1
    _FACTOR = 10.0

    def __init__(self) -> None:
        self._violation = math.inf

    def __call__(self, check: Check) -> float:
        before, self._violation = self._violation, check.primal_residual
        primal_lags = _core.RhoRule.imbalance(check) > 1
        if check.primal_residual <= self._ENOUGH * before or not primal_lags:
            return check.rho
        return min(self._FACTOR * check.rho, _RANGE * check.initial_rho)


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
