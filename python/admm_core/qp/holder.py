"""Where a QP keeps its data and its start.

Checking arrays in Python takes longer than solving a small problem. So the dense engine takes plain
arguments itself, and is then their only holder. `QpData` is made from it when something asks.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

from admm_core import _core
from admm_core.inputs import hessian, operator
from admm_core.inputs.dense import Array
from admm_core.qp import data as qp_data
from admm_core.qp import dense
from admm_core.qp.data import QpData
from admm_core.qp.workspace import Workspace
from admm_core.solving.problem import Problem

Start = tuple[Array, Array]  # x, and the multipliers of the rows and then the variables

NEW_VECTORS, NEW_P, NEW_A = 1, 2, 4  # as the engine's update reports them


class QpHolder(Problem[QpData, Start]):
    _ARGUMENTS = qp_data.ARGUMENTS

    _dense: _core.DenseQp | None = None
    _held: QpData | None = None
    _behind = NEW_VECTORS | NEW_P | NEW_A  # what the engine has, and `_held` has not
    _held_start: Start | None = None  # if there is no dense engine
    _gone_general = False  # the general engine has worked on this data, and keeps it
    _sense = 1.0  # -1 if the user maximises

    def _create(
        self, arguments: Mapping[str, Any], warm: Start | None = None, sense: float = 1.0
    ) -> None:
        self._sense = sense
        super()._create(arguments, warm)

    @functools.cached_property
    def _workspace(self) -> Workspace:
        return Workspace(self._sense)

    def _checked(self, given: Mapping[str, Any], old: QpData | None) -> QpData:
        return qp_data.checked(given, old)

    def _carried(self, warm: Start, data: QpData, given: Mapping[str, Any]) -> Start | None:
        return warm if (data.q.size, data.lower.size) == (warm[0].size, warm[1].size) else None

    def update(self, **arguments: Any) -> None:
        """Replace any arguments of the constructor. If one is refused, nothing changes.

        The last solution stays as the next start, and so does a factor that is still valid.
        """
        lock = self._exclusive.lock
        if arguments and self._dense is not None and lock.acquire(False):
            try:
                if changed := self._dense.update(arguments):
                    self._behind |= changed
                    self._gone_general = False
                    return
            finally:
                lock.release()
        super().update(**arguments)

    @property
    def _data(self) -> QpData:
        engine, held = self._dense, self._held
        if engine and self._behind:
            P, indefiniteness, A = (
                (held.P, held.indefiniteness, held.A) if held else (None, 0.0, None)
            )
            if self._behind & NEW_P:
                entries = engine.matrix(True)
                P, indefiniteness = (
                    (None, 0.0) if entries is None else hessian.checked("P", entries)
                )
            if self._behind & NEW_A:
                entries = engine.matrix(False)
                A = None if entries is None else operator.Dense(entries)
            q, lower, upper, constant = engine.vectors()
            held = QpData(P, q, A, lower, upper, constant, indefiniteness, engine.layout()[2:])
            self._held, self._behind = held, 0
        assert held is not None
        return held

    @_data.setter
    def _data(self, data: QpData) -> None:
        if engine := dense.loaded(self._dense, self._held, data):
            engine.sense = self._sense
        self._dense, self._held, self._behind, self._gone_general = engine, data, 0, False

    @property
    def _warm(self) -> Start | None:
        return self._dense.start() if self._dense else self._held_start

    @_warm.setter
    def _warm(self, start: Start | None) -> None:
        if self._dense:
            self._dense.set_start(start, self._dense.stale() and not self._gone_general)
        self._held_start = None if self._dense else start
