"""A linear model in two-block form, for ``method="admm"`` and the textbook iterations."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import functions as fn
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.regression.intercept import WithIntercept
from admm_core.regression.linear.data import Penalty, Workspace
from admm_core.regression.linear.driver import shown
from admm_core.solving.options import Options
from admm_core.solving.restated import Restated, inner_result
from admm_core.solving.result import Result
from admm_core.solving.stopping import GapRule
from admm_core.splitting.certified import CertifiedTwoBlock
from admm_core.splitting.interfaces import Point
from admm_core.splitting.problem import TwoBlock

_MOST_STEPS = 50
_SETTLED = 1e-7  # Newton's next step would be rounding error


def _softmax_loss(truth: Array, weights: Array) -> fn.Function:
    """``Σ weights[i] (logsumexp(x[i]) - truth[i] @ x[i])``, where a row of ``truth`` has one 1."""

    from scipy.special import logsumexp, wrightomega  # a slow import

    s = np.zeros((len(truth), 1))  # each map starts from the one before

    def prox(v: Array, step: float) -> Array:
        # A row is u - a softmax(x). With s = logsumexp(x) that is u - omega(u - s + log a), and the
        # omegas sum to a. That sum is convex and falling in s, so Newton converges from any start.
        a = np.maximum(step * weights[:, None], 1e-300)
        u = v + a * truth
        top = u.max(axis=1, keepdims=True)
        for _ in range(_MOST_STEPS):
            s.clip(top - a, top + np.log(u.shape[1]), out=s)
            pulls = wrightomega(u - s + np.log(a))
            slopes = pulls / (1 + pulls)
            move = (pulls.sum(axis=1, keepdims=True) - a) / slopes.sum(axis=1, keepdims=True)
            s[:] += move
            if np.abs(move).max() < _SETTLED:
                break
        return np.asarray(u - pulls + slopes * move)

    def value(x: Array) -> float:
        return float(weights @ (logsumexp(x, axis=1) - (truth * x).sum(axis=1)))

    return fn.Prox(prox, value, shape=truth.shape)


def _squared_hinge(labels: Array, weights: Array) -> fn.Function:
    def prox(v: Array, step: float) -> Array:
        pull = 2 * step * weights
        return np.asarray(v + labels * np.maximum(1 - labels * v, 0) * pull / (1 + pull))

    return fn.Prox(
        prox, lambda z: float(weights @ np.maximum(1 - labels * z, 0) ** 2), shape=labels.shape
    )


class SplitForm:
    """The intercept is a last, unpenalised row of the variable, which is flattened in C order."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, rows = workspace, workspace.rows
        self._columns = WithIntercept(
            rows.entries(), rows.intercept, rows.weights if rows.weights.any() else None
        )
        self._mapped = workspace.loss.kind in ("multinomial", "squared_hinge")
        self._problem: TwoBlock | None = None
        self._penalty: Penalty

    def solve(self, penalty: Penalty, settings: Options, start: Result | Array | None) -> Result:
        workspace, mapped = self._workspace, self._mapped
        if self._problem is None:
            self._problem = self._build(self._penalty_function(penalty))
        elif (penalty.lam, penalty.ridge) != (self._penalty.lam, self._penalty.ridge):
            self._problem.update(**{"f" if mapped else "g": self._penalty_function(penalty)})
        self._penalty = penalty
        own = isinstance(start, Result) and "key" in (start._state or ())
        inner = start if own and isinstance(start, Result) else inner_result(start)
        size, first = self._columns.matrix.shape[1] * workspace.outputs, inner
        if start is not None and not (inner and inner.x.size == size):
            x = np.ravel(start.x if isinstance(start, Result) else start)
            first = np.append(x, np.zeros(size - x.size))  # type: ignore[assignment]
        sparse = "x" if mapped or workspace.loss.kind == "squared" else "z"
        return Restated(self._problem, lambda result: self._show(result, sparse)).solve(
            settings, first
        )

    def _build(self, penalty: fn.Function) -> TwoBlock:
        workspace, A = self._workspace, self._columns.matrix
        (kind, target, delta, _), weights = workspace.loss, workspace.rows.weights
        if workspace.outputs > 1:
            A = sp.kron(sp.csr_array(A), sp.eye(workspace.outputs), "csc")
        y = (target - workspace.levels).ravel()
        if kind == "squared":
            loss = fn.LeastSquares(A, y, weights=np.repeat(weights, workspace.outputs))
            return CertifiedTwoBlock(self._certify, loss, penalty)
        if kind == "multinomial":
            return TwoBlock(penalty, _softmax_loss(target, weights), A)
        if kind == "squared_hinge":
            return TwoBlock(penalty, _squared_hinge(y, weights), A)
        if kind == "huber":
            return TwoBlock(fn.Huber(A, y, delta, weights=weights), penalty)
        make: Any = {"logistic": fn.Logistic, "poisson": fn.Poisson, "hinge": fn.Hinge}[kind]
        return TwoBlock(make(A, y, weights=weights), penalty)

    def _penalty_function(self, penalty: Penalty) -> fn.Function:
        cols, outputs = self._workspace.cols, self._workspace.outputs
        l1, thresholds = penalty.thresholds(cols)
        own: fn.Function = fn.L1(1.0, np.repeat(l1, outputs))
        if penalty.groups:
            labels = penalty.groups.labels(cols)
            used = thresholds[np.unique(labels[labels >= 0])]
            own = fn.GroupNorm(1.0, np.repeat(labels, outputs), used, l1=penalty.l1)
        own += fn.SquaredL2(penalty.ridge)
        own = own + fn.NonNegative() if penalty.positive else own
        return fn.SeparableSum([own, fn.Zero()], [cols * outputs, self._columns.wanted * outputs])

    def _parts(self, both: Array) -> tuple[Array, Array]:
        """The coefficients, and the intercepts for the target less its levels."""
        both = both.reshape(-1, self._workspace.outputs).copy()
        if self._penalty.positive:  # of a norm's copy and the bound's, only one can be exact
            both[: self._workspace.cols] = both[: self._workspace.cols].clip(0)
        fits = [self._columns.show(own, 0.0) for own in both.T]
        return np.column_stack([fit["x"] for fit in fits]), np.array(
            [fit["intercept"] for fit in fits]
        )

    def _certify(self, point: Point) -> tuple[float, float]:
        workspace, penalty = self._workspace, self._penalty
        x, intercepts = self._parts(point.x)
        workspace.engine.set_penalty(
            *penalty.thresholds(workspace.cols), penalty.ridge, penalty.positive
        )
        workspace.engine.set_point(x, intercepts + workspace.shifts @ x, ONE_THREAD)
        measured = workspace.engine.check(ONE_THREAD)
        rule = GapRule(0.0, 0.0, workspace.scale)  # only its measure is used
        return measured.objective, rule.relative(measured.gap, measured.objective)

    def _show(self, result: Result, sparse: str) -> dict[str, Any]:
        workspace = self._workspace
        x, intercepts = self._parts(getattr(result, sparse))
        y = result.y.reshape(-1, workspace.outputs)
        if self._mapped:
            y = -(self._columns.matrix.T @ y)
        return shown(
            workspace, self._penalty, x, intercepts + workspace.levels, y[: workspace.cols].copy()
        )
