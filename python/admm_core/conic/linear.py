"""A cone program whose cones are all linear, as a QP."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from admm_core.conic.data import ConicData, Point
from admm_core.qp.problem import QP, as_start
from admm_core.solving.options import Options
from admm_core.solving.restated import Restated
from admm_core.solving.result import Result, Status


class LinearCones:
    """It keeps one QP, and with it the factor and the last active set."""

    def __init__(self) -> None:
        self._qp: QP | None = None
        self._data: ConicData

    def solve(self, data: ConicData, settings: Options, start: Point | None) -> Result:
        own_start = self._qp is not None and settings.start is None and start is not None
        qp = self._load(data)
        if start is None:
            qp._warm = None
        first = None if own_start or start is None else as_start(start.x, start.y, 0 * start.x)
        return replace(Restated(qp, self._shown).solve(settings, first), _state=None)

    def _load(self, data: ConicData) -> QP:
        lower = np.where(np.arange(data.b.size) < data.cones.zero, data.b, -np.inf)
        vectors: dict[str, Any] = {"q": data.q, "lower": lower, "upper": data.b}
        if self._qp is None or data.P is not self._data.P or data.A is not self._data.A:
            vectors |= {"P": data.P and data.P.raw(), "A": data.A.raw()}
        if self._qp is None:
            self._qp = QP(**vectors)
        elif data is not self._data:
            self._qp.update(**vectors)
        self._data = data
        return self._qp

    def _shown(self, result: Result) -> dict[str, Any]:
        ray, b = result.certificate, self._data.b
        if ray is not None and result.status is Status.PRIMAL_INFEASIBLE:
            ray = ray[: b.size]
        return {"z": b - result.z, "y_bounds": None, "certificate": ray}
