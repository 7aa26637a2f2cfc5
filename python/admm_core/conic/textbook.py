"""A cone program in two-block form, for the textbook iterations."""

from __future__ import annotations

from typing import Any

import numpy as np

from admm_core import _core
from admm_core.functions import Linear, Prox, Quadratic
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.qp.data import held_matrix
from admm_core.qp.textbook import Textbook
from admm_core.solving.native import NativeDriver
from admm_core.solving.options import Options
from admm_core.splitting.interfaces import Start

Point = tuple[Array, Array, Array]  # x, s and y


class ConicTextbook(Textbook):
    """On ``Ax + s = b``. The second block is -s, so that its matrix is the usual -I."""

    def __init__(
        self, solver: _core.ConicSolver, judge: NativeDriver, options: Options, start: Point | None
    ) -> None:
        self._solver = solver
        (q, b), (P, A) = solver.vectors(), (held_matrix(solver, name) for name in "PA")
        f = Linear(q) if P is None else Quadratic(P, q)
        self._cones = Prox(lambda v, _: -solver.project(-v, ONE_THREAD), value=lambda _: 0.0)
        A = np.zeros((0, q.size)) if A is None else A
        arguments = {"f": f, "g": self._cones, "A": A, "B": None, "c": b}
        super().__init__(judge, arguments, options, start and Start(start[0], -start[1], start[2]))

    def _follow(self, run: _core.Runner) -> None:
        iterate = self._iterate
        self._solver.follow((iterate["x"], -iterate["z"], iterate["y"]), run)

    def _shown(self) -> dict[str, Any]:
        iterate = self._iterate
        return {"x": iterate["x"].copy(), "z": -iterate["z"], "y": iterate["y"].copy()}
