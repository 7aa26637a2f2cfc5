"""A nonlinear program's functions and derivatives, behind checks on what they return."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from admm_core.inputs import dense, scalars, sparse
from admm_core.inputs.dense import Array
from admm_core.nlp import constraints, differences
from admm_core.nlp.constraints import Constraint

ARGUMENTS = ("f", "x0", "grad", "hess", "constraints", "bounds")
DENSE_SIZE = 400  # variables: up to here every matrix is dense
_WALL = 1e3  # of the largest finite slope
_HESSIAN_STEP = 1e-4  # for differences of estimated gradients


@dataclass(slots=True)
class Sample:
    """The functions at one point. The derivatives come later, if the point is accepted."""

    x: Array
    f: float
    c: Array
    g: Any = None
    J: Any = None
    walled: Any = False  # the variables that an infinite slope holds on a bound

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.f) and np.isfinite(self.c).all())


class Program:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self.arguments = dict(given)
        self._f = scalars.function("f", given["f"])
        self._paired = given["grad"] is True
        self._grad = None if self._paired else constraints.derivative("grad", given["grad"])
        self._hess = constraints.derivative("hess", given["hess"])
        x0 = self.arguments["x0"] = dense.vector("x0", np.atleast_1d(given["x0"]))
        if x0.size == 0:
            raise ValueError("x0 is empty; it must have at least one entry")
        self.size = x0.size
        self.lo, self.hi = constraints.bounds(given["bounds"], self.size)
        self.constraints = constraints.checked(given["constraints"], self.size)
        self.evaluations = {"f": 0, "grad": 0, "hess": 0}
        self._rows: list[slice] = []
        self.step_factors = np.ones(self.size)  # on the usual steps of finite differences
        self.start = self.first_sample(x0)

    @property
    def has_objective_hessian(self) -> bool:
        return self._hess is not None

    @property
    def has_hessian(self) -> bool:
        return self._hess is not None and all(c.hess or c.linear for c in self.constraints)

    @property
    def estimated(self) -> bool:
        return not (self._grad or self._paired) or not all(c.jac for c in self.constraints)

    def pieces(self) -> list[tuple[Constraint, slice]]:
        return list(zip(self.constraints, self._rows, strict=True))

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.lo, self.hi)

    def violations(self, c: Array) -> Array:
        return c - np.clip(c, self.lower, self.upper)

    def first_sample(self, x: Array) -> Sample:
        """At a start, moved into the bounds, every function has to be finite."""
        x = self.clip(x)
        f, g = self._objective(x)
        values = [
            _vector(c.name, c.fun(x.copy()), None if not self._rows else self._rows[k])
            for k, c in enumerate(self.constraints)
        ]
        for name, value in (
            ("f", f),
            *zip((c.name for c in self.constraints), values, strict=True),
        ):
            _require_finite(name, value)
        if not self._rows:
            ends = [0, *itertools.accumulate(v.size for v in values)]
            self._rows = list(itertools.starmap(slice, itertools.pairwise(ends)))
            limits = [
                constraints.limits(c.name, c.lower, c.upper, v.size)
                for c, v in zip(self.constraints, values, strict=True)
            ]
            self.lower, self.upper = (_joined([pair[side] for pair in limits]) for side in (0, 1))
        return Sample(x, f, _joined(values), g)

    def sample(self, x: Array) -> Sample:
        f, g = self._objective(x)
        return Sample(
            x, f, _joined([_vector(c.name, c.fun(x.copy()), rows) for c, rows in self.pieces()]), g
        )

    def _objective(self, x: Array) -> tuple[float, Array | None]:
        self.evaluations["f"] += 1
        value, g = self._f(x.copy()), None
        if self._paired:
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise TypeError("with grad=True, f must return its value and its gradient")
            value, g = value[0], _vector("the gradient of f", value[1], slice(0, self.size))
        return float(_vector("f", value, slice(0, 1))[0]), g

    def derive(self, point: Sample, central: bool, at_start: bool = False) -> bool:
        """Fill in the first derivatives, and return whether they are finite."""
        step = differences.CENTRAL_STEP if central else differences.FORWARD_STEP
        self.evaluations["grad"] += 1
        if self._grad:
            point.g = _vector("grad", self._grad(point.x.copy()), slice(0, self.size))
        elif not self._paired:
            point.g = self.estimate_gradient(point, step)
        self._limit_walls(point)
        blocks = [
            self._matrix(f"{c.name}.jac", c.jac(point.x.copy()), rows.stop - rows.start)
            if c.jac
            else self.estimate_jacobian(c, rows, point, step)
            for c, rows in self.pieces()
        ]
        parts = [
            ("grad", point.g),
            *((f"{c.name}.jac", J) for c, J in zip(self.constraints, blocks, strict=True)),
        ]
        for name, part in parts:
            if at_start:
                _require_finite(name, _entries(part))
            elif not np.isfinite(_entries(part)).all():
                return False
        dense_rows = all(isinstance(J, np.ndarray) for J in blocks)
        point.J = (
            np.vstack([np.empty((0, self.size)), *blocks])
            if dense_rows
            else sp.csr_array(sp.vstack([sp.csr_array(J) for J in blocks]))
        )
        return True

    def _limit_walls(self, point: Sample) -> None:
        """Make finite an infinite slope that holds a variable on its bound, as a root's does."""
        g = point.g
        walled = np.isinf(g) & (point.x == np.where(g > 0, self.lo, self.hi))
        if walled.any():
            steep = _WALL * (np.abs(g[np.isfinite(g)]).max(initial=0) or 1.0)
            point.g, point.walled = np.where(walled, np.copysign(steep, g), g), walled

    def estimate_gradient(self, point: Sample, step: float) -> Array:
        def value(x: Array) -> Array:
            return np.array([self._objective(x)[0]])

        return differences.jacobian(
            value, point.x, np.array([point.f]), self.lo, self.hi, step, self.step_factors
        ).ravel()

    def estimate_jacobian(self, c: Constraint, rows: slice, point: Sample, step: float) -> Array:
        return differences.jacobian(
            lambda x: _vector(c.name, c.fun(x), rows),
            point.x,
            point.c[rows],
            self.lo,
            self.hi,
            step,
            self.step_factors,
        )

    def tune_differences(self, point: Sample, y: Array, wanted: Array) -> Array:
        """Fit the steps to this point. Returns the error left in the Lagrangian's gradient."""
        rows = [(c, own) for c, own in self.pieces() if not c.jac and y[own].any()]
        objective = not (self._grad or self._paired)

        def lagrangian(x: Array) -> Array:
            terms = [y[own] @ _vector(c.name, c.fun(x.copy()), own) for c, own in rows]
            return np.array([sum(terms, self._objective(x)[0] if objective else 0.0)])

        size = objective * (abs(point.f) + np.abs(point.g) @ np.abs(point.x))
        size += sum(
            np.abs(y[own]) @ (np.abs(point.c[own]) + abs(point.J[own]) @ np.abs(point.x))
            for _, own in rows
        )
        self.step_factors, errors = differences.tuned(
            lagrangian, point.x, self.lo, self.hi, self.step_factors, size, wanted
        )
        return errors

    def hessians(self, point: Sample, y: Array) -> list[tuple[str, Any]]:
        """Those of the Lagrangian's terms that the user gave, each with its name."""
        self.evaluations["hess"] += 1
        calls = [("hess", self._hess)] if self._hess else []
        calls += [
            (f"{c.name}.hess", partial(_with_weights, c.hess, y[rows]))
            for c, rows in self.pieces()
            if c.hess
        ]
        return [(name, self._matrix(name, call(point.x.copy()), self.size)) for name, call in calls]

    def hessian(self, point: Sample, y: Array) -> Any:
        """The Lagrangian's, or None if it is not finite. It is estimated unless all were given."""
        if self.has_hessian:
            terms = [H for _, H in self.hessians(point, y)]
            total = sum(terms[1:], terms[0])
        else:
            total = self.estimate_hessian(point, 1.0, y)
        return (total + total.T) / 2 if np.isfinite(_entries(total)).all() else None

    def estimate_hessian(self, point: Sample, weight: float, y: Array) -> Array:
        """Of ``weight * f + yᵀc``."""

        def gradient(x: Array) -> Array:
            near = self.sample(x)
            if not (near.finite and self.derive(near, central=True)):
                return np.full(self.size, np.nan)
            return np.asarray(weight * near.g + near.J.T @ y)

        step = _HESSIAN_STEP if self.estimated else differences.CENTRAL_STEP
        return differences.jacobian(
            gradient,
            point.x,
            weight * point.g + point.J.T @ y,
            self.lo,
            self.hi,
            step,
            self.step_factors,
        )

    def _matrix(self, name: str, value: Any, rows: int) -> Any:
        if hasattr(value, "matvec"):
            value = value @ np.eye(value.shape[1])
        if hasattr(value, "tocsr"):
            value = sparse.checked_copy(name, value.reshape(1, -1) if value.ndim == 1 else value)
            value = value.toarray() if self.size <= DENSE_SIZE else sp.csr_array(value)
        else:
            value = np.array(dense.real_array(f"what {name} returned", value), dtype=np.float64)
            if value.ndim < 2 and 1 in (rows, self.size) and value.size == rows * self.size:
                value = value.reshape(rows, self.size)
        if value.shape != (rows, self.size):
            raise ValueError(
                f"{name} returned shape {value.shape}; it must return shape {(rows, self.size)}"
            )
        return value


def _with_weights(hess: Any, y: Array, x: Array) -> Any:
    return hess(x, y.copy())


def _entries(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def _joined(vectors: list[Array]) -> Array:
    return np.concatenate(vectors) if vectors else np.empty(0)


def _vector(name: str, value: Any, rows: slice | None) -> Array:
    array = np.array(dense.real_array(f"what {name} returned", value), dtype=np.float64).ravel()
    if rows and array.size != rows.stop - rows.start:
        raise ValueError(
            f"{name} returned shape {np.shape(value)}; "
            f"it must return {rows.stop - rows.start} value(s)"
        )
    return array


def _require_finite(name: str, value: Any) -> None:
    if not np.isfinite(value).all():
        fault = "NaN" if np.isnan(value).any() else "an infinity"
        raise ValueError(
            f"{name} returned {fault} at the starting point; start where it is defined"
        )
