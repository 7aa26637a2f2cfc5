"""The record of a solve's checks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from admm_core.solving.check import Check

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
Row = tuple[int, float, str, float, float, float, float, float]


class History:
    def __init__(self, rows: list[Row] | None = None) -> None:
        self._rows = rows or []
        self._more: list[dict[str, Any]] = []  # the columns that only some methods have

    def __len__(self) -> int:
        return len(self._rows)

    def record(self, check: Check, seconds: float) -> None:
        if check.dual_bound is not None:
            self._more.append({"dual_bound": check.dual_bound})
        elif check.branch is not None:
            self._more.append({"violation": check.violation, "branch": check.branch})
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

    def extend(self, rows: list[Row], earlier_iterations: int = 0) -> None:
        self._rows += [(earlier_iterations + row[0], *row[1:]) for row in rows]

    def copy(self) -> History:
        twin = History()
        twin._rows, twin._more = self._rows.copy(), self._more.copy()
        return twin

    def columns(self) -> dict[str, NDArray[Any]]:
        columns = dict(zip(_COLUMNS, map(np.array, zip(*self._rows, strict=True)), strict=True))
        for name in self._more[0] if self._more else ():
            columns[name] = np.array([row[name] for row in self._more])
        return columns


class LazyColumns:
    """A field that is given a `History` or a list of its rows, and reads as its columns. They cost
    as much to build as a small re-solve does, and most are never read."""

    def __get__(self, owner: Any, kind: type | None = None) -> dict[str, NDArray[Any]]:
        if owner is None:
            raise AttributeError("the field has no default")
        fields = vars(owner)
        if type(fields["history"]) is list:
            fields["history"] = History(fields["history"])
        if isinstance(fields["history"], History):
            fields["history"] = fields["history"].columns()
        columns: dict[str, NDArray[Any]] = fields["history"]
        return columns

    def __set__(self, owner: Any, value: History | list[Row] | dict[str, NDArray[Any]]) -> None:
        vars(owner)["history"] = value
