"""The penalty of each row: rho, times a weight."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.schedules import Growth, Penalty, Spectral
from admm_core.solving.stopping import over
from admm_core.splitting.engine import Engine
from admm_core.splitting.interfaces import State
from admm_core.splitting.tuning import TUNING

_SPECTRAL = Spectral()
_SPECTRAL_RANGE = 1.01e-10
_FINEST = 1e-12  # a tolerance below this raises the floor no further


def _default_rho(engine: Engine, check: Check) -> float:
    free = engine.rho_is_free()
    rho = (Spectral(threshold=TUNING.free_rho_threshold) if free else _SPECTRAL)(check)
    holds = engine.nonconvex and _core.RhoRule.imbalance(check) > TUNING.nonconvex_imbalance
    return max(rho, min(check.rho, check.initial_rho)) if holds else rho


class RowPenalty:
    """Its methods return whether they have changed anything. ``weights`` is never overwritten."""

    def __init__(self, engine: Engine, options: Options) -> None:
        metric, alm, plain = engine.metric, engine.method == "alm", options.plain
        self._engine, self._natural = engine, metric.rho * metric.weights
        default = Growth() if alm else _SPECTRAL if plain else partial(_default_rho, engine)
        self.weights = np.ones(self._natural.size) if plain else metric.weights.copy()
        if not (alm or plain):
            self.weights[: engine.equations] *= TUNING.equation_weight
        saved = engine.saved
        self.warm = self._suits(saved)
        if self.warm and not plain and engine.admits(saved["shape"]):
            self.weights = saved["shape"]  # whose factor may still be cached
        first = saved["rho"] if self.warm else metric.rho * (TUNING.alm_rho if alm else 1.0)
        self.rho = Penalty(options.rho or default, first)
        spectral = options.rho is None or isinstance(options.rho, Spectral)
        self._by_group = spectral and not plain and 1 < len(engine.groups) <= TUNING.most_groups
        self._least_share = TUNING.rounding / max(options.rtol, _FINEST)
        self._by_row = options.rho is None and not plain
        self._changes_left, self._softenings_left = TUNING.most_changes, TUNING.most_softenings
        self._balancer: _core.RowBalancer | None = None

    def _suits(self, saved: State) -> bool:
        if "shape" not in saved or saved["natural"].shape != self._natural.shape:
            return False
        ratio = saved["natural"] / self._natural
        return bool(((ratio < TUNING.same_scale) & (ratio > 1 / TUNING.same_scale)).all())

    def state(self) -> State:
        return {"rho": self.rho.value, "shape": self.weights, "natural": self._natural}

    def follow_schedule(self, check: Check, drift: Array) -> bool:
        self.rho.update(check)
        at_limit = self.rho.value <= _SPECTRAL_RANGE * self.rho.initial
        if at_limit and not self._engine.flexible.any() and self.soften():
            return True  # the rows cannot take over where the schedule's range ends
        by_group = partial(_core.RowBalancer.balance_groups, drift, self._engine.groups)
        return (self._by_group and self._change(by_group)) or self.rho.value != check.rho

    def lift_to_floor(self, norms: _core.SplitMeasure) -> bool:
        """A multiplier that stands still draws its penalty towards zero, and a step has the
        rounding error of y over that penalty. The floor keeps that error below the tolerance,
        relative to the point or to the size that the data give it."""
        metric = self._engine.metric
        balanced = min(metric.rho, over(norms.dual_scale, norms.primal_scale))
        floor = self._least_share * balanced / self.rho.value * metric.weights
        if lifts := (self._by_row or self._by_group) and bool((2 * self.weights < floor).any()):
            self.weights = np.maximum(self.weights, floor)
        return lifts

    def balance_rows(self, termination: _core.SplitTermination) -> bool:
        """Move each lagging row's penalty towards equal errors."""
        if not (self._by_row and self._engine.bears_uneven_rows()):
            return False
        if self._balancer is None:
            self._balancer = _core.RowBalancer(self._engine.flexible, TUNING.row_range)
        return self._change(partial(self._balancer.balance, termination))

    def soften(self) -> bool:
        """Lower all the penalties, since the gradient is lost in the rounding of their terms."""
        if softens := self._by_row and self._softenings_left > 0:
            self.weights = self.weights / TUNING.softening
            self._softenings_left -= 1
        return softens

    def _change(self, rule: Callable[[Array], bool]) -> bool:
        if changed := self._changes_left > 0 and rule(weights := self.weights.copy()):
            self.weights, self._changes_left = weights, self._changes_left - 1
        return changed
