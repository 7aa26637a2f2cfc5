"""The textbook iterations of a QP or a cone program: the general driver's, under its own rule."""

from __future__ import annotations

import abc
from dataclasses import replace
from typing import Any

from admm_core import _core
from admm_core.qp.referee import E, Referee
from admm_core.solving.check import Check
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.splitting.data import TwoBlockModel
from admm_core.splitting.driver import SplitDriver
from admm_core.splitting.interfaces import Start


class Textbook(Referee[E]):
    def _iterate_on(self, arguments: dict[str, Any], options: Options, start: Start | None) -> None:
        """``arguments`` are those of `TwoBlock`."""
        model = TwoBlockModel(arguments, None)
        endless = replace(options, rtol=0.0, atol=0.0)
        self._general = SplitDriver(model, model.form(options), endless, start)
        self._steering: Check | None = None
        self._iterate: dict[str, Any] = {}

    @abc.abstractmethod
    def _follow(self, run: _core.Runner) -> None:
        """Move the engine to `_iterate`."""

    @property
    def factorizations(self) -> int:
        return self._general.factorizations

    def verdict(self) -> Status | None:
        if self._excess <= 1:
            return Status.SOLVED
        failure = self._general.verdict()
        return self._infeasibility() or (
            failure if failure in (Status.TIME_LIMIT, Status.NUMERICAL_ERROR) else None
        )

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        if self._steering:
            self._general.advance(self._steering, limit, run)
        self._steering = steering = self._general.check()
        self._iterations, self._method = steering.iteration, steering.method
        self._rho = steering.rho
        self._iterate = self._general.solution(Status.STOPPED)
        self._follow(run)

    def rewind(self, status: Status) -> bool:
        return status is Status.NUMERICAL_ERROR and super().rewind(status)
