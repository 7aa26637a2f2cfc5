"""The penalty of each row: rho, times the row's weight, times a factor for its group."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.schedules import Growth, Penalty, Spectral
from admm_core.splitting.reformulation import Form

_FIXED_ROW_WEIGHT = 1e3  # an equation has no slack to balance against
_ALM_BOOST = 10.0  # a round of ALM costs the same at any rho, up to its conditioning
_MOST_GROUPS = 8  # many groups are small, and their drift is mostly noise
_GROUP_CHANGES = 30
_GROUP_STEPS = (2.0, 10.0)  # the least and the largest change of a group's factor
_SPARING, _EAGER = Spectral(), Spectral(threshold=1.3)  # where a change costs a factor, or nothing
ROW_CHANGES = 200  # the convergence proof needs them to end
ROW_RANGE = 1e12
SAME_SCALE = 30.0  # an earlier penalty is reused while the data's scale stays within this factor


def _default_rho(form: Form, plain: bool, check: Check) -> float:
    return (_SPARING if plain or form.refactorises else _EAGER)(check)


class RowPenalty:
    def __init__(self, form: Form, options: Options) -> None:
        self._form = form
        metric, alone = form.metric, not form.groups
        self._schedule = options.rho or (
            Growth() if alone else partial(_default_rho, form, options.plain)
        )
        self._plain = options.plain
        self._by_group = not self._plain and 1 < len(form.groups) <= _MOST_GROUPS
        self._by_group &= options.rho is None or isinstance(options.rho, Spectral)
        self._shape = np.ones(metric.weights.size) if self._plain else metric.weights.copy()
        if not (alone or self._plain):
            self._shape[: form.fixed_rows] *= _FIXED_ROW_WEIGHT
        self._natural = metric.rho * metric.weights
        self.rho = Penalty(self._schedule, metric.rho * (_ALM_BOOST if alone else 1.0))
        self._group_changes = 0
        self._row_changes = ROW_CHANGES * (options.rho is None and not self._plain)

    def values(self) -> Array:
        return self.rho.value * self._shape

    def saved(self) -> dict[str, Any]:
        return {"rho": self.rho.value, "shape": self._shape, "natural": self._natural}

    def suits(self, saved: dict[str, Any]) -> bool:
        if saved["natural"].shape != self._natural.shape:
            return False
        ratio = saved["natural"] / self._natural
        return bool(((ratio < SAME_SCALE) & (ratio > 1 / SAME_SCALE)).all())

    def resume(self, saved: dict[str, Any]) -> None:
        """Go on with an earlier solve's penalty, whose factor may still be cached."""
        if not self._plain and self._form.admits(saved["shape"]):
            self._shape = saved["shape"]
        self.rho = Penalty(self._schedule, saved["rho"])

    def curvature(self, drift: Array) -> float:
        moved, turned = drift.sum(axis=1).tolist()
        return self.rho.value * math.sqrt(turned / moved) if moved > 0 else math.nan

    def update(self, check: Check, drift: Array) -> bool:
        """Follow the schedule, and return whether any row's penalty has changed."""
        before = self.rho.value
        self.rho.update(check)
        regrouped = self._by_group and self._group_changes < _GROUP_CHANGES and self._regroup(drift)
        return regrouped or self.rho.value != before

    def balance_rows(self) -> bool:
        """Move each lagging row's penalty towards equal errors. Returns whether any has moved."""
        form = self._form
        if not (self._row_changes and form.factorised):
            return False
        shape = self._shape.copy()
        if changed := form.engine.watch().balance(shape, form.flexible, ROW_RANGE):
            self._shape, self._row_changes = shape, self._row_changes - 1
        return changed

    def _regroup(self, drift: Array) -> bool:
        """Move each group halfway to its own curvature, against that of all of them."""
        moved, turned = drift
        known = (moved > 0) & (turned > 0)
        if known.sum() < 2:
            return False
        factors = np.ones(known.size)
        factors[known] = (turned[known] / moved[known] * moved.sum() / turned.sum()) ** 0.25
        least, largest = _GROUP_STEPS
        if factors.max() < least * factors.min():
            return False
        own = np.repeat(factors.clip(1 / largest, largest), self._form.groups)
        self._shape = self._shape * np.concatenate([np.ones(self._form.fixed_rows), own])
        self._group_changes += 1
        return True
