"""Convex models of the Lagrangian's Hessian. The penalty's own curvature is never approximated."""

from __future__ import annotations

from collections import deque
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from admm_core.inputs import operator, sparse
from admm_core.inputs.dense import Array
from admm_core.nlp.data import DENSE_SIZE, Program, Sample

_DAMPED = 0.2  # Powell's bound on a step's curvature, against the model's


class Quadratic(NamedTuple):
    """``½ [d; t]ᵀ P [d; t]`` with ``t = basisᵀd``.

    ``borrowed`` is the share of each row's penalty that P already holds, to make it convex.
    """

    P: Any
    basis: Array | None = None
    borrowed: Array | None = None


class Curvature(Protocol):
    def model(self, point: Sample, y: Array, rho: Array, active: Any) -> Quadratic: ...

    def learn(self, step: Array, change: Array, full: bool) -> None:
        """From a step, the change of the Lagrangian's gradient, and whether it was taken whole."""


def new_curvature(program: Program, scale: float | Array) -> Curvature:
    """``scale`` is a guess of the curvature, or each variable's measured one."""
    if program.has_hessian:
        return Exact(program, scale)
    if program.size <= DENSE_SIZE:
        return Bfgs(program.size, scale)
    return LimitedBfgs(program.size, scale)


def as_map(matrix: Any) -> operator.Map:
    if isinstance(matrix, np.ndarray):
        return operator.Dense(np.ascontiguousarray(matrix))
    columns = sp.csc_array(matrix)
    columns.sum_duplicates()
    return operator.Sparse(sparse.adopt(columns))


def _damped(step: Array, change: Array, predicted: Array) -> Array:
    """The nearest change to the real one that keeps the model positive definite."""
    seen, modelled = float(step @ change), float(step @ predicted)
    if seen >= _DAMPED * modelled:
        return change
    share = (1 - _DAMPED) * modelled / (modelled - seen)
    return share * change + (1 - share) * predicted


class Bfgs:
    def __init__(self, size: int, scale: float | Array) -> None:
        self._B = scale * np.eye(size)
        self._first = isinstance(scale, float)

    def model(self, point: Sample, y: Array, rho: Array, active: Any) -> Quadratic:
        return Quadratic(self._B)

    def learn(self, step: Array, change: Array, full: bool) -> None:
        predicted = self._B @ step
        ratio = float(step @ change) / float(step @ predicted) if step @ predicted > 0 else 0.0
        if self._first and ratio > 0:
            self._B, predicted = ratio * self._B, ratio * predicted
        self._first = False
        if step @ predicted > 0:
            change = _damped(step, change, predicted)
            B = (
                self._B
                + np.outer(change, change) / (step @ change)
                - np.outer(predicted, predicted) / (step @ predicted)
            )
            # Rounding error can leave it indefinite, where curvatures differ by many digits.
            self._B = B if (B.diagonal() > 0).all() else np.diag(self._B.diagonal())


class LimitedBfgs:
    """``B = scale (I - QQᵀ) + Q core Qᵀ``. With ``t = Qᵀd`` that is a sparse, convex form:
    ``dᵀBd = scale ‖d - Qt‖² + tᵀ core t``."""

    _MEMORY = 4  # pairs; each puts four dense lines into the subproblem

    def __init__(self, size: int, scale: float | Array) -> None:
        self._scale = 1.0
        self._roots = np.sqrt(np.full(size, scale))  # all is in variables times these
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=self._MEMORY)
        self._basis, self._core = np.empty((size, 0)), np.empty((0, 0))

    def model(self, point: Sample, y: Array, rho: Array, active: Any) -> Quadratic:
        Q, scale = self._basis, self._scale
        Q = self._roots[:, None] * Q
        cross, corner = sp.csc_array(-scale * Q), self._core + scale * np.eye(Q.shape[1])
        blocks: Any = [[sp.diags(scale * self._roots**2), cross], [cross.T, sp.csc_array(corner)]]
        return Quadratic(sp.bmat(blocks, format="csc"), Q)

    def learn(self, step: Array, change: Array, full: bool) -> None:
        step, change = step * self._roots, change / self._roots
        t = self._basis.T @ step
        predicted = self._scale * step + self._basis @ (self._core @ t - self._scale * t)
        change = _damped(step, change, predicted)
        self._pairs.append((step, change))
        self._scale = float(np.linalg.norm(change) / np.linalg.norm(step))
        Q: Any = scipy.linalg.qr(
            np.column_stack([v for pair in self._pairs for v in pair]), mode="economic"
        )[0]
        core: Any = self._scale * np.eye(Q.shape[1])
        for s, c in ((Q.T @ s, Q.T @ c) for s, c in self._pairs):
            image = core @ s
            core = core + np.outer(c, c) / (s @ c) - np.outer(image, image) / (s @ image)
        self._basis, self._core = Q, core


class Exact:
    """The Hessian may be indefinite across the constraints. So it first borrows curvature from the
    active rows' penalties, which changes nothing, and only then is it shifted."""

    # Against the Hessian's largest entry. A fine discretisation needs the square of its steps.
    _BORROWED = (10.0, 1e3, 1e6, 1e9)

    def __init__(self, program: Program, scale: float | Array) -> None:
        self._program = program
        self._damping = 1e-2 * scale  # bounds the step where the Hessian is flat
        self._shift = 0.0
        self._enough = 0.0  # the factor that last sufficed
        self._at: tuple[Sample, Any] | None = None

    def model(self, point: Sample, y: Array, rho: Array, active: Any) -> Quadratic:
        if self._at is None or self._at[0] is not point:
            self._at = point, self._program.hessian(point, y)
        H, J = self._at[1], point.J
        if H is None:
            H = self._diagonal(np.zeros(point.x.size))
        if isinstance(H, np.ndarray) != (point.x.size <= DENSE_SIZE):
            H = sp.csr_array(H)
        if not isinstance(H, np.ndarray):
            J = sp.csr_array(J)
        H = H + self._diagonal(np.full(point.x.size, self._damping))
        if _semidefinite(H):
            return Quadratic(H)
        size, squares = abs(H).max(), np.maximum((J * J).sum(axis=1), 1e-200)
        at_bound = (point.x == self._program.lo) | (point.x == self._program.hi)
        for factor in (f for f in self._BORROWED if f >= self._enough):
            borrowed = np.minimum(factor * size / squares, rho / 2) * active
            P = H + J.T @ (J * borrowed[:, None]) + self._diagonal(size * at_bound)
            P = (P + P.T) / 2
            if _semidefinite(P):
                self._shift, self._enough = 0.0, factor
                break
        else:
            self._enough = 0.0
            self._shift = max(self._shift / 4, 1e-4 * size)
            while not _semidefinite(P + self._diagonal(np.full(point.x.size, self._shift))):
                self._shift *= 4
        margin = np.full(point.x.size, 1.2 * self._shift)
        return Quadratic(P + self._diagonal(margin), borrowed=borrowed)

    @staticmethod
    def _diagonal(values: Array) -> Any:
        return np.diag(values) if values.size <= DENSE_SIZE else sp.csr_array(sp.diags(values))

    def learn(self, step: Array, change: Array, full: bool) -> None:
        seen = float(np.linalg.norm(change) / np.linalg.norm(step))
        least = 1e-3 * seen if isinstance(self._damping, float) else 0.0
        self._damping = 0.1 * self._damping if full else np.maximum(4 * self._damping, least)


def _semidefinite(matrix: Any) -> bool:
    return as_map(matrix).core().semidefinite(1e-11, operator.ONE_THREAD)
