"""Nonlinear programs written in CasADi, so that every solver gets the same sparse derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint

INF = np.inf


class Model(NamedTuple):
    """Minimise f(x) with g_lo <= g(x) <= g_hi and x_lo <= x <= x_hi, from x0."""

    x: ca.SX
    f: ca.SX
    g: ca.SX
    x0: np.ndarray
    x_lo: np.ndarray
    x_hi: np.ndarray
    g_lo: np.ndarray
    g_hi: np.ndarray

    def evaluate(self, x: np.ndarray) -> tuple[float, float]:
        """The objective, and the largest violation of a row or a bound in its own units."""
        f, g = ca.Function("values", [self.x], [self.f, self.g])(x)
        g = g.full().ravel()
        return float(f), np.r_[0, self.g_lo - g, g - self.g_hi, self.x_lo - x, x - self.x_hi].max()


def _flat(expression: ca.SX, *numbers: Any) -> tuple[Any, ...]:
    arrays = [np.asarray(a, float) for a in numbers]
    arrays = [a[:, None] if a.ndim == 1 and expression.shape[1] == 1 else a for a in arrays]
    return ca.vec(expression), *(np.broadcast_to(a, expression.shape).ravel("F") for a in arrays)


class Builder:
    """Collects variables and rows. Limits and starts broadcast to the shape of their owner."""

    def __init__(self) -> None:
        self._variables: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []

    def variable(self, shape: Any, start: Any = 0, lo: Any = -INF, hi: Any = INF) -> ca.SX:
        v = ca.SX.sym(f"v{len(self._variables)}", *np.atleast_1d(shape).tolist())
        self._variables.append(_flat(v, start, lo, hi))
        return v

    def require(self, expression: ca.SX, lo: Any = 0, hi: Any = 0) -> None:
        self._rows.append(_flat(expression, lo, hi))

    def trapezoid(self, X: ca.SX, slopes: ca.SX, h: Any) -> None:
        """Collocation: a column of X for each time."""
        self.require(X[:, 1:] - X[:, :-1] - h / 2 * (slopes[:, 1:] + slopes[:, :-1]))

    def minimise(self, f: ca.SX) -> Model:
        x, *of_x = zip(*self._variables, strict=True)
        g, *of_g = zip(*self._rows, strict=True)
        return Model(ca.vertcat(*x), f, ca.vertcat(*g), *map(np.concatenate, (*of_x, *of_g)))


def column(*numbers: float) -> np.ndarray:
    return np.array(numbers, float)[:, None]


def rk4(slopes: Callable[[Any, Any], Any], X: Any, U: Any, h: Any) -> Any:
    k1 = slopes(X, U)
    k2 = slopes(X + h / 2 * k1, U)
    k3 = slopes(X + h / 2 * k2, U)
    return X + h / 6 * (k1 + 2 * k2 + 2 * k3 + slopes(X + h * k3, U))


class _Buffered:
    """An expression as a function of NumPy arrays. Buffers avoid CasADi's slow conversions."""

    def __init__(self, inputs: list[ca.SX], output: ca.SX, matrix: bool = False) -> None:
        output = output if matrix else ca.densify(output)
        self._buffer, self._run = ca.Function("f", inputs, [output]).buffer()
        self._inputs, self._output = [np.zeros(v.numel()) for v in inputs], np.zeros(output.nnz())
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, memoryview(array))
        self._buffer.set_res(0, memoryview(self._output))
        starts, rows = (np.array(a, np.int32) for a in output.sparsity().get_ccs())
        self._pattern = (rows, starts) if matrix else None
        self._shape = output.shape

    def __call__(self, *values: np.ndarray) -> Any:
        for array, value in zip(self._inputs, values, strict=True):
            array[:] = value
        self._run()
        data = self._output.copy()
        return data if self._pattern is None else sp.csc_array((data, *self._pattern), self._shape)


def nlp_keywords(m: Model, hessians: bool) -> dict[str, Any]:
    """The arguments of `admm_core.NLP`."""
    f, gradient = _Buffered([m.x], m.f), ca.gradient(m.f, m.x)
    rows = {"jac": _Buffered([m.x], ca.jacobian(m.g, m.x), True)}
    objective = {"f": lambda x: f(x)[0], "grad": _Buffered([m.x], gradient)}
    if hessians:
        y = ca.SX.sym("y", m.g.numel())
        objective["hess"] = _Buffered([m.x], ca.hessian(m.f, m.x)[0], True)
        rows["hess"] = _Buffered([m.x, y], ca.hessian(ca.dot(y, m.g), m.x)[0], True)
    constraints = NonlinearConstraint(_Buffered([m.x], m.g), m.g_lo, m.g_hi, **rows)
    return objective | {"x0": m.x0, "constraints": constraints, "bounds": Bounds(m.x_lo, m.x_hi)}
