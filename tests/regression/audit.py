"""Passes every `solved` of a lasso or a linear model through the manual's test."""

import tracemalloc

import numpy as np

from admm_core import Lasso
from admm_core.regression.linear.problem import LinearProblem
from regression import termination

_postponed = []  # while a test measures memory


def _audit(check, *arguments):
    _postponed.append((check, arguments))
    if not tracemalloc.is_tracing():
        catch_up()


def catch_up():
    while _postponed:
        check, (result, *others) = _postponed.pop()
        with np.errstate(all="ignore"):
            fault = check(result, *others) if result.status == "solved" else None
        assert fault is None, f"a solved point fails the manual's test: {fault}"


def _lasso_fault(result, settings, data, lam, ridge):
    rows, cols = data.A.shape
    s = np.ones(rows) if data.sample_weight is None else data.sample_weight
    A, weights = data.arguments()["A"], np.ones(cols) if data.weights is None else data.weights
    A = A.astype(np.float64) if A.dtype != np.float64 else A
    scales = np.ones(cols)
    if data.standardize and rows:
        variances = termination.Centred(A, termination.means(A, s)).sums(np.square, s) / s.sum()
        scales = np.where(variances > 0, np.sqrt(variances), 1)
    t = np.where(weights < np.inf, lam * scales * weights, np.inf)
    problem = A, data.b, s, data.intercept, t, ridge * data.ridge * scales**2, data.positive
    return termination.lasso(*problem, result.x, result.intercept, settings.rtol, settings.atol)


def _linear_fault(result, settings, rows, loss, penalty):
    cols = rows.X.shape[1]
    t, tau, ridge = penalty.thresholds(cols)
    group = penalty.groups.labels(cols) if penalty.groups else np.full(cols, -1)
    X = rows.entries().astype(np.float64, copy=False)
    data = loss.kind, X, loss.target, rows.weights, rows.intercept
    offset = 0 if loss.offset is None else loss.offset
    gamma = penalty.gamma or {"mcp": 3, "scad": 3.7}.get(penalty.penalty)
    form = penalty.limits(cols), penalty.standardize, penalty.penalty, gamma
    model = termination.Model(
        *data, t, group, tau, ridge, loss.parameter, offset, *form, loss.periods
    )
    point = result.x.reshape(cols, loss.target.shape[1]), result.intercept, result.y_rows
    return termination.linear_model(model, *point, settings.rtol, settings.atol)


def install(patch):
    """``patch`` is a `pytest.MonkeyPatch`."""
    solve_lasso, solve_path, solve_linear = (
        Lasso._iterate,
        Lasso._path_points,
        LinearProblem._iterate,
    )

    def lasso(self, settings, start):
        result, state = solve_lasso(self, settings, start), self._data
        if not state.general:
            lam, factor, _ = state.on_path or (state.given.lam, 1, 0)
            _audit(_lasso_fault, result, settings, state.given, lam, factor)
        return result

    def path(self, lams, ridges, settings):
        points = solve_path(self, lams, ridges, settings)
        for k in range(len(points.records) if points else 0):
            _audit(_lasso_fault, points.result(k), settings, self._data.given, lams[k], ridges[k])
        return points

    def linear(self, settings, start):
        result = solve_linear(self, settings, start)
        _audit(_linear_fault, result, settings, self._rows, self._loss, self._data)
        return result

    patch.setattr(Lasso, "_iterate", lasso)
    patch.setattr(Lasso, "_path_points", path)
    patch.setattr(LinearProblem, "_iterate", linear)
