"""The augmented Lagrangian with linearised constraints, minimised within the bounds by the core.

    min  gᵀd + ½ dᵀBd + ½ Σ rho r²    with    lower <= c + Jd + y / rho - r <= upper

Its rows enter and leave the penalty exactly, and ``rho r`` is the next multiplier.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs.dense import Array
from admm_core.nlp.curvature import Quadratic, as_map
from admm_core.nlp.data import Program, Sample
from admm_core.qp.data import QpData
from admm_core.qp.driver import QpDriver
from admm_core.qp.workspace import Workspace
from admm_core.solving import loop
from admm_core.solving.options import Options
from admm_core.solving.result import Status
from admm_core.solving.stopping import Clock

_ACCURACY = 1e-9
_MOST_ITERATIONS = 120  # its best point by then is still a direction of descent, as a rule
_DENSE_ENTRIES = 40_000


class Step(NamedTuple):
    d: Array
    y: Array


def excess(program: Program, c: Array, y: Array, rho: Array) -> Array:
    """The r of each row, for these values of the constraints."""
    shifted = c + y / rho
    return shifted - np.clip(shifted, program.lower, program.upper)


class Subproblem:
    def __init__(self, program: Program, threads: int, clock: Clock) -> None:
        self._program, self._clock = program, clock
        self._options = Options(
            method="alm", rtol=_ACCURACY, max_iter=_MOST_ITERATIONS, threads=threads, clock=clock
        )
        self._workspace = Workspace()
        self.by_line = False  # whether a step has to be right in each entry, and not only in norm
        self._last: Array | None = None  # the multipliers of the rows and of d's bounds

    @property
    def factorizations(self) -> int:
        return self._workspace.engine.factorizations()

    def solve(self, point: Sample, c: Array, model: Quadratic, y: Array, rho: Array) -> Step:
        """``c`` stands for the point's own values, which a second-order correction changes."""
        program, n, m = self._program, point.x.size, c.size
        k = 0 if model.basis is None else model.basis.shape[1]
        shifted, g, kept = c + y / rho, point.g, rho
        if model.borrowed is not None:
            at_zero = shifted - np.where(
                y == 0,
                np.clip(shifted, program.lower, program.upper),
                np.clip(np.where(y > 0, program.upper, program.lower), -1e300, 1e300),
            )
            at_zero = np.where(model.borrowed > 0, at_zero, 0)
            g, kept = g + point.J.T @ (model.borrowed * at_zero), rho - model.borrowed
        unit = float(np.median(model.P.diagonal()[:n])) or 1.0  # r is scaled to have this curvature
        P, A = _matrices(model, point.J, unit, np.sqrt(unit / kept))
        zero, free = np.zeros(k), np.full(k + m, np.inf)
        lower = np.concatenate([program.lower - shifted, zero, program.lo - point.x, -free])
        upper = np.concatenate([program.upper - shifted, zero, program.hi - point.x, free])
        x, multipliers = self._minimise(
            P, np.concatenate([g, np.zeros(k + m)]), A, lower, upper, m, k
        )
        d, estimate = x[:n], multipliers[:m]
        if model.borrowed is not None:
            estimate = estimate + model.borrowed * (at_zero + point.J @ d)
            estimate[np.isinf(np.where(estimate > 0, program.upper, program.lower))] = 0
        return Step(d, estimate)

    def _minimise(
        self, P: Any, q: Array, A: Any, lower: Array, upper: Array, m: int, k: int
    ) -> tuple[Array, Array]:
        workspace, n = self._workspace, self._program.size
        data = QpData(as_map(P), q, as_map(A), lower, upper, 0.0)
        workspace.load(data, _core.Runner(1, self._clock.poll))
        start = np.zeros(lower.size)
        if self._last is not None:
            start[:m], start[m + k : m + k + n] = self._last[:m], self._last[m:]
        workspace.engine.set_point(np.zeros(q.size), start)
        kind = _AlwaysFeasible if self.by_line else _InNorm
        result = loop.solve(kind(workspace, self._options, warm=True, stale=True), self._options)
        self._clock.poll()
        assert result.y_bounds is not None
        if result.status is not Status.NUMERICAL_ERROR:
            self._last = np.concatenate([result.y[:m], result.y_bounds[:n]])
        return result.x, result.y


class _AlwaysFeasible(QpDriver):
    """A subproblem has a solution, so a certificate could only be rounding error."""

    def _infeasibility(self) -> None:
        return None

    def _elastic(self) -> Any:
        return iter(())


class _InNorm(_AlwaysFeasible):
    _BY_LINE, _GAP_AIM = False, 1e-2


def _matrices(model: Quadratic, J: Any, unit: float, give: Array) -> tuple[Any, Any]:
    (m, n), size = J.shape, model.P.shape[0]
    dense = isinstance(model.P, np.ndarray) and isinstance(J, np.ndarray)
    if dense and (n + m) ** 2 < _DENSE_ENTRIES:
        P = unit * np.eye(n + m)
        P[:n, :n] = model.P
        return P, np.hstack([J, -np.diag(give)])
    basis = sp.csr_array((0, n) if model.basis is None else model.basis.T)
    k = size - n
    rows: Any = [
        [sp.csr_array(J), sp.csr_array((m, k)), sp.diags(-give, shape=(m, m))],
        [basis, -sp.eye(k), sp.csr_array((k, m))],
    ]
    return sp.block_diag([sp.csc_array(model.P), unit * sp.eye(m)], format="csc"), sp.bmat(
        rows, format="csc"
    )
