"""When a point of a nonlinear program meets the KKT conditions."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from admm_core.inputs.dense import Array
from admm_core.nlp.data import Program, Sample
from admm_core.nlp.inner import size_of
from admm_core.solving.stopping import over

_NOISE = 1e-8  # of the terms that cancel; times the default rtol, that is their rounding error
_DIFFERENCE_NOISE = 1e-3  # of |f| / |x|, likewise, in a central difference


def row_sizes(J: Any) -> Array:
    if isinstance(J, np.ndarray):
        return np.asarray(np.abs(J).max(axis=1, initial=0))
    return np.asarray(abs(J).max(axis=1).toarray().ravel())


def violations(program: Program, c: Array) -> Array:
    return c - np.clip(c, program.lower, program.upper)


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

    @property
    def excess(self) -> float:
        return max(self.primal_excess, self.dual_excess, self.gap_excess)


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
        terms = abs(point.J) @ np.abs(point.x)
        return np.asarray(
            np.maximum(self._rtol * np.maximum(own, _NOISE * terms), max(self._atol, 1e-300))
        )

    def judge(self, point: Sample, estimate: Array, curvature: float) -> Kkt:
        """Only a constraint that is on its limit keeps its multiplier."""
        program, allowed = self._program, self.allowances(point)
        distance = np.abs(point.c - np.where(estimate > 0, program.upper, program.lower))
        broken = np.abs(violations(program, point.c))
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
