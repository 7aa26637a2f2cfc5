"""The record of a solve's checks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from admm_core.control.check import Check

_COLUMNS = (
    "iteration",
    "seconds",
    "method",
    "objective",
    "gap",
    "primal_residual",
    "dual_residual",
    "rho",
)


class History:
    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []
        self._bounds: list[float] = []

    def record(self, check: Check, seconds: float) -> None:
        if check.dual_bound is not None:
            self._bounds.append(check.dual_bound)
        self._rows.append(
            (
                check.iteration,
                seconds,
                check.method,
                check.objective,
                check.gap,
                check.primal_residual,
                check.dual_residual,
                check.rho,
            )
        )

    def columns(self) -> dict[str, NDArray[Any]]:
        columns = dict(zip(_COLUMNS, map(np.array, zip(*self._rows, strict=True)), strict=True))
        if self._bounds:
            columns["dual_bound"] = np.array(self._bounds)
        return columns
