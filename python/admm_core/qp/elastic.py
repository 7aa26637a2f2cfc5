"""The search for a certificate, where the barrier's multipliers diverge too slowly to give one."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core.inputs import operator, sparse
from admm_core.qp.data import QpData
from admm_core.qp.methods import Barrier
from admm_core.qp.workspace import Workspace
from admm_core.solving.check import Check

_ACCURACY = 1e-13
_MAX_STEPS = 80
_FEASIBLE = 1e-15  # of the first violation


class Elastic:
    """Minimises the sum of the rows' violations, which is a feasible linear program. If that sum
    is positive, its multipliers are a certificate; so each step hands them to the QP's engine."""

    name = "elastic"
    rho = math.nan

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._own = Workspace()
        self._barrier: Barrier | None = None
        self._steps = 0
        self._largest = 0.0
        self.finished = workspace.data.lower.size == workspace.data.q.size

    def _build(self, run: _core.Runner) -> Barrier:
        _, _, A, lower, upper, *_ = self._workspace.data
        assert A is not None
        norms = np.sqrt(A.multiply_squares(np.ones(A.cols)))
        give = sp.diags(np.where(norms > 0, norms, 1.0))
        wider = operator.Sparse(sparse.matrix("A", sp.hstack([sp.csc_array(A.raw()), give, -give])))
        extra = np.zeros(2 * A.rows)
        q = np.concatenate([np.zeros(A.cols), extra + 1])
        limits = np.concatenate([lower, extra]), np.concatenate([upper, extra + np.inf])
        self._own.load(QpData(None, q, wider, *limits, 0.0), run, budget=2.0)
        return Barrier(self._own, _ACCURACY, None)

    def advance(self, check: Check, limit: int, run: _core.Runner) -> int:
        self._barrier = self._barrier or self._build(run)
        if self._own.costs.iterative:  # its factor does not fit
            self.finished = True
            return 1
        self._barrier.advance(Check(), limit, run)
        x, y = self._own.engine.point()
        cols = self._workspace.data.q.size
        self._workspace.engine.set_point(x[:cols], y[: self._workspace.data.lower.size])
        violation = float(x[cols:].clip(0).sum())
        self._steps += 1
        self._largest = max(self._largest, violation)
        self.finished = self._steps >= _MAX_STEPS or (
            self._steps > 1 and violation < _FEASIBLE * self._largest
        )
        return 1
