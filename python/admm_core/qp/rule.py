"""When a QP is solved."""

from __future__ import annotations

import math

from admm_core import _core
from admm_core.qp.workspace import Workspace
from admm_core.solving.check import Check
from admm_core.solving.options import Options

_GAP_FLOOR = 1e-3  # an objective can vanish: the gap is relative to at least this much of cost × x
_NOISE = 1e-8  # of the terms that cancel; times the default rtol, that is their rounding error
_TINY = 1e-300

# For single lines: the least share of their own terms; the rounding error of the point's largest
# entries, which is also a share of that share; and likewise the size of terms that stand for zero.
_LEAST_SHARE = 1e-11
_LINE_NOISE, _NOISE_SHARE = 1e-14, 1e-5
_DUST, _DUST_SHARE = 1e-11, 1e-1


class QpRule:
    """Each error is at most ``rtol`` times its largest term plus a floor, or at most ``atol``.

    A floor is one, or the data's own scale if that is less, so the test does not weaken when the
    data is scaled down. Only rounding error, or a P that is slightly indefinite, makes it more.

    Those are norms, in which a large entry excuses the others. So each row and each column must
    also hold to a `share` of its own terms. That share is far below ``rtol``, because the terms
    grow when the origin moves, and the distance to the solution does not.
    """

    __slots__ = (
        "_atol",
        "_curvature",
        "_doubt",
        "_least_slope",
        "_more",
        "_rtol",
        "_shares",
        "share",
    )

    def __init__(self, options: Options, workspace: Workspace) -> None:
        costs, indefiniteness = workspace.costs, workspace.retried * workspace.data.indefiniteness
        self._rtol, self._atol = options.rtol or _TINY, options.atol
        self._least_slope = float(workspace.aimless)
        self._curvature = _GAP_FLOOR * costs.curvature / costs.cost_scale
        self._doubt = workspace.false_curvature / costs.cost_scale / self._rtol
        self.share = share = max(options.rtol**1.5, min(options.rtol, _LEAST_SHARE))
        noise = max(_NOISE_SHARE * share, min(share, _LINE_NOISE))
        dust = max(_DUST_SHARE * share, min(share, _DUST))
        self._shares, self._more = (share, noise, dust), (options.atol, indefiniteness)

    def lines(self, looseness: float) -> tuple[float, float, float, float, float]:
        """The tolerances of single lines. No ``looseness`` takes the share beyond ``rtol``."""
        share, noise, dust = self._shares
        factor = max(min(looseness, self._rtol / (share or _TINY)), 1.0)
        return factor * share, factor * noise, factor * dust, *self._more

    def judge(self, measured: _core.QpMeasure, check: Check) -> float:
        """Fill in ``check``, and return the largest error in units of its tolerance."""
        primal, dual, gap, extent = measured.primal, measured.dual, measured.gap, measured.extent
        slope = max(measured.dual_scale, self._curvature * extent, self._least_slope)
        check.objective = measured.objective
        check.primal_residual, check.dual_residual = primal, dual
        check.primal_scale = primal_scale = measured.primal_scale + max(
            1.0, _NOISE * measured.largest_term
        )
        check.dual_scale = dual_scale = (
            measured.dual_scale
            + max(min(1.0, slope), _NOISE / 10 * measured.largest_pull)
            + self._doubt * extent
            + _TINY
        )
        check.gap_scale = (
            measured.gap_scale
            + min(1.0, _GAP_FLOOR * slope * extent)
            + self._doubt * extent * extent
            + _TINY
        )
        check.gap = gap / check.gap_scale
        if not math.isfinite(gap + primal + dual):
            return math.nan
        atol = self._atol
        primal = max(primal / primal_scale, measured.by_row) if primal > atol else 0.0
        dual = dual / dual_scale if dual > atol else 0.0
        return max(primal, dual, check.gap if gap > atol else 0.0) / self._rtol
