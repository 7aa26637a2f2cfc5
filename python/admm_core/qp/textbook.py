"""The textbook iterations of a QP or a cone program, under that program's own termination test."""

from __future__ import annotations

import abc
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.functions import Box, Linear, Quadratic
from admm_core.inputs.dense import Array
from admm_core.qp import data as qp_data
from admm_core.solving.check import Check
from admm_core.solving.native import NativeDriver
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import PAUSED
from admm_core.splitting.data import TwoBlockModel
from admm_core.splitting.driver import SplitDriver
from admm_core.splitting.interfaces import Start
from admm_core.splitting.two_block import TwoBlockEngine


class Textbook(abc.ABC):
    """The driver of splittings iterates on ``arguments``, which are those of `TwoBlock`. The
    program's solver, behind ``judge``, checks each iterate."""

    def __init__(
        self, judge: NativeDriver, arguments: dict[str, Any], options: Options, start: Start | None
    ) -> None:
        model = TwoBlockModel(arguments, None)
        endless = replace(options, rtol=0.0, atol=0.0)
        engine = TwoBlockEngine(model, model.form(options), endless, start)
        self._general = SplitDriver(engine, endless)
        self._judge = judge
        self._steering: Check | None = None
        self._iterate: dict[str, Any] = {}

    @abc.abstractmethod
    def _follow(self, run: _core.Runner) -> None:
        """Have the solver check `_iterate`."""

    @abc.abstractmethod
    def _shown(self) -> dict[str, Any]:
        """`_iterate`, as new arrays for the fields of a result."""

    @property
    def factorizations(self) -> int:
        return self._general.factorizations

    def check(self) -> Check:
        check, own = self._judge.check(), self._steering
        if own:
            check.iteration, check.method, check.rho = own.iteration, own.method, own.rho
        return check

    def verdict(self) -> Status | None:
        failure = self._general.verdict()
        return self._judge.verdict() or (
            failure if failure in (Status.TIME_LIMIT, Status.NUMERICAL_ERROR) else None
        )

    def advance(self, check: Check, limit: int, run: _core.Runner) -> None:
        self._general.advance(self._general.check(), limit, run)
        self._steering = self._general.check()
        self._iterate = self._general.solution(Status.STOPPED)
        self._follow(run)
        self._judge.refresh()

    def rewind(self, status: Status) -> bool:
        return self._judge.rewind(status)

    def solution(self, status: Status) -> dict[str, Any]:
        """An unfinished solve returns the iterates as they are."""
        unfinished = self._iterate and status in PAUSED
        return self._judge.solution(status) | (self._shown() if unfinished else {})


class QpTextbook(Textbook):
    """On ``Cx - z = 0``. C is A, with a row of the identity below it for each bounded variable."""

    def __init__(
        self,
        solver: _core.QpSolver,
        judge: NativeDriver,
        options: Options,
        start: tuple[Array, Array] | None,
    ) -> None:
        self._solver, self._rows = solver, solver.shape()[0]
        P, A = (qp_data.held_matrix(solver, name) for name in "PA")
        q, lower, upper, _ = solver.vectors()
        self._used = np.isfinite(lower) | np.isfinite(upper)
        self._used[: self._rows] = True
        blocks = [] if A is None else [sp.csr_array(A)]
        C = sp.vstack([*blocks, sp.eye(q.size)], format="csr")[self._used]
        lower, upper = lower[self._used], upper[self._used]
        f = Linear(q) if P is None else Quadratic(P, q)
        first = start and Start(start[0], np.clip(C @ start[0], lower, upper), start[1][self._used])
        arguments = {"f": f, "g": Box(lower, upper), "A": C, "B": None, "c": None}
        super().__init__(judge, arguments, options, first)

    def _multipliers(self) -> Array:
        y = np.zeros(self._used.size)
        y[self._used] = self._iterate["y"]
        return y

    def _follow(self, run: _core.Runner) -> None:
        self._solver.follow(self._iterate["x"], self._multipliers(), run)

    def _shown(self) -> dict[str, Any]:
        y, y_bounds = np.split(self._multipliers(), [self._rows])
        x, z = self._iterate["x"].copy(), self._iterate["z"][: self._rows].copy()
        return {"x": x, "z": z, "y": y, "y_bounds": y_bounds}
