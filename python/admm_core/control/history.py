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

    def copy(self) -> History:
        twin = History()
        twin._rows, twin._bounds = self._rows.copy(), self._bounds.copy()
        return twin

    def columns(self) -> dict[str, NDArray[Any]]:
        columns = dict(zip(_COLUMNS, map(np.array, zip(*self._rows, strict=True)), strict=True))
        if self._bounds:
            columns["dual_bound"] = np.array(self._bounds)
        return columns


class LazyColumns:
    """A field that is given a `History`, and reads as its columns. They cost as much to build as a
    small re-solve does, and most are never read."""

    def __get__(self, owner: Any, kind: type | None = None) -> dict[str, NDArray[Any]]:
        if owner is None:
            raise AttributeError("the field has no default")
        fields = vars(owner)
        if isinstance(fields["history"], History):
            fields["history"] = fields["history"].columns()
        columns: dict[str, NDArray[Any]] = fields["history"]
        return columns

    def __set__(self, owner: Any, value: History | dict[str, NDArray[Any]]) -> None:
        vars(owner)["history"] = value
