"""The lasso with a group penalty, by general ADMM and with a certified gap."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.functions import GroupNorm, LeastSquares, NonNegative, SquaredL2, Zero
from admm_core.functions.function import Function, SeparableSum
from admm_core.inputs import memory
from admm_core.inputs.dense import Array
from admm_core.regression.data import LassoData
from admm_core.regression.intercept import WithIntercept
from admm_core.solving.options import Options
from admm_core.solving.restated import Restated, inner_result
from admm_core.solving.result import Result
from admm_core.solving.stopping import GapRule
from admm_core.splitting.certified import CertifiedTwoBlock
from admm_core.splitting.interfaces import Point


class GroupSolver:
    """The intercept is a last, unpenalised column, so that sparse data stays sparse."""

    def __init__(self, data: LassoData) -> None:
        assert data.groups is not None
        self._data = data
        A, (rows, cols) = data.arguments()["A"], data.A.shape
        self._b, self._mean, zero_objective = data.response()
        self._rule = GapRule(0.0, 0.0, zero_objective)  # only its measure is used
        roots = np.ones(rows) if data.sample_weight is None else np.sqrt(data.sample_weight)
        self._columns = WithIntercept(A, data.intercept, data.sample_weight)
        A = self._columns.matrix
        if data.sample_weight is not None:
            A = (
                roots[:, None] * A
                if isinstance(A, np.ndarray)
                else sp.csc_array(sp.diags(roots) @ A)
            )
        self._A, self._lam = A, math.nan
        self._labels = data.groups.labels(cols)
        self._weights = np.ones(data.groups.total) if data.weights is None else data.weights
        self._problem = CertifiedTwoBlock(
            partial(self._certify, 0.0), LeastSquares(A, self._b), Zero()
        )

    def _norms(self, v: Array) -> Array:
        return np.sqrt(np.bincount(self._labels + 1, v * v, self._weights.size + 1)[1:])

    def _free(self, lam: float) -> Any:
        return np.append(lam * self._weights, 0)[self._labels] == 0

    def _dual_point(self, lam: float, x: Array) -> tuple[Array, Array]:
        """The residual and the ridge's, with the unpenalised columns' pull taken out."""
        data, cols = self._data, self._labels.size
        root = math.sqrt(data.ridge)
        residual, extra = self._b - self._A @ x, -root * x[:cols]
        free = self._free(lam) & ((x[:cols] > 0) | (not data.positive))
        chosen = np.flatnonzero(np.append(free, [True] * data.intercept))
        if chosen.size:
            memory.require(
                16.0 * chosen.size * (residual.size + chosen.size), "the unpenalised columns"
            )
            columns = self._A[:, chosen]
            ridge = root * np.eye(chosen.size)[: free.sum()]
            stacked = np.vstack([columns.toarray() if sp.issparse(self._A) else columns, ridge])
            both = np.concatenate([residual, extra[free]])
            both -= stacked @ np.linalg.lstsq(stacked, both, rcond=None)[0]
            residual, extra[free] = both[: residual.size], both[residual.size :]
        return residual, extra

    def _pulls(self, residual: Array, extra: Array) -> Array:
        pull = (self._A.T @ residual)[: extra.size] + math.sqrt(self._data.ridge) * extra
        return np.asarray(np.maximum(pull, 0) if self._data.positive else pull)

    def _certify(self, lam: float, point: Point) -> tuple[float, float]:
        x, limits = point.x, lam * self._weights
        own = x[: self._labels.size]
        objective = float(np.square(self._b - self._A @ x).sum() + self._data.ridge * own @ own) / 2
        objective += float(limits @ self._norms(own))
        residual, extra = self._dual_point(lam, x)
        share = 1 / float(
            (self._norms(self._pulls(residual, extra))[limits > 0] / limits[limits > 0]).max(
                initial=1
            )
        )
        bound = (
            share * float(residual @ self._b)
            - share**2 * float(residual @ residual + extra @ extra) / 2
        )
        return objective, self._rule.relative(max(objective - bound, 0.0), objective)

    def lam_max(self) -> float:
        if self._data.positive and self._free(1.0).any():
            raise ValueError("lam_max() needs every column in a weighted group if positive=True")
        norms = self._norms(self._pulls(*self._dual_point(1.0, np.zeros(self._A.shape[1]))))
        return float((norms[self._weights > 0] / self._weights[self._weights > 0]).max(initial=0))

    def _set_penalty(self, lam: float) -> None:
        data, labels = self._data, self._labels
        penalty: Function = GroupNorm(lam, labels, self._weights[np.unique(labels[labels >= 0])])
        penalty += SquaredL2(data.ridge)
        penalty = penalty + NonNegative() if data.positive else penalty
        self._problem.update(g=SeparableSum([penalty, Zero()], [labels.size, int(data.intercept)]))
        self._problem.certify, self._lam = partial(self._certify, lam), lam

    def solve(self, lam: float, settings: Options, start: Result | Array | None) -> Result:
        if lam != self._lam:
            self._set_penalty(lam)
        inner: Any = inner_result(start)
        if start is not None and not (inner and inner.x.size == self._A.shape[1]):
            x = start.x if isinstance(start, Result) else start
            inner = np.append(x, [0.0] * self._data.intercept)
        return Restated(self._problem, self._show).solve(settings, inner)

    def _show(self, result: Result) -> dict[str, Any]:
        return {
            **self._columns.show(result.x, self._mean),
            "y": result.y[: self._labels.size].copy(),
        }
