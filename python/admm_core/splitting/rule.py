"""When ADMM or ALM on a general problem has converged."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from admm_core import _core
from admm_core.solving.stopping import largest, over
from admm_core.splitting.interfaces import DATA_FLOOR, Judgement, Metric

# An objective can vanish at the solution, so the gap is relative to at least this share of the
# terms that cancel in it.
GAP_FLOOR = 1e-3
_LAST_RESORT = 1e-9  # of the first scale seen: the floor where the data tells none
_ROUNDING, _FINEST = 1e-14, 1e-12

RowJudge = Callable[[float, float], float]  # from the two floors to the largest error of any row


class Errors(NamedTuple):
    """Relative errors, and the largest of them in units of its tolerance."""

    primal: float
    dual: float
    gap: float
    excess: float
    norm_excess: float  # without the single rows


class ResidualRule:
    """Both residuals and the gap are at most ``rtol`` relatively, or ``atol`` absolutely; and each
    single row is at most a multiple of that, larger the more rows there are to be unlucky."""

    def __init__(self, rtol: float, atol: float, metric: Metric) -> None:
        self._rtol, self._atol, self._rho = rtol, atol, metric.rho
        self._primal_floor, self._dual_floor = metric.primal_floor, metric.dual_floor
        self._least_weight = float(metric.weights.min(initial=1))
        self._nearness = max(metric.nearness, min(over(_FINEST, rtol), 1.0))
        self._row_slack = min(10 * math.sqrt(metric.weights.size or 1), 1e4)
        self._row_tolerance = self._row_slack * rtol

    def errors(
        self, measured: _core.SplitMeasure, rows: RowJudge, judged: Judgement | None = None
    ) -> Errors:
        self._primal_floor = self._primal_floor or _LAST_RESORT * measured.primal_scale
        self._dual_floor = self._dual_floor or _LAST_RESORT * measured.dual_scale
        primal_scale = max(measured.primal_scale, self._primal_floor)
        dual_scale = max(measured.dual_scale, self._dual_floor)
        primal, dual = over(measured.primal, primal_scale), over(measured.dual, dual_scale)
        gap, size = measured.gap, self.gap_floor(primal_scale * dual_scale)
        if math.isinf(measured.objective):
            gap = math.inf
        elif not math.isnan(measured.objective):  # the user may have given no value
            size = max(size, abs(measured.objective), GAP_FLOOR * measured.objective_scale)
            gap += abs(judged.objective - measured.objective) if judged else 0.0
        if judged and judged.gap is not None:
            size = abs(judged.objective) if 0 < abs(judged.objective) < math.inf else 1.0
            gap = judged.gap * size
        excess = largest(
            self.primal_excess(primal, measured.unscaled_primal),
            self.excess(dual, measured.unscaled_dual),
            self.excess(over(gap, size), gap),
            self.violation_excess(judged) if judged else 0.0,
        )
        # Each residual has the rounding error of both the point and the multiplier.
        floor = self.row_floor(math.hypot(primal_scale, dual_scale / self._rho))
        absolute = max(measured.unscaled_primal, measured.unscaled_dual)
        by_row = self.row_excess(rows(floor, floor * self._rho), absolute)
        return Errors(primal, dual, over(gap, size), largest(excess, by_row), excess)

    def feasible(self, measured: _core.SplitMeasure, rows: RowJudge) -> bool:
        """Whether the primal residual passes, in the norm and row by row."""
        scale = max(measured.primal_scale, self._primal_floor)
        whole = self.primal_excess(over(measured.primal, scale), measured.unscaled_primal)
        by_row = self.row_excess(rows(self.row_floor(scale), math.inf), measured.unscaled_primal)
        return largest(whole, by_row) <= 1

    def primal_excess(self, relative: float, absolute: float) -> float:
        return self.excess(relative / self._nearness, absolute)

    def gap_floor(self, terms: float) -> float:
        """Terms beyond the data's own scale excuse only their rounding error: they grow without end
        where there is no minimum."""
        natural = self._primal_floor * self._dual_floor / DATA_FLOOR**2
        rounding = min(_ROUNDING * terms / max(self._rtol, 1e-11), natural / GAP_FLOOR)
        return max(GAP_FLOOR * min(terms, natural), rounding)

    def row_floor(self, scale: float) -> float:
        return _ROUNDING * scale / max(self._row_tolerance, _ROUNDING)

    def row_excess(self, error: float, absolute: float) -> float:
        return self.excess(error / self._row_slack, absolute)

    def violation_excess(self, judged: Judgement) -> float:
        scale = max(judged.scale, self._primal_floor / math.sqrt(self._least_weight))
        return self.excess(over(judged.violation, scale), judged.violation)

    def excess(self, relative: float, absolute: float) -> float:
        excess = over(relative, self._rtol)
        return min(excess, absolute / self._atol) if self._atol and excess > 1 else excess
