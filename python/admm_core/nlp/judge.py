"""Judges the inner iteration's point: in norm, and then entry by entry."""

from __future__ import annotations

import math

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.data import Program
from admm_core.nlp.inner import Inner
from admm_core.nlp.rule import Kkt, KktRule
from admm_core.nlp.scales import Scales

NEARLY = 1e3  # in tolerances: from here on, differences are central
_HELD = 1e-2  # of a bound's multiplier: the error that its slope may have


class NlpJudge:
    def __init__(self, program: Program, inner: Inner, rule: KktRule, scales: Scales) -> None:
        self._program, self._inner, self._rule, self._scales = program, inner, rule, scales
        self._doubt = np.zeros(program.size)  # of an estimated gradient
        self._tuned_at: Array | None = None
        self.lagging, self._least_lag = 0, math.inf  # steps in which only single entries failed

    def __call__(self, estimate: Array) -> Kkt:
        inner = self._inner
        kkt = self._rule.judge(inner.point, estimate, inner.secant)
        if kkt.excess < NEARLY and inner.refine_derivatives():
            kkt = self._rule.judge(inner.point, estimate, inner.secant)
        if (
            kkt.excess <= 1
            and not self._scales.near(self._tuned_at, inner.point.x)
            and self.tune_differences(kkt)
        ):
            kkt = self._rule.judge(inner.point, estimate, inner.secant)
        if not kkt.excess <= 1:
            return kkt
        entries = self._judge_entries(kkt)
        if entries.excess > 1 and self._scales.probe(kkt.point, kkt.y):
            entries = self._judge_entries(kkt)
        self.lagging += 1
        if entries.excess < self._least_lag / 2:
            self.lagging, self._least_lag = 0, entries.excess
        return entries

    def _judge_entries(self, kkt: Kkt) -> Kkt:
        rule, scales = self._rule, self._scales
        entries = rule.judge_entries(kkt, scales, self._doubt)
        if entries.excess > 1 and ((y := rule.pruned(kkt, scales)) != kkt.y).any():
            other = rule.judge_entries(
                rule.judge(kkt.point, y, self._inner.secant), scales, self._doubt
            )
            return other if other.excess <= 1 else entries
        return entries

    def tune_differences(self, kkt: Kkt) -> bool:
        """Find how good the estimated derivatives are here. Returns whether they have changed."""
        program, point = self._program, kkt.point
        if not program.estimated:
            return False
        self._scales.probe(point, kkt.y)
        wanted = np.minimum(
            self._rule.slope_allowances(kkt, self._scales), self._rule.norm_allowance(kkt)
        )
        before, self._tuned_at = program.step_factors, point.x
        self._doubt = program.tune_differences(
            point, kkt.y, np.maximum(wanted, _HELD * np.abs(kkt.y_bounds))
        )
        if changed := not np.allclose(before, program.step_factors, rtol=1e-9, atol=0):
            self._inner.central = True
            self._inner.derive_again()
            self._scales.forget_bends()
        return changed
