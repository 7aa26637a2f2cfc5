"""A linear model in two-block form, for ``method="admm"`` and the textbook iterations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core import _core
from admm_core import functions as fn
from admm_core.inputs import sparse
from admm_core.inputs.dense import Array
from admm_core.inputs.running import ONE_THREAD
from admm_core.regression.intercept import WithIntercept
from admm_core.regression.linear.data import Loss, Penalty, Rows, build_solver
from admm_core.solving import native
from admm_core.solving.options import Options
from admm_core.solving.restated import Restated, inner_result
from admm_core.solving.result import Result, Status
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


def _tweedie(y: Array, power: float, weights: Array) -> fn.Function:
    a, b, logs = power - 1, 2 - power, np.log(np.maximum(y, 1e-300))

    def prox(v: Array, step: float) -> Array:
        s = v.clip(logs - 300 * (y == 0) - 10 * (y > 0), logs.max() + 10)
        for _ in range(10 * _MOST_STEPS):  # damped Newton steps
            up, down = (
                step * weights * np.exp(b * s),
                step * weights * y * np.exp(-a * s.clip(-300)),
            )
            move = (v - s - up + down) / (1 + b * up + a * down)
            s += np.where((move < 0) & (y == 0), move, move.clip(-1, 1))
            if np.abs(move).max() < _SETTLED:
                break
        return np.asarray(s)

    def value(s: Array) -> float:
        rising = (np.exp(b * s) - y**b) / b if b else s - logs
        return float(weights @ (rising + (y * np.exp(-a * s.clip(-300)) - y**b) / a))

    return fn.Prox(prox, value, shape=y.shape)


def _cox(loss: Loss, weights: Array) -> fn.Function:
    """Its proximal map is a ridge fit to the identity matrix."""
    rows = Rows(sparse.matrix("X", sp.eye(weights.size, format="csc")), weights, False)

    def fit(v: Array, ridge: float, steps: int) -> _core.LinearModelSolver:
        solver = build_solver(rows, loss._replace(offset=v[:, None]), Penalty(0.0))
        solver.update(*Penalty(0.0, ridge).thresholds(v.size))
        solver.begin(native.settings(Options(rtol=_SETTLED**2)), None, None, None, 1)
        if steps and not native.VERDICTS[solver.check().status]:
            solver.advance(steps, None, False, ONE_THREAD, 0.0, [])
        return solver

    return fn.Prox(
        lambda v, step: v + fit(v, 1 / step, _MOST_STEPS).read()[0][:, 0],
        lambda v: native.as_check(fit(v, 1.0, 0).check()).objective,
        shape=weights.shape,
    )


class SplitForm:
    """The variable is each coefficient times its column's scale, and then a row for the intercept.

    It is flattened in C order. ``solver`` holds the penalty, and judges the points by its own test.
    """

    def __init__(self, rows: Rows, loss: Loss, solver: _core.LinearModelSolver) -> None:
        self._rows, self._loss, self._solver, self._levels = rows, loss, solver, solver.levels()
        self._cols, self._outputs = rows.X.shape[1], loss.target.shape[1]
        weights = rows.weights if rows.weights.any() else None
        X, self._scales = rows.entries(), solver.scales()[:, None]
        X = X if (self._scales == 1).all() else X @ sp.diags(1 / solver.scales())
        self._columns = WithIntercept(X, rows.intercept, weights)
        self._on_scores = loss.kind not in ("squared", "huber") and (  # whether z is the scores
            loss.offset is not None or loss.kind not in ("logistic", "poisson")
        )
        self._problem: TwoBlock | None = None
        self._penalty: Penalty
        self._settings: _core.Settings

    def solve(self, penalty: Penalty, settings: Options, start: Result | Array | None) -> Result:
        if penalty.penalty != "l1":
            raise ValueError(
                f"penalty={penalty.penalty!r} is not convex, so it takes neither method='admm' "
                "nor plain, rho, tau, relax or keep_iterates"
            )
        if self._problem is None:
            self._problem = self._build(self._penalty_function(penalty))
        elif penalty.lam != self._penalty.lam or np.any(penalty.ridge != self._penalty.ridge):
            side = "f" if self._on_scores else "g"
            self._problem.update(**{side: self._penalty_function(penalty)})
        self._penalty, self._settings = penalty, native.settings(replace(settings, plain=True))
        two_block = isinstance(start, Result) and "key" in (start._state or ())
        inner = start if two_block and isinstance(start, Result) else inner_result(start)
        size, first = self._columns.matrix.shape[1] * self._outputs, inner
        if start is not None and not (inner and inner.x.size == size):
            x = np.ravel(start.x if isinstance(start, Result) else start)
            x = np.append(x, np.zeros(size - x.size))
            x[: self._cols * self._outputs] *= np.repeat(self._scales, self._outputs)
            first = x  # type: ignore[assignment]

        def stops(step: Result) -> bool:
            asked = settings.callback is not None and settings.callback(step)
            return bool(asked) or step.status is Status.SOLVED

        judged = replace(settings, accepts=self._passes, callback=stops)
        return Restated(self._problem, self._show).solve(judged, first)

    def _build(self, penalty: fn.Function) -> TwoBlock:
        A, weights = self._columns.matrix, self._rows.weights
        kind, target, parameter, _, given, _ = self._loss
        if self._outputs > 1:
            A = sp.kron(sp.csr_array(A), sp.eye(self._outputs), "csc")
        y, offset = (target - self._levels).ravel(), 0.0 if given is None else given.ravel()
        if kind == "squared":
            squares = fn.LeastSquares(A, y - offset, weights=np.repeat(weights, self._outputs))
            return CertifiedTwoBlock(self._certify, squares, penalty)
        if kind == "huber":
            return TwoBlock(fn.Huber(A, y - offset, parameter, weights=weights), penalty)
        matrix = None if self._on_scores else A
        makers: dict[str, Callable[[], fn.Function]] = {
            "logistic": lambda: fn.Logistic(matrix, y, weights=weights),
            "poisson": lambda: fn.Poisson(matrix, y, weights=weights),
            "hinge": lambda: fn.Hinge(None, y, weights=weights),
            "squared_hinge": lambda: _squared_hinge(y, weights),
            "multinomial": lambda: _softmax_loss(target, weights),
            "tweedie": lambda: _tweedie(y, parameter, weights),
            "cox": lambda: _cox(self._loss, weights),
        }
        loss = makers[kind]()
        return TwoBlock(penalty, loss, A, c=-offset) if self._on_scores else TwoBlock(loss, penalty)

    def _penalty_function(self, penalty: Penalty) -> fn.Function:
        cols, outputs = self._cols, self._outputs
        l1, thresholds, ridge = penalty.thresholds(cols)
        total: fn.Function = fn.L1(1.0, np.repeat(l1, outputs))
        if penalty.groups:
            labels = penalty.groups.labels(cols)
            used = thresholds[np.unique(labels[labels >= 0])]
            total = fn.GroupNorm(1.0, np.repeat(labels, outputs), used, l1=penalty.l1)
        total += (
            fn.SquaredL2(penalty.ridge)
            if isinstance(penalty.ridge, float)
            else fn.SquaredL2(1.0, np.repeat(ridge, outputs))
        )
        lower, upper = (
            np.repeat(side * self._scales[:, 0], outputs) for side in penalty.limits(cols)
        )
        if (lower == 0).all() and (upper == np.inf).all():
            total += fn.NonNegative()
        elif np.isfinite([lower, upper]).any():
            total += fn.Box(lower, upper)
        return fn.SeparableSum([total, fn.Zero()], [cols * outputs, self._columns.wanted * outputs])

    def _judge(self, both: Array, row_slopes: Array | None = None) -> _core.Check:
        """Of a norm's copy and the bound's only one can be exact, so the solver clips the point."""
        x, intercepts = self._columns.parts(both.reshape(-1, self._outputs))
        scaled, x = x, x / self._scales
        for side in self._penalty.limits(self._cols):
            x = np.where(scaled == side[:, None] * self._scales, side[:, None], x)
        multipliers = None if row_slopes is None else self._solver.multipliers_for(row_slopes)
        self._solver.begin(self._settings, x, intercepts + self._levels, multipliers, 1)
        return self._solver.check()

    def _passes(self, result: Result) -> bool:
        sparse = result.x if self._on_scores or self._loss.kind == "squared" else result.z
        check = self._judge(sparse, result.y if self._loss.kind == "hinge" else None)
        return native.VERDICTS[check.status] is Status.SOLVED

    def _certify(self, point: Point) -> tuple[float, float]:
        check = native.as_check(self._judge(point.x))
        return check.objective, check.gap

    def _show(self, result: Result) -> dict[str, Any]:
        passes, check = self._passes(result), native.as_check(self._solver.check())
        x, intercepts, _, _, row_slopes = self._solver.read()
        y = result.y.reshape(-1, self._outputs)
        y = -(self._columns.matrix.T @ y) if self._on_scores else y
        fields = self._loss.fields(x, intercepts, y[: self._cols] * self._scales)
        fields["y_rows"] = row_slopes if row_slopes.size else None
        fields |= {"status": Status.SOLVED, "message": ""} if passes else {}
        return fields | {"objective": check.objective, "gap": check.gap}
