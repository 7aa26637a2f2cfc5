"""Solves a modelling language's problem again, with new data."""

from __future__ import annotations

from typing import Any

import numpy as np

from admm_core import QP, Conic, Result, Status

NEARLY = 1e-4  # a stalled solve whose relative errors are below this is `optimal_inaccurate`


class Solver:
    """The problem of the last solve."""

    def __init__(self, kind: type[QP | Conic]) -> None:
        self.kind = kind
        self._problem: QP | Conic | None = None

    def solve(self, given: dict[str, Any], keywords: dict[str, Any]) -> tuple[Result, float]:
        """The result, and its relative error if it has stalled."""
        if self._problem is None:
            self._problem = self.kind(**given)
        else:
            self._problem.update(**given)
        result = self._problem.solve(**keywords)
        if result.status is not Status.STALLED:
            return result, 0.0
        image, slope = (np.abs(v).max(initial=0) + 1 for v in (result.z, given["q"]))
        return result, max(result.gap, result.primal_residual / image, result.dual_residual / slope)
