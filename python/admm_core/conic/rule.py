"""When a cone program is solved."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from admm_core import _core
from admm_core.conic.workspace import Workspace
from admm_core.qp.referee import FAR, Referee
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Result, Status

_TINY = 1e-300


class ConicJudge(Referee[_core.ConicEngine]):
    """On the user's data, each error is at most ``rtol`` times its largest term plus one, or at
    most ``atol``.

    Those are norms, in which a large entry excuses the others, and their floor of one has no
    units. So each row, each column and the gap of each independent part must pass too, by its own
    terms. Every method keeps s and y in their cones.
    """

    def __init__(
        self,
        workspace: Workspace,
        options: Options,
        find_point: Callable[[Workspace, Options], Result],
    ) -> None:
        """``find_point`` solves the constraints alone."""
        super().__init__(workspace.engine, options, workspace.data.indefiniteness)
        self._workspace, self._find_point = workspace, find_point

    def _feasible_point(self) -> Result:
        return self._find_point(self._workspace, self._options)

    @property
    def passes(self) -> bool:
        """Of the last check."""
        return self._excess <= 1

    def check(self) -> Check:
        measured = self._engine.measure()
        primal, dual, gap = measured.primal, measured.dual, measured.gap
        gap_scale = measured.gap_scale + 1
        check = Check(
            iteration=self._iterations,
            method=self._method,
            rho=self._rho,
            objective=measured.objective,
            primal_residual=primal,
            dual_residual=dual,
            gap=gap / gap_scale,
            primal_scale=measured.primal_scale + 1,
            dual_scale=measured.dual_scale + 1,
            gap_scale=gap_scale,
        )
        rtol, atol = self._options.rtol or _TINY, self._options.atol
        self._norms = max(
            primal / max(rtol * check.primal_scale, atol),
            dual / max(rtol * check.dual_scale, atol),
            gap / max(rtol * gap_scale, atol),
        )
        if not math.isfinite(primal + dual + gap):
            self._norms = self._excess = math.nan
        elif self._norms > 1:
            self._excess = FAR * self._norms
        else:
            lines = self._engine.examine(rtol, atol) / self._workspace.looseness
            self._excess = min(max(self._norms, lines), FAR)
        self._note(check)
        return check

    def solution(self, status: Status) -> dict[str, Any]:
        x, s, y = self._engine.read()
        return {"x": x, "z": s, "y": y, **self._more}
