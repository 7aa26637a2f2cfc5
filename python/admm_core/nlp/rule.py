"""When a point of a nonlinear program meets the KKT conditions."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.data import Program, Sample
from admm_core.nlp.inner import size_of
from admm_core.nlp.scales import Scales
from admm_core.solving.stopping import over

_NOISE = 1e-8  # of the terms that cancel; times the default rtol, that is their rounding error
_DIFFERENCE_NOISE = 1e-3  # of |f| / |x|, likewise, in a central difference
_FINEST = 1e-12
_PRUNINGS, _UNBALANCED = 3, 1e-3
_FLAT = 1e-3  # an estimated slope of zero is taken as exact, if one of this size would have shown
_BLUR = 1e3  # in allowances: the most error that an estimated gradient may have
_CONSTANT_ROW = 1e-3  # the size of a constraint that no free variable moves


def row_sizes(J: Any) -> Array:
    if isinstance(J, np.ndarray):
        return np.asarray(np.abs(J).max(axis=1, initial=0))
    return np.asarray(abs(J).max(axis=1).toarray().ravel())


class Kkt(NamedTuple):
    point: Sample
    y: Array
    y_bounds: Array
    violation: float
    stationarity: float
    dual_scale: float
    gap: float  # relative
    primal_excess: float  # each error in units of its tolerance
    dual_excess: float
    gap_excess: float
    entry_excess: float = 0.0  # of single variables and constraints, once the norms pass

    @property
    def norm_excess(self) -> float:
        return max(self.primal_excess, self.dual_excess, self.gap_excess)

    @property
    def excess(self) -> float:
        return max(self.norm_excess, self.entry_excess)


class KktRule:
    """Tolerances are absolute for functions of size one or more, and relative for smaller ones."""

    def __init__(
        self, program: Program, rtol: float, atol: float, slope: float, rows: Array
    ) -> None:
        """``slope`` and ``rows`` are sizes that the objective and the constraints have had."""
        self._program, self._rtol, self._atol = program, rtol, atol
        self.slope, self.rows = slope, rows

    def allowances(self, point: Sample) -> Array:
        """How far each constraint may be from a limit, and still count as on it."""
        own = np.minimum(np.maximum(self.rows, row_sizes(point.J)), 1.0)
        if (self._program.lo == self._program.hi).any():
            own = np.where(row_sizes(point.J) > 0, own, np.maximum(own, _CONSTANT_ROW))
        terms = abs(point.J) @ np.abs(point.x)
        return np.asarray(
            np.maximum(self._rtol * np.maximum(own, _NOISE * terms), max(self._atol, 1e-300))
        )

    def _by_entry(self, terms: Array, past: Array, bends: Array) -> Array:
        """An error may be a small share of how much it changes with x. A larger share will do if it
        has fallen as far from its past size: near a flat minimum, x converges slowly."""
        fine, rough = max(self._rtol ** (4 / 3), min(self._rtol, _FINEST)), math.sqrt(self._rtol)
        allowed = self._rtol * terms + np.maximum(
            fine * bends, np.minimum(fine * past, rough * bends)
        )
        return np.maximum(allowed, max(self._atol, 1e-300))

    def norm_allowance(self, kkt: Kkt) -> float:
        return max(self._rtol * kkt.dual_scale, self._atol)

    def slope_allowances(self, kkt: Kkt, scales: Scales) -> Array:
        """For each entry of the Lagrangian's gradient."""
        point = kkt.point
        terms = np.abs(point.g) + abs(point.J).T @ np.abs(kkt.y)
        return self._by_entry(terms, scales.slopes, scales.bends(point.x))

    def pruned(self, kkt: Kkt, scales: Scales) -> Array:
        """The multipliers, less those that leave an entry of the gradient unbalanced. One that
        tends to zero has no size to be judged by."""
        point, y, allowed = kkt.point, kkt.y, self.slope_allowances(kkt, scales)
        for _ in range(_PRUNINGS):
            pull = abs(point.J).T @ np.abs(y)
            residual = np.abs(point.g + point.J.T @ y) * (kkt.y_bounds == 0)
            lonely = residual > np.maximum(allowed, _UNBALANCED * pull)
            y = np.where(abs(point.J) @ lonely > 0, 0.0, y)
        return y

    def judge_entries(self, kkt: Kkt, scales: Scales, doubt: Array) -> Kkt:
        """``doubt`` is the error of an estimated gradient. It excuses a residual of its own size,
        unless it leaves x itself in doubt."""
        point, program = kkt.point, self._program
        allowed = self.slope_allowances(kkt, scales)
        flat = (point.g == 0) & (abs(point.J).T @ np.abs(kkt.y) == 0) & (doubt < _FLAT)
        blurred = np.where(flat | (np.abs(kkt.y_bounds) > 10 * doubt), 0.0, doubt) / allowed
        slopes = np.abs(point.g + point.J.T @ kkt.y + kkt.y_bounds) / (allowed + doubt)
        limits = np.where(kkt.y > 0, program.upper, program.lower)
        missed = np.abs(np.where(kkt.y != 0, point.c - limits, program.violations(point.c)))
        reach = abs(point.J) @ scales.lengths(point.x)
        constant = (reach == 0) & (program.lo == program.hi).any()
        with np.errstate(over="ignore"):
            rows = np.where(constant, 0.0, missed) / self._by_entry(reach, scales.violations, reach)
        return kkt._replace(
            entry_excess=max(size_of(slopes), size_of(blurred) / _BLUR, size_of(rows))
        )

    def judge(self, point: Sample, estimate: Array, curvature: float) -> Kkt:
        """Only a constraint that is on its limit keeps its multiplier."""
        program, allowed = self._program, self.allowances(point)
        distance = np.abs(point.c - np.where(estimate > 0, program.upper, program.lower))
        broken = np.abs(program.violations(point.c))
        y = np.where((distance <= allowed) | (broken > 0) & np.isfinite(distance), estimate, 0.0)
        pull = point.J.T @ y
        residual = point.g + pull
        reach = self._rtol * np.maximum(np.abs(point.x), 1e-3) * 1e-3
        held = np.where(residual > 0, point.x - program.lo, program.hi - point.x) <= reach
        y_bounds = np.where(held, -residual, 0.0) + 0.0
        stationarity = size_of(residual + y_bounds)

        extent = max(size_of(point.x), 1.0)
        floor = max(min(max(self.slope, curvature * extent), 1.0), _NOISE * curvature * extent)
        if program.estimated:
            floor = max(floor, _DIFFERENCE_NOISE * abs(point.f) / extent)
        scale = max(size_of(point.g), floor)
        gap = float(np.abs(y[y != 0]) @ distance[y != 0])
        relative_gap = over(gap, max(abs(point.f), floor))
        dual = over(stationarity, max(self._rtol * scale, self._atol))
        primal = size_of(broken / allowed)
        slackness = 0.0 if gap <= self._atol else over(relative_gap, self._rtol)
        sizes = size_of(broken), stationarity, scale, relative_gap
        return Kkt(point, y, y_bounds, *sizes, primal, dual, slackness)
