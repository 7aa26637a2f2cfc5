"""When a QP is solved."""

from __future__ import annotations

import math

from admm_core import _core
from admm_core.solving.check import Check
from admm_core.solving.options import Options

_GAP_FLOOR = 1e-3  # an objective can vanish: the gap is relative to at least this much of cost × x
_NOISE = 1e-8  # of the terms that cancel; times the default rtol, that is their rounding error
_TINY = 1e-300


class QpRule:
    """Each error is at most ``rtol`` times its largest term plus a floor, or at most ``atol``.

    A floor is one, or the data's own scale if that is less: so the test is never looser than the
    usual ``1e-6 + 1e-6 * terms``, and does not weaken when the data is scaled down.
    """

    __slots__ = ("_atol", "_curvature", "_least_slope", "_rtol")

    def __init__(self, options: Options, aimless: bool, curvature: float) -> None:
        """``curvature`` is the size of P. An ``aimless`` problem has no objective at all."""
        self._rtol, self._atol = options.rtol or _TINY, options.atol
        self._least_slope, self._curvature = float(aimless), curvature

    def judge(self, measured: _core.QpMeasure, check: Check) -> float:
        """Fill in ``check``, and return the largest error in units of its tolerance."""
        primal, dual, gap, extent = measured.primal, measured.dual, measured.gap, measured.extent
        slope = max(measured.dual_scale, _GAP_FLOOR * self._curvature * extent, self._least_slope)
        check.objective = measured.objective
        check.primal_residual, check.dual_residual = primal, dual
        check.primal_scale = primal_scale = measured.primal_scale + max(
            1.0, _NOISE * measured.largest_term
        )
        check.dual_scale = dual_scale = measured.dual_scale + min(1.0, slope) + _TINY
        check.gap_scale = measured.gap_scale + min(1.0, _GAP_FLOOR * slope * extent) + _TINY
        check.gap = gap / check.gap_scale
        if not math.isfinite(gap + primal + dual):
            return math.nan
        atol = self._atol
        primal = max(primal / primal_scale, measured.by_row) if primal > atol else 0.0
        dual = dual / dual_scale if dual > atol else 0.0
        return max(primal, dual, check.gap if gap > atol else 0.0) / self._rtol
